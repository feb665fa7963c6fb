//! Linear maps that need not be stored as matrices.

use super::{Packed, spectral};
use crate::{Result, check};
use faer::MatRef;

/// A linear map `L` with its transpose.
pub trait LinearMap {
    /// The lengths of `Lx` and of `x`.
    fn shape(&self) -> (usize, usize);

    /// Writes `Lx`.
    fn apply(&mut self, x: &[f64], out: &mut [f64]);

    /// Writes `Lᵀy`.
    fn apply_transpose(&mut self, y: &[f64], out: &mut [f64]);

    /// An upper bound on the largest singular value.
    fn norm_bound(&self) -> f64;
}

/// A dense matrix as a [`LinearMap`]. Clones share their entries.
#[derive(Debug, Clone)]
pub struct DenseMap {
    matrix: Packed,
    transpose: Packed,
    norm: f64,
}

impl DenseMap {
    /// Copies `matrix` and computes its norm.
    pub fn new(matrix: MatRef<'_, f64>) -> Result<Self> {
        let norm = spectral::norm(matrix)?;
        Ok(Self { matrix: Packed::new(matrix), transpose: Packed::new(matrix.transpose()), norm })
    }
}

impl LinearMap for DenseMap {
    fn shape(&self) -> (usize, usize) {
        (self.matrix.rows(), self.matrix.cols())
    }

    fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        let (rows, cols) = self.shape();
        require_lengths!(x: cols => out: rows);
        self.matrix.apply(x, out);
    }

    fn apply_transpose(&mut self, y: &[f64], out: &mut [f64]) {
        let (rows, cols) = self.shape();
        require_lengths!(y: rows => out: cols);
        self.transpose.apply(y, out);
    }

    fn norm_bound(&self) -> f64 {
        self.norm
    }
}

/// `(Lx)ᵢ = xᵢ₊₁ − xᵢ`, whose ℓ1 norm is the total variation of a signal.
#[derive(Debug, Clone, Copy)]
pub struct Differences {
    dim: usize,
}

impl Differences {
    /// The differences of a signal of `dim ≥ 2` samples.
    pub fn new(dim: usize) -> Result<Self> {
        Ok(Self { dim: check::count("the length of the signal", dim, 2, usize::MAX)? })
    }
}

impl LinearMap for Differences {
    fn shape(&self) -> (usize, usize) {
        (self.dim - 1, self.dim)
    }

    fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        let (rows, cols) = self.shape();
        require_lengths!(x: cols => out: rows);
        super::add_scaled(&x[1..], -1.0, x, out);
    }

    fn apply_transpose(&mut self, y: &[f64], out: &mut [f64]) {
        let (rows, cols) = self.shape();
        require_lengths!(y: rows => out: cols);
        out[0] = 0.0;
        out[1..].copy_from_slice(y);
        super::axpy(-1.0, y, out);
    }

    fn norm_bound(&self) -> f64 {
        2.0
    }
}

impl LinearMap for Box<dyn LinearMap + Send> {
    fn shape(&self) -> (usize, usize) {
        (**self).shape()
    }

    fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        (**self).apply(x, out);
    }

    fn apply_transpose(&mut self, y: &[f64], out: &mut [f64]) {
        (**self).apply_transpose(y, out);
    }

    fn norm_bound(&self) -> f64 {
        (**self).norm_bound()
    }
}
