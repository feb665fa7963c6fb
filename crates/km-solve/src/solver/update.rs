//! New values of the matrices, and a wider pattern where the caller has allowed for one.

use super::{Solver, Workers};
use crate::learning::signature;
use km_problem::{Matrix, Problem, Result};
use std::sync::Arc;
use std::time::Instant;

/// The places that later matrices may use: the entries of these, or with `None` any place.
///
/// They stay out of the pattern, and so cost nothing, until a matrix has a value in one of them.
#[derive(Debug, Clone)]
pub struct Room {
    /// One triangle stands for both.
    pub p: Option<Matrix>,
    pub a: Option<Matrix>,
}

impl Solver {
    pub fn set_room(&mut self, room: Arc<Room>) {
        self.room = Some(room);
    }

    /// Takes new values of `P`, of `A` or of both. After an error it has the values that it had.
    pub fn update(&mut self, p: Option<&Matrix>, a: Option<&Matrix>) -> Result<()> {
        let began = Instant::now();
        if let Err(error) = self.take_matrices(p, a) {
            if self.room.is_none() || !self.widen(&self.problem.updated(p, a)?)? {
                return Err(error);
            }
            self.take_matrices(p, a)?;
        }
        self.updating += began.elapsed();
        Ok(())
    }

    /// Sets up again if `other` has entries that the pattern lacks and the room holds. Returns whether
    /// it did.
    pub(super) fn widen(&mut self, other: &Problem) -> Result<bool> {
        let Some(Room { p, a }) = self.room.as_deref() else { return Ok(false) };
        let holds = |room: &Option<Matrix>, i, j| room.as_ref().is_none_or(|m| m.get(i, j) != 0.0);
        let in_p = other.p().entries().filter(|&(i, j, _)| holds(p, i, j) || holds(p, j, i));
        let in_a = other.a().entries().filter(|&(i, j, _)| holds(a, i, j));
        let wider = self.problem.widened(in_p, in_a);
        if wider.entries() == self.problem.entries() {
            return Ok(false);
        }
        let solver = self.on_pattern(&wider)?;
        *self = self.model().cloned().into_iter().try_fold(solver, Self::with_model)?;
        Ok(true)
    }

    pub(super) fn take_matrices(&mut self, p: Option<&Matrix>, a: Option<&Matrix>) -> Result<()> {
        if p.or(a).is_none() {
            return Ok(());
        }
        self.update.apply(&mut self.problem, p, a)?;
        if self.starts.inference.as_ref().is_some_and(|inference| !inference.changing.any()) {
            let is_same = self.update.is_same(&self.problem);
            self.update.undo(&mut self.problem);
            return if is_same { Ok(()) } else { Err(signature::fixed()) };
        }
        self.workers = Workers::default();
        self.starts.recall.forget();
        if let Err(error) = self.method.update(&self.problem, p.is_some()) {
            self.update.undo(&mut self.problem);
            return self.method.update(&self.problem, true).and(Err(error));
        }
        Ok(())
    }
}
