//! Checking on the given data that a vector proves a program infeasible or unbounded.
//!
//! The vector is first put exactly into its cones. Each sum that should then vanish is compared with its
//! own terms, so a certificate is an exact one for matrices that differ from the given ones in their
//! last digits, entry by entry. No choice of units can pass a large solution off for none.

use crate::cones::{Product, largest};
use crate::scaled::ScaledCone;
use km_core::linalg::{self, max_norm};
use km_problem::Problem;
use km_problem::internal::residuals::{NOISE, Pair, column_terms, row_terms, sum_terms};
use km_solve::{Certificate, Solve};

/// How nearly the terms of a sum must cancel: in a vector that can be sharpened further, in one that
/// cannot, and at the end of a path that found nothing better. No more than the last can be asked.
pub const SHARP: f64 = 1e-14;
pub const BLUNT: f64 = 1e-11;
pub const BLUNTEST: f64 = 1e-9;
const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// What is proved, as a share of its own terms, must be this many times that cancellation. It must also
/// exceed the second share, or it may be rounding.
const MARGIN: f64 = 1e7;
const LEAST_PROVED: f64 = 1e-11;
/// The same factor for the change that [`lift`](crate::cones::Geometry::lift) finds the vector sensitive to.
const SENSITIVITY_MARGIN: f64 = 1e3;
/// An entry of `b` or `q` below this share of its row's or column's size may be a rounded zero.
const ROUNDED_DATA: f64 = 1e-14;

/// Ends the solve if the pair's `y`, or its `x` and `s`, is this certificate.
pub fn check(
    certificate: Certificate,
    cancellation: f64,
    problem: &ScaledCone,
    cones: &Product,
    solve: &mut Solve<'_>,
) {
    let (is_open, Pair { x, y, s, .. }) = (!solve.is_certified(), &mut *solve.pair);
    let ray = if certificate == Certificate::Infeasible { y } else { x };
    let size = max_norm(ray);
    if !(is_open && size.is_normal()) {
        return;
    }
    ray.iter_mut().chain(s).for_each(|entry| *entry /= size);
    let is_proof = match certificate {
        Certificate::Infeasible => proves_infeasible(problem, cones, solve, cancellation),
        Certificate::Unbounded => proves_unbounded(problem, cones, solve, cancellation),
    };
    if is_proof {
        solve.certify(certificate);
    }
}

/// Whether `y ∈ K*` has `Aᵀy = 0` and `bᵀy < 0`.
fn proves_infeasible(
    problem: &ScaledCone,
    cones: &Product,
    solve: &mut Solve<'_>,
    cancellation: f64,
) -> bool {
    let sensitivity = cones.lift(&mut solve.pair.y, true);
    let (y, given) = (&solve.pair.y, solve.problem);
    let cones =
        problem.structure.ranges.iter().map(|(rows, size)| size * largest(&y[rows.clone()]));
    let noise = solve.scale.primal * cones.sum::<f64>();
    let Some(tolerance) = tolerance(&problem.given_b, y, noise, sensitivity, cancellation) else {
        return false;
    };
    (0..given.variables()).all(|j| {
        cancels(column_terms(given.a(), j, y, |entry| is_noise(problem, given, entry)), tolerance)
    })
}

/// Whether `Px = 0` and `qᵀx < 0`, and `s ∈ K` has `Ax + s = 0`.
fn proves_unbounded(
    problem: &ScaledCone,
    cones: &Product,
    solve: &mut Solve<'_>,
    cancellation: f64,
) -> bool {
    let (Pair { x, s, ax, terms, .. }, given) = (&mut *solve.pair, solve.problem);
    row_terms(given.a(), x, |entry| is_noise(problem, given, entry), [ax, terms]);
    // A row that the search held at zero stays there. The others get what `x` makes of them.
    s.iter_mut().zip(&*ax).for_each(|(s, ax)| *s = if *s == 0.0 { 0.0 } else { -ax });
    let sensitivity = cones.lift(s, false);
    let noise = max_norm(solve.instance.q).min(1.0)
        * sum_terms(x.iter().zip(given.sizes()).map(|(x, size)| x * size)).1;
    let Some(tolerance) = tolerance(solve.instance.q, x, noise, sensitivity, cancellation) else {
        return false;
    };
    linalg::axpy(1.0, s, ax);
    problem.free_rows.iter().for_each(|&row| ax[row] = 0.0);
    let is_flat = |j| cancels(column_terms(given.p(), j, x, |_| false), tolerance);
    ax.iter().zip(&*terms).all(|(&miss, &terms)| cancels((miss, terms), tolerance))
        && (0..x.len()).all(is_flat)
}

/// The share of their terms that the sums may miss by, if `data` times `ray` is plainly negative.
/// `noise` is that product if every entry of `data` had the size that its row or column suggests.
fn tolerance(
    data: &[f64],
    ray: &[f64],
    noise: f64,
    sensitivity: f64,
    cancellation: f64,
) -> Option<f64> {
    let (sum, size) = sum_terms(data.iter().zip(ray).map(|(data, ray)| data * ray));
    let proved = -(sum + ROUNDED_DATA * noise) / size;
    let beside_noise = (-sum / (size + noise) / MARGIN).clamp(SHARP, cancellation);
    let tolerance = (proved / MARGIN).max(ROUNDING).min(sensitivity / SENSITIVITY_MARGIN);
    (proved > LEAST_PROVED && tolerance >= ROUNDING).then_some(tolerance.min(beside_noise))
}

fn cancels((sum, size): (f64, f64), tolerance: f64) -> bool {
    sum.abs() <= tolerance * size && size.is_finite()
}

/// Whether an entry of `A` is noise beside its column, and beside its row or its balanced cone.
fn is_noise(problem: &ScaledCone, given: &Problem, (i, j, value): (usize, usize, f64)) -> bool {
    let (sizes, at) = (given.sizes(), given.variables() + i);
    value.abs() < NOISE * sizes[j].min(sizes[at].max(problem.residual_units[at] / problem.units[j]))
}
