//! The map whose fixed point is sought, and the abilities that it may offer.

use crate::{Result, check, linalg};

/// A nonexpansive map `T`: `|T(x) − T(y)| ≤ |x − y|` in some norm.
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

    /// The norm in which residuals and the budget are measured. The run converges whichever it is,
    /// and obeys the bounds of [`theory`](crate::theory) if `T` is nonexpansive in this one.
    fn norm(&mut self, x: &[f64]) -> f64 {
        linalg::norm(x)
    }

    /// Projects `x` onto a closed convex domain that `T` maps into itself. The loop does so with
    /// every iterate, so `T` is never evaluated outside, and need only be nonexpansive inside.
    /// Returns whether it has a domain.
    fn confine(&mut self, _x: &mut [f64]) -> bool {
        false
    }

    /// A cost that plain steps lower, such as EM's negative log-likelihood. The loop undoes a
    /// perturbation that raises it, before `T` is evaluated there.
    fn objective_at(&mut self, _x: &[f64]) -> Option<f64> {
        None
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

/// Stands for an operator that its owner evaluates, in a loop of [`ask`](crate::Solver::ask) and
/// [`tell`](crate::Solver::tell). If it is applied all the same, it writes NaN.
#[derive(Debug, Clone, Copy)]
pub struct External(usize);

impl External {
    /// For vectors of length `dim`.
    pub fn new(dim: usize) -> Self {
        Self(dim)
    }
}

impl Operator for External {
    fn dim(&self) -> usize {
        self.0
    }

    fn apply(&mut self, _: &[f64], out: &mut [f64]) {
        out.fill(f64::NAN);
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

    fn confine(&mut self, x: &mut [f64]) -> bool {
        (**self).confine(x)
    }

    fn objective_at(&mut self, x: &[f64]) -> Option<f64> {
        (**self).objective_at(x)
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
