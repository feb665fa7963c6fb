//! The paper's experiment: its network on the ball and the plane.

mod scene;
mod shadows;

use crate::families::{BallPlane, Problem};
use crate::output::Output;
use crate::record::{fastest, mean, median};
use anyhow::Result;
use km_core::{Family, Perturbation, Plain, Rng, Settings, Solver, Step};
use km_learn::paper;
use km_perturb::learned::PaperNetwork;
use km_report::{Plot, Series};
use rayon::prelude::*;
use std::ops::ControlFlow;

const TRAINING_POINTS: usize = 32;
const TEST_POINTS: usize = 1024;
const STEPS: usize = 200;
const SEEDS: usize = 5;
/// The iterations at which the table compares the two runs.
const MILESTONES: [usize; 5] = [10, 20, 50, 100, 200];

pub type Projector = <BallPlane as Family>::Operator;

/// The paper's recipe on the training instances of `seed`.
pub fn train(
    problem: &impl Problem,
    seed: u64,
    progress: impl FnMut(usize, f64) + Send,
) -> Result<PaperNetwork> {
    let mut settings = paper::Settings::default();
    settings.seed = seed;
    Ok(paper::train(problem, &training_set(problem, seed), &settings, progress)?)
}

fn training_set(problem: &impl Problem, seed: u64) -> Vec<Vec<f64>> {
    problem.sample(TRAINING_POINTS, 0.0, &mut Rng::new(seed).fork())
}

pub fn run(seed: u64, output: &mut Output) -> Result<()> {
    output.begin("The paper's experiment", SEEDS * paper::Settings::default().epochs);
    output.explain(&format!(
        "Douglas–Rachford splitting projects a point onto the disc in which a ball meets a plane. \
         A two-layer LSTM, trained on {TRAINING_POINTS} points, perturbs it by a summable sequence."
    ));
    let test = BallPlane.sample(TEST_POINTS, 0.0, &mut Rng::new(!seed));
    let plain = Distances::of(&test, Plain)?;
    let (mut losses, mut gains) = (Plot::new("epoch", "training loss"), Vec::new());
    for index in 0..SEEDS as u64 {
        let (seed, mut curve) = (seed.wrapping_add(index), Vec::new());
        let mut network = train(&BallPlane, seed, |epoch, loss| {
            curve.push(loss);
            output.step(format!("seed {seed}, epoch {epoch}, loss {loss:.4}"));
        })?;
        losses = losses.with(Series::indexed(format!("seed {seed}"), curve));
        if index == 0 {
            network.save(output.path("model.safetensors"))?;
            network = PaperNetwork::load(output.path("model.safetensors"))?;
        }
        let learned = Distances::of(&test, network.clone())?;
        gains.push(MILESTONES.map(|t| plain.mean[t] / learned.mean[t]));
        if index == 0 {
            shadows::draw(&training_set(&BallPlane, seed), &network, output)?;
            draw_distances(&plain, &learned, output)?;
            output.finding(&format!(
                "One step takes {:.0} ns plain and {:.0} ns with the network.",
                step_time(&test, Plain)?,
                step_time(&test, network)?,
            ));
        }
    }
    tabulate(&plain, &gains, output)?;
    output.figure("training", &losses.to_svg()?, "The discounted loss during training.")
}

/// Runs `steps` steps from the origin, and shows `visit` every iterate.
pub fn follow(
    point: &[f64],
    perturbation: impl Perturbation<Projector>,
    steps: usize,
    mut visit: impl FnMut(&Step<'_>, &mut Projector),
) -> Result<()> {
    let settings = Settings::default().with_tolerance(0.0).with_max_evaluations(steps + 1);
    let (mut solver, mut operator) = (Solver::new(3), BallPlane.default_operator(point)?);
    solver.start(&mut operator, perturbation, &[0.0; 3], settings)?.observe(|step, operator| {
        visit(step, operator);
        ControlFlow::Continue(())
    });
    Ok(())
}

/// The distance from the shadow iterate `x` to the true projection, at each iteration.
struct Distances {
    mean: Vec<f64>,
    deviation: Vec<f64>,
}

impl Distances {
    fn of<P>(points: &[Vec<f64>], perturbation: P) -> Result<Self>
    where
        P: Perturbation<Projector> + Clone + Send,
    {
        let runs = points.par_iter().map_with(perturbation, |perturbation, point| {
            let mut distances = [0.0; STEPS + 1];
            follow(point, perturbation, STEPS, |step, _| {
                distances[step.index] = BallPlane.error(point, &[step.x[0], step.x[1], 0.0]);
            })?;
            Ok(distances)
        });
        let runs = runs.collect::<Result<Vec<_>>>()?;
        let means: Vec<f64> = (0..=STEPS).map(|t| mean(runs.iter().map(|run| run[t]))).collect();
        let deviation = |t: usize| mean(runs.iter().map(|run| (run[t] - means[t]).powi(2))).sqrt();
        Ok(Self { deviation: (0..=STEPS).map(deviation).collect(), mean: means })
    }

    fn series(&self, name: &str) -> Series {
        let band = self.mean.iter().zip(&self.deviation).map(|(m, d)| (m - d, m + d));
        Series::indexed(name, self.mean.clone()).with_band(band)
    }
}

fn draw_distances(plain: &Distances, learned: &Distances, output: &mut Output) -> Result<()> {
    let plot = Plot::new("iteration", "distance to the true projection").log_y();
    let plot = plot.with(plain.series("plain")).with(learned.series("learned"));
    let caption = format!(
        "Figure 2. The distance from x to the true projection over {TEST_POINTS} fresh points: \
         the mean, and one standard deviation on either side."
    );
    output.figure("figure-2", &plot.to_svg()?, &caption)?;
    let cells = |run: &Distances, t: usize| format!("{:e},{:e}", run.mean[t], run.deviation[t]);
    let rows = (0..=STEPS).map(|t| format!("{t},{},{}", cells(plain, t), cells(learned, t)));
    output.csv("figure-2", "iteration,plain_mean,plain_std,learned_mean,learned_std", rows)
}

/// Nanoseconds, on one thread.
fn step_time(points: &[Vec<f64>], mut perturbation: impl Perturbation<Projector>) -> Result<f64> {
    let pass = || points.iter().try_for_each(|p| follow(p, &mut perturbation, STEPS, |_, _| ()));
    Ok(1e9 * fastest(pass)? / (points.len() * STEPS) as f64)
}

fn tabulate(
    plain: &Distances,
    gains: &[[f64; MILESTONES.len()]],
    output: &mut Output,
) -> Result<()> {
    let row = |name: &str, cell: &dyn Fn(usize) -> String| {
        [name.to_string()].into_iter().chain((0..MILESTONES.len()).map(cell)).collect()
    };
    let across = |k: usize| gains.iter().map(move |gain| gain[k]);
    let rows = [
        row("mean distance, plain", &|k| format!("{:.3}", plain.mean[MILESTONES[k]])),
        row("times closer, first seed", &|k| format!("{:.1}", gains[0][k])),
        row(&format!("times closer, median of {SEEDS} seeds"), &|k| {
            format!("{:.1}", median(across(k)))
        }),
        row("times closer, worst seed", &|k| format!("{:.1}", across(k).fold(f64::MAX, f64::min))),
    ];
    let header = format!("iteration,{}", MILESTONES.map(|t| t.to_string()).join(","));
    output.published("The paper's network", &header, rows.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_trained_network_is_several_times_closer_on_fresh_points() {
        let test = BallPlane.sample(64, 0.0, &mut Rng::new(1));
        let learned = Distances::of(&test, train(&BallPlane, 0, |_, _| ()).unwrap()).unwrap();
        let plain = Distances::of(&test, Plain).unwrap();
        // Training is chaotic, and rounding differs between machines: these hold for a poor seed.
        let gains = [20, 100].map(|t| plain.mean[t] / learned.mean[t]);
        assert!(gains[0] > 4.0 && gains[1] > 6.0, "{gains:?}");
    }
}
