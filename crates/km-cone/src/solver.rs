//! Set up once, solve many times.

use crate::{
    ConeInstances, ConeProblem, Cotangent, Gradient, Matrix, Result, Settings, Solution, either,
};
use km_perturb::learned::Model;
use km_problem::{Problem, internal::cones::ConeInstance};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// A solver for all the instances of one [`ConeProblem`].
///
/// Once warm, a solve allocates nothing, but in semidefinite cones. Unless it is warm-started, its
/// answer depends on its instance alone, to the last bit. Clones share the given matrices.
#[derive(Debug, Clone)]
pub struct ConeSolver {
    problem: ConeProblem,
    solver: either::Solver,
    /// Takes the place of the problem's matrices during an update.
    spare: Problem,
}

impl ConeSolver {
    /// Checks that `P` is positive semidefinite, and does all the work that instances share.
    pub fn new(problem: &ConeProblem, settings: Settings) -> Result<Self> {
        let solver = either::Solver::new(&problem.matrices, Some(problem.cones()), settings)?;
        let zero = Matrix::from_rows(1, 1, &[0.0])?;
        Ok(Self { problem: problem.clone(), solver, spare: Problem::new(zero.clone(), zero)? })
    }

    /// Sets up what a solve would otherwise build when it first needs it, as
    /// [`Solver::prepare`](km_qp::Solver::prepare) does.
    pub fn prepare(&mut self) -> Result<()> {
        self.solver.prepare()?;
        self.update(None, None)
    }

    /// Uses a model's metric, start and factors. It must have been trained for the same cones, and
    /// for the same `P` and `A` or for changing ones on their pattern.
    pub fn with_model(self, model: Model) -> Result<Self> {
        Ok(Self { solver: self.solver.with_model(model)?, ..self })
    }

    /// Takes new values of `P`, of `A` or of both, as [`Solver::update`](km_qp::Solver::update) does. Their
    /// entries must be in the [pattern](ConeProblem::with_pattern) that it was set up with.
    pub fn update(&mut self, p: Option<&Matrix>, a: Option<&Matrix>) -> Result<()> {
        // Values that are shared would have to be copied.
        self.problem.matrices = self.spare.clone();
        let outcome = self.solver.update(p, a);
        self.problem.matrices = self.solver.problem().clone();
        outcome
    }

    /// The problem with the matrices that it has now.
    pub fn problem(&self) -> &ConeProblem {
        &self.problem
    }

    /// While `flag` is set, a solve ends at its next iteration with
    /// [`Status::TimeLimit`](crate::Status::TimeLimit).
    pub fn set_interrupt(&mut self, flag: Arc<AtomicBool>) {
        self.solver.set_interrupt(flag);
    }

    /// Starts the next solve from these variables, multipliers and slacks.
    pub fn start_from(&mut self, x: &[f64], y: &[f64], s: &[f64]) -> Result<()> {
        self.solver.start_from(x, y, s)
    }

    /// Solves one instance. An infeasible or unfinished one is a [`Status`](crate::Status), and bad
    /// data an error.
    pub fn solve(&mut self, q: &[f64], b: &[f64]) -> Result<&Solution> {
        self.solver.solve(ConeInstance { q, b, r: 0.0 })
    }

    /// Solves the instances on the threads of the current rayon pool, and answers in their order.
    /// With [`warm_start`](Settings::warm_start) each waits for the one before.
    pub fn solve_batch(&mut self, instances: &ConeInstances) -> Result<Vec<Solution>> {
        self.solver.solve_batch(&instances.0)
    }

    /// From the gradient of a loss with respect to the `answer` for `q` and `b`, that with respect to the
    /// data, as [`Solver::vjp`](km_qp::Solver::vjp) gives it.
    pub fn vjp(
        &mut self,
        q: &[f64],
        b: &[f64],
        answer: &Solution,
        cotangent: Cotangent<'_>,
    ) -> Result<Option<Gradient>> {
        self.solver.vjp(ConeInstance { q, b, r: 0.0 }, answer, cotangent)
    }

    /// The same for the answers of [`solve_batch`](Self::solve_batch), on the same threads.
    pub fn vjp_batch(
        &mut self,
        instances: &ConeInstances,
        answers: &[Solution],
        cotangent: Cotangent<'_>,
    ) -> Result<Vec<Option<Gradient>>> {
        self.solver.vjp_batch(&instances.0, answers, cotangent)
    }
}

/// Instances of one cone program with the solver for them, for `km_learn::train`.
///
/// A model learns a metric, a start from `q` and `b`, and the points at which to keep factors.
#[derive(Debug, Clone)]
pub struct ConeWorkload(km_solve::Workload);

impl ConeWorkload {
    /// Each instance is solved with `settings`, and never from the one before.
    pub fn new(
        problem: &ConeProblem,
        instances: &ConeInstances,
        settings: Settings,
    ) -> Result<Self> {
        let solver = ConeSolver::new(problem, settings.with_warm_start(false))?.solver;
        km_solve::Workload::new(solver.0, &instances.0).map(Self)
    }
}

km_solve::forward_workload!(ConeWorkload);
