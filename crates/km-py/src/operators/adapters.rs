//! Parts of the catalogue in the roles that Python gives them.

use km_core::functions::Resolvent;
use km_core::linalg::LinearMap;
use km_core::sets::Set;
use km_qp::Matrix;

pub type Function = Box<dyn Resolvent + Send>;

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
