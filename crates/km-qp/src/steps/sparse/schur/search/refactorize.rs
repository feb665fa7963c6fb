//! When a search makes its working set the new basis, and what it carries over.

use super::super::working_set::MOST_SLOTS;
use super::phase::ENTRIES;
use super::{Search, Stop};
use km_perturb::learned::RowState;

impl Search<'_, '_> {
    /// Factorises the working set, once updating the last factors has cost more than that would. Returns whether it did.
    pub(super) fn refactorize_if_due(&mut self) -> Result<bool, Stop> {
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
