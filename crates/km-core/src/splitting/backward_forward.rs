use super::{descend, forward_step};
use crate::forward::{DifferentiableForward, Forward};
use crate::functions::{DifferentiableResolvent, Resolvent};
use crate::{Differentiable, Operator, Result};

/// Backward–forward splitting for `0 ∈ B(x) + C(x)`.
///
/// ```text
/// x = J_γB(z);   T(z) = x − γC(x)
/// ```
///
/// `B` is maximal monotone, `C` is `β`-cocoercive and `0 < γ < 2β`. The solution is `x`.
#[derive(Debug, Clone)]
pub struct BackwardForward<B, C> {
    b: B,
    c: C,
    gamma: f64,
    averagedness: f64,
    x: Vec<f64>,
    at_x: Vec<f64>,
}

impl<B: Resolvent, C: Forward> BackwardForward<B, C> {
    /// Checks the dimensions, and `γ` against `β`.
    pub fn new(mut b: B, c: C, gamma: f64) -> Result<Self> {
        let averagedness = forward_step(&c, b.dim(), gamma)?;
        b.prepare(gamma);
        Ok(Self { x: vec![0.0; b.dim()], at_x: vec![0.0; b.dim()], b, c, gamma, averagedness })
    }
}

impl<B: Resolvent, C: Forward> Operator for BackwardForward<B, C> {
    fn dim(&self) -> usize {
        self.x.len()
    }

    fn apply(&mut self, z: &[f64], out: &mut [f64]) {
        require_lengths!(self.dim(); z => out);
        self.b.resolve(self.gamma, z, &mut self.x);
        self.c.apply(&self.x, out);
        descend(&self.x, self.gamma, out);
    }

    fn averagedness(&self) -> f64 {
        self.averagedness
    }

    fn solution(&mut self, z: &[f64]) -> Vec<f64> {
        require_lengths!(z: self.dim() => return self.dim());
        self.b.resolve(self.gamma, z, &mut self.x);
        self.x.clone()
    }
}

impl<B: DifferentiableResolvent, C: DifferentiableForward> Differentiable
    for BackwardForward<B, C>
{
    fn vjp(&mut self, z: &[f64], cotangent: &[f64], out: &mut [f64]) {
        require_lengths!(self.dim(); z, cotangent => out);
        self.b.resolve(self.gamma, z, &mut self.x);
        self.c.vjp(&self.x, cotangent, &mut self.at_x);
        descend(cotangent, self.gamma, &mut self.at_x);
        self.b.resolve_vjp(self.gamma, z, &self.at_x, out);
    }
}
