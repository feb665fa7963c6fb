//! What solves have revealed of `(Id − T′)⁻¹`, as `H = Id + WQᵀ`.
//!
//! For an affine `T`, every pair of iterates has `HΔr = −Δx`. With `Y` an orthonormal basis of some
//! new `Δr`, and `E` what `H` gets wrong on `Y`, the least change that fits them is `H += EYᵀ`. So
//! learning appends `E` to `W` and `Y` to `Q`. When those are full, the largest singular values of
//! `WQᵀ` are kept: they are the slowest modes. Single precision is enough, as `H` only proposes.

use crate::classical::history::History;
use km_core::faer::linalg::matmul::matmul;
use km_core::faer::{Accum, ColMut, ColRef, Mat, MatMut, MatRef, Par, Side};
use km_core::linalg::{self, spectral};
use km_store::model_file::{self as file, ModelFile};

/// Directions of the new `Δr` below this share of the largest are mostly nonlinearity.
const CUT: f64 = 1e-3;
/// A pair whose `Δx` is this many times its `Δr` lies where `T` is a translation.
const FLAT: f64 = 1e10;
/// The share of the columns that is kept when they are full.
const KEPT: f64 = 0.6;
/// Rounding in single precision, for a matrix of inner products.
const JITTER: f64 = 1e-5;
/// Rows that are transformed at a time, so that no second copy of a factor is needed.
const BLOCK: usize = 2048;

#[derive(Debug, Clone, Default)]
pub struct Inverse {
    dim: usize,
    /// The most columns.
    capacity: usize,
    /// Both go column by column.
    w: Vec<f32>,
    q: Vec<f32>,
    /// Work space: a long vector and a short one.
    vector: Vec<f32>,
    coordinates: Vec<f32>,
}

impl Inverse {
    pub fn new(dim: usize, capacity: usize) -> Self {
        Self { dim, capacity: capacity.min(2 * dim), ..Self::default() }
    }

    pub fn rank(&self) -> usize {
        self.q.len() / self.dim.max(1)
    }

    pub fn forget(&mut self) {
        self.w.clear();
        self.q.clear();
    }

    /// Adds `share · WQᵀr` to `v`, shortened to at most `radius · |r|`.
    pub fn add_correction(&mut self, r: &[f64], share: f64, radius: f64, v: &mut [f64]) {
        let unit = linalg::norm(r).max(f64::MIN_POSITIVE);
        self.coordinates.resize(self.rank(), 0.0);
        let Self { dim, w, q, vector, coordinates, .. } = self;
        vector.clear();
        vector.extend(r.iter().map(|r| (r * unit.recip()) as f32));
        multiply(columns(q, *dim).transpose(), vector, coordinates);
        multiply(columns(w, *dim), coordinates, vector);
        let length = f64::from(ColRef::from_slice(vector).norm_l2());
        if length.is_finite() {
            let scale = unit * share.min(radius / length);
            v.iter_mut().zip(vector).for_each(|(v, entry)| *v += scale * f64::from(*entry));
        }
    }

    /// Fits the `count` newest pairs. Returns the error that `H` made on each before, as a share
    /// of the error of `Id`, unless `H` was `Id`.
    pub fn learn(&mut self, history: &History, count: usize) -> Vec<f64> {
        let ages = Vec::from_iter((0..count).filter(|&age| {
            let [[of_x, _], [_, of_r]] = history.gram(age, age);
            of_r.is_normal() && of_x < FLAT * FLAT * of_r
        }));
        if ages.is_empty() {
            return Vec::new();
        }
        if self.rank() + ages.len() > self.capacity {
            self.compress(((KEPT * self.capacity as f64) as usize).min(self.dim));
        }
        let (dim, old) = (self.dim, self.rank());
        let scale = |age: usize| history.gram(age, age)[1][1].sqrt().recip();
        for factor in [&mut self.w, &mut self.q] {
            factor.reserve_exact((self.capacity * dim).saturating_sub(factor.len()));
        }
        for &age in &ages {
            let ((dx, dr), scale) = (history.pair(age), scale(age));
            self.q.extend(dr.iter().map(|dr| (scale * dr) as f32));
            self.w.extend(dx.iter().zip(dr).map(|(dx, dr)| (-scale * (dx + dr)) as f32));
        }
        let shares = if old > 0 { self.subtract_predictions(old) } else { Vec::new() };

        let cosines = Mat::from_fn(ages.len(), ages.len(), |i, j| {
            scale(ages[i]) * scale(ages[j]) * history.gram(ages[i], ages[j])[1][1]
        });
        let (values, mut to_basis) = leading(&cosines, CUT * CUT, ages.len());
        for (column, value) in to_basis.col_iter_mut().zip(values) {
            column.iter_mut().for_each(|entry| *entry /= value.sqrt());
        }
        transform(&mut self.w, dim, old, &to_basis);
        transform(&mut self.q, dim, old, &to_basis);
        shares
    }

    /// Turns the columns of `W` from `old` on, which are the errors of `Id`, into those of `H`.
    fn subtract_predictions(&mut self, old: usize) -> Vec<f64> {
        let (w, mut errors) = columns_mut(&mut self.w, self.dim).split_at_col_mut(old);
        let (q, changes) = columns(&self.q, self.dim).split_at_col(old);
        let before = Vec::from_iter(errors.as_ref().col_iter().map(|error| error.norm_l2()));
        matmul(errors.as_mut(), Accum::Add, w.as_ref(), q.transpose() * changes, -1.0, Par::Seq);
        let share = |(error, before): (ColRef<'_, f32>, f32)| {
            f64::from(error.norm_l2()) / f64::from(before.max(f32::EPSILON))
        };
        errors.as_ref().col_iter().zip(before).map(share).collect()
    }

    /// Projects `WQᵀ` onto its `most` leading left singular vectors. With `QᵀQ = LLᵀ`, they are the
    /// directions of `WLU`, for the leading eigenvectors `U` of `LᵀWᵀWL`.
    fn compress(&mut self, most: usize) {
        let [of_w, mut of_q] = [&self.w, &self.q].map(|factor| gram(columns(factor, self.dim)));
        of_q.diagonal_mut().column_vector_mut().iter_mut().for_each(|entry| *entry *= 1.0 + JITTER);
        let Ok(cholesky) = of_q.llt(Side::Lower) else { return self.forget() };
        let root = cholesky.L();
        let (squares, vectors) = leading(&(root.transpose() * &of_w * root), 1e-14, most);
        let left = root * vectors;
        let mut right = of_w * &left;
        for (column, square) in right.col_iter_mut().zip(squares) {
            column.iter_mut().for_each(|entry| *entry /= square);
        }
        transform(&mut self.w, self.dim, 0, &left);
        transform(&mut self.q, self.dim, 0, &right);
    }

    pub fn write(&self, file: &mut ModelFile) {
        file.put_singles("inverse.w", &self.w);
        file.put_singles("inverse.q", &self.q);
    }

    pub fn read(&mut self, file: &ModelFile) -> file::Result<()> {
        (self.w, self.q) = (file.singles("inverse.w")?, file.singles("inverse.q")?);
        let len = self.rank().min(self.capacity) * self.dim;
        if [self.w.len(), self.q.len()] != [len; 2] {
            return Err(file::damaged("inverse", "does not fit the dimension and the memory"));
        }
        Ok(())
    }
}

fn columns(entries: &[f32], dim: usize) -> MatRef<'_, f32> {
    MatRef::from_column_major_slice(entries, dim, entries.len() / dim)
}

fn columns_mut(entries: &mut [f32], dim: usize) -> MatMut<'_, f32> {
    let count = entries.len() / dim;
    MatMut::from_column_major_slice_mut(entries, dim, count)
}

fn multiply(matrix: MatRef<'_, f32>, x: &[f32], out: &mut [f32]) {
    let (x, out) = (ColRef::from_slice(x), ColMut::from_slice_mut(out));
    matmul(out, Accum::Replace, matrix, x, 1.0, Par::Seq);
}

fn gram(columns: MatRef<'_, f32>) -> Mat<f64> {
    let gram = columns.transpose() * columns;
    Mat::from_fn(gram.nrows(), gram.ncols(), |i, j| gram[(i, j)].into())
}

/// Replaces the columns from `first` on by their product with `matrix`, which is no wider than tall.
fn transform(entries: &mut Vec<f32>, dim: usize, first: usize, matrix: &Mat<f64>) {
    let matrix = Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)] as f32);
    let mut tail = columns_mut(&mut entries[first * dim..], dim);
    for start in (0..dim).step_by(BLOCK) {
        let len = BLOCK.min(dim - start);
        let product = tail.as_ref().subrows(start, len) * &matrix;
        tail.as_mut().submatrix_mut(start, 0, len, matrix.ncols()).copy_from(product);
    }
    entries.truncate((first + matrix.ncols()) * dim);
}

/// The `most` largest eigenvalues that exceed `share` of the first, and their eigenvectors. A matrix
/// that cannot be decomposed has none.
fn leading(matrix: &Mat<f64>, share: f64, most: usize) -> (Vec<f64>, Mat<f64>) {
    let Ok((values, vectors)) = spectral::eigen("a Gram matrix", matrix.as_ref()) else {
        return (Vec::new(), Mat::zeros(matrix.nrows(), 0));
    };
    let least = share * values[values.len() - 1].max(0.0);
    let kept = Vec::from_iter(values.into_iter().rev().take(most).filter(|&value| value > least));
    let vectors = vectors.as_ref().reverse_cols().subcols(0, kept.len()).to_owned();
    (kept, vectors)
}
