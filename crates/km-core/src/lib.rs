//! Operator splitting on one loop that converges under any perturbation.
//!
//! The loop is the Krasnosel'skii–Mann iteration `x ← x + λ(T(x) − x) + v`. An accelerator
//! proposes `v`, and a finite [`Budget`] keeps `Σ|v|` finite. So the iteration converges whenever
//! `T` is nonexpansive and has a fixed point, whatever is proposed.
//!
//! - [`solve`] and [`Solver`] run the loop on an [`Operator`] with a [`Perturbation`].
//!   [`Guided`] gives an operator a domain or an objective.
//! - [`splitting`] builds operators from [`sets`], [`functions`] and [`forward`] maps.
//! - [`theory`] holds the bounds that every run obeys.
//!
//! ```
//! use km_core::sets::{Ball, Hyperplane};
//! use km_core::splitting::BestApproximation;
//! use km_core::{Plain, Settings, solve};
//!
//! // The point nearest to (3, 4) that lies in the unit disc and on the first axis.
//! let disc = Ball::new(vec![0.0, 0.0], 1.0)?;
//! let axis = Hyperplane::new(vec![0.0, 1.0], 0.0)?;
//! let mut operator = BestApproximation::new(disc, axis, vec![3.0, 4.0])?;
//! let solution = solve(&mut operator, Plain, &[0.0, 0.0], Settings::default())?;
//! assert!(solution.outcome.converged() && (solution.x[0] - 1.0).abs() < 1e-6);
//! # Ok::<(), km_core::Error>(())
//! ```
//!
//! Constructors, the loop and the methods that return a `Result` check what they are given. The
//! in-place trait methods have no `Result`: given a slice of the wrong length, they write NaN.

#[macro_use]
mod lengths;

mod budget;
pub mod check;
mod error;
mod family;
pub mod forward;
pub mod functions;
mod guided;
mod iteration;
pub mod linalg;
mod monitor;
mod nonexpansive;
mod operator;
mod outcome;
mod perturbation;
mod random;
mod random_blocks;
mod run;
pub mod sets;
mod settings;
pub mod splitting;
pub mod theory;

pub use budget::Budget;
pub use error::{Error, Result};
pub use faer;
pub use family::{Constant, Family};
pub use guided::Guided;
pub use iteration::Solver;
pub use nonexpansive::{Expansion, find_expansion};
pub use operator::{Differentiable, External, FnOperator, Linearizable, Operator};
pub use outcome::{Cause, Outcome, Solution, Status};
pub use perturbation::{FnPerturbation, Perturbation, Plain, Step};
pub use random::Rng;
pub use random_blocks::RandomBlocks;
pub use run::{Run, solve};
pub use settings::{Norm, Settings};
