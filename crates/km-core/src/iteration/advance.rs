//! From one iterate to the next: `x + λr + v`, kept in the domain, and undone if it is of no use.

use super::{Solver, Turn};
use crate::{Operator, Perturbation};
use std::mem::swap;

/// The share of an objective by which rounding alone may raise it.
const OBJECTIVE_ROUNDING: f64 = 1e-13;
/// The share of the plain step's distance from the boundary of the domain that a proposal keeps.
const MARGIN: f64 = 0.1;

impl Solver {
    /// Moves to the next point whose image is needed.
    pub(super) fn advance<O: Operator + ?Sized>(
        &mut self,
        operator: &mut O,
        perturbation: &mut impl Perturbation<O>,
    ) {
        if self.state.residual_norm.is_finite() {
            let (spare, before) = (self.spare_evaluations(), self.state.objective);
            self.step(operator, perturbation);
            self.state.sweeps += operator.sweep(self.state.relaxation, spare, &mut self.x);
            if self.state.refund.is_some() {
                self.stop_short_of_the_boundary(operator);
            }
            self.arrive(operator);
            if self.state.refund.is_some() && has_risen(before, self.state.objective) {
                self.undo(operator, perturbation);
            }
        } else {
            self.undo(operator, perturbation);
        }
        self.state.proposer_evaluations = perturbation.evaluations();
        self.state.index += 1;
        self.state.turn = Turn::Tell;
    }

    fn step<O: Operator + ?Sized>(
        &mut self,
        operator: &mut O,
        perturbation: &mut impl Perturbation<O>,
    ) {
        let Self { x, residual, v, next, plain, state, monitor, .. } = self;
        let step = state.view(x, residual);
        let proposed = if state.pause > 0 || monitor.is_probing() {
            state.pause = state.pause.saturating_sub(1);
            perturbation.watch(&step, operator);
            false
        } else {
            step.budget_left > 0.0 && perturbation.propose(&step, operator, v)
        };
        state.refund = proposed.then_some(state.account);
        if proposed {
            state.last_perturbation_norm = state.account.admit(v, operator);
            advance_and_clear(x, state.relaxation, residual, v, plain, next);
            if !std::mem::replace(&mut state.has_left_plain_path, true) {
                self.unperturbed.copy_from_slice(plain);
            }
        } else {
            state.last_perturbation_norm = 0.0;
            step.plain_successor(next);
        }
        if monitor.is_at_best() {
            swap(x, &mut self.best);
        }
        swap(x, next);
    }

    /// Replaces an iterate that is of no use by the plain step, as if nothing had been proposed.
    /// If it was a plain step, an earlier proposal is to blame, and the run goes back to the
    /// unperturbed path, for twice as long each time.
    fn undo<O: Operator + ?Sized>(
        &mut self,
        operator: &mut O,
        perturbation: &mut impl Perturbation<O>,
    ) {
        let state = &mut self.state;
        if let Some(account) = state.refund.take() {
            state.account = account;
            swap(&mut self.x, &mut self.plain);
        } else {
            state.has_left_plain_path = false;
            state.pause = state.last_pause;
            state.last_pause = state.pause.saturating_mul(2).max(1);
            swap(&mut self.x, &mut self.unperturbed);
        }
        state.last_perturbation_norm = 0.0;
        if state.first.is_some() {
            perturbation.rejected();
        }
        self.arrive(operator);
    }

    /// Some maps, such as multiplicative updates, can never leave the boundary of their domain. So the
    /// entries of a proposal that overshoot it go only most of the way there from the plain step.
    fn stop_short_of_the_boundary<O: Operator + ?Sized>(&mut self, operator: &mut O) {
        if !self.state.has_domain {
            return;
        }
        self.next.copy_from_slice(&self.x);
        operator.confine(&mut self.next);
        for ((x, &projected), plain) in self.x.iter_mut().zip(&*self.next).zip(&*self.plain) {
            if *x != projected {
                *x = projected + MARGIN * (plain - projected);
            }
        }
    }

    pub(super) fn arrive<O: Operator + ?Sized>(&mut self, operator: &mut O) {
        self.state.has_domain = operator.confine(&mut self.x);
        self.state.objective = operator.objective_at(&self.x);
    }
}

fn has_risen(before: Option<f64>, after: Option<f64>) -> bool {
    before.zip(after).is_some_and(|(before, after)| {
        !after.is_finite() || after > before + OBJECTIVE_ROUNDING * before.abs()
    })
}

crate::vectorized! {
    fn advance_and_clear(
        x: &[f64],
        relaxation: f64,
        residual: &[f64],
        v: &mut [f64],
        plain: &mut [f64],
        next: &mut [f64],
    ) {
        for ((((x, r), v), plain), next) in x.iter().zip(residual).zip(v).zip(plain).zip(next) {
            *plain = x + relaxation * r;
            *next = x + (relaxation * r + std::mem::take(v));
        }
    }
}
