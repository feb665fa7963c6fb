//! The start that a model predicts for these paths: one number for each row, which is above 1
//! if the row ends at its upper bound and below −1 if it ends at its lower.
//!
//! Saved models depend on that meaning. The values in between only help a network to learn.

use super::dense::Rows;
use super::operator::RowOperator;
use crate::{Problem, Solution};

/// The switches that name the active rows of `solution`, to the instance that `operator` holds.
pub fn of(operator: &RowOperator, problem: &Problem, solution: &Solution) -> Vec<f64> {
    let RowOperator { elimination, given: Rows { lower, upper, .. }, set, .. } = operator;
    // Where each row would be without its own multiplier.
    let mut pressed = vec![0.0; lower.len()];
    problem.a().apply(&solution.x, &mut pressed);
    for (i, &scale) in elimination.row_scale().iter().enumerate() {
        pressed[i] = (scale * pressed[i]).max(lower[i]).min(upper[i]);
    }
    for (&i, y) in set.rows().iter().zip(set.multipliers()) {
        // The set is not the solution's if the path gave up.
        if y * solution.y[i] > 0.0 {
            pressed[i] += y * elimination.gram().diagonal(i);
        }
    }
    let beyond = |i: usize| (pressed[i] - upper[i]).max(lower[i] - pressed[i]);
    let distances =
        (0..lower.len()).map(|i| beyond(i).abs()).filter(|distance| distance.is_finite());
    let typical = distances.sum::<f64>() / lower.len() as f64 + f64::MIN_POSITIVE;
    let switch = |i: usize| {
        let width = upper[i] - lower[i];
        let side = if pressed[i] - upper[i] > lower[i] - pressed[i] { 1.0 } else { -1.0 };
        match beyond(i) {
            beyond if width == 0.0 || !beyond.is_finite() => 0.0,
            // Inside two bounds the switch is linear in the row, and beyond them it levels off.
            beyond if width.is_finite() => side * (1.0 + 2.0 * beyond / (width + beyond.max(0.0))),
            beyond => side * (1.0 + 2.0 * beyond / (typical + beyond.abs())),
        }
    };
    (0..lower.len()).map(switch).collect()
}
