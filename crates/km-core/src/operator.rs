//! The map whose fixed point is sought, and the abilities that it may offer.

use crate::{Result, check, linalg};

/// A nonexpansive map `T`: `|T(x) − T(y)| ≤ |x − y|` in its own [`norm`](Self::norm).
pub trait Operator {
    /// The length of `x`.
    fn dim(&self) -> usize;

    /// Writes `T(x)` over whatever `out` holds. Both slices have length [`dim`](Self::dim).
    fn apply(&mut self, x: &[f64], out: &mut [f64]);

    /// An `α` in `(0, 1]` for which `T = (1 − α) Id + αR` with `R` nonexpansive.
    /// The relaxation `λ` may then be anywhere in `(0, 1/α)`.
    fn averagedness(&self) -> f64 {
        1.0
    }

    /// The norm in which `T` is nonexpansive. Residuals and the budget are measured in it.
    fn norm(&mut self, x: &[f64]) -> f64 {
        linalg::norm(x)
    }

    /// The answer to the underlying problem that a fixed point stands for.
    fn solution(&mut self, fixed_point: &[f64]) -> Vec<f64> {
        fixed_point.to_vec()
    }

    /// Makes at most `most` sweeps of random block updates after a step, and returns how many.
    #[doc(hidden)]
    fn sweep(&mut self, _relaxation: f64, _most: usize, _x: &mut [f64]) -> usize {
        0
    }

    /// `T(x)` in a new vector, with `x` checked.
    fn evaluate(&mut self, x: &[f64]) -> Result<Vec<f64>> {
        check::vector("the point", self.dim(), x)?;
        let mut out = vec![0.0; x.len()];
        self.apply(x, &mut out);
        Ok(out)
    }
}

/// An operator that can be trained through.
pub trait Differentiable: Operator {
    /// Writes `Jᵀ cotangent`, where `J` is the Jacobian of `T` at `x`.
    fn vjp(&mut self, x: &[f64], cotangent: &[f64], out: &mut [f64]);
}

/// An operator that can solve its own linearisation, which is what a Newton step needs.
pub trait Linearizable: Operator {
    /// Writes the fixed point of a local model of `T` at `x`, or returns `false` if it has none
    /// to offer. `x` is the point last given to [`apply`](Operator::apply), and
    /// `residual = T(x) − x`.
    fn newton_point(&mut self, x: &[f64], residual: &[f64], out: &mut [f64]) -> bool;
}

/// Your own operator, from a closure `|x, out|` that writes `T(x)`.
///
/// The guarantee needs it to be nonexpansive, which [`find_expansion`](crate::find_expansion)
/// tests by sampling.
#[derive(Debug, Clone)]
pub struct FnOperator<F, G = ()> {
    dim: usize,
    apply: F,
    vjp: G,
}

impl<F: FnMut(&[f64], &mut [f64])> FnOperator<F> {
    /// An operator on vectors of length `dim`.
    pub fn new(dim: usize, apply: F) -> Self {
        Self { dim, apply, vjp: () }
    }

    /// Adds the vector–Jacobian product `|x, cotangent, out|`.
    pub fn with_vjp<G: FnMut(&[f64], &[f64], &mut [f64])>(self, vjp: G) -> FnOperator<F, G> {
        FnOperator { dim: self.dim, apply: self.apply, vjp }
    }
}

impl<F: FnMut(&[f64], &mut [f64]), G> Operator for FnOperator<F, G> {
    fn dim(&self) -> usize {
        self.dim
    }

    fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        require_lengths!(self.dim(); x => out);
        (self.apply)(x, out);
    }
}

impl<F, G> Differentiable for FnOperator<F, G>
where
    F: FnMut(&[f64], &mut [f64]),
    G: FnMut(&[f64], &[f64], &mut [f64]),
{
    fn vjp(&mut self, x: &[f64], cotangent: &[f64], out: &mut [f64]) {
        require_lengths!(self.dim(); x, cotangent => out);
        (self.vjp)(x, cotangent, out);
    }
}

impl<O: Operator + ?Sized> Operator for Box<O> {
    fn dim(&self) -> usize {
        (**self).dim()
    }

    fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        (**self).apply(x, out);
    }

    fn averagedness(&self) -> f64 {
        (**self).averagedness()
    }

    fn norm(&mut self, x: &[f64]) -> f64 {
        (**self).norm(x)
    }

    fn solution(&mut self, fixed_point: &[f64]) -> Vec<f64> {
        (**self).solution(fixed_point)
    }

    fn sweep(&mut self, relaxation: f64, most: usize, x: &mut [f64]) -> usize {
        (**self).sweep(relaxation, most, x)
    }
}

impl<O: Differentiable + ?Sized> Differentiable for Box<O> {
    fn vjp(&mut self, x: &[f64], cotangent: &[f64], out: &mut [f64]) {
        (**self).vjp(x, cotangent, out);
    }
}
