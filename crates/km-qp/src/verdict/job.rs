//! One solve in progress: its limits, its counts, and its best answer.

use super::Interrupt;
use super::certificate::{self, Units};
use crate::{Accuracy, Instance, Problem, Settings, Solution, Status};
use km_core::{Budget, Step};
use km_problem::accuracy::{Floor, Pair, ROUNDING, Residuals, Scale};
use std::ops::ControlFlow;
use std::time::Instant;

/// That of Douglas–Rachford splitting, as in OSQP.
const RELAXATION: f64 = 1.6;
/// An answer whose rows or columns miss by more than this share of `eps` may pass only for the units
/// that the problem came in, so the sparse path looks at it in its own.
const EXACT: f64 = 1e-2;
const REFINED: f64 = 1e-3;
/// Below this share of `eps`, bounds on the worst row and column save the pass that finds them.
const PLAINLY_EXACT: f64 = 1e-4;
/// Its allowance for rounding is smaller too, so that it cannot pass by running off.
const MACHINE_ROUNDING: f64 = 1e-14;
/// A pair is progress if it leaves this share of the error. A solve has stalled if it made none in the
/// last half of its iterations, and in at least so many.
const PROGRESS: f64 = 0.8;
const LEAST_STALL: usize = 500;

pub struct Job<'a> {
    pub problem: &'a Problem,
    /// With every absent bound infinite, and `l ≤ u`.
    pub instance: Instance<'a>,
    pub settings: &'a Settings,
    pub began: Instant,
    pub interrupt: Option<&'a Interrupt>,
    pub scale: Scale,
    /// The last iteration that made progress, and its error.
    progress: (usize, f64),
    /// Where a path writes what it wants checked.
    pub pair: &'a mut Pair,
    /// The best pair so far.
    pub solution: &'a mut Solution,
    pub residual_trace: Option<&'a mut Vec<f64>>,
    /// An estimate of the multiply–adds so far.
    pub work: usize,
    /// Whether the best pair passes the test. A path may still look for a cleaner one.
    pub has_answer: bool,
    pub verdict: Option<Status>,
}

impl<'a> Job<'a> {
    /// Clears `solution`. `largest_in_p` is the largest entry of `P`.
    #[inline]
    pub fn new(
        (problem, largest_in_p): (&'a Problem, f64),
        instance: Instance<'a>,
        (settings, began, interrupt): (&'a Settings, Instant, Option<&'a Interrupt>),
        pair: &'a mut Pair,
        solution: &'a mut Solution,
    ) -> Self {
        [&mut solution.x, &mut solution.y, &mut solution.s]
            .into_iter()
            .for_each(|part| part.fill(0.0));
        (solution.iterations, solution.newton_steps) = (0, 0);
        (solution.accuracy, solution.objective) = (Accuracy::UNKNOWN, instance.r);
        Self {
            problem,
            instance,
            settings,
            began,
            interrupt,
            scale: Scale::new(problem, instance, largest_in_p),
            progress: (0, f64::INFINITY),
            pair,
            solution,
            residual_trace: None,
            work: 0,
            has_answer: false,
            verdict: None,
        }
    }

    pub fn is_over(&self) -> bool {
        self.verdict.is_some()
    }

    /// Whether the verdict is about the problem, and not about a limit.
    pub fn is_certified(&self) -> bool {
        self.verdict.is_some_and(|s| !matches!(s, Status::IterationLimit | Status::TimeLimit))
    }

    /// How the solve ended. With no verdict, even the last run broke down.
    pub fn status(&self) -> Status {
        let (last, all) = (self.progress.0, self.solution.iterations);
        // The operator alone may well drift for that long before it finds its active rows.
        let has_stalled = self.settings.newton && all - last >= last.max(LEAST_STALL);
        match self.verdict {
            Some(Status::IterationLimit) if has_stalled => Status::Stalled,
            verdict => verdict.unwrap_or(Status::Stalled),
        }
    }

    /// The floor of the tests for the pair.
    #[inline]
    pub fn floor(&self) -> Floor {
        self.scale.floor(&self.pair.x)
    }

    /// The settings of one run of the loop, which may spend this many first residuals. Only a verdict or
    /// `evaluations` ends it.
    pub fn run_settings(evaluations: usize, budget: f64) -> km_core::Settings {
        let settings = km_core::Settings::default().with_tolerance(0.0).with_relaxation(RELAXATION);
        settings.with_max_evaluations(evaluations).with_budget(Budget::Relative(budget))
    }

    /// Records and counts an evaluation of the loop, and says whether the solve goes on.
    pub fn count(&mut self, step: &Step<'_>) -> ControlFlow<()> {
        self.record_with(|| step.residual_norm);
        self.count_evaluation()
    }

    /// The residual is computed only if there is a trace.
    pub fn record_with(&mut self, residual: impl FnOnce() -> f64) {
        if let Some(trace) = &mut self.residual_trace {
            trace.push(residual());
        }
    }

    pub fn count_evaluation(&mut self) -> ControlFlow<()> {
        self.solution.iterations += 1;
        self.check_limits()
    }

    /// Ends the solve if a limit is reached, and says whether it goes on.
    #[inline]
    pub fn check_limits(&mut self) -> ControlFlow<()> {
        if self.verdict.is_none() {
            self.verdict = self
                .limit_reached()
                .map(|limit| if self.has_answer { Status::Solved } else { limit });
        }
        if self.is_over() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn limit_reached(&self) -> Option<Status> {
        let late = self.settings.time_limit.is_some_and(|limit| self.began.elapsed() >= limit);
        if late || self.interrupt.is_some_and(Interrupt::is_set) {
            return Some(Status::TimeLimit);
        }
        (self.solution.iterations >= self.settings.max_iter).then_some(Status::IterationLimit)
    }

    /// Checks the pair, whose products are up to date, and keeps it if it is the best so far.
    pub fn check(&mut self) -> Accuracy {
        self.measure(ROUNDING, self.settings.eps)
    }

    /// Checks the solution of an active set, and ends the solve if it is exact. Returns whether it was.
    /// With `is_refined`, another step of refinement is preferred to an answer with fewer digits.
    pub fn check_exact(&mut self, is_refined: bool) -> bool {
        let enough = self.settings.eps * if is_refined { REFINED } else { EXACT };
        let accuracy = self.measure(MACHINE_ROUNDING, enough);
        let worst = if is_refined { accuracy.worst() } else { accuracy.row.max(accuracy.column) };
        if accuracy.within(self.settings.eps) && worst <= enough {
            self.finish();
        }
        self.verdict == Some(Status::Solved)
    }

    /// The allowance for `rounding` costs two products, so it is left out unless the pair passes
    /// the other tests and a row or a column is above `enough`.
    fn measure(&mut self, rounding: f64, enough: f64) -> Accuracy {
        let (problem, instance, eps) = (self.problem, self.instance, self.settings.eps);
        let (residuals, floor) = (self.pair.residuals(instance), self.floor());
        let mut strict = residuals.relative(floor);
        let mut worst =
            |rounding| self.pair.worst_entries(problem, instance, problem.sizes(), floor, rounding);
        let bounds = residuals.entry_bounds(problem, floor);
        let (row, column) =
            if bounds.0 + bounds.1 <= PLAINLY_EXACT * eps { bounds } else { worst(0.0) };
        let is_needed = row.max(column) > enough && strict.within(eps);
        (strict.row, strict.column) = if is_needed { worst(rounding) } else { (row, column) };
        self.keep_if_best(&residuals, strict);
        strict
    }

    /// Returns whether the pair was kept. `strict` is its accuracy with the instance's floor.
    #[inline]
    pub fn keep_if_best(&mut self, residuals: &Residuals, strict: Accuracy) -> bool {
        let mut accuracy = residuals.relative(Floor::ONE);
        (accuracy.row, accuracy.column) = (strict.row, strict.column);
        let passes = strict.within(self.settings.eps) && residuals.objective.is_finite();
        let is_better = !self.has_answer && accuracy.worst() < self.solution.accuracy.worst();
        let is_kept = !self.is_certified() && (passes || is_better);
        if is_kept {
            self.solution.x.copy_from_slice(&self.pair.x);
            self.solution.y.copy_from_slice(&self.pair.y);
            (self.solution.accuracy, self.solution.objective) = (accuracy, residuals.objective);
            self.has_answer = passes;
            if accuracy.worst() < PROGRESS * self.progress.1 {
                self.progress = (self.solution.iterations, accuracy.worst());
            }
        }
        is_kept
    }

    /// Drops a pair that passed, and any verdict with it, so that what follows does not depend on it.
    pub fn drop_answer(&mut self) {
        if std::mem::take(&mut self.has_answer) {
            (self.solution.accuracy, self.progress.1) = (Accuracy::UNKNOWN, f64::INFINITY);
            self.verdict = None;
        }
    }

    /// Returns whether to solve again, because the bounds that contradict each other are only rounding.
    pub fn forgives_bounds(&mut self) -> bool {
        let is_infeasible = self.verdict == Some(Status::PrimalInfeasible);
        let Some(scale) = self.scale.without_bounds().filter(|_| is_infeasible) else {
            return false;
        };
        (self.scale, self.verdict, self.has_answer) = (scale, None, false);
        true
    }

    /// Ends the solve with the pair that passed, if one did.
    pub fn finish(&mut self) {
        if self.has_answer && !self.is_certified() {
            self.verdict = Some(Status::Solved);
        }
    }

    /// Checks the pair's `y` as a proof of infeasibility.
    pub fn check_infeasible(&mut self, units: impl Units) {
        let open = !self.is_certified();
        let (y, scale) = (&mut self.pair.y, &self.solution.x);
        if open && certificate::proves_infeasible(self.problem, self.instance, y, scale, units) {
            self.pair.x.fill(0.0);
            self.certify(Status::PrimalInfeasible, f64::INFINITY);
        }
    }

    /// Checks the pair's `x` as a ray along which the cost is unbounded.
    pub fn check_unbounded(&mut self, units: impl Units) {
        let (open, scale) = (!self.is_certified(), (&self.solution.x[..], &self.solution.y[..]));
        if open
            && certificate::proves_unbounded(self.problem, self.instance, self.pair, scale, units)
        {
            self.pair.y.fill(0.0);
            self.certify(Status::DualInfeasible, f64::NEG_INFINITY);
        }
    }

    /// Ends the solve with the pair as its certificate.
    pub fn certify(&mut self, status: Status, objective: f64) {
        self.solution.x.copy_from_slice(&self.pair.x);
        self.solution.y.copy_from_slice(&self.pair.y);
        (self.solution.accuracy, self.solution.objective) = (Accuracy::UNKNOWN, objective);
        self.verdict = Some(status);
    }
}
