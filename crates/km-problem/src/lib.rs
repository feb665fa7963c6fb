//! A quadratic program, the cones that may take the place of its bounds, its answer, and the test
//! that the answer must pass. It knows no solver and no file format. `km-qp` and `km-cone` export it.

mod accuracy;
mod cones;
mod error;
mod gradient;
mod instance;
#[doc(hidden)]
pub mod internal;
mod matrix;
mod problem;
mod settings;
mod solution;

pub use accuracy::Accuracy;
pub use cones::Cones;
pub use error::{Error, Result};
pub use gradient::{Cotangent, Gradient};
pub use instance::{Instance, Instances};
pub use matrix::Matrix;
pub use problem::Problem;
pub use settings::Settings;
pub use solution::{Solution, Status};
