//! The steps of a solve, and what follows when each gives up.
//!
//! Newton's method and the central path take a bounded number of steps, and only choose where the loop
//! begins. Its last run has no end, so its guarantee covers the whole solve.

mod first_order;
mod interior;
pub mod newton;
mod path;
mod ray;

use crate::certificate::Kind;
use crate::kkt::Kkt;
use crate::operator::ConeOperator;
use crate::point::Point;
use crate::{ConeProblem, Result};
use interior::Interior;
use km_core::Perturbation;
use km_core::linalg::{dot, max_norm};
use km_perturb::{Anderson, Safeguard};
use km_problem::{accuracy::Pair, memory};
use km_qp::shared::Job;
use newton::{Kept, Newton};
use ray::Ray;

/// A point is checked once its error in the scaled units is within this multiple of `eps`.
const NEAR: f64 = 10.0;
/// The most points of a path, or of Newton's method.
const MOST_POINTS: usize = 200;
/// Newton steps are given up after this many that improve nothing: from a start, and after a path.
const PATIENCE: usize = 4;
const LAST_PATIENCE: usize = 10;
/// The most paths that are followed, each in units taken from the end of the one before.
const MOST_PATHS: usize = 6;
/// The defect that makes `y` nearly a certificate, and the share of itself that it must then prove.
const SUSPECT: f64 = 0.1;
const VISIBLE: f64 = 1e-3;
/// The most entries in the dense blocks of a Newton system.
const MOST_DENSE: f64 = 3e7;
/// A path takes about this many factorisations. If they cost more than `FIRST_ORDER` evaluations, those
/// go first, for as long as the path would take.
const PATH: f64 = 15.0;
const FIRST_ORDER: f64 = 3000.0;

#[derive(Debug, Clone)]
pub struct Steps {
    pub operator: ConeOperator,
    /// The system of the Newton steps. A dear one is set up when it is first needed.
    pub kkt: Option<Kkt>,
    /// The first-order evaluations that come before a cold path.
    head_start: usize,
    /// Roughly, its bytes beside the factors.
    memory: usize,
    interior: Interior,
    newton: Newton,
    solver: km_core::Solver,
    anderson: Safeguard<Anderson>,
    start: Vec<f64>,
    /// The last point of a path that can be trusted, or how the iterates of a first-order run have moved.
    reached: Point,
    ray: Ray,
    /// Room for unscaled slacks.
    s: Vec<f64>,
}

impl Steps {
    pub fn new(problem: &ConeProblem) -> Result<Self> {
        let memory = memory_without_factors(problem);
        memory::check("the solver", memory)?;
        let (n, m, operator) =
            (problem.variables(), problem.constraints(), ConeOperator::new(problem)?);
        let cost = Kkt::dense_cost(&operator.problem, &operator.cones);
        let evaluation = operator.evaluation_work() + operator.kkt.solve_work(&operator.cones);
        let head_start = match PATH * cost.work / evaluation as f64 {
            _ if cost.entries > MOST_DENSE => usize::MAX,
            path if path > FIRST_ORDER => path as usize,
            _ => 0,
        };
        let kkt =
            (head_start == 0).then(|| Kkt::new(&operator.problem, &operator.cones)).transpose()?;
        // The factors may have taken the room of the rest, which is at most this much.
        memory::check("the solver", 2 * memory / 3)?;
        let mut steps = Self {
            kkt,
            memory,
            operator,
            head_start,
            interior: Interior::new(n, m),
            newton: Newton::new(n + m),
            solver: km_core::Solver::new(n + m),
            anderson: Safeguard::new(Anderson::default()),
            start: vec![0.0; n + m],
            reached: Point::new(n, m),
            ray: Ray::new(n, m),
            s: vec![0.0; m],
        };
        // Starting a direction sizes its buffers, which no solve should have to do.
        steps.anderson.start(&steps.operator)?;
        Ok(steps)
    }

    /// Runs from the start in the operator, whose units and metric are set. If those units are much
    /// coarser than a cold solve's, the answer must pass in that one's too.
    pub fn run_started(&mut self, job: &mut Job<'_>, kept: Option<&Kept>) -> Result<()> {
        self.operator.resolve_to_z();
        self.improve_start(job, kept)?;
        let ConeOperator { problem, cones, .. } = &mut self.operator;
        if job.has_answer && job.is_over() && problem.are_units_coarse(job.instance.u, cones) {
            job.drop_answer();
            self.choose_units(job, true);
            self.load_best(job);
            self.improve_start(job, None)?;
        }
        Ok(())
    }

    fn improve_start(&mut self, job: &mut Job<'_>, kept: Option<&Kept>) -> Result<()> {
        if job.settings.newton && self.head_start == 0 {
            self.run_newton(job, kept, PATIENCE);
            Ok(())
        } else {
            self.iterate(job, FIRST_ORDER as usize)
        }
    }

    /// Runs from nothing until the job is over.
    pub fn run_cold(&mut self, job: &mut Job<'_>) -> Result<()> {
        job.drop_answer();
        let is_balanced = self.choose_units(job, true);
        // Choosing them took a projection, which is an eigendecomposition for each semidefinite cone.
        if job.check_limits().is_break() {
            return Ok(());
        }
        if job.settings.newton {
            self.iterate(job, self.head_start)?;
            for _ in 0..MOST_PATHS {
                if !job.is_over() {
                    self.run_path(job)?;
                }
                if job.is_over() || !self.follow_units(job) {
                    break;
                }
            }
            // Balancing may have blown up a row that holds nothing but rounding.
            if is_balanced && !job.is_over() && !job.has_answer {
                self.choose_units(job, false);
                self.run_path(job)?;
            }
            if !job.is_over() {
                self.choose_units(job, true);
                self.load_best(job);
            }
            job.finish();
        }
        self.iterate(job, usize::MAX)
    }

    /// Loads the instance in the units that its own data suggest, and goes to the origin. Returns
    /// whether any cone was balanced.
    fn choose_units(&mut self, job: &Job<'_>, may_balance: bool) -> bool {
        let (ConeOperator { problem, cones, z, resolved, .. }, q, b) =
            (&mut self.operator, job.instance.q, job.instance.u);
        problem.choose_units((q, b, job.scale.primal), cones, [z, &mut self.s]);
        let is_balanced = may_balance && problem.balance(b, cones);
        problem.load(q, b);
        resolved.pair.fill(0.0);
        resolved.multiply(problem);
        is_balanced
    }

    /// Loads it in units from the end of the path, and returns whether another path should follow.
    fn follow_units(&mut self, job: &mut Job<'_>) -> bool {
        let (ConeOperator { problem, cones, .. }, q, b) =
            (&mut self.operator, job.instance.q, job.instance.u);
        let suspect = self.ray.most_proving_block(Kind::Infeasible, &self.reached, problem);
        self.reached.unscale(problem, job, &mut self.s);
        job.pair.measure_terms(job.problem);
        if !(max_norm(&job.pair.terms).is_finite() && problem.follow(job.pair, q, b, cones)) {
            return false;
        }
        problem.load(q, b);
        // If `y` was nearly a certificate, what it proves must still show in the new units. Otherwise
        // they grew along a direction that is free, and would only hide the infeasibility.
        let Pair { x, y, .. } = job.pair;
        problem.scale(x, y, &mut self.s);
        let others = (q.len()..)
            .zip(&mut *y)
            .filter(|(at, _)| problem.structure.block_of_entry(*at) != suspect);
        others.for_each(|(_, y)| *y = 0.0);
        self.reached.defect(Kind::Infeasible) > SUSPECT
            || -dot(&problem.b, y) >= VISIBLE * max_norm(y)
    }

    /// Puts the most accurate pair so far into the operator.
    fn load_best(&mut self, job: &Job<'_>) {
        self.operator.load(&job.solution.x, &job.solution.y, &job.solution.s);
        self.operator.resolve_to_z();
    }

    /// Roughly, the bytes of a whole solver.
    pub fn memory(&self) -> usize {
        self.memory + self.kkt.iter().chain([&self.operator.kkt]).map(Kkt::memory).sum::<usize>()
    }

    pub fn take_work(&mut self) -> usize {
        let systems = self.kkt.iter_mut().chain([&mut self.operator.kkt]);
        systems.map(|kkt| std::mem::take(&mut kkt.work)).sum()
    }

    fn run_newton(&mut self, job: &mut Job<'_>, mut kept: Option<&Kept>, patience: usize) {
        let Self { operator, kkt: Some(kkt), newton, s, .. } = self else { return };
        newton.start();
        let work = operator.evaluation_work() + 2 * operator.problem.product_work();
        for _ in 0..MOST_POINTS {
            operator.project();
            job.record_with(|| operator.residual_norm());
            job.work += work;
            let error = operator.complete().error();
            if job.count_evaluation().is_break() || error <= NEAR * job.settings.eps {
                operator.projected.check(&operator.problem, job, s);
            }
            if job.is_over() || !newton.advance(operator, kkt, &mut kept, patience) {
                break;
            }
        }
        job.solution.newton_steps += newton.factorizations;
    }
}

/// It was fitted to what set-up and a solve allocate, which a test holds it to.
fn memory_without_factors(problem: &ConeProblem) -> usize {
    let squares = problem.cones().semidefinite.iter().map(|order| order * order);
    let dense = 50 * squares.clone().sum::<usize>() + 60 * squares.max().unwrap_or(0);
    let (dim, entries) =
        (problem.variables() + problem.constraints(), problem.p().nnz() + problem.a().nnz());
    1450 * dim + 150 * entries + dense
}
