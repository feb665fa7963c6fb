//! What a search for the active set works with.

use super::basis::{Basis, System};
use super::cache::Columns;

/// The bound at which a row is held, as the sign that its multiplier must have.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum Side {
    #[default]
    Free,
    Lower,
    Upper,
    /// An equality, whose multiplier may have either sign.
    Both,
}

impl Side {
    pub fn sign(self) -> f64 {
        [0.0, -1.0, 1.0, 0.0][self as usize]
    }
}

pub struct Context<'a> {
    pub system: System<'a>,
    pub basis: &'a Basis,
    pub cache: &'a mut Columns,
    /// Whether the answer may depend on what is cached.
    pub is_warm: bool,
}

impl Context<'_> {
    #[inline]
    pub fn column(&self, place: usize) -> &[f64] {
        self.basis.columns.get(place).or_else(|| self.cache.get(place)).unwrap_or_default()
    }

    /// Whether the place's column counts against the budget.
    pub fn is_new(&self, place: usize) -> bool {
        self.basis.columns.get(place).is_none()
            && !(self.is_warm && self.cache.get(place).is_some())
    }

    /// The lower and the upper bound of the row at `place`.
    #[inline]
    pub fn bounds(&self, place: usize) -> (f64, f64) {
        let row = self.basis.rows[place] as usize;
        (self.system.problem.lower[row], self.system.problem.upper[row])
    }

    pub fn bound(&self, place: usize, side: Side) -> f64 {
        if side == Side::Lower { self.bounds(place).0 } else { self.bounds(place).1 }
    }

    /// The side of a row that is held with a multiplier of this sign.
    pub fn side(&self, place: usize, sign: f64) -> Side {
        match self.bounds(place) {
            (lower, upper) if lower == upper => Side::Both,
            _ if sign > 0.0 => Side::Upper,
            _ => Side::Lower,
        }
    }
}
