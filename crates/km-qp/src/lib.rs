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
//! `Dataset` reads and writes files. It needs the default feature `datasets`. To make a model for
//! [`Solver::with_model`], give a [`QpWorkload`] to the `km-learn` crate.

// A solve goes through these in turn: `setup`, `start`, `steps` and `verdict`.
#[doc(hidden)]
mod batch;
mod setup;
mod solver;
mod start;
#[doc(hidden)]
mod steps;
#[cfg(test)]
mod testing;
#[doc(hidden)]
mod verdict;
mod workload;

#[cfg(feature = "datasets")]
pub use km_datasets::{Dataset, ResultFile, examples};
pub use km_problem::{
    Accuracy, Error, Instance, Instances, Matrix, Problem, Result, Solution, Status,
};
pub use setup::settings::Settings;
pub use solver::Solver;
pub use workload::QpWorkload;

/// What `km-cone` builds on. It is not a stable API.
#[doc(hidden)]
pub mod shared {
    pub use crate::batch::{Spares, Worker, solve_all};
    pub use crate::start::signature::of as signature;
    pub use crate::steps::newton_point::NewtonPoint;
    pub use crate::verdict::Job;
}

/// Runs the code in the README and the manual. The files are links, which a package holds as copies.
#[cfg(doctest)]
#[doc = include_str!("../tests/readme.md")]
#[doc = include_str!("../tests/manual.md")]
struct Manual;
