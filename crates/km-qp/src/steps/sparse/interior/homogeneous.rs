//! The homogeneous embedding of Andersen and Ye, written at `τ = 1`.
//!
//! A direction is then the plain one, plus `Δτ` times the sum of the point and a second plain
//! direction. No bound enters a right-hand side, so a huge one costs no digits.

use super::Interior;
use crate::setup::scaled::ScaledQp;
use km_core::linalg::dot;

impl Interior {
    /// Adds to `trial` the change of `τ` that removes this `share` of the residual of
    /// `κ + xᵀPx/τ + qᵀx + support(y) = 0`, and meets the target for `τκ`.
    pub(super) fn release_tau(&mut self, problem: &ScaledQp, share: f64, kappa_target: f64) {
        let Self { sides, point, px, kappa, trial, per_tau, .. } = self;
        let gap_along = |point: &[f64], duals: &[f64], curvature: f64| {
            let (x, y) = point.split_at(problem.q.len());
            let equalities = (0..y.len()).filter(|&row| problem.is_equality(row));
            let bounds = sides.sign.iter().zip(&*sides.bound).map(|(sign, bound)| -sign * bound);
            let others = bounds.zip(duals).map(|(bound, dual)| bound * dual);
            let support: f64 =
                equalities.map(|row| problem.lower[row] * y[row]).chain(others).sum();
            curvature * dot(px, x) + dot(&problem.q, x) + support
        };
        let gap = gap_along(point, &sides.dual, 1.0);
        let [held, slope] = [&*trial, per_tau].map(|step| gap_along(&step.point, &step.dual, 2.0));
        let tau = -(share * (*kappa + gap) + kappa_target + held) / (slope + gap - *kappa);
        for (step, moved, now) in [
            (&mut trial.point, &per_tau.point, &*point),
            (&mut trial.slack, &per_tau.slack, &sides.slack),
            (&mut trial.dual, &per_tau.dual, &sides.dual),
        ] {
            let changes = moved.iter().zip(now.iter()).map(|(moved, now)| tau * (moved + now));
            step.iter_mut().zip(changes).for_each(|(step, change)| *step += change);
        }
        (trial.tau, trial.kappa) = (tau, kappa_target - *kappa * tau);
    }
}
