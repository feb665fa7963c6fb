//! An active set as its differences from a basis, with its point.
//!
//! As in a basis, a free row has the input `y` and the output `Ax`, and a held one the input `Ax` and the
//! output `−y`. Here that goes by the row's present state. A pivot exchanges the two, and the outputs
//! respond to the inputs by a symmetric matrix `R`.
//!
//! Two numberings are in use. A row's *place* is its index in the basis's list of nodes. A row that has
//! differed from the basis also has a *slot*, its index in the tableau, which is `−R` on those rows.

mod direction;
mod limits;

pub use direction::Direction;
pub use limits::{Kind, Tolerances};

use super::super::operator::Operator;
use super::bases::{Bases, Handle};
use super::basis::{Basis, NOWHERE};
use super::columns::Column;
use crate::setup::scaled::ScaledQp;
use km_algebra::marks::Marks;
use km_algebra::updates::Tableau;
use km_core::Rng;
use km_core::linalg::{Reserved, dot};
use km_perturb::learned::RowState;

/// The most slots: a tableau of 9 MB.
pub const MOST_SLOTS: usize = 1500;
/// In the estimate of work, what each slot costs in a step beside the dense arithmetic.
const PER_SLOT: usize = 40;

#[derive(Debug, Clone, Copy, Default)]
struct Slot {
    place: u32,
    /// Zero if its state is the basis's. Otherwise its input in the basis is this times its output.
    turn: f64,
    /// How far that input has moved since the last solve.
    moved: f64,
    column: Handle,
}

#[derive(Debug, Clone)]
pub struct WorkingSet {
    /// The basis's nodes, how many of them it holds, and the number of variables.
    pub nodes: Reserved<u32>,
    pub held: usize,
    n: usize,
    /// By place. A held row in the state `Equality` whose bounds differ is pinned between them.
    pub states: Reserved<RowState>,
    pub inputs: Reserved,
    /// Up to date for the slots, and for the places before `fresh`.
    pub outputs: Reserved,
    pub fresh: usize,
    /// The outputs in the basis at the last solve.
    solved: Reserved,
    /// The range that each output may take, with its tolerance added, and that tolerance.
    limits: [Reserved; 2],
    tolerances: Reserved,
    /// The kind of limits that are widened beyond that, and by about how many tolerances.
    pub perturbation: Option<(Kind, f64)>,
    rng: Rng,
    slot_of: Reserved<u32>,
    slots: Reserved<Slot>,
    tableau: Tableau,
    /// By slot, how the inputs move and the negative of how the outputs do.
    moves: Reserved,
    images: Reserved,
    marks: Marks,
    /// An estimate of the multiply–adds so far, and of the part that new factors would have saved.
    pub work: usize,
    pub overhead: usize,
}

impl WorkingSet {
    pub fn new(n: usize, m: usize) -> Self {
        let (dim, slots) = (n + m, (n + m).min(MOST_SLOTS));
        let [inputs, outputs, solved, tolerances] = [dim; 4].map(Reserved::new);
        Self {
            nodes: Reserved::new(dim),
            held: 0,
            n,
            states: Reserved::new(dim),
            inputs,
            outputs,
            fresh: 0,
            solved,
            limits: [dim; 2].map(Reserved::new),
            tolerances,
            perturbation: None,
            rng: Rng::new(0),
            slot_of: Reserved::new(dim),
            slots: Reserved::new(slots),
            tableau: Tableau::new(slots),
            moves: Reserved::new(slots),
            images: Reserved::new(slots),
            marks: Marks::new(dim),
            work: 0,
            overhead: 0,
        }
    }

    /// Becomes the set of the basis in use. Its inputs are those of the operator's point.
    pub fn reset(&mut self, bases: &Bases, Operator { pair, product, .. }: &Operator) {
        let (basis, n) = (bases.basis(), self.n);
        let (len, held) = (basis.nodes.len(), &basis.nodes[..basis.held]);
        basis.nodes[..].clone_into(&mut self.nodes);
        self.states.sized(len).fill(RowState::Free);
        self.inputs.sized(len).fill(0.0);
        for (place, node) in held.iter().map(|&node| node as usize).enumerate() {
            (self.states[place], self.inputs[place]) = match node.checked_sub(n) {
                Some(row) => (basis.states[row], product[node]),
                None => (RowState::Equality, pair[node]),
            };
        }
        self.outputs.sized(len);
        self.slot_of.sized(len).fill(NOWHERE);
        self.slots.clear();
        self.tableau.clear();
        (self.held, self.overhead) = (held.len(), 0);
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn slots(&self) -> usize {
        self.slots.len()
    }

    pub fn node(&self, place: usize) -> usize {
        self.nodes[place] as usize
    }

    #[inline]
    pub fn is_held(&self, place: usize) -> bool {
        self.states[place] != RowState::Free
    }

    /// A pinned variable has no bounds of its own.
    #[inline]
    pub fn bounds(&self, problem: &ScaledQp, place: usize) -> (f64, f64) {
        match self.node(place).checked_sub(self.n) {
            Some(row) => (problem.lower[row], problem.upper[row]),
            None => (f64::NEG_INFINITY, f64::INFINITY),
        }
    }

    pub fn slot_places(&self) -> impl Iterator<Item = usize> + use<'_> {
        self.slots.iter().map(|slot| slot.place as usize)
    }

    /// Each row with a place, and its state.
    pub fn rows(&self) -> impl Iterator<Item = (usize, RowState)> {
        let rows = self.nodes.iter().zip(&*self.states);
        rows.filter_map(|(&node, &state)| Some(((node as usize).checked_sub(self.n)?, state)))
    }

    /// Moves the operator's point to the solution for the inputs, by solving for the change. That
    /// refines it too.
    pub fn solve(&mut self, bases: &mut Bases, operator: &mut Operator) {
        let (basis, scratch) = bases.with_scratch();
        self.turn_to_basis(true);
        for _ in 0..if self.slots.is_empty() { 1 } else { basis.passes() } {
            basis.correct(operator, scratch, 1.0, &self.inputs);
            self.work += basis.solve_work(operator) + 40 * self.len();
        }
        self.read_point(basis, operator);
    }

    /// Takes the outputs from the operator's point. The inputs are those of the basis, and are turned back.
    fn read_point(&mut self, basis: &Basis, operator: &Operator) {
        let point = [&operator.pair[..], &operator.product];
        basis.read_outputs(&operator.problem.q, 1.0, point, &mut self.outputs);
        self.outputs[..].clone_into(&mut self.solved);
        self.turn_to_basis(false);
        self.fresh = self.len();
        for slot in (0..self.slots.len()).rev() {
            self.slots[slot].moved = 0.0;
            if self.slots[slot].turn == 0.0 {
                self.remove_slot(slot);
            }
        }
    }

    /// Adds what the slots' inputs have moved since the last solve to the operator's point. Unlike a
    /// solve it takes no new residual, whose rounding would move those inputs off their values again.
    pub fn apply_moves(&mut self, bases: &mut Bases, operator: &mut Operator) {
        let (basis, scratch) = bases.with_scratch();
        basis.add_response(
            operator,
            scratch,
            self.slots.iter().map(|slot| (slot.place as usize, slot.moved)),
        );
        self.work += basis.solve_work(operator);
        self.turn_to_basis(true);
        self.read_point(basis, operator);
    }

    /// Frees the slot of a row that is in the basis's state, however far its input has moved.
    pub fn retire(&mut self, bases: &Bases, slot: usize) {
        let Slot { moved, column, turn, place } = self.slots[slot];
        if turn == 0.0 && (place as usize) < self.fresh {
            self.work +=
                bases.column(column).add_to(moved, &mut self.solved, usize::MAX, &mut self.marks);
            self.marks.drain(|_| ());
            self.remove_slot(slot);
        }
    }

    fn remove_slot(&mut self, slot: usize) {
        self.slot_of[self.slots[self.slots.len() - 1].place as usize] = slot as u32;
        self.slot_of[self.slots.swap_remove(slot).place as usize] = NOWHERE;
        self.tableau.swap_remove(slot);
    }

    /// Exchanges the input and the output of each row that differs, to those of the basis or back.
    fn turn_to_basis(&mut self, is_forth: bool) {
        for slot in self.slots.iter().filter(|slot| slot.turn != 0.0) {
            let (place, turn) =
                (slot.place as usize, if is_forth { slot.turn } else { -slot.turn });
            (self.inputs[place], self.outputs[place]) =
                (turn * self.outputs[place], -turn * self.inputs[place]);
        }
    }

    /// Brings one output up to date.
    pub fn update_output(&mut self, bases: &Bases, place: usize) {
        if place >= self.fresh && self.slot_of[place] == NOWHERE {
            self.work += PER_SLOT * self.slots.len();
            let change = |slot: &Slot| slot.moved * bases.column(slot.column).get(place);
            self.outputs[place] = self.solved[place] + self.slots.iter().map(change).sum::<f64>();
        }
    }

    /// Brings those of the places before `end` up to date.
    pub fn refresh(&mut self, bases: &Bases, end: usize) {
        if self.fresh >= end {
            return;
        }
        self.images.clear();
        self.images.extend(self.slots.iter().map(|slot| self.outputs[slot.place as usize]));
        self.outputs.copy_from_slice(&self.solved);
        for slot in self.slots.iter().filter(|slot| slot.moved != 0.0) {
            let work = bases.column(slot.column).add_to(
                slot.moved,
                &mut self.outputs,
                end,
                &mut self.marks,
            );
            (self.work, self.overhead) = (self.work + work, self.overhead + work);
        }
        self.marks.drain(|_| ());
        for (slot, output) in self.slots.iter().zip(&*self.images) {
            self.outputs[slot.place as usize] = *output;
        }
        self.fresh = end;
    }

    #[inline]
    pub fn slot(&self, place: usize) -> Option<usize> {
        Some(self.slot_of[place]).filter(|&slot| slot != NOWHERE).map(|slot| slot as usize)
    }

    /// Gives a place its slot. `handle` is its column in the basis.
    pub fn add_slot(&mut self, bases: &Bases, place: usize, handle: Handle) -> usize {
        self.update_output(bases, place);
        let column = bases.column(handle);
        self.respond_in_tableau(column);
        let diagonal = dot(&self.moves, &self.images) - column.get(place);
        self.subtract_direct_part(column);
        self.tableau.push(&self.images, diagonal);
        self.slot_of[place] = self.slots.len() as u32;
        self.slots.push(Slot { place: place as u32, turn: 0.0, moved: 0.0, column: handle });
        self.slots.len() - 1
    }

    /// `column` is how the outputs would respond to some inputs if no row differed from the basis. Each
    /// row that does must keep its own input, and the tableau says how undoing its change moves the others.
    fn respond_in_tableau(&mut self, column: Column<'_>) {
        self.moves.sized(self.slots.len()).fill(0.0);
        self.for_slots(column, |this, at, entry| this.moves[at] = this.slots[at].turn * entry);
        self.multiply();
    }

    /// The rows with a slot that do not differ get that response directly.
    fn subtract_direct_part(&mut self, column: Column<'_>) {
        self.for_slots(column, |this, at, entry| {
            this.images[at] -= if this.slots[at].turn == 0.0 { entry } else { 0.0 };
        });
    }

    /// Visits the slots at which `column` may not be zero, with its entries there.
    #[inline(always)]
    fn for_slots(&mut self, column: Column<'_>, mut visit: impl FnMut(&mut Self, usize, f64)) {
        match column {
            Column::Sparse(entries) => entries.iter().for_each(|&[place, entry]| {
                self.slot(place.to_bits() as usize)
                    .into_iter()
                    .for_each(|at| visit(self, at, entry));
            }),
            _ => (0..self.slots.len()).for_each(|at| {
                let entry = column.get(self.slots[at].place as usize);
                visit(self, at, entry)
            }),
        }
    }

    /// The images of the moves.
    fn multiply(&mut self) {
        let work = self.tableau.apply(&self.moves, &mut self.images) + PER_SLOT * self.slots.len();
        (self.work, self.overhead) = (self.work + work, self.overhead + work);
    }

    /// An entry of `R`. Its diagonal is negative for a free row and positive for a held one, or zero.
    pub fn response(&self, slot: usize, other: usize) -> f64 {
        -self.tableau.get(slot, other)
    }

    /// Holds or releases the row in one slot, or those in two at once. The point stays where it is.
    pub fn pivot<const N: usize>(
        &mut self,
        problem: &ScaledQp,
        changes: [(usize, RowState); N],
        tolerances: &Tolerances,
    ) {
        let signs =
            changes.map(|(slot, state)| (slot, if state == RowState::Free { -1.0 } else { 1.0 }));
        let work = self.tableau.pivot(&signs) + N * PER_SLOT * self.slots.len();
        (self.work, self.overhead) = (self.work + work, self.overhead + work);
        for ((slot, state), (_, sign)) in changes.into_iter().zip(signs) {
            let Slot { place, turn, .. } = &mut self.slots[slot];
            let place = *place as usize;
            *turn = if *turn == 0.0 { -sign } else { 0.0 };
            (self.inputs[place], self.outputs[place]) =
                (sign * self.outputs[place], -sign * self.inputs[place]);
            self.set_state(problem, place, state, tolerances);
            self.widen(place);
        }
    }
}
