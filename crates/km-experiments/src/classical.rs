//! The classical accelerators as baselines, each tuned on training instances.

use crate::families::{Problem, SETTINGS};
use crate::record::{Answer, Observer, Record};
use anyhow::Result;
use km_core::{Operator, Perturbation, Plain, Settings, Solution, Solver};
use km_perturb::{Anderson, Broyden, FastKm, Halpern, Inertia, Safeguard};
use rayon::prelude::*;
use std::ops::ControlFlow;

/// Relaxations, as the share `αλ` of their range.
const SHARES: &[f64] = &[0.5, 0.1, 0.2, 0.35, 0.65, 0.8, 0.9, 0.99];
const MEMORIES: &[f64] = &[10.0, 1.0, 2.0, 3.0, 5.0, 20.0, 40.0, 80.0];
const INERTIAS: &[f64] = &[0.5, 0.1, 0.3, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.96];
const ALPHAS: &[f64] = &[5.0, 2.1, 3.0, 10.0, 20.0, 50.0];
const RESTARTS: &[f64] = &[0.2, 0.0, 0.001, 0.01, 0.05, 0.1, 0.35, 0.5, 0.8];
const UNUSED: &[f64] = &[0.0];
/// The search begins on this many instances. It ends there for a method that still takes more
/// than `SLOW` evaluations on each: such counts vary smoothly, and are dear to measure.
const ROUGH_INSTANCES: usize = 4;
const SLOW: usize = 500;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Method {
    Plain,
    Anderson,
    Broyden,
    Inertial,
    FastKm,
    Halpern,
}

impl Method {
    pub const ALL: [Self; 6] =
        [Self::Plain, Self::Anderson, Self::Broyden, Self::Inertial, Self::FastKm, Self::Halpern];

    pub fn name(self) -> &'static str {
        match self {
            Self::Plain => "plain",
            Self::Anderson => "anderson",
            Self::Broyden => "broyden",
            Self::Inertial => "inertial",
            Self::FastKm => "fast-km",
            Self::Halpern => "halpern",
        }
    }

    /// The values to try for each of [`Tuned::values`].
    fn axes(self, problem: &impl Problem) -> [&'static [f64]; 4] {
        let [(_, first), (_, second)] = self.parameters();
        [problem.steps().1, SHARES, first, second]
    }

    /// The name and the values to try of each of its own two parameters.
    fn parameters(self) -> [(&'static str, &'static [f64]); 2] {
        match self {
            Self::Plain => [("", UNUSED); 2],
            Self::Anderson | Self::Broyden => [("memory", MEMORIES), ("", UNUSED)],
            Self::Inertial => [("θ", INERTIAS), ("", UNUSED)],
            Self::FastKm => [("α", ALPHAS), ("restart", RESTARTS)],
            Self::Halpern => [("restart", RESTARTS), ("", UNUSED)],
        }
    }
}

/// A method with a value for everything that it lets one choose.
#[derive(Debug, Clone, Copy)]
pub struct Tuned {
    pub method: Method,
    guarded: bool,
    /// The step size, the share of the relaxation's range, and the method's own two.
    values: [f64; 4],
}

impl Tuned {
    /// Tunes the method with and without the safeguard, and keeps the better.
    fn new(method: Method, problem: &impl Problem, training: &[Vec<f64>]) -> Result<Self> {
        let tune = |guarded: bool| {
            let first = Self { method, guarded, values: method.axes(problem).map(|axis| axis[0]) };
            let (cost, rough) = first.descend(problem, &training[..ROUGH_INSTANCES])?;
            if cost > ROUGH_INSTANCES * SLOW {
                return Ok((rough.cost(problem, training, usize::MAX)?, rough));
            }
            rough.descend(problem, training)
        };
        let (bare, guarded) = rayon::join(|| tune(false), || tune(true));
        let (bare, guarded) = (bare?, guarded?);
        Ok(if guarded.0 < bare.0 { guarded.1 } else { bare.1 })
    }

    /// Searches one parameter at a time until none improves. Returns the cost too.
    fn descend(mut self, problem: &impl Problem, instances: &[Vec<f64>]) -> Result<(usize, Self)> {
        let axes = self.method.axes(problem);
        let (mut cost, mut settled) = (self.cost(problem, instances, usize::MAX)?, 0);
        for (k, axis) in axes.iter().enumerate().rev().cycle() {
            let mut trial = self;
            let tried = self.values[k];
            for &value in axis.iter().filter(|&&value| value != tried) {
                trial.values[k] = value;
                let trial_cost = trial.cost(problem, instances, cost)?;
                if trial_cost < cost {
                    (self, cost, settled) = (trial, trial_cost, 0);
                }
            }
            settled += 1;
            if settled == axes.len() {
                break;
            }
        }
        Ok((cost, self))
    }

    /// Every method, tuned, the plain iteration first.
    pub fn all(problem: &impl Problem, training: &[Vec<f64>]) -> Result<Vec<Self>> {
        Method::ALL.par_iter().map(|&method| Self::new(method, problem, training)).collect()
    }

    /// The evaluations for all the instances, counted only until they pass `limit`.
    fn cost(&self, problem: &impl Problem, all: &[Vec<f64>], limit: usize) -> Result<usize> {
        let (mut solve, mut total) = (self.solver(problem)?, 0);
        for parameters in all {
            total += solve(parameters, &mut |_| ())?.evaluations;
            if total > limit {
                break;
            }
        }
        Ok(total)
    }

    pub fn measure(&self, problem: &impl Problem, instances: &[Vec<f64>]) -> Result<Record> {
        Record::measure(problem, instances, self.solver(problem)?)
    }

    pub fn describe(&self, problem: &impl Problem) -> String {
        let [(first, _), (second, _)] = self.method.parameters();
        let named = [problem.steps().0, "αλ", first, second].into_iter().zip(self.values);
        let used = named.filter(|(name, _)| !name.is_empty());
        let guard = self.guarded.then(|| "safeguard".into());
        let parts = used.map(|(name, value)| format!("{name} {value}")).chain(guard);
        parts.collect::<Vec<_>>().join(", ")
    }

    fn solver<P: Problem>(
        &self,
        problem: &P,
    ) -> Result<impl FnMut(&[f64], Observer<'_>) -> Result<Answer>> {
        let [step, share, first, second] = self.values;
        let mut direction: Box<dyn Perturbation<P::Operator>> = match self.method {
            Method::Plain => Box::new(Plain),
            Method::Anderson => Box::new(Anderson::new(first as usize)?),
            Method::Broyden => Box::new(Broyden::new(first as usize)?),
            Method::Inertial => Box::new(Inertia::new(first)?),
            Method::FastKm => Box::new(FastKm::new(first, second)?),
            Method::Halpern => Box::new(Halpern::new(first)?),
        };
        if self.guarded {
            direction = Box::new(Safeguard::new(direction));
        }
        let mut solver = Solver::new(0);
        Ok(move |parameters: &[f64], observer: Observer<'_>| {
            let operator = problem.operator(parameters, &[step])?;
            let settings = SETTINGS.with_relaxation(share / operator.averagedness());
            run(&mut solver, operator, &mut direction, settings, observer)
        })
    }
}

/// Measures a direction on the default operator, with the default relaxation.
pub fn measure_direction<P: Problem>(
    problem: &P,
    instances: &[Vec<f64>],
    mut direction: impl Perturbation<P::Operator>,
) -> Result<Record> {
    let mut solver = Solver::new(0);
    Record::measure(problem, instances, |parameters, observer| {
        let operator = problem.default_operator(parameters)?;
        run(&mut solver, operator, &mut direction, *SETTINGS, observer)
    })
}

/// One run from the origin.
fn run<O: Operator>(
    solver: &mut Solver,
    mut operator: O,
    direction: impl Perturbation<O>,
    settings: Settings,
    observer: Observer<'_>,
) -> Result<Answer> {
    let origin = vec![0.0; operator.dim()];
    let outcome = solver.start(&mut operator, direction, &origin, settings)?.observe(|step, _| {
        observer(step.residual_norm);
        ControlFlow::Continue(())
    });
    Ok(Solution::new(&mut operator, solver.point().to_vec(), outcome).into())
}
