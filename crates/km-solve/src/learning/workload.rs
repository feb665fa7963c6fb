//! A family of programs as something to train on.
//!
//! The parameters of an instance are its vectors, and then the values of the matrices that change.

use super::{Plan, signature, write_features};
use crate::Solver;
use km_perturb::learned::{self, Abilities, Model, ModelError, Signature, StartKind, Trace, Trial};
use km_problem::internal::{memory, update::Update};
use km_problem::{Error, Instance, Instances, Matrix, Result, Solution, Status};
use std::sync::{Arc, Mutex, PoisonError};

/// The most instances that are begun to see which method a family takes.
const PROBES: usize = 5;

#[derive(Debug, Clone)]
pub struct Workload {
    solver: Solver,
    instances: Instances,
    plan: Plan,
    /// The solvers of runners that are done. They keep their factors for the next.
    idle: Arc<Mutex<Vec<Solver>>>,
}

impl Workload {
    /// The solver must not be warm, so that no instance depends on the one before.
    pub fn new(solver: Solver, instances: &Instances) -> Result<Self> {
        memory::check("training", (rayon::current_num_threads() + 1) * solver.memory())?;
        let mut probe = solver.clone();
        for (index, Instance { p, a, .. }) in instances.iter().enumerate() {
            probe.update(p, a).map_err(|error| instances.blame(index, error))?;
        }
        probe.settings.max_iter = 1;
        let mut plans = Vec::new();
        for instance in instances.iter().take(PROBES.min(instances.len().div_ceil(2))) {
            probe.solve(instance)?;
            plans.push(probe.method.plan(instance, solver.settings));
        }
        // The commonest plan wins, and in a tie the one that keeps no factors.
        let votes = |plan: &Plan| plans.iter().filter(|other| *other == plan).count();
        let plan = plans.iter().max_by_key(|plan| (votes(plan), !plan.abilities.keeps_factors));
        let none = Plan { kind: StartKind::Point, abilities: Abilities::default() };
        let (plan, instances) = (plan.copied().unwrap_or(none), instances.clone());
        Ok(Self { solver, instances, plan, idle: Arc::default() })
    }

    fn runner_on(&self, solver: Solver) -> Runner<'_> {
        let (problem, changing) = (solver.problem(), self.instances.changing());
        let (p, a) =
            (changing.p.then(|| problem.p().clone()), changing.a.then(|| problem.a().clone()));
        Runner { solver: Some(solver), p, a, idle: &self.idle }
    }
}

impl learned::Workload for Workload {
    fn instances(&self) -> usize {
        self.instances.len()
    }

    fn parameters(&self, index: usize) -> Vec<f64> {
        let Some(instance @ Instance { p, a, .. }) = self.instances.get(index) else {
            return Vec::new();
        };
        let mut parameters = self.solver.data.join(instance);
        let mut problem = self.solver.problem().clone();
        if p.or(a).is_some() && Update::default().apply(&mut problem, p, a).is_ok() {
            parameters.extend(self.instances.changing().of(&problem).flat_map(Matrix::values));
        }
        parameters
    }

    fn features(&self, parameters: &[f64]) -> Vec<f64> {
        let mut features = parameters.to_vec();
        write_features(parameters, &mut features);
        features
    }

    fn signature(&self) -> Signature {
        let (problem, cones) = (self.solver.problem(), self.solver.data.curved_cones());
        signature::of(problem, cones, self.plan.kind, self.instances.changing())
    }

    fn runner(&self, model: &Model) -> Result<Box<dyn learned::Runner + '_>, ModelError> {
        let idle = self.idle.lock().unwrap_or_else(PoisonError::into_inner).pop();
        match idle.unwrap_or_else(|| self.solver.clone()).with_model(model.clone()) {
            Ok(solver) => Ok(Box::new(self.runner_on(solver))),
            Err(Error::Model(error)) => Err(error),
            Err(other) => Err(ModelError::Mismatch(other.to_string())),
        }
    }

    fn suggest_constants(&self, training: &[Vec<f64>]) -> Vec<Vec<f64>> {
        // A QP's metric is for one `P` and `A`, but the sizes of answers suit any.
        if self.instances.changing().any() && self.solver.data.curved_cones().is_none() {
            return Vec::new();
        }
        let mut runner = self.runner_on(self.solver.clone());
        let mut answers = training.iter().filter_map(|parameters| {
            let answer = runner.solve(parameters, None)?;
            (answer.status == Status::Solved).then(|| answer.clone())
        });
        self.solver.method.suggest_constants(self.plan, &mut answers)
    }

    fn start_kind(&self) -> StartKind {
        self.plan.kind
    }

    fn abilities(&self) -> Abilities {
        self.plan.abilities
    }
}

struct Runner<'a> {
    solver: Option<Solver>,
    /// Room for the values of the matrices that change.
    p: Option<Matrix>,
    a: Option<Matrix>,
    idle: &'a Mutex<Vec<Solver>>,
}

impl Runner<'_> {
    fn solve(&mut self, mut parameters: &[f64], trace: Option<&mut Trace>) -> Option<&Solution> {
        let solver = self.solver.as_mut()?;
        let mut instance = solver.data.split_off(&mut parameters)?;
        for matrix in self.p.iter_mut().chain(&mut self.a) {
            matrix.set_values(parameters.split_off(..matrix.nnz())?).then_some(())?;
        }
        (instance.p, instance.a) = (self.p.as_ref(), self.a.as_ref());
        solver.solve_traced(instance, trace).ok()
    }
}

impl learned::Runner for Runner<'_> {
    fn run(&mut self, parameters: &[f64], trace: Option<&mut Trace>) -> Trial {
        let Some(&Solution { status, iterations, solve_seconds, .. }) =
            self.solve(parameters, trace)
        else {
            return Trial::default();
        };
        let work = self.solver.as_ref().map_or(0, |solver| solver.work);
        Trial::new(status == Status::Solved, iterations, work as f64, solve_seconds)
    }
}

impl Drop for Runner<'_> {
    fn drop(&mut self) {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner).extend(self.solver.take());
    }
}

/// Implements the trainer's trait for a type whose only field is a [`Workload`].
#[macro_export]
macro_rules! forward_workload {
    ($name:ty) => {
        const _: () = {
            use km_perturb::learned::*;

            impl Workload for $name {
                fn instances(&self) -> usize {
                    self.0.instances()
                }
                fn parameters(&self, index: usize) -> Vec<f64> {
                    self.0.parameters(index)
                }
                fn features(&self, parameters: &[f64]) -> Vec<f64> {
                    self.0.features(parameters)
                }
                fn signature(&self) -> Signature {
                    self.0.signature()
                }
                fn runner(&self, model: &Model) -> Result<Box<dyn Runner + '_>, ModelError> {
                    self.0.runner(model)
                }
                fn suggest_constants(&self, training: &[Vec<f64>]) -> Vec<Vec<f64>> {
                    self.0.suggest_constants(training)
                }
                fn start_kind(&self) -> StartKind {
                    self.0.start_kind()
                }
                fn abilities(&self) -> Abilities {
                    self.0.abilities()
                }
            }
        };
    };
}
