//! What is done once for a problem: its scaling, and its condensed form for the dense path.

pub mod condensed;
pub mod scaled;
