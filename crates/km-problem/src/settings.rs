//! How accurately to solve, and when to give up.

use std::time::Duration;

/// The settings of a solver. None of them needs tuning.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The [`Accuracy`](crate::Accuracy) that counts as solved. Default 1e-6.
    pub eps: f64,
    /// The most evaluations of the operator for one instance. Default 20,000.
    pub max_iter: usize,
    /// The most time for one instance. Default none.
    pub time_limit: Option<Duration>,
    /// Whether a solve may gain from those before it. The solver then takes whichever start has lately
    /// been quickest, and goes on with a solve that a limit cut short. Default false.
    pub warm_start: bool,
    /// Whether Newton directions are proposed. Default true.
    pub newton: bool,
    /// Whether Anderson directions are proposed. Default true.
    pub anderson: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            eps: 1e-6,
            max_iter: 20_000,
            time_limit: None,
            warm_start: false,
            newton: true,
            anderson: true,
        }
    }
}

impl Settings {
    /// Sets [`eps`](Self::eps).
    pub fn with_eps(self, eps: f64) -> Self {
        Self { eps, ..self }
    }

    /// Sets [`max_iter`](Self::max_iter).
    pub fn with_max_iter(self, max_iter: usize) -> Self {
        Self { max_iter, ..self }
    }

    /// Sets [`time_limit`](Self::time_limit).
    pub fn with_time_limit(self, time_limit: Duration) -> Self {
        Self { time_limit: Some(time_limit), ..self }
    }

    /// Sets [`warm_start`](Self::warm_start).
    pub fn with_warm_start(self, warm_start: bool) -> Self {
        Self { warm_start, ..self }
    }

    /// Sets [`newton`](Self::newton).
    pub fn with_newton(self, newton: bool) -> Self {
        Self { newton, ..self }
    }

    /// Sets [`anderson`](Self::anderson).
    pub fn with_anderson(self, anderson: bool) -> Self {
        Self { anderson, ..self }
    }
}
