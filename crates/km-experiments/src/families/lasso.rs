//! `min ½|Ax − b|² + μ|x|₁` for one `A` and many `b`, with and without `Σxᵢ = 0`.

use super::{Problem, step_size};
use km_core::faer::linalg::solvers::Solve;
use km_core::faer::{Col, ColRef, Mat, Side};
use km_core::forward::{Forward, LeastSquaresGradient};
use km_core::functions::{Indicator, L1Norm};
use km_core::sets::Hyperplane;
use km_core::splitting::{DavisYin, ForwardBackward};
use km_core::{Constant, Family, Result, Rng, Step, linalg};

const ROWS: usize = 50;
const COLUMNS: usize = 100;
/// `μ`, for columns of about unit length.
const WEIGHT: f64 = 0.05;
/// The deviation of the noise on each measurement.
const NOISE: f64 = 0.01;
/// A signal keeps what its standard normal entries have beyond this, so 13% of them.
const THRESHOLD: f64 = 1.5;
/// The causes that the entries of a structured signal share.
const FACTORS: usize = 5;

/// An instance is `b = As + noise` for a sparse signal `s`.
pub struct Lasso {
    name: &'static str,
    a: Mat<f64>,
    gram: Mat<f64>,
    /// Maps independent standard normal causes to the signal before its threshold.
    loadings: Mat<f64>,
    gradient: LeastSquaresGradient,
}

impl Lasso {
    /// The signal's support and values follow from a few causes.
    pub fn structured() -> Result<Self> {
        Self::new("lasso", Rng::new(2).matrix(COLUMNS, FACTORS, (FACTORS as f64).powf(-0.5)))
    }

    /// Every entry of the signal is independent, so that one instance says little of the next.
    pub fn unstructured() -> Result<Self> {
        Self::new("lasso-unstructured", Mat::identity(COLUMNS, COLUMNS))
    }

    fn new(name: &'static str, loadings: Mat<f64>) -> Result<Self> {
        let a = Rng::new(1).matrix(ROWS, COLUMNS, (ROWS as f64).powf(-0.5));
        let gradient = LeastSquaresGradient::new(a.as_ref(), &[0.0; ROWS])?;
        Ok(Self { name, gram: a.transpose() * &a, a, loadings, gradient })
    }

    /// The two terms for `b`, and the step size.
    fn terms(&self, b: &[f64], constants: &[f64]) -> Result<(L1Norm, LeastSquaresGradient, f64)> {
        let mut gradient = self.gradient.clone();
        gradient.set_target(b)?;
        let gamma = constants[0] * gradient.cocoercivity();
        Ok((L1Norm::new(vec![WEIGHT; COLUMNS])?, gradient, gamma))
    }

    /// `x − Aᵀ(Ax − b)`.
    fn descended(&self, b: &[f64], x: &[f64]) -> Col<f64> {
        let x = ColRef::from_slice(x);
        x - self.a.transpose() * (&self.a * x - ColRef::from_slice(b))
    }
}

fn shrink(value: f64, by: f64) -> f64 {
    value - value.clamp(-by, by)
}

/// The optimality conditions hold when `x` is `descended − multiplier`, shrunk by `μ`.
fn violation(descended: &Col<f64>, multiplier: f64, x: &[f64]) -> f64 {
    let gaps = descended.iter().zip(x).map(|(d, x)| shrink(d - multiplier, WEIGHT) - x);
    linalg::max_norm(&gaps.collect::<Vec<_>>())
}

impl Family for Lasso {
    type Operator = ForwardBackward<L1Norm, LeastSquaresGradient>;

    fn operator(&self, b: &[f64], constants: &[f64]) -> Result<Self::Operator> {
        let (norm, gradient, gamma) = self.terms(b, constants)?;
        ForwardBackward::new(norm, gradient, gamma)
    }

    fn constants(&self) -> Vec<Constant> {
        step_size()
    }
}

impl Problem for Lasso {
    const HAS_NEWTON_STEP: bool = true;

    /// `T′` is `Id − γAᵀA` on the rows of the support, and zero on the others.
    fn newton_step(&self, step: &Step<'_>, step_size: f64, damping: f64) -> Option<Vec<f64>> {
        let (gamma, mut change) =
            (step_size * self.gradient.cocoercivity(), step.residual.to_vec());
        let support = Vec::from_iter((0..COLUMNS).filter(|&j| step.x[j] + step.residual[j] != 0.0));
        support.iter().for_each(|&j| change[j] = 0.0);
        let coupling = |j: usize| gamma * linalg::dot(self.gram.col_as_slice(j), &change);
        let mut right =
            Col::from_fn(support.len(), |k| step.residual[support[k]] - coupling(support[k]));
        let entry = |i: usize, j: usize| {
            gamma * self.gram[(support[i], support[j])] + damping * f64::from(i == j)
        };
        Mat::from_fn(support.len(), support.len(), entry)
            .llt(Side::Lower)
            .ok()?
            .solve_in_place(&mut right);
        support.iter().zip(right.iter()).for_each(|(&j, value)| change[j] = *value);
        Some(change)
    }

    fn name(&self) -> &'static str {
        self.name
    }

    fn sample(&self, count: usize, drift: f64, rng: &mut Rng) -> Vec<Vec<f64>> {
        let draw = |_| {
            let mut signal =
                &self.loadings * Col::from_fn(self.loadings.ncols(), |_| drift + rng.normal());
            signal.iter_mut().for_each(|entry| *entry = shrink(*entry, THRESHOLD));
            (&self.a * signal).iter().map(|clean| clean + NOISE * rng.normal()).collect()
        };
        (0..count).map(draw).collect()
    }

    fn error(&self, b: &[f64], x: &[f64]) -> f64 {
        violation(&self.descended(b, x), 0.0, x)
    }
}

/// The lasso subject to `Σxᵢ = 0`, which needs all three of Davis and Yin's operators.
pub struct ZeroSumLasso(Lasso);

impl ZeroSumLasso {
    pub fn new() -> Result<Self> {
        Lasso::structured().map(Self)
    }
}

impl Family for ZeroSumLasso {
    type Operator = DavisYin<L1Norm, Indicator<Hyperplane>, LeastSquaresGradient>;

    fn operator(&self, b: &[f64], constants: &[f64]) -> Result<Self::Operator> {
        let (norm, gradient, gamma) = self.0.terms(b, constants)?;
        DavisYin::new(norm, Indicator(Hyperplane::new(vec![1.0; COLUMNS], 0.0)?), gradient, gamma)
    }

    fn constants(&self) -> Vec<Constant> {
        step_size()
    }
}

impl Problem for ZeroSumLasso {
    fn name(&self) -> &'static str {
        "zero-sum-lasso"
    }

    fn sample(&self, count: usize, drift: f64, rng: &mut Rng) -> Vec<Vec<f64>> {
        self.0.sample(count, drift, rng)
    }

    fn error(&self, b: &[f64], x: &[f64]) -> f64 {
        // Bisection for the multiplier that makes the shrunk point sum to zero.
        let descended = self.0.descended(b, x);
        let (mut low, mut high) = (-descended.norm_max(), descended.norm_max());
        for _ in 0..60 {
            let middle = 0.5 * (low + high);
            let sum: f64 = descended.iter().map(|d| shrink(d - middle, WEIGHT)).sum();
            if sum > 0.0 { low = middle } else { high = middle }
        }
        violation(&descended, low, x)
    }
}
