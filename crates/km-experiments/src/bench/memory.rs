//! The memory of this process, over a million solves.

use super::problems::Named;
use super::table::{Table, mebibytes};
use super::timing;
use anyhow::Result;
use km_qp::{Solver, Status};

/// The counts of solves after which the memory is read.
const MARKS: [usize; 2] = [1_000, 1_000_000];

pub fn run(families: &[&Named]) -> Result<Vec<Table>> {
    let largest = families.iter().rev().max_by_key(|family| family.data.instances.len());
    let Some(Named { name, data, .. }) = largest else { return Ok(Vec::new()) };
    let mut solver = Solver::new(&data.problem, timing::settings())?;
    let (mut solved, mut readings) = (0, Vec::with_capacity(MARKS.len()));
    for (count, instance) in (1..=MARKS[1]).zip(data.instances.iter().cycle()) {
        solved += usize::from(solver.solve(instance)?.status == Status::Solved);
        if MARKS.contains(&count) {
            readings.push((count, solved, status("VmRSS:")));
        }
    }
    let row = |(count, solved, bytes)| format!("{count}|{solved}|{}", mebibytes(bytes));
    let rows: Vec<_> = readings.into_iter().map(row).collect();
    Ok(vec![Table::new("Memory", format!("solves of {name}|solved|resident memory"), rows)])
}

/// The most bytes that were ever resident.
pub fn peak() -> Option<u64> {
    status("VmHWM:")
}

/// A size in bytes, on systems that publish it as Linux does.
fn status(key: &str) -> Option<u64> {
    let text = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes: u64 = text.split_once(key)?.1.split_whitespace().next()?.parse().ok()?;
    Some(1024 * kibibytes)
}
