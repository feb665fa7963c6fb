//! A pattern search over the operator's constants, the relaxation and Anderson's memory.
//!
//! The count of evaluations is a step function of these, so it is searched and not differentiated.

use super::{Context, Fit, LARGEST_DENSE, for_training, spread};
use crate::Result;
use crate::control::Control;
use crate::measure::Score;
use km_core::Constant;
use km_perturb::learned::{Model, Workload};

/// The instances that each trial is run on.
const SAMPLE: usize = 96;
/// Dear instances are fewer: enough for this many multiply–adds, but at least four.
const SAMPLE_WORK: f64 = 3e9;
const MEMORIES: [usize; 6] = [10, 7, 5, 3, 20, 40];
const RELAXATIONS: [f64; 4] = [0.3, 0.5, 0.7, 0.9];
/// Each sweep multiplies and divides each constant by one of these.
const FACTORS: [f64; 4] = [4.0, 2.0, 1.4, 1.15];
const MOST_MOVES: usize = 6;

/// The best constants found, if any beat those of the base.
pub struct Constants;

impl Fit for Constants {
    fn name(&self, _: &Model) -> String {
        "constants".into()
    }

    fn fit(&self, base: &Model, context: &mut Context<'_>) -> Result<Option<Model>> {
        let workload = context.workload;
        let Some(mut search) = Search::new(base, context)? else { return Ok(None) };
        for constants in workload.suggest_constants(&search.sample) {
            search.try_out(base.clone().with_constants(&constants)?)?;
        }
        if let Some(ranges) = workload.constants() {
            let mut values: Vec<f64> = ranges.iter().map(Constant::default_value).collect();
            for factor in FACTORS {
                for (k, range) in ranges.iter().enumerate() {
                    for factor in [factor, 1.0 / factor] {
                        for _ in 0..MOST_MOVES {
                            let mut moved = values.clone();
                            moved[k] = range.clamp(factor * values[k]);
                            if !search.try_out(search.best.clone().with_constants(&moved)?)? {
                                break;
                            }
                            values = moved;
                        }
                    }
                }
            }
            search.try_relaxations()?;
            search.try_memories()?;
        }
        Ok(search.moved.then_some(search.best))
    }
}

/// A direction, with the memory that suits it, and for slow modes the relaxation of the other modes.
pub struct WithMemory<'a>(pub &'a dyn Fit);

impl Fit for WithMemory<'_> {
    fn name(&self, fitted: &Model) -> String {
        self.0.name(fitted)
    }

    fn fit(&self, base: &Model, context: &mut Context<'_>) -> Result<Option<Model>> {
        if context.control.stopped() {
            return Ok(None);
        }
        let Some(model) = self.0.fit(base, context)? else { return Ok(None) };
        let Some(mut search) = Search::new(&model, context)? else { return Ok(Some(model)) };
        if base.signature().dim > LARGEST_DENSE {
            search.try_relaxations()?;
        }
        search.try_memories()?;
        Ok(Some(search.best))
    }
}

struct Search<'a, 'c> {
    workload: &'a dyn Workload,
    sample: Vec<Vec<f64>>,
    control: &'a mut Control<'c>,
    best: Model,
    score: Score,
    moved: bool,
}

impl<'a, 'c> Search<'a, 'c> {
    /// `None` if training was stopped.
    fn new(base: &Model, context: &'a mut Context<'c>) -> Result<Option<Self>> {
        let (workload, Context { examples, control, .. }) = (context.workload, context);
        control.begin("searching the constants");
        let size = ((SAMPLE_WORK / examples.work) as usize).clamp(4, SAMPLE);
        let sample: Vec<_> =
            spread(examples.len(), size).map(|i| examples.instances[i].clone()).collect();
        let (score, best) =
            (Score::of(workload, &for_training(base), &sample, control)?, base.clone());
        Ok(score.map(|score| Self { workload, sample, control, best, score, moved: false }))
    }

    fn try_relaxations(&mut self) -> Result<()> {
        for share in RELAXATIONS {
            self.try_out(self.best.clone().with_relaxation(share)?)?;
        }
        Ok(())
    }

    fn try_memories(&mut self) -> Result<()> {
        for memory in MEMORIES {
            self.try_out(self.best.clone().with_memory(memory)?)?;
        }
        Ok(())
    }

    fn try_out(&mut self, model: Model) -> Result<bool> {
        if self.control.stopped() {
            return Ok(false);
        }
        let score = Score::of(self.workload, &for_training(&model), &self.sample, self.control)?;
        let Some(score) = score.filter(|score| score.beats(&self.score)) else { return Ok(false) };
        (self.best, self.score, self.moved) = (model, score, true);
        Ok(true)
    }
}
