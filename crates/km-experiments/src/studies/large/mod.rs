//! Slow modes against the best classical method, on families of 10,000 unknowns or more.

mod baselines;
mod deblurring;
mod diffusion;
mod network;
pub mod scaling;

use crate::output::Output;
use crate::record::mean;
use anyhow::{Result, ensure};
use baselines::Baseline;
use km_core::{Budget, Family, Operator, Rng, Settings, linalg};
use km_learn::Training;
use km_perturb::learned::{FamilySolver, Model};
use km_report::{Plot, Series};
use std::ops::ControlFlow;
use std::time::Instant;

/// The images and grids have this many points along each side.
const SIDE: usize = 100;
const SEEDS: u64 = 3;
const TRAINING_INSTANCES: usize = 100;
const TUNING_INSTANCES: usize = 2;
const TEST_INSTANCES: usize = 8;
/// Far instances are moved by this many deviations of their parameters.
const FAR: f64 = 4.0;
/// The methods take turns this often on each instance, and the least time counts.
const PASSES: usize = 2;

/// A large family with a distribution of instances.
trait Large: Family {
    const NAME: &str;
    /// What an evaluation costs for each unknown, in multiply–adds of the library's kernels.
    const EVALUATION_COST: f64;
    const TOLERANCE: f64 = 1e-8;
    /// The lists of constants that the classical methods are tuned over.
    const STEPS: &[&[f64]] = &[&[]];

    /// Each unit of `drift` moves the parameters by their deviation.
    fn sample(&self, drift: f64, rng: &mut Rng) -> Vec<f64>;

    /// The products with a linear map since the last call, those in the operator's norm too.
    fn take_products(&self) -> usize {
        0
    }
}

/// Is told each residual, and may stop the run.
type Observer<'a> = &'a mut dyn FnMut(f64) -> ControlFlow<()>;

/// A solution may be thousands of first residuals away, so every method gets a larger budget.
fn settings<L: Large>() -> Settings {
    Settings::default().with_tolerance(L::TOLERANCE).with_budget(Budget::Relative(1e6))
}

fn sample(family: &impl Large, count: usize, drift: f64, rng: &mut Rng) -> Vec<Vec<f64>> {
    (0..count).map(|_| family.sample(drift, rng)).collect()
}

fn train<L: Large>(family: &L, solving: Settings, count: usize, seed: u64) -> Result<Training> {
    let instances = sample(family, count, 0.0, &mut Rng::new(seed).fork());
    let cost = L::EVALUATION_COST * family.default_operator(&instances[0])?.dim() as f64;
    let learning = km_learn::Settings::default().with_seed(seed).with_evaluation_cost(cost);
    Ok(km_learn::train_family(family, &instances, solving, &learning, |_| {
        ControlFlow::Continue(())
    })?)
}

pub fn run(seed: u64, output: &mut Output) -> Result<()> {
    output.begin("Large families", 3 * (1 + SEEDS as usize) + 2);
    output.explain(
        "Each method solves the same unseen instances from the origin, on one thread. The classical \
         ones are tuned on training instances. Times include building the operator and inference.",
    );
    study(&diffusion::Diffusion { side: SIDE }, seed, output)?;
    study(&network::Network::new(SIDE), seed, output)?;
    study(&deblurring::Deblurring::new(SIDE), seed, output)?;
    scaling::run(output)
}

/// The milliseconds and the residual at each evaluation of one solve.
#[derive(Clone, Default)]
struct Solve {
    curve: Vec<(f64, f64)>,
    milliseconds: f64,
    products: usize,
}

fn timed<L: Large>(
    family: &L,
    solve: impl FnOnce(Observer<'_>) -> Result<Vec<f64>>,
) -> Result<(Solve, Vec<f64>)> {
    family.take_products();
    let (began, mut curve) = (Instant::now(), Vec::new());
    let elapsed = || 1e3 * began.elapsed().as_secs_f64();
    let x = solve(&mut |residual| {
        curve.push((elapsed(), residual));
        ControlFlow::Continue(())
    })?;
    let milliseconds = elapsed();
    ensure!(
        curve.last().is_some_and(|end| end.1 <= L::TOLERANCE),
        "an instance of {} is not solved",
        L::NAME
    );
    Ok((Solve { curve, milliseconds, products: family.take_products() }, x))
}

/// For each of the baselines, the unlearned solver and the model, its solve of each instance.
fn compare<L: Large>(
    family: &L,
    baselines: &[Baseline],
    model: &Model,
    instances: &[Vec<f64>],
) -> Result<Vec<Vec<Solve>>> {
    let solver = |model: Model| FamilySolver::new(family, model, settings::<L>());
    let mut ours = [solver(Model::unlearned(model.signature().clone()))?, solver(model.clone())?];
    let mut solves =
        vec![
            vec![Solve { milliseconds: f64::INFINITY, ..Solve::default() }; instances.len()];
            baselines.len() + 2
        ];
    for (index, parameters) in instances.iter().enumerate().cycle().take(PASSES * instances.len()) {
        let mut results = Vec::new();
        for baseline in baselines {
            results.push(timed(family, |observer| baseline.solve(family, parameters, observer))?);
        }
        for solver in &mut ours {
            results.push(timed(family, |observer| {
                Ok(solver
                    .solve_observed(parameters, |step| observer(step.residual_norm))?
                    .fixed_point)
            })?);
        }
        // The dual part of a primal–dual point need not be unique, so the leading unknowns are compared.
        let first = results[0].1[..SIDE * SIDE].to_vec();
        for ((solve, x), solves) in results.into_iter().zip(&mut solves) {
            ensure!(
                linalg::distance(&x, &first) < 1e5 * L::TOLERANCE.min(1e-5),
                "two methods disagree on {}",
                L::NAME
            );
            if solve.milliseconds < solves[index].milliseconds {
                solves[index] = solve;
            }
        }
    }
    Ok(solves)
}

fn study<L: Large>(family: &L, first_seed: u64, output: &mut Output) -> Result<()> {
    let name = L::NAME;
    output.step(format!("{name}: tuning the classical methods"));
    let tuning = sample(family, TUNING_INSTANCES, 0.0, &mut Rng::new(first_seed).fork());
    let baselines = Baseline::tuned(family, &tuning)?;
    let evaluations = |solves: &[Solve]| mean(solves.iter().map(|solve| solve.curve.len() as f64));
    let time = |solves: &[Solve]| mean(solves.iter().map(|solve| solve.milliseconds));
    let (mut all, mut rows) = (vec![Vec::new(); 4], Vec::new());
    for seed in (0..SEEDS).map(|k| first_seed.wrapping_add(k)) {
        output.step(format!("{name}: training and testing with seed {seed}"));
        let (began, mut rng) = (Instant::now(), Rng::new(!seed));
        let training = train(family, settings::<L>(), TRAINING_INSTANCES, seed)?;
        let (trained, Training { model, candidates, .. }) = (began.elapsed().as_secs(), training);
        let near =
            compare(family, &baselines, &model, &sample(family, TEST_INSTANCES, 0.0, &mut rng))?;
        let far = compare(family, &[], &model, &sample(family, TEST_INSTANCES, FAR, &mut rng))?;
        let [fewest, fastest] = [evaluations, time].map(|cost| {
            near[..3].iter().map(|s| cost(s)).fold(f64::INFINITY, f64::min) / cost(&near[3])
        });
        let kept = candidates.into_iter().filter(|c| c.chosen).map(|c| c.name).collect();
        let ratios =
            [fewest, fastest, time(&far[1]) / time(&far[0])].map(|ratio| format!("{ratio:.2}"));
        rows.push([&[seed.to_string(), kept, format!("{trained} s")][..], &ratios].concat());
        all.iter_mut().zip(near).for_each(|(all, near)| all.extend(near));
    }
    let [fastest, fewest] = baselines.map(|baseline| baseline.describe());
    let labels = [
        format!("fastest: {fastest}"),
        format!("fewest: {fewest}"),
        "unlearned".into(),
        "with the model".into(),
    ];
    output.finding(&format!("{name}, to a residual of {:e}:", L::TOLERANCE));
    output.table(
        "method,evaluations,products with L,ms",
        labels.iter().zip(&all).map(|(label, solves)| {
            let products = mean(solves.iter().map(|solve| solve.products as f64));
            let products = if products > 0.0 { format!("{products:.0}") } else { "–".into() };
            vec![
                label.clone(),
                format!("{:.0}", evaluations(solves)),
                products,
                format!("{:.1}", time(solves)),
            ]
        }),
    );
    output.table(
        "seed,kept,training,times fewer evaluations,times as fast,far: time ÷ unlearned",
        rows,
    );
    let curves =
        labels.iter().zip(&all).map(|(label, solves)| Series::new(label, solves[0].curve.clone()));
    let plot = curves.fold(Plot::new("milliseconds", "residual").log_y(), Plot::with);
    output.figure(
        &format!("large-{name}"),
        &plot.to_svg()?,
        &format!("The first unseen instance of {name}."),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_operator_is_nonexpansive_and_has_a_fixed_point() {
        fn check<L: Large>(family: &L) {
            let mut operator =
                family.default_operator(&family.sample(0.0, &mut Rng::new(0))).unwrap();
            let origin = vec![0.0; operator.dim()];
            let solution =
                km_core::solve(&mut operator, km_perturb::accelerator(), &origin, settings::<L>())
                    .unwrap();
            assert!(
                solution.outcome.converged() && linalg::max_norm(&solution.x) > 0.0,
                "{}",
                L::NAME
            );
            for radius in [0.01, 10.0] {
                let found =
                    km_core::find_expansion(&mut operator, &solution.fixed_point, radius, 0);
                assert_eq!(found.unwrap(), None, "{}", L::NAME);
            }
        }
        check(&diffusion::Diffusion { side: 12 });
        check(&network::Network::new(12));
        check(&deblurring::Deblurring::new(12));
    }
}
