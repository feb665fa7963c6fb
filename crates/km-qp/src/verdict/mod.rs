//! The only place that decides whether a point or a direction ends a solve. It checks on the data as
//! they were given.

mod certificate;

pub use certificate::check_certificate;

use crate::{Accuracy, Status};
use km_problem::internal::residuals::ROUNDING;
use km_solve::Solve;

/// An answer whose rows or columns miss by more than this share of `eps` may pass only for the units
/// that the problem came in, so the sparse path looks at it in its own.
const EXACT: f64 = 1e-2;
/// The share that is asked of an answer which another step of refinement would improve.
const REFINED: f64 = 1e-3;
/// Below this share of `eps`, bounds on the worst row and column save the pass that finds them.
const PLAINLY_EXACT: f64 = 1e-4;
/// An active set's solution gets a smaller allowance for rounding, so that it cannot pass by running off.
const MACHINE_ROUNDING: f64 = 1e-14;

/// Checks the solve's pair, whose products are up to date, and keeps it if it is the best so far.
pub fn check(solve: &mut Solve<'_>) -> Accuracy {
    measure(solve, ROUNDING, solve.settings.eps)
}

/// Checks the solution of an active set, and ends the solve if it is exact. Returns whether it was.
/// With `is_refined`, another step of refinement is preferred to an answer with fewer digits.
pub fn check_exact(solve: &mut Solve<'_>, is_refined: bool) -> bool {
    let enough = solve.settings.eps * if is_refined { REFINED } else { EXACT };
    let accuracy = measure(solve, MACHINE_ROUNDING, enough);
    let worst = if is_refined { accuracy.worst() } else { accuracy.row.max(accuracy.column) };
    if accuracy.within(solve.settings.eps) && worst <= enough {
        solve.finish();
    }
    solve.verdict == Some(Status::Solved)
}

/// The allowance for `rounding` costs two products, so it is left out unless the pair passes the
/// other tests and a row or a column is above `enough`.
fn measure(solve: &mut Solve<'_>, rounding: f64, enough: f64) -> Accuracy {
    let (problem, instance, eps) = (solve.problem, solve.instance, solve.settings.eps);
    let (residuals, floor) = (solve.pair.residuals(instance), solve.floor());
    let mut strict = residuals.relative(floor);
    let mut worst =
        |rounding| solve.pair.worst_entries(problem, instance, problem.sizes(), floor, rounding);
    let bounds = residuals.entry_bounds(problem, floor);
    let (row, column) =
        if bounds.0 + bounds.1 <= PLAINLY_EXACT * eps { bounds } else { worst(0.0) };
    let is_needed = row.max(column) > enough && strict.within(eps);
    (strict.row, strict.column) = if is_needed { worst(rounding) } else { (row, column) };
    solve.keep_if_best(&residuals, strict);
    strict
}
