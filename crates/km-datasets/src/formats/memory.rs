//! What reading takes of memory, which is asked for before it is used.

use crate::Result;
use km_problem::internal::memory;

const READING: &str = "reading the file";

/// For each entry that goes into `Matrix::from_triplets`: the triplet in a list that may double, its
/// sorted copy and the sort's buffer, and then its place in the matrix.
pub(super) const TRIPLET: usize = 112;

/// For each column of a matrix: where it ends, in a list that may double.
pub(super) const COLUMN: usize = 16;

/// For each name or key: its copies, and its place in a table and in lists that may double.
pub(super) const NAME: usize = 400;

/// Fails unless this many more bytes can be had.
pub(super) fn check(bytes: usize) -> Result<()> {
    memory::check(READING, bytes)
}

/// For a reader that has taken `count` items and will take more. Now and then it checks for `bytes`.
pub(super) fn check_at(count: usize, bytes: impl FnOnce() -> usize) -> Result<()> {
    const INTERVAL: usize = 1 << 14;
    if count % INTERVAL == INTERVAL - 1 { check(bytes()) } else { Ok(()) }
}

/// Makes room for `more` values.
pub(super) fn grow<T>(values: &mut Vec<T>, more: usize) -> Result<()> {
    let bytes = more.max(values.len()) * size_of::<T>();
    values.try_reserve(more).map_err(|_| memory::exhausted(READING, bytes))
}
