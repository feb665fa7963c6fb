//! The path for any convex QP, on a sparse LDLᵀ factorisation.
//!
//! Pivots from a factorised active set and the central path take a bounded number of steps, and only
//! choose where the loop begins. Its last run has no end, so its guarantee covers the whole solve.

mod central_path;
mod first_order;
mod interior;
mod operator;
mod polish;
mod ray;
mod schur;

use crate::setup::kkt::{Kkt, Regularization};
use crate::setup::scaled::Scaled;
use crate::start::Start;
use crate::start::switches;
use crate::verdict::Job;
use crate::{Instance, Problem, Result, Solution};
use interior::{Embedding, Interior};
use km_core::Perturbation;
use km_core::linalg::{Reserved, max_norm};
use km_perturb::learned::ActiveSets;
use km_perturb::{Anderson, Safeguard};
use km_problem::memory;
use operator::SparseOperator;
use polish::Polish;
use ray::Ray;
use schur::{Basis, Matrices, Schur};
use std::sync::Arc;

const FIRST_RHO: f64 = 0.1;
/// In the estimate of work, what an evaluation costs for each variable and row, beside any solve.
const EVALUATION: usize = 100;
/// The most evaluations while pivoting.
const MOST_PIVOTING: usize = 100;
/// The most Newton points that try to finish from a given start.
const WARM_STEPS: usize = 6;
/// The regularisation of those points.
const POLISH: Regularization = Regularization::new(1e-9, 1e-9);
/// See [`SparsePath::load_start`]. The distances are squared.
const STALE: f64 = 1e4;

#[derive(Debug, Clone)]
pub struct SparsePath {
    operator: SparseOperator,
    interior: Interior,
    polish: Polish,
    schur: Schur,
    solver: km_core::Solver,
    anderson: Safeguard<Anderson>,
    ray: Ray,
    start: Vec<f64>,
    /// The pair that a first-order run ended with.
    reached: Reserved,
    /// Whether the matrices have changed since it last ran. Many solves never come to this path.
    is_outdated: bool,
}

impl SparsePath {
    pub fn new(problem: &Problem) -> Result<Self> {
        memory::check("the solver", Self::memory(problem, 0))?;
        let scaled = Scaled::new(problem);
        let kkt = Kkt::new(&scaled.matrices)?;
        memory::check("the solver", Self::memory(problem, Basis::memory(&kkt)))?;
        let (n, m) = (problem.variables(), problem.constraints());
        let (dim, operator) = (n + m, SparseOperator::new(scaled, kkt));
        let mut path = Self {
            schur: Schur::new(&operator),
            operator,
            interior: Interior::new(n, m),
            polish: Polish::new(n, m),
            solver: km_core::Solver::new(dim),
            anderson: Safeguard::new(Anderson::default()),
            ray: Ray::new(dim),
            start: vec![0.0; dim],
            reached: Reserved::new(dim),
            is_outdated: false,
        };
        // Starting a direction sizes its buffers, which no solve should have to do.
        path.anderson.start(&path.operator)?;
        Ok(path)
    }

    /// Roughly, the bytes of a whole solver whose factors take this many. It was fitted to what set-up
    /// allocates, which a test holds it to.
    fn memory(problem: &Problem, factors: usize) -> usize {
        let (n, m) = (problem.variables(), problem.constraints());
        let entries = problem.p().nnz() + problem.a().nnz();
        1150 * n + 1550 * m + 170 * entries + Schur::memory(m) + factors
    }

    /// The same for a clone.
    pub fn own_memory(&self, problem: &Problem) -> usize {
        let kkt = &self.operator.kkt;
        Self::memory(problem, 10 * kkt.entries() + Basis::memory(kkt))
    }

    pub fn outdate(&mut self) {
        (self.is_outdated, self.schur.matrices) = (true, Matrices::New);
    }

    pub fn was_updated(&self) -> bool {
        self.schur.matrices != Matrices::Original
    }

    fn update(&mut self, job: &mut Job<'_>) {
        if std::mem::take(&mut self.is_outdated) {
            let Self { operator, schur, .. } = self;
            operator.problem.update(job.problem);
            operator.kkt.update(&operator.problem.matrices);
            schur.update(operator);
            job.work += 10 * operator.problem.product_work();
        }
    }

    pub fn factor_entries(&self) -> usize {
        self.operator.kkt.entries()
    }

    /// Whether pivoting can take an instance with this many equalities and no start.
    pub fn can_pivot(&self, equalities: usize) -> bool {
        self.schur.suits_cold(equalities)
    }

    /// Takes a model's active sets, or none.
    pub fn learn(&mut self, sets: Option<&Arc<ActiveSets>>) {
        self.schur.learn(&mut self.operator, sets);
    }

    /// The switches that a model should predict.
    pub fn switches(&mut self, instance: Instance<'_>, solution: &Solution) -> Vec<f64> {
        let SparseOperator { problem, resolved, product, .. } = &mut self.operator;
        problem.fix_units();
        problem.load(instance, 0.0);
        problem.scale(&solution.x, &solution.y, resolved);
        problem.multiply_rows(resolved, product);
        let mut out = vec![0.0; solution.y.len()];
        switches::of_point(problem, resolved, product, &mut out);
        out
    }

    /// Pivots from a factorised active set, until a verdict or until that gives up.
    pub fn pivot(&mut self, job: &mut Job<'_>, start: Start<'_>, active_set: Option<usize>) {
        self.update(job);
        if self.schur.start(&mut self.operator, job, start, active_set) {
            let mut errors = [f64::INFINITY; 3];
            self.take_newton_steps(job, MOST_PIVOTING, |Self { operator, schur, .. }, job| {
                let changed = schur.search(operator);
                if changed == Some(false) {
                    schur.check(operator, job);
                    errors = [errors[1], errors[2], job.solution.accuracy.worst()];
                }
                // With no row to change, a solve only refines. That must pay within two steps.
                let is_useful =
                    changed.is_some_and(|changed| changed || errors[2] < 0.5 * errors[0]);
                job.solution.newton_steps += 1;
                let goes_on = job.count_evaluation().is_continue() && is_useful;
                if goes_on {
                    schur.solve(operator);
                }
                goes_on
            });
        }
        job.work += self.schur.take_work(&self.operator);
        self.conclude(job);
    }

    /// Counts the work, and checks the last point if a limit came before any other was checked.
    fn conclude(&mut self, job: &mut Job<'_>) {
        let operator = &mut self.operator;
        if job.is_over() && !job.is_certified() && job.solution.accuracy.worst().is_infinite() {
            // Pivoting has no metric, and a multiplier of the wrong sign needs one.
            operator.set_metric(1.0, &[]);
            operator.check(job);
        }
        job.work += std::mem::take(&mut operator.kkt.work);
    }

    /// Runs until the job is over. `weights` has a learned factor for each row's weight, or is empty.
    pub fn run(&mut self, job: &mut Job<'_>, start: Start<'_>, weights: &[f64]) -> Result<()> {
        self.update(job);
        let operator = &mut self.operator;
        operator.problem.choose_units(job.problem, job.instance, job.scale.primal);
        operator.problem.load(job.instance, job.settings.eps * job.scale.primal);
        operator.set_metric(FIRST_RHO, weights);
        let factorizations = operator.kkt.factorizations;
        let is_warm = self.load_start(job, start);
        if job.settings.newton {
            if is_warm {
                self.polish_start(job);
            }
            for embedding in [Embedding::Plain, Embedding::Homogeneous, Embedding::Proximal] {
                if !job.is_over() {
                    self.follow_central_path(job, embedding);
                }
            }
            if job.has_answer {
                job.finish();
            }
            if !job.is_over() {
                self.load_start(job, Start::Best);
            }
        }
        self.iterate_to_the_end(job, weights)?;
        if job.settings.newton {
            job.solution.newton_steps += self.operator.kkt.factorizations - factorizations;
        }
        self.conclude(job);
        Ok(())
    }

    /// Puts the start's pair into the operator, and returns whether it is better than none.
    fn load_start(&mut self, job: &Job<'_>, start: Start<'_>) -> bool {
        let SparseOperator { problem, resolved, product, .. } = &mut self.operator;
        match start {
            Start::Cold | Start::Switches(_) => {
                resolved.fill(0.0);
                product.fill(0.0);
                return false;
            }
            Start::Best => problem.scale(&job.solution.x, &job.solution.y, resolved),
            Start::Warm(x, y) | Start::Point(x, y) => problem.scale(x, y, resolved),
        }
        let distance = |product: &[f64]| {
            let dual = product.iter().zip(&problem.q).map(|(g, q)| g + q);
            let rows = product[problem.q.len()..].iter().enumerate();
            let primal = rows.map(|(row, &ax)| ax - problem.clamp(row, ax));
            dual.chain(primal).map(|miss| miss * miss).sum::<f64>()
        };
        product.fill(0.0);
        let cold = distance(product);
        problem.multiply(resolved, product);
        // A prediction that is further from optimal than the origin is dropped, and any other start
        // that is much further.
        let limit = if matches!(start, Start::Point(..)) { cold } else { STALE * cold.max(1.0) };
        distance(product) < limit || self.load_start(job, Start::Cold)
    }

    /// Takes the rows that the operator clamps for the active ones, and corrects them for as long as the
    /// wrong ones get fewer.
    fn polish_start(&mut self, job: &mut Job<'_>) {
        let operator = &mut self.operator;
        operator.problem.multiply(&operator.resolved, &mut operator.product);
        for (row, active) in self.polish.active.iter_mut().enumerate() {
            let unclamped = operator.unclamped(row);
            let bound = operator.problem.clamp(row, unclamped);
            let is_active = bound != unclamped || operator.problem.is_equality(row);
            *active = if is_active { bound } else { f64::NAN };
        }
        self.polish.corrections = usize::MAX - 1;
        let mut wrong = usize::MAX;
        self.take_newton_steps(job, 1 + WARM_STEPS, |path, job| {
            if path.operator.check(job) {
                job.finish();
            }
            let before = std::mem::replace(&mut wrong, path.polish.corrections);
            job.count_evaluation().is_continue()
                && (1..before).contains(&wrong)
                && path.polish(POLISH)
        });
    }

    /// Moves the operator's pair to the solution on the rows in [`Polish::active`], if there is one.
    fn polish(&mut self, regularization: Regularization) -> bool {
        let SparseOperator { problem, kkt, resolved, product, .. } = &mut self.operator;
        self.polish.solve(problem, kkt, regularization, resolved, product)
    }

    /// Calls `step` on the operator's pair, for as long as it puts another finite one there.
    fn take_newton_steps(
        &mut self,
        job: &mut Job<'_>,
        most: usize,
        mut step: impl FnMut(&mut Self, &mut Job<'_>) -> bool,
    ) {
        self.operator.at_newton_point = true;
        for _ in 0..most {
            if !max_norm(&self.operator.resolved).is_finite() {
                break;
            }
            job.record_with(|| self.operator.residual_norm());
            job.work += EVALUATION * self.start.len();
            if !step(self, job) {
                break;
            }
        }
    }
}
