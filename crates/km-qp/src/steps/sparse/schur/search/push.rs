//! From an optimal point to a vertex, by Megiddo's pushes.
//!
//! The rows that are active at such a point may be too many or too few for a basis. Those that are left
//! out still have multipliers, and what the others leave undetermined is pinned. A push takes one such
//! input to where a vertex has it. Any output that would pass its limit on the way takes its place.

use super::super::working_set::Kind;
use super::{Search, Stop};
use km_perturb::learned::RowState;

impl Search<'_, '_> {
    /// Takes the multiplier of each free row to zero.
    pub fn push_multipliers(&mut self) -> Result<(), Stop> {
        let has_multiplier =
            |this: &Self, place: usize| !this.set.is_held(place) && this.set.inputs[place] != 0.0;
        self.push_each(self.set.len(), has_multiplier, Self::push_multiplier)
    }

    /// Takes each pinned row or variable to a bound.
    pub(super) fn push_pinned(&mut self) -> Result<(), Stop> {
        let is_pinned =
            |this: &Self, place: usize| this.set.is_pinned(&this.operator.problem, place);
        self.push_each(self.set.held, is_pinned, Self::push_value)
    }

    /// Pushes the slots, and the places before `end`, for which that `is_due`.
    fn push_each(
        &mut self,
        end: usize,
        is_due: impl Fn(&Self, usize) -> bool,
        push: impl Fn(&mut Self, usize) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        // New factors change the places.
        let mut nodes = std::mem::take(&mut self.work.violated);
        let places = (0..end).chain(self.set.slot_places().filter(|&place| place >= end));
        nodes.clear();
        nodes.extend(
            places.filter(|&place| is_due(self, place)).map(|place| (0.0, self.set.node(place))),
        );
        self.work.weights.sized(self.operator.pair.len());
        let outcome = nodes.iter().try_for_each(|&(_, node)| {
            self.refactorize_if_due()?;
            let place = self.bases.basis().place_of[node] as usize;
            if place < self.set.len() && is_due(self, place) { push(self, place) } else { Ok(()) }
        });
        self.work.violated = nodes;
        outcome
    }

    fn push_multiplier(&mut self, place: usize) -> Result<(), Stop> {
        let (slot, y, end) = (self.slot(place)?, self.set.inputs[place], self.set.len());
        self.set.aim(self.bases, slot, end, &mut self.work.directions[0]);
        self.counts.pivots += 1;
        match self.find_blocker(Kind::Values, -y.signum(), 0.0).filter(|it| it.length < y.abs()) {
            Some(blocker) => {
                let state: RowState = self.set.held_state(&self.operator.problem, place, y);
                let (other, driver) =
                    (self.slot(blocker.place)?, (place, state, self.set.outputs[place]));
                self.exchange([slot, other], driver, (blocker, -y.signum()), Some(end))
            }
            None => {
                self.set.step(slot, &self.work.directions[0], -y);
                self.set.retire(self.bases, slot);
                Ok(())
            }
        }
    }

    /// It goes downhill, or where that is flat to either side. It stays pinned if nothing stops it.
    fn push_value(&mut self, place: usize) -> Result<(), Stop> {
        let (slope, end) = (self.set.outputs[place], Some(self.set.len()));
        let sign = if slope > 0.0 { -1.0 } else { 1.0 };
        if self.advance(place, sign, 0.0, end)? {
            return Ok(());
        }
        if slope.abs() > 100.0 * self.work.tolerances.multiplier {
            return Err(self.ray(place, sign));
        }
        self.advance(place, -sign, 0.0, end).map(drop)
    }
}
