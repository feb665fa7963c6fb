//! The linear algebra that the `km` solvers share. None of it is a stable API.

#![doc(hidden)]

pub mod cholesky;
pub mod convexity;
pub mod equilibration;
pub mod ldlt;
pub mod marks;
pub mod pivoted;
pub mod updates;
