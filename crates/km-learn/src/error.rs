//! Why training can fail.

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure of training. No model comes out of one.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A bad argument or setting.
    #[error(transparent)]
    Argument(#[from] km_core::Error),
    /// An instance that does not fit the family or the other instances.
    #[error("instance {index}: {cause}")]
    Instance {
        /// Its place in the list, from 0.
        index: usize,
        /// What is wrong with it.
        cause: km_core::Error,
    },
    /// The solver refused a model.
    #[error(transparent)]
    Model(#[from] km_perturb::learned::ModelError),
    /// The loss or its gradient is NaN or infinite.
    #[error(
        "the {what} is not finite ({value}) at step {step} of training: check the operator and \
         its vector-Jacobian product, or lower the learning rate"
    )]
    NotFinite {
        /// The loss or the gradient.
        what: &'static str,
        /// Its value.
        value: f64,
        /// The optimiser's step, from 0.
        step: usize,
    },
    /// A figure of the report could not be drawn.
    #[error(transparent)]
    Report(#[from] km_report::Error),
    /// The tensor library or the operating system failed.
    #[error("training failed: {0}")]
    Backend(String),
}
