//! How the time of an iteration and the memory of training grow with the dimension.

use super::network::Network;
use super::{Large, settings, train};
use crate::bench::peak_memory;
use crate::output::Output;
use crate::record::fastest;
use anyhow::{Result, ensure};
use km_core::Rng;
use km_perturb::learned::FamilySolver;
use std::process::Command;

/// About 10,000 and 100,000 unknowns.
const SIDES: [usize; 2] = [100, 317];
/// Few and loose, since the larger size is dear to solve with no model.
const INSTANCES: usize = 12;
const TOLERANCE: f64 = 1e-4;

pub fn run(output: &mut Output) -> Result<()> {
    let mut rows = Vec::new();
    for side in SIDES {
        output.step(format!("network with {} unknowns", side * side));
        // This process keeps memory that it has freed, which would hide what training needs.
        let arguments = ["reproduce", "--scaling-at-side", &side.to_string()];
        let child = Command::new(std::env::current_exe()?).args(arguments).output()?;
        ensure!(child.status.success(), "{}", String::from_utf8_lossy(&child.stderr));
        rows.push(
            String::from_utf8_lossy(&child.stdout).trim().split('|').map(Into::into).collect(),
        );
    }
    output.finding("The network at two sizes, each trained in a process of its own:");
    output.table("unknowns,kept,evaluations,µs an evaluation,peak MiB", rows);
    Ok(())
}

/// Prints the row for one size.
pub fn print_row(side: usize) -> Result<()> {
    let (family, solving) = (Network::new(side), settings::<Network>().with_tolerance(TOLERANCE));
    let training = train(&family, solving, INSTANCES, 0)?;
    let memory = peak_memory().map_or("–".into(), |bytes| (bytes >> 20).to_string());
    let kept: String =
        training.candidates.into_iter().filter(|c| c.chosen).map(|c| c.name).collect();
    let mut solver = FamilySolver::new(&family, training.model, solving)?;
    let parameters = family.sample(0.0, &mut Rng::new(1));
    let evaluations = solver.solve(&parameters)?.outcome.evaluations;
    let seconds = fastest(|| Ok(solver.solve(&parameters).map(drop)?))?;
    println!(
        "{}|{kept}|{evaluations}|{:.0}|{memory}",
        side * side,
        1e6 * seconds / evaluations as f64
    );
    Ok(())
}
