//! Accelerators that need no training.

pub mod anderson;
pub mod broyden;
pub mod history;
pub mod momentum;
pub mod newton;
pub mod preconditioner;
pub mod trust;
pub mod warm_start;
