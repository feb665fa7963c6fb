//! Asking for memory before it is used, since an allocation that fails aborts the process.

use super::malformed;
use crate::{Error, Result};

/// For each entry that goes into `Matrix::from_triplets`: the triplet in a list that may double, its
/// sorted copy and the sort's buffer, and then its place in the matrix.
pub(super) const TRIPLET: usize = 112;

/// For each column of a matrix: where it ends, in a list that may double.
pub(super) const COLUMN: usize = 16;

/// For each name or key: its copies, and its place in a table and in lists that may double.
pub(super) const NAME: usize = 400;

/// Fails unless this many more bytes can be had. None of them is touched.
pub(super) fn check(bytes: usize) -> Result<()> {
    // So little is not worth the time. The checks of whole lists leave room for it.
    if bytes < 1 << 16 {
        return Ok(());
    }
    let mut trial = Vec::<u8>::new();
    let outcome = trial.try_reserve_exact(bytes).map_err(|_| exhausted(bytes));
    // The compiler may drop an allocation that nothing uses, and take it to succeed.
    std::hint::black_box(&trial);
    outcome
}

/// For a reader that has taken `count` items and will take more. Now and then it checks for `bytes`.
pub(super) fn check_at(count: usize, bytes: impl FnOnce() -> usize) -> Result<()> {
    const INTERVAL: usize = 1 << 14;
    if count % INTERVAL == INTERVAL - 1 { check(bytes()) } else { Ok(()) }
}

/// Makes room for `more` values.
pub(super) fn grow<T>(values: &mut Vec<T>, more: usize) -> Result<()> {
    values.try_reserve(more).map_err(|_| exhausted(more.max(values.len()) * size_of::<T>()))
}

fn exhausted(bytes: usize) -> Error {
    malformed(format!(
        "reading the file needs another {} MiB of memory, which cannot be had; \
         allow the process more, or split the file",
        bytes.div_ceil(1 << 20)
    ))
}
