//! What can be wrong with a problem or its file.

use km_store::ModelError;

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Bad input. An infeasible problem or an unfinished solve is a status, not an error.
///
/// Instances, rows and columns count from 0, and the lines of a file from 1.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument has the wrong size or is outside its range.
    #[error(transparent)]
    Argument(#[from] km_core::Error),
    /// A model cannot be read or does not fit.
    #[error(transparent)]
    Model(#[from] ModelError),
    /// The cost is not convex.
    #[error(
        "P is not positive semidefinite (it has an eigenvalue below {eigenvalue_below:.3e}), \
         so the problem is not convex"
    )]
    #[non_exhaustive]
    NotConvex {
        /// A negative number that some eigenvalue of `P` is below.
        eigenvalue_below: f64,
    },
    /// `P` cannot be read as a symmetric matrix.
    #[error(
        "P is neither symmetric nor triangular: entry ({row}, {column}) is {value}, \
         but ({column}, {row}) is {mirror}"
    )]
    #[non_exhaustive]
    NotSymmetric {
        /// The row of an entry that differs from its mirror image.
        row: usize,
        /// Its column.
        column: usize,
        /// The entry.
        value: f64,
        /// Its mirror image.
        mirror: f64,
    },
    /// A size is past one of the limits that `Dataset::load` states.
    #[error("{what} is {size}, above the limit of {limit}")]
    #[non_exhaustive]
    TooLarge {
        /// What was counted.
        what: &'static str,
        /// The count.
        size: u64,
        /// The largest count accepted.
        limit: u64,
    },
    /// The system will not grant the memory.
    #[error("{what} needs another {} MiB of memory, which is not available", bytes.div_ceil(1 << 20))]
    #[non_exhaustive]
    OutOfMemory {
        /// What it was for.
        what: &'static str,
        /// An estimate of how much.
        bytes: u64,
    },
    /// Sizes or indices do not fit together.
    #[error("{0}")]
    Shape(String),
    /// A number cannot be part of a problem: NaN, an infinite cost, or crossed bounds.
    #[error("{place}: {fault}")]
    #[non_exhaustive]
    Value {
        /// Where it is, such as `instance 17, row 4`.
        place: String,
        /// What is wrong with it.
        fault: String,
    },
    /// A file breaks the rules of its format, or uses a part of it that has no meaning here.
    #[error("{0}")]
    Format(String),
    /// The file system refused.
    #[error("{0}")]
    Io(std::io::Error),
    /// Any of the others, in a file or at one of its keys or lines.
    #[error("{place}: {error}")]
    #[non_exhaustive]
    At {
        /// The file, key or line.
        place: String,
        /// What went wrong there.
        error: Box<Error>,
    },
}

#[doc(hidden)]
impl Error {
    pub fn at(self, place: impl Into<String>) -> Self {
        Self::At { place: place.into(), error: Box::new(self) }
    }

    pub fn value(place: impl Into<String>, fault: String) -> Self {
        Self::Value { place: place.into(), fault }
    }

    pub fn in_instance(self, index: usize) -> Self {
        match self {
            Self::Value { place, fault } => {
                Self::value(format!("instance {index}, {place}"), fault)
            }
            other => other,
        }
    }

    pub fn not_convex(eigenvalue_below: f64) -> Self {
        Self::NotConvex { eigenvalue_below }
    }
}

impl Error {
    /// The error itself, without the file, key or line around it.
    pub fn innermost(&self) -> &Self {
        match self {
            Self::At { error, .. } => error.innermost(),
            _ => self,
        }
    }
}
