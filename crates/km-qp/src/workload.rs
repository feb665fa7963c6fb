//! A family of QPs as something to train on.

use crate::batch::{Worker, check_training_memory};
use crate::start::model::{changing_values, write_features};
use crate::start::signature;
use crate::{Instance, Instances, Matrix, Problem, Result, Settings, Solver, Status};
use km_perturb::learned::{
    Model, ModelError, Runner, Signature, StartKind, Trace, Trial, Workload,
};
use km_problem::update::Update;
use std::sync::{Arc, Mutex, PoisonError};

/// Instances of one problem with the solver for them, for `km_learn::train`.
///
/// A model learns a start and a weight for each row of the metric, from `q`, `l` and `u`. If the
/// instances have their own matrices, it learns a start from those too, and is tied to their pattern.
#[derive(Debug, Clone)]
pub struct QpWorkload {
    solver: Solver,
    instances: Instances,
    kind: StartKind,
    /// The solvers of runners that are done. They keep their factors for the next.
    idle: Arc<Mutex<Vec<Solver>>>,
}

impl QpWorkload {
    /// Each instance is solved with `settings`, and never from the one before.
    pub fn new(problem: &Problem, instances: &Instances, settings: Settings) -> Result<Self> {
        if let Some(first) = instances.get(0) {
            first.check(problem.variables(), problem.constraints())?;
        }
        let solver = Solver::new(problem, settings.with_warm_start(false))?;
        check_training_memory(solver.memory())?;
        let mut trial = solver.clone();
        for (index, Instance { p, a, .. }) in instances.iter().enumerate() {
            trial.update(p, a).map_err(|error| instances.blame(index, error))?;
        }
        Ok(Self {
            kind: what_to_predict(solver.clone(), instances),
            solver,
            instances: instances.clone(),
            idle: Arc::default(),
        })
    }
}

/// The first few instances show which path a family takes, and each path wants its own start.
fn what_to_predict(mut solver: Solver, instances: &Instances) -> StartKind {
    const PROBES: usize = 5;
    if !solver.settings.newton {
        return StartKind::Point;
    }
    solver.settings.max_iter = 1;
    let probes = instances.iter().take(PROBES.min(instances.len().div_ceil(2)));
    let votes = probes.map(|instance| solver.solve(instance).is_ok() && solver.paths.began_dense);
    let lead: i32 = votes.map(|is_dense| if is_dense { 1 } else { -1 }).sum();
    let takes_start = instances.get(0).is_some_and(|first| solver.paths.can_pivot(first));
    if lead >= 0 { StartKind::Switches } else { StartKind::ActiveSets { takes_start } }
}

/// `q`, `l` and `u`, from one after the other, and the values of the matrices that follow.
fn split<'a>(problem: &Problem, parameters: &'a [f64]) -> Option<(Instance<'a>, &'a [f64])> {
    let (q, bounds) = parameters.split_at_checked(problem.variables())?;
    let (l, rest) = bounds.split_at_checked(problem.constraints())?;
    let (u, values) = rest.split_at_checked(problem.constraints())?;
    Some((Instance::new(q, l, u), values))
}

impl Workload for QpWorkload {
    fn instances(&self) -> usize {
        self.instances.len()
    }

    fn parameters(&self, index: usize) -> Vec<f64> {
        let Some(Instance { q, l, u, p, a, .. }) = self.instances.get(index) else {
            return Vec::new();
        };
        let (mut parameters, mut problem) = ([q, l, u].concat(), self.solver.problem().clone());
        if p.or(a).is_some() && Update::new(&problem).apply(&mut problem, p, a).is_ok() {
            parameters.extend(changing_values(&problem, self.instances.changes()).flatten());
        }
        parameters
    }

    fn features(&self, parameters: &[f64]) -> Vec<f64> {
        let mut features = parameters.to_vec();
        write_features(parameters, &mut features);
        features
    }

    fn signature(&self) -> Signature {
        signature::of(self.solver.problem(), self.kind, self.instances.changes())
    }

    fn runner(&self, model: &Model) -> Result<Box<dyn Runner + '_>, ModelError> {
        let idle = self.idle.lock().unwrap_or_else(PoisonError::into_inner).pop();
        match idle.unwrap_or_else(|| self.solver.clone()).with_model(model.clone()) {
            Ok(solver) => {
                let (own, changes) =
                    ([solver.problem().p(), solver.problem().a()], self.instances.changes());
                let matrices = [0, 1].map(|k| changes[k].then(|| own[k].clone()));
                Ok(Box::new(QpRunner { solver: Some(solver), matrices, idle: &self.idle }))
            }
            Err(crate::Error::Model(error)) => Err(error),
            Err(other) => Err(ModelError::Mismatch(other.to_string())),
        }
    }

    /// Metrics with more weight on the rows that are often active, at a few overall sizes.
    fn suggest_constants(&self, training: &[Vec<f64>]) -> Vec<Vec<f64>> {
        // Without it, a row that the sample never saw active would get no weight at all.
        const RARE: f64 = 0.03;
        if matches!(self.kind, StartKind::ActiveSets { .. })
            || self.instances.changes() != [false; 2]
        {
            return Vec::new();
        }
        let (problem, mut solver) = (self.solver.problem(), self.solver.clone());
        let mut activity = vec![RARE; problem.constraints()];
        for (instance, _) in training.iter().filter_map(|parameters| split(problem, parameters)) {
            let Ok(solution) = solver.solve(instance) else { continue };
            let noticeable = 1e-6 * km_core::linalg::max_norm(&solution.y);
            for (activity, y) in activity.iter_mut().zip(&solution.y) {
                *activity += f64::from(y.abs() > noticeable) / training.len() as f64;
            }
        }
        // A search for the active rows only ranks them by the metric, whatever its overall size.
        let sizes: &[f64] =
            if self.kind == StartKind::Switches { &[1.0] } else { &[0.1, 1.0, 10.0, 100.0] };
        let metric =
            |size: f64, power: f64| activity.iter().map(|a| size * a.powf(power)).collect();
        sizes.iter().flat_map(|&size| [0.0, 1.0, 2.0].map(|power| metric(size, power))).collect()
    }

    fn start_kind(&self) -> StartKind {
        self.kind
    }
}

struct QpRunner<'a> {
    solver: Option<Solver>,
    /// Room for the values of those that change.
    matrices: [Option<Matrix>; 2],
    idle: &'a Mutex<Vec<Solver>>,
}

impl Runner for QpRunner<'_> {
    fn run(&mut self, parameters: &[f64], trace: Option<&mut Trace>) -> Trial {
        let trial = self.solver.as_mut().and_then(|solver| {
            let (mut instance, mut values) = split(solver.problem(), parameters)?;
            for matrix in self.matrices.iter_mut().flatten() {
                matrix.set_values(values.split_off(..matrix.nnz())?).then_some(())?;
            }
            [instance.p, instance.a] = self.matrices.each_ref().map(Option::as_ref);
            let solution = solver.solve_traced(instance, trace).ok()?;
            let (solved, seconds) = (solution.status == Status::Solved, solution.solve_seconds);
            Some(Trial::new(solved, solution.iterations, solver.work as f64, seconds))
        });
        trial.unwrap_or_default()
    }
}

impl Drop for QpRunner<'_> {
    fn drop(&mut self) {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner).extend(self.solver.take());
    }
}
