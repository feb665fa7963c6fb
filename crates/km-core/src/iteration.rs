//! The one loop, `r = T(x) − x;  v = admit(propose(…));  x += λr + v`, as ask and tell.

mod advance;

use crate::budget::Account;
use crate::linalg::Aligned;
use crate::monitor::Monitor;
use crate::{Error, Operator, Outcome, Perturbation, Result, Settings, Status, Step};
use crate::{check, linalg};
use std::mem::swap;
use std::time::Instant;

/// The buffers and the state of the loop. Runs that reuse them allocate nothing.
///
/// [`start`](Self::start) runs the loop on an operator that it can call. A program that must keep
/// control [`begin`](Self::begin)s a run, [`ask`](Self::ask)s for each point and
/// [`tell`](Self::tell)s its image:
///
/// ```
/// use km_core::{External, Plain, Settings, Solver};
///
/// let (mut solver, mut operator) = (Solver::new(1), External::new(1));
/// solver.begin(&mut operator, &mut Plain, &[0.0], Settings::default())?;
/// while let Some(x) = solver.ask(&mut operator, &mut Plain) {
///     let image = [x[0].cos()];
///     solver.tell(&mut operator, &image)?;
/// }
/// assert!((solver.point()[0] - 0.739085).abs() < 1e-6);
/// # Ok::<(), km_core::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Solver {
    x: Aligned,
    residual: Aligned,
    v: Aligned,
    /// The next iterate is written here, so that the best one is kept without a copy.
    next: Aligned,
    best: Aligned,
    /// After a perturbed step, where the plain one would have gone.
    plain: Aligned,
    /// Once the run has left the unperturbed path from its start, the next point of that path.
    unperturbed: Aligned,
    monitor: Monitor,
    settings: Settings,
    state: State,
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
enum Turn {
    #[default]
    Idle,
    Tell,
    Ask,
    Over(Outcome),
}

#[derive(Debug, Clone, Default)]
struct State {
    turn: Turn,
    index: usize,
    /// Evaluations besides those at the iterates: sweeps, and the perturbation's own.
    sweeps: usize,
    proposer_evaluations: usize,
    deadline: Option<Instant>,
    relaxation: f64,
    residual_norm: f64,
    tested_residual: f64,
    has_domain: bool,
    objective: Option<f64>,
    /// The first residual that was finite, in the operator's norm and in that of the stopping test.
    first: Option<[f64; 2]>,
    account: Account,
    /// The account before the last step, if that step was perturbed.
    refund: Option<Account>,
    last_perturbation_norm: f64,
    has_left_plain_path: bool,
    /// Plain steps to take before the next proposal, and how many the last return to that path took.
    pause: usize,
    last_pause: usize,
}

impl Solver {
    /// Buffers for operators of dimension `dim`. They grow for a larger one.
    pub fn new(dim: usize) -> Self {
        let [x, residual, v, next, best, plain, unperturbed] = [dim; 7].map(Aligned::zeros);
        let (monitor, settings, state) = (Monitor::new(dim), Settings::default(), State::default());
        Self { x, residual, v, next, best, plain, unperturbed, monitor, settings, state }
    }

    /// The current iterate, or the point that the last run returned.
    pub fn point(&self) -> &[f64] {
        &self.x
    }

    /// Checks the arguments, and begins a run whose first point is `start`, moved into the
    /// operator's domain. The calls that follow take the same operator and perturbation.
    pub fn begin<O: Operator + ?Sized>(
        &mut self,
        operator: &mut O,
        perturbation: &mut impl Perturbation<O>,
        start: &[f64],
        mut settings: Settings,
    ) -> Result<()> {
        settings.check()?;
        let relaxation = settings.relaxation_for(operator.averagedness())?;
        check::vector("the start", operator.dim(), start)?;
        perturbation.start(operator)?;
        settings.budget = settings.budget.or_relative(perturbation.default_budget());
        let Self { x, residual, v, next, best, plain, unperturbed, .. } = self;
        for buffer in [x, residual, next, best, plain, unperturbed] {
            buffer.resize(start.len());
        }
        v.reset(start.len());
        self.monitor.begin(start.len(), !settings.counts_steps());
        let deadline = settings.time_limit.and_then(|limit| Instant::now().checked_add(limit));
        self.state = State { turn: Turn::Tell, deadline, relaxation, ..State::default() };
        self.settings = settings;
        self.x.copy_from_slice(start);
        self.arrive(operator);
        Ok(())
    }

    /// Says that the run began at a guess. If the operator then fails even on plain steps, the run
    /// goes on from `start`, and does not end.
    pub fn fall_back_to(&mut self, start: &[f64]) -> Result<()> {
        check::vector("the start to fall back to", self.x.len(), start)?;
        self.unperturbed.copy_from_slice(start);
        self.state.has_left_plain_path = true;
        Ok(())
    }

    /// The point whose image is needed next, or `None` once the run has its
    /// [`outcome`](Self::outcome). Until that image is told, it is the same point.
    pub fn ask<O: Operator + ?Sized>(
        &mut self,
        operator: &mut O,
        perturbation: &mut impl Perturbation<O>,
    ) -> Option<&[f64]> {
        if self.state.turn == Turn::Ask {
            match self.status() {
                Some(status) => self.end(status),
                None => self.advance(operator, perturbation),
            }
        }
        (self.state.turn == Turn::Tell).then_some(&self.x)
    }

    /// Gives the run `T(x)` for the point that was asked for. An error changes nothing.
    pub fn tell<O: Operator + ?Sized>(&mut self, operator: &mut O, image: &[f64]) -> Result<()> {
        if self.state.turn != Turn::Tell {
            let fault = "came out of turn: no run is waiting for one".into();
            return Err(Error::Unsuitable { what: "the image", fault });
        }
        check::dimension("the image", self.x.len(), image.len())?;
        self.tell_with(operator, |_, _, out| out.copy_from_slice(image));
        Ok(())
    }

    /// The same, where `write(operator, x, out)` puts the image straight into the loop's buffer.
    pub(crate) fn tell_with<O: Operator + ?Sized>(
        &mut self,
        operator: &mut O,
        write: impl FnOnce(&mut O, &[f64], &mut [f64]),
    ) {
        write(operator, &self.x, &mut self.residual);
        self.monitor.see_image(&self.residual);
        linalg::axpy(-1.0, &self.x, &mut self.residual);
        let (state, norm) = (&mut self.state, operator.norm(&self.residual));
        state.residual_norm = norm;
        state.tested_residual = self.settings.norm.of(&self.residual, norm);
        if state.first.is_none() {
            state.account = self.settings.budget.open(norm);
            state.first = norm.is_finite().then_some([norm, state.tested_residual]);
        }
        self.monitor.see(&state.view(&self.x, &self.residual));
        state.turn = Turn::Ask;
    }

    /// The last iterate that was evaluated, and its residual, from a `tell` until the next `ask`.
    pub fn current(&self) -> Step<'_> {
        self.state.view(&self.x, &self.residual)
    }

    /// Ends the run at the iterate whose image has just been told.
    pub fn stop(&mut self) {
        if self.state.turn == Turn::Ask {
            self.end(self.status().unwrap_or(Status::Stopped));
        }
    }

    /// How the last run ended, once it has.
    pub fn outcome(&self) -> Option<Outcome> {
        if let Turn::Over(outcome) = self.state.turn { Some(outcome) } else { None }
    }

    fn evaluations(&self) -> usize {
        (self.state.index + 1 + self.state.sweeps).saturating_add(self.state.proposer_evaluations)
    }

    fn spare_evaluations(&self) -> usize {
        self.settings.max_evaluations - self.evaluations() - 1
    }

    fn status(&self) -> Option<Status> {
        let (Settings { tolerance, relative_tolerance, .. }, state) = (self.settings, &self.state);
        let first = state.first.map_or(0.0, |[_, tested]| tested);
        let is_finite = state.residual_norm.is_finite();
        if !is_finite && !state.has_left_plain_path {
            Some(Status::NotFinite)
        } else if is_finite && state.tested_residual <= tolerance + relative_tolerance * first {
            Some(if self.monitor.has_drifted() { Status::Stalled } else { Status::Converged })
        } else if self.monitor.has_stalled() {
            Some(Status::Stalled)
        } else if self.evaluations() >= self.settings.max_evaluations {
            Some(Status::EvaluationLimit)
        } else {
            state.deadline.filter(|&end| Instant::now() >= end).map(|_| Status::TimeLimit)
        }
    }

    fn end(&mut self, status: Status) {
        let State { tested_residual: mut residual, account, .. } = self.state;
        let wants_last = matches!(status, Status::Converged | Status::Stopped)
            || self.settings.counts_steps() && status != Status::NotFinite;
        let keeps_last = wants_last && residual.is_finite();
        if !keeps_last && let Some(lowest) = self.monitor.lowest_residual() {
            residual = lowest;
            if !self.monitor.is_at_best() {
                swap(&mut self.x, &mut self.best);
            }
        }
        self.state.turn = Turn::Over(Outcome {
            status,
            cause: self.monitor.cause(status, account.is_spent(self.state.residual_norm)),
            evaluations: self.evaluations(),
            residual,
            budget: account.total,
            spent: account.spent,
        });
    }
}

impl State {
    fn view<'a>(&self, x: &'a [f64], residual: &'a [f64]) -> Step<'a> {
        Step {
            index: self.index,
            x,
            residual,
            residual_norm: self.residual_norm,
            first_residual_norm: self.first.map_or(self.residual_norm, |[norm, _]| norm),
            tested_residual: self.tested_residual,
            objective: self.objective,
            relaxation: self.relaxation,
            last_perturbation_norm: self.last_perturbation_norm,
            budget_left: self.account.left(),
        }
    }
}
