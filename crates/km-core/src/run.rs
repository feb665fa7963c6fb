//! The loop on an operator that it can call: each step asks for a point and tells its image.

use crate::{Operator, Outcome, Perturbation, Result, Settings, Solution, Solver, Step};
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
    Ok(Solution::new(operator, solver.point().to_vec(), outcome))
}

impl Solver {
    /// Checks the arguments, evaluates the operator at `start` and fixes the budget.
    pub fn start<'a, O: Operator + ?Sized, P: Perturbation<O>>(
        &'a mut self,
        operator: &'a mut O,
        mut perturbation: P,
        start: &[f64],
        settings: Settings,
    ) -> Result<Run<'a, O, P>> {
        self.begin(operator, &mut perturbation, start, settings)?;
        self.tell_with(operator, O::apply);
        Ok(Run { solver: self, operator, perturbation })
    }
}

/// A run in progress: [`step`](Self::step) through it, [`observe`](Self::observe) it or
/// [`finish`](Self::finish) it.
#[derive(Debug)]
pub struct Run<'a, O: ?Sized, P> {
    solver: &'a mut Solver,
    operator: &'a mut O,
    perturbation: P,
}

impl<O: Operator + ?Sized, P: Perturbation<O>> Run<'_, O, P> {
    /// Takes one step, or returns the outcome if the run is over.
    pub fn step(&mut self) -> ControlFlow<Outcome> {
        if self.solver.ask(self.operator, &mut self.perturbation).is_some() {
            self.solver.tell_with(self.operator, O::apply);
        }
        self.solver.outcome().map_or(ControlFlow::Continue(()), ControlFlow::Break)
    }

    /// Runs to the end. The observer sees every iterate, the first and last too, and may stop it.
    ///
    /// ```
    /// use km_core::{FnOperator, Plain, Settings, Solver};
    /// use std::ops::ControlFlow;
    ///
    /// let (mut solver, mut direction) = (Solver::new(1), Plain);
    /// let mut cosine = FnOperator::new(1, |x, out| out[0] = x[0].cos());
    /// for start in [0.0, 1.0] {
    ///     let run = solver.start(&mut cosine, &mut direction, &[start], Settings::default())?;
    ///     let outcome = run.observe(|step, _| {
    ///         println!("{} {:e}", step.index, step.residual_norm);
    ///         ControlFlow::Continue(())
    ///     });
    ///     assert!(outcome.converged() && (solver.point()[0] - 0.739085).abs() < 1e-6);
    /// }
    /// # Ok::<(), km_core::Error>(())
    /// ```
    pub fn observe(
        mut self,
        mut observer: impl FnMut(&Step<'_>, &mut O) -> ControlFlow<()>,
    ) -> Outcome {
        loop {
            if observer(&self.solver.current(), self.operator).is_break() {
                self.solver.stop();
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
        self.solver.current()
    }
}
