//! Training by running an accelerator over the instances.

use crate::control::Control;
use crate::family::named;
use crate::fit;
use crate::measure::Score;
use crate::trainer::{FEWEST_INSTANCES, NOT_TESTED, STOPPED_EARLY, split, too_few_instances};
use crate::{Certificate, Performance, Progress, Result, Settings, Training};
use km_core::{Family, Operator, Solution, Step, check};
use km_perturb::Accelerator;
use km_perturb::learned::{FamilySolver, Model, Signature, Trial};
use std::ops::ControlFlow;
use std::time::Instant;

/// An unlearned solve may cost as much as ten learned ones, so only this many are run on each of
/// the validation and test parts.
const UNLEARNED_SOLVES: usize = 2;

/// Runs an [`Accelerator`] over the instances, and freezes what it has learned into a model for
/// [`FamilySolver`]. The first instance starts from `x0`, or from zero.
///
/// It costs about one learned solve for each instance, far less than
/// [`train_family`](crate::train_family), and overruns the time limit by one evaluation at most.
/// With no [`evaluation_cost`](Settings::evaluation_cost), only evaluations count as work.
pub fn train_online<F: Family>(
    family: &F,
    instances: &[Vec<f64>],
    x0: Option<&[f64]>,
    solving: km_core::Settings,
    settings: &Settings,
    mut progress: impl FnMut(Progress) -> ControlFlow<()> + Send,
) -> Result<Training> {
    let control = Control::new(settings, &mut progress);
    let cost =
        settings.evaluation_cost.map(|c| check::positive("the evaluation cost", c)).transpose()?;
    let count = check::count("the number of instances", instances.len(), 1, usize::MAX)?;
    let width = family.features(&instances[0]).len();
    for (index, instance) in instances.iter().enumerate() {
        check::vector("the list of features", width, &family.features(instance))
            .map_err(named(index))?;
    }
    let mut operator = family.default_operator(&instances[0]).map_err(named(0))?;
    let dim = operator.dim();
    let x0 = x0.map_or_else(|| vec![0.0; dim], <[f64]>::to_vec);
    let mut blank = Accelerator::new(solving);
    blank.start_on(&mut operator, Some(&x0), &[])?;

    let mut training = Training::unlearned(Signature::of_family(dim), split(count));
    training.model = training.model.with_accelerator(&blank)?;
    if count < FEWEST_INSTANCES {
        training.notes.push(too_few_instances(count));
        return Ok(training);
    }
    let mut trainer = Trainer { family, instances, x0, solving, cost, control };
    trainer.train(&mut training)?;
    if trainer.control.stopped() {
        training.notes.push(STOPPED_EARLY.into());
    }
    Ok(training)
}

struct Trainer<'a, F> {
    family: &'a F,
    instances: &'a [Vec<f64>],
    x0: Vec<f64>,
    solving: km_core::Settings,
    cost: Option<f64>,
    control: Control<'a>,
}

impl<F: Family> Trainer<'_, F> {
    fn train(&mut self, training: &mut Training) -> Result<()> {
        let ([learning, validation, test], unlearned) = (training.split, training.model.clone());
        let (seen, mut accelerator) = (learning + validation, Accelerator::new(self.solving));
        let mut evaluations = self.learn(&mut accelerator, 0..learning)?;
        if accelerator.solves() == 0 {
            training.notes.push("no instance was solved. Nothing was trained.".into());
            return Ok(());
        }
        let early = unlearned.clone().with_accelerator(&accelerator)?;
        let few = learning..learning + validation.min(UNLEARNED_SOLVES);
        let before = self.measure("validating", &unlearned, few.clone())?;
        let after = self.measure("validating", &early, few.clone())?;
        // Each of these is solved before it is learned, so its count is that of an unseen instance.
        evaluations.extend(self.learn(&mut accelerator, learning..seen)?);

        let learned = unlearned.clone().with_accelerator(&accelerator)?;
        let is_validated = after.trials.len() == few.len();
        let [before, after] = [before, after].map(|run| Score::of_trials(&run.trials));
        let is_kept = !is_validated || after.is_worth_a_model(&before);
        let name = format!("earlier solutions, and {} slow modes in memory", learned.modes());
        training.candidates = vec![
            before.candidate("unlearned".into(), &before, !is_kept),
            after.candidate(name, &before, is_kept),
        ];
        if is_kept {
            training.model = learned;
        }

        // K is fixed here, before any test instance is run: the worst validated count and a margin.
        let worst = evaluations.iter().skip(learning).max().filter(|_| is_kept);
        let before =
            self.measure("testing", &unlearned, seen..seen + test.min(UNLEARNED_SOLVES))?;
        let after = self.measure("testing", &training.model, seen..seen + test)?;
        if after.trials.len() < test {
            training.notes.push(NOT_TESTED.into());
            return Ok(());
        }
        let independent =
            fit::look_independent(|p| self.family.features(p), &self.instances[..seen]);
        training.certificate =
            worst.map(|&worst| Certificate::of(worst, &after.trials, independent));
        (training.before, training.after) = (before, after);
        Ok(())
    }

    /// The evaluations that each instance took, until the time is up.
    fn learn(&mut self, accelerator: &mut Accelerator, part: Part) -> Result<Vec<usize>> {
        let mut evaluations = Vec::new();
        self.control.stage = "solving the instances";
        for index in part {
            let (instance, total) = (&self.instances[index], self.instances.len());
            if !self.control.report(index, total) {
                break;
            }
            let mut operator = self.family.default_operator(instance).map_err(named(index))?;
            let x0 = (accelerator.solves() == 0).then_some(&self.x0[..]);
            accelerator.settings = self.control.limited(self.solving);
            let features = self.family.features(instance);
            let solution = accelerator.solve(&mut operator, x0, &features).map_err(named(index))?;
            evaluations.push(solution.outcome.evaluations);
        }
        Ok(evaluations)
    }

    /// The trials of `model` that were over before the time was up.
    fn measure(&mut self, stage: &'static str, model: &Model, part: Part) -> Result<Performance> {
        let mut performance = Performance::default();
        self.control.stage = stage;
        for (done, index) in part.clone().enumerate() {
            if !self.control.report(done, part.len()) {
                break;
            }
            let settings = self.control.limited(self.solving);
            let mut solver = FamilySolver::new(self.family, model.clone(), settings)?;
            let (began, mut residuals) = (Instant::now(), Vec::new());
            let trace = |step: &Step<'_>| {
                residuals.push(step.residual_norm);
                ControlFlow::Continue(())
            };
            let Solution { outcome, .. } = solver
                .solve_from(&self.instances[index], Some(&self.x0), trace)
                .map_err(named(index))?;
            let (seconds, calls) = (began.elapsed().as_secs_f64(), outcome.evaluations as f64);
            let work = self.cost.map_or(calls, |cost| solver.work() + cost * calls);
            if self.control.report(done + 1, part.len()) {
                let trial = Trial::new(outcome.converged(), outcome.evaluations, work, seconds);
                performance.trials.push(trial);
                performance.residuals.push(residuals);
            }
        }
        Ok(performance)
    }
}

/// The indices of some instances.
type Part = std::ops::Range<usize>;
