//! Undoing the steps that do harm.

use crate::{fits, zeroed};
use km_core::{Operator, Perturbation, Result, Step, linalg};

/// The longest pause. A useless direction then wastes one evaluation in this many.
const LONGEST_PAUSE: f64 = 16.0;

/// The factor by which two plain steps are taken to lower the residual, until one has been seen.
const FIRST_DECREASE: f64 = 0.25;

/// Wraps a direction: undoes its steps when they raise the residual, and then pauses it.
///
/// A direction that goes on proposing and asks for no [`patience`](Perturbation::patience) is
/// tested: its first step, and the first after each pause, must gain as much as two plain ones.
/// Otherwise noise would pass thanks to the plain step, and add errors that hardly show in the
/// residual and are slow to remove.
///
/// The undo is itself a perturbation, back to where the plain step would have gone, and the
/// safeguard keeps enough budget for it. It is there for speed: convergence never depends on it.
#[derive(Debug, Clone)]
pub struct Safeguard<P> {
    direction: P,
    /// The plain successor of the last accepted iterate, and that iterate's residual.
    checkpoint: Vec<f64>,
    checkpoint_residual: f64,
    /// Steps taken since the checkpoint, and how far from it they may have led.
    unproven: usize,
    distance: f64,
    /// The next pause, in steps: doubled by a rejection and shortened by progress.
    next_pause: f64,
    paused: usize,
    /// The residual that the last plain step left from.
    plain_from: f64,
    /// The factor by which the direction must lower the residual to pass that test. Then it is 1.
    required_decrease: f64,
}

impl<P> Safeguard<P> {
    /// Guards `direction`.
    pub fn new(direction: P) -> Self {
        Self {
            direction,
            checkpoint: Vec::new(),
            checkpoint_residual: 0.0,
            unproven: 0,
            distance: 0.0,
            next_pause: 0.0,
            paused: 0,
            plain_from: 0.0,
            required_decrease: FIRST_DECREASE,
        }
    }

    /// The guarded direction.
    pub(crate) fn direction(&self) -> &P {
        &self.direction
    }

    pub(crate) fn direction_mut(&mut self) -> &mut P {
        &mut self.direction
    }

    fn pause(&mut self) {
        self.paused = self.next_pause as usize * self.unproven;
        self.next_pause = (2.0 * self.next_pause + 0.5).min(LONGEST_PAUSE);
    }

    fn undo<O: ?Sized>(&mut self, step: &Step<'_>, v: &mut [f64]) -> bool
    where
        P: Perturbation<O>,
    {
        self.direction.rejected();
        self.pause();
        (self.unproven, self.plain_from) = (0, self.checkpoint_residual);
        v.copy_from_slice(&self.checkpoint);
        step.aim_at(v);
        true
    }
}

impl<O: Operator + ?Sized, P: Perturbation<O>> Perturbation<O> for Safeguard<P> {
    fn propose(&mut self, step: &Step<'_>, operator: &mut O, v: &mut [f64]) -> bool {
        if !fits(step, &self.checkpoint, v) {
            return false;
        }
        let (mut is_weak, next_pause) = (false, self.next_pause);
        if self.unproven > 0 {
            let ratio = step.residual_norm / self.checkpoint_residual;
            if ratio < 1.0 {
                is_weak = ratio >= self.required_decrease && self.direction.patience() == 0;
                self.next_pause *= ratio * ratio;
                (self.unproven, self.required_decrease) = (0, 1.0);
            } else if self.unproven > self.direction.patience() {
                return self.undo(step, v);
            }
        } else if self.plain_from > 0.0 {
            self.required_decrease = (step.residual_norm / self.plain_from).powi(2);
        }
        self.plain_from = step.residual_norm;
        if self.paused > 0 {
            self.paused -= 1;
            self.direction.watch(step, operator);
            return false;
        }
        let on_trial = self.unproven > 0;
        if !self.direction.propose(step, operator, v) {
            return on_trial && self.undo(step, v);
        }
        // Tested only now, so that a guess which hands over to another direction is not held to it.
        if is_weak && self.direction.patience() == 0 {
            (self.unproven, self.next_pause) = (1, next_pause);
            return self.undo(step, v);
        }

        // The plain step is nonexpansive, so the way back is at most the way out and one more step.
        let (length, plain) = (operator.norm(v), step.relaxation * step.residual_norm);
        let distance = length + if on_trial { self.distance + plain } else { 0.0 };
        let way_back = distance + if on_trial { distance + plain } else { plain };
        if !(length + way_back).is_finite() || (on_trial && length + way_back > step.budget_left) {
            v.fill(0.0);
            return on_trial && self.undo(step, v);
        }
        if !on_trial {
            let affordable = 0.5 * (step.budget_left - plain).max(0.0);
            if length > affordable {
                linalg::scale(affordable / length, v);
            }
            step.plain_successor(&mut self.checkpoint);
            self.checkpoint_residual = step.residual_norm;
        }
        (self.unproven, self.distance) = (self.unproven + 1, distance);
        true
    }

    fn start(&mut self, operator: &O) -> Result<()> {
        zeroed(&mut self.checkpoint, operator.dim());
        (self.unproven, self.next_pause, self.paused) = (0, 0.0, 0);
        (self.plain_from, self.required_decrease) = (0.0, FIRST_DECREASE);
        self.direction.start(operator)
    }

    fn watch(&mut self, step: &Step<'_>, operator: &mut O) {
        (self.unproven, self.plain_from) = (0, 0.0);
        self.direction.watch(step, operator);
    }

    fn rejected(&mut self) {
        // The loop has gone back one step. A direction with patience shortens its own steps.
        if self.direction.patience() == 0 {
            self.pause();
        }
        self.direction.rejected();
        self.unproven = self.unproven.saturating_sub(1);
    }

    fn evaluations(&self) -> usize {
        self.direction.evaluations()
    }

    fn default_budget(&self) -> f64 {
        self.direction.default_budget()
    }
}
