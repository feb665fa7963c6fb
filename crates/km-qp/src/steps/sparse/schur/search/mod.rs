//! The steps from one working set to the optimal one.
//!
//! A *primal* phase releases the rows whose multipliers have the wrong sign, and keeps the others within
//! their bounds. A *dual* phase takes in the rows that are violated, and keeps the multipliers' signs.
//! Where `P` is flat these are the two simplex methods, and where it is curved the second is Goldfarb
//! and Idnani's. Each phase widens the limits that it keeps, to hold the point that it begins with and
//! to break ties, and the next round puts right what that leaves.

mod push;
mod step;

use super::super::operator::Operator;
use super::bases::Bases;
use super::columns::Column;
use super::ratio_test::RatioTest;
use super::working_set::{Direction, Kind, MOST_SLOTS, Tolerances, WorkingSet};
use crate::start::switches::is_active;
use km_core::linalg::{Reserved, max_norm};
use km_perturb::learned::RowState;
use km_solve::{Certificate, Solve};
use step::prefetch;

/// Where steps are curved, up to this many of the violated rows are taken in turn before the others are
/// looked at again: fewer where looking costs no solve. One is passed over once the earlier ones have cut
/// its violation to this share.
const ENTRIES: usize = 64;
const STILL_VIOLATED: f64 = 0.5;
/// After this many flat steps in a phase, every step looks at all the rows, as for an LP.
const MANY_FLAT_STEPS: usize = 30;
/// A guess is ignored unless it has more than this share of the violated rows on the right side.
const LEAST_CORRECT: f64 = 0.6;
/// A multiplier below this share of the cost's gradient counts as zero.
const ZERO_MULTIPLIER: f64 = 1e-9;
/// A row may miss by this share of the largest variable, for rounding.
const ROUNDING: f64 = 1e-14;
/// The first round's perturbation in tolerances, and what each later round keeps of it.
const PERTURBATION: f64 = 500.0;
const FADING: f64 = 0.3;

/// Why a search ends without an answer.
pub enum Stop {
    /// It has run out of work, time or room. The working set is sound, and the next search can go on.
    GaveUp,
    /// It has lost its factors or its accuracy.
    Lost,
    /// The operator's point is a direction that seems to be this certificate.
    Ray(Certificate),
}

/// What a search works in.
#[derive(Debug, Clone)]
pub struct Workspace {
    pub tolerances: Tolerances,
    /// For each place, Devex's estimate of the squared length of its column.
    weights: Reserved,
    violated: Reserved<(f64, usize)>,
    /// The columns of the row that drives a step, and of the one that stops it.
    directions: [Direction; 2],
    ratio_test: RatioTest,
    response: Reserved<[f64; 2]>,
    /// The state, the input and the weight of each node, while the places change.
    inputs: Reserved<(RowState, f64, f64)>,
}

impl Workspace {
    pub fn new(n: usize, m: usize) -> Self {
        let tolerances =
            Tolerances { rows: Reserved::new(m), factor: 1.0, rounding: 0.0, multiplier: 0.0 };
        Self {
            tolerances,
            weights: Reserved::new(n + m),
            violated: Reserved::new(n + m),
            directions: [n + m; 2].map(Direction::new),
            ratio_test: RatioTest::new(n + m),
            response: Reserved::new(n + m),
            inputs: Reserved::new(n + m),
        }
    }
}

/// What a search may spend, and on what its answer may depend.
#[derive(Debug, Clone, Copy)]
pub struct Terms {
    /// In multiply–adds.
    pub budget: usize,
    pub is_warm: bool,
    /// Whether no later instance can use the columns.
    pub is_changing: bool,
}

/// What a search has done so far.
#[derive(Debug, Clone, Default)]
pub struct Counts {
    /// The columns of the present basis that it asked for and that did not come with the basis.
    columns: usize,
    /// The multiply–adds of columns that are kept for later instances.
    pub invested: usize,
    pub pivots: usize,
    /// In the present phase: the steps that had no curvature, and those of no length.
    flat_steps: usize,
    degenerate_steps: usize,
    /// Whether a row is violated by so little that it was left so.
    pub has_tolerated: bool,
    rounds: i32,
}

pub struct Search<'a, 's> {
    pub set: &'a mut WorkingSet,
    pub bases: &'a mut Bases,
    pub operator: &'a mut Operator,
    pub solve: &'a mut Solve<'s>,
    pub work: &'a mut Workspace,
    pub terms: Terms,
    pub counts: Counts,
    /// Between two solves it follows the places before this one.
    pub end: usize,
}

impl Search<'_, '_> {
    /// Solves for the first point of an instance, and takes the tolerances from it.
    pub fn begin(&mut self, is_crossover: bool) {
        let Operator { problem, constraint, pair, .. } = &*self.operator;
        self.set.take_instance(problem);
        // Curved steps wander about one basis, so new factors would spare later instances little.
        self.set.overhead *= usize::from(problem.is_linear());
        for place in (self.set.held..self.set.len()).filter(|_| is_crossover) {
            let node = self.set.node(place);
            let was_active = constraint.states[node - problem.q.len()] != RowState::Free;
            self.set.inputs[place] = if was_active { pair[node] } else { 0.0 };
        }
        self.set.solve(self.bases, self.operator);
        let (Operator { problem, pair, .. }, tolerances) =
            (&*self.operator, &mut self.work.tolerances);
        let (x, y) = pair.split_at(problem.q.len());
        let gradient =
            max_norm(&problem.q).max(if problem.is_linear() { 0.0 } else { max_norm(y) });
        tolerances.multiplier = (ZERO_MULTIPLIER * gradient).max(f64::MIN_POSITIVE);
        (tolerances.factor, tolerances.rounding) = (1.0, ROUNDING * max_norm(x));
        self.set.set_limits(problem, tolerances);
    }

    /// Asks a hundred times as much of the outputs, for an answer that did not pass.
    pub fn tighten(&mut self) {
        let tolerances = &mut self.work.tolerances;
        (tolerances.factor, tolerances.multiplier) =
            (0.01 * tolerances.factor, 0.01 * tolerances.multiplier);
        tolerances.rounding =
            0.01 * tolerances.rounding.min(ROUNDING * max_norm(&self.operator.pair));
        self.set.set_limits(&self.operator.problem, tolerances);
    }

    /// Whether the rows that are wrong now are few enough to be put right within the budget.
    pub fn is_promising(&mut self) -> bool {
        let (basis, mut count, mut new) = (self.bases.basis(), 0usize, 0);
        for kind in [Kind::Values, Kind::Multipliers].into_iter().filter(|_| !basis.is_pivoted) {
            self.set.violations(kind, self.set.len(), |place, _| {
                (count, new) = (count + 1, new + usize::from(self.is_new(place)));
            });
        }
        let columns = 2 * new * basis.solve_work(self.operator);
        count.saturating_pow(3).saturating_add(columns) <= self.terms.budget
    }

    /// Makes the changes that `switches` ask for before the end, unless they make the set singular.
    pub fn adopt(&mut self, switches: &[f64]) -> Result<(), Stop> {
        let end = self.end;
        let (n, held, mut violated, mut agreeing) =
            (self.operator.problem.q.len(), self.set.held, 0.0, 0.0);
        let switch = |set: &WorkingSet, place: usize| {
            set.node(place).checked_sub(n).map_or(0.0, |row| switches[row])
        };
        self.set.violations(Kind::Values, self.set.len(), |place, excess| {
            violated += 1.0;
            agreeing += f64::from(excess.signum() * switch(self.set, place) > 1.0);
        });
        if agreeing <= LEAST_CORRECT * violated && (held == 0 || violated > 0.0) {
            return Ok(());
        }
        for place in 0..end.max(held) {
            let (wanted, problem) = (switch(self.set, place), &self.operator.problem);
            if is_active(wanted) == (place < held) || self.set.states[place] == RowState::Equality {
                continue;
            }
            let state = if place < held {
                RowState::Free
            } else {
                self.set.held_state(problem, place, wanted)
            };
            if state == RowState::Free || problem.bound(self.set.node(place) - n, state).is_finite()
            {
                let (nodes, is_wanted) =
                    (&self.set.nodes, |node: usize| node >= n && is_active(switches[node - n]));
                let coming = (place..end).filter(|&other| is_wanted(nodes[other] as usize));
                self.counts.invested += prefetch(self.bases, self.operator, self.terms, coming);
                let slot = self.slot(place)?;
                if self.set.response(slot, slot).abs() > step::FLAT {
                    self.set.pivot(&self.operator.problem, [(slot, state)], &self.work.tolerances);
                }
            }
        }
        self.settle();
        self.refresh_if_cheap(end);
        Ok(())
    }

    /// Gives the rows with a slot their exact inputs.
    fn settle(&mut self) {
        let problem = &self.operator.problem;
        let change =
            |set: &WorkingSet, place: usize| set.exact_input(problem, place) - set.inputs[place];
        self.set.move_slots(self.bases, change, &mut self.work.directions[0]);
    }

    /// Solves for the working set's point, with every input exact.
    pub fn solve_exactly(&mut self) {
        self.settle();
        self.set.settle_without_slots(&self.operator.problem);
        self.set.solve(self.bases, self.operator);
    }

    /// Makes the inputs of the slots exact, and changes nothing else.
    pub fn refine_slots(&mut self) {
        self.settle();
        self.set.apply_moves(self.bases, self.operator);
    }

    /// Brings the outputs before `end` up to date, unless a solve would cost less. Returns whether they are.
    fn refresh_if_cheap(&mut self, end: usize) -> bool {
        let solve_work = self.bases.basis().solve_work(self.operator);
        let is_cheap = self.set.fresh >= end || 2 * end * self.set.slots() <= solve_work;
        if is_cheap {
            self.set.refresh(self.bases, end);
        }
        is_cheap && end > 0
    }

    /// One round, from the point of a solve. Returns whether it pivoted, and so needs another solve.
    pub fn run(&mut self) -> Result<bool, Stop> {
        let (problem, pivots) = (&self.operator.problem, self.counts.pivots);
        self.set.restore_limits(problem, &self.work.tolerances);
        let is_unsettled = self.set.is_unsettled(problem, &self.work.tolerances);
        if is_unsettled {
            self.settle();
            if !self.refresh_if_cheap(self.set.len()) {
                self.solve_exactly();
            }
        }
        self.push_pinned()?;
        self.begin_phase();
        if !self.operator.problem.is_linear() {
            self.run_phase(Kind::Multipliers)?;
            if self.counts.pivots > pivots {
                self.refresh_if_cheap(self.end);
            }
            self.run_phase(Kind::Values)?;
        } else if self.count(Kind::Values) > 0 {
            self.flip_wrong_multipliers();
            self.run_phase(Kind::Values)?;
        } else {
            self.run_phase(Kind::Multipliers)?;
        }
        self.counts.rounds += 1;
        if is_unsettled && self.counts.pivots == pivots {
            self.refine_slots();
        }
        Ok(self.counts.pivots > pivots)
    }

    fn count(&self, kind: Kind) -> usize {
        let mut count = 0;
        self.set.violations(kind, self.set.len(), |_, _| count += 1);
        count
    }

    /// In an LP, a held row with two bounds has the right sign at one of them.
    fn flip_wrong_multipliers(&mut self) {
        let (flips, problem) = (&mut self.work.ratio_test.flips, &self.operator.problem);
        let least = 2.0 * PERTURBATION * self.work.tolerances.multiplier;
        flips.clear();
        self.set.violations(Kind::Multipliers, 0, |place, excess| {
            let (lower, upper) = self.set.bounds(problem, place);
            let is_worth_it = excess.abs() > least && (upper - lower).is_finite();
            flips.extend(is_worth_it.then_some((place, -excess.signum() * (upper - lower))));
        });
        self.flip(self.set.len());
    }

    /// Takes the rows in the list of flips to their other bounds.
    fn flip(&mut self, end: usize) {
        let Workspace {
            ratio_test: RatioTest { flips, .. }, response, directions, tolerances, ..
        } = self.work;
        if flips.is_empty() {
            return;
        }
        let (basis, scratch) = self.bases.with_scratch();
        let inputs = flips.iter().copied().filter(|flip| self.set.slot(flip.0).is_none());
        self.set.work += basis.respond(self.operator, scratch, inputs);
        response.clear();
        response.extend(scratch.places.iter().map(|&place| {
            [f64::from_bits(place.into()), std::mem::take(&mut scratch.response[place as usize])]
        }));
        self.set.move_inputs(self.bases, flips, Column::Sparse(response), end, &mut directions[1]);
        for &(place, change) in flips.iter() {
            let state = if change > 0.0 { RowState::Upper } else { RowState::Lower };
            self.set.set_state(&self.operator.problem, place, state, tolerances);
        }
        self.counts.pivots += 1;
    }

    fn begin_phase(&mut self) {
        (self.counts.flat_steps, self.counts.degenerate_steps) = (0, 0);
        self.set.restore_limits(&self.operator.problem, &self.work.tolerances);
    }

    /// Steps until no output of this kind is violated, among those that it can afford to follow.
    fn run_phase(&mut self, kind: Kind) -> Result<(), Stop> {
        self.begin_phase();
        let (mut end, mut listed, mut has_weights) = (self.end, self.set.len(), false);
        loop {
            let is_flat =
                self.operator.problem.is_linear() || self.counts.flat_steps > MANY_FLAT_STEPS;
            if is_flat && !std::mem::replace(&mut has_weights, true) {
                self.work.weights.sized(self.operator.pair.len()).fill(1.0);
            }
            if is_flat && listed > end {
                self.set.violations(kind, listed, |place, _| end = end.max(place + 1));
            }
            self.list_worst(kind, listed, is_flat);
            if self.work.violated.is_empty() {
                return Ok(());
            }
            if self.refactorize_if_due()? {
                (end, listed) = (self.set.len(), self.set.len());
                continue;
            }
            let mut has_stepped = false;
            for index in 0..self.work.violated.len() {
                let (score, place) = self.work.violated[index];
                self.set.update_output(self.bases, place);
                let excess = self.set.excess(place);
                if self.set.kind(place) == kind
                    && excess.abs() > if is_flat { 0.0 } else { STILL_VIOLATED * score }
                {
                    let coming = self.work.violated[index..].iter().map(|entry| entry.1);
                    self.counts.invested += prefetch(self.bases, self.operator, self.terms, coming);
                    self.remove_violation(place, excess, is_flat.then_some(end))?;
                    has_stepped = true;
                }
            }
            if is_flat && kind == Kind::Values {
                self.set.refresh(self.bases, end);
            } else if kind == Kind::Values && !(has_stepped && self.refresh_if_cheap(end)) {
                return Ok(());
            }
            listed = end;
        }
    }

    /// Lists the worst violations before `end`: one by Devex's weights if steps are flat, and else
    /// several by their size.
    fn list_worst(&mut self, kind: Kind, end: usize, is_flat: bool) {
        let (Workspace { violated, weights, .. }, set) = (&mut *self.work, &*self.set);
        violated.clear();
        if is_flat {
            violated.extend(set.worst_violation(kind, end, weights));
        } else {
            set.violations(kind, end, |place, excess| violated.push((excess.abs(), place)));
        }
        self.set.work += 40 * violated.len() + 5 * set.places(kind, end).len();
        // A release changes the other multipliers too much for their order to hold.
        let most = match kind {
            Kind::Multipliers => 1,
            Kind::Values if self.end == 0 => ENTRIES,
            Kind::Values => (violated.len() / 4).clamp(ENTRIES / 4, ENTRIES),
        };
        let worst_first = |a: &(f64, usize), b: &(f64, usize)| b.0.total_cmp(&a.0);
        if violated.len() > most {
            violated.select_nth_unstable_by(most - 1, worst_first);
            violated.truncate(most);
        }
        violated.sort_unstable_by(worst_first);
    }

    /// Factorises the working set, once updating the last factors has cost more than that would. Returns whether it did.
    fn refactorize_if_due(&mut self) -> Result<bool, Stop> {
        let (basis, is_curved) = (self.bases.basis(), !self.operator.problem.is_linear());
        // Curved steps come back to the same rows, whose columns would have to be computed again.
        let columns =
            if is_curved { self.set.slots() * basis.solve_work(self.operator) } else { 0 };
        let price = basis.factor_work + columns;
        let is_full = self.set.slots() + 2 * ENTRIES > MOST_SLOTS
            || !self.bases.has_room(self.counts.columns, self.terms.is_warm);
        let is_due =
            basis.is_pivoted && (is_full || self.set.overhead > price) && self.set.slots() > 0;
        if is_due {
            self.refactorize()?;
        }
        Ok(is_due)
    }

    pub fn refactorize(&mut self) -> Result<(), Stop> {
        let (inputs, n) = (&mut self.work.inputs, self.operator.problem.q.len());
        let weights = self.work.weights.sized(self.operator.pair.len());
        inputs.sized(self.operator.pair.len()).fill((RowState::Equality, f64::NAN, 1.0));
        for place in 0..self.set.len() {
            inputs[self.set.node(place)] =
                (self.set.states[place], self.set.inputs[place], weights[place]);
        }
        self.bases.own.states.clear();
        self.bases.own.states.extend(inputs[n..].iter().map(|row| row.0));
        let is_pinned = |node: usize| inputs[node].0 != RowState::Free && !inputs[node].1.is_nan();
        let is_factorized = self.bases.factorize_own(self.operator, is_pinned, true);
        self.set.work += self.bases.own.factor_work;
        self.set.reset(self.bases, self.operator);
        is_factorized.then_some(()).ok_or(Stop::Lost)?;
        for place in 0..self.set.len() {
            // A row that rounding has made dependent is released, and keeps no input.
            let (state, input, weight) = inputs[self.set.node(place)];
            weights[place] = weight;
            if state == self.set.states[place] && !input.is_nan() {
                self.set.inputs[place] = input;
            }
        }
        self.set.solve(self.bases, self.operator);
        self.set.set_limits(&self.operator.problem, &self.work.tolerances);
        (self.counts.columns, self.end) = (0, self.set.len());
        Ok(())
    }
}
