//! What is done once for a problem: its scaling, and the linear systems of the steps.

pub mod condensed;
pub mod kkt;
pub mod scaled;
pub mod settings;
