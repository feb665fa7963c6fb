use super::{add_difference, reflect};
use crate::functions::{DifferentiableResolvent, Resolvent};
use crate::{Differentiable, Operator, Result, check};

/// Douglas–Rachford splitting for `0 ∈ A(x) + B(x)`.
///
/// ```text
/// x = J_γB(z);   y = J_γA(2x − z);   T(z) = z + y − x
/// ```
///
/// `A` and `B` are maximal monotone and `γ > 0`. The solution is `x`.
#[derive(Debug, Clone)]
pub struct DouglasRachford<A, B> {
    a: A,
    b: B,
    gamma: f64,
    x: Vec<f64>,
    reflected: Vec<f64>,
}

impl<A: Resolvent, B: Resolvent> DouglasRachford<A, B> {
    /// Checks the dimensions and `γ`.
    pub fn new(mut a: A, mut b: B, gamma: f64) -> Result<Self> {
        check::dimension("the second term", a.dim(), b.dim())?;
        check::positive("step size", gamma)?;
        a.prepare(gamma);
        b.prepare(gamma);
        Ok(Self { x: vec![0.0; a.dim()], reflected: vec![0.0; a.dim()], a, b, gamma })
    }

    /// The shadow iterates `x` and `y` at `z`.
    pub fn shadows(&mut self, z: &[f64]) -> Result<(Vec<f64>, Vec<f64>)> {
        let mut y = self.evaluate(z)?;
        self.a.resolve(self.gamma, &self.reflected, &mut y);
        Ok((self.x.clone(), y))
    }

    fn reflect(&mut self, z: &[f64]) {
        self.b.resolve(self.gamma, z, &mut self.x);
        reflect(&self.x, z, &mut self.reflected);
    }
}

impl<A: Resolvent, B: Resolvent> Operator for DouglasRachford<A, B> {
    fn dim(&self) -> usize {
        self.x.len()
    }

    fn apply(&mut self, z: &[f64], out: &mut [f64]) {
        require_lengths!(self.dim(); z => out);
        self.reflect(z);
        self.a.resolve(self.gamma, &self.reflected, out);
        add_difference(z, &self.x, out);
    }

    fn averagedness(&self) -> f64 {
        0.5
    }

    fn solution(&mut self, z: &[f64]) -> Vec<f64> {
        require_lengths!(z: self.dim() => return self.dim());
        self.reflect(z);
        self.x.clone()
    }
}

impl<A, B> Differentiable for DouglasRachford<A, B>
where
    A: DifferentiableResolvent,
    B: DifferentiableResolvent,
{
    fn vjp(&mut self, z: &[f64], cotangent: &[f64], out: &mut [f64]) {
        require_lengths!(self.dim(); z, cotangent => out);
        self.reflect(z);
        let pulled_back = &mut self.x;
        self.a.resolve_vjp(self.gamma, &self.reflected, cotangent, pulled_back);
        reflect(pulled_back, cotangent, &mut self.reflected);
        self.b.resolve_vjp(self.gamma, z, &self.reflected, out);
        add_difference(cotangent, pulled_back, out);
    }
}
