//! The steps of a solve, and what follows when each gives up.
//!
//! Newton's method and the central path take a bounded number of steps, and only choose where the loop
//! begins. Its last run has no end, so its guarantee covers the whole solve.

mod derivative;
mod first_order;
mod interior;
mod learning;
mod newton;
mod path;
mod pause;
mod ray;

pub use learning::plan;

use crate::kkt::Kkt;
use crate::operator::{self, Operator};
use crate::point::Point;
use crate::verdict;
use first_order::ConeMonitor;
use interior::Interior;
use km_algebra::convexity::{Convexity, is_dominant};
use km_core::linalg::{dot, max_norm};
use km_problem::internal::{memory, residuals::Pair};
use km_problem::{Cones, Instance, Problem, Result, Solution};
use km_solve::{Certificate, Driver, Method, Prediction, Solve, Stage, Start, WarmStart};
use newton::{Kept, Newton};
use pause::Pause;
use ray::Ray;
use std::sync::Arc;

/// A point is checked once its error in the scaled units is within this multiple of `eps`.
const WORTH_A_CHECK: f64 = 10.0;
/// The most points of a path, or of Newton's method.
const MOST_POINTS: usize = 200;
/// Newton steps are given up after this many that improve nothing: from a start, and after a path.
const PATIENCE: usize = 4;
const LAST_PATIENCE: usize = 10;
/// After this many unfinished solves in a row, the next leaves its start for a path.
const MOST_UNFINISHED: usize = 16;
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
    operator: Operator,
    convexity: Convexity,
    /// The system of the Newton steps. A dear one is set up when it is first needed.
    kkt: Option<Kkt>,
    /// For derivatives, the same with no cone eliminated, if that differs and is small.
    unreduced: Option<Option<Kkt>>,
    /// The first-order evaluations that come before a cold path.
    head_start: usize,
    /// Roughly, its bytes beside the factors.
    memory: usize,
    interior: Interior,
    newton: Newton,
    driver: Driver,
    /// The last point of a path that can be trusted, or how the iterates of a first-order run have moved.
    reached: Point,
    ray: Ray,
    /// A model's typical sizes of `[x; y; s]`, and the factors at its linearisation points.
    sizes: Vec<f64>,
    kept: Arc<[Option<Kept>]>,
    unfinished: Unfinished,
    /// Whether the last solve did.
    has_followed_path: bool,
    /// Of Newton steps in a sequence of solves: from the last answer, and from near the end of a path.
    newton_pause: Pause,
    handover_pause: Pause,
}

/// How many solves in a row a limit has ended, and whether the last was on the central path.
#[derive(Debug, Clone, Copy, Default)]
struct Unfinished {
    solves: usize,
    is_on_path: bool,
}

impl Method for Steps {
    fn run(&mut self, solve: &mut Solve<'_>, start: Start<'_>) -> Result<()> {
        self.operator.problem.set_instance(solve.instance.into());
        self.operator.constraint.cones.forget();
        self.has_followed_path = false;
        let (unfinished, is_last) =
            (std::mem::take(&mut self.unfinished), matches!(start, Start::Last(_)));
        let is_started = match start {
            _ if is_last && unfinished.is_on_path && self.resume_path(solve) => true,
            // Newton steps that a limit keeps cutting short may never give up by themselves.
            _ if is_last
                && unfinished.solves % MOST_UNFINISHED == MOST_UNFINISHED - 1
                && self.head_start == 0 =>
            {
                false
            }
            Start::Warm(warm) | Start::Last(warm) => {
                self.run_warm(solve, warm, is_last && unfinished.solves == 0).map(|()| true)?
            }
            Start::Predicted(Prediction { start: Some(start), factors }) => {
                learning::load(&mut self.operator, &self.sizes, start);
                let all = self.kept.clone();
                let kept = factors.and_then(|index| all.get(index)?.as_ref());
                self.run_started(solve, kept).map(|()| true)?
            }
            _ => false,
        };
        if !(solve.is_over() || is_started && solve.trial.is_some()) {
            self.run_cold(solve, is_started)?;
        }
        self.unfinished.solves = if solve.is_cut_short() { unfinished.solves + 1 } else { 0 };
        let newton_work = self.kkt.as_mut().map_or(0, |kkt| std::mem::take(&mut kkt.work));
        solve.work += newton_work + std::mem::take(&mut self.operator.kkt.work);
        Ok(())
    }

    fn solve_linearized(
        &mut self,
        problem: &Problem,
        instance: Instance<'_>,
        answer: &Solution,
        z: &mut [f64],
    ) -> Result<bool> {
        self.differentiate(problem, instance, answer, z)
    }

    fn prepare(&mut self, _: &Problem, _: bool) -> Result<()> {
        if self.kkt.is_none() && self.head_start < usize::MAX {
            self.kkt = Some(Kkt::new(&self.operator.problem, &mut self.operator.constraint.cones)?);
        }
        Ok(())
    }

    fn update(&mut self, problem: &Problem, has_new_p: bool) -> Result<()> {
        if has_new_p {
            check_convexity(&mut self.convexity, problem)?;
        }
        self.operator.problem.update(problem);
        Ok(())
    }

    fn memory(&self, _: &Problem) -> usize {
        self.memory + 10 * self.operator.kkt.entries() + self.kkt.as_ref().map_or(0, Kkt::memory)
    }

    fn boxed_clone(&self) -> Box<dyn Method> {
        Box::new(self.clone())
    }
}

impl Steps {
    /// Fails unless `P` is convex.
    pub fn new(problem: &Problem, cones: &Cones) -> Result<Self> {
        let mut convexity = Convexity::default();
        check_convexity(&mut convexity, problem)?;
        let memory = memory_without_factors(problem, cones);
        memory::check("the solver", memory)?;
        let (n, m) = (problem.variables(), problem.constraints());
        let mut operator = operator::new(problem, cones)?;
        let projection = operator::projection_work(&operator);
        let (scaled, cones) = (&operator.problem, &mut operator.constraint.cones);
        let cost = Kkt::dense_cost(scaled, cones);
        let head_start = match PATH * cost.work / (projection + operator.kkt.solve_work()) as f64 {
            _ if cost.entries > MOST_DENSE => usize::MAX,
            path if path > FIRST_ORDER => path as usize,
            _ => 0,
        };
        let kkt = (head_start == 0).then(|| Kkt::new(scaled, cones)).transpose()?;
        // The factors may have taken the room of the rest, which is at most this much.
        memory::check("the solver", 2 * memory / 3)?;
        Ok(Self {
            driver: Driver::new(&operator, projection)?,
            kkt,
            unreduced: None,
            memory,
            operator,
            convexity,
            head_start,
            interior: Interior::new(n, m),
            newton: Newton::new(n + m),
            reached: Point::new(n, m),
            ray: Ray::new(n, m),
            sizes: Vec::new(),
            kept: Arc::default(),
            unfinished: Unfinished::default(),
            has_followed_path: false,
            newton_pause: Pause::default(),
            handover_pause: Pause::default(),
        })
    }

    /// Newton steps are the quickest way from an answer, unless the solution is degenerate or has moved
    /// far. So in a sequence of answers, they pause for longer after each failure, and a path takes over.
    fn run_warm(
        &mut self,
        solve: &mut Solve<'_>,
        warm: &WarmStart,
        is_sequence: bool,
    ) -> Result<()> {
        let has_path = is_sequence && solve.settings.newton && self.head_start == 0;
        if !has_path || self.newton_pause.is_over() {
            let Operator { problem, constraint, .. } = &mut self.operator;
            problem.take_units(&warm.x, &warm.y, &warm.s);
            problem.balance(&constraint.cones);
            problem.load();
            operator::load_answer(&mut self.operator, &warm.x, &warm.y, &warm.s);
            self.run_started(solve, None)?;
            if has_path {
                self.newton_pause.record(solve.is_over());
            }
        }
        if has_path && !solve.is_over() {
            self.run_warm_path(solve, warm);
        }
        Ok(())
    }

    /// Lets the next solve go on with the last one's path, as if a limit had ended that.
    pub fn go_on(&mut self) {
        self.unfinished.is_on_path = self.has_followed_path;
    }

    /// Runs from the start in the operator, whose units and metric are set. If those units are much
    /// coarser than a cold solve's, the answer must pass in that one's too.
    fn run_started(&mut self, solve: &mut Solve<'_>, kept: Option<&Kept>) -> Result<()> {
        self.improve_start(solve, kept)?;
        let Operator { problem, constraint, .. } = &mut self.operator;
        if solve.has_answer && solve.is_over() && problem.are_units_coarse(&constraint.cones) {
            solve.drop_answer();
            self.choose_units(solve.scale.primal, true);
            self.load_best(solve);
            self.improve_start(solve, None)?;
        }
        Ok(())
    }

    fn improve_start(&mut self, solve: &mut Solve<'_>, kept: Option<&Kept>) -> Result<()> {
        let Some(kkt) = self.kkt.as_ref().filter(|_| solve.settings.newton && self.head_start == 0)
        else {
            return self.iterate(solve, FIRST_ORDER as usize);
        };
        if kept.is_some() || kkt.suits_newton() {
            self.run_newton(solve, kept, PATIENCE);
            return Ok(());
        }
        let evaluation = operator::projection_work(&self.operator) + self.operator.kkt.solve_work();
        self.iterate(solve, (0.5 * PATH) as usize * kkt.step_work() / evaluation + 1)
    }

    /// Runs in the instance's own units until the solve is over. The operator goes on from the best
    /// point of a start that `was_tried`, and a path begins afresh.
    fn run_cold(&mut self, solve: &mut Solve<'_>, was_tried: bool) -> Result<()> {
        solve.drop_answer();
        let is_balanced = self.choose_units(solve.scale.primal, true);
        if was_tried {
            self.load_best(solve);
        }
        // Choosing them took a projection, which is an eigendecomposition for each semidefinite cone.
        if solve.check_limits().is_break() {
            return Ok(());
        }
        if solve.settings.newton {
            self.iterate(solve, self.head_start)?;
            for _ in 0..MOST_PATHS {
                if !solve.is_over() {
                    self.run_path(solve)?;
                }
                if solve.is_over() || !self.follow_units(solve) {
                    break;
                }
            }
            // Balancing may have blown up a row that holds nothing but rounding.
            if is_balanced && !solve.is_over() && !solve.has_answer {
                self.choose_units(solve.scale.primal, false);
                self.run_path(solve)?;
            }
            if !solve.is_over() {
                self.choose_units(solve.scale.primal, true);
                self.load_best(solve);
            }
            solve.finish();
        }
        self.iterate(solve, usize::MAX)
    }

    /// Loads the instance in the units that its own data suggest, for an `x` of this `size`, and goes to
    /// the origin. Returns whether any cone was balanced.
    fn choose_units(&mut self, size: f64, may_balance: bool) -> bool {
        let Operator { problem, constraint, pair, miss, .. } = &mut self.operator;
        problem.choose_units(size, &mut constraint.cones, [&mut constraint.z, miss]);
        let is_balanced = may_balance && problem.balance(&constraint.cones);
        problem.load();
        pair.fill(0.0);
        operator::set_uniform_metric(&mut self.operator);
        is_balanced
    }

    /// Loads it in units from the end of the path, and returns whether another path should follow.
    fn follow_units(&mut self, solve: &mut Solve<'_>) -> bool {
        let (Operator { problem, constraint, .. }, pair) = (&mut self.operator, &mut *solve.pair);
        let suspect = self.ray.most_proving_block(Certificate::Infeasible, &self.reached, problem);
        self.reached.unscale(problem, solve.problem, pair);
        pair.measure_terms(solve.problem);
        if !(max_norm(&pair.terms).is_finite() && problem.follow(pair, &constraint.cones)) {
            return false;
        }
        problem.load();
        // If `y` was nearly a certificate, what it proves must still show in the new units. Otherwise
        // they grew along a direction that is free, and would only hide the infeasibility.
        let Pair { x, y, s, .. } = pair;
        problem.scale(x, y, s);
        let others = (x.len()..).zip(&mut *y).filter(|(at, _)| problem.block(*at) != suspect);
        others.for_each(|(_, y)| *y = 0.0);
        self.reached.defect(Certificate::Infeasible) > SUSPECT
            || -dot(&problem.b, y) >= VISIBLE * max_norm(y)
    }

    /// Puts the most accurate point so far into the operator.
    fn load_best(&mut self, Solve { solution, .. }: &Solve<'_>) {
        operator::load_answer(&mut self.operator, &solution.x, &solution.y, &solution.s);
    }

    /// Runs the loop from the operator's point, for at most this many evaluations.
    fn iterate(&mut self, solve: &mut Solve<'_>, evaluations: usize) -> Result<()> {
        let Self { operator, kkt, driver, reached, ray, .. } = self;
        let monitor = &mut ConeMonitor { ray, kkt: kkt.as_mut(), point: reached };
        driver.run(operator, monitor, solve, evaluations)
    }

    fn run_newton(&mut self, solve: &mut Solve<'_>, mut kept: Option<&Kept>, patience: usize) {
        let Self { operator, kkt: Some(kkt), newton, .. } = self else { return };
        newton.start();
        solve.stage = Stage::Newton;
        let work = operator::projection_work(operator) + 2 * operator.problem.product_work();
        for _ in 0..MOST_POINTS {
            operator.project();
            solve.record_with(|| operator.residual_norm());
            solve.work += work;
            let is_near = operator::complete(operator) <= WORTH_A_CHECK * solve.settings.eps;
            if solve.count_iteration().is_break() || is_near {
                verdict::check(&operator.constraint.projected, &operator.problem, solve);
            }
            verdict::log_point(&operator.constraint.projected, &operator.problem, solve);
            if solve.is_over() || !newton.advance(operator, kkt, &mut kept, patience) {
                break;
            }
        }
        solve.solution.newton_steps += newton.factorizations;
    }
}

pub fn check_convexity(convexity: &mut Convexity, problem: &Problem) -> Result<()> {
    if is_dominant(problem.p()) { Ok(()) } else { convexity.check(problem.p()) }
}

/// It was fitted to what set-up and a solve allocate, which a test holds it to.
fn memory_without_factors(problem: &Problem, cones: &Cones) -> usize {
    let squares = cones.semidefinite.iter().map(|order| order * order);
    let dense = 50 * squares.clone().sum::<usize>() + 60 * squares.max().unwrap_or(0);
    1550 * (problem.variables() + problem.constraints()) + 170 * problem.entries() + dense
}
