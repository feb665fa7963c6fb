//! The meaning of "solved".

use crate::internal::residuals::{Floor, Pair, ROUNDING, magnitude};
use crate::internal::vectors::check_instance;
use crate::{Instance, Problem, Result};
use km_core::check;

/// The relative residuals of a primal–dual pair, on the unscaled data and in the max norm.
///
/// In a cone program the miss of the rows is `|Ax + s − b|`, beside `max(|Ax|, |s|, |b|)`. `bᵀy` takes
/// the place of the support function `s` below, and the rows of one cone count as one row.
///
/// Tiny data lower the 1s. Let `ξ` be the largest finite bound over its row's `aᵢ`, or `|q|/|P|` if all
/// bounds are zero, and `γ = max(|q|, ξ|P|)`. Each of these is used where it is below 1:
///
/// - `ξ` replaces the 1 in `primal`, and multiplies `aᵢ` in `row`.
/// - `γ` replaces the 1 in `dual`, and multiplies a column's largest entry in `column`.
/// - `γξ` replaces the 1 in `gap`.
///
/// Where `P` makes `x` larger than its tiny bounds, `ξ` grows to `|x|` in `primal` and `gap`. Bounds that
/// are all below 1e-14 and contradict each other are taken for zeros that were rounded.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Accuracy {
    /// `|Ax − clamp(Ax, l, u)| / (1 + |Ax|)`.
    pub primal: f64,
    /// `|Px + q + Aᵀy| / (1 + max(|Px|, |q|, |Aᵀy|))`.
    pub dual: f64,
    /// `|xᵀPx + qᵀx + s| / (1 + max(|xᵀPx|, |qᵀx|, |s|))`, where `s = uᵀmax(y, 0) + lᵀmin(y, 0)`.
    pub gap: f64,
    /// The worst row's `(|Ax − clamp(Ax, l, u)|ᵢ − 1e-10 (|A||x|)ᵢ) / (aᵢ + |Ax|ᵢ)`, where `aᵢ` is
    /// its largest entry, capped at 1, or 1 if it has none.
    pub row: f64,
    /// The same for the columns of `Px + q + Aᵀy`, each beside the largest of its three terms.
    pub column: f64,
}

impl Accuracy {
    /// Measures any solver's answer.
    pub fn of(problem: &Problem, instance: Instance<'_>, x: &[f64], y: &[f64]) -> Result<Self> {
        check_instance(instance, problem)?;
        check::dimension("x", problem.variables(), x.len())?;
        check::dimension("y", problem.constraints(), y.len())?;
        if instance.p.or(instance.a).is_some() {
            let own = problem.updated(instance.p, instance.a)?;
            return Self::of(&own, Instance { p: None, a: None, ..instance }, x, y);
        }
        let mut pair = Pair::new(problem);
        pair.x.copy_from_slice(x);
        pair.y.copy_from_slice(y);
        pair.multiply(problem);
        let (row, column) =
            pair.worst_entries(problem, instance, problem.sizes(), Floor::ONE, ROUNDING);
        Ok(Self { row, column, ..pair.residuals(instance).relative(Floor::ONE) })
    }

    /// The largest of the five, or NaN if one is NaN.
    pub fn worst(&self) -> f64 {
        let all = [self.primal, self.dual, self.gap, self.row, self.column];
        f64::from_bits(all.map(magnitude).into_iter().fold(0, u64::max))
    }

    /// Whether all five are at most `eps`.
    pub fn within(&self, eps: f64) -> bool {
        self.worst() <= eps
    }
}
