//! Running a model over instances, on all threads.

use crate::Result;
use crate::control::Control;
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
        let trials = || results.iter().map(|(trial, _)| trial);
        let mean =
            |value: fn(&Trial) -> f64| trials().map(value).sum::<f64>() / results.len() as f64;
        Ok((results.len() == instances.len()).then(|| Self {
            unsolved: trials().filter(|trial| !trial.solved).count(),
            work: mean(|trial| trial.work),
            evaluations: mean(|trial| trial.evaluations as f64),
        }))
    }

    pub fn beats(&self, other: &Self) -> bool {
        (self.unsolved, self.work) < (other.unsolved, Self::WORTHWHILE * other.work)
    }

    pub fn is_worth_a_model(&self, unlearned: &Self) -> bool {
        (self.unsolved, self.work) <= (unlearned.unsolved, Self::WORTH_A_MODEL * unlearned.work)
    }
}
