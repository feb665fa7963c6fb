//! Accelerators that need no training.

pub mod anderson;
pub mod broyden;
pub mod momentum;
pub mod newton;
pub mod preconditioner;
pub mod warm_start;
