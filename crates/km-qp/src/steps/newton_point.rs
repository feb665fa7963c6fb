//! Recognising that the loop has arrived at the point that was proposed.

use km_core::linalg::{self, max_norm};

/// A Newton point comes with its resolvent, so evaluating the operator there needs no solve. The
/// loop reaches it as `x + λr + v`, which is the point up to rounding unless `v` was shortened.
#[derive(Debug, Clone)]
pub struct NewtonPoint {
    pub point: Vec<f64>,
    rounding: Option<f64>,
}

impl NewtonPoint {
    pub fn new(dim: usize) -> Self {
        Self { point: vec![0.0; dim], rounding: None }
    }

    /// Expects the next evaluation at `self.point`, reached from `x` with residual `r`.
    pub fn expect_from(&mut self, x: &[f64], r: &[f64]) {
        let size = max_norm(&self.point) + max_norm(x) + max_norm(r);
        self.rounding = Some(4.0 * f64::EPSILON * size * (self.point.len() as f64).sqrt());
    }

    pub fn cancel(&mut self) {
        self.rounding = None;
    }

    /// Whether `x` is the expected point. The expectation is used up.
    pub fn arrived_at(&mut self, x: &[f64]) -> bool {
        self.rounding.take().is_some_and(|rounding| linalg::distance(x, &self.point) <= rounding)
    }
}
