//! A quadratic program, its answer, and the test that the answer must pass. It knows no solver and
//! no file format. `km-qp` exports all of it.

#[doc(hidden)]
pub mod accuracy;
mod error;
#[doc(hidden)]
pub mod instance;
#[doc(hidden)]
pub mod limits;
mod matrix;
mod problem;
mod solution;
#[doc(hidden)]
pub mod update;

pub use accuracy::Accuracy;
pub use error::{Error, Result};
pub use instance::{Instance, Instances};
pub use matrix::Matrix;
pub use problem::Problem;
pub use solution::{Solution, Status};
