//! What the solvers and the readers of this workspace build on. It is not a stable API.

pub mod cones;
pub mod limits;
pub mod memory;
pub mod residuals;
pub mod update;
pub mod vectors;
