//! What the vectors of an instance may hold.

use crate::{Error, Instance, Problem, Result};
use km_core::check;

/// A bound of this magnitude or more is no bound.
pub const INFINITE: f64 = 1e19;

/// Bounds that cross by this share of `max(1, |l|, |u|)` are an equality that was rounded.
const CROSSING: f64 = 1e-9;

/// Fails unless this is an instance of the QP `problem`.
pub fn check_instance(instance: Instance<'_>, problem: &Problem) -> Result<()> {
    check::dimension("q", problem.variables(), instance.q.len())?;
    check::dimension("l", problem.constraints(), instance.l.len())?;
    check::dimension("u", problem.constraints(), instance.u.len())?;
    check_cost(instance.q)?;
    check_bounds(instance.l, instance.u)?;
    check_constant(instance.r)
}

pub(crate) fn check_cost(q: &[f64]) -> Result<()> {
    // This runs before every solve. A fold has no early exit, so it is vectorised.
    if q.iter().fold(true, |all, value| all & value.is_finite()) {
        return Ok(());
    }
    let j = q.iter().take_while(|value| value.is_finite()).count();
    let fault = format!("q is {}, but must be finite", q[j]);
    Err(Error::Value { place: format!("variable {j}"), fault })
}

pub(crate) fn check_constant(r: f64) -> Result<()> {
    if r.is_finite() {
        return Ok(());
    }
    let fault = format!("r is {r}, but must be finite");
    Err(Error::Value { place: "constant".into(), fault })
}

pub(crate) fn check_bounds(l: &[f64], u: &[f64]) -> Result<()> {
    let ordered = |(l, u): (&f64, &f64)| (l <= u) & (*l < INFINITE) & (*u > -INFINITE);
    if l.iter().zip(u).fold(true, |all, pair| all & ordered(pair)) {
        return Ok(());
    }
    for (i, (&l, &u)) in l.iter().zip(u).enumerate() {
        if let Some(fault) = bound_fault(l, u) {
            return Err(Error::Value { place: format!("row {i}"), fault });
        }
    }
    Ok(())
}

/// What is wrong with a pair of bounds, if anything.
pub fn bound_fault(l: f64, u: f64) -> Option<String> {
    if l.is_nan() {
        Some("lower bound l is NaN; use -inf for no bound".into())
    } else if u.is_nan() {
        Some("upper bound u is NaN; use inf for no bound".into())
    } else if l >= INFINITE {
        Some(format!("lower bound {l:e} is plus infinity, which nothing can meet"))
    } else if u <= -INFINITE {
        Some(format!("upper bound {u:e} is minus infinity, which nothing can meet"))
    } else if l - u > CROSSING * l.abs().max(u.abs()).max(1.0) {
        Some(format!("lower bound {l} exceeds upper bound {u}"))
    } else {
        None
    }
}
