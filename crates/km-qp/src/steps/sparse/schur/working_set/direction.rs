//! Moving the working set's point, with the set itself held.

use super::super::bases::Bases;
use super::super::columns::Column;
use super::{PER_SLOT, WorkingSet};
use km_core::linalg::{self, Reserved};

/// A rate below this is what rounding left of a zero. Dropping it keeps the direction sparse.
const NEGLIGIBLE: f64 = 1e-13;

/// How the outputs respond to a change of some inputs.
#[derive(Debug, Clone)]
pub struct Direction {
    /// By place, and the places where that may not be zero. It is right for the slots and before `end`.
    pub rates: Reserved,
    pub places: Reserved<u32>,
    end: usize,
    /// By slot, the rate of its input in the basis.
    inputs: Reserved,
}

impl Direction {
    pub fn new(dim: usize) -> Self {
        let (rates, places, inputs) = (Reserved::new(dim), Reserved::new(dim), Reserved::new(dim));
        Self { rates, places, end: 0, inputs }
    }

    fn clear(&mut self, len: usize) {
        self.places.drain(..).for_each(|place| self.rates[place as usize] = 0.0);
        self.rates.sized(len);
    }

    pub fn entries(&self) -> impl Iterator<Item = (usize, f64)> {
        self.places.iter().map(|&place| (place as usize, self.rates[place as usize]))
    }
}

impl WorkingSet {
    /// Writes the column of `R` for a slot. It covers the places before `end`, and the rows that the
    /// basis holds at least.
    pub fn aim(&mut self, bases: &Bases, slot: usize, end: usize, out: &mut Direction) {
        self.moves.sized(self.slots.len()).fill(0.0);
        self.moves[slot] = 1.0;
        self.tableau.column(slot, &mut self.images);
        out.clear(self.len());
        self.spread(bases, end, out);
    }

    /// Goes this far along the column of a slot.
    pub fn step(&mut self, slot: usize, direction: &Direction, length: f64) {
        self.inputs[self.slots[slot].place as usize] += length;
        self.follow(direction, length);
    }

    fn follow(&mut self, direction: &Direction, length: f64) {
        if length != 0.0 {
            direction.entries().for_each(|(place, rate)| self.outputs[place] += length * rate);
            let slots = self.slots.iter_mut().zip(&*direction.inputs);
            slots.for_each(|(slot, rate)| slot.moved += length * rate);
            self.fresh = self.fresh.min(direction.end);
            self.work += 12 * direction.places.len();
        }
    }

    /// Adds to the inputs of the slots what `change` gives for each one's place.
    pub fn move_slots(
        &mut self,
        bases: &Bases,
        change: impl Fn(&Self, usize) -> f64,
        scratch: &mut Direction,
    ) {
        self.moves.sized(self.slots.len());
        for at in 0..self.slots.len() {
            let place = self.slots[at].place as usize;
            self.moves[at] = change(self, place);
            self.inputs[place] += self.moves[at];
        }
        let length = linalg::max_norm(&self.moves);
        if length.is_normal() {
            linalg::scale(length.recip(), &mut self.moves);
            self.multiply();
            scratch.clear(self.len());
            self.spread(bases, self.held, scratch);
            self.follow(scratch, length);
        }
    }

    /// Adds `changes` to the inputs at their places. Those without a slot share one solve, whose
    /// `response` is sparse. The outputs before `end` stay up to date.
    pub fn move_inputs(
        &mut self,
        bases: &Bases,
        changes: &[(usize, f64)],
        response: Column<'_>,
        end: usize,
        scratch: &mut Direction,
    ) {
        self.moves.sized(self.slots.len()).fill(0.0);
        self.for_slots(response, |this, at, entry| this.moves[at] = this.slots[at].turn * entry);
        for &(place, change) in changes {
            self.inputs[place] += change;
            self.slot(place).into_iter().for_each(|at| self.moves[at] += change);
        }
        self.multiply();
        self.subtract_direct_part(response);
        scratch.clear(self.len());
        response.add_to(1.0, &mut self.solved, usize::MAX, &mut self.marks);
        self.work += response.add_to(1.0, &mut scratch.rates, usize::MAX, &mut self.marks);
        self.spread(bases, end, scratch);
        self.follow(scratch, 1.0);
    }

    /// From the moves of the slots and their images, adds the rates of the other places to `out`.
    fn spread(&mut self, bases: &Bases, end: usize, out: &mut Direction) {
        let (end, mut work) = (end.max(self.held), PER_SLOT * self.slots.len());
        let (mut first, mut last) = (end, 0);
        out.inputs.clear();
        for ((slot, &moved), image) in self.slots.iter().zip(&*self.moves).zip(&mut *self.images) {
            *image = if image.abs() > NEGLIGIBLE { *image } else { 0.0 };
            let rate = if slot.turn == 0.0 { moved } else { -slot.turn * *image };
            out.inputs.push(rate);
            if rate != 0.0 {
                let column = bases.column(slot.column);
                work += column.add_to(rate, &mut out.rates, end, &mut self.marks);
                if let Some(span) = column.span() {
                    (first, last) = (first.min(span.start), last.max(span.end));
                }
            }
        }
        if first < last.min(end) {
            self.marks.insert_nonzero(first, &out.rates[first..last.min(end)]);
        }
        for (slot, &image) in self.slots.iter().zip(&*self.images) {
            out.rates[slot.place as usize] = -image;
            if image != 0.0 {
                self.marks.insert(slot.place as usize);
            }
        }
        self.marks.drain(|place| out.places.push(place as u32));
        out.end = if last > end { end } else { self.len() };
        (self.work, self.overhead) =
            (self.work + work + 15 * out.places.len(), self.overhead + work);
    }

    /// Replaces the operator's point by the direction of `[x; y]` in which a slot's input moves at
    /// this `rate`. `direction` is its column.
    pub fn write_ray(
        &mut self,
        bases: &mut Bases,
        operator: &mut super::Operator,
        direction: &Direction,
        rate: f64,
    ) {
        // The next solve writes these again.
        self.solved.fill(0.0);
        let slots = self.slots.iter().zip(&*direction.inputs);
        slots.for_each(|(slot, input)| self.solved[slot.place as usize] = *input);
        linalg::scale(rate, &mut self.solved);
        operator.pair.fill(0.0);
        operator.product.fill(0.0);
        let (basis, scratch) = bases.with_scratch();
        (0..2).for_each(|_| basis.correct(operator, scratch, 0.0, &self.solved));
    }
}
