//! The switches of an answer on the dense path.

use super::search::Search;
use crate::setup::condensed::Rows;
use crate::start::switches;
use crate::{Problem, Solution};

/// The switches that name the active rows of `solution`, to the instance that `search` holds.
pub fn of(search: &Search, problem: &Problem, solution: &Solution) -> Vec<f64> {
    let Search { condensed, given: Rows { lower, upper, .. }, set, .. } = search;
    // Where each row would be without its own multiplier.
    let mut unclamped = vec![0.0; lower.len()];
    problem.a().apply(&solution.x, &mut unclamped);
    for (i, &scale) in condensed.row_scale().iter().enumerate() {
        unclamped[i] = (scale * unclamped[i]).max(lower[i]).min(upper[i]);
    }
    for (&i, y) in set.rows().iter().zip(set.multipliers()) {
        // The set is not the solution's if the path gave up.
        if y * solution.y[i] > 0.0 {
            unclamped[i] += y * condensed.gram().column(i)[i];
        }
    }
    let beyond = |i: usize| (unclamped[i] - upper[i]).max(lower[i] - unclamped[i]);
    let distances =
        (0..lower.len()).map(|i| beyond(i).abs()).filter(|distance| distance.is_finite());
    let typical = distances.sum::<f64>() / lower.len() as f64 + f64::MIN_POSITIVE;
    (0..lower.len()).map(|i| switches::of_row(unclamped[i], lower[i], upper[i], typical)).collect()
}
