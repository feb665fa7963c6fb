//! The model file, and writing a file whole or not at all.
//!
//! The other `km` crates share this one. Only [`ModelError`] is a stable API.

mod error;
#[doc(hidden)]
pub mod model_file;
mod output;

pub use error::ModelError;
#[doc(hidden)]
pub use output::{Output, write_atomically};
