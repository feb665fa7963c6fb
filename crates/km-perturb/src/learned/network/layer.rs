//! An affine map, and the nearest-neighbour search that one amounts to.

use km_core::faer::{Mat, MatRef};
use km_core::linalg::{self, Packed};
use km_core::{Result, check};
use km_store::model_file::{self as file, ModelFile};
use std::sync::Arc;

/// `Wx + b`. Clones share their weights.
#[derive(Debug, Clone)]
pub struct Layer {
    packed: Packed,
    weight: Arc<Mat<f64>>,
    bias: Arc<[f64]>,
}

impl Layer {
    /// One row of `weight` and one entry of `bias` for each output. All must be finite.
    pub fn new(weight: MatRef<'_, f64>, bias: &[f64]) -> Result<Self> {
        check::matrix("the weight", weight)?;
        check::vector("the bias", weight.nrows(), bias)?;
        let packed = Packed::new(weight);
        Ok(Self { packed, weight: Arc::new(weight.to_owned()), bias: bias.into() })
    }

    /// `W`.
    pub fn weight(&self) -> MatRef<'_, f64> {
        (*self.weight).as_ref()
    }

    /// `b`.
    pub fn bias(&self) -> &[f64] {
        &self.bias
    }

    pub(crate) fn inputs(&self) -> usize {
        self.packed.cols()
    }

    pub(crate) fn outputs(&self) -> usize {
        self.packed.rows()
    }

    pub(crate) fn work(&self) -> usize {
        self.packed.stored()
    }

    #[inline]
    pub(crate) fn apply(&self, x: &[f64], out: &mut [f64]) {
        self.packed.apply(x, out);
        linalg::axpy(1.0, &self.bias, out);
    }

    pub(crate) fn write(&self, file: &mut ModelFile, name: &str) {
        file.put_matrix(&format!("{name}.weight"), self.weight());
        file.put_vector(&format!("{name}.bias"), &self.bias);
    }

    pub(crate) fn read(file: &ModelFile, name: &str) -> file::Result<Self> {
        let weight = file.matrix(&format!("{name}.weight"))?;
        Self::new(weight.as_ref(), &file.vector(&format!("{name}.bias"))?)
            .map_err(|error| file::damaged(name, format!("is wrong: {error}")))
    }
}

/// Finds the nearest of a set of keys, as the largest `kᵀx − |k|²/2`.
#[derive(Debug, Clone)]
pub struct Lookup(pub(crate) Layer);

impl Lookup {
    /// One row for each key. A key may be shorter than `x`, and then meets its leading entries.
    pub fn new(keys: MatRef<'_, f64>) -> Result<Self> {
        let bias: Vec<f64> = keys.row_iter().map(|key| -0.5 * key.squared_norm_l2()).collect();
        Layer::new(keys, &bias).map(Self)
    }

    /// The index of the key nearest to `x`, the first of equals. `scores` is work space.
    pub fn nearest(&self, x: &[f64], scores: &mut Vec<f64>) -> usize {
        scores.resize(self.0.outputs(), 0.0);
        self.0.apply(x, scores);
        let mut best = (0, f64::NEG_INFINITY);
        for (index, &score) in scores.iter().enumerate() {
            if score > best.1 {
                std::hint::cold_path();
                best = (index, score);
            }
        }
        best.0
    }
}
