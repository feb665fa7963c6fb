//! Learned accelerators against the best classical ones, on instances that neither has seen.

mod comparison;

use crate::families::{BallPlane, Game, Lasso};
use crate::output::Output;
use crate::record::{Record, mean};
use anyhow::Result;
use comparison::{Comparison, Cost, DRIFTS, METHODS, Round, TEST_INSTANCES, TRAINING_INSTANCES};
use km_experiments::table::{number, ratio};
use km_learn::Candidate;
use km_report::{Plot, Series};

const FAMILIES: usize = 4;

pub fn run(seed: u64, seeds: usize, output: &mut Output) -> Result<()> {
    output.begin("Learning against the best classical method", FAMILIES * (2 + seeds));
    output.explain(&format!(
        "Each model is trained on {TRAINING_INSTANCES} instances and tested on {TEST_INSTANCES} \
         others, to 1e-8. The paper's network is trained with the first seed alone. The \
         classical methods are the tuned accelerators that took the fewest evaluations and the least \
         time, and unlearned is our solver without its model. Times are for one thread and include \
         inference."
    ));
    let seeds = Vec::from_iter((0..seeds as u64).map(|index| seed.wrapping_add(index)));
    let comparisons: [Comparison; FAMILIES] = [
        comparison::run(&BallPlane, &seeds, output)?,
        comparison::run(&Lasso::structured()?, &seeds, output)?,
        comparison::run(&Lasso::unstructured()?, &seeds, output)?,
        comparison::run(&Game::new()?, &seeds, output)?,
    ];
    summarize(&comparisons, output)?;
    draw_drift(&comparisons, output)?;
    comparisons.iter().for_each(|comparison| tabulate(comparison, output));
    let header = "family,method,seed,mean_evaluations,unsolved,mean_seconds";
    output.csv("learning", header, comparisons.iter().flat_map(csv_rows))
}

/// Each method's record over all the seeds.
fn pooled(comparison: &Comparison) -> [Record; METHODS.len()] {
    std::array::from_fn(|k| Record::pooled(comparison.rounds.iter().map(|round| &round.records[k])))
}

fn summarize(comparisons: &[Comparison], output: &mut Output) -> Result<()> {
    let row = |comparison: &Comparison| {
        let records = pooled(comparison);
        let [others @ .., ours] = &records;
        let fastest = others.iter().map(|record| record.seconds).fold(f64::MAX, f64::min);
        let mut row = vec![comparison.family.into()];
        row.extend(records.iter().map(|record| number(1e6 * record.seconds)));
        row.push(ratio(fastest / ours.seconds));
        row
    };
    output.finding("The last column compares ours with the fastest of the others.");
    let header = format!("mean µs,{},faster", METHODS.join(","));
    output.published("Learning", &header, comparisons.iter().map(row).collect())
}

fn tabulate(comparison: &Comparison, output: &mut Output) {
    let Comparison { family, classical: [fewest, fastest], rounds } = comparison;
    let row = |(k, record): (usize, Record)| {
        let each = rounds.iter().map(|round| format!("{:.1}", round.records[k].evaluations));
        let each = each.collect::<Vec<_>>().join(" / ");
        [vec![METHODS[k].into()], record.cells(), vec![each]].concat()
    };
    output.finding(&format!(
        "On {family}, classical-fewest is {fewest} and classical-fastest is {fastest}."
    ));
    let header = format!("{family},{},evaluations by seed", Record::COLUMNS);
    output.table(
        &header,
        pooled(comparison)
            .into_iter()
            .enumerate()
            .filter(|(_, record)| record.seconds > 0.0)
            .map(row),
    );
    let row = |Candidate { name, evaluations, work, chosen, .. }: &Candidate| {
        let name = if *chosen { format!("{name} (kept)") } else { name.clone() };
        vec![name, format!("{evaluations:.1}"), format!("{:.0}%", 100.0 * work)]
    };
    let header = "candidates of the first seed,validated evaluations,estimated work";
    output.table(header, rounds[0].candidates.iter().map(row));
}

fn csv_rows(comparison: &Comparison) -> impl Iterator<Item = String> {
    comparison.rounds.iter().flat_map(|Round { seed, records, .. }| {
        let rows = METHODS.iter().zip(records).filter(|(_, record)| record.seconds > 0.0);
        let family = comparison.family;
        rows.map(move |(method, record)| format!("{family},{method},{seed},{}", record.csv()))
    })
}

/// The mean over the seeds of each of these costs.
fn ratios(comparison: &Comparison, costs: fn(&Round) -> &[Cost]) -> Vec<f64> {
    let at = |k: usize| mean(comparison.rounds.iter().map(|round| costs(round)[k].ratio));
    (0..costs(&comparison.rounds[0]).len()).map(at).collect()
}

fn draw_drift(comparisons: &[Comparison], output: &mut Output) -> Result<()> {
    let mut plot =
        Plot::new("drift, in standard deviations", "evaluations, as a share of unlearned")
            .with(Series::new("unlearned", DRIFTS.map(|drift| (drift, 1.0))).dashed());
    let mut rows = Vec::new();
    for comparison in comparisons {
        let (drifted, random) =
            (ratios(comparison, |r| &r.drifted), ratios(comparison, |r| &r.random));
        let costs = comparison.rounds.iter().flat_map(|r| r.drifted.iter().chain(&r.random));
        let worst = |ratios: &[f64]| format!("{:.2}", ratios.iter().copied().fold(0.0, f64::max));
        let unsolved = costs.map(|cost| cost.unsolved).sum::<usize>().to_string();
        rows.push(vec![comparison.family.into(), worst(&drifted), worst(&random), unsolved]);
        plot = plot.with(Series::new(comparison.family, DRIFTS.into_iter().zip(drifted)));
    }
    output.figure(
        "learning-drift",
        &plot.to_svg()?,
        "The gain fades as the test instances drift away from the training distribution. Far from \
         it the model is not used.",
    )?;
    output.table("evaluations over unlearned,worst drift,worst random weights,unsolved", rows);
    Ok(())
}
