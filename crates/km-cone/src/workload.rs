//! A family of cone programs as something to train on.

use crate::curved::Curved;
use crate::{ConeInstances, ConeProblem, Error, Result, Settings, Solution, Status, model};
use km_perturb::learned::{
    Model, ModelError, Runner, Signature, StartKind, Trace, Trial, Workload,
};
use km_problem::{Instance, Instances, instance::INFINITE};
use km_qp::QpWorkload;
use km_qp::shared::check_training_memory;

/// Instances of one cone program with the solver for them, for `km_learn::train`.
///
/// A model learns a metric, a start from `q` and `b`, and the points at which to keep factors.
#[derive(Debug, Clone)]
pub struct ConeWorkload(Kind);

#[derive(Debug, Clone)]
enum Kind {
    Curved(Box<Family>),
    Polyhedral(Box<QpWorkload>),
}

#[derive(Debug, Clone)]
struct Family {
    problem: ConeProblem,
    solver: Curved,
    instances: Instances,
}

impl ConeWorkload {
    /// Each instance is solved with `settings`, and never from the one before.
    pub fn new(
        problem: &ConeProblem,
        instances: &ConeInstances,
        settings: Settings,
    ) -> Result<Self> {
        instances.iter().take(1).try_for_each(|(q, b)| problem.check(q, b))?;
        if problem.cones().is_polyhedral() {
            return Ok(Self(Kind::Polyhedral(
                QpWorkload::new(problem.matrices(), &instances.0, settings)?.into(),
            )));
        }
        let solver = Curved::new(problem, settings.with_warm_start(false))?;
        check_training_memory(solver.steps.memory())?;
        Ok(Self(Kind::Curved(
            Family { problem: problem.clone(), solver, instances: instances.0.clone() }.into(),
        )))
    }
}

impl Workload for ConeWorkload {
    fn instances(&self) -> usize {
        self.inner().instances()
    }

    fn parameters(&self, index: usize) -> Vec<f64> {
        self.inner().parameters(index)
    }

    fn features(&self, parameters: &[f64]) -> Vec<f64> {
        self.inner().features(parameters)
    }

    fn signature(&self) -> Signature {
        self.inner().signature()
    }

    fn runner(&self, model: &Model) -> Result<Box<dyn Runner + '_>, ModelError> {
        self.inner().runner(model)
    }

    fn suggest_constants(&self, training: &[Vec<f64>]) -> Vec<Vec<f64>> {
        self.inner().suggest_constants(training)
    }

    fn start_kind(&self) -> StartKind {
        self.inner().start_kind()
    }
}

impl ConeWorkload {
    fn inner(&self) -> &dyn Workload {
        match &self.0 {
            Kind::Curved(family) => &**family,
            Kind::Polyhedral(workload) => &**workload,
        }
    }
}

impl Family {
    fn solve<'a>(
        &self,
        solver: &'a mut Curved,
        parameters: &[f64],
        trace: Option<&mut Trace>,
    ) -> Option<&'a Solution> {
        let (q, b) = parameters.split_at_checked(self.problem.variables())?;
        self.problem.check(q, b).and_then(|()| solver.solve(Instance::new(q, &[], b), trace)).ok()
    }
}

impl Workload for Family {
    fn instances(&self) -> usize {
        self.instances.len()
    }

    fn parameters(&self, index: usize) -> Vec<f64> {
        self.instances.get(index).map_or(Vec::new(), |instance| [instance.q, instance.u].concat())
    }

    fn features(&self, parameters: &[f64]) -> Vec<f64> {
        // As the solver gives them, with zero for an absent bound.
        parameters.iter().map(|&value| if value >= INFINITE { 0.0 } else { value }).collect()
    }

    fn signature(&self) -> Signature {
        model::signature(&self.problem)
    }

    fn runner(&self, model: &Model) -> Result<Box<dyn Runner + '_>, ModelError> {
        let mut solver = self.solver.clone();
        match solver.set_model(model.clone()) {
            Ok(()) => Ok(Box::new(ConeRunner(self, solver))),
            Err(Error::Model(error)) => Err(error),
            Err(other) => Err(ModelError::Mismatch(other.to_string())),
        }
    }

    fn suggest_constants(&self, training: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let mut solver = self.solver.clone();
        let answers = training
            .iter()
            .filter_map(|parameters| self.solve(&mut solver, parameters, None).cloned());
        let answers = Vec::from_iter(answers.filter(|answer| answer.status == Status::Solved));
        Vec::from_iter(
            (!answers.is_empty()).then(|| model::typical_sizes(&solver.steps.operator, &answers)),
        )
    }

    fn start_kind(&self) -> StartKind {
        StartKind::Faces
    }
}

struct ConeRunner<'a>(&'a Family, Curved);

impl Runner for ConeRunner<'_> {
    fn run(&mut self, parameters: &[f64], trace: Option<&mut Trace>) -> Trial {
        let Some(solution) = self.0.solve(&mut self.1, parameters, trace) else {
            return Trial::default();
        };
        let (solved, evaluations, seconds) =
            (solution.status == Status::Solved, solution.iterations, solution.solve_seconds);
        Trial::new(solved, evaluations, self.1.work as f64, seconds)
    }
}
