//! Every method on one family.

use crate::classical::{Tuned, measure_direction};
use crate::families::{Problem, SETTINGS};
use crate::newton::Newton;
use crate::output::Output;
use crate::record::{Answer, Record};
use crate::studies::accelerators::TUNING_INSTANCES;
use crate::studies::paper;
use anyhow::Result;
use km_core::Rng;
use km_experiments::random;
use km_learn::{Candidate, Training};
use km_perturb::learned::{FamilySolver, Model, PaperNetwork};
use rayon::prelude::*;
use std::ops::ControlFlow;

/// What training is given. It keeps 45% of them to validate and certify.
pub const TRAINING_INSTANCES: usize = 1000;
pub const TEST_INSTANCES: usize = 200;
/// How far the test instances are moved, in deviations of their parameters.
pub const DRIFTS: [f64; 7] = [0.0, 0.5, 1.0, 1.5, 2.0, 3.0, 6.0];
const DRIFTED_INSTANCES: usize = 32;
/// The close methods are timed in turn this often, so that a slow spell falls on them all.
const PASSES: usize = 4;
/// Far from its distribution a lasso is nearly degenerate, and a few instances take millions of
/// evaluations with or without a model.
const LIMIT: usize = 50_000_000;

/// The rows of the table, in the order of [`Round::records`].
pub const METHODS: [&str; 7] =
    ["plain", "paper-lstm", "classical-fewest", "classical-fastest", "newton", "unlearned", "ours"];

/// One family with every seed.
pub struct Comparison {
    pub family: &'static str,
    /// The classical methods that took the fewest evaluations and the least time in tuning.
    pub classical: [String; 2],
    pub rounds: Vec<Round>,
}

/// One family with one seed.
pub struct Round {
    pub seed: u64,
    pub records: [Record; METHODS.len()],
    pub candidates: Vec<Candidate>,
    /// The model at each of [`DRIFTS`].
    pub drifted: Vec<Cost>,
    /// Each of the models with random weights.
    pub random: Vec<Cost>,
}

/// A model beside the unlearned solver, on the same instances.
#[derive(Clone, Copy)]
pub struct Cost {
    /// Its evaluations over the unlearned solver's.
    pub ratio: f64,
    pub unsolved: usize,
}

/// Moves the progress bar by two steps for the family, and one for each seed.
pub fn run<P: Problem>(problem: &P, seeds: &[u64], output: &Output) -> Result<Comparison> {
    let family = problem.name();
    let tuning = problem.sample(TUNING_INSTANCES, 0.0, &mut Rng::new(seeds[0]).fork());
    let tune = || {
        let tuned = Tuned::all(problem, &tuning);
        output.step(format!("{family}: tuned the classical methods"));
        tuned
    };
    let ours = |&seed: &u64| {
        let instances = problem.sample(TRAINING_INSTANCES, 0.0, &mut Rng::new(seed).fork());
        let settings = km_learn::Settings::default().with_seed(seed);
        let training = km_learn::train_family(problem, &instances, *SETTINGS, &settings, |_| {
            ControlFlow::Continue(())
        });
        output.step(format!("{family}: trained our model with seed {seed}"));
        Ok(training?)
    };
    let papers = || {
        let network = paper::train(problem, seeds[0], |_, _| ());
        output.step(format!("{family}: trained the paper's network"));
        network
    };
    // All the training shares the threads. The clock is read afterwards, with nothing else running.
    let (network, (tuned, trainings)) = rayon::join(papers, || {
        rayon::join(tune, || seeds.par_iter().map(ours).collect::<Result<Vec<_>>>())
    });
    let (tuned, network) = (baselines(problem, &tuned?, &tuning)?, network?);
    let newton = Newton::tuned(problem, &tuning)?;
    let rounds = trainings?.into_iter().zip(seeds).map(|(training, &seed)| {
        round(problem, &tuned, newton.as_ref(), (training, network.clone()), seed)
    });
    let classical =
        [tuned[1], tuned[2]].map(|t| format!("{} ({})", t.method.name(), t.describe(problem)));
    Ok(Comparison { family, classical, rounds: rounds.collect::<Result<_>>()? })
}

/// The plain iteration, the method with the fewest evaluations and the one with the least time.
fn baselines(problem: &impl Problem, tuned: &[Tuned], tuning: &[Vec<f64>]) -> Result<[Tuned; 3]> {
    let records = tuned.iter().map(|tuned| tuned.measure(problem, tuning));
    let records = records.collect::<Result<Vec<_>>>()?;
    let best = |cost: fn(&Record) -> f64| {
        let cheaper =
            |best: usize, k: usize| if cost(&records[k]) < cost(&records[best]) { k } else { best };
        tuned[(0..tuned.len()).fold(0, cheaper)]
    };
    Ok([tuned[0], best(|record| record.evaluations), best(|record| record.seconds)])
}

fn round<P: Problem>(
    problem: &P,
    [plain, fewest, fastest]: &[Tuned; 3],
    newton: Option<&Newton<'_, P>>,
    (Training { model, candidates, .. }, network): (Training, PaperNetwork),
    seed: u64,
) -> Result<Round> {
    let mut rng = Rng::new(!seed);
    let test = problem.sample(TEST_INSTANCES, 0.0, &mut rng);
    let measure = |model: Model| {
        let mut solve = solver(problem, model)?;
        Record::measure(problem, &test, |parameters, _| solve(parameters))
    };
    let methods = || -> Result<_> {
        Ok([
            fewest.measure(problem, &test)?,
            fastest.measure(problem, &test)?,
            newton.map_or(Ok(Record::absent()), |newton| newton.measure(&test))?,
            measure(Model::unlearned(model.signature().clone()))?,
            measure(model.clone())?,
        ])
    };
    let mut close = methods()?;
    for _ in 1..PASSES {
        let again = close.iter_mut().zip(methods()?);
        again.for_each(|(record, again)| record.seconds = record.seconds.min(again.seconds));
    }
    let [fewest, fastest, newton, unlearned, ours] = close;
    let (plain, paper) =
        (plain.measure(problem, &test)?, measure_direction(problem, &test, network)?);
    let records = [plain, paper, fewest, fastest, newton, unlearned, ours];
    let drifted = DRIFTS.map(|drift| problem.sample(DRIFTED_INSTANCES, drift, &mut rng));
    let drifted = drifted.par_iter().map(|instances| cost(problem, &model, instances));
    let random = random::with_directions(model.signature(), test[0].len(), &mut rng)?;
    let random = random.par_iter().map(|model| cost(problem, model, &test));
    let (drifted, random) = (drifted.collect::<Result<_>>()?, random.collect::<Result<_>>()?);
    Ok(Round { seed, records, candidates, drifted, random })
}

/// Without a model it is Anderson acceleration.
fn solver<P: Problem>(problem: &P, model: Model) -> Result<impl FnMut(&[f64]) -> Result<Answer>> {
    let mut solver = FamilySolver::new(problem, model, SETTINGS.with_max_evaluations(LIMIT))?;
    Ok(move |parameters: &[f64]| Ok(solver.solve(parameters)?.into()))
}

fn cost<P: Problem>(problem: &P, model: &Model, instances: &[Vec<f64>]) -> Result<Cost> {
    let count = |model: Model| -> Result<(usize, usize)> {
        let mut solve = solver(problem, model)?;
        instances.iter().try_fold((0, 0), |(evaluations, unsolved), parameters| {
            let answer = solve(parameters)?;
            Ok((evaluations + answer.evaluations, unsolved + usize::from(!answer.solved)))
        })
    };
    let (unlearned, _) = count(Model::unlearned(model.signature().clone()))?;
    let (evaluations, unsolved) = count(model.clone())?;
    Ok(Cost { ratio: evaluations as f64 / unlearned as f64, unsolved })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::families::{BallPlane, Game, Lasso};
    use km_core::Operator;
    use km_perturb::learned::Signature;

    #[test]
    fn random_weights_cost_at_most_a_quarter_more_than_no_model() {
        fn check<P: Problem>(problem: &P) {
            let mut rng = Rng::new(0);
            let test = problem.sample(30, 0.0, &mut rng);
            let signature = Signature::of_family(problem.default_operator(&test[0]).unwrap().dim());
            let models = random::with_directions(&signature, test[0].len(), &mut rng);
            for model in models.unwrap() {
                let Cost { ratio, unsolved } = cost(problem, &model, &test).unwrap();
                assert!(ratio <= 1.25 && unsolved == 0, "{}: {ratio}", problem.name());
            }
        }
        check(&BallPlane);
        check(&Lasso::unstructured().unwrap());
        check(&Game::new().unwrap());
    }
}
