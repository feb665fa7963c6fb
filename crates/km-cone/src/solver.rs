//! Set up once, solve many times.

use crate::curved::Curved;
use crate::{ConeInstances, ConeProblem, Matrix, Result, Settings, Solution, Status};
use km_core::check;
use km_perturb::learned::Model;
use km_problem::Instance;
use km_qp::shared::{Interrupt, Spares, Worker, solve_all, unstarted};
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
    /// Room for `Ax`.
    ax: Vec<f64>,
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
        let ax = vec![0.0; problem.constraints()];
        Ok(Self { problem: problem.clone(), method, ax, spares: Spares::default() })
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
        self.listen_to(flag.into());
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
        let (a, cones) = (self.problem.a(), self.problem.cones());
        match &mut self.method {
            Method::Curved(curved) => {
                curved.solve(Instance::new(q, &[], b).with_constant(r), None)?;
                if cones.free_rows(b).next().is_some() {
                    fill_slacks(a, b, cones.free_rows(b), &mut self.ax, &mut curved.solution);
                }
                Ok(&curved.solution)
            }
            Method::Polyhedral(qp) => {
                let (solver, lower, out) = &mut **qp;
                lower[..cones.zero].copy_from_slice(&b[..cones.zero]);
                let solution = solver.solve(Instance::new(q, lower, b).with_constant(r))?;
                out.x.copy_from_slice(&solution.x);
                out.y.copy_from_slice(&solution.y);
                (out.status, out.objective, out.accuracy) =
                    (solution.status, solution.objective, solution.accuracy);
                (out.iterations, out.newton_steps, out.solve_seconds) =
                    (solution.iterations, solution.newton_steps, solution.solve_seconds);
                fill_slacks(a, b, cones.zero..b.len(), &mut self.ax, out);
                Ok(out)
            }
        }
    }

    fn spares(&self) -> Option<&Spares<Self>> {
        let is_cold = match &self.method {
            Method::Curved(curved) => curved.is_cold(),
            Method::Polyhedral(qp) => qp.0.spares().is_some(),
        };
        is_cold.then_some(&self.spares)
    }

    fn listen_to(&mut self, interrupt: Interrupt) {
        self.spares = Spares::default();
        match &mut self.method {
            Method::Curved(curved) => curved.interrupt = Some(interrupt),
            Method::Polyhedral(qp) => qp.0.listen_to(interrupt),
        }
    }

    fn interrupted(&self) -> Option<Solution> {
        let is_set = match &self.method {
            Method::Curved(curved) => curved.interrupt.as_ref().is_some_and(Interrupt::is_set),
            Method::Polyhedral(qp) => qp.0.interrupted().is_some(),
        };
        is_set.then(|| unstarted(self.problem.matrices(), self.problem.constraints()))
    }

    fn memory(&self) -> usize {
        match &self.method {
            Method::Curved(curved) => curved.steps.memory(),
            Method::Polyhedral(qp) => qp.0.memory(),
        }
    }
}

/// Writes the slacks of these nonnegative rows. They are finite even if `b` is not, so that the answer
/// can serve as a start.
fn fill_slacks(
    a: &Matrix,
    b: &[f64],
    rows: impl Iterator<Item = usize>,
    ax: &mut [f64],
    solution: &mut Solution,
) {
    // A certificate has no part of `b` in it.
    let is_ray = matches!(solution.status, Status::PrimalInfeasible | Status::DualInfeasible);
    a.apply(&solution.x, ax);
    for row in rows {
        let side = if is_ray { 0.0 } else { b[row].min(f64::MAX) };
        solution.s[row] = (side - ax[row]).max(0.0);
    }
}
