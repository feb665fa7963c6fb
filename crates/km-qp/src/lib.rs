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
//!
//! # Method
//!
//! **Presolve** removes fixed and dominated variables, and empty, duplicate, redundant and forcing rows.
//! It substitutes through equalities of two variables, and makes a variable with one entry the slack of its
//! row. Multipliers and certificates are restored, and checked on the data as given.
//!
//! **Dense active set.** This is Goldfarb and Idnani's dual active-set method. A step takes in up to 64
//! violated rows, and updates an inverse factor of `H` on the active ones. A model predicts those
//! rows, and its guess is dropped if fewer than half of them hold. It also has weights that rank
//! the violated rows. The same rows guessed twice in a row reuse their factor.
//!
//! **Sparse active set.** One active set, the basis, is factorised, with pivots that find its rank.
//! Rows enter and leave by Goldfarb and Idnani's step and by its primal twin. Where `P` is flat those
//! are the dual and the primal simplex method, with Devex's weights, Harris's ratio test, bound flips and
//! perturbation. Each step changes only a small dense matrix, and needs a column of the basis's inverse.
//! That costs a sparse solve the first time, and is then kept, so the first instances of a family are slower.
//!
//! | Basis | When it is factorised |
//! |---|---|
//! | one of a model's active sets | when the model is loaded, with the columns of the rows that changed in training. Threads share them |
//! | a remembered one | after a warm solve whose answer is new or recurs, as a share of the work allows |
//! | the present active set | when updating the last factors has cost more than new ones would |
//! | the equalities alone | when other rows become equalities |
//!
//! No cache changes a bit of an answer, unless it is warm-started.
//!
//! **Central path.** The problem is scaled by geometric means, and each independent block gets
//! units from the instance, so the steps do not depend on the units given. They are Mehrotra's,
//! with Gondzio's correctors. A Krylov method refines each solve, and the regularisation shifts to
//! the equations that suffer less from it. If the path stalls, the homogeneous embedding is tried,
//! and then a proximal term that keeps `x` small between far bounds. Near the end, the rows that
//! look active are solved as equalities. For an LP, or if that fails, Megiddo's pushes and the steps
//! above cross over to a vertex or an exact active set.
//! A direction that looks like a certificate is projected onto an exact
//! one.
//!
//! **Anderson acceleration** runs on the operator itself, in eight runs that double in length from
//! 25 evaluations. The metric adapts after each. Equality rows weigh 1,000 times as much as the
//! others, and a model may have a weight for each row.

// A solve goes through these in turn: `presolve`, `setup`, `start`, `steps` and `verdict`.
mod presolve;
mod setup;
mod solver;
mod start;
mod steps;
#[cfg(test)]
mod testing;
mod verdict;

#[cfg(feature = "datasets")]
pub use km_datasets::{Dataset, ResultFile, examples};
pub use km_problem::{
    Accuracy, Cotangent, Error, Gradient, Instance, Instances, Matrix, Problem, Result, Settings,
    Solution, Status,
};
pub use solver::{QpWorkload, Solver};
#[doc(hidden)]
pub use steps::set_up;

/// Runs the code in the README and the manual. The files are links, which a package holds as copies.
#[cfg(doctest)]
#[doc = include_str!("../tests/readme.md")]
#[doc = include_str!("../tests/manual.md")]
struct Manual;
