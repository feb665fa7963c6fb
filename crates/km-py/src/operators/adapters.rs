//! Parts of the catalogue in the roles that Python gives them.

use km_core::forward::{DifferentiableForward, Forward};
use km_core::functions::{DifferentiableResolvent, Resolvent};
use km_core::linalg::LinearMap;
use km_core::sets::{DifferentiableSet, Set};
use km_core::splitting::{Block, DifferentiableBlock};
use km_core::{Differentiable, Operator};
use km_qp::Matrix;

pub type Function = Box<dyn DifferentiableResolvent + Send>;

/// A function's proximal map at this step size, as an operator.
pub struct Proximal(pub Function, pub f64);

impl Operator for Proximal {
    fn dim(&self) -> usize {
        self.0.dim()
    }

    fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        self.0.resolve(self.1, x, out);
    }
}

impl Differentiable for Proximal {
    fn vjp(&mut self, x: &[f64], cotangent: &[f64], out: &mut [f64]) {
        self.0.resolve_vjp(self.1, x, cotangent, out);
    }
}

/// Any forward map. As an operator it is only evaluated, and never iterated.
pub struct Smooth(pub Box<dyn DifferentiableForward + Send>);

impl Forward for Smooth {
    fn dim(&self) -> usize {
        self.0.dim()
    }

    fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        self.0.apply(x, out);
    }

    fn cocoercivity(&self) -> f64 {
        self.0.cocoercivity()
    }
}

impl DifferentiableForward for Smooth {
    fn vjp(&mut self, x: &[f64], cotangent: &[f64], out: &mut [f64]) {
        self.0.vjp(x, cotangent, out);
    }
}

impl Operator for Smooth {
    fn dim(&self) -> usize {
        self.0.dim()
    }

    fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        self.0.apply(x, out);
    }
}

impl Differentiable for Smooth {
    fn vjp(&mut self, x: &[f64], cotangent: &[f64], out: &mut [f64]) {
        self.0.vjp(x, cotangent, out);
    }
}

/// Any half of an ADMM problem.
pub struct Half(pub Box<dyn DifferentiableBlock + Send>);

impl Block for Half {
    fn shape(&self) -> (usize, usize) {
        self.0.shape()
    }

    fn minimize(&mut self, rho: f64, target: &[f64], x: &mut [f64], image: &mut [f64]) {
        self.0.minimize(rho, target, x, image);
    }

    fn prepare(&mut self, rho: f64) -> km_core::Result<()> {
        self.0.prepare(rho)
    }
}

impl DifferentiableBlock for Half {
    fn image_vjp(&mut self, rho: f64, target: &[f64], cotangent: &[f64], out: &mut [f64]) {
        self.0.image_vjp(rho, target, cotangent, out);
    }
}

/// A set, from its indicator function.
pub struct Projection(pub Function);

impl Set for Projection {
    fn dim(&self) -> usize {
        self.0.dim()
    }

    fn project(&mut self, x: &[f64], out: &mut [f64]) {
        self.0.resolve(1.0, x, out);
    }
}

impl DifferentiableSet for Projection {
    fn project_vjp(&mut self, x: &[f64], cotangent: &[f64], out: &mut [f64]) {
        self.0.resolve_vjp(1.0, x, cotangent, out);
    }
}

/// A sparse matrix, with a bound on its norm.
pub struct SparseMap(pub Matrix, pub f64);

impl LinearMap for SparseMap {
    fn shape(&self) -> (usize, usize) {
        (self.0.rows(), self.0.cols())
    }

    fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        self.0.apply(x, out);
    }

    fn apply_transpose(&mut self, y: &[f64], out: &mut [f64]) {
        self.0.apply_transpose(y, out);
    }

    fn norm_bound(&self) -> f64 {
        self.1
    }
}
