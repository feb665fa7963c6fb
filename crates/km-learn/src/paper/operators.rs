//! Any differentiable operator as a candle operation, so that none is written twice.

use super::tensors::values;
use candle_core::{CpuStorage, CustomOp1, Layout, Result, Shape, Tensor};
use km_core::{Differentiable, check, linalg};
use std::sync::{Arc, Mutex, PoisonError};

/// One operator for each row of a batch.
pub struct Operators<O> {
    operators: Arc<Mutex<Vec<O>>>,
    pub batch: usize,
    pub dim: usize,
    pub averagedness: f64,
}

impl<O: Differentiable + Send + 'static> Operators<O> {
    pub fn new(operators: Vec<O>) -> km_core::Result<Self> {
        let batch = check::count("the number of instances", operators.len(), 1, usize::MAX)?;
        let dim = check::count("the operator's dimension", operators[0].dim(), 1, usize::MAX)?;
        for operator in &operators {
            check::dimension("the operator of an instance", dim, operator.dim())?;
        }
        let averagedness = operators.iter().map(O::averagedness).fold(0.0, f64::max);
        Ok(Self { operators: Arc::new(Mutex::new(operators)), batch, dim, averagedness })
    }

    /// `T(z) − z` for each row `z`.
    pub fn residuals(&self, points: &Tensor) -> Result<Tensor> {
        points.contiguous()?.apply_op1(Residual(Arc::clone(&self.operators), self.dim))
    }
}

struct Residual<O>(Arc<Mutex<Vec<O>>>, usize);

impl<O> Residual<O> {
    /// `row(operator, range, out)` for each row, minus `input`.
    fn rows(
        &self,
        input: &[f64],
        row: impl Fn(&mut O, std::ops::Range<usize>, &mut [f64]),
    ) -> Vec<f64> {
        let (mut out, dim) = (vec![0.0; input.len()], self.1);
        let mut operators = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        for (i, (operator, out)) in operators.iter_mut().zip(out.chunks_mut(dim)).enumerate() {
            row(operator, i * dim..(i + 1) * dim, out);
        }
        linalg::axpy(-1.0, input, &mut out);
        out
    }
}

impl<O: Differentiable> CustomOp1 for Residual<O> {
    fn name(&self) -> &'static str {
        "fixed-point residual"
    }

    fn cpu_fwd(&self, storage: &CpuStorage, layout: &Layout) -> Result<(CpuStorage, Shape)> {
        let z = contiguous(storage, layout)?;
        let residuals = self.rows(z, |operator, row, out| operator.apply(&z[row], out));
        Ok((CpuStorage::F64(residuals), layout.shape().clone()))
    }

    fn bwd(&self, points: &Tensor, _: &Tensor, cotangent: &Tensor) -> Result<Option<Tensor>> {
        let (z, g) = (values(points)?, values(cotangent)?);
        let pulled =
            self.rows(&g, |operator, row, out| operator.vjp(&z[row.clone()], &g[row], out));
        Tensor::from_vec(pulled, points.shape(), points.device()).map(Some)
    }
}

pub fn contiguous<'a>(storage: &'a CpuStorage, layout: &Layout) -> Result<&'a [f64]> {
    let Some((start, end)) = layout.contiguous_offsets() else {
        candle_core::bail!("a custom operation was given a strided tensor")
    };
    Ok(&storage.as_slice()?[start..end])
}
