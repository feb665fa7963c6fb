//! The answer to one instance.

use crate::Accuracy;
use std::fmt;

/// How a solve ended. The first three were checked on the unscaled data.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// `x` and `y` are optimal to `eps`.
    Solved,
    /// No `x` satisfies the constraints. `y` proves it: `Aᵀy = 0` and
    /// `uᵀmax(y, 0) + lᵀmin(y, 0) < 0`, or with cones `y ∈ K*` and `bᵀy < 0`.
    PrimalInfeasible,
    /// The cost has no lower bound along `x`: `Px = 0`, `qᵀx < 0`, and `Ax` leaves no bound, or with
    /// cones `−Ax = s ∈ K`.
    DualInfeasible,
    /// The iterations ran out. `x` and `y` are the most accurate pair that was checked.
    #[default]
    IterationLimit,
    /// The time ran out, or the solve was interrupted. `x` and `y` are as for the iteration limit.
    TimeLimit,
    /// Every method broke down or stopped making progress, so a higher limit would not help. `x` and
    /// `y` are as for the iteration limit. The problem may have no answer and no certificate, or
    /// rounding may keep `eps` out of reach.
    Stalled,
}

impl Status {
    /// The name in snake case, as the command line prints it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Solved => "solved",
            Self::PrimalInfeasible => "primal_infeasible",
            Self::DualInfeasible => "dual_infeasible",
            Self::IterationLimit => "iteration_limit",
            Self::TimeLimit => "time_limit",
            Self::Stalled => "stalled",
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

/// The result of one solve.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// How it ended.
    pub status: Status,
    /// `½xᵀPx + qᵀx + r`, or +∞ if the problem is infeasible and −∞ if it is unbounded.
    pub objective: f64,
    /// Every evaluation of the operator, the rejected ones too.
    pub iterations: usize,
    /// The Newton points computed. Each factorises one system or updates its factors.
    pub newton_steps: usize,
    /// All the time spent on this instance, inference included and set-up not.
    pub solve_seconds: f64,
    /// The variables.
    pub x: Vec<f64>,
    /// The multipliers of the rows: positive at an upper bound and negative at a lower one.
    pub y: Vec<f64>,
    /// The slacks of a cone program. A QP has none.
    pub s: Vec<f64>,
    /// The residuals of `x` and `y`. They are infinite if those hold a certificate. Those of the
    /// worst row and column may be upper bounds: [`Accuracy::of`] gives them exactly.
    pub accuracy: Accuracy,
}
