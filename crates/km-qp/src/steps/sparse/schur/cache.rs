//! The columns of a basis's response that have been computed.

use km_core::linalg::Reserved;

/// The most numbers in a store of columns: 256 MB.
pub const MOST_ENTRIES: usize = 32_000_000;

/// Columns of the response, by the place of their row. Computing one again gives the same bits.
#[derive(Debug, Clone)]
pub struct Columns {
    height: usize,
    /// Where each starts, plus one, or zero.
    starts: Reserved<u32>,
    entries: Reserved,
}

impl Columns {
    /// With room for `count` columns of `rows` entries, if that is not too much.
    pub fn new(rows: usize, count: usize) -> Self {
        let entries = Reserved::new(rows.saturating_mul(count).min(MOST_ENTRIES));
        Self { height: 0, starts: Reserved::new(rows), entries }
    }

    pub fn clear(&mut self, height: usize) {
        self.height = height;
        self.starts.sized(height).fill(0);
        self.entries.clear();
    }

    /// How many columns it can hold in all, and how many it does.
    pub fn room(&self) -> (usize, usize) {
        let height = self.height.max(1);
        ((MOST_ENTRIES / height).min(self.height), self.entries.len() / height)
    }

    #[inline]
    pub fn get(&self, place: usize) -> Option<&[f64]> {
        let start = self.starts.get(place)?.checked_sub(1)?;
        Some(&self.entries[start as usize..][..self.height])
    }

    pub fn insert(&mut self, place: usize, column: &[f64]) {
        self.starts[place] = self.entries.len() as u32 + 1;
        self.entries.extend_from_slice(column);
    }
}
