//! How a run ended.

use std::fmt;

/// Why the loop stopped.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The residual of the unperturbed operator is within the tolerance.
    Converged,
    /// The evaluations ran out first.
    EvaluationLimit,
    /// The operator returned NaN or an infinity on the unperturbed path from the start.
    NotFinite,
    /// The observer asked to stop.
    Stopped,
    /// More steps would gain nothing.
    Stalled,
    /// The time ran out first.
    TimeLimit,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Converged => "converged",
            Self::EvaluationLimit => {
                "reached the evaluation limit: raise it, add an accelerator, or check that the \
                 problem has a solution"
            }
            Self::NotFinite => "the operator returned a value that is not finite",
            Self::Stopped => "stopped by the observer",
            Self::Stalled => "stalled: more steps would gain nothing",
            Self::TimeLimit => "reached the time limit",
        })
    }
}

/// The likely reason why a run did not converge. Its `Display` says what to do.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// The residual was still falling.
    Slow,
    /// The budget was spent, and only plain steps were left.
    BudgetSpent,
    /// The residual stayed level.
    NoFixedPoint,
    /// The residual fell as far as the operator's precision allows.
    Noise,
    /// The residual jumps about, far above rounding.
    Erratic,
    /// The residual grew.
    Expansive,
    /// Plain steps led to where the operator has no value.
    Undefined,
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Slow => "the residual was still falling: raise the limit",
            Self::BudgetSpent => "the budget was spent, which left only plain steps: raise it",
            Self::NoFixedPoint => {
                "the residual has stopped falling: T may have no fixed point, or a very distant one"
            }
            Self::Noise => {
                "the residual is down to the rounding or noise in T: raise the tolerance, or \
                 evaluate T more precisely"
            }
            Self::Erratic => {
                "the residual jumps about: T may be noisy, or may cycle, which a lower relaxation \
                 can cure"
            }
            Self::Expansive => {
                "the residual grew, so T is not nonexpansive here: try another start or a lower \
                 relaxation"
            }
            Self::Undefined => {
                "T returned NaN or an infinity on the plain iteration from the start: check T and \
                 the start"
            }
        })
    }
}

/// The record of a finished run.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// Why it stopped.
    pub status: Status,
    /// The likely reason, unless it converged or was stopped.
    pub cause: Option<Cause>,
    /// Every evaluation of the operator, those at rejected points included.
    pub evaluations: usize,
    /// `|T(x) − x|` at the point that it returned, in the norm of the stopping test.
    pub residual: f64,
    /// The limit on `Σ|v|`.
    pub budget: f64,
    /// `Σ|v|`.
    pub spent: f64,
}

impl Outcome {
    /// Whether the status is [`Status::Converged`].
    pub fn converged(&self) -> bool {
        self.status == Status::Converged
    }
}

/// What [`solve`](crate::solve) returns.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// The answer to the underlying problem: see [`Operator::solution`](crate::Operator::solution).
    pub x: Vec<f64>,
    /// The last iterate, or the best if the run did not finish. A similar problem can start there.
    pub fixed_point: Vec<f64>,
    /// How the run ended.
    pub outcome: Outcome,
}

impl Solution {
    /// The solution that the last iterate of a run stands for.
    pub fn new<O>(operator: &mut O, fixed_point: Vec<f64>, outcome: Outcome) -> Self
    where
        O: crate::Operator + ?Sized,
    {
        Self { x: operator.solution(&fixed_point), fixed_point, outcome }
    }
}
