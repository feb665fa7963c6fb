//! The meaning of "solved".

use crate::cones::{Product, largest};
use km_core::linalg::{dot, max_norm};
use km_problem::internal::cones::ConeInstance;
use km_problem::internal::residuals::{Floor, Pair, ROUNDING, Residuals};
use km_problem::{Accuracy, Cones, Matrix, Problem};
use std::ops::Range;

/// The rows of each cone, and their largest entry, [`capped`].
pub fn ranges(a: &Matrix, cones: &Cones) -> Vec<(Range<usize>, f64)> {
    let mut sizes = vec![0.0; a.rows()];
    a.entries().for_each(|(i, _, value)| sizes[i] = value.abs().max(sizes[i]));
    cones.ranges().map(|rows| (rows.clone(), capped(largest(&sizes[rows])))).collect()
}

/// At 1, and 1 if there is none.
pub fn capped(size: f64) -> f64 {
    if size == 0.0 { 1.0 } else { size.min(1.0) }
}

/// Whether `s ∈ K` and `y ∈ K*` to rounding. The solver's own points are so by construction.
pub fn are_in_cones(cones: &Cones, y: &[f64], s: &[f64]) -> bool {
    let (mut cones, [mut inside, mut outside]) = (Product::new(cones), [s, s].map(<[f64]>::to_vec));
    cones.project(s, &mut inside, &mut outside);
    let is_feasible = max_norm(&outside) <= ROUNDING * max_norm(s);
    cones.project(&Vec::from_iter(y.iter().map(|y| -y)), &mut inside, &mut outside);
    is_feasible && max_norm(&inside) <= ROUNDING * max_norm(y)
}

/// Measures a pair from elsewhere. A row with no bound holds whatever its slack, and can have no multiplier.
pub fn measure_given(
    problem: &Problem,
    cones: &Cones,
    given: ConeInstance<'_>,
    pair: &mut Pair,
    floor: Floor,
    eps: f64,
) -> (Residuals, Accuracy) {
    let (mut b, free_rows) = (given.b.to_vec(), || cones.free_rows(given.b));
    free_rows().for_each(|row| (b[row], pair.s[row], pair.y[row]) = (0.0, 0.0, 0.0));
    pair.multiply(problem);
    free_rows().for_each(|row| pair.ax[row] = 0.0);
    measure(problem, &ranges(problem.a(), cones), ConeInstance { b: &b, ..given }, pair, floor, eps)
}

/// Measures a pair, whose products are up to date. The allowance for rounding is found only
/// if it could make the pair pass `eps`.
pub fn measure(
    problem: &Problem,
    ranges: &[(Range<usize>, f64)],
    ConeInstance { q, b, r }: ConeInstance<'_>,
    pair: &mut Pair,
    floor: Floor,
    eps: f64,
) -> (Residuals, Accuracy) {
    let (n, sizes) = (q.len(), problem.sizes());
    let worst = |pair: &Pair, share: f64| {
        let (mut whole, mut row) = (0, 0);
        for (rows, size) in ranges {
            let misses = rows.clone().map(|i| (pair.ax[i] + pair.s[i] - b[i]).abs().to_bits());
            let miss = f64::from_bits(misses.fold(0, u64::max));
            let terms = if share > 0.0 { largest(&pair.terms[n..][rows.clone()]) } else { 0.0 };
            // No `s` can be nearer than its last digit.
            let beyond = miss - share * terms - 2.0 * f64::EPSILON * largest(&b[rows.clone()]);
            let size = floor.primal * size + largest(&pair.ax[rows.clone()]);
            row = if beyond <= 0.0 { row } else { (beyond / size).abs().to_bits().max(row) };
            whole = miss.to_bits().max(whole);
        }
        let terms = if share > 0.0 { &pair.terms } else { sizes };
        let column = pair.worst_column(q, (sizes, floor.dual), terms, share);
        (f64::from_bits(whole), f64::from_bits(row), column)
    };
    let (miss, mut row, mut column) = worst(pair, 0.0);
    let size = max_norm(&pair.ax).max(max_norm(&pair.s)).max(max_norm(b));
    let residuals = pair.residuals_with(q, r, (miss, size), dot(b, &pair.y));
    let mut accuracy = residuals.relative(floor);
    if eps == 0.0 || accuracy.within(eps) && row.max(column) > eps {
        pair.measure_terms(problem);
        (_, row, column) = worst(pair, ROUNDING);
    }
    (accuracy.row, accuracy.column) = (row, column);
    (residuals, accuracy)
}
