//! Split the instances, fit the candidates, keep the one that validates best, and test it.

use crate::control::Control;
use crate::fit::{self, ActiveSetsFit, Clusters, Context, Examples, Fit, Principal};
use crate::measure::{Score, compare, measure};
use crate::{Certificate, Progress, Result, Settings, Training};
use km_core::{Rng, check};
use km_perturb::learned::{Model, StartKind, Workload};
use std::ops::ControlFlow;

/// With fewer instances than this, no part is large enough to tell a gain from luck.
pub(crate) const FEWEST_INSTANCES: usize = 10;
/// With no miss, this many test instances certify 99%.
const CERTIFYING: usize = 300;
/// The most numbers in the instances that are used: 200 MB. Training holds them twice, and their
/// starts once.
const MOST_ENTRIES: usize = 25_000_000;
/// This many instances are solved with no model, and the rest from their active sets.
const PILOTS: usize = 12;
/// The numbers of active sets, or of kept factors, that are tried.
const SET_COUNTS: [usize; 2] = [8, 64];

pub(crate) const STOPPED_EARLY: &str = "training was stopped early. This is the best so far.";
pub(crate) const NOT_TESTED: &str = "there was no time left to run the test instances.";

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

/// `directions` are tried last, each on the best model before them.
pub(crate) fn train_with<'a>(
    workload: &'a dyn Workload,
    directions: &[&dyn Fit],
    settings: &Settings,
    control: Control<'a>,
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

    let result = Training::unlearned(workload.signature(), split);
    let (examples, rng) = (Examples::default(), Rng::new(settings.seed));
    let context = Context { workload, examples, rng, control, losses: Vec::new() };
    let mut trainer =
        Trainer { context, validation: Vec::new(), tried: Vec::new(), best: 0, result };
    if count < given {
        trainer.note(format!(
            "to bound the memory, {count} of the {given} instances were used, evenly spread."
        ));
    }
    if count < FEWEST_INSTANCES {
        trainer.note(too_few_instances(count));
    } else {
        if trainer.solve_instances(training, validation)? {
            trainer.learn(directions)?;
        }
        let independent =
            fit::look_independent(|p| workload.features(p), &instances[..split[0] + split[1]]);
        trainer.test(test, independent)?;
        if !independent && trainer.result.model.is_lookup() {
            trainer.index_the_latest(&instances)?;
        }
    }
    if trainer.context.control.stopped() {
        trainer.note(STOPPED_EARLY);
    }
    let Trainer { context, tried, best, result, .. } = trainer;
    let candidates = tried.iter().enumerate().map(|(index, Validated { name, score, .. })| {
        score.candidate(name.clone(), &tried[UNLEARNED].score, index == best)
    });
    Ok(Training { candidates: candidates.collect(), losses: context.losses, ..result })
}

pub(crate) fn too_few_instances(count: usize) -> String {
    format!(
        "too few instances to learn from: {count}, where {FEWEST_INSTANCES} is the least and a few \
         hundred work well. Nothing was trained."
    )
}

pub(crate) fn split(count: usize) -> [usize; 3] {
    let test = if count >= 1000 { (count / 5).max(CERTIFYING) } else { count / 5 };
    let validation = count * 3 / 20;
    [count - validation - test, validation, test]
}

struct Validated {
    /// The parts that it has learned.
    name: String,
    model: Model,
    score: Score,
}

/// The place of the unlearned solver among the validated models.
const UNLEARNED: usize = 0;

struct Trainer<'a> {
    context: Context<'a>,
    /// The validation instances that the unlearned solver solves.
    validation: Vec<Vec<f64>>,
    tried: Vec<Validated>,
    best: usize,
    result: Training,
}

impl Trainer<'_> {
    fn note(&mut self, note: impl Into<String>) {
        self.result.notes.push(note.into());
    }

    fn solve(&mut self, model: &Model, instances: &[Vec<f64>]) -> Result<Examples> {
        Examples::solve(self.context.workload, model, instances, &mut self.context.control)
    }

    /// Whether the solver keeps factors at typical starts, and those are switches.
    fn keeps_active_sets(&self) -> bool {
        let workload = self.context.workload;
        workload.abilities().keeps_factors && workload.start_kind() == StartKind::Switches
    }

    /// Returns whether enough were solved to learn from.
    fn solve_instances(&mut self, training: &[Vec<f64>], validation: &[Vec<f64>]) -> Result<bool> {
        let (mut pilot, mut unlearned) = (self.result.model.clone(), self.result.model.clone());
        self.context.control.begin("solving the instances");
        let few =
            Vec::from_iter(fit::spread(training.len(), PILOTS).map(|at| training[at].clone()));
        if self.context.workload.abilities().constants_are_units {
            let units = self.context.workload.suggest_constants(&few);
            pilot = pilot.with_constants(units.first().map_or(&[], Vec::as_slice))?;
            // With no start to measure, the units change no solve.
            unlearned = pilot.clone();
        } else if self.keeps_active_sets() && pilot.signature().dim > 0 {
            let solved = self.solve(&pilot, &few)?;
            if solved.len() > 0 {
                pilot = pilot.with_active_sets(Clusters::new(&solved).usual())?;
            }
        }
        self.context.examples = self.solve(&pilot, training)?;
        self.validation = self.solve(&pilot, validation)?.instances;
        if self.context.control.stopped() {
            return Ok(false);
        }
        let given = training.len() + validation.len();
        let unsolved = given - self.context.examples.len() - self.validation.len();
        if unsolved > 0 {
            self.note(format!(
                "{unsolved} of the {given} training and validation instances are infeasible, \
                 unbounded or not solved within the limits. They were left out."
            ));
        }
        if self.context.examples.len() < 2 || self.validation.is_empty() {
            self.note("too few solved instances are left. Nothing was trained.");
            return Ok(false);
        }
        Ok(self.validate("unlearned".into(), unlearned)?.is_some())
    }

    /// Tries active sets, constants, starts and directions, each on the best of those before.
    fn learn(&mut self, directions: &[&dyn Fit]) -> Result<()> {
        let (workload, mut base) = (self.context.workload, UNLEARNED);
        let has_start = workload.signature().dim > 0;
        let principal = Principal::of(workload, &self.context.examples.instances)?;
        let (abilities, takes_start) = (workload.abilities(), !workload.abilities().ignores_start);
        if self.keeps_active_sets() {
            if has_start && self.context.control.begin("clustering the active sets") {
                base = self.learn_active_sets(principal.as_ref(), takes_start)?;
            }
            // Where picking a set wins, sets repeat, and composing one has nothing to add.
            if !takes_start
                || self.result.model.active_sets().is_some_and(|sets| sets.lookup.is_some())
            {
                return Ok(());
            }
        }
        let Some(principal) = principal else {
            self.note("the instances' features do not vary. Nothing was trained.");
            return Ok(());
        };
        let (encoder, _) = principal.encoder(fit::MOST_COMPONENTS, &self.context)?;
        self.tried[base].model = self.tried[base].model.clone().with_encoder(encoder.clone());
        if !abilities.constants_are_units
            && self.consider(&fit::Constants, base)? == Some(self.best)
        {
            // A fixed point may depend on the constants.
            let instances = std::mem::take(&mut self.context.examples.instances);
            self.context.examples = self.solve(&self.result.model.clone(), &instances)?;
            base = self.best;
        }
        if !has_start
            || !self.context.control.begin("indexing the solutions")
            || self.context.examples.len() < 2
        {
            return Ok(());
        }
        self.consider(&fit::NearestStart(&principal), base)?;
        let Context { examples, rng, control, .. } = &mut self.context;
        // A large family gains most from its direction, and too few blends would fit the time to matter.
        if directions.is_empty() || workload.signature().dim <= fit::LARGEST_DENSE {
            examples.add_blends(workload, &self.tried[base].model, rng, control)?;
        }
        examples.components = fit::encode(workload, &encoder, &examples.instances);
        let network = self.consider(&fit::NetworkStart, base)?;
        let keeps_points = abilities.keeps_factors && !self.keeps_active_sets();
        for (network, count) in network.filter(|_| keeps_points).into_iter().cycle().zip(SET_COUNTS)
        {
            if self.consider(&fit::KeptFactors(count), network)? != Some(self.best) {
                break;
            }
        }

        let started = self.best;
        for &direction in directions {
            let tuned = self.consider(&fit::WithMemory(direction), started)?;
            // A direction that needs no start saves the cost of predicting one.
            if tuned == Some(self.best) && started != base {
                let model = self.result.model.clone().without_start();
                self.validate(self.name(base, direction, &model), model)?;
            }
        }
        Ok(())
    }

    /// Tries one active set and several. Returns the best model with one, for a start to add to.
    fn learn_active_sets(
        &mut self,
        principal: Option<&Principal>,
        has_common: bool,
    ) -> Result<usize> {
        let clusters = Clusters::new(&self.context.examples);
        let mut single =
            Vec::from_iter(self.consider(&ActiveSetsFit::Usual(&clusters), UNLEARNED)?);
        if has_common {
            single.extend(self.consider(&ActiveSetsFit::Common(&clusters), UNLEARNED)?);
        }
        for (principal, count) in principal.into_iter().cycle().zip(SET_COUNTS) {
            let nearest = ActiveSetsFit::Nearest(&clusters, principal, count);
            if self.consider(&nearest, UNLEARNED)? != Some(self.best) {
                break;
            }
        }
        let work = |index: &usize| self.tried[*index].score.work;
        Ok(single.into_iter().min_by(|a, b| work(a).total_cmp(&work(b))).unwrap_or(UNLEARNED))
    }

    /// In a closed loop the last instances are the most like those to come, and there is no
    /// certificate that using them would spoil.
    fn index_the_latest(&mut self, instances: &[Vec<f64>]) -> Result<()> {
        let base = self.result.model.clone().without_start();
        if self.context.control.begin("indexing the solutions") {
            self.context.examples = self.solve(&base, instances)?;
        }
        if !self.context.control.stopped()
            && let Some(principal) =
                Principal::of(self.context.workload, &self.context.examples.instances)?
            && let Some(model) = fit::NearestStart(&principal).fit(&base, &mut self.context)?
        {
            self.result.model = model;
            self.note(
                "after the test, the validation and test instances were added to the lookup.",
            );
        }
        Ok(())
    }

    fn name(&self, base: usize, part: &dyn Fit, fitted: &Model) -> String {
        let name = part.name(fitted);
        if base == UNLEARNED { name } else { format!("{} + {name}", self.tried[base].name) }
    }

    /// Fits a candidate on the validated model `base`, and validates it.
    fn consider(&mut self, candidate: &dyn Fit, base: usize) -> Result<Option<usize>> {
        let fitted = candidate.fit(&self.tried[base].model, &mut self.context)?;
        fitted.map_or(Ok(None), |model| self.validate(self.name(base, candidate, &model), model))
    }

    /// Returns the model's place among those tried, unless time ran out.
    fn validate(&mut self, name: String, model: Model) -> Result<Option<usize>> {
        let Context { workload, control, .. } = &mut self.context;
        control.begin("validating");
        let Some(score) = Score::of(*workload, &model, &self.validation, control)? else {
            return Ok(None);
        };
        let index = self.tried.len();
        if index > UNLEARNED
            && score.beats(&self.tried[self.best].score)
            && score.is_worth_a_model(&self.tried[UNLEARNED].score)
        {
            (self.best, self.result.model) = (index, model.clone());
        }
        self.tried.push(Validated { name, model, score });
        Ok(Some(index))
    }

    fn test(&mut self, test: &[Vec<f64>], independent: bool) -> Result<()> {
        let (workload, model) = (self.context.workload, self.result.model.clone());
        self.context.control.begin("testing");
        // K is fixed here, before any test instance is run: the worst validated count and a margin.
        let validated =
            measure(workload, &model, &self.validation, false, &mut self.context.control)?;
        let worst = validated.iter().map(|(trial, _)| trial.evaluations).max();

        let models = [Model::unlearned(workload.signature()), model];
        let [before, after] = compare(workload, &models, test, &mut self.context.control)?;
        if after.trials.len() < test.len() {
            self.note(NOT_TESTED);
            return Ok(());
        }
        self.result.certificate =
            worst.map(|worst| Certificate::of(worst, &after.trials, independent));
        (self.result.before, self.result.after) = (before, after);
        Ok(())
    }
}
