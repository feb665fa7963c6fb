//! The learned Jacobian of an operator that ends in a clamp or a threshold.
//!
//! Each output of such an operator is either clamped at a fixed value, as at a bound or at zero, or
//! follows a map that changes little across a family. So one matrix, without its clamped rows,
//! stands for the Jacobian everywhere.

use km_core::faer::Mat;
use km_core::{Result, check};
use km_store::model_file::{self as file, ModelFile};
use std::sync::Arc;

/// The rows of a family's Jacobian where they do not vanish, and the values at which they do.
#[derive(Debug, Clone)]
pub struct Jacobian {
    /// Transposed, so that each row is contiguous.
    rows: Arc<Mat<f64>>,
    pub(crate) clamps: Arc<[[f64; 2]]>,
}

impl Jacobian {
    /// Stands for the clamp values of an output that is never clamped.
    pub const NEVER: [f64; 2] = [f64::MAX; 2];

    /// `clamps` has the lower and the upper clamp value of each output, which may be equal.
    pub fn new(matrix: Mat<f64>, clamps: &[[f64; 2]]) -> Result<Self> {
        check::matrix("the Jacobian", matrix.as_ref())?;
        check::dimension("a row of the Jacobian", matrix.nrows(), matrix.ncols())?;
        check::vector("the list of clamp values", 2 * matrix.nrows(), clamps.as_flattened())?;
        Ok(Self { rows: Arc::new(matrix.transpose().to_owned()), clamps: clamps.into() })
    }

    pub(crate) fn dim(&self) -> usize {
        self.clamps.len()
    }

    pub(crate) fn row(&self, index: usize) -> &[f64] {
        self.rows.col_as_slice(index)
    }

    /// Whether an output with these entries of the iterate and the residual is at a clamp value.
    #[inline]
    pub(crate) fn is_clamped(&self, index: usize, x: f64, residual: f64) -> bool {
        // The loop rounded T(x) − x, so the test repeats that rounding.
        let [low, high] = self.clamps[index];
        (low - x == residual) | (high - x == residual)
    }

    pub(crate) fn write(&self, file: &mut ModelFile) {
        file.put_matrix("jacobian.matrix", self.rows.transpose());
        file.put_vector("jacobian.rests", self.clamps.as_flattened());
    }

    pub(crate) fn read(file: &ModelFile) -> file::Result<Self> {
        let (matrix, clamps) = (file.matrix("jacobian.matrix")?, file.vector("jacobian.rests")?);
        check::dimension("the list of clamp values", 2 * matrix.nrows(), clamps.len())?;
        Ok(Self::new(matrix, clamps.as_chunks().0)?)
    }
}
