//! Sparse MPC over a hundredfold range of sizes.

use super::memory;
use super::solvers::{self, Peer};
use super::table::{self, mebibytes, time};
use super::timing::Case;
use anyhow::{Result, ensure};
use km_qp::{Solver, examples};
use std::process::Command;

/// About 1,000, 10,000 and 100,000 variables.
const HORIZONS: [usize; 3] = [67, 667, 6667];

pub fn run(peers: &[Peer]) -> Result<()> {
    let mut rows = Vec::new();
    for horizon in HORIZONS {
        let data = examples::sparse_mpc(horizon, 1, 0)?;
        let (case, n) = (Case::cold(&data.problem, &data.instances), data.problem.variables());
        let ours = solvers::ours(case)?;
        ensure!(ours.passed() == 1, "the sparse MPC problem with {n} variables is not solved");
        let (seconds, iterations) = (ours.mean_seconds(), ours.mean_iterations());
        let times = [seconds / iterations, seconds / iterations / n as f64].map(time).join("|");
        let memory = mebibytes(memory_in_a_new_process(horizon)?);
        let mut row =
            format!("{n}|{iterations}|{times}|{memory}|{}|{}", time(ours.set_up), time(seconds));
        for peer in peers {
            let (theirs, _) = peer.best(case)?;
            let solved = (theirs.passed() == 1).then(|| time(theirs.mean_seconds()));
            row += &format!("|{}", solved.as_deref().unwrap_or("unsolved"));
        }
        rows.push(row);
    }
    let ours = "variables|iterations|an iteration|for each variable|memory|set-up|solve";
    let header = peers.iter().fold(ours.into(), |header: String, peer| header + "|" + peer.name);
    table::print("Sparse MPC", &header, &rows)
}

/// This process keeps memory that it has freed, which would hide what a solve needs.
fn memory_in_a_new_process(horizon: usize) -> Result<Option<u64>> {
    let arguments = ["bench", "--memory-at-horizon", &horizon.to_string()];
    let output = Command::new(std::env::current_exe()?).args(arguments).output()?;
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8_lossy(&output.stdout).trim().parse().ok())
}

/// Prints how many bytes making, setting up and solving the problem add to the peak, if known.
pub fn print_memory(horizon: usize) -> Result<()> {
    let before = memory::peak();
    let data = examples::sparse_mpc(horizon, 1, 0)?;
    Solver::new(&data.problem, solvers::settings())?.solve_batch(&data.instances)?;
    if let (Some(before), Some(after)) = (before, memory::peak()) {
        println!("{}", after - before);
    }
    Ok(())
}
