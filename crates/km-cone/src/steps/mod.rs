//! The steps of a solve, and what follows when each gives up.
//!
//! A solve is a few runs of the loop, each with a fixed metric and its own budget. The last has no end,
//! so the loop's guarantee covers the whole solve.

mod first_order;
mod interior;
pub mod newton;

use crate::kkt::Kkt;
use crate::operator::ConeOperator;
use crate::point::Point;
use crate::{ConeProblem, Result};
use interior::{Interior, System};
use km_core::Perturbation;
use km_core::linalg::max_norm;
use km_perturb::{Anderson, Safeguard};
use km_qp::shared::Job;
use newton::{Kept, Newton};
use std::ops::ControlFlow;

const RELAXATION: f64 = 1.6;
/// A point is checked once its error in the scaled units is within this multiple of `eps`.
const NEAR: f64 = 10.0;
/// The most evaluations in a run of Newton points.
const MOST_POINTS: usize = 200;
/// The error at which the path hands over to Newton steps.
const HANDOVER: f64 = 1e-4;
/// A start is given up after this many steps that improve nothing, and the path after the second.
const PATIENCE: usize = 4;
const STALL: usize = 10;
/// The defect that makes a certificate at once, and the one that will do when the path ends.
const SURE: f64 = 1e-12;
const LIKELY: f64 = 1e-8;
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
    interior: Interior,
    newton: Newton,
    solver: km_core::Solver,
    anderson: Safeguard<Anderson>,
    start: Vec<f64>,
    drift: Point,
    /// Room for unscaled slacks.
    s: Vec<f64>,
}

impl Steps {
    pub fn new(problem: &ConeProblem) -> Result<Self> {
        let (n, m, operator) =
            (problem.variables(), problem.constraints(), ConeOperator::new(problem)?);
        let cost = Kkt::dense_cost(&operator.problem, &operator.cones);
        let evaluation = operator.evaluation_work() + operator.kkt.solve_work(&operator.cones);
        let head_start = match PATH * cost.work / evaluation as f64 {
            _ if cost.entries > MOST_DENSE => usize::MAX,
            path if path > FIRST_ORDER => path as usize,
            _ => 0,
        };
        let mut steps = Self {
            kkt: (head_start == 0)
                .then(|| Kkt::new(&operator.problem, &operator.cones))
                .transpose()?,
            operator,
            head_start,
            interior: Interior::new(n, m),
            newton: Newton::new(n + m),
            solver: km_core::Solver::new(n + m),
            anderson: Safeguard::new(Anderson::default()),
            start: vec![0.0; n + m],
            drift: Point::new(n, m),
            s: vec![0.0; m],
        };
        // Starting a direction sizes its buffers, which no solve should have to do.
        steps.anderson.start(&steps.operator)?;
        Ok(steps)
    }

    /// Runs from the start in the operator, whose units and metric are set.
    pub fn run_started(&mut self, job: &mut Job<'_>, kept: Option<&Kept>) -> Result<()> {
        self.operator.resolve_to_z();
        if job.settings.newton && self.head_start == 0 {
            self.run_newton(job, kept, PATIENCE)
        } else {
            self.iterate(job, FIRST_ORDER as usize)
        }
    }

    /// Runs from nothing until the job is over.
    pub fn run_cold(&mut self, job: &mut Job<'_>) -> Result<()> {
        let ConeOperator { problem, cones, z, resolved, .. } = &mut self.operator;
        problem.choose_units(job.instance.q, job.instance.u, cones, [z, &mut self.s]);
        problem.load(job.instance.q, job.instance.u);
        resolved.pair.fill(0.0);
        resolved.multiply(problem);
        if job.settings.newton {
            self.iterate(job, self.head_start)?;
            if !job.is_over() {
                self.run_path(job)?;
            }
            if !job.is_over() {
                self.load_best(job);
                self.run_newton(job, None, STALL)?;
                self.load_best(job);
            }
            job.finish();
        }
        self.iterate(job, usize::MAX)
    }

    /// Newton steps from near the end of the path are quicker than the path, and leave twice the digits
    /// in `x`. But the system of a large semidefinite cone costs them several times as much to form.
    fn run_path(&mut self, job: &mut Job<'_>) -> Result<()> {
        let ConeOperator { problem, cones, .. } = &mut self.operator;
        let kkt = match &mut self.kkt {
            Some(kkt) => kkt,
            absent => absent.insert(Kkt::new(problem, cones)?),
        };
        let enough = if kkt.eliminates() { 0.0 } else { HANDOVER.max(job.settings.eps) };
        self.interior.start(&mut System { problem, cones, kkt });
        job.solution.newton_steps += 1;
        if self.follow_central_path(job, enough)? {
            self.operator.load_point(&self.interior.point);
            self.run_newton(job, None, 1)?;
            self.follow_central_path(job, 0.0)?;
        }
        Ok(())
    }

    /// Puts the most accurate pair so far into the operator.
    fn load_best(&mut self, job: &Job<'_>) {
        self.operator.load(&job.solution.x, &job.solution.y, &job.solution.s);
        self.operator.resolve_to_z();
    }

    pub fn take_work(&mut self) -> usize {
        let systems = self.kkt.iter_mut().chain([&mut self.operator.kkt]);
        systems.map(|kkt| std::mem::take(&mut kkt.work)).sum()
    }

    fn run_newton(
        &mut self,
        job: &mut Job<'_>,
        mut kept: Option<&Kept>,
        patience: usize,
    ) -> Result<()> {
        let Self { operator, kkt: Some(kkt), newton, solver, start, s, .. } = self else {
            return Ok(());
        };
        newton.start();
        run(solver, operator, start, job, |operator, job| {
            job.work += 2 * operator.problem.product_work();
            let error = operator.complete().error();
            let goes_on = job.count_evaluation().is_continue() && operator.has_arrived;
            if !goes_on || error <= NEAR * job.settings.eps {
                operator.projected.check(&operator.problem, job, s);
            }
            goes_on && !job.is_over() && newton.advance(operator, kkt, &mut kept, patience)
        })?;
        job.solution.newton_steps += newton.factorizations;
        Ok(())
    }

    /// Goes on until the path ends, or its error is within `enough`. Returns whether it was.
    fn follow_central_path(&mut self, job: &mut Job<'_>, enough: f64) -> Result<bool> {
        let Self { operator, kkt: Some(kkt), interior, solver, start, s, drift: ray, .. } = self
        else {
            return Ok(false);
        };
        if job.is_over() {
            return Ok(false);
        }
        operator.set_uniform_metric(1.0);
        operator.resolved.copy_from(&interior.point);
        // The least error and the least defect of a certificate, and the steps since either fell.
        let (mut least, mut idle) = ([f64::INFINITY; 2], 0);
        run(solver, operator, start, job, |ConeOperator { problem, cones, resolved, .. }, job| {
            let point = &interior.point;
            let now = [point.error(), point.defects(problem).into_iter().fold(1.0, f64::min)];
            idle = if (0..2).any(|k| now[k] < 0.9 * least[k]) { 0 } else { idle + 1 };
            let goes_on = job.count_evaluation().is_continue();
            if goes_on && now[0] < enough {
                return false;
            }
            if !goes_on || now[0] <= 1e-2 && enough == 0.0 || idle > 0 {
                point.check(problem, job, s);
            }
            if now[1] < least[1] && now[1] <= LIKELY {
                ray.copy_from(point);
                point.certify(problem, job, s, SURE);
            }
            least = [0, 1].map(|k| least[k].min(now[k]));
            let is_stalled = idle > if least[1] <= LIKELY || job.has_answer { 2 } else { STALL };
            let goes_on = !job.is_over()
                && !is_stalled
                && interior.advance(&mut System { problem, cones, kkt });
            job.solution.newton_steps += usize::from(goes_on);
            resolved.copy_from(&interior.point);
            goes_on
        })?;
        if least[1] <= LIKELY && least[0] > 1e-3 {
            ray.certify(&operator.problem, job, s, LIKELY);
        }
        Ok(!job.is_over() && interior.point.error() < enough)
    }
}

/// A run from the operator's pair, for as long as `next` puts another Newton point there.
fn run(
    solver: &mut km_core::Solver,
    operator: &mut ConeOperator,
    start: &mut [f64],
    job: &mut Job<'_>,
    mut next: impl FnMut(&mut ConeOperator, &mut Job<'_>) -> bool,
) -> Result<()> {
    start.copy_from_slice(operator.embed(true));
    if max_norm(start).is_finite() {
        let (settings, work) =
            (Job::run_settings(MOST_POINTS, RELAXATION), operator.evaluation_work());
        solver.start(operator, km_perturb::Newton::default(), start, settings)?.observe(
            |step, operator| {
                job.record(step);
                job.work += work;
                if next(operator, job) { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            },
        );
    }
    Ok(())
}
