//! Learned accelerators, their inference and their files. `km-learn` trains them.
//!
//! - A [`Model`] is trained for speed. [`FamilySolver`] runs one on a
//!   [`Family`](km_core::Family) of operators, and the solver of `km-qp` on a QP.
//! - [`PaperNetwork`] is the paper's `φρᵗ tanh(LSTM)`.
//! - [`Workload`] lets `km-learn` train a model for a solver of your own.

mod inference;
mod model;
mod network;
mod workload;

pub use crate::paper::network::PaperNetwork;
pub use inference::{family_solver::FamilySolver, predictor::Predictor};
pub use km_store::ModelError;
pub use model::{Model, Signature};
pub use workload::{Runner, StartKind, Trace, Trial, Workload};

// What the other crates of this workspace build a model from. It is not a stable API.
#[doc(hidden)]
pub use {
    crate::paper::lstm::Lstm,
    km_store::write_atomically,
    model::active_sets::{ActiveSet, ActiveSets},
    model::{correction::Corrections, direction::Direction, encoder::Encoder},
    model::{jacobian::Jacobian, start::Start},
    network::{activation, layer::Layer, layer::Lookup},
};
