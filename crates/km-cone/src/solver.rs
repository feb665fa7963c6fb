//! Set up once, solve many times.

use crate::curved::Curved;
use crate::{ConeInstances, ConeProblem, Result, Settings, Solution, Status};
use km_core::check;
use km_perturb::learned::Model;
use km_problem::Instance;
use km_qp::shared::{Spares, Worker, solve_all};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// A solver for all the instances of one [`ConeProblem`].
///
/// After set-up a solve allocates nothing, but in semidefinite cones. Unless it is warm-started, its
/// answer depends on its instance alone, to the last bit. Clones share the matrices.
#[derive(Debug, Clone)]
pub struct ConeSolver {
    problem: ConeProblem,
    method: Method,
    spares: Spares<Self>,
}

#[derive(Debug, Clone)]
enum Method {
    Curved(Box<Curved>),
    /// The QP solver, with room for its lower bounds and for its answer with slacks.
    Polyhedral(Box<(km_qp::Solver, Vec<f64>, Solution)>),
}

impl ConeSolver {
    /// Checks that `P` is positive semidefinite, and does all the work that instances share.
    pub fn new(problem: &ConeProblem, settings: Settings) -> Result<Self> {
        let method = if problem.cones().is_polyhedral() {
            let solver = km_qp::Solver::new(problem.matrices(), settings)?;
            Method::Polyhedral(
                (solver, vec![f64::NEG_INFINITY; problem.constraints()], problem.blank_solution())
                    .into(),
            )
        } else {
            Method::Curved(Curved::new(problem, settings)?.into())
        };
        Ok(Self { problem: problem.clone(), method, spares: Spares::default() })
    }

    /// Uses a model's metric, start and factors. It must have been trained for the same `P`, `A` and cones.
    pub fn with_model(mut self, model: Model) -> Result<Self> {
        match &mut self.method {
            Method::Curved(curved) => curved.set_model(model)?,
            Method::Polyhedral(qp) => qp.0 = qp.0.clone().with_model(model)?,
        }
        Ok(Self { spares: Spares::default(), ..self })
    }

    /// Its problem.
    pub fn problem(&self) -> &ConeProblem {
        &self.problem
    }

    /// While `flag` is set, a solve ends at its next iteration with [`Status::TimeLimit`].
    pub fn set_interrupt(&mut self, flag: Arc<AtomicBool>) {
        self.spares = Spares::default();
        match &mut self.method {
            Method::Curved(curved) => curved.interrupt = Some(flag),
            Method::Polyhedral(qp) => qp.0.set_interrupt(flag),
        }
    }

    /// Starts the next solve from these variables, multipliers and slacks.
    pub fn start_from(&mut self, x: &[f64], y: &[f64], s: &[f64]) -> Result<()> {
        check::vector("the start's x", self.problem.variables(), x)?;
        check::vector("the start's y", self.problem.constraints(), y)?;
        check::vector("the start's s", self.problem.constraints(), s)?;
        match &mut self.method {
            Method::Curved(curved) => curved.start_from([x, y, s]),
            Method::Polyhedral(qp) => qp.0.start_from(x, y)?,
        }
        Ok(())
    }

    /// Solves one instance. An infeasible or unfinished one is a [`Status`], and bad data an error.
    pub fn solve(&mut self, q: &[f64], b: &[f64]) -> Result<&Solution> {
        self.solve_one(Instance::new(q, &[], b))
    }

    /// Solves the instances on the threads of the current rayon pool, and answers in their order.
    /// With [`warm_start`](Settings::warm_start) each waits for the one before.
    pub fn solve_batch(&mut self, instances: &ConeInstances) -> Result<Vec<Solution>> {
        solve_all(self, &instances.0)
    }
}

#[doc(hidden)]
impl Worker for ConeSolver {
    /// The instance's `u` is `b`, and its `l` is not read.
    fn solve_one(&mut self, Instance { q, u: b, r, .. }: Instance<'_>) -> Result<&Solution> {
        self.problem.check(q, b)?;
        let (solver, lower, out) = match &mut self.method {
            Method::Curved(curved) => {
                return curved.solve(Instance::new(q, &[], b).with_constant(r), None);
            }
            Method::Polyhedral(qp) => &mut **qp,
        };
        let zero = self.problem.cones().zero;
        lower[..zero].copy_from_slice(&b[..zero]);
        let solution = solver.solve(Instance::new(q, lower, b).with_constant(r))?;
        out.x.copy_from_slice(&solution.x);
        out.y.copy_from_slice(&solution.y);
        (out.status, out.objective, out.accuracy) =
            (solution.status, solution.objective, solution.accuracy);
        (out.iterations, out.newton_steps, out.solve_seconds) =
            (solution.iterations, solution.newton_steps, solution.solve_seconds);
        // A certificate has no part of `b` in it.
        let share =
            f64::from(!matches!(out.status, Status::PrimalInfeasible | Status::DualInfeasible));
        self.problem.a().apply(&out.x, &mut out.s);
        out.s.iter_mut().zip(b).for_each(|(s, b)| *s = (share * b - *s).max(0.0));
        out.s[..zero].fill(0.0);
        Ok(out)
    }

    fn spares(&self) -> Option<&Spares<Self>> {
        let is_cold = match &self.method {
            Method::Curved(curved) => curved.is_cold(),
            Method::Polyhedral(qp) => qp.0.spares().is_some(),
        };
        is_cold.then_some(&self.spares)
    }
}
