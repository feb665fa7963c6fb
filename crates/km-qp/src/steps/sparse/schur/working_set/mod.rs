//! An active set as its differences from a basis.
//!
//! Two numberings are in use. A row's *place* is its index in [`Basis::rows`], which lists the rows that
//! the basis holds first. A row that has differed from the basis also has a *slot*, its index in the
//! tableau, which is the Schur complement of the basis. There a free row's independent variable is `y`
//! and its dependent one `Ax`, and a held row's are `Ax` and `−y`.

mod direction;

use super::basis::{Basis, Point};
use super::context::Context;
use km_algebra::updates::Tableau;
use km_core::linalg::{self, Reserved, dot};
use km_perturb::learned::RowState;

/// The most slots: a tableau of 9 MB.
pub const MOST_SLOTS: usize = 1500;
/// In the estimate of work, what each slot costs in a step beside the dense arithmetic.
const PER_SLOT: usize = 40;

#[derive(Debug, Clone, Copy, Default)]
struct Slot {
    place: usize,
    /// Its input when the point was last solved for.
    solved_input: f64,
}

#[derive(Debug, Clone)]
pub struct WorkingSet {
    /// How many places the basis holds. The next six are by place.
    held: usize,
    pub sides: Reserved<RowState>,
    signs: Reserved,
    /// The bounds, each widened by its tolerance.
    limits: [Reserved; 2],
    pub inputs: Reserved,
    /// Up to date for the slots and for the rows that the basis holds.
    outputs: Reserved,
    solved_outputs: Reserved,
    /// Each place's slot, plus one, or zero.
    slot_of: Reserved<u32>,
    slots: Reserved<Slot>,
    tableau: Tableau,
    /// The direction: by slot, how the independent variables move, the negative of how the
    /// dependent ones do, and how the inputs do. By place, how the outputs do.
    moves: Reserved,
    images: Reserved,
    input_rates: Reserved,
    output_rates: Reserved,
    /// The columns that were needed and did not come with the basis, and the multiply–adds beside
    /// theirs. Neither depends on what is cached.
    pub new_columns: usize,
    pub work: usize,
}

impl WorkingSet {
    pub fn new(m: usize) -> Self {
        let slots = m.min(MOST_SLOTS);
        let [inputs, outputs, solved_outputs, output_rates] = [m; 4].map(Reserved::new);
        let [moves, images, input_rates] = [slots; 3].map(Reserved::new);
        let (sides, slot_of, tableau) = (Reserved::new(m), Reserved::new(m), Tableau::new(slots));
        let (held, new_columns, work, slots) = (0, 0, 0, Reserved::new(slots));
        Self {
            held,
            sides,
            signs: Reserved::new(m),
            limits: [m; 2].map(Reserved::new),
            inputs,
            outputs,
            solved_outputs,
            slot_of,
            slots,
            tableau,
            moves,
            images,
            input_rates,
            output_rates,
            new_columns,
            work,
        }
    }

    /// Becomes the basis's own set, with each row on the side that `sign` gives it, or else on the
    /// other. Returns `false` if a row has neither.
    pub fn reset(
        &mut self,
        context: &Context<'_>,
        tolerances: &[f64],
        sign: impl Fn(usize) -> f64,
    ) -> bool {
        let (Basis { rows, held, .. }, len) = (context.basis, context.basis.rows.len());
        (self.held, self.new_columns, self.work) = (*held, 0, 0);
        self.sides.sized(len).fill(RowState::Free);
        self.signs.sized(*held);
        let [lower, upper] = self.limits.each_mut().map(|limits| limits.sized(len));
        for ((lower, upper), row) in
            lower.iter_mut().zip(upper).zip(rows.iter().map(|&row| row as usize))
        {
            (*lower, *upper) = (
                context.system.problem.lower[row] - tolerances[row],
                context.system.problem.upper[row] + tolerances[row],
            );
        }
        self.inputs.sized(len).fill(0.0);
        self.slot_of.sized(len).fill(0);
        self.slots.clear();
        self.tableau.clear();
        (0..*held).all(|place| {
            let sign = sign(rows[place] as usize);
            let sides = [sign, -sign].map(|sign| context.side(place, sign));
            let side = sides.into_iter().find(|&side| context.bound(place, side).is_finite());
            side.inspect(|&side| {
                self.set_side(place, side);
                self.inputs[place] = context.bound(place, side);
            })
            .is_some()
        })
    }

    /// Moves `point` to the set's solution by solving for the change, which refines it too.
    pub fn solve(&mut self, context: &mut Context<'_>, point: &mut Point<'_>) {
        let Context { system, basis, .. } = context;
        for _ in 0..if self.slots.is_empty() { 1 } else { basis.passes() } {
            basis.correct(system, 1.0, &self.inputs, point);
            system.kkt.work += basis.work(system.problem, system.kkt);
        }
        basis.read_outputs(system.problem, point, self.solved_outputs.sized(self.inputs.len()));
        self.outputs.clear();
        self.outputs.extend_from_slice(&self.solved_outputs);
        for slot in (0..self.slots.len()).rev() {
            let place = self.slots[slot].place;
            self.slots[slot].solved_input = self.inputs[place];
            if !self.differs(place) {
                self.slot_of[self.slots[self.slots.len() - 1].place] = slot as u32 + 1;
                self.slot_of[place] = 0;
                self.slots.swap_remove(slot);
                self.tableau.swap_remove(slot);
            }
        }
    }

    /// Zeroes the multipliers in `y` of the rows that are free, or have the wrong sign by too little
    /// to be released, so that a check sees what that costs.
    pub fn clip(&self, basis: &Basis, y: &mut [f64]) {
        for place in (0..self.held).chain(self.slots.iter().map(|slot| slot.place)) {
            let (y, side) = (&mut y[basis.rows[place] as usize], self.sides[place]);
            *y = if side == RowState::Free || *y * side.sign() < 0.0 { 0.0 } else { *y };
        }
    }

    /// Changes a held row's bound, or is part of a pivot.
    pub fn set_side(&mut self, place: usize, side: RowState) {
        self.sides[place] = side;
        if let Some(sign) = self.signs.get_mut(place) {
            *sign = side.sign();
        }
    }

    /// How far the row is above its upper limit, or below its lower, at its last value.
    pub fn excess(&self, place: usize) -> f64 {
        let value = self.last_value(place);
        value - value.max(self.limits[0][place]).min(self.limits[1][place])
    }

    /// Lists the free rows before `end` that are violated at their last values, with by how much.
    pub fn list_violations(&mut self, end: usize, list: &mut Reserved<(f64, usize)>) {
        const CHUNK: usize = 32;
        self.work += 3 * end;
        list.clear();
        let mut look_at = |place: usize| {
            if self.sides[place] == RowState::Free && self.excess(place) != 0.0 {
                list.push((self.excess(place).abs(), place));
            }
        };
        for slot in self.slots.iter().filter(|slot| slot.place < self.held) {
            look_at(slot.place);
        }
        let [values, lower, upper] = [&self.outputs, &self.limits[0], &self.limits[1]]
            .map(|all| all[self.held..end.max(self.held)].chunks(CHUNK));
        for (first, (values, (lower, upper))) in
            (self.held..).step_by(CHUNK).zip(values.zip(lower.zip(upper)))
        {
            let limits = lower.iter().zip(upper);
            if values
                .iter()
                .zip(limits)
                .fold(false, |any, (value, (l, u))| any | (value < l) | (value > u))
            {
                (first..first + values.len()).for_each(&mut look_at);
            }
        }
    }

    fn differs(&self, place: usize) -> bool {
        (self.sides[place] != RowState::Free) != (place < self.held)
    }

    /// 1 where the output is `Ax`, and −1 where it is `−y`.
    fn orientation(&self, place: usize) -> f64 {
        if place < self.held { -1.0 } else { 1.0 }
    }

    /// Whether an input has changed since the last solve.
    pub fn has_moved(&self) -> bool {
        self.slots.iter().any(|slot| self.inputs[slot.place] != slot.solved_input)
    }

    pub fn slots(&self) -> usize {
        self.slots.len()
    }

    /// The row's `Ax`, as of the last solve or [`update`](Self::update) if it has no slot.
    #[inline]
    pub fn last_value(&self, place: usize) -> f64 {
        if place < self.held { self.inputs[place] } else { self.outputs[place] }
    }

    pub fn multiplier(&self, place: usize) -> f64 {
        if place < self.held { -self.outputs[place] } else { self.inputs[place] }
    }

    /// Brings one row's value up to date.
    pub fn value(&mut self, context: &Context<'_>, place: usize) {
        if place >= self.held && self.slot_of[place] == 0 {
            self.work += PER_SLOT * self.slots.len();
            let change = |slot: &Slot| {
                context.column(slot.place)[place] * (self.inputs[slot.place] - slot.solved_input)
            };
            self.outputs[place] =
                self.solved_outputs[place] + self.slots.iter().map(change).sum::<f64>();
        }
    }

    /// Brings the values of the places before `end` up to date.
    pub fn update(&mut self, context: &Context<'_>, end: usize) {
        let range = self.held..end;
        self.work += 4 * range.len() * self.slots.len();
        self.outputs[range.clone()].copy_from_slice(&self.solved_outputs[range.clone()]);
        for &Slot { place, solved_input } in self.slots.iter() {
            let column = &context.column(place)[range.clone()];
            linalg::axpy(
                self.inputs[place] - solved_input,
                column,
                &mut self.outputs[range.clone()],
            );
        }
    }

    /// The place's slot, which it is given if it has none and there is room.
    pub fn slot(&mut self, context: &mut Context<'_>, place: usize) -> Option<usize> {
        if let Some(slot) = self.slot_of[place].checked_sub(1) {
            return Some(slot as usize);
        }
        self.new_columns += usize::from(context.is_new(place));
        let Context { system, basis, cache, .. } = context;
        // Half of a cache that cannot hold every column is kept free for one instance.
        let (room, len) = (cache.room().0, self.slots.len());
        if len == MOST_SLOTS || room < basis.rows.len() && self.new_columns > room / 2 {
            return None;
        }
        if basis.columns.get(place).or(cache.get(place)).is_none() {
            basis.is_regular(system).then_some(())?;
            basis.compute_column(system, place);
            cache.insert(place, &system.scratch.outputs);
        }
        self.value(context, place);
        self.work += len * (2 * len + PER_SLOT);
        // The tableau's new row is the response to this row's input. The basis's column is that
        // response if no other row differed. Each one that does must stay on its bound, or without a
        // multiplier, and the tableau says how undoing its change moves the others.
        let column = context.column(place);
        self.moves.sized(len);
        for (at, &Slot { place, .. }) in self.slots.iter().enumerate() {
            self.moves[at] =
                if self.differs(place) { -self.orientation(place) * column[place] } else { 0.0 };
        }
        self.tableau.apply(&self.moves, &mut self.images);
        let diagonal = dot(&self.moves, &self.images) - column[place];
        for (at, &Slot { place, .. }) in self.slots.iter().enumerate() {
            self.images[at] -= if self.differs(place) { 0.0 } else { column[place] };
        }
        self.tableau.push(&self.images, diagonal);
        self.slots.push(Slot { place, solved_input: self.inputs[place] });
        self.slot_of[place] = len as u32 + 1;
        Some(len)
    }

    /// An entry of the tableau. The diagonal is positive for a free row and negative for a held one.
    pub fn entry(&self, slot: usize, other: usize) -> f64 {
        self.tableau.get(slot, other)
    }

    /// Puts one row on a new side, or two at once. The point stays where it is.
    pub fn pivot<const N: usize>(&mut self, changes: [(usize, RowState); N]) {
        self.work += N * self.slots.len() * (self.slots.len() + PER_SLOT);
        self.tableau.pivot(
            &changes.map(|(slot, side)| (slot, if side == RowState::Free { -1.0 } else { 1.0 })),
        );
        changes.into_iter().for_each(|(slot, side)| self.set_side(self.slots[slot].place, side));
    }
}
