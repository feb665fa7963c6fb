//! Training for the learned accelerators of `km-perturb`.
//!
//! - [`train`] fits starts and constants to a family of QPs, given as a `km_qp::QpWorkload`, and
//!   keeps the candidate that does the least work on validation instances.
//! - [`train_family`] does the same for any [`Family`](km_core::Family) of operators, and adds
//!   learned directions. `examples/own_operator.rs` shows it.
//! - `paper::train` is the paper's recipe. It needs the default feature `paper`, which brings candle.
//!
//! All of them are repeatable from their seed. None is needed to use a model.

mod adam;
mod certificate;
mod control;
mod error;
mod family;
mod fit;
mod measure;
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
pub use settings::Settings;
pub use summary::{Candidate, Performance, Training};
pub use trainer::train;
