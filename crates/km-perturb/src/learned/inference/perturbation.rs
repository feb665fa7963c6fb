//! A model's start and direction as one perturbation, and when it is trusted.
//!
//! The safeguard undoes steps that raise the residual, but a wrong matrix can also lower it slowly
//! for ever. So a direction is tested before it is used, and dropped when it stalls.
//! Slow modes explain little of a single step. They are used at once, and rest when they stall.

use super::jacobian_step::{JacobianStep, UNEXPLAINED};
use crate::Anderson;
use crate::learned::{Direction, Model, Predictor};
use km_core::{Operator, Perturbation, Result, Step, linalg};

/// A direction that takes this many steps without halving the residual is dropped for the run.
const LONGEST_STALL: usize = 20;
/// A start that cuts the residual to this share shows that the model fits, and so its direction too.
const GOOD_START: f64 = 0.1;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Trust {
    /// The direction has yet to explain a step that something else took.
    Untested,
    /// The start has just been proposed.
    Started,
    Trusted,
    /// Slow modes may fit again nearer the solution, so they come back at this step.
    Resting(usize),
    /// The model takes no further part in this run.
    Dropped,
}

/// A [`Direction`] with the state of one run.
#[derive(Debug, Clone)]
#[expect(clippy::large_enum_variant, reason = "a solver holds only one")]
enum Stepper {
    Corrected(Anderson),
    Newton(JacobianStep),
}

/// The learned start as `v⁰`, and then the learned direction.
#[derive(Debug, Clone)]
pub struct ModelPerturbation {
    guess: Vec<f64>,
    stepper: Option<Stepper>,
    pub(super) has_slow_modes: bool,
    trust: Trust,
    /// The last iterate and residual while it is untested, and work space.
    previous: [Vec<f64>; 2],
    scratch: Vec<f64>,
    /// The residual when it last halved, and the direction's steps since.
    last_halved: f64,
    stalled: usize,
    /// The budget that the direction must leave for Anderson acceleration to finish with.
    reserve: f64,
}

impl ModelPerturbation {
    pub fn new(model: &Model) -> Self {
        let stepper = model.direction.as_ref().map(|direction| match direction {
            Direction::Corrections(_) => Stepper::Corrected(Anderson::with_memory(model.memory)),
            Direction::Jacobian(jacobian) => Stepper::Newton(JacobianStep::new(jacobian.clone())),
        });
        let (guess, previous, scratch, last_halved, stalled, reserve) = Default::default();
        let trust = Trust::Dropped;
        let has_slow_modes =
            matches!(&model.direction, Some(Direction::Corrections(c)) if c.basis.is_some());
        Self {
            guess,
            stepper,
            has_slow_modes,
            trust,
            previous,
            scratch,
            last_halved,
            stalled,
            reserve,
        }
    }

    /// Prepares for the instance that `predictor` has recognised, or with none for a run without the model.
    pub fn prepare(&mut self, predictor: Option<&mut Predictor>) {
        self.guess.clear();
        self.trust = Trust::Dropped;
        let Some(predictor) = predictor else { return };
        (self.trust, self.last_halved) = (Trust::Untested, f64::INFINITY);
        self.guess.extend_from_slice(predictor.start().unwrap_or_default());
        let Predictor { model, components, scratch, .. } = predictor;
        if let Some(Direction::Corrections(corrections)) = &model.direction
            && let Some(Stepper::Corrected(corrected)) = &mut self.stepper
        {
            corrected.preconditioner = Some(corrections.nearest(components, scratch));
        }
    }

    /// The direction's multiply–adds in a run, given those of a step of Anderson acceleration.
    pub fn work(&self, evaluations: usize, mixing: usize) -> usize {
        match self
            .stepper
            .as_ref()
            .filter(|_| matches!(self.trust, Trust::Trusted | Trust::Resting(_)))
        {
            None => evaluations * mixing,
            Some(Stepper::Corrected(Anderson { preconditioner, .. })) => {
                evaluations * (mixing + preconditioner.as_ref().map_or(0, |matrix| matrix.work()))
            }
            Some(Stepper::Newton(newton)) => newton.work,
        }
    }

    fn trusted(&mut self) -> Option<&mut Stepper> {
        self.stepper.as_mut().filter(|_| self.trust == Trust::Trusted)
    }

    /// Whether the direction predicted how the residual changed on the way to `step`.
    fn explains(&mut self, step: &Step<'_>) -> bool {
        let [x, residual] = &mut self.previous;
        let explained = match &mut self.stepper {
            _ if step.index == 0 => false,
            Some(Stepper::Newton(newton)) => {
                newton.explains([x, residual], step, &mut self.scratch)
            }
            Some(Stepper::Corrected(Anderson { preconditioner: Some(matrix), .. })) => {
                // The move should be M times the residual's fall, more nearly than λ times it.
                linalg::axpy(-1.0, step.x, x);
                linalg::axpy(-1.0, step.residual, residual);
                linalg::add_scaled(x, step.relaxation, residual, &mut self.scratch);
                let plain = linalg::norm(&self.scratch);
                matrix.apply(step.relaxation, residual, linalg::norm(residual), &mut self.scratch);
                linalg::axpy(1.0, x, &mut self.scratch);
                linalg::norm(&self.scratch) < UNEXPLAINED * plain
            }
            _ => false,
        };
        self.remember(step);
        explained
    }

    fn remember(&mut self, step: &Step<'_>) {
        step.x.clone_into(&mut self.previous[0]);
        step.residual.clone_into(&mut self.previous[1]);
    }
}

impl<O: Operator> Perturbation<O> for ModelPerturbation {
    fn propose(&mut self, step: &Step<'_>, operator: &mut O, v: &mut [f64]) -> bool {
        if step.index == 0 && !self.guess.is_empty() {
            self.trust = Trust::Started;
            self.remember(step);
            v.copy_from_slice(&self.guess);
            step.aim_at(v);
            return true;
        }
        if step.residual_norm <= 0.5 * self.last_halved {
            (self.last_halved, self.stalled) = (step.residual_norm, 0);
        }
        let trust = self.trust;
        if trust != Trust::Trusted {
            self.reserve = 0.5 * step.budget_left;
        }
        self.trust = match trust {
            _ if self.stepper.is_none() || step.budget_left < self.reserve => Trust::Dropped,
            Trust::Trusted if self.has_slow_modes && self.stalled >= LONGEST_STALL => {
                self.stalled = 0;
                Trust::Resting(2 * step.index)
            }
            _ if self.stalled >= LONGEST_STALL => Trust::Dropped,
            Trust::Resting(until) if step.index >= until => Trust::Trusted,
            Trust::Started | Trust::Untested if self.has_slow_modes => Trust::Trusted,
            Trust::Started if step.residual_norm <= GOOD_START * step.first_residual_norm => {
                Trust::Trusted
            }
            Trust::Started | Trust::Untested if self.explains(step) => Trust::Trusted,
            Trust::Started => Trust::Untested,
            unchanged => unchanged,
        };
        let proposed = match self.trusted() {
            None => false,
            Some(Stepper::Corrected(corrected)) => corrected.propose(step, operator, v),
            Some(Stepper::Newton(newton)) => newton.propose(step, v),
        };
        self.stalled += usize::from(proposed);
        proposed
    }

    fn start(&mut self, operator: &O) -> Result<()> {
        match &mut self.stepper {
            None => return Ok(()),
            Some(Stepper::Corrected(corrected)) => corrected.start(operator)?,
            Some(Stepper::Newton(newton)) => newton.restart(),
        }
        self.scratch.resize(operator.dim(), 0.0);
        Ok(())
    }

    fn watch(&mut self, step: &Step<'_>, operator: &mut O) {
        if let Some(Stepper::Corrected(corrected)) = self.trusted() {
            corrected.watch(step, operator);
        }
    }

    fn rejected(&mut self) {
        // Slow modes do not depend on the start, so they outlive a bad one.
        let is_spared = self.has_slow_modes && self.trust != Trust::Dropped;
        match self.trusted() {
            None if is_spared => {}
            None => self.trust = Trust::Dropped,
            Some(Stepper::Corrected(corrected)) => Perturbation::<O>::rejected(corrected),
            Some(Stepper::Newton(newton)) => newton.rejected(),
        }
    }

    fn patience(&self) -> usize {
        match self.stepper.as_ref().filter(|_| self.trust == Trust::Trusted) {
            None => 0,
            Some(Stepper::Corrected(corrected)) => Perturbation::<O>::patience(corrected),
            Some(Stepper::Newton(_)) => JacobianStep::PATIENCE,
        }
    }

    fn default_budget(&self) -> f64 {
        crate::classical::anderson::BUDGET
    }
}
