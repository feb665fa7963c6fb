//! What can be wrong with a model or its file.

use std::path::PathBuf;

/// A model that cannot be read, written or used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ModelError {
    /// The file system refused.
    #[error("{0}")]
    Io(std::io::Error),
    /// The bytes are not a whole safetensors file.
    #[error("not a model file, or a truncated one: {bytes} bytes, {cause}")]
    Unreadable {
        /// The length of the file.
        bytes: u64,
        /// What the reader found.
        cause: String,
    },
    /// A safetensors file that is something else.
    #[error("not a model for this use: its {key} is `{found}`, but `{expected}` is needed")]
    Foreign {
        /// The metadata entry.
        key: &'static str,
        /// Its value.
        found: String,
        /// The value that would be right.
        expected: &'static str,
    },
    /// A model from a later release.
    #[error("the model has format version {found}, but this release reads up to {supported}")]
    Newer {
        /// The file's version.
        found: u64,
        /// The newest version that this release reads.
        supported: u64,
    },
    /// A tensor or metadata entry is missing or has the wrong form.
    #[error("the model is damaged: `{name}` {fault}")]
    Damaged {
        /// The tensor or entry.
        name: String,
        /// What is wrong with it.
        fault: String,
    },
    /// The model was trained for something else.
    #[error("the model was made for another problem: {0}")]
    Mismatch(String),
    /// The parts of the model do not fit together.
    #[error("the model is inconsistent: {0}")]
    Inconsistent(km_core::Error),
    /// Any of the others, in a named file.
    #[error("{}: {error}", path.display())]
    InFile {
        /// The file.
        path: PathBuf,
        /// What went wrong there.
        error: Box<ModelError>,
    },
}

impl From<km_core::Error> for ModelError {
    fn from(error: km_core::Error) -> Self {
        Self::Inconsistent(error)
    }
}
