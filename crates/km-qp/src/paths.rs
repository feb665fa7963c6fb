//! Which path takes an instance, and what happens when it gives up.

use crate::active::{ActivePath, Dense};
use crate::job::{Job, Start};
use crate::sparse::SparsePath;
use crate::{Problem, Result, Solution};

/// The dense path's largest problem: `H` takes `16m²` bytes, and set-up `m²n` multiply–adds.
const MOST_VARIABLES: usize = 1000;
const MOST_CONSTRAINTS: usize = 2500;
/// Above this many variables it is set up only if sparse factors would be nearly as full.
const ALWAYS_DENSE: usize = 120;
/// The sparse path starts from the best pair of a path that gave up if it is this accurate.
const PROMISING: f64 = 1e-3;

#[derive(Debug, Clone)]
pub struct Paths {
    dense: Option<ActivePath>,
    /// A model's factor for each row's weight, if it has any, and the dense path in that metric.
    weights: Vec<f64>,
    weighted: Option<ActivePath>,
    sparse: SparsePath,
    pub ended_on_active_set: bool,
    was_weighted: bool,
}

impl Paths {
    pub fn new(problem: &Problem) -> Result<Self> {
        let sparse = SparsePath::new(problem)?;
        let (n, m, entries) =
            (problem.variables(), problem.constraints(), sparse.parts().1.entries());
        let full = n <= ALWAYS_DENSE || 10 * entries >= n * n;
        let suits_dense = n <= MOST_VARIABLES && m <= MOST_CONSTRAINTS && full;
        let dense = suits_dense.then(|| Self::dense(problem, &[])).flatten();
        Ok(Self {
            dense,
            weights: Vec::new(),
            weighted: None,
            sparse,
            ended_on_active_set: false,
            was_weighted: false,
        })
    }

    fn dense(problem: &Problem, weights: &[f64]) -> Option<ActivePath> {
        ActivePath::new(problem, Dense::new(problem, weights)?)
    }

    /// Sets a learned factor for each row's weight, or none if `weights` is empty.
    pub fn set_weights(&mut self, problem: &Problem, weights: Vec<f64>) {
        let is_needed = self.dense.is_some() && !weights.is_empty();
        self.weighted = is_needed.then(|| Self::dense(problem, &weights)).flatten();
        self.weights = weights;
    }

    /// Runs until the job is over. Only an instance that the model recognises gets its metric.
    pub fn run(&mut self, job: &mut Job<'_>, start: Start<'_>, is_recognized: bool) -> Result<()> {
        self.was_weighted = is_recognized && self.weighted.is_some();
        let dense = if self.was_weighted { &mut self.weighted } else { &mut self.dense };
        if let Some(dense) =
            dense.as_mut().filter(|_| job.settings.newton && !matches!(start, Start::Point(..)))
        {
            dense.run(job, start)?;
        }
        self.ended_on_active_set = job.is_over();
        if job.is_over() {
            return Ok(());
        }
        let start = if job.solution.accuracy.within(PROMISING) { Start::Best } else { start };
        self.sparse.run(job, start, if is_recognized { &self.weights } else { &[] })
    }

    /// The switches that a model should predict for the instance last run.
    pub fn ideal_switches(&self, problem: &Problem, solution: &Solution) -> Vec<f64> {
        let dense = if self.was_weighted { &self.weighted } else { &self.dense };
        let none = || vec![0.0; problem.constraints()];
        dense.as_ref().map_or_else(none, |dense| dense.switches(problem, solution))
    }
}
