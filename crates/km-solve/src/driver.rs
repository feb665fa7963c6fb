//! Runs of the loop on the operator, with Anderson acceleration and a metric that adapts between them.
//!
//! The first runs double in length, and after each the metric is multiplied by `√(primal/dual)`, the
//! root of the ratio of the residuals. The last run has no end and a fixed metric, so the loop's
//! guarantee holds for it: all that came before only chose where it begins.

use crate::{Constraint, DouglasRachford, Solve, Stage};
use km_core::linalg::{self, Reserved, max_norm};
use km_core::{Budget, Operator, Perturbation, Plain};
use km_perturb::{Anderson, Safeguard};
use km_problem::Result;

/// That of Douglas–Rachford splitting, as in OSQP.
const RELAXATION: f64 = 1.6;
/// The length of the first run, and how often it doubles before the metric is final.
const FIRST_RUN: usize = 25;
const ADAPTATIONS: u32 = 8;
const LONGEST_RUN: usize = FIRST_RUN << ADAPTATIONS;
/// A run may spend this many first residuals for each of its evaluations, so that a leap in the wrong
/// direction can be walked back.
const BUDGET: f64 = 10.0;
/// A check costs about as much as an evaluation, so it is due only after this many.
const CHECK_INTERVAL: usize = 10;

/// How much the check of a point may cost.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Due {
    /// Next to nothing, unless the point is likely to pass.
    No,
    /// As much as an evaluation.
    Yes,
    /// It is the last of its run, and must be checked in full.
    Last,
}

/// What a method makes of the points of a run.
pub trait Monitor<C: Constraint> {
    /// Is called after each evaluation, to check its point.
    fn check(&mut self, operator: &mut DouglasRachford<C>, solve: &mut Solve<'_>, due: Due);

    /// Tries `drift`, a change of `[x; y]` over many steps, as a certificate. It tends to one if `T`
    /// has no fixed point.
    fn seek_certificate(
        &mut self,
        operator: &mut DouglasRachford<C>,
        solve: &mut Solve<'_>,
        drift: &[f64],
    );

    /// Ends a run. Returns the ratio of its last point's primal residual to the dual one.
    fn end_run(&mut self, operator: &mut DouglasRachford<C>, solve: &mut Solve<'_>) -> f64;
}

#[derive(Debug, Clone)]
pub struct Driver {
    solver: km_core::Solver,
    anderson: Safeguard<Anderson>,
    start: Vec<f64>,
    /// An earlier `[x; y]` of the run.
    earlier: Reserved,
    /// Roughly, the multiply–adds of an evaluation, beside its solve.
    work: usize,
}

impl Driver {
    pub fn new(operator: &impl Operator, projection_work: usize) -> Result<Self> {
        let (dim, mut anderson) = (operator.dim(), Safeguard::new(Anderson::default()));
        // Starting a direction sizes its buffers, which no solve should have to do.
        anderson.start(operator)?;
        let (solver, work) = (km_core::Solver::new(dim), projection_work + 150 * dim);
        Ok(Self { solver, anderson, start: vec![0.0; dim], earlier: Reserved::new(dim), work })
    }

    /// Runs from the operator's point and metric, until the solve is over or has had this many more
    /// evaluations.
    pub fn run<C: Constraint>(
        &mut self,
        operator: &mut DouglasRachford<C>,
        monitor: &mut impl Monitor<C>,
        solve: &mut Solve<'_>,
        mut evaluations: usize,
    ) -> Result<()> {
        let mut factor = 1f64;
        for round in 0..=ADAPTATIONS {
            if solve.is_over() || evaluations == 0 {
                break;
            }
            let length = if round < ADAPTATIONS { FIRST_RUN << round } else { usize::MAX };
            self.run_once(operator, monitor, solve, length.min(evaluations))?;
            evaluations = evaluations.saturating_sub(length);
            // A larger weight trades the dual residual for the primal one.
            let balance = monitor.end_run(operator, solve);
            if balance >= 0.0 {
                let next = (factor * balance.sqrt().clamp(0.1, 10.0)).clamp(1e-6, 1e6);
                linalg::scale(next / std::mem::replace(&mut factor, next), &mut operator.weights);
            }
        }
        Ok(())
    }

    fn run_once<C: Constraint>(
        &mut self,
        operator: &mut DouglasRachford<C>,
        monitor: &mut impl Monitor<C>,
        solve: &mut Solve<'_>,
        length: usize,
    ) -> Result<()> {
        let Self { solver, anderson, start, earlier, work } = self;
        operator.embed(start);
        solve.stage = Stage::Splitting;
        if !max_norm(start).is_finite() {
            start.fill(0.0);
        }
        let earlier = earlier.sized(start.len());
        earlier.copy_from_slice(&operator.pair);
        let direction: &mut dyn Perturbation<DouglasRachford<C>> =
            if solve.settings.anderson { anderson } else { &mut Plain };
        // Only a verdict or its length ends the run.
        let settings = km_core::Settings::default()
            .with_tolerance(0.0)
            .with_relaxation(RELAXATION)
            .with_max_evaluations(length)
            .with_budget(Budget::Relative(BUDGET * length.min(LONGEST_RUN) as f64));
        solver.start(operator, direction, start, settings)?.observe(|step, operator| {
            solve.work += *work;
            solve.record_with(|| step.residual_norm);
            let (flow, count) = (solve.count_iteration(), step.index + 1);
            let is_last = flow.is_break() || count == length || step.residual_norm == 0.0;
            let due = if count % CHECK_INTERVAL == 0 { Due::Yes } else { Due::No };
            monitor.check(operator, solve, if is_last { Due::Last } else { due });
            let is_late = count > LONGEST_RUN && count.is_power_of_two();
            if (is_last || is_late) && !solve.is_over() {
                earlier.iter_mut().zip(&operator.pair).for_each(|(out, now)| *out = now - *out);
                monitor.seek_certificate(operator, solve, earlier);
            }
            if is_late || count == 1 + length.min(LONGEST_RUN) / 2 {
                earlier.copy_from_slice(&operator.pair);
            }
            solve.check_limits()
        });
        Ok(())
    }
}
