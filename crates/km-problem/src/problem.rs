//! The matrices that a family of programs shares.

use crate::internal::memory;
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
    pub(crate) p: Arc<Matrix>,
    pub(crate) a: Arc<Matrix>,
    /// Where each entry above the diagonal of `P` is among its values, and where its mirror image is.
    pub(crate) mirrors: Arc<[[u32; 2]]>,
    /// The largest entry of each column of `P` and `A`, and then of each row of `A`, capped at 1.
    pub(crate) sizes: Arc<Vec<f64>>,
    pub(crate) least_size: f64,
    pub(crate) largest_in_p: f64,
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
        memory::check("the problem", 24 * (n + a.rows()) + 4 * p.nnz())?;
        Ok(Self::from_parts(symmetric(p)?, a))
    }

    /// `p` is symmetric, and so is its pattern.
    pub(crate) fn from_parts(p: Matrix, a: Matrix) -> Self {
        // Column by column, the mirror images in each row come in their order.
        let below_diagonal =
            |j: usize| p.indptr[j] + p.column(j).0.partition_point(|&i| i as usize <= j);
        let (mut next, mut mirrors) =
            (Vec::from_iter((0..p.cols()).map(below_diagonal)), Vec::with_capacity(p.nnz() / 2));
        p.entries().enumerate().filter(|(_, (i, j, _))| i < j).for_each(|(slot, (i, _, _))| {
            mirrors.push([slot as u32, next[i] as u32]);
            next[i] += 1;
        });
        let sizes = Arc::new(vec![0.0; p.cols() + a.rows()]);
        let (p, a, mirrors) = (p.into(), a.into(), mirrors.into());
        let mut problem = Self { p, a, mirrors, sizes, least_size: 1.0, largest_in_p: 0.0 };
        problem.measure();
        problem
    }

    pub(crate) fn measure(&mut self) {
        let (p, a, sizes) = (&*self.p, &*self.a, &mut Arc::make_mut(&mut self.sizes)[..]);
        let (columns, rows) = sizes.split_at_mut(p.cols());
        let larger = |size: f64, value: &f64| if value.abs() > size { value.abs() } else { size };
        rows.fill(0.0);
        for (j, size) in columns.iter_mut().enumerate() {
            let (indices, values) = a.column(j);
            indices
                .iter()
                .zip(values)
                .for_each(|(&i, value)| rows[i as usize] = larger(rows[i as usize], value));
            *size = values.iter().fold(0.0, larger);
            if *size < 1.0 {
                *size = p.column(j).1.iter().fold(*size, larger);
            }
        }
        sizes
            .iter_mut()
            .for_each(|size| *size = if *size == 0.0 || *size > 1.0 { 1.0 } else { *size });
        self.largest_in_p = p.largest();
        self.least_size = f64::from_bits(
            sizes.iter().fold(1f64.to_bits(), |least, size| least.min(size.to_bits())),
        );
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
}

fn symmetric(p: Matrix) -> Result<Matrix> {
    if p.entries().all(|(i, j, value)| value != 0.0 && value == p.get(j, i)) {
        return Ok(p);
    }
    let triangular = p.is_triangular();
    if !triangular {
        check_symmetry(&p)?;
    }
    memory::check("making P symmetric", 170 * p.nnz())?;
    let share = if triangular { 1.0 } else { 0.5 };
    let mut entries = Vec::with_capacity(2 * p.nnz());
    for (i, j, value) in p.entries() {
        if i == j {
            entries.push((i, j, value));
        } else {
            entries.extend([(i, j, share * value), (j, i, share * value)]);
        }
    }
    let places = entries.iter().map(|&(i, j, _)| (i, j));
    let summed = Matrix::from_triplets(p.rows(), p.cols(), &entries)?;
    // The zeros of another problem's pattern stay in it.
    Ok(if p.values().contains(&0.0) { summed.widened(places) } else { summed })
}

pub(crate) fn check_symmetry(p: &Matrix) -> Result<()> {
    let noise = NOISE * p.entries().fold(0.0, |largest, entry| entry.2.abs().max(largest));
    let root = |j: usize| p.get(j, j).abs().sqrt();
    for (row, column, value) in p.entries() {
        let mirror = p.get(column, row);
        let excess = (value - mirror).abs() - noise;
        if excess > 0.0 && excess > ASYMMETRY * root(row) * root(column) {
            return Err(Error::NotSymmetric { row, column, value, mirror });
        }
    }
    Ok(())
}
