//! The columns of the bases' responses that have been computed. Computing one again gives the same bits.

use km_algebra::marks::Marks;
use km_core::linalg::{self, Reserved};
use std::ops::Range;

/// The most numbers in a store of columns: 256 MB.
pub const MOST_ENTRIES: usize = 32_000_000;
/// A column is sparse if at most one entry in this many is not zero.
const SPARSE: usize = 5;

/// A vector with an entry for each place of a basis, most of which may be zero.
#[derive(Debug, Clone, Copy)]
pub enum Column<'a> {
    /// The entries from this place on.
    Dense(usize, &'a [f64]),
    /// The bits of a place, and its entry. The places rise.
    Sparse(&'a [[f64; 2]]),
}

impl Column<'_> {
    #[inline]
    pub fn get(self, place: usize) -> f64 {
        match self {
            Self::Dense(first, values) => *values.get(place.wrapping_sub(first)).unwrap_or(&0.0),
            Self::Sparse(entries) => entries
                .binary_search_by_key(&(place as u64), |entry| entry[0].to_bits())
                .map_or(0.0, |at| entries[at][1]),
        }
    }

    /// The places where it may not be zero, if it is dense.
    #[inline]
    pub fn span(self) -> Option<Range<usize>> {
        let Self::Dense(first, values) = self else { return None };
        Some(first..first + values.len())
    }

    /// Adds this multiple of itself to `out`, and returns roughly the multiply–adds. A dense column
    /// stops at the place `end`, and a sparse one marks its places.
    #[inline]
    pub fn add_to(self, factor: f64, out: &mut [f64], end: usize, marks: &mut Marks) -> usize {
        match self {
            Self::Dense(first, values) => {
                let values = &values[..end.saturating_sub(first).min(values.len())];
                if !values.is_empty() {
                    linalg::axpy(factor, values, &mut out[first..]);
                }
                3 * values.len()
            }
            Self::Sparse(entries) => {
                for &[place, value] in entries {
                    out[place.to_bits() as usize] += factor * value;
                    marks.insert(place.to_bits() as usize);
                }
                15 * entries.len()
            }
        }
    }
}

/// Where a column is in its store.
#[derive(Debug, Clone, Copy, Default)]
pub struct Location {
    start: u32,
    len: u32,
    /// The first place of a dense column.
    first: Option<u32>,
}

/// Columns by a key, which is for a basis and one of its places.
#[derive(Debug, Clone, Default)]
pub struct Columns {
    locations: Reserved<Option<Location>>,
    entries: Reserved,
}

impl Columns {
    /// With room for this many keys and numbers.
    pub fn new(keys: usize, entries: usize) -> Self {
        Self { locations: Reserved::new(keys), entries: Reserved::new(entries) }
    }

    /// The same room, with the columns that it has.
    pub fn grow(&mut self, keys: usize, entries: usize) {
        let Self { locations, entries: own } = self;
        let lens = (locations.len(), own.len());
        locations.reserve_exact(keys.saturating_sub(lens.0));
        own.reserve_exact(entries.saturating_sub(lens.1));
    }

    pub fn clear(&mut self) {
        self.locations.clear();
        self.entries.clear();
    }

    /// Forgets the columns with these keys. Their room is not reused.
    pub fn forget(&mut self, keys: Range<usize>) {
        let len = self.locations.len();
        self.locations[keys.start.min(len)..keys.end.min(len)].fill(None);
    }

    /// How many numbers it can hold in all, and how many more.
    pub fn room(&self) -> (usize, usize) {
        (self.entries.capacity(), self.entries.capacity() - self.entries.len())
    }

    #[inline]
    pub fn find(&self, key: usize) -> Option<Location> {
        *self.locations.get(key)?
    }

    #[inline]
    pub fn at(&self, Location { start, len, first }: Location) -> Column<'_> {
        let values = &self.entries[start as usize..][..len as usize];
        match first {
            Some(first) => Column::Dense(first as usize, values),
            None => Column::Sparse(values.as_chunks().0),
        }
    }

    /// Takes the entries of `values` at these rising places, and leaves zeros there. The others are zero.
    pub fn insert(&mut self, key: usize, values: &mut [f64], places: &[u32]) -> Location {
        let span = places.first().zip(places.last());
        let span = span.map_or(0..0, |(&first, &last)| first as usize..last as usize + 1);
        let (start, is_dense) = (self.entries.len(), SPARSE * places.len() > span.len());
        if is_dense {
            self.entries.extend_from_slice(&values[span.clone()]);
            values[span.clone()].fill(0.0);
        } else {
            self.entries.extend(places.iter().flat_map(|&place| {
                [f64::from_bits(place.into()), std::mem::take(&mut values[place as usize])]
            }));
        }
        let (len, first) =
            ((self.entries.len() - start) as u32, is_dense.then_some(span.start as u32));
        if self.locations.len() <= key {
            self.locations.sized(key + 1);
        }
        *self.locations[key].insert(Location { start: start as u32, len, first })
    }
}
