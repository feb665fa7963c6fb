//! The layers that every network is made of.

pub mod activation;
pub mod layer;
