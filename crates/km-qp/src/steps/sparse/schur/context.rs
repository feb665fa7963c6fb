//! What a search for the active set works with.

use super::basis::{Basis, System};
use super::cache::Columns;
use km_algebra::ldlt::LANES;
use km_perturb::learned::RowState;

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

    pub fn bound(&self, place: usize, side: RowState) -> f64 {
        self.system.problem.bound(self.basis.rows[place] as usize, side)
    }

    /// The side of a row that is held with a multiplier of this sign.
    pub fn side(&self, place: usize, sign: f64) -> RowState {
        self.system.problem.held(self.basis.rows[place] as usize, sign)
    }
}
