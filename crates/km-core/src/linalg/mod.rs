//! Linear maps, and vector kernels whose instructions are chosen at run time.
//!
//! The kernels allocate nothing. Vectors of unequal length are cut to the shorter.

mod aligned;
mod basis;
mod dispatch;
mod linear_map;
mod packed;
mod reserved;
#[doc(hidden)]
pub mod spectral;
mod vector;

pub use linear_map::{DenseMap, Differences, LinearMap};
pub use vector::{add_scaled, axpy, distance, dot, max_norm, norm, scale};

// The other crates of this workspace share these. They are not part of the stable API.
#[doc(hidden)]
pub use {
    aligned::Aligned, basis::Basis, dispatch::Arch, dispatch::mul_add, packed::Packed,
    reserved::Reserved, vector::multiply,
};
