//! Rounds of phases, which choose the violations to remove.
//!
//! A *primal* phase releases the rows whose multipliers have the wrong sign, and keeps the others within
//! their bounds. A *dual* phase takes in the rows that are violated, and keeps the multipliers' signs.
//! Where `P` is flat these are the two simplex methods, and where it is curved the second is Goldfarb
//! and Idnani's. Each phase widens the limits that it keeps, to hold the point that it begins with and
//! to break ties, and the next round puts right what that leaves.

use super::super::columns::Column;
use super::super::ratio_test::RatioTest;
use super::super::working_set::Kind;
use super::step::prefetch;
use super::{PERTURBATION, Search, Stop, Workspace};
use km_perturb::learned::RowState;

/// Where steps are curved, up to this many of the violated rows are taken in turn before the others are
/// looked at again: fewer where looking costs no solve. One is passed over once the earlier ones have cut
/// its violation to this share.
pub(super) const ENTRIES: usize = 64;
const STILL_VIOLATED: f64 = 0.5;
/// After this many flat steps in a phase, every step looks at all the rows, as for an LP.
const MANY_FLAT_STEPS: usize = 30;

impl Search<'_, '_> {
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
    pub(super) fn flip(&mut self, end: usize) {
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
}
