//! Every classical accelerator, tuned, on three families.

use super::paper;
use crate::classical::{Method, Tuned, measure_direction};
use crate::families::{BallPlane, Lasso, Problem, ZeroSumLasso};
use crate::output::Output;
use crate::record::Record;
use anyhow::Result;
use km_core::{FnPerturbation, Plain, Rng, Step};
use km_experiments::table::number;
use km_perturb::Safeguard;
use km_report::{Plot, Series};

pub const TUNING_INSTANCES: usize = 32;
const TEST_INSTANCES: usize = 200;
/// The lengths of the noise that is tried, as multiples of the residual.
const NOISE_LEVELS: [f64; 5] = [0.01, 0.1, 1.0, 10.0, 1000.0];

pub fn run(seed: u64, output: &mut Output) -> Result<()> {
    output.begin("Classical accelerators", 4);
    output.explain(&format!(
        "Each method is tuned on {TUNING_INSTANCES} instances, and then solves {TEST_INSTANCES} \
         others to a residual of 1e-8. Rejected evaluations are counted. All run inside the \
         default budget. The error is that of the optimality conditions, checked separately."
    ));
    output.step("training the paper's network".into());
    let network = paper::train(&BallPlane, seed, |_, _| ())?;
    let paper_lstm = |test: &[Vec<f64>]| measure_direction(&BallPlane, test, network).map(Some);
    let (summaries, rows): (Vec<_>, Vec<_>) = [
        compare(&BallPlane, paper_lstm, seed, output)?,
        compare(&Lasso::structured()?, |_| Ok(None), seed, output)?,
        compare(&ZeroSumLasso::new()?, |_| Ok(None), seed, output)?,
    ]
    .into_iter()
    .unzip();
    let methods = Method::ALL.map(Method::name).join(",");
    let header = format!("mean evaluations,{methods},paper-lstm,our default,noise ÷ plain");
    output.published("Accelerators", &header, summaries)?;
    let header = "family,method,mean_evaluations,unsolved,mean_seconds";
    output.csv("accelerators", header, rows.into_iter().flatten())
}

/// Draws and tabulates one family, and returns its row of the summary and its rows of the CSV file.
fn compare(
    problem: &impl Problem,
    paper_lstm: impl FnOnce(&[Vec<f64>]) -> Result<Option<Record>>,
    seed: u64,
    output: &mut Output,
) -> Result<(Vec<String>, Vec<String>)> {
    let (family, mut rng) = (problem.name(), Rng::new(seed).fork());
    let training = problem.sample(TUNING_INSTANCES, 0.0, &mut rng);
    let test = problem.sample(TEST_INSTANCES, 0.0, &mut rng);
    let mut results = Vec::new();
    output.step(format!("{family}: tuning"));
    for tuned in Tuned::all(problem, &training)? {
        let record = tuned.measure(problem, &test)?;
        results.push((tuned.method.name(), record, tuned.describe(problem)));
    }
    results.extend(paper_lstm(&test)?.map(|record| ("paper-lstm", record, String::new())));

    let mut plot = Plot::new("operator evaluations", "residual").log_x().log_y();
    for (name, record, _) in &results {
        let curve = Series::new(*name, (1..).map(f64::from).zip(record.curve.clone()));
        // Halpern's curve lies on that of fast KM, and would hide it.
        plot = plot.with(if *name == Method::Halpern.name() { curve.dashed() } else { curve });
    }
    let caption = format!("{family}: the median residual of the test instances.");
    output.figure(&format!("accelerators-{family}"), &plot.to_svg()?, &caption)?;
    let rows = results.iter().map(|(name, record, tuning)| {
        [vec![name.to_string()], record.cells(), vec![tuning.clone()]].concat()
    });
    output.table(&format!("{family},{},tuned to", Record::COLUMNS), rows);

    let counts =
        (0..=Method::ALL.len()).map(|k| results.get(k).map_or(f64::NAN, |it| it.1.evaluations));
    let default = measure_direction(problem, &test, km_perturb::accelerator())?.evaluations;
    let mut summary = vec![family.into()];
    summary.extend(counts.chain([default]).map(number));
    summary.push(format!("{:.2}", cost_of_noise(problem, &training)?));
    let row = |(name, record, _): &(_, Record, _)| format!("{family},{name},{}", record.csv());
    Ok((summary, results.iter().map(row).collect()))
}

/// The evaluations with guarded noise of the most harmful length, over those of the plain run.
fn cost_of_noise(problem: &impl Problem, instances: &[Vec<f64>]) -> Result<f64> {
    let plain = measure_direction(problem, instances, Plain)?.evaluations;
    NOISE_LEVELS.iter().try_fold(0.0, |worst: f64, level| {
        let mut rng = Rng::new(0);
        let noise = FnPerturbation::new(|step: &Step<'_>, v: &mut [f64]| {
            let deviation = level * step.residual_norm / (v.len() as f64).sqrt();
            v.fill_with(|| deviation * rng.normal());
        });
        let noisy = measure_direction(problem, instances, Safeguard::new(noise))?;
        Ok(worst.max(noisy.evaluations / plain))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn anderson_needs_at_most_25_evaluations_where_plain_needs_thousands() {
        let points = BallPlane.sample(50, 0.0, &mut Rng::new(0));
        let fast = measure_direction(&BallPlane, &points, km_perturb::accelerator()).unwrap();
        assert!(fast.evaluations <= 25.0 && fast.unsolved == 0 && fast.error < 1e-6, "{fast:?}");
        assert!(measure_direction(&BallPlane, &points[..5], Plain).unwrap().evaluations > 2000.0);
    }

    #[test]
    fn guarded_noise_costs_at_most_a_quarter_more_than_plain() {
        fn cost(problem: &impl Problem) -> f64 {
            cost_of_noise(problem, &problem.sample(4, 0.0, &mut Rng::new(0))).unwrap()
        }
        let costs = [cost(&BallPlane), cost(&ZeroSumLasso::new().unwrap())];
        assert!(costs.iter().all(|&cost| cost <= 1.25), "{costs:?}");
    }
}
