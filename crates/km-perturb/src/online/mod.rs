//! An accelerator that learns from each solve for the next.

mod direction;
mod file;
mod frozen;
mod interpolation;
mod inverse;
mod merit;
mod solutions;
mod summary;

use crate::{Anderson, MEMORY, Safeguard};
use direction::Learner;
pub(crate) use frozen::Frozen;
use km_core::{Cause, Error, External, Operator, Outcome, Result, Settings, Solution, Solver};
use km_core::{Step, check};
use solutions::{Forecast, Solutions};
use std::ops::ControlFlow;
use summary::Tally;

/// A run that its observer stops above this share of its first residual has not found a solution.
const STOPPED_EARLY: f64 = 1e-3;

/// Solves one fixed-point problem after another, and gets faster with each.
///
/// It keeps what its solves reveal of `(Id − T′)⁻¹`, and their solutions, from which it guesses the
/// next. It needs no training and no derivative. A part that stops helping sits out. All that it
/// does is to choose a start and to propose perturbations within the budget, so the guarantee holds
/// whatever it has learned. Its `Display` says what it has gained.
///
/// ```
/// use km_core::FnOperator;
/// use km_perturb::Accelerator;
///
/// // Jacobi sweeps for a rod that radiates heat, under a load that changes.
/// let sweep = |load: f64, u: &[f64], out: &mut [f64]| {
///     let at = |i: usize| u.get(i).copied().unwrap_or(0.0);
///     for i in 0..100_usize {
///         out[i] = 0.5 * (at(i.wrapping_sub(1)) + at(i + 1)) + 1e-3 * (load - u[i].tanh());
///     }
/// };
/// let (mut accelerator, mut calls) = (Accelerator::default(), Vec::new());
/// for k in 0..10 {
///     let load = 1.0 + 0.1 * f64::from(k);
///     let mut operator = FnOperator::new(100, |u, out| sweep(load, u, out));
///     let x0 = (k == 0).then_some(&[0.0; 100][..]);
///     calls.push(accelerator.solve(&mut operator, x0, &[load])?.outcome.evaluations);
/// }
/// assert!(10 * calls[9] < calls[0]);
///
/// // The same in a loop of one's own.
/// let mut image = [0.0; 100];
/// accelerator.start(None, &[2.0])?;
/// while let Some(u) = accelerator.ask() {
///     sweep(2.0, u, &mut image);
///     accelerator.tell(&image)?;
/// }
/// assert!(accelerator.outcome().is_some_and(|outcome| outcome.converged()));
/// # Ok::<(), km_core::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Accelerator {
    /// The settings of the runs to come.
    pub settings: Settings,
    /// Any text, which is saved and loaded with it.
    pub note: String,
    memory: usize,
    direction: Safeguard<Learner>,
    solutions: Solutions,
    /// The last `x0` that it was given.
    x0: Option<Vec<f64>>,
    tally: Tally,
    solver: Solver,
    /// What was expected of the problem that is being solved.
    forecast: Option<Forecast>,
}

impl Default for Accelerator {
    fn default() -> Self {
        Self::new(Settings::default())
    }
}

impl Accelerator {
    /// One that has learned nothing, with a memory of 40.
    pub fn new(settings: Settings) -> Self {
        Self::blank(settings, MEMORY, 0)
    }

    /// One whose memory is from 1 to 256. It keeps that many differences within a solve, four times
    /// as many modes of the inverse and at least as many solutions. So it holds at most
    /// `56 · memory + 120` bytes for each unknown, its solutions' parameters, and 10 MB besides.
    pub fn with_memory(settings: Settings, memory: usize) -> Result<Self> {
        Anderson::new(memory).map(|_| Self::blank(settings, memory, 0))
    }

    fn blank(settings: Settings, memory: usize, dim: usize) -> Self {
        let (direction, solutions) = (Learner::new(dim, memory), Solutions::new(memory));
        let (direction, solver) = (Safeguard::new(direction), Solver::new(0));
        let (note, x0, tally, forecast) = Default::default();
        Self { settings, note, memory, direction, solutions, x0, tally, solver, forecast }
    }

    /// Finds a fixed point of `operator`, from `x0` or with `None` from its own guess.
    ///
    /// The first solve needs `x0`, and fixes the dimension. `parameters` are what distinguishes this
    /// problem from the others, and may be empty. When `x0` has been given before, or is an earlier
    /// answer, and its own guesses have been better, the first step goes to its guess.
    pub fn solve<O: Operator + ?Sized>(
        &mut self,
        operator: &mut O,
        x0: Option<&[f64]>,
        parameters: &[f64],
    ) -> Result<Solution> {
        self.solve_observed(operator, x0, parameters, |_| ControlFlow::Continue(()))
    }

    /// The same, with an observer that sees every iterate and may stop the run.
    pub fn solve_observed<O: Operator + ?Sized>(
        &mut self,
        operator: &mut O,
        x0: Option<&[f64]>,
        parameters: &[f64],
        mut observer: impl FnMut(&Step<'_>) -> ControlFlow<()>,
    ) -> Result<Solution> {
        self.start_on(operator, x0, parameters)?;
        let mut image = vec![0.0; operator.dim()];
        loop {
            operator.apply(self.point(), &mut image);
            self.tell_on(operator, &image, &mut observer)?;
            if let Some(outcome) = self.outcome() {
                return Ok(Solution::new(operator, self.point().to_vec(), outcome));
            }
        }
    }

    /// Begins a run, with the arguments of [`solve`](Self::solve), for a loop of [`ask`](Self::ask)
    /// and [`tell`](Self::tell). A run that was under way is abandoned.
    pub fn start(&mut self, x0: Option<&[f64]>, parameters: &[f64]) -> Result<()> {
        self.start_on(&mut External::new(x0.map_or(self.dim(), <[f64]>::len)), x0, parameters)
    }

    /// The point whose image is needed next, or `None` when the run is over.
    pub fn ask(&self) -> Option<&[f64]> {
        self.forecast.as_ref().map(|_| self.point())
    }

    /// Gives the run `T(x)` for the point that was asked for. An error changes nothing.
    pub fn tell(&mut self, image: &[f64]) -> Result<()> {
        self.tell_on(&mut External::new(self.dim()), image, |_| ControlFlow::Continue(()))
    }

    /// How the last run ended, once it has.
    pub fn outcome(&self) -> Option<Outcome> {
        self.solver.outcome()
    }

    /// The point that the last run returned, or during a run the one that it asks about.
    pub fn point(&self) -> &[f64] {
        self.solver.point()
    }

    /// The problems that it has learned from.
    pub fn solves(&self) -> usize {
        self.tally.solves
    }

    /// Their dimension.
    pub fn dim(&self) -> usize {
        self.x0.as_ref().map_or(0, Vec::len)
    }

    /// [`start`](Self::start) with the norm, domain and objective of `operator`, which is not
    /// applied. A [`Guided`](km_core::Guided) [`External`] operator has just those.
    pub fn start_on<O: Operator + ?Sized>(
        &mut self,
        operator: &mut O,
        x0: Option<&[f64]>,
        parameters: &[f64],
    ) -> Result<()> {
        let missing = || Error::Unsuitable { what: "x0", fault: "is needed the first time".into() };
        let start = x0.or(self.x0.as_deref()).ok_or_else(missing)?.to_vec();
        if self.tally.solves > 0 {
            check::dimension("the accelerator's next problem", self.dim(), operator.dim())?;
        }
        check::vector("the start", operator.dim(), &start)?;
        let width = self.solutions.parameters().filter(|_| !parameters.is_empty());
        check::vector("the row of parameters", width.unwrap_or(parameters.len()), parameters)?;

        let forecast = self.solutions.forecast(self.tally.solves, parameters, &start, x0.is_some());
        let guess = self.solutions.guess(&forecast, operator).filter(|guess| *guess != start);
        let first = guess.as_ref().filter(|_| x0.is_none()).unwrap_or(&start);
        if self.tally.solves == 0 {
            let mut direction = Safeguard::new(Learner::new(start.len(), self.memory));
            self.solver.begin(operator, &mut direction, first, self.settings)?;
            self.direction = direction;
        } else {
            self.solver.begin(operator, &mut self.direction, first, self.settings)?;
        }
        if guess.is_some() && x0.is_none() {
            self.solver.fall_back_to(&start)?;
        }
        self.direction.direction_mut().jump = guess.filter(|_| x0.is_some());
        (self.x0, self.forecast) = (Some(start), Some(forecast));
        Ok(())
    }

    /// [`tell`](Self::tell) for the `operator` that the run was started on. The observer sees the
    /// iterate and its residual, and may stop the run.
    pub fn tell_on<O: Operator + ?Sized>(
        &mut self,
        operator: &mut O,
        image: &[f64],
        observer: impl FnOnce(&Step<'_>) -> ControlFlow<()>,
    ) -> Result<()> {
        self.solver.tell(operator, image)?;
        if observer(&self.solver.current()).is_break() {
            self.solver.stop();
        }
        self.solver.ask(operator, &mut self.direction);
        if let Some(outcome) = self.outcome()
            && let Some(forecast) = self.forecast.take()
        {
            self.learn(forecast, outcome);
        }
        Ok(())
    }

    fn learn(&mut self, forecast: Forecast, outcome: Outcome) {
        let last = self.solver.current();
        let is_early = last.residual_norm > STOPPED_EARLY * last.first_residual_norm;
        let forecast = match outcome.cause {
            None if !outcome.converged() && is_early => forecast.without_parameters(),
            None | Some(Cause::Noise) => forecast,
            // The next run may go on from here, but this is no solution to interpolate.
            Some(Cause::Slow | Cause::BudgetSpent) => forecast.without_parameters(),
            _ => return,
        };
        let converged = outcome.converged().then_some(last);
        self.direction.direction_mut().finish(converged);
        self.solutions.add(forecast, self.solver.point());
        self.tally.add(outcome.evaluations);
    }
}
