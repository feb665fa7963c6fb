//! The one loop: `r = T(x) − x;  v = admit(propose(…));  x += λr + v`.

use crate::budget::Account;
use crate::linalg::Aligned;
use crate::{Operator, Outcome, Perturbation, Result, Settings, Solution, Status, Step};
use crate::{check, linalg};
use std::ops::ControlFlow;

/// Finds a fixed point of `operator` from `start`. To solve many times, keep a [`Solver`].
pub fn solve<O: Operator + ?Sized>(
    operator: &mut O,
    perturbation: impl Perturbation<O>,
    start: &[f64],
    settings: Settings,
) -> Result<Solution> {
    let mut solver = Solver::new(start.len());
    let outcome = solver.start(operator, perturbation, start, settings)?.finish();
    Ok(Solution::new(operator, solver.x.to_vec(), outcome))
}

/// The buffers of the loop. Runs that reuse them allocate nothing.
#[derive(Debug, Clone)]
pub struct Solver {
    x: Aligned,
    residual: Aligned,
    v: Aligned,
}

impl Solver {
    /// Buffers for operators of dimension `dim`. They grow for a larger one.
    pub fn new(dim: usize) -> Self {
        Self { x: Aligned::zeros(dim), residual: Aligned::zeros(dim), v: Aligned::zeros(dim) }
    }

    /// The last iterate of the last run.
    pub fn point(&self) -> &[f64] {
        &self.x
    }

    /// Checks the arguments, evaluates the operator at `start` and fixes the budget.
    pub fn start<'a, O: Operator + ?Sized, P: Perturbation<O>>(
        &'a mut self,
        operator: &'a mut O,
        mut perturbation: P,
        start: &[f64],
        settings: Settings,
    ) -> Result<Run<'a, O, P>> {
        settings.check()?;
        let relaxation = settings.relaxation_for(operator.averagedness())?;
        check::vector("the start", operator.dim(), start)?;
        perturbation.start(operator)?;
        for buffer in [&mut self.x, &mut self.residual, &mut self.v] {
            buffer.reset(start.len());
        }
        self.x.copy_from_slice(start);

        let first = self.evaluate(operator);
        let state = State {
            index: 0,
            sweeps: 0,
            relaxation,
            residual_norm: first,
            first_residual_norm: first,
            last_perturbation_norm: 0.0,
            account: settings.budget.open(first),
        };
        Ok(Run { solver: self, operator, perturbation, settings, state })
    }

    fn evaluate<O: Operator + ?Sized>(&mut self, operator: &mut O) -> f64 {
        operator.apply(&self.x, &mut self.residual);
        linalg::axpy(-1.0, &self.x, &mut self.residual);
        operator.norm(&self.residual)
    }
}

/// A run in progress: [`step`](Self::step) through it, [`observe`](Self::observe) it or
/// [`finish`](Self::finish) it.
#[derive(Debug)]
pub struct Run<'a, O: ?Sized, P> {
    solver: &'a mut Solver,
    operator: &'a mut O,
    perturbation: P,
    settings: Settings,
    state: State,
}

impl<O: Operator + ?Sized, P: Perturbation<O>> Run<'_, O, P> {
    /// Takes one step, or returns the outcome if the run is over.
    pub fn step(&mut self) -> ControlFlow<Outcome> {
        if let Some(status) = self.status() {
            return ControlFlow::Break(self.outcome(status));
        }
        let spare = self.settings.max_evaluations - self.evaluations() - 1;
        let Solver { x, residual, v } = &mut *self.solver;
        let state = &mut self.state;
        let proposed = state.account.left() > 0.0
            && self.perturbation.propose(&state.view(x, residual), self.operator, v);
        if proposed {
            state.last_perturbation_norm = state.account.admit(v, self.operator);
            advance_and_clear(state.relaxation, residual, v, x);
        } else {
            state.last_perturbation_norm = 0.0;
            linalg::axpy(state.relaxation, residual, x);
        }
        state.sweeps += self.operator.sweep(state.relaxation, spare, x);
        state.index += 1;
        state.residual_norm = self.solver.evaluate(self.operator);
        ControlFlow::Continue(())
    }

    /// Runs to the end. The observer sees every iterate, the first and last too, and may stop it.
    pub fn observe(
        mut self,
        mut observer: impl FnMut(&Step<'_>, &mut O) -> ControlFlow<()>,
    ) -> Outcome {
        loop {
            let step = self.state.view(&self.solver.x, &self.solver.residual);
            if observer(&step, self.operator).is_break() {
                return self.outcome(self.status().unwrap_or(Status::Stopped));
            }
            if let ControlFlow::Break(outcome) = self.step() {
                return outcome;
            }
        }
    }

    /// Runs to the end.
    pub fn finish(self) -> Outcome {
        self.observe(|_, _| ControlFlow::Continue(()))
    }

    /// The current iterate and its residual.
    pub fn current(&self) -> Step<'_> {
        self.state.view(&self.solver.x, &self.solver.residual)
    }

    fn evaluations(&self) -> usize {
        (self.state.index + 1 + self.state.sweeps).saturating_add(self.perturbation.evaluations())
    }

    fn status(&self) -> Option<Status> {
        let Settings { tolerance, relative_tolerance, max_evaluations, .. } = self.settings;
        let State { residual_norm, first_residual_norm, .. } = self.state;
        if !residual_norm.is_finite() {
            Some(Status::NotFinite)
        } else if residual_norm <= tolerance + relative_tolerance * first_residual_norm {
            Some(Status::Converged)
        } else {
            (self.evaluations() >= max_evaluations).then_some(Status::EvaluationLimit)
        }
    }

    fn outcome(&self, status: Status) -> Outcome {
        let State { residual_norm: residual, account: Account { total, spent }, .. } = self.state;
        Outcome { status, evaluations: self.evaluations(), residual, budget: total, spent }
    }
}

#[derive(Debug)]
struct State {
    index: usize,
    sweeps: usize,
    relaxation: f64,
    residual_norm: f64,
    first_residual_norm: f64,
    last_perturbation_norm: f64,
    account: Account,
}

impl State {
    fn view<'a>(&self, x: &'a [f64], residual: &'a [f64]) -> Step<'a> {
        Step {
            index: self.index,
            x,
            residual,
            residual_norm: self.residual_norm,
            first_residual_norm: self.first_residual_norm,
            relaxation: self.relaxation,
            last_perturbation_norm: self.last_perturbation_norm,
            budget_left: self.account.left(),
        }
    }
}

crate::vectorized! {
    fn advance_and_clear(relaxation: f64, residual: &[f64], v: &mut [f64], x: &mut [f64]) {
        for ((x, r), v) in x.iter_mut().zip(residual).zip(v) {
            *x += relaxation * r + std::mem::take(v);
        }
    }
}
