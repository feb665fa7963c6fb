//! Seeded families to try the solver on. Every instance is feasible and has one minimiser.
//!
//! The matrices of a family are fixed and the seed draws its instances. So a model trained on one
//! seed can be tested on another.
//!
//! ```
//! let dataset = km_datasets::examples::masses(100, 0)?;
//! assert_eq!((dataset.problem.variables(), dataset.problem.constraints()), (45, 135));
//! # Ok::<(), km_problem::Error>(())
//! ```

mod chain;
mod dispatch;

pub use chain::{masses, sparse_mpc};
pub use dispatch::dispatch;

use crate::{Dataset, Instances, Matrix, Problem, Result, limits};
use km_core::Rng;
use km_core::faer::{ColRef, Mat};

/// Draws the matrices, which do not depend on the caller's seed.
const MATRIX_SEED: u64 = 0x6b6d;

/// Long-only portfolios of 60 assets under changing forecasts.
///
/// `min ½xᵀΣx − μᵀx` subject to `Σᵢxᵢ = 1` and `0 ≤ x ≤ 0.1`. The covariance `Σ` has six factors,
/// and the forecast `μ` moves with the factors and with a little noise of its own.
pub fn portfolio(count: usize, seed: u64) -> Result<Dataset> {
    const ASSETS: usize = 60;
    const FACTORS: usize = 6;
    const LARGEST_HOLDING: f64 = 0.1;
    check_count(count, ASSETS)?;
    let mut rng = Rng::new(MATRIX_SEED);
    let loadings = rng.matrix(ASSETS, FACTORS, 0.4);
    let mut covariance = &loadings * loadings.transpose();
    (0..ASSETS).for_each(|i| covariance[(i, i)] += rng.uniform(0.2, 1.0));
    let mean = rng.uniforms(ASSETS, 0.0, 0.1);
    let a = Mat::from_fn(1 + ASSETS, ASSETS, |i, j| f64::from(i == 0 || i == j + 1));

    let mut rng = Rng::new(seed);
    let mut q = Vec::new();
    for _ in 0..count {
        let shift = product(&loadings, &rng.uniforms(FACTORS, -0.2, 0.2));
        q.extend((0..ASSETS).map(|i| -(mean[i] + shift[i] + 0.005 * rng.normal())));
    }
    let bounds = |holding: f64| [vec![1.0], vec![holding; ASSETS]].concat();
    dataset(sparse(&covariance)?, sparse(&a)?, [q, bounds(0.0), bounds(LARGEST_HOLDING)])
}

/// The lasso `min ½|Dw − b|² + λ|w|₁` with 40 observations and 80 features, for changing `b`.
///
/// It is posed as its strictly convex dual, `min ½|x|² − bᵀx` subject to `|Dᵀx| ≤ λ`. Then `x` is
/// the residual `b − Dw`, and the multipliers `y` are the coefficients `w`.
pub fn lasso(count: usize, seed: u64) -> Result<Dataset> {
    const OBSERVATIONS: usize = 40;
    const FEATURES: usize = 80;
    /// The features that carry signal, each of them in half of the instances.
    const RELEVANT: usize = 16;
    const PENALTY: f64 = 0.1;
    check_count(count, OBSERVATIONS)?;
    let deviation = (OBSERVATIONS as f64).sqrt().recip();
    let design = Rng::new(MATRIX_SEED).matrix(OBSERVATIONS, FEATURES, deviation);

    let mut rng = Rng::new(seed);
    let mut q = Vec::new();
    for _ in 0..count {
        let mut truth = vec![0.0; FEATURES];
        truth[..RELEVANT].fill_with(|| rng.index(2) as f64 * rng.normal());
        q.extend(product(&design, &truth).iter().map(|signal| -(signal + 0.01 * rng.normal())));
    }
    let p = sparse(&Mat::identity(OBSERVATIONS, OBSERVATIONS))?;
    let a = sparse(&design.transpose().to_owned())?;
    dataset(p, a, [q, vec![-PENALTY; FEATURES], vec![PENALTY; FEATURES]])
}

/// Fails unless `count` instances of `numbers` numbers would fit in a file, beside the matrices.
fn check_count(count: usize, numbers: usize) -> Result<()> {
    let most = (limits::NUMBERS as usize / 2 / numbers).max(1);
    km_core::check::count("the number of instances", count, 1, most)?;
    // The vectors grow by doubling, and are copied when they are saved.
    km_problem::internal::memory::check("the example", 32 * count * numbers)
}

fn dataset(p: Matrix, a: Matrix, [q, l, u]: [Vec<f64>; 3]) -> Result<Dataset> {
    let problem = Problem::new(p, a)?;
    let instances = Instances::new(&problem, q, l, u, Vec::new())?;
    Ok(Dataset::new(problem, instances))
}

fn sparse(dense: &Mat<f64>) -> Result<Matrix> {
    let values: Vec<f64> = dense.row_iter().flat_map(|row| row.iter().copied()).collect();
    Matrix::from_rows(dense.nrows(), dense.ncols(), &values)
}

fn product(matrix: &Mat<f64>, vector: &[f64]) -> Vec<f64> {
    (matrix * ColRef::from_slice(vector)).iter().copied().collect()
}
