//! Remembering the active sets that warm solves end with, with their factors.
//!
//! A new basis costs a factorisation, and its columns cost more later. So one is made only with work that
//! has been saved up for it, as a share of each solve's.

use super::super::operator::Operator;
use super::Schur;
use super::bases::{MOST_REMEMBERED, Origin, is_fixed};
use km_core::linalg::Reserved;
use km_perturb::learned::{ActiveSet, RowState};
use km_problem::internal::memory;
use km_solve::Solve;

/// An answer that differs from a remembered set in at most this many rows gets a basis of its own only
/// if it is among the last so many answers that got none.
const CLOSE: usize = 4;
const RECENT: usize = 128;
/// Until one is known, a factorisation with pivots is taken to cost this many in the fixed order.
const PIVOTING: usize = 10;
/// It saves up for at most this many bases.
const MOST_SAVED: usize = 3;
/// A basis may be replaced once it has been of no use for this many answers.
const STALE: usize = 512;
/// The size of the switch of a row that is held, and of one that is not.
const HELD: f64 = 2.0;
const FREE: f64 = 0.5;

#[derive(Debug, Clone)]
pub struct Memory {
    is_prepared: bool,
    /// Whether the last answer came from pivoting. These are then its rows' states, and those before.
    has_answer: bool,
    states: Reserved<RowState>,
    last: Reserved<RowState>,
    /// The hashes of recent answers without a basis, the latest first.
    recent: [u64; RECENT],
    /// The multiply–adds that have been saved up, and those of the last factorisation.
    savings: f64,
    price: usize,
    /// The answers so far, and for each basis the last that began or ended near it.
    answers: usize,
    last_use: [usize; MOST_REMEMBERED],
}

impl Memory {
    pub fn new(rows: usize) -> Self {
        Self {
            is_prepared: false,
            has_answer: false,
            states: Reserved::new(rows),
            last: Reserved::new(rows),
            recent: [0; RECENT],
            savings: 0.0,
            price: 0,
            answers: 0,
            last_use: [0; MOST_REMEMBERED],
        }
    }

    /// The last answer's active set, which its point does not tell if it is degenerate.
    pub fn answer(&self) -> Option<&[RowState]> {
        self.has_answer.then_some(&self.states)
    }

    /// Whether the last answer's set is among the recent ones, which it then joins.
    fn is_repeated(&mut self) -> bool {
        let hash = hash(&self.states);
        let is_repeated = self.recent.contains(&hash);
        self.recent.rotate_right(1);
        self.recent[0] = hash;
        is_repeated
    }

    /// With new matrices nothing that was saved up could be spent in time.
    pub fn forget(&mut self) {
        self.savings = -(self.price as f64);
    }
}

impl Schur {
    pub fn remembers(&self) -> bool {
        !self.bases.memory.is_empty()
    }

    pub fn prepare_to_remember(&mut self, operator: &Operator) {
        if !std::mem::replace(&mut self.memory.is_prepared, true)
            && memory::is_available(Self::memory(operator, true))
        {
            self.bases.prepare_to_remember(operator);
            self.is_current &= !matches!(self.bases.origin, Origin::Learned(_));
        }
    }

    /// Returns the remembered set that is nearest to the last answer's, which may be a new one.
    pub fn remember(
        &mut self,
        operator: &Operator,
        solve: &Solve<'_>,
        share: f64,
    ) -> Option<usize> {
        self.memory.has_answer = self.is_optimal;
        self.is_optimal.then(|| self.take_states(operator.problem.lower.len()))?;
        (self.remembers() && self.sets.is_none()).then_some(())?;
        let Memory { savings, price, answers, last_use, .. } = &mut self.memory;
        *answers += 1;
        if let Origin::Remembered(start) = self.bases.origin {
            last_use[start] = *answers;
        }
        let own = &self.bases.own;
        *price = (*price).max(if own.is_pivoted {
            own.factor_work
        } else {
            PIVOTING * operator.kkt.factor_work()
        });
        // With a definite cost, one basis that has all its columns serves nearly as well as many.
        let share = if operator.problem.is_definite { 0.1 * share } else { share };
        *savings = (*savings + share * solve.work as f64)
            .min((MOST_SAVED * (*price).max(solve.work)) as f64);
        // A new basis waits for a quick solve, so that no step takes much longer than a cold one.
        let has_time = solve
            .cold_work
            .is_none_or(|cold| *price <= cold.saturating_sub(solve.work).max(cold / 8));
        let has_time = has_time && (self.bases.remembered == 0 || solve.has_time_for(*price));
        // A solver that is used once has no need of one.
        let is_affordable = has_time && *answers > 1 && *savings >= *price as f64;
        let index = match (self.bases.origin, self.set.slots()) {
            (Origin::Remembered(index), 0) => Some(index),
            _ => {
                let (nearest, is_new) = self.find_nearest();
                (is_new && is_affordable).then(|| self.keep_answer(operator)).flatten().or(nearest)
            }
        }?;
        self.memory.last_use[index] = self.memory.answers;
        Some(index)
    }

    fn take_states(&mut self, rows: usize) {
        let Self { bases, set, memory: Memory { states, last, .. }, .. } = self;
        std::mem::swap(states, last);
        states.sized(rows).fill(RowState::Equality);
        set.rows().for_each(|(row, state)| states[row] = state);
        for ((changes, last), now) in
            bases.changes.sized(rows).iter_mut().zip(last.iter()).zip(states.iter())
        {
            *changes |= last != now;
        }
    }

    /// The remembered set that is nearest to those states, and whether they deserve one of their own.
    fn find_nearest(&mut self) -> (Option<usize>, bool) {
        let (Self { bases, memory, .. }, mut is_new) = (self, true);
        let states = &memory.states;
        let distances =
            bases.memory[..bases.remembered].iter().map(|basis| distance(&basis.states, states));
        let nearest = distances.enumerate().min_by_key(|&(_, distance)| distance);
        if let Some((_, distance @ ..=CLOSE)) = nearest {
            is_new = distance > 0 && memory.is_repeated();
        }
        (nearest.map(|nearest| nearest.0), is_new)
    }

    /// Factorises those states, in a free place or in that of a set which has long been of no use.
    fn keep_answer(&mut self, operator: &Operator) -> Option<usize> {
        let Self { bases, memory, .. } = self;
        let is_stale = |&index: &usize| memory.last_use[index] + STALE < memory.answers;
        let free = Some(bases.remembered).filter(|&index| index < bases.memory.len());
        let index = free.or_else(|| (0..bases.remembered).find(is_stale))?;
        let (problem, basis) = (&operator.problem, &mut bases.spare);
        memory.states[..].clone_into(&mut basis.states);
        let is_regular = basis.factorize_pivoted(operator, &mut bases.scratch, |_| false, false);
        (memory.savings, memory.price) =
            (memory.savings - basis.factor_work as f64, basis.factor_work);
        is_regular.then_some(())?;
        basis.arrange(
            problem.q.len(),
            |row| is_fixed(problem, &bases.changes, row),
            |row| bases.changes[row],
        );
        bases.keep_spare(index);
        Some(index)
    }

    /// The remembered sets, as a model holds them.
    pub fn remembered(&self) -> Vec<ActiveSet> {
        let switch = |state: &RowState| match state {
            RowState::Free => FREE,
            RowState::Equality => RowState::EQUALITY_SWITCH,
            held => HELD * held.sign(),
        };
        let bases = self.bases.memory[..self.bases.remembered].iter();
        let changes = || self.bases.changes.to_vec();
        bases
            .map(|basis| ActiveSet {
                switches: basis.states.iter().map(switch).collect(),
                changes: changes(),
            })
            .collect()
    }
}

km_core::vectorized! {
    fn hash(states: &[RowState]) -> u64 {
        let term = |(row, &state): (u32, &RowState)| {
            let mixed = (4 * row + state as u32).wrapping_mul(0x9e37_79b9);
            u64::from((mixed ^ mixed >> 15).wrapping_mul(0x85eb_ca6b))
        };
        (0..).zip(states).map(term).sum()
    }

    /// The number of rows whose states differ.
    fn distance(one: &[RowState], other: &[RowState]) -> usize {
        let count = |(one, other): (&[RowState], &[RowState])| one.iter().zip(other).map(|(a, b)| u8::from(a != b)).fold(0, u8::wrapping_add);
        one.chunks(224).zip(other.chunks(224)).map(|chunks| usize::from(count(chunks))).sum()
    }
}
