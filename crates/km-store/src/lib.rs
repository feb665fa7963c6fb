//! The model file, and writing a file whole or not at all.
//!
//! The other `km` crates share this one. Only [`ModelError`] is a stable API.

mod atomic;
mod error;
#[doc(hidden)]
pub mod model_file;

#[doc(hidden)]
pub use atomic::write_atomically;
pub use error::ModelError;
