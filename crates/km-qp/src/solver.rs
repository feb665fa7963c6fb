//! Set up once, solve many times.

use crate::batch::{Spares, Worker};
use crate::start::{Start, model::QpModel, signature};
use crate::steps::Paths;
use crate::verdict::{Interrupt, Job};
use crate::{Instance, Matrix, Problem, Result, Settings, Solution, Status};
use km_core::check;
use km_core::linalg::max_norm;
use km_perturb::learned::{Model, Trace};
use km_problem::{accuracy::Pair, instance::INFINITE, update::Update};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

/// A solver for all the instances of one [`Problem`].
///
/// After set-up a solve allocates nothing. Unless it is warm-started, its answer depends on its
/// instance alone, to the last bit. Clones share the matrices.
#[derive(Debug, Clone)]
pub struct Solver {
    problem: Problem,
    update: Update,
    /// The time of the updates since the last solve.
    updating: Duration,
    pub(crate) settings: Settings,
    pub(crate) paths: Paths,
    model: Option<QpModel>,
    pub(crate) interrupt: Option<Interrupt>,
    largest_in_p: f64,
    /// `q`, `l` and `u` of the instance, with absent bounds infinite.
    data: Vec<f64>,
    pair: Pair,
    solution: Solution,
    /// `x` and `y` to start the next solve from, if `is_warm`.
    pub(crate) warm: Vec<f64>,
    pub(crate) is_warm: bool,
    pub(crate) work: usize,
    pub(crate) spares: Spares<Self>,
}

impl Solver {
    /// Checks that `P` is positive semidefinite, and does all the work that instances share.
    pub fn new(problem: &Problem, settings: Settings) -> Result<Self> {
        settings.check()?;
        // This comes first, as it asks for the memory.
        let paths = Paths::new(problem)?;
        let (n, m) = (problem.variables(), problem.constraints());
        let mut solution = Solution::default();
        (solution.x, solution.y) = (vec![0.0; n], vec![0.0; m]);
        Ok(Self {
            problem: problem.unshared(),
            update: Update::new(problem),
            updating: Duration::ZERO,
            settings,
            paths,
            model: None,
            interrupt: None,
            largest_in_p: problem.p().largest(),
            data: vec![0.0; n + 2 * m],
            pair: Pair::new(problem),
            solution,
            warm: vec![0.0; n + m],
            is_warm: false,
            work: 0,
            spares: Spares::default(),
        })
    }

    /// Uses a model's start and metric. It must have been trained for the same `P` and `A`, or for
    /// changing ones on a pattern that holds theirs.
    pub fn with_model(mut self, model: Model) -> Result<Self> {
        if let Some(problem) = signature::widened(&self.problem, &model) {
            let Self { settings, interrupt, warm, is_warm, .. } = self;
            self = Self { interrupt, warm, is_warm, ..Self::new(&problem, settings)? };
        }
        let (model, weights) = QpModel::new(&self.problem, model)?;
        if model.changes != [false; 2] {
            self.paths.update(&self.problem, false)?;
        } else if self.paths.was_updated() {
            // With this model the matrices stay as they are, so its active sets are worth factorising.
            self.paths = Paths::new(&self.problem)?;
        }
        self.paths.learn(&self.problem, weights, model.predictor.model().active_sets());
        (self.model, self.spares) = (Some(model), Spares::default());
        Ok(self)
    }

    /// Takes new values of `P`, of `A` or of both, and keeps its warm start.
    ///
    /// Their entries must be in the [pattern](Problem::with_pattern) that it was set up with, and
    /// any may be zero. It repeats no analysis, and allocates nothing unless it shares the old values
    /// with a clone. Its time counts in the next solve's. After an error it has the matrices that it had.
    pub fn update(&mut self, p: Option<&Matrix>, a: Option<&Matrix>) -> Result<()> {
        let began = Instant::now();
        self.take_matrices(p, a)?;
        self.updating += began.elapsed();
        Ok(())
    }

    fn take_matrices(&mut self, p: Option<&Matrix>, a: Option<&Matrix>) -> Result<()> {
        if p.or(a).is_none() {
            return Ok(());
        }
        self.update.apply(&mut self.problem, p, a)?;
        if self.model.as_ref().is_some_and(|model| model.changes == [false; 2]) {
            let is_same = self.update.is_same(&self.problem);
            self.update.undo(&mut self.problem);
            return if is_same { Ok(()) } else { Err(signature::fixed()) };
        }
        self.spares = Spares::default();
        if let Err(error) = self.paths.update(&self.problem, p.is_some()) {
            self.update.undo(&mut self.problem);
            return self.paths.update(&self.problem, true).and(Err(error));
        }
        self.largest_in_p = self.problem.p().largest();
        Ok(())
    }

    /// The problem with the matrices that it has now.
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// Its settings.
    pub fn settings(&self) -> Settings {
        self.settings
    }

    /// Its model, if it has one.
    pub fn model(&self) -> Option<&Model> {
        self.model.as_ref().map(|model| model.predictor.model())
    }

    /// While `flag` is set, a solve ends at its next iteration with [`Status::TimeLimit`].
    pub fn set_interrupt(&mut self, flag: Arc<AtomicBool>) {
        self.listen_to(flag.into());
    }

    /// Starts the next solve from these variables and multipliers.
    pub fn start_from(&mut self, x: &[f64], y: &[f64]) -> Result<()> {
        check::vector("the start's x", self.problem.variables(), x)?;
        check::vector("the start's y", self.problem.constraints(), y)?;
        self.warm[..x.len()].copy_from_slice(x);
        self.warm[x.len()..].copy_from_slice(y);
        self.is_warm = true;
        Ok(())
    }

    /// Solves one instance. An infeasible or unfinished one is a [`Status`], and bad data an error.
    /// Matrices of its own are first taken as by [`update`](Self::update).
    pub fn solve(&mut self, instance: Instance<'_>) -> Result<&Solution> {
        self.solve_traced(instance, None)
    }

    pub(crate) fn solve_traced(
        &mut self,
        instance: Instance<'_>,
        mut trace: Option<&mut Trace>,
    ) -> Result<&Solution> {
        let began = Instant::now();
        self.load(instance)?;
        self.take_matrices(instance.p, instance.a)?;
        let (n, m) = (self.problem.variables(), self.problem.constraints());
        let (q, bounds) = self.data.split_at(n);
        let instance = Instance::new(q, &bounds[..m], &bounds[m..]).with_constant(instance.r);
        let (problem, limits) =
            ((&self.problem, self.largest_in_p), (&self.settings, began, self.interrupt.as_ref()));
        let mut job = Job::new(problem, instance, limits, &mut self.pair, &mut self.solution);
        job.residual_trace = trace.as_mut().map(|trace| &mut trace.residuals);

        let (start, prediction) = if std::mem::take(&mut self.is_warm) {
            (Some(Start::Warm(&self.warm[..n], &self.warm[n..])), None)
        } else {
            self.model
                .as_mut()
                .and_then(|model| model.predict(&self.data, &self.problem, &mut job.work))
                .unzip()
        };
        self.paths.run(&mut job, start.unwrap_or(Start::Cold), prediction)?;
        if job.forgives_bounds() {
            self.paths.run(&mut job, Start::Cold, None)?;
        }
        (self.work, self.solution.status) = (job.work, job.status());

        if self.settings.warm_start && self.solution.status == Status::Solved {
            self.warm[..n].copy_from_slice(&self.solution.x);
            self.warm[n..].copy_from_slice(&self.solution.y);
            self.is_warm = true;
        }
        self.solution.solve_seconds =
            (began.elapsed() + std::mem::take(&mut self.updating)).as_secs_f64();
        if let Some(trace) = trace {
            let point = self.model.as_ref().and_then(|model| model.ideal_point(&self.solution));
            trace.ideal_start = point.unwrap_or_else(|| {
                self.paths.ideal_switches(&self.problem, instance, &self.solution)
            });
        }
        Ok(&self.solution)
    }

    /// Checks the instance, and copies it with infinite bounds and `l ≤ u`.
    fn load(&mut self, instance: Instance<'_>) -> Result<()> {
        let (n, m) = (self.problem.variables(), self.problem.constraints());
        let (q, bounds) = self.data.split_at_mut(n);
        let (l, u) = bounds.split_at_mut(m);
        let fits = (instance.q.len(), instance.l.len(), instance.u.len()) == (n, m, m);
        let plain = fits
            && copy_bounds(instance.l, instance.u, l, u)
            && (max_norm(instance.q) + instance.r).is_finite();
        if !plain {
            instance.check(n, m)?;
            for (l, u) in l.iter_mut().zip(u).filter(|(l, u)| **l > **u) {
                *l = 0.5 * (*l + *u);
                *u = *l;
            }
        }
        q.copy_from_slice(instance.q);
        Ok(())
    }
}

km_core::vectorized! {
    /// Returns whether every row is plainly in order, which spares the slower check that names it.
    fn copy_bounds(l: &[f64], u: &[f64], lower: &mut [f64], upper: &mut [f64]) -> bool {
        let mut ordered = true;
        for (((&l, &u), lower), upper) in l.iter().zip(u).zip(lower).zip(upper) {
            *lower = if l <= -INFINITE { f64::NEG_INFINITY } else { l };
            *upper = if u >= INFINITE { f64::INFINITY } else { u };
            ordered &= (l <= u) & (l < INFINITE) & (u > -INFINITE);
        }
        ordered
    }
}

#[cfg(all(test, feature = "datasets"))]
mod tests {
    use super::*;
    use crate::{Dataset, QpWorkload, examples};
    use km_perturb::learned::Workload;

    /// The counted arithmetic of all the instances but the first.
    fn work(mut solver: Solver, dataset: &Dataset) -> usize {
        let works = dataset.instances.iter().map(|instance| {
            assert_eq!(solver.solve(instance).unwrap().status, Status::Solved);
            solver.work
        });
        works.skip(1).sum()
    }

    #[test]
    fn matrices_that_stay_after_an_update_cost_a_fresh_solvers_work() {
        let (dataset, settings) = (examples::dispatch(12, 0).unwrap(), Settings::default());
        let fresh = Solver::new(&dataset.problem, settings.with_warm_start(true)).unwrap();
        let mut updated = fresh.clone();
        updated.update(None, Some(dataset.problem.a())).unwrap();
        let workload = QpWorkload::new(&dataset.problem, &dataset.instances, settings).unwrap();
        let with_model = updated.clone().with_model(Model::unlearned(workload.signature()));
        assert!(!with_model.unwrap().paths.was_updated());
        assert_eq!(work(updated, &dataset), work(fresh, &dataset));
    }
}
