//! What an accelerator sees, and how it proposes.

use crate::Result;

/// The state of a run, just after the operator was evaluated at `x`.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Step<'a> {
    /// `t`, from 0.
    pub index: usize,
    /// The iterate.
    pub x: &'a [f64],
    /// `r = T(x) − x`.
    pub residual: &'a [f64],
    /// `|r|`.
    pub residual_norm: f64,
    /// `|r|` at `t = 0`.
    pub first_residual_norm: f64,
    /// The residual in the [`Norm`](crate::Norm) of the stopping test.
    pub tested_residual: f64,
    /// The operator's [objective](crate::Operator::objective_at) at `x`, if it has one.
    pub objective: Option<f64>,
    /// `λ`.
    pub relaxation: f64,
    /// `|v|` as admitted on the way to `x`.
    pub last_perturbation_norm: f64,
    /// What perturbations may still spend.
    pub budget_left: f64,
}

impl Step<'_> {
    /// Writes `x + λr`, where the iteration goes when it is not perturbed.
    #[inline]
    pub fn plain_successor(&self, out: &mut [f64]) {
        crate::linalg::add_scaled(self.x, self.relaxation, self.residual, out);
    }

    /// Turns a point into the perturbation that takes the iteration there, in place.
    #[inline]
    pub fn aim_at(&self, point: &mut [f64]) {
        aim(self.x, self.relaxation, self.residual, point);
    }
}

crate::vectorized! {
    fn aim(x: &[f64], relaxation: f64, residual: &[f64], point: &mut [f64]) {
        for ((point, x), r) in point.iter_mut().zip(x).zip(residual) {
            *point = (*point - x) - relaxation * r;
        }
    }
}

/// Proposes the `v` of `x ← x + λr + v` for operators of type `O`.
///
/// Nothing that it proposes can break convergence. Most perturbations work with any operator, and
/// are written `impl<O: ?Sized> Perturbation<O> for …`.
pub trait Perturbation<O: ?Sized> {
    /// Writes a perturbation into `v`, which arrives as zeros, and returns `true`. To sit this
    /// step out, leaves `v` at zero and returns `false`.
    fn propose(&mut self, step: &Step<'_>, operator: &mut O, v: &mut [f64]) -> bool;

    /// Forgets the last run and checks that this one fits. Buffers are sized here, so a wrapper
    /// must pass the call on: a direction that has not been started sits every step out.
    fn start(&mut self, _operator: &O) -> Result<()> {
        Ok(())
    }

    /// Shows a step on which something else decides, in place of [`propose`](Self::propose).
    fn watch(&mut self, _step: &Step<'_>, _operator: &mut O) {}

    /// Tells it that a safeguard or the loop is undoing what it last proposed.
    fn rejected(&mut self) {}

    /// How many steps in a row a safeguard should let it take without lowering the residual. With
    /// none, a safeguard also asks its first step to gain as much as two plain ones.
    fn patience(&self) -> usize {
        0
    }

    /// How often it has evaluated the operator itself in this run.
    fn evaluations(&self) -> usize {
        0
    }

    /// The budget that it gets if the settings name none, in first residuals: 10,000, unless it
    /// takes back its own bad steps and so can be trusted with more.
    fn default_budget(&self) -> f64 {
        crate::budget::DEFAULT_BUDGET
    }
}

/// No perturbation: the textbook iteration.
#[derive(Debug, Clone, Copy, Default)]
pub struct Plain;

impl<O: ?Sized> Perturbation<O> for Plain {
    fn propose(&mut self, _: &Step<'_>, _: &mut O, _: &mut [f64]) -> bool {
        false
    }
}

/// Your own perturbation, from a closure `|step, v|` that writes `v`.
#[derive(Debug, Clone)]
pub struct FnPerturbation<F>(F);

impl<F: FnMut(&Step<'_>, &mut [f64])> FnPerturbation<F> {
    /// Calls `propose` at every step.
    pub fn new(propose: F) -> Self {
        Self(propose)
    }
}

impl<O: ?Sized, F: FnMut(&Step<'_>, &mut [f64])> Perturbation<O> for FnPerturbation<F> {
    fn propose(&mut self, step: &Step<'_>, _: &mut O, v: &mut [f64]) -> bool {
        (self.0)(step, v);
        true
    }
}

macro_rules! through_pointer {
    ($pointer:ty) => {
        impl<O: ?Sized, P: Perturbation<O> + ?Sized> Perturbation<O> for $pointer {
            fn propose(&mut self, step: &Step<'_>, operator: &mut O, v: &mut [f64]) -> bool {
                (**self).propose(step, operator, v)
            }

            fn start(&mut self, operator: &O) -> Result<()> {
                (**self).start(operator)
            }

            fn watch(&mut self, step: &Step<'_>, operator: &mut O) {
                (**self).watch(step, operator);
            }

            fn rejected(&mut self) {
                (**self).rejected();
            }

            fn patience(&self) -> usize {
                (**self).patience()
            }

            fn evaluations(&self) -> usize {
                (**self).evaluations()
            }

            fn default_budget(&self) -> f64 {
                (**self).default_budget()
            }
        }
    };
}

through_pointer!(&mut P);
through_pointer!(Box<P>);
