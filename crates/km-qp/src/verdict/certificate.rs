//! Checking that a direction proves a problem infeasible or unbounded.
//!
//! Each sum that should vanish is compared with the terms that went into it, and not with a
//! fixed number. So badly scaled data cannot pass for a certificate.

use crate::{Instance, Problem};
use km_core::linalg::{self, max_norm};
use km_problem::internal::residuals::{Pair, column_terms, row_terms, support_term};
use km_solve::{Certificate, Solve};

/// How nearly the terms of a sum must cancel.
const CANCELLATION: f64 = 1e-9;
/// The same for `dᵀPd`, whose error is the square of the direction's.
const FLATNESS: f64 = 1e-14;
/// What is proved must exceed by this factor what the inexact cancellation could explain.
const MARGIN: f64 = 1e3;
/// An entry beyond this many units is running along the ray, and is no guide to the size of a solution.
const ON_THE_RAY: f64 = 1e4;

/// For each variable and then each row, the size that its entry of `[x; y]` and that of its
/// residual can be expected to have.
pub trait Units: Fn(usize) -> [f64; 2] {}

impl<F: Fn(usize) -> [f64; 2]> Units for F {}

/// Ends the solve if its pair's `y`, or its `x`, is this certificate.
pub fn check_certificate(solve: &mut Solve<'_>, certificate: Certificate, units: impl Units) {
    let (problem, instance, is_open) = (solve.problem, solve.instance, !solve.is_certified());
    let (pair, x, y) = (&mut *solve.pair, &solve.solution.x, &solve.solution.y);
    let is_proof = is_open
        && match certificate {
            Certificate::Infeasible => proves_infeasible(problem, instance, &mut pair.y, x, units),
            Certificate::Unbounded => proves_unbounded(problem, instance, pair, (x, y), units),
        };
    if is_proof {
        solve.certify(certificate);
    }
}

/// How large an entry of a solution could be, if the best pair so far has `entry`.
fn reach(entry: f64, unit: f64) -> f64 {
    unit + entry.abs().min(ON_THE_RAY * unit)
}

/// Scales `direction` to a largest entry of 1, if it has one.
fn normalize(direction: &mut [f64]) -> bool {
    let largest = max_norm(direction);
    direction.iter_mut().for_each(|entry| *entry /= largest);
    largest.is_normal()
}

/// Whether `Aᵀy = 0` and `uᵀmax(y, 0) + lᵀmin(y, 0) < 0`. `x` is the best so far.
fn proves_infeasible(
    problem: &Problem,
    data: Instance<'_>,
    y: &mut [f64],
    x: &[f64],
    units: impl Units,
) -> bool {
    if !normalize(y) {
        return false;
    }
    let mut proved = 0.0;
    for (i, &y) in y.iter().enumerate().filter(|(_, y)| **y != 0.0) {
        let term = support_term(y, data.l[i], data.u[i]);
        let size = units(x.len() + i)[1].min(problem.sizes()[x.len() + i]);
        proved -= term + CANCELLATION * (y.abs() * size + term.abs());
    }
    proved > 0.0
        && x.iter().enumerate().all(|(j, x)| {
            let (sum, size) = column_terms(problem.a(), j, y, |entry| problem.is_noise(entry));
            proved -= MARGIN * sum.abs() * reach(*x, units(j)[0]);
            sum.abs() <= CANCELLATION * size && proved > 0.0
        })
}

/// Whether the pair's `x` is a `d` with `Pd = 0` and `qᵀd < 0` along which `Ad` moves towards no
/// bound. `x` and `y` are the best so far.
fn proves_unbounded(
    problem: &Problem,
    data: Instance<'_>,
    Pair { x: d, ax, terms, .. }: &mut Pair,
    (x, y): (&[f64], &[f64]),
    units: impl Units,
) -> bool {
    if !normalize(d) {
        return false;
    }
    let rounding: f64 = data.q.iter().zip(&*d).map(|(q, d)| CANCELLATION * (q * d).abs()).sum();
    let mut proved = -linalg::dot(data.q, d) - rounding;
    let (mut curvature, mut curvature_size) = (0.0, 0.0);
    let is_flat = |(j, &entry): (usize, &f64)| {
        let (sum, size) = column_terms(problem.p(), j, d, |_| false);
        proved -= MARGIN * sum.abs() * reach(x[j], units(j)[0]);
        curvature += entry * sum;
        curvature_size += entry.abs() * size;
        sum.abs() <= CANCELLATION * size
    };
    if !(d.iter().enumerate().all(is_flat)
        && curvature <= FLATNESS * curvature_size
        && proved > 0.0)
    {
        return false;
    }
    row_terms(problem.a(), d, |entry| problem.is_noise(entry), [ax, terms]);
    y.iter().enumerate().all(|(i, y)| {
        let blocked =
            if support_term(ax[i], data.l[i], data.u[i]).is_finite() { ax[i] } else { 0.0 };
        proved -= MARGIN * blocked.abs() * reach(*y, units(x.len() + i)[0]);
        blocked.abs() <= CANCELLATION * terms[i] && proved > 0.0
    })
}
