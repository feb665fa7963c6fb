//! Measuring a method on a set of instances.

use crate::families::Problem;
use anyhow::Result;
use km_core::Solution;
use std::time::{Duration, Instant};

/// The time is that of the fastest of this many passes, which other programs disturb the least.
const PASSES: usize = 20;
/// No pass begins after this long.
const ENOUGH: Duration = Duration::from_millis(25);

/// Is told the residual at each evaluation.
pub type Observer<'a> = &'a mut dyn FnMut(f64);

/// What one solve gave.
pub struct Answer {
    pub x: Vec<f64>,
    pub evaluations: usize,
    pub solved: bool,
}

impl From<Solution> for Answer {
    fn from(Solution { x, outcome, .. }: Solution) -> Self {
        Self { x, evaluations: outcome.evaluations, solved: outcome.converged() }
    }
}

/// How a method did. Means are over all instances, the unsolved ones too.
#[derive(Debug, Clone, Default)]
pub struct Record {
    pub evaluations: f64,
    pub unsolved: usize,
    pub seconds: f64,
    /// The worst error of a solved instance, by a check that does not use the method.
    pub error: f64,
    /// The median residual at each evaluation, until half of the instances are solved.
    pub curve: Vec<f64>,
}

impl Record {
    /// For a method that does not suit the family.
    pub fn absent() -> Self {
        Self { evaluations: f64::NAN, seconds: f64::NAN, ..Self::default() }
    }

    /// Solves every instance on this thread. The time includes building its operator.
    pub fn measure(
        problem: &impl Problem,
        instances: &[Vec<f64>],
        mut solve: impl FnMut(&[f64], Observer<'_>) -> Result<Answer>,
    ) -> Result<Self> {
        let (mut record, mut runs) = (Self::default(), Vec::new());
        for parameters in instances {
            let mut residuals = Vec::new();
            let answer = solve(parameters, &mut |residual| residuals.push(residual))?;
            record.evaluations += answer.evaluations as f64 / instances.len() as f64;
            if answer.solved {
                record.error = record.error.max(problem.error(parameters, &answer.x));
            } else {
                record.unsolved += 1;
            }
            runs.push(residuals);
        }
        let pass = || instances.iter().try_for_each(|p| solve(p, &mut |_| ()).map(drop));
        record.seconds = fastest(pass)? / instances.len() as f64;
        let length = median(runs.iter().map(|run| run.len() as f64)) as usize;
        let at = |t: usize| median(runs.iter().map(|run| run[t.min(run.len() - 1)]));
        record.curve = (0..length).map(at).collect();
        Ok(record)
    }

    /// The record of several equally large sets together.
    pub fn pooled<'a>(records: impl ExactSizeIterator<Item = &'a Self> + Clone) -> Self {
        Self {
            evaluations: mean(records.clone().map(|record| record.evaluations)),
            unsolved: records.clone().map(|record| record.unsolved).sum(),
            seconds: mean(records.clone().map(|record| record.seconds)),
            error: records.map(|record| record.error).fold(0.0, f64::max),
            curve: Vec::new(),
        }
    }

    /// `mean_evaluations,unsolved,mean_seconds`.
    pub fn csv(&self) -> String {
        format!("{:.3},{},{:.3e}", self.evaluations, self.unsolved, self.seconds)
    }

    /// Evaluations, unsolved, time and error, under [`COLUMNS`](Self::COLUMNS).
    pub fn cells(&self) -> Vec<String> {
        vec![
            format!("{:.1}", self.evaluations),
            self.unsolved.to_string(),
            format!("{:.1}", 1e6 * self.seconds),
            format!("{:.0e}", self.error),
        ]
    }

    pub const COLUMNS: &str = "evaluations,unsolved,µs,worst error";
}

/// The seconds that the fastest of a few calls takes.
pub fn fastest(mut pass: impl FnMut() -> Result<()>) -> Result<f64> {
    let (first, mut best) = (Instant::now(), f64::INFINITY);
    for _ in (0..PASSES).take_while(|_| first.elapsed() < ENOUGH) {
        let began = Instant::now();
        pass()?;
        best = best.min(began.elapsed().as_secs_f64());
    }
    Ok(best)
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    let middle = values.len() / 2;
    *values.select_nth_unstable_by(middle, f64::total_cmp).1
}

pub fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}
