//! The few choices that training leaves to its caller.

use std::time::Duration;

/// The settings of [`train`](crate::train) and [`train_family`](crate::train_family).
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// Seeds every random choice. Default 0.
    pub seed: u64,
    /// Stops after this long and keeps the best model so far. Default none.
    pub time_limit: Option<Duration>,
    /// Scales the number of gradient steps and of blended instances, in `(0, 100)`. Default 1.
    pub effort: f64,
    /// The multiply–adds in one evaluation of a family's operator, against which the cost of
    /// inference is weighed. By default `2n²` up to 512 unknowns, and `100n` beyond. QPs count their own.
    pub evaluation_cost: Option<f64>,
}

impl Default for Settings {
    fn default() -> Self {
        Self { seed: 0, time_limit: None, effort: 1.0, evaluation_cost: None }
    }
}

impl Settings {
    /// Sets [`seed`](Self::seed).
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Sets [`time_limit`](Self::time_limit).
    pub fn with_time_limit(self, time_limit: Duration) -> Self {
        Self { time_limit: Some(time_limit), ..self }
    }

    /// Sets [`effort`](Self::effort).
    pub fn with_effort(self, effort: f64) -> Self {
        Self { effort, ..self }
    }

    /// Sets [`evaluation_cost`](Self::evaluation_cost).
    pub fn with_evaluation_cost(self, multiply_adds: f64) -> Self {
        Self { evaluation_cost: Some(multiply_adds), ..self }
    }
}
