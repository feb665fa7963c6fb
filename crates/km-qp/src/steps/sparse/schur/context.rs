//! What a search for the active set works with.

use super::basis::{Basis, System};
use super::cache::Columns;
use km_algebra::ldlt::LANES;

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
    /// Whether the cache serves this instance alone.
    pub is_changing: bool,
}

impl Context<'_> {
    #[inline]
    pub fn column(&self, place: usize) -> &[f64] {
        self.basis.columns.get(place).or_else(|| self.cache.get(place)).unwrap_or_default()
    }

    /// If the first of `places` lacks its column, and no later instance could use one, computes those of
    /// the next few with it. Returns whether it did.
    pub fn prefetch(&mut self, places: impl Iterator<Item = usize>) -> bool {
        let (mut places, (room, used)) = (places.peekable(), self.cache.room());
        let lacks = |place: &usize| self.cache.get(*place).is_none();
        if !self.is_changing
            || !places.peek().is_some_and(lacks)
            || (room < self.basis.rows.len() && used + LANES > room / 2)
        {
            return false;
        }
        let mut batch = [0; LANES];
        let count =
            batch.iter_mut().zip(places.filter(lacks)).map(|(out, place)| *out = place).count();
        self.basis.compute_columns(&mut self.system, &batch[..count], self.cache);
        self.cache.get(batch[0]).is_some()
    }

    /// Whether the place's column counts against the budget.
    pub fn is_new(&self, place: usize) -> bool {
        self.basis.columns.get(place).is_none()
            && !((self.is_warm || self.is_changing) && self.cache.get(place).is_some())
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
