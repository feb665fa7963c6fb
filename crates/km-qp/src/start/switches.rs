//! An active set as one number for each row: its [switch](RowState).
//!
//! The values between −1 and 1 say how near a row is to a bound, which helps a network to learn. They
//! are zero for a row that has none.

use crate::setup::scaled::ScaledQp;
use km_core::linalg::max_norm;
use km_perturb::learned::RowState;

pub fn is_active(switch: f64) -> bool {
    switch.abs() > 1.0
}

/// The switch of a row that would be at `unclamped` without its own multiplier. `typical` is a
/// usual distance from a bound.
pub fn of_row(unclamped: f64, lower: f64, upper: f64, typical: f64) -> f64 {
    let (beyond, width) = ((unclamped - upper).max(lower - unclamped), upper - lower);
    let side = if unclamped - upper > lower - unclamped { 1.0 } else { -1.0 };
    match beyond {
        _ if width == 0.0 || !beyond.is_finite() => 0.0,
        // Inside two bounds the switch is linear in the row, and beyond them it levels off.
        _ if width.is_finite() => side * (1.0 + 2.0 * beyond / (width + beyond.max(0.0))),
        _ => side * (1.0 + 2.0 * beyond / (typical + beyond.abs())),
    }
}

/// The switches of an answer in the units given. `pair` and `product` are room for `[x; y]`.
pub fn of_answer(
    problem: &ScaledQp,
    (x, y): (&[f64], &[f64]),
    [pair, product]: [&mut [f64]; 2],
    out: &mut [f64],
) {
    problem.scale(x, y, pair);
    problem.multiply_rows(pair, product);
    // A row that is on its bound with no multiplier counts as active, as it does at a vertex.
    const AT_BOUND: f64 = 1.0 + 1e-10;
    let (n, tiny) = (problem.q.len(), f64::MIN_POSITIVE);
    let typical = max_norm(&pair[..n]) + tiny;
    // How far a multiplier would move its row. Multipliers that cancel may be of any size.
    let compliance = typical / (max_norm(&problem.q).max(max_norm(&product[..n])) + tiny);
    let bounds = problem.lower.iter().zip(&problem.upper);
    for ((out, (ax, y)), (&lower, &upper)) in
        out.iter_mut().zip(product[n..].iter().zip(&pair[n..])).zip(bounds)
    {
        *out = match (lower == upper, lower.is_infinite() && upper.is_infinite()) {
            (true, _) => RowState::EQUALITY_SWITCH,
            (_, true) => 0.0,
            _ => {
                let switch =
                    of_row(ax.max(lower).min(upper) + compliance * y, lower, upper, typical);
                // One bound gives a switch of the wrong sign to a row that is far from it.
                let side = if lower.is_infinite() {
                    1.0
                } else if upper.is_infinite() {
                    -1.0
                } else {
                    switch.signum()
                };
                side * (AT_BOUND * side * switch).max(1e-3)
            }
        };
    }
}
