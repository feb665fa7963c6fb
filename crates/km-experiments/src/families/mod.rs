//! The families of problems that the studies solve. Their fixed data never depends on `--seed`.

mod ball_plane;
mod game;
mod lasso;

pub use ball_plane::BallPlane;
pub use game::Game;
pub use lasso::{Lasso, ZeroSumLasso};

use km_core::{Constant, Differentiable, Family, Rng, Settings, Step};
use std::sync::LazyLock;

/// Every study of these families solves to a residual of 1e-8.
pub static SETTINGS: LazyLock<Settings> =
    LazyLock::new(|| Settings::default().with_tolerance(1e-8).with_max_evaluations(50_000));

/// A family with a distribution of instances, and a check of their answers.
pub trait Problem: Family<Operator: Differentiable + 'static> {
    const HAS_NEWTON_STEP: bool = false;

    fn name(&self) -> &'static str;

    /// Solves `(Id − T′ + damping) change = residual`, for the operator with this step size.
    fn newton_step(&self, _step: &Step<'_>, _step_size: f64, _damping: f64) -> Option<Vec<f64>> {
        None
    }

    /// Instances. Each unit of `drift` moves the mean of the parameters by their deviation.
    fn sample(&self, count: usize, drift: f64, rng: &mut Rng) -> Vec<Vec<f64>>;

    /// How far `x` is from solving the instance, found without the splitting.
    fn error(&self, parameters: &[f64], x: &[f64]) -> f64;

    /// The name of the operator's constant, if it has one, and the values that tuning tries.
    fn steps(&self) -> (&'static str, &'static [f64]) {
        match self.constants().is_empty() {
            true => ("", &[0.0]),
            false => ("γ/β", &[1.0, 0.25, 0.5, 1.4, 1.7, 1.9, 1.99]),
        }
    }
}

/// The step size of a forward term, in units of its `β`. Long steps suit the plain iteration.
fn step_size() -> Vec<Constant> {
    vec![Constant::new(1.7, 0.1, 1.99).expect("the default is inside the range")]
}

/// A draw from `[low, high)`, moved by `drift` deviations.
pub fn drifted(low: f64, high: f64, drift: f64, rng: &mut Rng) -> f64 {
    rng.uniform(low, high) + drift * (high - low) / 12f64.sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(problem: &impl Problem) {
        for parameters in problem.sample(4, 0.0, &mut Rng::new(1)) {
            let mut operator = problem.default_operator(&parameters).unwrap();
            let origin = vec![0.0; km_core::Operator::dim(&operator)];
            let solved = km_core::solve(&mut operator, km_core::Plain, &origin, *SETTINGS);
            let mut x = solved.unwrap().x;
            assert!(problem.error(&parameters, &x) < 1e-5, "{}", problem.name());
            x[0] += 0.01;
            assert!(problem.error(&parameters, &x) > 1e-3, "{}", problem.name());
        }
    }

    #[test]
    fn each_check_accepts_the_fixed_point_and_refuses_a_point_beside_it() {
        check(&BallPlane);
        check(&Lasso::structured().unwrap());
        check(&Lasso::unstructured().unwrap());
        check(&ZeroSumLasso::new().unwrap());
        check(&Game::new().unwrap());
    }
}
