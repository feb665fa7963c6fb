//! A learned correction to Anderson's step.

use crate::learned::{Layer, Lookup};
use km_core::faer::Mat;
use km_core::linalg::Packed;
use km_core::{Result, check};
use km_store::model_file::{self as file, ModelFile};
use std::sync::Arc;

/// Estimates `M` of `(Id − T′)⁻¹`, with which Anderson accelerates `x + Mr`. There is one for each
/// key, and an instance takes that of the nearest.
#[derive(Debug, Clone)]
pub struct Corrections {
    pub(crate) lookup: Lookup,
    stacked: Arc<Mat<f64>>,
    packed: Arc<[Packed]>,
}

impl Corrections {
    /// `stacked` has the square matrices one below the other.
    pub fn new(lookup: Lookup, stacked: Mat<f64>) -> Result<Self> {
        let (count, dim) = (lookup.0.outputs(), stacked.ncols());
        check::count("the number of corrections", count, 1, usize::MAX)?;
        check::matrix("the stack of corrections", stacked.as_ref())?;
        check::dimension("the stack of corrections", count.saturating_mul(dim), stacked.nrows())?;
        let packed = (0..count).map(|k| Packed::new(stacked.subrows(k * dim, dim))).collect();
        Ok(Self { lookup, stacked: Arc::new(stacked), packed })
    }

    pub(crate) fn dim(&self) -> usize {
        self.stacked.ncols()
    }

    pub(crate) fn nearest(&self, components: &[f64], scores: &mut Vec<f64>) -> &Packed {
        &self.packed[self.lookup.nearest(components, scores)]
    }

    pub(crate) fn write(&self, file: &mut ModelFile) {
        self.lookup.0.write(file, "corrections.keys");
        file.put_matrix("corrections.matrices", (*self.stacked).as_ref());
    }

    pub(crate) fn read(file: &ModelFile) -> file::Result<Self> {
        let lookup = Lookup(Layer::read(file, "corrections.keys")?);
        Ok(Self::new(lookup, file.matrix("corrections.matrices")?)?)
    }
}
