//! Newton steps on a learned [`Jacobian`].
//!
//! The step is `s = (Id − ωJ)⁻¹ r`, which is the plain one at `ω = 0` and Newton's at `ω = 1`.
//! With `ω = 1 / (1 + δ)`, the damping `δ` falls in proportion to the residual.

use super::gauss::System;
use crate::learned::Jacobian;
use km_core::{Step, linalg};

/// `δ` at the first residual, and its growth with each rejection.
const FIRST_DAMPING: f64 = 3.0;
const DAMPING_GROWTH: f64 = 10.0;
/// Above this `δ` a step is hardly better than Anderson's, and far dearer: few outputs are clamped yet.
const LARGEST_DAMPING: f64 = 0.3;
/// A direction has explained a step if it leaves less than this share of the error to explain.
pub const UNEXPLAINED: f64 = 0.5;

#[derive(Debug, Clone)]
pub struct JacobianStep {
    jacobian: Jacobian,
    /// The outputs that are not clamped.
    moving: Vec<usize>,
    system: System,
    first_damping: f64,
    /// The multiply–adds of this run.
    pub work: usize,
}

impl JacobianStep {
    /// The residual often rises while the clamped outputs are being sorted out.
    pub const PATIENCE: usize = 6;

    pub fn new(jacobian: Jacobian) -> Self {
        let (moving, system) = Default::default();
        Self { jacobian, moving, system, first_damping: FIRST_DAMPING, work: 0 }
    }

    pub fn restart(&mut self) {
        (self.first_damping, self.work) = (FIRST_DAMPING, 0);
    }

    pub fn rejected(&mut self) {
        self.first_damping *= DAMPING_GROWTH;
    }

    /// Whether it predicts the residual's change since an earlier iterate, where no output was clamped.
    pub fn explains(&self, [x, residual]: [&[f64]; 2], step: &Step<'_>, moved: &mut [f64]) -> bool {
        linalg::add_scaled(step.x, -1.0, x, moved);
        let (jacobian, mut error, mut total) = (&self.jacobian, 0.0, 0.0);
        for i in 0..x.len() {
            let ends = [(x[i], residual[i]), (step.x[i], step.residual[i])];
            if !ends.iter().any(|&(x, residual)| jacobian.is_clamped(i, x, residual)) {
                let change = step.residual[i] - residual[i];
                error += (moved[i] + change - linalg::dot(jacobian.row(i), moved)).powi(2);
                total += change * change;
            }
        }
        error < UNEXPLAINED.powi(2) * total
    }

    /// As [`Perturbation::propose`](km_core::Perturbation::propose).
    pub fn propose(&mut self, step: &Step<'_>, v: &mut [f64]) -> bool {
        let (x, residual, jacobian) = (step.x, step.residual, &self.jacobian);
        let damping = self.first_damping * step.residual_norm / step.first_residual_norm;
        if damping > LARGEST_DAMPING {
            return false;
        }
        self.moving.clear();
        for i in 0..x.len() {
            match jacobian.is_clamped(i, x[i], residual[i]) {
                true => v[i] = residual[i],
                false => self.moving.push(i),
            }
        }

        let (omega, count) = ((1.0 + damping).recip(), self.moving.len());
        let is_still = linalg::max_norm(v) == 0.0;
        let lengths = self.system.solve(count, |k, entries| {
            let (i, row) = (self.moving[k], jacobian.row(self.moving[k]));
            entries.iter_mut().zip(&self.moving).for_each(|(entry, &j)| *entry = -omega * row[j]);
            entries[k] += 1.0;
            residual[i] + if is_still { 0.0 } else { omega * linalg::dot(row, v) }
        });
        self.work += count * (count * count / 3 + 20 * count + x.len());
        // With a nonexpansive Jacobian the step is at most |r| / (1 − ω) long. One far longer comes
        // from a wrong matrix, and would use up the budget.
        if (1.0 - omega) * linalg::norm(lengths) > 2.0 * linalg::norm(residual) {
            v.fill(0.0);
            return false;
        }

        for (&i, &length) in self.moving.iter().zip(lengths) {
            // The model holds only up to a clamp value, so a step that crosses one stops there.
            let stop = |length: f64, clamp: &f64| {
                let gap = clamp - x[i];
                if (residual[i] > gap) == (length > gap) { length } else { gap }
            };
            v[i] = jacobian.clamps[i].iter().fold(length, stop);
        }
        linalg::axpy(-step.relaxation, residual, v);
        true
    }
}
