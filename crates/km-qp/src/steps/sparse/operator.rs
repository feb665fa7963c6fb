//! The bounds `l ≤ Ax ≤ u` as the constraint of the operator, and the operator's point as an answer.
//!
//! The projection is `clamp(Ax + W⁻¹y, l, u)`. It is piecewise linear, and each piece is an active set.

use crate::setup::scaled::ScaledQp;
use crate::verdict;
use km_perturb::learned::RowState;
use km_problem::internal::residuals::{Floor, support_term};
use km_solve::{Constraint, DouglasRachford, EQUALITY_WEIGHT, Rows, SCALED_TOLERANCE, Solve};

/// The weight of a row before the metric adapts, and the share of it that a row with no bound has.
const FIRST_WEIGHT: f64 = 0.1;
const FREE_WEIGHT: f64 = 1e-5;

pub type Operator = DouglasRachford<Clamp>;

#[derive(Debug, Clone)]
pub struct Clamp {
    /// The piece that a Newton step solves.
    pub states: Vec<RowState>,
}

impl Constraint for Clamp {
    type Problem = ScaledQp;

    fn project(&mut self, problem: &ScaledQp, Rows { ax, y, weights }: Rows<'_>, miss: &mut [f64]) {
        for (row, miss) in miss.iter_mut().enumerate() {
            *miss = problem.clamp(row, ax[row] + y[row] / weights[row]) - ax[row];
        }
    }

    fn linearize(&mut self, problem: &ScaledQp, Rows { ax, y, weights }: Rows<'_>, _: f64) {
        for (row, state) in self.states.iter_mut().enumerate() {
            let unclamped = ax[row] + y[row] / weights[row];
            let excess = unclamped - problem.clamp(row, unclamped);
            let is_active = excess != 0.0 || problem.is_equality(row);
            *state = if is_active { problem.held(row, excess) } else { RowState::Free };
        }
    }
}

/// Sets `W` from the kinds of the rows, and from a model's factor for each if there are any.
pub fn set_metric(operator: &mut Operator, learned: &[f64]) {
    operator.set_metric(|problem, row| match () {
        () if problem.is_equality(row) => FIRST_WEIGHT * EQUALITY_WEIGHT,
        () if problem.is_free(row) => FIRST_WEIGHT * FREE_WEIGHT,
        () => FIRST_WEIGHT * learned.get(row).unwrap_or(&1.0),
    });
}

/// Checks a Newton point. Returns whether it passes in the scaled units too, as it must if the verdict
/// is not to depend on the units that the problem came in.
pub fn check_newton_point(operator: &Operator, solve: &mut Solve<'_>) -> bool {
    write_answer(operator, solve, true);
    let (eps, units) = (solve.settings.eps, &operator.problem.residual_units);
    verdict::check(solve).within(eps) && solve.has_answer && {
        // With no allowance for rounding, which would let a point pass by running off.
        let (row, column) =
            solve.pair.worst_entries(solve.problem, solve.instance, units, Floor::ONE, 0.0);
        row <= SCALED_TOLERANCE * eps
            && column <= SCALED_TOLERANCE * eps
            && solve.pair.cost_rounding(solve.problem, solve.instance.q, solve.floor()) <= eps
    }
}

/// Gives the log a point that was not worth a check.
pub fn log_point(operator: &Operator, solve: &mut Solve<'_>) {
    if solve.is_logged() {
        write_answer(operator, solve, true);
        solve.log_point(&solve.pair.residuals(solve.instance));
    }
}

/// Writes the operator's point into the solve's pair, in the units given and with its products.
pub fn write_answer(operator: &Operator, solve: &mut Solve<'_>, is_newton_point: bool) {
    let (Operator { problem, weights, .. }, pair) = (operator, &mut *solve.pair);
    let ((x, y), ax) = (operator.pair.split_at(pair.x.len()), &operator.product[pair.x.len()..]);
    pair.x.copy_from_slice(x);
    for (row, out) in pair.y.iter_mut().enumerate() {
        // The clamp's multiplier has the right sign. A Newton point's is the more accurate.
        let has_right_sign =
            support_term(y[row], problem.lower[row], problem.upper[row]).is_finite();
        *out = if is_newton_point && has_right_sign {
            y[row]
        } else {
            let unclamped = ax[row] + y[row] / weights[row];
            weights[row] * (unclamped - problem.clamp(row, unclamped))
        };
    }
    problem.unscale(&mut pair.x, &mut pair.y);
    pair.multiply(solve.problem);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_operator_is_firmly_nonexpansive_in_any_metric() {
        for seed in 0..20 {
            let (problem, instances, weights) = crate::testing::random_qp(seed, false);
            let (mut scaled, instance) = (ScaledQp::new(&problem), instances.get(0).unwrap());
            scaled.choose_units(&problem, instance, 1.0);
            scaled.load(instance, 1e-6);
            let mut operator = Operator::new(scaled, Clamp { states: Vec::new() }).unwrap();
            set_metric(&mut operator, &weights);
            km_core::linalg::scale(10f64.powi(seed as i32 % 5 - 2), &mut operator.weights);
            assert!(operator.is_firmly_nonexpansive(seed));
        }
    }
}
