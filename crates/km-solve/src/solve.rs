//! One solve in progress: its counts, its best answer so far, and its verdict.

use crate::limits::Limits;
use crate::{Log, Stage};
use km_problem::internal::residuals::{Floor, Pair, Residuals, Scale, UNKNOWN};
use km_problem::{Accuracy, Instance, Problem, Result, Settings, Solution, Status};
use std::ops::ControlFlow;

/// A pair is progress if it leaves this share of the error. A solve has stalled if it made none in the
/// last half of its iterations, and in at least so many.
const PROGRESS: f64 = 0.8;
const LEAST_STALL: usize = 500;

/// What a direction can prove. A direction of `y` proves the first, and one of `x` the second.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Certificate {
    Infeasible,
    Unbounded,
}

impl Certificate {
    pub const BOTH: [Self; 2] = [Self::Infeasible, Self::Unbounded];
}

pub struct Solve<'a> {
    pub problem: &'a Problem,
    /// With every absent bound infinite, and `l ≤ u`.
    pub instance: Instance<'a>,
    pub settings: &'a Settings,
    limits: Limits<'a>,
    pub scale: Scale,
    /// The last iteration that made progress, and its error.
    progress: (usize, f64),
    /// Where a method writes a point or a direction to be checked, in the units given.
    pub pair: &'a mut Pair,
    /// The best pair so far.
    pub solution: &'a mut Solution,
    pub(crate) residual_trace: Option<&'a mut Vec<f64>>,
    /// With the next iteration that gets a row.
    pub(crate) log: Option<(&'a Log, usize)>,
    /// What the log calls the present point.
    pub stage: Stage,
    /// An estimate of the multiply–adds so far.
    pub work: usize,
    /// The work that a cold solve has lately taken, if the solver is warm and has had one.
    pub cold_work: Option<usize>,
    /// The work that a start on trial may take. A method that gives it up returns, and gets another.
    pub trial: Option<usize>,
    /// Whether the next solve will want this answer's factors, so that they are worth a slower way to it.
    pub must_leave_factors: bool,
    /// Whether it is [within](Self::solve_within) another, which runs the endless loop in its place.
    pub is_inner: bool,
    /// Whether the best pair passes the test. A method may still look for a cleaner one.
    pub has_answer: bool,
    pub verdict: Option<Status>,
}

impl<'a> Solve<'a> {
    /// Clears `solution`.
    pub(crate) fn new(
        problem: &'a Problem,
        instance: Instance<'a>,
        limits: Limits<'a>,
        pair: &'a mut Pair,
        solution: &'a mut Solution,
    ) -> Self {
        for part in [&mut solution.x, &mut solution.y, &mut solution.s] {
            part.fill(0.0);
        }
        (solution.iterations, solution.newton_steps) = (0, 0);
        (solution.accuracy, solution.objective) = (UNKNOWN, instance.r);
        Self {
            problem,
            instance,
            settings: limits.settings,
            limits,
            scale: Scale::new(problem, instance),
            progress: (0, f64::INFINITY),
            pair,
            solution,
            residual_trace: None,
            log: None,
            stage: Stage::ActiveSet,
            work: 0,
            cold_work: None,
            trial: None,
            must_leave_factors: false,
            is_inner: false,
            has_answer: false,
            verdict: None,
        }
    }

    /// Lets `run` solve another problem to `eps` within this solve's limits, and returns how that ended.
    pub fn solve_within(
        &mut self,
        problem: &Problem,
        instance: Instance<'_>,
        eps: f64,
        (pair, solution): (&mut Pair, &mut Solution),
        run: impl FnOnce(&mut Solve<'_>) -> Result<()>,
    ) -> Result<Status> {
        let limits = Limits { settings: &self.settings.with_eps(eps), ..self.limits };
        let mut inner = Solve::new(problem, instance, limits, pair, solution);
        (inner.solution.iterations, inner.is_inner) = (self.solution.iterations, true);
        inner.log = self.log;
        self.log.iter().for_each(|(log, _)| log.reduced(problem));
        run(&mut inner)?;
        self.stage = Stage::Restored;
        (self.solution.iterations, self.work) = (inner.solution.iterations, self.work + inner.work);
        self.solution.newton_steps += inner.solution.newton_steps;
        Ok(inner.status())
    }

    pub fn is_over(&self) -> bool {
        self.verdict.is_some()
    }

    /// Whether the verdict is about the problem, and not about a limit.
    #[inline]
    pub fn is_certified(&self) -> bool {
        self.verdict.is_some_and(|s| !matches!(s, Status::IterationLimit | Status::TimeLimit))
    }

    /// Whether a limit has ended it.
    pub fn is_cut_short(&self) -> bool {
        matches!(self.status(), Status::IterationLimit | Status::TimeLimit)
    }

    /// Whether this much more work would end within the time limit, at the pace so far.
    pub fn has_time_for(&self, work: usize) -> bool {
        let end =
            || self.limits.began.elapsed().as_secs_f64() * (1.0 + work as f64 / self.work as f64);
        self.settings.time_limit.is_none_or(|limit| end() <= limit.as_secs_f64())
    }

    /// How the solve ended. With no verdict, even the last run broke down.
    pub(crate) fn status(&self) -> Status {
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

    /// `eps` in the units of `x`.
    pub fn primal_tolerance(&self) -> f64 {
        self.settings.eps * self.scale.primal
    }

    pub fn is_traced(&self) -> bool {
        self.residual_trace.is_some()
    }

    /// Adds the norm of a point's residual to the curve of a report. Otherwise it is not computed.
    pub fn record_with(&mut self, residual: impl FnOnce() -> f64) {
        if let Some(trace) = &mut self.residual_trace {
            trace.push(residual());
        }
    }

    /// Whether the log wants the present point. One that is checked gets there by itself.
    #[inline]
    pub fn is_logged(&self) -> bool {
        self.log.is_some_and(|(_, due)| self.solution.iterations >= due)
    }

    #[cold]
    pub fn log_point(&mut self, residuals: &Residuals) {
        if let Some((log, due)) = &mut self.log {
            log.row(self.solution.iterations, residuals, self.limits.began.elapsed(), self.stage);
            *due = Log::next_row(self.solution.iterations);
        }
    }

    /// Counts one point of any method, and says whether the solve goes on.
    #[inline]
    pub fn count_iteration(&mut self) -> ControlFlow<()> {
        self.solution.iterations += 1;
        self.check_limits()
    }

    /// Ends the solve if a limit is reached, and says whether it goes on.
    #[inline]
    pub fn check_limits(&mut self) -> ControlFlow<()> {
        if self.verdict.is_none() {
            let limit = self.limits.reached(self.solution.iterations);
            self.verdict = limit.map(|limit| if self.has_answer { Status::Solved } else { limit });
        }
        if self.is_over() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    /// Returns whether the pair was kept. `strict` is its accuracy with the instance's floor.
    #[inline]
    pub fn keep_if_best(&mut self, residuals: &Residuals, strict: Accuracy) -> bool {
        let mut accuracy = residuals.relative(Floor::ONE);
        (accuracy.row, accuracy.column) = (strict.row, strict.column);
        let passes = strict.within(self.settings.eps) && residuals.objective.is_finite();
        let is_better = !self.has_answer && accuracy.worst() < self.solution.accuracy.worst();
        let is_kept = !self.is_certified() && (passes || is_better);
        if self.is_logged() || self.log.is_some() && passes {
            self.log_point(residuals);
        }
        if is_kept {
            self.keep(accuracy, residuals.objective);
            self.has_answer = passes;
            if accuracy.worst() < PROGRESS * self.progress.1 {
                self.progress = (self.solution.iterations, accuracy.worst());
            }
        }
        is_kept
    }

    #[inline]
    fn keep(&mut self, accuracy: Accuracy, objective: f64) {
        self.solution.x.copy_from_slice(&self.pair.x);
        self.solution.y.copy_from_slice(&self.pair.y);
        self.solution.s.copy_from_slice(&self.pair.s);
        (self.solution.accuracy, self.solution.objective) = (accuracy, objective);
    }

    /// Drops a pair that passed, and any verdict with it, so that what follows does not depend on it.
    pub fn drop_answer(&mut self) {
        if std::mem::take(&mut self.has_answer) {
            (self.solution.accuracy, self.progress.1) = (UNKNOWN, f64::INFINITY);
            self.verdict = None;
        }
    }

    /// Returns whether to solve again, because the bounds that contradict each other are only rounding.
    pub(crate) fn forgives_bounds(&mut self) -> bool {
        let is_infeasible = self.verdict == Some(Status::PrimalInfeasible);
        let Some(scale) = self.scale.without_bounds().filter(|_| is_infeasible) else {
            return false;
        };
        (self.scale, self.verdict, self.has_answer) = (scale, None, false);
        true
    }

    /// Ends the solve with the pair that passed, if one did.
    #[inline]
    pub fn finish(&mut self) {
        if self.has_answer && !self.is_certified() {
            self.verdict = Some(Status::Solved);
        }
    }

    /// Ends the solve with the part of the pair that has been checked as this certificate.
    pub fn certify(&mut self, certificate: Certificate) {
        let (status, objective) = match certificate {
            Certificate::Infeasible => {
                self.pair.x.fill(0.0);
                self.pair.s.fill(0.0);
                (Status::PrimalInfeasible, f64::INFINITY)
            }
            Certificate::Unbounded => {
                self.pair.y.fill(0.0);
                (Status::DualInfeasible, f64::NEG_INFINITY)
            }
        };
        self.keep(UNKNOWN, objective);
        self.verdict = Some(status);
    }
}
