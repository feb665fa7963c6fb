//! What the solvers for quadratic and cone programs share. None of it is a stable API.
//!
//! [`Solver`] takes an instance from its data to its answer, and leaves the mathematics to a
//! [`Method`]. A method works on the [`Scaled`] problem, and ends in the [`DouglasRachford`] operator
//! of its [`Constraint`], which a [`Driver`] runs without end. Each of its steps solves a
//! [`KktSystem`](kkt::KktSystem).

#![doc(hidden)]

mod driver;
pub mod kkt;
mod learning;
mod limits;
mod log;
mod method;
mod operator;
mod scaled;
mod solve;
mod solver;
mod units;

pub use driver::{Driver, Due, Monitor};
pub use learning::{Learning, Plan, Prediction, workload::Workload};
pub use limits::Interrupt;
pub use log::{Log, Stage};
pub use method::{Method, SetUp, Start, WarmStart};
pub use operator::{Constraint, DouglasRachford, EQUALITY_WEIGHT, Rows, SCALED_TOLERANCE};
pub use scaled::{Bound, ROUNDED_ZERO, Scaled, divide};
pub use solve::{Certificate, Solve};
pub use solver::{Room, Solver};
