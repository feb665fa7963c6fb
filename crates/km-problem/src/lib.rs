//! A quadratic program, the cones that may take the place of its bounds, its answer, and the test
//! that the answer must pass. It knows no solver and no file format. `km-qp` and `km-cone` export it.

#[doc(hidden)]
pub mod accuracy;
mod cones;
mod error;
#[doc(hidden)]
pub mod instance;
#[doc(hidden)]
pub mod limits;
mod matrix;
#[doc(hidden)]
pub mod memory;
mod problem;
mod solution;
#[doc(hidden)]
pub mod update;

pub use accuracy::Accuracy;
pub use cones::Cones;
pub use error::{Error, Result};
pub use instance::{Instance, Instances};
pub use matrix::Matrix;
pub use problem::Problem;
pub use solution::{Solution, Status};
