//! Solving the instances of any family with a model.

use super::perturbation::ModelPerturbation;
use crate::learned::{Model, ModelError, Predictor, Signature};
use crate::{Anderson, Fallback, Safeguard};
use km_core::{Constant, Family, Operator, Result, Settings, Solution};
use km_core::{Solver, Step, check};
use std::ops::ControlFlow;

/// The loop's calls and short vectors take about as long as this many multiply–adds.
const STEP: usize = 1000;
/// With long vectors, its passes over them count instead.
const PASSES: usize = 16;

/// Solves instances of a [`Family`] from the origin, with a [`Model`]'s start, constants and
/// direction, Anderson acceleration behind them and the safeguard around them all.
#[derive(Debug, Clone)]
pub struct FamilySolver<'a, F> {
    family: &'a F,
    settings: Settings,
    defaults: Vec<f64>,
    constants: Vec<f64>,
    predictor: Predictor,
    accelerator: Safeguard<Fallback<ModelPerturbation, Anderson>>,
    solver: Solver,
    origin: Vec<f64>,
    work: f64,
}

impl Signature {
    /// The signature of a [`Family`] whose operators have dimension `dim`.
    pub fn of_family(dim: usize) -> Self {
        Self::new("a family of operators", dim)
    }
}

impl<'a, F: Family> FamilySolver<'a, F> {
    /// Checks that the model was made for a family, and holds its constants to this one's ranges.
    pub fn new(family: &'a F, model: Model, settings: Settings) -> Result<Self, ModelError> {
        model.check_signature(&Signature::of_family(model.signature().dim))?;
        let defaults = family.constants().iter().map(Constant::default_value).collect();
        let constants = model.constants_for(family)?;
        let mut directions = Fallback::new(ModelPerturbation::new(&model), Anderson::default());
        directions.second_sleeps = directions.first.has_slow_modes;
        Ok(Self {
            family,
            settings,
            defaults,
            constants,
            accelerator: Safeguard::new(directions),
            predictor: Predictor::new(model),
            solver: Solver::new(0),
            origin: Vec::new(),
            work: 0.0,
        })
    }

    /// Solves the instance with these parameters.
    pub fn solve(&mut self, parameters: &[f64]) -> Result<Solution> {
        self.solve_observed(parameters, |_| ControlFlow::Continue(()))
    }

    /// The same, with an observer that sees every iterate and may stop the run.
    pub fn solve_observed(
        &mut self,
        parameters: &[f64],
        observer: impl FnMut(&Step<'_>) -> ControlFlow<()>,
    ) -> Result<Solution> {
        self.solve_from(parameters, None, observer)
    }

    /// The same from a start of one's own, which the model's replaces only if that is better.
    pub fn solve_from(
        &mut self,
        parameters: &[f64],
        start: Option<&[f64]>,
        mut observer: impl FnMut(&Step<'_>) -> ControlFlow<()>,
    ) -> Result<Solution> {
        let features = self.family.features(parameters);
        let is_frozen = self.predictor.model().frozen.is_some();
        let trusted = is_frozen || self.predictor.recognizes(&features);
        let model = self.predictor.model();
        let constants = if trusted { &self.constants } else { &self.defaults };
        let mut operator = self.family.operator(parameters, constants)?;
        check::dimension("the operator given to the model", model.signature().dim, operator.dim())?;
        let settings = match trusted {
            true => model.settings_for(self.settings, operator.averagedness()),
            false => self.settings,
        };
        if let Some(frozen) = &model.frozen {
            let problem = (start, &features[..]);
            let outcome =
                frozen.solve(&mut self.solver, &mut operator, problem, settings, observer)?;
            let passes = outcome.evaluations * STEP.max(PASSES * operator.dim());
            self.work = (passes + frozen.work(outcome.evaluations)) as f64;
            return Ok(Solution::new(&mut operator, self.solver.point().to_vec(), outcome));
        }
        let Fallback { first: learned, second: anderson, .. } = self.accelerator.direction_mut();
        anderson.memory = if trusted { model.memory } else { Anderson::DEFAULT_MEMORY };
        learned.prepare(trusted.then_some(&mut self.predictor));
        self.origin.resize(operator.dim(), 0.0);
        let start = start.unwrap_or(&self.origin);
        let run = self.solver.start(&mut operator, &mut self.accelerator, start, settings)?;
        let outcome = run.observe(|step, _| observer(step));
        self.work = self.overhead(outcome.evaluations);
        Ok(Solution::new(&mut operator, self.solver.point().to_vec(), outcome))
    }

    /// The multiply–adds that the last solve spent outside the operator, as an estimate.
    pub fn work(&self) -> f64 {
        self.work
    }

    fn overhead(&mut self, evaluations: usize) -> f64 {
        let Fallback { first: learned, second: anderson, .. } = self.accelerator.direction_mut();
        let dim = self.origin.len();
        let memory = anderson.memory.min(dim).min(evaluations / 2);
        let direction = learned.work(evaluations, memory * (4 * dim + 200) + memory.pow(3));
        (self.predictor.work() + evaluations * STEP.max(PASSES * dim) + direction) as f64
    }
}
