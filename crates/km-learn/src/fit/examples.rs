//! Solved instances to learn from.

use crate::Result;
use crate::control::Control;
use crate::measure::measure;
use km_core::{Rng, check};
use km_perturb::learned::{Model, Workload};

/// Limits on the blended instances: their number, the multiply–adds to solve them (some ten
/// seconds) and the numbers to store them (400 MB).
const MOST_BLENDS: usize = 30_000;
const BLEND_WORK: f64 = 1e11;
const BLEND_STORAGE: usize = 50_000_000;

/// Instances that were solved, each with the start that would have been perfect.
#[derive(Default)]
pub struct Examples {
    pub instances: Vec<Vec<f64>>,
    pub starts: Vec<Vec<f64>>,
    /// What the encoder makes of each instance, once the trainer has filled it in.
    pub components: Vec<Vec<f64>>,
    /// The mean work of all the attempts, the failed ones too.
    pub work: f64,
}

impl Examples {
    /// Keeps the instances that `model` solves.
    pub fn solve(
        workload: &dyn Workload,
        model: &Model,
        instances: &[Vec<f64>],
        control: &mut Control<'_>,
    ) -> Result<Self> {
        let results = measure(workload, model, instances, true, control)?;
        let work = results.iter().map(|(trial, _)| trial.work).sum::<f64>() / results.len() as f64;
        let solved = instances.iter().zip(results).filter(|(_, (trial, _))| trial.solved);
        let (instances, starts): (_, Vec<_>) =
            solved.map(|(p, (_, trace))| (p.clone(), trace.ideal_start)).unzip();
        for start in &starts {
            check::dimension("the ideal start of an instance", model.signature().dim, start.len())?;
        }
        Ok(Self { instances, starts, components: Vec::new(), work })
    }

    pub fn len(&self) -> usize {
        self.instances.len()
    }

    /// Makes new instances from pairs of the given ones, and solves them. Solving is cheap beside
    /// training, and a network generalises far better from thousands than from hundreds.
    pub fn add_blends(
        &mut self,
        workload: &dyn Workload,
        model: &Model,
        rng: &mut Rng,
        control: &mut Control<'_>,
    ) -> Result<()> {
        let given = self.len();
        let mut mean = vec![0.0; self.instances[0].len()];
        self.instances.iter().for_each(|p| km_core::linalg::axpy(1.0 / given as f64, p, &mut mean));
        let stored = mean.len() + self.starts[0].len();
        let wanted = control.scaled(MOST_BLENDS).min(BLEND_STORAGE / stored.max(1));
        let (mut work_left, mut tried) = (control.scaled(BLEND_WORK as usize) as f64, given);
        let mut round = 8;
        while tried < wanted && work_left > 0.0 && control.begin("solving blended instances") {
            let draw = |_| {
                let [a, b] = [0; 2].map(|_| &self.instances[rng.index(given)]);
                blend(a, b, &mean, rng.uniform(0.0, std::f64::consts::FRAC_PI_2))
            };
            let blends: Vec<_> = (0..round).map(draw).collect();
            let mut solved = Self::solve(workload, model, &blends, control)?;
            self.instances.append(&mut solved.instances);
            self.starts.append(&mut solved.starts);
            (work_left, tried) = (work_left - round as f64 * solved.work, tried + round);
            let affordable = (work_left / solved.work).ceil() as usize;
            round = (2 * round).min(affordable).min(wanted.saturating_sub(tried)).max(1);
        }
        Ok(())
    }
}

/// Rotates two instances into each other about their mean, which keeps the mean and covariance
/// of the family. Entries that agree or are infinite stay as in `a`.
fn blend(a: &[f64], b: &[f64], mean: &[f64], angle: f64) -> Vec<f64> {
    let (sin, cos) = angle.sin_cos();
    let entry = |((&a, &b), &mean): ((&f64, &f64), &f64)| {
        let mixed = mean + cos * (a - mean) + sin * (b - mean);
        if a != b && mixed.is_finite() { mixed } else { a }
    };
    a.iter().zip(b).zip(mean).map(entry).collect()
}
