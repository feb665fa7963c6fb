//! The paper's parametrisation: a summable envelope times a bounded direction.

pub mod envelope;
pub mod lstm;
pub mod network;
