//! Convex quadratic programs on the guaranteed loop of [`km_core`]:
//!
//! ```text
//! min ½xᵀPx + qᵀx + r   subject to   l ≤ Ax ≤ u
//! ```
//!
//! A [`Problem`] is `P` and `A`, and an [`Instance`] is the rest. Set a [`Solver`] up once, and
//! solve any number of instances with it.
//!
//! ```
//! use km_qp::{Instance, Matrix, Problem, Settings, Solver, Status};
//!
//! // The point nearest to (2, 2) whose coordinates add up to at most 1.
//! let p = Matrix::from_rows(2, 2, &[1.0, 0.0, 0.0, 1.0])?;
//! let a = Matrix::from_rows(1, 2, &[1.0, 1.0])?;
//! let mut solver = Solver::new(&Problem::new(p, a)?, Settings::default())?;
//! let solution = solver.solve(Instance::new(&[-2.0, -2.0], &[f64::NEG_INFINITY], &[1.0]))?;
//! assert_eq!(solution.status, Status::Solved);
//! assert!((solution.x[0] - 0.5).abs() < 1e-9 && (solution.y[0] - 1.5).abs() < 1e-9);
//! # Ok::<(), km_qp::Error>(())
//! ```
//!
//! [`Dataset`] reads and writes files. To make a model for [`Solver::with_model`], give a
//! [`QpWorkload`] to the `km-learn` crate.

mod accuracy;
mod active;
mod certificate;
mod error;
pub mod examples;
mod files;
mod instance;
mod job;
mod landing;
mod limits;
mod matrix;
mod paths;
mod point_units;
mod problem;
mod settings;
mod solution;
mod solver;
mod sparse;
mod switches;
#[cfg(test)]
mod testing;
mod workload;

pub use accuracy::Accuracy;
pub use error::{Error, Result};
pub use files::{Dataset, ResultFile};
pub use instance::{Instance, Instances};
pub use matrix::Matrix;
pub use problem::Problem;
pub use settings::Settings;
pub use solution::{Solution, Status};
pub use solver::Solver;
pub use workload::QpWorkload;

/// Compiles and runs the code in the README and the manual.
#[cfg(doctest)]
#[doc = include_str!("../../../README.md")]
#[doc = include_str!("../../../docs/qp-solver.md")]
struct Manual;
