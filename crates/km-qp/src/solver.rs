//! Set up once, solve many times.

use crate::{
    Cotangent, Gradient, Instance, Instances, Matrix, Problem, Result, Settings, Solution, set_up,
};
use km_perturb::learned::Model;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// A solver for all the instances of one [`Problem`].
///
/// A solve allocates only for a method that none has taken before. Unless it is warm-started, its answer depends on its
/// instance alone, to the last bit. Clones share the given matrices and their analysis.
#[derive(Debug, Clone)]
pub struct Solver(km_solve::Solver);

impl Solver {
    /// Checks that `P` is positive semidefinite. The work that instances share is done once.
    pub fn new(problem: &Problem, settings: Settings) -> Result<Self> {
        km_solve::Solver::new(problem, None, settings, set_up).map(Self)
    }

    /// Sets up all that any solve or update may need, so that none allocates. Without it, a method is
    /// set up when a solve first takes it. It switches presolve off, whose matrices depend on the instance.
    /// Call it after [`with_model`](Self::with_model).
    pub fn prepare(&mut self) -> Result<()> {
        self.0.prepare()
    }

    /// Uses a model's start and metric. It must have been trained for the same `P` and `A`, or for
    /// changing ones on a pattern that holds theirs.
    pub fn with_model(self, model: Model) -> Result<Self> {
        self.0.with_model(model).map(Self)
    }

    /// Takes new values of `P`, of `A` or of both, and keeps its warm start.
    ///
    /// Their entries must be in the [pattern](Problem::with_pattern) that it was set up with, and
    /// any may be zero. It repeats no analysis, and allocates nothing unless it shares the old values
    /// with a clone. Its time counts in the next solve's. After an error it has the matrices that it had.
    pub fn update(&mut self, p: Option<&Matrix>, a: Option<&Matrix>) -> Result<()> {
        self.0.update(p, a)
    }

    /// The problem with the matrices that it has now.
    pub fn problem(&self) -> &Problem {
        self.0.problem()
    }

    /// Its settings.
    pub fn settings(&self) -> Settings {
        self.0.settings()
    }

    /// Its model, if it has one.
    pub fn model(&self) -> Option<&Model> {
        self.0.model()
    }

    /// The active sets that a [warm](Settings::warm_start) solver has met, as a model for the same
    /// matrices. It is `None` until it has kept one, and for problems so small that it keeps none.
    pub fn remembered_model(&self) -> Result<Option<Model>> {
        self.0.remembered_model()
    }

    /// While `flag` is set, a solve ends at its next iteration with
    /// [`Status::TimeLimit`](crate::Status::TimeLimit).
    pub fn set_interrupt(&mut self, flag: Arc<AtomicBool>) {
        self.0.set_interrupt(flag);
    }

    /// Starts the next solve from these variables and multipliers.
    pub fn start_from(&mut self, x: &[f64], y: &[f64]) -> Result<()> {
        self.0.start_from(x, y, &[])
    }

    /// Solves one instance. An infeasible or unfinished one is a [`Status`](crate::Status), and bad
    /// data an error. Matrices of its own are first taken as by [`update`](Self::update).
    pub fn solve(&mut self, instance: Instance<'_>) -> Result<&Solution> {
        self.0.solve(instance)
    }

    /// Solves the instances on the threads of the current rayon pool, and answers in their order.
    /// With [`warm_start`](Settings::warm_start) each waits for the one before. If they have
    /// matrices of their own, the solver still has its old ones afterwards.
    pub fn solve_batch(&mut self, instances: &Instances) -> Result<Vec<Solution>> {
        self.0.solve_batch(instances)
    }

    /// From the gradient of a loss with respect to the `answer` of an instance, that with respect to its
    /// data. It is `None` unless the answer is solved. It takes one factorisation.
    ///
    /// ```
    /// use km_qp::{Cotangent, Instance, Matrix, Problem, Settings, Solver};
    ///
    /// // The least of x² − 4x with x ≤ 1 is at the bound, and so moves with that and not with the cost.
    /// let problem = Problem::new(Matrix::from_rows(1, 1, &[2.0])?, Matrix::from_rows(1, 1, &[1.0])?)?;
    /// let mut solver = Solver::new(&problem, Settings::default())?;
    /// let instance = Instance::new(&[-4.0], &[0.0], &[1.0]);
    /// let answer = solver.solve(instance)?.clone();
    /// let gradient = solver.vjp(instance, &answer, Cotangent::new(&[1.0], &[]))?.expect("it is solved");
    /// assert!((gradient.u[0] - 1.0).abs() < 1e-7 && gradient.q[0].abs() < 1e-7);
    /// # Ok::<(), km_qp::Error>(())
    /// ```
    pub fn vjp(
        &mut self,
        instance: Instance<'_>,
        answer: &Solution,
        cotangent: Cotangent<'_>,
    ) -> Result<Option<Gradient>> {
        self.0.vjp(instance, answer, cotangent)
    }

    /// The same for the answers of [`solve_batch`](Self::solve_batch), on the same threads.
    pub fn vjp_batch(
        &mut self,
        instances: &Instances,
        answers: &[Solution],
        cotangent: Cotangent<'_>,
    ) -> Result<Vec<Option<Gradient>>> {
        self.0.vjp_batch(instances, answers, cotangent)
    }
}

/// Instances of one problem with the solver for them, for `km_learn::train`.
///
/// A model learns a start and a weight for each row of the metric, from `q`, `l` and `u`. If the
/// instances have their own matrices, it learns a start from those too, and is tied to their pattern.
#[derive(Debug, Clone)]
pub struct QpWorkload(km_solve::Workload);

impl QpWorkload {
    /// Each instance is solved with `settings`, and never from the one before.
    pub fn new(problem: &Problem, instances: &Instances, settings: Settings) -> Result<Self> {
        let solver = Solver::new(problem, settings.with_warm_start(false))?;
        km_solve::Workload::new(solver.0, instances).map(Self)
    }
}

km_solve::forward_workload!(QpWorkload);

#[cfg(all(test, feature = "datasets"))]
mod tests {
    use super::*;
    use crate::{Dataset, Status, examples};
    use km_perturb::learned::Workload;

    /// The counted arithmetic of all the instances but the first.
    fn work(mut solver: Solver, dataset: &Dataset) -> usize {
        let works = dataset.instances.iter().map(|instance| {
            assert_eq!(solver.solve(instance).unwrap().status, Status::Solved);
            solver.0.work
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
        let model = Model::unlearned(workload.signature());
        let [one, other] = [&updated, &fresh].map(|s| s.clone().with_model(model.clone()).unwrap());
        assert_eq!(work(one, &dataset), work(other, &dataset));
        assert_eq!(work(updated, &dataset), work(fresh, &dataset));
    }
}
