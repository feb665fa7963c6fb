//! The inverse Cholesky factor of a small dense matrix, computed again and again without allocating.
//!
//! faer's takes several times as long below 50 rows, where problems with changing matrices are.

use km_core::faer::{Mat, MatRef};
use km_core::linalg::{Reserved, dot, mul_add};

/// The rows that are summed in registers.
const HEIGHT: usize = 8;
/// With a unit diagonal, the inverse must have no larger entry than this to be used explicitly.
const LARGEST_INVERSE: f64 = 1e10;

type Panel = [f64; HEIGHT];

/// An upper triangular `U` with `UUᵀ = M⁻¹`.
#[derive(Debug, Clone)]
pub struct InverseCholesky {
    dim: usize,
    /// `U`, and `M`, then `L`, then `Uᵀ`. Each is in panels of rows, and those by columns.
    upper: Reserved<Panel>,
    lower: Reserved<Panel>,
    /// The diagonal of `M⁻¹`.
    diagonal: Vec<f64>,
    row: Vec<f64>,
}

impl InverseCholesky {
    pub fn new(dim: usize) -> Self {
        let (panels, padded) =
            (Reserved::new(dim.div_ceil(HEIGHT) * dim), vec![0.0; dim.next_multiple_of(HEIGHT)]);
        Self { dim, upper: panels.clone(), lower: panels, diagonal: padded.clone(), row: padded }
    }

    /// Sets `M` to zero.
    pub fn clear(&mut self) {
        for panels in [&mut self.upper, &mut self.lower] {
            panels.clear();
            panels.sized(self.dim.div_ceil(HEIGHT) * self.dim);
        }
    }

    /// Adds to an entry of `M`. Only its lower triangle is read.
    #[inline]
    pub fn add(&mut self, i: usize, j: usize, value: f64) {
        self.lower[i / HEIGHT * self.dim + j][i % HEIGHT] += value;
    }

    /// Returns whether `M` is safely positive definite.
    pub fn factorize(&mut self) -> bool {
        factorize(self)
    }

    /// The diagonal of `M⁻¹`.
    pub fn diagonal(&self) -> &[f64] {
        &self.diagonal[..self.dim]
    }

    /// `x = M⁻¹x`.
    pub fn solve(&mut self, x: &mut [f64]) {
        solve(self, x);
    }

    /// The squared length of each row of `AU`, which is the diagonal of `AM⁻¹Aᵀ`.
    pub fn squared_lengths(&self, a: MatRef<'_, f64>) -> Vec<f64> {
        let entry = |i: usize, j: usize| self.upper[i / HEIGHT * self.dim + j][i % HEIGHT];
        let root = Mat::from_fn(self.dim, self.dim, entry).transpose() * a.transpose();
        (0..a.nrows()).map(|i| dot(root.col_as_slice(i), root.col_as_slice(i))).collect()
    }
}

/// The columns times their weights. Even and odd ones have their own sums, which hides latency.
#[inline(always)]
fn combine<const FUSED: bool>(columns: &[Panel], weights: &[f64]) -> Panel {
    let ((columns, last), (weights, last_weight)) =
        (columns.as_chunks::<2>(), weights[..columns.len()].as_chunks::<2>());
    let mut sums = [[0.0; HEIGHT]; 2];
    for (columns, weights) in columns.iter().zip(weights) {
        for k in 0..2 {
            (0..HEIGHT)
                .for_each(|i| sums[k][i] = mul_add::<FUSED>(columns[k][i], weights[k], sums[k][i]));
        }
    }
    if let ([column], [weight]) = (last, last_weight) {
        (0..HEIGHT).for_each(|i| sums[0][i] = mul_add::<FUSED>(column[i], *weight, sums[0][i]));
    }
    std::array::from_fn(|i| sums[0][i] + sums[1][i])
}

km_core::vectorized! {
    fn factorize(this: &mut InverseCholesky) -> bool {
        let (n, upper, lower) = (this.dim, &mut this.upper[..], &mut this.lower[..]);
        let (row, diagonal) = (&mut this.row[..], &mut this.diagonal[..]);
        // Column j of `L` and of `U` each take away the columns before it, times row j of `L`.
        for j in 0..n {
            let (own, lane) = (j / HEIGHT, j % HEIGHT);
            row.iter_mut().zip(&lower[own * n..][..j]).for_each(|(out, panel)| *out = panel[lane]);
            diagonal[j] = lower[own * n + j][lane];
            let mut scale = 0.0;
            for panel in own..n.div_ceil(HEIGHT) {
                let (sum, given) = (combine::<FUSED>(&lower[panel * n..][..j], row), lower[panel * n + j]);
                if panel == own {
                    scale = (given[lane] - sum[lane]).sqrt().recip();
                }
                lower[panel * n + j] = std::array::from_fn(|i| scale * (given[i] - sum[i]));
            }
            if !scale.is_normal() {
                return false;
            }
            for panel in 0..=own {
                let first = panel * HEIGHT;
                let sum = combine::<FUSED>(&upper[panel * n + first..panel * n + j], &row[first..]);
                upper[panel * n + j] = std::array::from_fn(|i| -scale * sum[i]);
            }
            upper[own * n + j][lane] = scale;
        }
        let mut is_safe = true;
        for (panel, diagonal) in diagonal.as_chunks_mut::<HEIGHT>().0.iter_mut().enumerate() {
            let (first, mut sum) = (panel * HEIGHT, [0.0; HEIGHT]);
            for column in &upper[panel * n + first..][..n - first] {
                (0..HEIGHT).for_each(|i| sum[i] = mul_add::<FUSED>(column[i], column[i], sum[i]));
            }
            (0..HEIGHT).for_each(|i| is_safe &= sum[i] * diagonal[i] <= LARGEST_INVERSE);
            *diagonal = sum;
            for other in panel..n.div_ceil(HEIGHT) {
                let block = &upper[panel * n + other * HEIGHT..][..HEIGHT.min(n - other * HEIGHT)];
                for (lane, out) in lower[other * n + first..][..HEIGHT.min(n - first)].iter_mut().enumerate() {
                    *out = std::array::from_fn(|k| block.get(k).map_or(0.0, |column| column[lane]));
                }
            }
        }
        is_safe
    }

    fn solve(this: &mut InverseCholesky, x: &mut [f64]) {
        let n = this.dim;
        for (panel, out) in this.row.as_chunks_mut::<HEIGHT>().0.iter_mut().enumerate() {
            *out = combine::<FUSED>(&this.lower[panel * n..][..n.min((panel + 1) * HEIGHT)], x);
        }
        for (panel, out) in x[..n].chunks_mut(HEIGHT).enumerate() {
            let first = panel * HEIGHT;
            let sum = combine::<FUSED>(&this.upper[panel * n + first..][..n - first], &this.row[first..]);
            out.iter_mut().zip(sum).for_each(|(out, sum)| *out = sum);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use km_core::faer::ColRef;

    #[test]
    fn it_solves_at_every_size_and_refuses_a_singular_matrix() {
        let mut rng = km_core::Rng::new(0);
        for n in 1..20 {
            let mut cholesky = InverseCholesky::new(n);
            for rank in [n - 1, n + 2] {
                let root = rng.matrix(rank, n, 1.0);
                let matrix = root.transpose() * &root;
                cholesky.clear();
                (0..n * n).for_each(|k| cholesky.add(k / n, k % n, matrix[(k / n, k % n)]));
                assert_eq!(cholesky.factorize(), rank > n);
                if rank > n {
                    let mut x = vec![0.0; n];
                    x[0] = 1.0;
                    cholesky.solve(&mut x);
                    assert!((x[0] / cholesky.diagonal()[0] - 1.0).abs() < 1e-12);
                    let mut product = &matrix * ColRef::from_slice(&x);
                    product[0] -= 1.0;
                    assert!(product.norm_max() < 1e-10);
                }
            }
        }
    }
}
