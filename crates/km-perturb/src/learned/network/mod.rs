//! The layers that every network is made of.

#[doc(hidden)]
pub mod activation;
pub mod layer;
