//! When a run stops, and how far it steps.

use crate::{Budget, Error, Result, check, linalg};
use std::time::Duration;

/// The norm of the stopping test, and of the residual that a run reports.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Norm {
    /// The operator's own, which is the Euclidean one unless it says otherwise.
    #[default]
    Operator,
    /// The largest magnitude of an entry.
    Max,
    /// The largest modulus, where each two entries are a complex number.
    MaxComplex,
}

impl Norm {
    /// `own` is the operator's norm of `residual`. A failure that shows there shows in every norm.
    pub(crate) fn of(self, residual: &[f64], own: f64) -> f64 {
        match self {
            Self::Max if own.is_finite() => linalg::max_norm(residual),
            Self::MaxComplex if own.is_finite() && own > 0.0 => {
                let square = |pair: &[f64]| pair.iter().map(|part| (part / own).powi(2)).sum();
                own * residual.chunks(2).map(square).fold(0.0, f64::max).sqrt()
            }
            _ => own,
        }
    }
}

/// The settings of a run. They are checked when it starts.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
#[must_use = "settings take effect only when a run is given them"]
pub struct Settings {
    /// Converged means `|r| ≤ tolerance + relative_tolerance · |r⁰|`. Default 1e-8. With both at
    /// zero, a run takes all its steps: it never ends as stalled, and returns its last iterate.
    pub tolerance: f64,
    /// See [`tolerance`](Self::tolerance). Default 0.
    pub relative_tolerance: f64,
    /// The most evaluations of the operator. Default 100,000.
    pub max_evaluations: usize,
    /// `λ`. By default 1 for an averaged operator and ½ for one that is only nonexpansive. The
    /// latter may be given 1, which the guarantee covers if it is in fact a contraction or averaged.
    pub relaxation: Option<f64>,
    /// The limit on `Σ|v|`. By default [`Budget::Automatic`].
    pub budget: Budget,
    /// The norm of the stopping test.
    pub norm: Norm,
    /// The time after which no further evaluation is begun. Default none.
    pub time_limit: Option<Duration>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            tolerance: 1e-8,
            relative_tolerance: 0.0,
            max_evaluations: 100_000,
            relaxation: None,
            budget: Budget::Automatic,
            norm: Norm::Operator,
            time_limit: None,
        }
    }
}

impl Settings {
    /// Sets [`tolerance`](Self::tolerance).
    pub fn with_tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Sets [`relative_tolerance`](Self::relative_tolerance).
    pub fn with_relative_tolerance(self, relative_tolerance: f64) -> Self {
        Self { relative_tolerance, ..self }
    }

    /// Sets [`max_evaluations`](Self::max_evaluations).
    pub fn with_max_evaluations(self, max_evaluations: usize) -> Self {
        Self { max_evaluations, ..self }
    }

    /// Sets [`relaxation`](Self::relaxation).
    pub fn with_relaxation(self, relaxation: f64) -> Self {
        Self { relaxation: Some(relaxation), ..self }
    }

    /// Sets [`budget`](Self::budget).
    pub fn with_budget(self, budget: Budget) -> Self {
        Self { budget, ..self }
    }

    /// Sets [`norm`](Self::norm).
    pub fn with_norm(self, norm: Norm) -> Self {
        Self { norm, ..self }
    }

    /// Sets [`time_limit`](Self::time_limit).
    pub fn with_time_limit(self, time_limit: Duration) -> Self {
        Self { time_limit: Some(time_limit), ..self }
    }

    /// The `λ` that a run uses on an operator of this
    /// [`averagedness`](crate::Operator::averagedness).
    pub fn relaxation_for(&self, averagedness: f64) -> Result<f64> {
        if !(averagedness > 0.0 && averagedness <= 1.0) {
            let what = "the operator's averagedness";
            return Err(Error::OutOfRange { what, value: averagedness, range: "(0, 1]".into() });
        }
        let what = "the relaxation";
        if averagedness < 1.0 {
            return check::between(what, self.relaxation.unwrap_or(1.0), 0.0, 1.0 / averagedness);
        }
        match self.relaxation.unwrap_or(0.5) {
            value if 0.0 < value && value <= 1.0 => Ok(value),
            value => Err(Error::OutOfRange { what, value, range: "(0, 1]".into() }),
        }
    }

    /// Whether the run is asked for a number of steps, and not for a small residual.
    pub(crate) fn counts_steps(&self) -> bool {
        self.tolerance == 0.0 && self.relative_tolerance == 0.0
    }

    pub(crate) fn check(&self) -> Result<()> {
        check::nonnegative("the tolerance", self.tolerance)?;
        check::nonnegative("the relative tolerance", self.relative_tolerance)?;
        check::count("the evaluation limit", self.max_evaluations, 1, usize::MAX)?;
        self.budget.check()
    }
}
