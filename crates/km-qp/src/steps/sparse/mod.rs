//! The path for any convex QP, on a sparse LDLᵀ factorisation.
//!
//! Pivots from a factorised active set and the central path take a bounded number of steps, and only
//! choose where the loop begins. Its last run has no end, so its guarantee covers the whole solve.

mod central_path;
mod derivative;
mod first_order;
mod interior;
mod operator;
mod polish;
mod ray;
mod schur;

use crate::setup::scaled::ScaledQp;
use crate::start::{Guess, switches};
use crate::{Instance, Problem, Result, Solution};
pub use derivative::Linearization;
use first_order::QpMonitor;
use interior::{Embedding, Interior};
use km_core::linalg::{Reserved, max_norm};
use km_perturb::learned::{ActiveSet, ActiveSets, RowState};
use km_problem::internal::memory;
use km_solve::{Certificate, Driver, Solve};
use operator::{Clamp, Operator};
use polish::Polish;
use ray::Ray;
pub use schur::Kept;
use schur::{Matrices, Schur, Stop};
use std::sync::Arc;

/// In the estimate of work, what a Newton point costs for each variable and row, beside any solve.
const POINT_WORK: usize = 100;
/// A start is dropped if its squared residual is this many times the origin's.
const WORST_START: f64 = 1e4;

#[derive(Debug, Clone)]
pub struct SparsePath {
    operator: Operator,
    interior: Interior,
    polish: Polish,
    schur: Schur,
    driver: Option<Driver>,
    ray: Ray,
    reached: Reserved,
    /// Whether the matrices have changed since it last ran. Many solves never come to this path.
    is_outdated: bool,
    /// The path that a limit cut short in the last solve, with the hash of its instance.
    open_path: Option<(Embedding, u64)>,
}

impl SparsePath {
    pub fn new(problem: &Problem) -> Result<Self> {
        memory::check("the solver", Self::memory(problem, 0))?;
        let (n, m) = (problem.variables(), problem.constraints());
        let clamp = Clamp { states: vec![RowState::Free; m] };
        let operator = Operator::new(ScaledQp::new(problem), clamp)?;
        memory::check("the solver", Self::memory(problem, Schur::memory(&operator, false)))?;
        Ok(Self {
            schur: Schur::new(&operator),
            driver: None,
            operator,
            interior: Interior::new(n, m),
            polish: Polish::new(n + m),
            ray: Ray::new(n + m),
            reached: Reserved::new(n + m),
            is_outdated: false,
            open_path: None,
        })
    }

    /// Roughly, the bytes of a whole solver whose factors take this many. It was fitted to what set-up
    /// allocates, which a test holds it to.
    pub fn memory(problem: &Problem, factors: usize) -> usize {
        let (n, m) = (problem.variables(), problem.constraints());
        1150 * n + 1550 * m + 170 * problem.entries() + factors
    }

    /// The same for a clone.
    pub fn own_memory(&self, problem: &Problem) -> usize {
        Self::memory(
            problem,
            10 * self.operator.kkt.entries()
                + Schur::memory(&self.operator, self.schur.remembers()),
        )
    }

    pub fn outdate(&mut self) {
        (self.is_outdated, self.schur.matrices) = (true, Matrices::New);
    }

    /// Sets aside all the memory that a solve may need.
    pub fn prepare(&mut self, is_warm: bool) -> Result<()> {
        if is_warm {
            self.schur.prepare_to_remember(&self.operator);
        }
        self.prepare_driver()
    }

    fn prepare_driver(&mut self) -> Result<()> {
        if self.driver.is_none() {
            self.driver = Some(Driver::new(&self.operator, 0)?);
        }
        Ok(())
    }

    fn update(&mut self, solve: &mut Solve<'_>) {
        if std::mem::take(&mut self.is_outdated) {
            self.operator.problem.update(solve.problem);
            self.schur.forget();
            solve.work += 10 * self.operator.problem.product_work();
        }
    }

    pub fn factor_entries(&self) -> usize {
        self.operator.kkt.entries()
    }

    /// Whether pivoting can take an instance with this many equalities and no start.
    pub fn can_pivot(&self, equalities: usize) -> bool {
        schur::suits_cold(&self.operator, equalities)
    }

    /// Takes a model's active sets, or none.
    pub fn learn(&mut self, sets: Option<&Arc<ActiveSets>>) {
        self.schur.learn(&mut self.operator, sets);
    }

    /// The switches that a model should predict.
    pub fn switches(&mut self, instance: Instance<'_>, solution: &Solution) -> Vec<f64> {
        let mut out = vec![0.0; solution.y.len()];
        self.operator.problem.fix_units();
        self.operator.problem.load(instance, 0.0);
        let Operator { problem, pair, product, .. } = &mut self.operator;
        switches::of_answer(problem, (&solution.x, &solution.y), [pair, product], &mut out);
        self.schur.sharpen(&mut out);
        out
    }

    /// Pivots from a factorised active set, until a verdict or until that gives up. Returns whether there
    /// was one to start from.
    pub fn pivot(&mut self, solve: &mut Solve<'_>, guess: Guess<'_>, kept: Option<Kept>) -> bool {
        self.update(solve);
        let outcome = self.schur.run(&mut self.operator, solve, guess, kept);
        if let Some(Err(Stop::Ray(certificate))) = outcome {
            self.follow_ray(solve, certificate);
        }
        self.conclude(solve);
        outcome.is_some()
    }

    /// Makes a certificate of the direction that pivoting has left in the operator, if it can.
    fn follow_ray(&mut self, solve: &mut Solve<'_>, certificate: Certificate) {
        self.write_point(solve);
        self.load(solve);
        let Self { operator: Operator { problem, kkt, pair, .. }, ray, .. } = self;
        problem.scale(&solve.pair.x, &solve.pair.y, pair);
        if ray.load(problem, certificate, pair) > 1.0 {
            ray.submit(problem, certificate, solve);
            if !solve.is_certified() {
                ray.project(problem, kkt, certificate, solve);
            }
        }
    }

    /// Pivots from the operator's point to a vertex, or to a clean active set, for the work of this many
    /// paths. If that fails, the operator has the instance's own units again.
    fn cross_over(&mut self, solve: &mut Solve<'_>, paths: usize) {
        self.write_point(solve);
        self.update(solve);
        if let Err(Stop::Ray(certificate)) = self.schur.cross_over(&mut self.operator, solve, paths)
        {
            self.follow_ray(solve, certificate);
        }
        if !solve.is_over() {
            self.load(solve);
        }
    }

    /// Writes the operator's point into the solve's pair, in the units given.
    fn write_point(&self, Solve { pair, .. }: &mut Solve<'_>) {
        let (x, y) = self.operator.pair.split_at(pair.x.len());
        pair.x.copy_from_slice(x);
        pair.y.copy_from_slice(y);
        self.operator.problem.unscale(&mut pair.x, &mut pair.y);
    }

    /// Loads the instance in units of its own.
    fn load(&mut self, solve: &Solve<'_>) {
        self.operator.problem.choose_units(solve.problem, solve.instance, solve.scale.primal);
        self.operator.problem.load(solve.instance, solve.primal_tolerance());
    }

    /// If the solve `goes_on` from the last, and that was cut short on the central path, follows it further.
    pub fn resume(&mut self, solve: &mut Solve<'_>, goes_on: bool) {
        if let Some((embedding, hash)) = self.open_path.take().filter(|_| goes_on) {
            let factorizations = self.operator.kkt.factorizations;
            self.resume_central_path(solve, embedding, hash);
            solve.solution.newton_steps += self.operator.kkt.factorizations - factorizations;
            self.conclude(solve);
        }
    }

    /// Makes sure that no search goes on from where the last one ended.
    pub fn drop_start(&mut self) {
        (self.schur.is_current, self.schur.is_optimal) = (false, false);
    }

    /// See [`Method::remember`](km_solve::Method::remember).
    pub fn remember(&mut self, solve: &Solve<'_>, share: f64) -> Option<usize> {
        self.schur.remember(&self.operator, solve, share)
    }

    pub fn remembered(&self) -> Vec<ActiveSet> {
        self.schur.remembered()
    }

    /// Runs until the solve is over. `weights` has a learned factor for each row's weight, or is empty.
    pub fn run(&mut self, solve: &mut Solve<'_>, guess: Guess<'_>, weights: &[f64]) -> Result<()> {
        self.update(solve);
        self.load(solve);
        self.drop_start();
        let operator = &mut self.operator;
        operator::set_metric(operator, weights);
        let factorizations = operator.kkt.factorizations;
        let is_warm = self.load_guess(solve, guess);
        if solve.settings.newton {
            if is_warm {
                self.polish.improve(&mut self.operator, solve);
            }
            for embedding in [Embedding::Plain, Embedding::Homogeneous, Embedding::Proximal] {
                if !solve.is_over() {
                    self.follow_central_path(solve, embedding);
                }
            }
            solve.finish();
            if !solve.is_over() {
                self.load_guess(solve, Guess::Best);
            }
        }
        if !(solve.is_over() || solve.is_inner) {
            self.prepare_driver()?;
            let Self { operator, driver, polish, ray, reached, .. } = self;
            let monitor = &mut QpMonitor { polish, ray, reached, dual: f64::INFINITY };
            driver
                .iter_mut()
                .try_for_each(|driver| driver.run(operator, monitor, solve, usize::MAX))?;
        }
        if solve.settings.newton {
            solve.solution.newton_steps += self.operator.kkt.factorizations - factorizations;
        }
        self.conclude(solve);
        Ok(())
    }

    /// Counts the work, and checks the last point if a limit came before any other was checked.
    fn conclude(&mut self, solve: &mut Solve<'_>) {
        let is_unchecked = solve.solution.accuracy.worst().is_infinite();
        if solve.is_over() && !solve.is_certified() && is_unchecked {
            // Pivoting has no metric, and a multiplier of the wrong sign needs one.
            operator::set_metric(&mut self.operator, &[]);
            operator::check_newton_point(&self.operator, solve);
        }
        solve.work += std::mem::take(&mut self.operator.kkt.work);
    }

    /// Puts the guessed pair into the operator, and returns whether it is better than none.
    fn load_guess(&mut self, solve: &Solve<'_>, guess: Guess<'_>) -> bool {
        let Operator { problem, pair, product, .. } = &mut self.operator;
        product.fill(0.0);
        match guess {
            Guess::Cold | Guess::Switches(_) => {
                pair.fill(0.0);
                return false;
            }
            Guess::Best => problem.scale(&solve.solution.x, &solve.solution.y, pair),
            Guess::Warm(x, y) | Guess::Point(x, y) => problem.scale(x, y, pair),
        }
        let residual = |product: &[f64]| {
            let dual = product.iter().zip(&problem.q).map(|(g, q)| g + q);
            let rows = product[problem.q.len()..].iter().enumerate();
            let primal = rows.map(|(row, &ax)| ax - problem.clamp(row, ax));
            dual.chain(primal).map(|miss| miss * miss).sum::<f64>()
        };
        let cold = residual(product);
        problem.multiply(pair, product);
        // A prediction is dropped as soon as it is further from optimal than the origin.
        let limit =
            if matches!(guess, Guess::Point(..)) { cold } else { WORST_START * cold.max(1.0) };
        residual(product) < limit || self.load_guess(solve, Guess::Cold)
    }
}

/// Records the Newton point that is in the operator. Returns whether it is finite.
fn record_point(operator: &mut Operator, solve: &mut Solve<'_>) -> bool {
    let is_finite = max_norm(&operator.pair).is_finite();
    if is_finite {
        solve.work += POINT_WORK * operator.pair.len();
        solve.record_with(|| {
            operator.project();
            operator.residual_norm()
        });
    }
    is_finite
}
