//! The largest input accepted. A declared size is checked before memory is reserved for it.

use crate::{Error, Result};

/// Rows or columns of a matrix, and instances of a family.
pub const DIMENSION: u64 = 10_000_000;

/// The order of a semidefinite block. Its eigendecomposition takes seconds, at every iteration.
pub const ORDER: u64 = 2_000;

/// Numbers in one file, all its arrays together: 1 GiB once they are `f64`.
pub const NUMBERS: u64 = 1 << 27;

/// Bytes in a `.json`, `.qps` or `.mps` file.
pub const TEXT_BYTES: u64 = 1 << 29;

/// Fails if `size` exceeds `limit`.
pub fn check(what: &'static str, size: u64, limit: u64) -> Result<()> {
    if size <= limit { Ok(()) } else { Err(Error::TooLarge { what, size, limit }) }
}
