//! Perturbations that are made of others.

pub mod fallback;
pub mod safeguard;
