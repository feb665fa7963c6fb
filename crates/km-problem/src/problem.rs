//! The matrices that a family of programs shares.

use crate::{Error, Matrix, Result};
use std::sync::Arc;

/// An entry may differ from its mirror image by this share of `√(PᵢᵢPⱼⱼ)`, which bounds both when
/// `P` is convex. It admits a product such as `BᵀQB` computed in single precision.
const ASYMMETRY: f64 = 1e-6;

/// Cancellation leaves noise of this share of the largest entry even where the diagonal is zero.
const NOISE: f64 = 1e-14;

/// `P` and `A` of `min ½xᵀPx + qᵀx + r` subject to `l ≤ Ax ≤ u`.
///
/// ```
/// use km_problem::{Matrix, Problem};
///
/// let upper = Matrix::from_rows(2, 2, &[4.0, 1.0, 0.0, 2.0])?;
/// let problem = Problem::new(upper, Matrix::from_rows(1, 2, &[1.0, 1.0])?)?;
/// assert_eq!(problem.p(), &Matrix::from_rows(2, 2, &[4.0, 1.0, 1.0, 2.0])?);
/// # Ok::<(), km_problem::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Problem {
    p: Arc<Matrix>,
    a: Arc<Matrix>,
    /// The largest entry of each column of `P` and `A`, and then of each row of `A`, capped at 1.
    sizes: Arc<Vec<f64>>,
    pub(crate) least_size: f64,
}

impl Problem {
    /// Checks the shapes. `p` is symmetric up to rounding, or one triangle of a symmetric matrix.
    ///
    /// Convexity takes a factorisation, so it is checked when a solver is made.
    pub fn new(p: Matrix, a: Matrix) -> Result<Self> {
        let (rows, n) = (p.rows(), p.cols());
        if rows != n || n == 0 {
            return Err(Error::Shape(format!("P is {rows}×{n}, but must be square and not empty")));
        }
        if a.cols() != n {
            let (m, cols) = (a.rows(), a.cols());
            return Err(Error::Shape(format!("A is {m}×{cols}, but P has {n} columns")));
        }
        let p = symmetric(p)?;
        let mut sizes = vec![0.0f64; n + a.rows()];
        let in_columns = p.entries().chain(a.entries()).map(|(_, j, value)| (j, value));
        let entries = in_columns.chain(a.entries().map(|(i, _, value)| (n + i, value)));
        entries.for_each(|(at, value)| sizes[at] = sizes[at].max(value.abs()));
        sizes.iter_mut().filter(|size| **size == 0.0 || **size > 1.0).for_each(|size| *size = 1.0);
        let least_size = sizes.iter().copied().fold(1.0, f64::min);
        Ok(Self { least_size, p: p.into(), a: a.into(), sizes: sizes.into() })
    }

    /// `P`, with both triangles.
    pub fn p(&self) -> &Matrix {
        &self.p
    }

    /// `A`.
    pub fn a(&self) -> &Matrix {
        &self.a
    }

    /// The length `n` of `x`.
    pub fn variables(&self) -> usize {
        self.p.cols()
    }

    /// The number `m` of rows of `A`.
    pub fn constraints(&self) -> usize {
        self.a.rows()
    }

    /// What the tolerance of each column, and then of each row, is a share of when its terms vanish.
    #[doc(hidden)]
    pub fn sizes(&self) -> &[f64] {
        &self.sizes
    }
}

fn symmetric(p: Matrix) -> Result<Matrix> {
    if p.entries().all(|(i, j, value)| value == p.get(j, i)) {
        return Ok(p);
    }
    let triangular = p.entries().all(|(i, j, _)| i <= j) || p.entries().all(|(i, j, _)| i >= j);
    if !triangular {
        check_symmetry(&p)?;
    }
    let share = if triangular { 1.0 } else { 0.5 };
    let mut entries = Vec::with_capacity(2 * p.nnz());
    for (i, j, value) in p.entries() {
        if i == j {
            entries.push((i, j, value));
        } else {
            entries.extend([(i, j, share * value), (j, i, share * value)]);
        }
    }
    Matrix::from_triplets(p.rows(), p.cols(), &entries)
}

fn check_symmetry(p: &Matrix) -> Result<()> {
    let noise = NOISE * p.entries().fold(0.0, |largest, entry| entry.2.abs().max(largest));
    let roots: Vec<f64> = (0..p.cols()).map(|j| p.get(j, j).abs().sqrt()).collect();
    for (row, column, value) in p.entries() {
        let mirror = p.get(column, row);
        if (value - mirror).abs() > noise + ASYMMETRY * roots[row] * roots[column] {
            return Err(Error::NotSymmetric { row, column, value, mirror });
        }
    }
    Ok(())
}
