//! Running a model over instances, on all threads.

use crate::control::Control;
use crate::{Candidate, Performance, Result};
use km_perturb::learned::{Model, Trace, Trial, Workload};
use rayon::prelude::*;
use std::time::{Duration, Instant};

/// Each instance's trial in order, with its trace if `traced`. Cut short only after a stop.
pub fn measure(
    workload: &dyn Workload,
    model: &Model,
    instances: &[Vec<f64>],
    traced: bool,
    control: &mut Control<'_>,
) -> Result<Vec<(Trial, Trace)>> {
    let (threads, mut results) = (rayon::current_num_threads(), Vec::new());
    let mut share = 1;
    while results.len() < instances.len() && !control.out_of_grace() {
        let (began, rest) = (Instant::now(), &instances[results.len()..]);
        let round = &rest[..rest.len().min(share * threads)];
        let parts = round.par_chunks(round.len().div_ceil(threads)).map(|part| {
            let mut runner = workload.runner(model)?;
            let run = |parameters: &Vec<f64>| {
                let mut trace = Trace::default();
                (runner.run(parameters, traced.then_some(&mut trace)), trace)
            };
            Ok(part.iter().map(run).collect::<Vec<_>>())
        });
        results.extend(parts.collect::<Result<Vec<_>>>()?.into_iter().flatten());
        control.report(results.len(), instances.len());
        // Rounds grow until they are long enough to be efficient, and stay short enough to stop.
        if began.elapsed() < Duration::from_millis(50) {
            share = (4 * share).min(instances.len());
        }
    }
    Ok(results)
}

/// The record of each of two models. They take turns, and an instance's time is its least over the
/// passes, so that a slow spell of the machine is not taken for a difference between them.
pub fn compare(
    workload: &dyn Workload,
    models: &[Model; 2],
    instances: &[Vec<f64>],
    control: &mut Control<'_>,
) -> Result<[Performance; 2]> {
    const MOST_PASSES: usize = 12;
    const PATIENCE: Duration = Duration::from_secs(1);
    let (began, mut records) = (Instant::now(), <[Performance; 2]>::default());
    for pass in 0..MOST_PASSES {
        // The first pass also traces, which takes time. Only slow solves can do without a second.
        if began.elapsed() > if pass > 1 { PATIENCE } else { 10 * PATIENCE } {
            break;
        }
        for (model, record) in models.iter().zip(&mut records) {
            let results = measure(workload, model, instances, pass == 0, control)?;
            if pass == 0 {
                (record.trials, record.residuals) =
                    results.into_iter().map(|(trial, trace)| (trial, trace.residuals)).unzip();
            } else {
                let trials = record.trials.iter_mut().zip(results);
                trials
                    .for_each(|(best, (trial, _))| best.seconds = best.seconds.min(trial.seconds));
            }
        }
    }
    Ok(records)
}

/// How a model did on a set of instances. Fewer unsolved comes before less work.
#[derive(Debug, Clone, Copy)]
pub struct Score {
    pub unsolved: usize,
    pub work: f64,
    pub evaluations: f64,
}

impl Score {
    /// A gain smaller than this is within the error of the work estimate.
    const WORTHWHILE: f64 = 0.97;
    /// A model that does more than this share of the unlearned work is not worth having.
    const WORTH_A_MODEL: f64 = 0.9;

    /// `None` if the measurement was cut short.
    pub fn of(
        workload: &dyn Workload,
        model: &Model,
        instances: &[Vec<f64>],
        control: &mut Control<'_>,
    ) -> Result<Option<Self>> {
        let results = measure(workload, model, instances, false, control)?;
        let trials = Vec::from_iter(results.into_iter().map(|(trial, _)| trial));
        Ok((trials.len() == instances.len()).then(|| Self::of_trials(&trials)))
    }

    pub fn of_trials(trials: &[Trial]) -> Self {
        let mean =
            |value: fn(&Trial) -> f64| trials.iter().map(value).sum::<f64>() / trials.len() as f64;
        Self {
            unsolved: trials.iter().filter(|trial| !trial.solved).count(),
            work: mean(|trial| trial.work),
            evaluations: mean(|trial| trial.evaluations as f64),
        }
    }

    pub fn candidate(&self, name: String, unlearned: &Self, chosen: bool) -> Candidate {
        Candidate { name, evaluations: self.evaluations, work: self.work / unlearned.work, chosen }
    }

    pub fn beats(&self, other: &Self) -> bool {
        (self.unsolved, self.work) < (other.unsolved, Self::WORTHWHILE * other.work)
    }

    pub fn is_worth_a_model(&self, unlearned: &Self) -> bool {
        (self.unsolved, self.work) <= (unlearned.unsolved, Self::WORTH_A_MODEL * unlearned.work)
    }
}
