//! Learned accelerators, their inference and their files. `km-learn` trains them.
//!
//! - A [`Model`] is trained for speed. [`FamilySolver`] runs one on a
//!   [`Family`](km_core::Family) of operators, and the solver of `km-qp` on a QP.
//! - [`PaperNetwork`] is the paper's `φρᵗ tanh(LSTM)`.

#[doc(hidden)]
pub mod activation;
mod active_sets;
mod atomic;
mod correction;
mod direction;
mod elimination;
mod encoder;
mod error;
mod family_solver;
mod file;
mod guide;
mod jacobian;
mod layer;
mod lstm;
mod model;
mod newton;
mod paper;
mod predictor;
mod start;
mod workload;

pub use error::ModelError;
pub use family_solver::FamilySolver;
pub use model::Model;
pub use paper::PaperNetwork;
pub use workload::{Trial, Workload};

// What the other crates of this workspace build and run a model with. It is not a stable API.
#[doc(hidden)]
pub use {
    active_sets::{ActiveSet, ActiveSets},
    atomic::write_atomically,
    correction::Corrections,
    direction::Direction,
    encoder::Encoder,
    jacobian::Jacobian,
    layer::{Layer, Lookup},
    lstm::Lstm,
    model::Signature,
    predictor::Predictor,
    start::Start,
    workload::{Runner, StartKind, Trace},
};
