//! Split the instances, fit the candidates, keep the one that validates best, and test it.

use crate::control::Control;
use crate::fit::{self, Clusters, Examples};
use crate::measure::{Score, compare, measure};
use crate::{Candidate, Certificate, Performance, Progress, Result, Settings, Training};
use km_core::{Rng, check};
use km_perturb::learned::{Direction, Model, StartKind, Workload};
use std::ops::ControlFlow;

/// With fewer instances than this, no part is large enough to tell a gain from luck.
const FEWEST_INSTANCES: usize = 10;
/// With no miss, this many test instances certify 99%.
const CERTIFYING: usize = 300;
/// The most numbers in the instances that are used: 200 MB. Training holds them twice, and their
/// starts once.
const MOST_ENTRIES: usize = 25_000_000;
/// This many instances are solved with no model, and the rest from their active sets.
const PILOTS: usize = 12;
/// The numbers of active sets that are tried.
const SET_COUNTS: [usize; 2] = [8, 64];
const NEAREST: &str = "nearest start";

/// Learns a model for `workload`. It needs the instances alone, and no solutions.
///
/// The instances are split in order into training, validation and test parts. The unlearned solver
/// is one candidate, so the result does no harm on instances like these. `progress` may break to
/// stop early, which keeps the best model so far.
pub fn train(
    workload: &dyn Workload,
    settings: &Settings,
    mut progress: impl FnMut(Progress) -> ControlFlow<()> + Send,
) -> Result<Training> {
    train_with(workload, &[], settings, Control::new(settings, &mut progress))
}

/// Fits a direction for a model whose other parts are fixed.
pub(crate) type FitDirection<'a> =
    &'a dyn Fn(&Model, &Examples, &mut Rng, &mut Control<'_>) -> Result<Option<Direction>>;

pub(crate) fn train_with(
    workload: &dyn Workload,
    directions: &[(&'static str, FitDirection<'_>)],
    settings: &Settings,
    control: Control<'_>,
) -> Result<Training> {
    check::between("the effort", settings.effort, 0.0, 100.0)?;
    let given = check::count("the number of instances", workload.instances(), 1, usize::MAX)?;
    let most = (MOST_ENTRIES / workload.parameters(0).len().max(1)).max(2 * FEWEST_INSTANCES);
    let instances =
        Vec::from_iter(fit::spread(given, most).map(|index| workload.parameters(index)));
    let count = instances.len();
    let split = split(count);
    let (training, rest) = instances.split_at(split[0]);
    let (validation, test) = rest.split_at(split[1]);

    let result = Training {
        model: Model::unlearned(workload.signature()),
        candidates: Vec::new(),
        split,
        before: Performance::default(),
        after: Performance::default(),
        certificate: None,
        notes: Vec::new(),
        losses: Vec::new(),
    };
    let mut trainer = Trainer { workload, control, validation: Vec::new(), scores: vec![], result };
    if count < given {
        let note = format!(
            "to bound the memory, {count} of the {given} instances were used, evenly spread."
        );
        trainer.result.notes.push(note);
    }
    if count < FEWEST_INSTANCES {
        trainer.result.notes.push(format!(
            "too few instances to learn from: {count}, where {FEWEST_INSTANCES} is the least and \
             a few hundred work well. Nothing was trained."
        ));
    } else {
        trainer.learn(training, validation, directions, &mut Rng::new(settings.seed))?;
        let independent = fit::look_independent(workload, &instances[..split[0] + split[1]]);
        trainer.test(test, independent)?;
        if !independent && directions.is_empty() {
            trainer.index_the_latest(&instances)?;
        }
    }
    if trainer.control.stopped() {
        trainer.result.notes.push("training was stopped early. This is the best so far.".into());
    }
    Ok(trainer.result)
}

fn split(count: usize) -> [usize; 3] {
    let test = if count >= 1000 { (count / 5).max(CERTIFYING) } else { count / 5 };
    let validation = count * 3 / 20;
    [count - validation - test, validation, test]
}

struct Trainer<'a, 'c> {
    workload: &'a dyn Workload,
    control: Control<'c>,
    /// The validation instances that the unlearned solver solves.
    validation: Vec<Vec<f64>>,
    /// One for each of the result's candidates.
    scores: Vec<Score>,
    result: Training,
}

impl Trainer<'_, '_> {
    fn learn(
        &mut self,
        training: &[Vec<f64>],
        validation: &[Vec<f64>],
        directions: &[(&'static str, FitDirection<'_>)],
        rng: &mut Rng,
    ) -> Result<()> {
        let (workload, unlearned) = (self.workload, self.result.model.clone());
        self.control.begin("solving the instances");
        let pilot = self.pilot(training)?;
        let mut examples = Examples::solve(workload, &pilot, training, &mut self.control)?;
        self.validation =
            Examples::solve(workload, &pilot, validation, &mut self.control)?.instances;
        if self.control.stopped() {
            return Ok(());
        }
        let (given, solved) =
            (training.len() + validation.len(), examples.len() + self.validation.len());
        if solved < given {
            self.result.notes.push(format!(
                "{} of the {given} training and validation instances are infeasible, unbounded or \
                 not solved within the limits. They were left out.",
                given - solved
            ));
        }
        if examples.len() < 2 || self.validation.is_empty() {
            self.result
                .notes
                .push("too few solved instances are left. Nothing was trained.".into());
            return Ok(());
        }
        self.consider("unlearned", &unlearned)?;
        let mut base = unlearned;
        if let StartKind::ActiveSets { takes_start } = workload.start_kind() {
            base = self.learn_active_sets(&examples, takes_start)?;
            // Where picking a set wins, sets repeat, and composing one has nothing to add.
            if !takes_start
                || self.result.model.active_sets().is_some_and(|sets| sets.lookup.is_some())
            {
                return Ok(());
            }
        }
        let Some(encoder) = fit::encoder(workload, &examples.instances, fit::MOST_COMPONENTS)?
        else {
            self.result
                .notes
                .push("the instances' features do not vary. Nothing was trained.".into());
            return Ok(());
        };

        base = base.with_encoder(encoder.clone());
        if let Some(tuned) = fit::constants(workload, &base, &examples, &mut self.control)?
            && self.consider("constants", &tuned)?
        {
            // A fixed point may depend on the constants.
            examples = Examples::solve(workload, &tuned, &examples.instances, &mut self.control)?;
            base = tuned;
        }
        let has_start = base.signature().dim > 0;
        if !has_start || !self.control.begin("indexing the solutions") || examples.len() < 2 {
            return Ok(());
        }
        examples.encode(workload, &encoder);
        let prefix = if base.active_sets().is_some() {
            "one active set + ".into()
        } else {
            self.extending_the_best()
        };
        // The lookup reads few components, and only a direction would read the rest.
        let components = if directions.is_empty() { fit::KEY_LENGTH } else { fit::MOST_COMPONENTS };
        let nearest = fit::nearest(workload, &base, &examples, components)?;
        self.consider(&format!("{prefix}{NEAREST}"), &nearest)?;

        examples.add_blends(workload, &base, rng, &mut self.control)?;
        examples.encode(workload, &encoder);
        if self.control.begin("training the start network") {
            let (start, losses) =
                fit::network(&examples, workload.start_kind(), rng, &mut self.control)?;
            self.result.losses = losses;
            self.consider(&format!("{prefix}network start"), &base.clone().with_start(start)?)?;
        }

        let longer = self.extending_the_best();
        let started = if longer.is_empty() { base } else { self.result.model.clone() };
        for (name, fit) in directions {
            if self.control.stopped() {
                break;
            }
            let Some(direction) = fit(&started, &examples, rng, &mut self.control)? else {
                continue;
            };
            let model = started.clone().with_direction(direction)?;
            let model = fit::memory(workload, model, &examples, &mut self.control)?;
            // A direction that needs no start saves the cost of predicting one.
            if self.consider(&format!("{longer}{name}"), &model)? && longer != prefix {
                self.consider(&format!("{prefix}{name}"), &model.without_start())?;
            }
        }
        Ok(())
    }

    /// The model that solves the training instances: the active set of a few of them, if the solver
    /// can start from one.
    fn pilot(&mut self, training: &[Vec<f64>]) -> Result<Model> {
        let unlearned = self.result.model.clone();
        if matches!(self.workload.start_kind(), StartKind::ActiveSets { .. })
            && unlearned.signature().dim > 0
        {
            let few =
                Vec::from_iter(fit::spread(training.len(), PILOTS).map(|at| training[at].clone()));
            let solved = Examples::solve(self.workload, &unlearned, &few, &mut self.control)?;
            if solved.len() > 0 {
                return Ok(unlearned.with_active_sets(Clusters::new(&solved).usual())?);
            }
        }
        Ok(unlearned)
    }

    /// Tries one active set and several. Returns the best model with one, for a start to add to.
    fn learn_active_sets(&mut self, examples: &Examples, has_common: bool) -> Result<Model> {
        let unlearned = Model::unlearned(self.workload.signature());
        if unlearned.signature().dim == 0 || !self.control.begin("clustering the active sets") {
            return Ok(unlearned);
        }
        let (clusters, mut single) = (Clusters::new(examples), (f64::INFINITY, unlearned.clone()));
        let common = has_common.then(|| ("common active rows", clusters.common()));
        for (name, sets) in [("usual active set", clusters.usual())].into_iter().chain(common) {
            let (model, tried) = (unlearned.clone().with_active_sets(sets)?, self.scores.len());
            self.consider(name, &model)?;
            if let Some(score) = self.scores.get(tried).filter(|score| score.work < single.0) {
                single = (score.work, model);
            }
        }
        let mut last = 1;
        for count in SET_COUNTS {
            let Some(model) = clusters.nearest(self.workload, &unlearned, count)? else { break };
            let count = model.active_sets().map_or(0, |sets| sets.sets.len());
            if count <= std::mem::replace(&mut last, count)
                || !self.consider(&format!("nearest of {count} active sets"), &model)?
            {
                break;
            }
        }
        Ok(single.1)
    }

    /// In a closed loop the last instances are the most like those to come, and there is no
    /// certificate that using them would spoil.
    fn index_the_latest(&mut self, instances: &[Vec<f64>]) -> Result<()> {
        let is_lookup =
            self.result.candidates.iter().any(|c| c.chosen && c.name.ends_with(NEAREST));
        if !is_lookup || !self.control.begin("indexing the solutions") {
            return Ok(());
        }
        let base = self.result.model.clone().without_start();
        let examples = Examples::solve(self.workload, &base, instances, &mut self.control)?;
        if !self.control.stopped() && examples.len() >= 2 {
            self.result.model = fit::nearest(self.workload, &base, &examples, fit::KEY_LENGTH)?;
            let note =
                "after the test, the validation and test instances were added to the lookup.";
            self.result.notes.push(note.into());
        }
        Ok(())
    }

    /// The beginning of the name of a candidate that adds to the best so far.
    fn extending_the_best(&self) -> String {
        let best = self.result.candidates.iter().skip(1).find(|candidate| candidate.chosen);
        best.map_or(String::new(), |candidate| format!("{} + ", candidate.name))
    }

    /// Validates `model`, and returns whether it is the new best.
    fn consider(&mut self, name: &str, model: &Model) -> Result<bool> {
        self.control.begin("validating");
        let score = Score::of(self.workload, model, &self.validation, &mut self.control)?;
        let Some(score) = score else { return Ok(false) };
        let candidates = &mut self.result.candidates;
        let best = candidates.iter().position(|candidate| candidate.chosen);
        let chosen = best.is_none_or(|best| {
            score.beats(&self.scores[best]) && score.is_worth_a_model(&self.scores[0])
        });
        if chosen {
            candidates.iter_mut().for_each(|candidate| candidate.chosen = false);
            self.result.model = model.clone();
        }
        self.scores.push(score);
        let work = score.work / self.scores[0].work;
        candidates.push(Candidate {
            name: name.into(),
            evaluations: score.evaluations,
            work,
            chosen,
        });
        Ok(chosen)
    }

    fn test(&mut self, test: &[Vec<f64>], independent: bool) -> Result<()> {
        let (workload, model) = (self.workload, self.result.model.clone());
        self.control.begin("testing");
        // K is fixed here, before any test instance is run: the worst validated count and a margin.
        let validated = measure(workload, &model, &self.validation, false, &mut self.control)?;
        let worst = validated.iter().map(|(trial, _)| trial.evaluations).max();
        let limit = worst.map(|worst| worst + worst.div_ceil(4));

        let models = [Model::unlearned(workload.signature()), model];
        let [before, after] = compare(workload, &models, test, &mut self.control)?;
        if after.trials.len() < test.len() {
            self.result.notes.push("there was no time left to run the test instances.".into());
            return Ok(());
        }
        self.result.certificate = limit.map(|limit| {
            let missed = after.trials.iter().filter(|t| !t.solved || t.evaluations > limit).count();
            Certificate::new(limit, test.len(), missed, independent)
        });
        (self.result.before, self.result.after) = (before, after);
        Ok(())
    }
}
