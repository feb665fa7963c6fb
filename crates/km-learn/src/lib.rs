//! Training for the learned accelerators of `km-perturb`.
//!
//! - [`train`] fits starts and constants to a family of QPs, given as a `km_qp::QpWorkload`, and
//!   keeps the candidate that does the least work on validation instances.
//! - [`train_family`] does the same for any [`Family`](km_core::Family) of operators, and adds
//!   learned directions. `examples/own_operator.rs` shows it.
//! - [`train_online`] freezes what an accelerator learns on the instances, at a small part of that cost.
//! - `paper::train` is the paper's recipe. It needs the default feature `paper`, which brings candle.
//!
//! All of them are repeatable from their seed. None is needed to use a model.
//!
//! # Slow modes
//!
//! The errors `x* − xᵗ` of a slow run lie in the few directions that converge slowly. Training
//! keeps a sketch of 64 singular vectors of the normalised errors of 16 runs. It splits the
//! unknowns into blocks on which those vectors are alike, and keeps the leading few in each block.
//! That gives an orthonormal basis `U` of up to 960 columns, with few entries in a row. Finite
//! differences at training solutions give `E = Uᵀ(Id − T′)U`, and Anderson accelerates `x + λr +
//! 0.3 UE⁻¹Uᵀr`.
//!
//! This is a two-level preconditioner whose coarse space is learned from values of `T`, and a step
//! costs time linear in the dimension. Validation chooses among 16 or 64 modes in one block, 8 in
//! 20 blocks, and 8 or 12 in 80. For the smaller bases it also tries the `E` of the nearest of 16
//! instances in place of their mean.
//!
//! # Active sets
//!
//! The dear part of a solve is its linear algebra, and in a family that hardly changes. So the
//! training instances' active sets are clustered, and the model keeps each cluster's centre with
//! the rows that change near it. The nearest training instance, in 12 principal components, picks a
//! set, and the solver's pivots correct it. One set, 8 and 64 are tried. Where no set repeats, as
//! in MPC from random states, a network composes a guess on top of one set.
//!
//! `Solver::with_model` factorises the sets and computes the columns of those rows. It stops at 256
//! MB of factors, 256 MB of columns and about two seconds, and what it leaves out only costs time
//! later.
//!
//! Where the matrices change, their values join the features and no metric is learned. The model
//! fits any matrices whose entries lie in its pattern, and a set is factorised when it is picked. A
//! changing `P` that is over a quarter full counts as full.
//!
//! # When a model is wrong
//!
//! | Check | If it fails |
//! |---|---|
//! | The instance is at most 1.5 times as far from the mean, in the principal components, as the furthest training instance. | It is solved without the model. |
//! | The start has a smaller residual than the origin. | The start is undone, and the direction is not used. |
//! | The start cuts the residual to a tenth, or the direction explains a step that it did not take. | The direction waits until it does. |
//! | The direction halves the residual within 20 steps, and leaves half of the budget. | It is dropped for that run. |
//!
//! Slow modes are used from the first step. When they stall they rest for as long as the run has
//! lasted, since they may fit again nearer the solution.
//!
//! These are `FamilySolver`'s checks, and Anderson acceleration stands behind them all. The QP
//! solver makes the first too.

mod adam;
mod certificate;
mod control;
mod error;
mod family;
mod fit;
mod measure;
mod online;
#[cfg(feature = "paper")]
pub mod paper;
mod report;
mod settings;
mod summary;
mod trainer;

pub use certificate::Certificate;
pub use control::Progress;
pub use error::{Error, Result};
pub use family::train_family;
pub use online::train_online;
pub use settings::Settings;
pub use summary::{Candidate, Performance, Training};
pub use trainer::train;
