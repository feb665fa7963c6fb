//! What a solver asks of the mathematics.

use crate::{Learning, Prediction, Solve};
use km_perturb::learned::ActiveSet;
use km_problem::{Cones, Instance, Problem, Result, Solution};
use std::fmt::Debug;
use std::panic::{RefUnwindSafe, UnwindSafe};

/// Checks that `P` is convex, and does all the work that the instances of a problem share.
pub type SetUp = fn(&Problem, Option<&Cones>) -> Result<Box<dyn Method>>;

/// The way to solve one kind of program.
///
/// It runs some bounded methods in turn, which only choose where the loop begins, and then the loop
/// without end. So the loop's guarantee covers the whole solve.
pub trait Method: Learning + Debug + Send + Sync + UnwindSafe + RefUnwindSafe {
    /// Runs until the solve is over, or until it gives up a [trial](Solve::trial).
    fn run(&mut self, solve: &mut Solve<'_>, start: Start<'_>) -> Result<()>;

    /// Overwrites `z` with the solution of the [linearised](crate::kkt::solve_linearized) conditions at an
    /// answer, in the units given. Returns whether that answer is degenerate.
    fn solve_linearized(
        &mut self,
        problem: &Problem,
        instance: Instance<'_>,
        answer: &Solution,
        z: &mut [f64],
    ) -> Result<bool>;

    /// Sets up what it would otherwise build when a solve first needs it.
    fn prepare(&mut self, problem: &Problem, is_warm: bool) -> Result<()>;

    /// Is called after each answer of a warm solver, and may keep its factors, for this share of the work
    /// in the long run. Returns which of the starts that it remembers would have been best for the instance.
    fn remember(&mut self, _solve: &Solve<'_>, _share: f64) -> Option<usize> {
        None
    }

    /// Those starts, as a model holds them.
    fn remembered(&self) -> Vec<ActiveSet> {
        Vec::new()
    }

    /// Takes other values of the matrices, on the same pattern. Fails unless `P` is convex.
    fn update(&mut self, problem: &Problem, has_new_p: bool) -> Result<()>;

    /// Roughly, the bytes of a solver.
    fn memory(&self, problem: &Problem) -> usize;

    fn boxed_clone(&self) -> Box<dyn Method>;
}

impl Clone for Box<dyn Method> {
    fn clone(&self) -> Self {
        self.boxed_clone()
    }
}

/// Where a solve begins.
#[derive(Debug, Clone, Copy)]
pub enum Start<'a> {
    Cold,
    Warm(&'a WarmStart),
    /// Where the method's own last solve ended, finished or not. It may still have the factors.
    Last(&'a WarmStart),
    /// One of the starts that the method [remembers](Method::remember).
    Remembered(usize),
    Predicted(Prediction<'a>),
}

/// The answer to a like instance, in the units given. Only a cone program has slacks.
#[derive(Debug, Clone)]
pub struct WarmStart {
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    pub s: Vec<f64>,
}

impl WarmStart {
    pub(crate) fn set(&mut self, x: &[f64], y: &[f64], s: &[f64]) {
        self.x.copy_from_slice(x);
        self.y.copy_from_slice(y);
        self.s.copy_from_slice(s);
    }
}
