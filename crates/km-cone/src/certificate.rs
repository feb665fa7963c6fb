//! Checking on the given data that a vector proves a program infeasible or unbounded.
//!
//! The vector is first put exactly into its cones. Each sum that should then vanish is compared with its
//! own terms, so a certificate is an exact one for matrices that differ from the given ones in their
//! last digits, entry by entry. No choice of units can pass a large solution off for none.

use crate::Status;
use crate::cones::Product;
use crate::scaled::{Scaled, largest};
use km_core::linalg::{self, max_norm};
use km_problem::Problem;
use km_problem::accuracy::{NOISE, Pair, column_terms, row_terms, sum_terms};
use km_qp::shared::Job;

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
const ROUNDED_ZERO: f64 = 1e-14;

/// What a vector would prove: one of multipliers the first, and one of variables the second.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    Infeasible,
    Unbounded,
}

impl Kind {
    pub const BOTH: [Self; 2] = [Self::Infeasible, Self::Unbounded];
}

/// Ends the solve if the pair's `y`, or its `x` with the slacks `s`, is a certificate.
pub fn check(
    (kind, cancellation): (Kind, f64),
    problem: &Scaled,
    cones: &Product,
    job: &mut Job<'_>,
    s: &mut [f64],
) {
    let (is_open, Pair { x, y, .. }) = (!job.is_certified(), &mut *job.pair);
    let (ray, other) = if kind == Kind::Infeasible { (y, x) } else { (x, y) };
    let size = max_norm(ray);
    if !(is_open && size.is_normal()) {
        return;
    }
    other.fill(0.0);
    ray.iter_mut().chain(&mut *s).for_each(|entry| *entry /= size);
    let (status, objective) = match kind {
        Kind::Infeasible if proves_infeasible(problem, cones, job, cancellation) => {
            s.fill(0.0);
            (Status::PrimalInfeasible, f64::INFINITY)
        }
        Kind::Unbounded if proves_unbounded(problem, cones, job, s, cancellation) => {
            (Status::DualInfeasible, f64::NEG_INFINITY)
        }
        _ => return,
    };
    job.solution.s.copy_from_slice(s);
    job.certify(status, objective);
}

/// Whether `y ∈ K*` has `Aᵀy = 0` and `bᵀy < 0`.
fn proves_infeasible(
    problem: &Scaled,
    cones: &Product,
    job: &mut Job<'_>,
    cancellation: f64,
) -> bool {
    let sensitivity = cones.lift(&mut job.pair.y, true);
    let (y, given) = (&job.pair.y, job.problem);
    let cones =
        problem.structure.ranges.iter().map(|(rows, size)| size * largest(&y[rows.clone()]));
    let noise = job.scale.primal * cones.sum::<f64>();
    let Some(tolerance) = tolerance(job.instance.u, y, noise, sensitivity, cancellation) else {
        return false;
    };
    (0..given.variables()).all(|j| {
        cancels(column_terms(given.a(), j, y, |entry| is_noise(problem, given, entry)), tolerance)
    })
}

/// Whether `Px = 0` and `qᵀx < 0`, and `s ∈ K` has `Ax + s = 0`.
fn proves_unbounded(
    problem: &Scaled,
    cones: &Product,
    job: &mut Job<'_>,
    s: &mut [f64],
    cancellation: f64,
) -> bool {
    let (Pair { x, ax, terms, .. }, given) = (&mut *job.pair, job.problem);
    row_terms(given.a(), x, |entry| is_noise(problem, given, entry), [ax, terms]);
    // A row that the search held at zero stays there. The others get what `x` makes of them.
    s.iter_mut().zip(&*ax).for_each(|(s, ax)| *s = if *s == 0.0 { 0.0 } else { -ax });
    let sensitivity = cones.lift(s, false);
    let noise = max_norm(job.instance.q).min(1.0)
        * sum_terms(x.iter().zip(given.sizes()).map(|(x, size)| x * size)).1;
    let Some(tolerance) = tolerance(job.instance.q, x, noise, sensitivity, cancellation) else {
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
    let proved = -(sum + ROUNDED_ZERO * noise) / size;
    let beside_noise = (-sum / (size + noise) / MARGIN).clamp(SHARP, cancellation);
    let tolerance = (proved / MARGIN).max(ROUNDING).min(sensitivity / SENSITIVITY_MARGIN);
    (proved > LEAST_PROVED && tolerance >= ROUNDING).then_some(tolerance.min(beside_noise))
}

fn cancels((sum, size): (f64, f64), tolerance: f64) -> bool {
    sum.abs() <= tolerance * size && size.is_finite()
}

/// Whether an entry of `A` is noise beside its column, and beside its row or its balanced cone.
fn is_noise(problem: &Scaled, given: &Problem, (i, j, value): (usize, usize, f64)) -> bool {
    let (sizes, at) = (given.sizes(), given.variables() + i);
    value.abs() < NOISE * sizes[j].min(sizes[at].max(problem.residual_units[at] / problem.units[j]))
}
