//! The Newton points of the sparse operator.

use super::interior::Interior;
use super::operator::SparseOperator;
use super::polish::Polish;
use super::schur::Schur;
use crate::setup::kkt::Regularization;
use km_core::{Linearizable, Operator};

/// The operator with what it needs to solve its linearisations. Whoever observes a run computes
/// the next Newton point, and the loop then takes it as a proposal.
#[derive(Debug, Clone)]
pub struct Linearized {
    pub operator: SparseOperator,
    pub interior: Interior,
    pub polish: Polish,
    pub schur: Schur,
    /// Whether the operator's pair is a Newton point that has not been proposed yet.
    pub is_ready: bool,
}

impl Linearized {
    pub fn new(operator: SparseOperator) -> Self {
        let (n, m) = (operator.problem.q.len(), operator.problem.lower.len());
        Self {
            schur: Schur::new(&operator),
            operator,
            interior: Interior::new(n, m),
            polish: Polish::new(n, m),
            is_ready: false,
        }
    }

    /// Hands the central path's point to the operator.
    pub fn take_interior_point(&mut self) {
        self.operator.resolved.copy_from_slice(&self.interior.point);
        self.operator.product.copy_from_slice(&self.interior.product);
    }

    /// Computes the next point of the central path, and returns whether there is one.
    pub fn advance(&mut self) -> bool {
        self.is_ready = self.interior.advance(&self.operator.problem, &mut self.operator.kkt);
        self.take_interior_point();
        self.is_ready
    }

    /// Computes the solution on the rows in [`Polish::active`], and returns whether there is one.
    pub fn polish(&mut self, regularization: Regularization) -> bool {
        let SparseOperator { problem, kkt, resolved, product, .. } = &mut self.operator;
        self.is_ready = self.polish.solve(problem, kkt, regularization, resolved, product);
        self.is_ready
    }

    /// Takes the rows that the operator clamps for the active ones.
    pub fn guess_active_rows(&mut self) {
        let operator = &self.operator;
        for (row, active) in self.polish.active.iter_mut().enumerate() {
            let unclamped = operator.unclamped(row);
            let bound = operator.problem.clamp(row, unclamped);
            let is_active = bound != unclamped || operator.problem.is_equality(row);
            *active = if is_active { bound } else { f64::NAN };
        }
    }
}

impl Operator for Linearized {
    fn dim(&self) -> usize {
        self.operator.dim()
    }

    fn apply(&mut self, s: &[f64], out: &mut [f64]) {
        self.is_ready = false;
        self.operator.apply(s, out);
    }

    fn averagedness(&self) -> f64 {
        self.operator.averagedness()
    }
}

impl Linearizable for Linearized {
    fn newton_point(&mut self, s: &[f64], residual: &[f64], out: &mut [f64]) -> bool {
        if self.is_ready {
            self.operator.embed(true);
            self.operator.proposed.expect_from(s, residual);
            out.copy_from_slice(&self.operator.proposed.point);
        }
        self.is_ready
    }
}
