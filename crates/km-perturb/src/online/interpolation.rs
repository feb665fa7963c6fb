//! Weights that interpolate solutions at a new row of parameters, from the nearest earlier rows.
//!
//! For a radial kernel `φ`, the weights `w` of the neighbours solve
//!
//! ```text
//! [Φ  1] [w]   [φ(|pᵢ − p|)]
//! [1ᵀ 0] [μ] = [     1     ]        Φᵢⱼ = φ(|pᵢ − pⱼ|)
//! ```
//!
//! Each parameter is measured in its range, and distances in that of the furthest neighbour.

use km_core::faer::Mat;
use km_core::faer::linalg::solvers::Solve;
use km_core::linalg;

const MOST_NEIGHBOURS: usize = 40;
/// Keeps the system solvable when rows coincide.
const NUGGET: f64 = 1e-13;
/// Weights above this sum would magnify the solutions' own errors beyond any use.
const LARGEST_WEIGHTS: f64 = 1e6;

#[derive(Debug, Clone, Copy)]
pub enum Kernel {
    /// Of this width. A wide one acts as a polynomial, which suits a smooth family.
    Multiquadric(f64),
    /// These suit kinks. Their term in `d²` makes them nearly exact for an affine family.
    Linear,
    Cubic,
}

/// The numbers of neighbours and the kernels that are tried.
pub const RULES: [(usize, Kernel); 11] = [
    (1, Kernel::Linear),
    (2, Kernel::Multiquadric(1e3)),
    (3, Kernel::Multiquadric(100.0)),
    (5, Kernel::Multiquadric(30.0)),
    (8, Kernel::Multiquadric(10.0)),
    (16, Kernel::Multiquadric(5.0)),
    (MOST_NEIGHBOURS, Kernel::Multiquadric(0.5)),
    (MOST_NEIGHBOURS, Kernel::Multiquadric(1.5)),
    (MOST_NEIGHBOURS, Kernel::Multiquadric(4.0)),
    (MOST_NEIGHBOURS, Kernel::Linear),
    (MOST_NEIGHBOURS, Kernel::Cubic),
];

impl Kernel {
    fn at(self, d: f64) -> f64 {
        match self {
            // This is `w²(1 − √(1 + d²/w²))`, without its cancellation.
            Self::Multiquadric(width) => -d * d / (1.0 + (1.0 + (d / width).powi(2)).sqrt()),
            Self::Linear => -d - 10.0 * d * d,
            Self::Cubic => d * d * (d - 100.0),
        }
    }
}

/// Each row's index with its weight, nearest first. The weights add up to 1.
pub type Weights = Vec<(usize, f64)>;

pub struct Neighbours {
    /// Their indices and distances, nearest first.
    nearest: Vec<(usize, f64)>,
    between: Mat<f64>,
}

impl Neighbours {
    /// Those of `row` among the indexed `rows`, of which there is at least one. Later ones win ties.
    pub fn new(rows: &[(usize, &[f64])], row: &[f64]) -> Self {
        let (mut low, mut high) = (row.to_vec(), row.to_vec());
        for (_, other) in rows {
            for ((low, high), &value) in low.iter_mut().zip(&mut high).zip(*other) {
                (*low, *high) = (low.min(value), high.max(value));
            }
        }
        let ranges = high.iter().zip(&low).map(|(high, low)| high - low);
        let scales = Vec::from_iter(ranges.map(|r| if r.is_normal() { r.recip() } else { 0.0 }));
        let offset = |other: &[f64], out: &mut [f64]| {
            linalg::add_scaled(other, -1.0, row, out);
            linalg::multiply(&scales, out);
        };
        let mut all = Vec::from_iter(rows.iter().rev().map(|&(index, other)| {
            offset(other, &mut low);
            (index, other, linalg::norm(&low))
        }));
        all.sort_by(|a, b| a.2.total_cmp(&b.2));
        all.truncate(MOST_NEIGHBOURS);
        let mut offsets = vec![low; all.len()];
        all.iter().zip(&mut offsets).for_each(|((_, other, _), out)| offset(other, out));
        let between = Mat::from_fn(all.len(), all.len(), |i, j| {
            if i > j { linalg::distance(&offsets[i], &offsets[j]) } else { 0.0 }
        });
        Self { nearest: all.iter().map(|&(index, _, d)| (index, d)).collect(), between }
    }

    /// Those of a rule, or the nearest row alone where the rule breaks down.
    pub fn weights(&self, (count, kernel): (usize, Kernel)) -> Weights {
        let nearest = &self.nearest[..count.min(self.nearest.len())];
        let (n, unit) = (nearest.len(), nearest[nearest.len() - 1].1);
        if n > 1 && nearest[0].1 > 0.0 {
            let system = Mat::from_fn(n + 1, n + 1, |i, j| match (i.max(j) < n, i == j) {
                (true, true) => NUGGET,
                (true, false) => kernel.at(self.between[(i.max(j), i.min(j))] / unit),
                (false, true) => 0.0,
                (false, false) => 1.0,
            });
            let right = |i: usize, _| nearest.get(i).map_or(1.0, |(_, d)| kernel.at(d / unit));
            let weights = system.partial_piv_lu().solve(Mat::from_fn(n + 1, 1, right));
            if weights.subrows(0, n).norm_l1() < LARGEST_WEIGHTS {
                return (0..n).map(|i| (nearest[i].0, weights[(i, 0)])).collect();
            }
        }
        vec![(nearest[0].0, 1.0)]
    }
}
