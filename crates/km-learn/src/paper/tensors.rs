//! Small tools for candle.

use crate::{Error, Result};
use candle_core::{D, Tensor};

/// The Euclidean norm along the last axis.
pub fn norms(vectors: &Tensor) -> candle_core::Result<Tensor> {
    // The gradient of the square root is NaN at zero, which a residual can reach.
    vectors.sqr()?.sum(D::Minus1)?.affine(1.0, 1e-40)?.sqrt()
}

pub fn values(tensor: &Tensor) -> candle_core::Result<Vec<f64>> {
    tensor.flatten_all()?.to_vec1()
}

/// Runs `work` on a stack deep enough for `steps` unrolled steps: candle recurses along the
/// graph, both to differentiate it and to drop it.
pub fn with_deep_stack<T: Send>(
    steps: usize,
    work: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    const BYTES_PER_STEP: usize = 128 << 10;
    std::thread::scope(|scope| {
        let builder = std::thread::Builder::new().stack_size((8 << 20) + steps * BYTES_PER_STEP);
        let thread =
            builder.spawn_scoped(scope, work).map_err(|e| Error::Backend(e.to_string()))?;
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

// Hidden, so that the version of candle is no part of the API.
#[doc(hidden)]
impl From<candle_core::Error> for Error {
    fn from(error: candle_core::Error) -> Self {
        Self::Backend(error.to_string())
    }
}
