use super::{descend, forward_step};
use crate::forward::{DifferentiableForward, Forward};
use crate::functions::{DifferentiableResolvent, Resolvent};
use crate::{Differentiable, Operator, Result};

/// Forward–backward splitting, or proximal gradient, for `0 ∈ A(x) + C(x)`.
///
/// ```text
/// T(z) = J_γA(z − γC(z))
/// ```
///
/// `A` is maximal monotone, `C` is `β`-cocoercive and `0 < γ < 2β`. The solution is `T(z)`, which
/// has the exact zeros and bounds that `A` gives it.
#[derive(Debug, Clone)]
pub struct ForwardBackward<A, C> {
    a: A,
    c: C,
    gamma: f64,
    averagedness: f64,
    descended: Vec<f64>,
    pulled_back: Vec<f64>,
}

impl<A: Resolvent, C: Forward> ForwardBackward<A, C> {
    /// Checks the dimensions, and `γ` against `β`.
    pub fn new(mut a: A, c: C, gamma: f64) -> Result<Self> {
        let averagedness = forward_step(&c, a.dim(), gamma)?;
        a.prepare(gamma);
        let zeros = vec![0.0; a.dim()];
        Ok(Self { a, c, gamma, averagedness, descended: zeros.clone(), pulled_back: zeros })
    }

    fn step_forward(&mut self, z: &[f64]) {
        self.c.apply(z, &mut self.descended);
        descend(z, self.gamma, &mut self.descended);
    }
}

impl<A: Resolvent, C: Forward> Operator for ForwardBackward<A, C> {
    fn dim(&self) -> usize {
        self.descended.len()
    }

    fn apply(&mut self, z: &[f64], out: &mut [f64]) {
        require_lengths!(self.dim(); z => out);
        self.step_forward(z);
        self.a.resolve(self.gamma, &self.descended, out);
    }

    fn averagedness(&self) -> f64 {
        self.averagedness
    }

    fn solution(&mut self, z: &[f64]) -> Vec<f64> {
        require_lengths!(z: self.dim() => return self.dim());
        let mut x = z.to_vec();
        self.apply(z, &mut x);
        x
    }
}

impl<A: DifferentiableResolvent, C: DifferentiableForward> Differentiable
    for ForwardBackward<A, C>
{
    fn vjp(&mut self, z: &[f64], cotangent: &[f64], out: &mut [f64]) {
        require_lengths!(self.dim(); z, cotangent => out);
        self.step_forward(z);
        self.a.resolve_vjp(self.gamma, &self.descended, cotangent, &mut self.pulled_back);
        self.c.vjp(z, &self.pulled_back, out);
        descend(&self.pulled_back, self.gamma, out);
    }
}
