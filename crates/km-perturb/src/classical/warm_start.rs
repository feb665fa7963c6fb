//! A guess at the fixed point, as the first perturbation.

use crate::fits;
use km_core::{Operator, Perturbation, Result, Step, check};

/// Jumps to a guess with `v⁰`, and then proposes nothing.
///
/// Starting the run at the guess saves one evaluation. Proposing it lets a
/// [`Safeguard`](crate::Safeguard) undo a bad one.
#[derive(Debug, Clone)]
pub struct WarmStart {
    guess: Vec<f64>,
}

impl WarmStart {
    /// The guess is checked when a run starts.
    pub fn new(guess: Vec<f64>) -> Self {
        Self { guess }
    }
}

impl<O: Operator + ?Sized> Perturbation<O> for WarmStart {
    fn propose(&mut self, step: &Step<'_>, _: &mut O, v: &mut [f64]) -> bool {
        if !fits(step, &self.guess, v) {
            return false;
        }
        if step.index == 0 {
            v.copy_from_slice(&self.guess);
            step.aim_at(v);
        }
        step.index == 0
    }

    fn start(&mut self, operator: &O) -> Result<()> {
        check::vector("the warm start", operator.dim(), &self.guess)
    }
}
