//! One instance over longer and longer horizons.

use crate::hard;
use crate::peers::Peers;
use crate::timing::Contender;
use anyhow::{Context, Result, ensure};
use km_experiments::table::{Table, mebibytes, ratio, time};
use km_qp::Dataset;
use std::process::Command;

const CASES: [(&str, &[usize]); 2] = [("MPC", &[67, 667, 6667]), ("landing", &[50, 500, 5000])];

fn generate(name: &str, horizon: usize) -> Result<Dataset> {
    Ok(match name {
        "landing" => km_cone::examples::landing_in(horizon, 1, 0)?.into_dataset(),
        _ => km_qp::examples::sparse_mpc(horizon, 1, 0)?,
    })
}

pub fn run(peers: &mut Peers) -> Result<Vec<Table>> {
    let mut rows = Vec::new();
    for (name, horizon) in
        CASES.into_iter().flat_map(|(name, all)| all.iter().map(move |&horizon| (name, horizon)))
    {
        let data = generate(name, horizon)?;
        let (records, n) = (hard::records(&data, peers)?, data.problem.variables());
        let ours = records[0]
            .once()
            .with_context(|| format!("{name} with {n} variables is not solved"))?;
        let theirs = records[1..]
            .iter()
            .zip(peers.names)
            .filter_map(|(record, peer)| Some((record.once()?, *peer)));
        let (fastest, peer) = theirs.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((f64::NAN, "–"));
        let (memory, set_up) =
            (mebibytes(memory_in_a_new_process(name, horizon)?), time(records[0].set_up));
        rows.push(format!(
            "{name}|{n}|{memory}|{set_up}|{}|{peer}|{}",
            time(records[0].mean()),
            ratio(fastest / ours)
        ));
    }
    let header = "problem|variables|memory|set-up|solve|fastest peer|its time ÷ km's";
    Ok(vec![Table::new("Long horizons", header, rows)])
}

/// This process keeps memory that it has freed, which would hide what a solve needs.
fn memory_in_a_new_process(name: &str, horizon: usize) -> Result<Option<u64>> {
    let arguments = ["--problem", name, "--memory-at-horizon", &horizon.to_string()];
    let output = Command::new(std::env::current_exe()?).args(arguments).output()?;
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8_lossy(&output.stdout).trim().parse().ok())
}

/// Prints how many bytes making, setting up and solving the problem add to the peak, if known.
pub fn print_memory(name: &str, horizon: usize) -> Result<()> {
    let before = peak_memory();
    Contender::Cold.pass(&generate(name, horizon)?, &mut Peers::new(false, None))?;
    if let (Some(before), Some(after)) = (before, peak_memory()) {
        println!("{}", after - before);
    }
    Ok(())
}

/// The most bytes that were ever resident, on systems that publish it as Linux does.
fn peak_memory() -> Option<u64> {
    let text = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes: u64 = text.split_once("VmHWM:")?.1.split_whitespace().next()?.parse().ok()?;
    Some(1024 * kibibytes)
}
