//! The only place that decides whether a point or a direction ends a solve. It checks on the data as
//! they were given.

pub mod accuracy;
pub mod certificate;

use crate::point::Point;
use crate::scaled::ScaledCone;
use km_problem::Accuracy;
use km_problem::internal::cones::ConeInstance;
use km_problem::internal::residuals::{Pair, Residuals};
use km_solve::{SCALED_TOLERANCE, Solve};

/// A point that misses by this many times `eps` in the scaled units passes only for the units that it
/// came in, and is no answer.
const LOOSEST: f64 = 1e2;

/// Keeps the point if it is the best so far. The solve ends if it passes in the scaled units too, as it
/// must if the verdict is not to depend on the units that the program came in.
pub fn check(point: &Point, problem: &ScaledCone, solve: &mut Solve<'_>) {
    solve.work += 60 * point.pair.len();
    let (eps, (residuals, mut strict)) = (solve.settings.eps, measure(point, problem, solve));
    if strict.within(eps) {
        // Units that followed a point which ran off are too large to judge by.
        let rows = if problem.has_followed { worst_row(problem, solve.pair) } else { 0.0 };
        let error = point.error().max(rows);
        strict.row = if error > LOOSEST * eps { error } else { strict.row };
    }
    if solve.keep_if_best(&residuals, strict) && point.error() <= SCALED_TOLERANCE * eps {
        solve.finish();
    }
}

/// Gives the log a point that was not worth a check.
pub fn log_point(point: &Point, problem: &ScaledCone, solve: &mut Solve<'_>) {
    if solve.is_logged() {
        let (residuals, _) = measure(point, problem, solve);
        solve.log_point(&residuals);
    }
}

fn measure(point: &Point, problem: &ScaledCone, solve: &mut Solve<'_>) -> (Residuals, Accuracy) {
    point.unscale(problem, solve.problem, solve.pair);
    let (eps, floor, ranges) = (solve.settings.eps, solve.floor(), &problem.structure.ranges);
    let instance = ConeInstance { b: &problem.given_b, ..solve.instance.into() };
    accuracy::measure(solve.problem, ranges, instance, solve.pair, floor, eps)
}

/// The worst miss of a row by itself, whatever the size of its cone's other rows.
fn worst_row(problem: &ScaledCone, Pair { ax, s, .. }: &Pair) -> f64 {
    let b = &problem.given_b;
    let misses = problem.structure.ranges.iter().flat_map(|(rows, size)| {
        rows.clone().map(move |i| (ax[i] + s[i] - b[i]).abs() / (size + ax[i].abs() + b[i].abs()))
    });
    misses.fold(0.0, f64::max)
}
