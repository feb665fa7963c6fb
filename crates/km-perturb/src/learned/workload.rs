//! Where a solver and a trainer meet, without knowing each other.

use super::{Model, ModelError, Signature};
use km_core::Constant;

/// Instances of one family, with a solver that can use a [`Model`] on them.
///
/// The solver reads [`Model::constants`], and gets each start from a [`Predictor`](super::Predictor).
pub trait Workload: Sync {
    /// The number of instances.
    fn instances(&self) -> usize;

    /// The parameters of an instance. The trainer also blends them into new instances, and
    /// discards the blends that do not solve.
    fn parameters(&self, index: usize) -> Vec<f64>;

    /// What a network sees of an instance.
    fn features(&self, parameters: &[f64]) -> Vec<f64>;

    /// What a model for this workload is signed with.
    fn signature(&self) -> Signature;

    /// A solver that uses `model`. The trainer makes one for each thread.
    fn runner(&self, model: &Model) -> Result<Box<dyn Runner + '_>, ModelError>;

    /// The constants to search for, along with the relaxation and Anderson's memory, or `None` for
    /// no search.
    fn constants(&self) -> Option<Vec<Constant>> {
        None
    }

    /// Whole lists of constants that are worth trying, given these training instances.
    fn suggest_constants(&self, _training: &[Vec<f64>]) -> Vec<Vec<f64>> {
        Vec::new()
    }

    /// What a start means to the solver.
    fn start_kind(&self) -> StartKind {
        StartKind::Point
    }

    /// What else the solver can do with a model.
    #[doc(hidden)]
    fn abilities(&self) -> Abilities {
        Abilities::default()
    }
}

/// What decides the parts of a model that are worth fitting.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Abilities {
    /// The solver factorises at a few typical starts, and reaches like instances from those.
    pub keeps_factors: bool,
    /// It gains nothing from a start that is predicted for each instance.
    pub ignores_start: bool,
    /// The first constants that it suggests are the units of its starts, so they come before all else.
    pub constants_are_units: bool,
}

/// What the entries of a start stand for, which decides how it is learned.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum StartKind {
    /// Coordinates: the nearer to the solution's, the better.
    Point,
    /// An active set, as one switch for each constraint: below −1 at its lower bound, above 1 at its
    /// upper, and in between if it is inactive.
    Switches,
}

/// A solver under training.
pub trait Runner {
    /// Solves one instance, and fills `trace` if there is one. Bad parameters are unsolved.
    fn run(&mut self, parameters: &[f64], trace: Option<&mut Trace>) -> Trial;
}

/// How one solve went.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Trial {
    /// Whether it reached the tolerance.
    pub solved: bool,
    /// Evaluations of the operator.
    pub evaluations: usize,
    /// An estimate of all its arithmetic, inference included. Unlike a time, it is repeatable.
    pub work: f64,
    /// Its time on the clock.
    pub seconds: f64,
}

impl Trial {
    /// The record of a solve.
    pub fn new(solved: bool, evaluations: usize, work: f64, seconds: f64) -> Self {
        Self { solved, evaluations, work, seconds }
    }
}

/// What a solve leaves to learn from.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Trace {
    /// The start that would have been perfect.
    pub ideal_start: Vec<f64>,
    /// The norm of the residual at each evaluation.
    pub residuals: Vec<f64>,
}
