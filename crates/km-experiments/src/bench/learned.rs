//! Models trained on the first 70% of a family, on the rest of it and far outside it.

use super::problems::Named;
use super::solvers::{self, Peer};
use super::table::{self, number, ratio};
use super::timing::{Case, Record};
use crate::studies::learning::random;
use anyhow::Result;
use km_core::Rng;
use km_core::linalg::norm;
use km_perturb::learned::{Model, Workload};
use km_qp::{Dataset, Instances, QpWorkload};
use std::ops::ControlFlow;
use std::time::Instant;

const TRAINING_PERCENT: usize = 70;

/// A smaller family leaves too little to train and to test on.
const FEWEST_INSTANCES: usize = 100;

pub fn run(families: &[Named], peers: &[Peer]) -> Result<()> {
    let (mut speeds, mut misfit_rows, mut trainings) = (Vec::new(), Vec::new(), Vec::new());
    for Named { name, data: Dataset { problem, instances, .. }, .. } in families {
        if instances.len() < FEWEST_INSTANCES {
            continue;
        }
        let cut = instances.len() * TRAINING_PERCENT / 100;
        let workload = QpWorkload::new(problem, &instances.slice(0..cut), solvers::settings())?;
        let (began, settings) = (Instant::now(), km_learn::Settings::default());
        let training = km_learn::train(&workload, &settings, |_| ControlFlow::Continue(()))?;
        let kept = training.candidates.iter().find(|candidate| candidate.chosen);
        let (kept, time) = (kept.map_or("", |kept| &kept.name), began.elapsed().as_secs_f64());
        trainings.push(format!("{name}|{cut}|{}|{kept}", table::time(time)));

        let unseen = instances.slice(cut..instances.len());
        let case = Case::cold(problem, &unseen);
        let [unlearned, learned] = solvers::without_and_with(case, &training.model)?;
        speeds.push(format!("{name}|km with the model|{}", learned.cells()));
        let mut compare = |solver: &str, other: Record| {
            let slower = ratio(other.mean_seconds() / learned.mean_seconds());
            let longer = ratio(other.mean_iterations() / learned.mean_iterations());
            // Another method's iterations are not comparable with ours.
            let longer = if solver == "km" { &longer } else { "" };
            speeds.push(format!("|{solver}|{}|{slower}|{longer}", other.cells()));
        };
        compare("km", unlearned);
        for peer in peers {
            let (record, settings) = peer.best(case)?;
            compare(&format!("{} ({settings})", peer.name), record);
        }
        let features = workload.parameters(0).len();
        let random = random::start(&workload.signature(), features, &mut Rng::new(0))?;
        misfit_rows.extend(misfits(name, case, &training.model, &random)?);
    }
    let header =
        format!("family|solver|{}|time ÷ the model's|iterations ÷ the model's", Record::HEADER);
    table::print("With a model, on the last 30%, cold start", &header, &speeds)?;
    table::print("Training", "family|instances|time|kept", &trainings)?;
    let header = "family|case|solved|iterations without|with|ratio|time with ÷ without";
    table::print("Where a model cannot help", header, &misfit_rows)
}

/// Rows for a model on costs that it never saw, and for a model that was never trained.
fn misfits(name: &str, case: Case<'_>, trained: &Model, random: &Model) -> Result<Vec<String>> {
    let mut rng = Rng::new(0);
    let reversed = with_costs(case, |q, _| -3.0 * q)?;
    let noisy = with_costs(case, |_, size| 3.0 * size * rng.normal())?;
    let cases = [
        (name, "q times −3", &reversed, trained),
        ("", "random q, 3 times the size", &noisy, trained),
        ("", "random weights", case.instances, random),
    ];
    let row = |(name, label, instances, model)| {
        let case = Case::cold(case.problem, instances);
        let [without, with] = solvers::without_and_with(case, model)?;
        let solved = format!("{}/{}", with.passed(), with.attempts.len());
        let time = ratio(with.mean_seconds() / without.mean_seconds());
        let (without, with) = (without.mean_iterations(), with.mean_iterations());
        let iterations = format!("{}|{}|{}", number(without), number(with), ratio(with / without));
        Ok(format!("{name}|{label}|{solved}|{iterations}|{time}"))
    };
    cases.into_iter().map(row).collect()
}

/// `change` gets each entry of `q` and their root mean square. The bounds stay, and stay feasible.
fn with_costs(case: Case<'_>, mut change: impl FnMut(f64, f64) -> f64) -> Result<Instances> {
    let [mut q, mut l, mut u] = [Vec::new(), Vec::new(), Vec::new()];
    for instance in case.instances.iter() {
        let size = norm(instance.q) / (instance.q.len() as f64).sqrt();
        q.extend(instance.q.iter().map(|&entry| change(entry, size)));
        l.extend(instance.l);
        u.extend(instance.u);
    }
    Ok(Instances::new(case.problem, q, l, u, Vec::new())?)
}
