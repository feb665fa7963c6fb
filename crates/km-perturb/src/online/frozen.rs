//! What an accelerator has learned, as a part of a model. Each solve begins from the same state.

use super::Accelerator;
use super::direction::Learner;
use km_core::{Operator, Outcome, Result, Settings, Solver, Step, check};
use km_store::model_file::{self as file, ModelFile};
use std::ops::ControlFlow;

#[derive(Debug)]
pub struct Frozen(Accelerator);

impl Frozen {
    /// Leaves out the buffers of its runs.
    pub fn new(accelerator: &Accelerator) -> Self {
        let Accelerator { settings, memory, direction, solutions, x0, tally, .. } = accelerator;
        let mut copy = Accelerator::blank(*settings, *memory, accelerator.dim());
        let (Learner { inverse, merit, .. }, learner) =
            (direction.direction(), copy.direction.direction_mut());
        (learner.inverse, learner.merit) = (inverse.clone(), merit.clone());
        (copy.solutions, copy.x0, copy.tally) = (solutions.clone(), x0.clone(), tally.clone());
        Self(copy)
    }

    pub fn dim(&self) -> usize {
        self.0.dim()
    }

    pub fn parameters(&self) -> Option<usize> {
        self.0.solutions.parameters()
    }

    /// The modes of the inverse that it uses.
    pub fn modes(&self) -> usize {
        let learner = self.0.direction.direction();
        if learner.uses_inverse() { learner.inverse.rank().min(self.dim()) } else { 0 }
    }

    /// An estimate of the multiply–adds in a run of this many evaluations. Those in single precision
    /// count half, and each pair of the history is read twice.
    pub fn work(&self, evaluations: usize) -> usize {
        let pairs = self.0.memory.min(self.dim()).min(evaluations / 2);
        let step = self.dim() * (self.modes() + 4 * pairs) + pairs.pow(3) / 6;
        (evaluations + 2) * step + self.0.memory * self.dim()
    }

    /// Runs from `start`, or from the start that it learned with. From that one, the first step goes to
    /// its guess.
    pub fn solve(
        &self,
        solver: &mut Solver,
        operator: &mut impl Operator,
        (start, parameters): (Option<&[f64]>, &[f64]),
        settings: Settings,
        mut observer: impl FnMut(&Step<'_>) -> ControlFlow<()>,
    ) -> Result<Outcome> {
        let Accelerator { direction, solutions, x0, tally, .. } = &self.0;
        let width = self.parameters().unwrap_or(parameters.len());
        check::vector("the row of parameters", width, parameters)?;
        let first = start.or(x0.as_deref()).unwrap_or_default();
        check::vector("the start", self.dim(), first)?;
        let forecast = solutions.forecast(tally.solves, parameters, first, start.is_some());
        let mut direction = direction.clone();
        direction.direction_mut().jump = solutions.guess(&forecast, operator);
        let run = solver.start(operator, direction, first, settings)?;
        Ok(run.observe(|step, _| observer(step)))
    }

    pub fn write(&self, file: &mut ModelFile) {
        self.0.write_learned(file);
    }

    pub fn read(file: &ModelFile) -> file::Result<Self> {
        Accelerator::read_learned(file).map(Self)
    }
}
