//! Moving the working set's point, with the set itself held.

use super::{PER_SLOT, Slot, WorkingSet};
use crate::steps::sparse::schur::context::Context;
use km_core::linalg::{self, Reserved};
use km_perturb::learned::RowState;

impl WorkingSet {
    /// Writes the multipliers of the basis's rows and then of the slots, each times the sign that it
    /// should have. That is zero for a free row and for an equality.
    pub fn multipliers(&self, out: &mut Reserved) {
        self.signed(&self.outputs, |at| self.inputs[self.slots[at].place], 1.0, out);
    }

    /// The same for how fast they fall along the direction.
    pub fn multiplier_falls(&self, out: &mut Reserved) {
        self.signed(&self.output_rates, |at| self.input_rates[at], -1.0, out);
    }

    fn signed(
        &self,
        outputs: &[f64],
        input: impl Fn(usize) -> f64,
        factor: f64,
        out: &mut Reserved,
    ) {
        out.clear();
        out.extend(self.signs.iter().zip(outputs).map(|(sign, output)| -factor * sign * output));
        let sign = |slot: &Slot| {
            if slot.place < self.held { 0.0 } else { factor * self.sides[slot.place].sign() }
        };
        out.extend(self.slots.iter().enumerate().map(|(at, slot)| sign(slot) * input(at)));
    }

    /// The place of an entry of [`multipliers`](Self::multipliers).
    pub fn place_of(&self, index: usize) -> usize {
        index.checked_sub(self.held).map_or(index, |slot| self.slots[slot].place)
    }

    /// The rate of the row's `Ax` along a direction that was aimed with every place.
    pub fn value_rate(&self, place: usize) -> f64 {
        match self.slot_of[place] as usize {
            _ if place >= self.held => self.output_rates[place],
            0 => 0.0,
            slot => self.input_rates[slot - 1],
        }
    }

    /// Takes the direction in which one slot's independent variable moves at this `rate`. It
    /// covers the places before `end`, and the rows that the basis holds at least.
    pub fn aim(&mut self, context: &Context<'_>, slot: usize, rate: f64, end: usize) {
        self.moves.sized(self.slots.len()).fill(0.0);
        self.moves[slot] = rate;
        self.tableau.column(slot, &mut self.images);
        linalg::scale(rate, &mut self.images);
        self.spread(context, end.max(self.held));
    }

    /// Moves to where each held row is on its bound and each free one has no multiplier.
    pub fn restore(&mut self, context: &Context<'_>) {
        if self.slots.is_empty() {
            return;
        }
        self.work += 2 * self.slots.len().pow(2);
        self.moves.sized(self.slots.len());
        for (at, &Slot { place, .. }) in self.slots.iter().enumerate() {
            self.moves[at] = match self.sides[place] {
                RowState::Free if place < self.held => self.outputs[place],
                RowState::Free => -self.inputs[place],
                side => context.bound(place, side) - self.last_value(place),
            };
        }
        self.tableau.apply(&self.moves, &mut self.images);
        self.spread(context, self.held);
        self.step(1.0);
        for &Slot { place, .. } in self.slots.iter() {
            if !self.differs(place) {
                self.inputs[place] =
                    if place < self.held { context.bound(place, self.sides[place]) } else { 0.0 };
            }
        }
    }

    /// From the moves and their images, the rates of the inputs and of the outputs before `end`.
    fn spread(&mut self, context: &Context<'_>, end: usize) {
        self.work += self.slots.len() * (4 * end + PER_SLOT) + 10 * end;
        self.input_rates.sized(self.slots.len());
        self.output_rates.sized(end).fill(0.0);
        for (at, &Slot { place, .. }) in self.slots.iter().enumerate() {
            let rate = if self.differs(place) {
                self.orientation(place) * self.images[at]
            } else {
                self.moves[at]
            };
            self.input_rates[at] = rate;
            if end > 0 && rate != 0.0 {
                linalg::axpy(rate, &context.column(place)[..end], &mut self.output_rates);
            }
        }
        for at in (0..self.slots.len()).filter(|&at| self.slots[at].place < end) {
            self.output_rates[self.slots[at].place] = self.slot_output_rate(at);
        }
    }

    fn slot_output_rate(&self, slot: usize) -> f64 {
        let place = self.slots[slot].place;
        if self.differs(place) {
            self.orientation(place) * self.moves[slot]
        } else {
            -self.images[slot]
        }
    }

    /// Goes this far along the direction.
    pub fn step(&mut self, length: f64) {
        linalg::axpy(length, &self.output_rates[..self.held], &mut self.outputs);
        for at in 0..self.input_rates.len() {
            let place = self.slots[at].place;
            self.inputs[place] += length * self.input_rates[at];
            if place >= self.held {
                self.outputs[place] += length * self.slot_output_rate(at);
            }
        }
    }
}
