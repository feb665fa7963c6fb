//! Cocoercive maps, such as the gradients of smooth convex functions, for explicit steps.

mod affine;
mod least_squares;
mod logistic;

pub use affine::CocoerciveAffine;
pub use least_squares::LeastSquaresGradient;
pub use logistic::LogisticGradient;

use crate::functions::Zero;

/// A map `C` with `⟨Cx − Cy, x − y⟩ ≥ β|Cx − Cy|²`.
pub trait Forward {
    /// The length of `x`.
    fn dim(&self) -> usize;

    /// Writes `C(x)` over whatever `out` holds.
    fn apply(&mut self, x: &[f64], out: &mut [f64]);

    /// `β`, which is `1/L` for an `L`-Lipschitz gradient. Step sizes lie in `(0, 2β)`.
    fn cocoercivity(&self) -> f64;
}

/// A forward map that can be trained through.
pub trait DifferentiableForward: Forward {
    /// Writes `Jᵀ cotangent`, where `J` is the Jacobian of `C` at `x`.
    fn vjp(&mut self, x: &[f64], cotangent: &[f64], out: &mut [f64]);
}

impl Forward for Zero {
    fn dim(&self) -> usize {
        self.0
    }

    fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        require_lengths!(self.0; x => out);
        out.fill(0.0);
    }

    fn cocoercivity(&self) -> f64 {
        f64::INFINITY
    }
}

impl DifferentiableForward for Zero {
    fn vjp(&mut self, x: &[f64], cotangent: &[f64], out: &mut [f64]) {
        require_lengths!(self.0; x, cotangent => out);
        out.fill(0.0);
    }
}

impl Forward for Box<dyn Forward + Send> {
    fn dim(&self) -> usize {
        (**self).dim()
    }

    fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        (**self).apply(x, out);
    }

    fn cocoercivity(&self) -> f64 {
        (**self).cocoercivity()
    }
}
