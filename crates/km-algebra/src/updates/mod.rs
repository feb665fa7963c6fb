//! Dense factors that follow a matrix as rows enter and leave.

mod gram;
mod inverse_factor;
mod strips;
mod tableau;

pub use gram::Gram;
pub use inverse_factor::InverseFactor;
pub use tableau::Tableau;
