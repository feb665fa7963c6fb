//! Cone programs on the guaranteed loop of [`km_core`]:
//!
//! ```text
//! min ½xᵀPx + qᵀx   subject to   Ax + s = b,  s ∈ K
//! ```
//!
//! A [`ConeProblem`] is `P`, `A` and the [`Cones`]. Set a [`ConeSolver`] up once, and solve for any
//! number of `q` and `b`.
//!
//! ```
//! use km_cone::{ConeProblem, ConeSolver, Cones, Matrix, Settings, Status};
//!
//! // The least of 3x + 4y on the unit disc, whose slack is (1, x, y).
//! let a = Matrix::from_rows(3, 2, &[0.0, 0.0, -1.0, 0.0, 0.0, -1.0])?;
//! let problem = ConeProblem::new(None, a, Cones::default().with_second_order([3]))?;
//! let mut solver = ConeSolver::new(&problem, Settings::default())?;
//! let solution = solver.solve(&[3.0, 4.0], &[1.0, 0.0, 0.0])?;
//! assert_eq!(solution.status, Status::Solved);
//! assert!((solution.objective + 5.0).abs() < 1e-5 && (solution.x[0] + 0.6).abs() < 1e-5);
//! # Ok::<(), km_cone::Error>(())
//! ```
//!
//! To make a model for [`ConeSolver::with_model`], give a [`ConeWorkload`] to the `km-learn` crate.

mod cones;
#[doc(hidden)]
pub mod either;
pub mod examples;
mod kkt;
mod operator;
mod point;
mod problem;
mod scaled;
mod solver;
mod split;
mod steps;
mod verdict;

pub use km_problem::{
    Accuracy, Cones, Cotangent, Error, Gradient, Matrix, Result, Settings, Solution, Status,
};
pub use problem::{ConeDataset, ConeInstances, ConeProblem};
pub use solver::{ConeSolver, ConeWorkload};
