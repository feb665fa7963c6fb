//! Single problems, each set up and solved once within the time limit.

use crate::attempts::{Claim, Record};
use crate::peers::Peers;
use crate::problems::{Kind, Named};
use crate::timing::{self, Contender};
use crate::tuning;
use anyhow::Result;
use km_experiments::table::{self, Table, geometric_mean, ratio};
use km_qp::Dataset;

/// Only a peer within this factor of the fastest is timed again.
const CLOSE: f64 = 2.0;
/// A set has no ratio unless this many problems have a solution, so that none weighs much in a mean.
const FEWEST: usize = 5;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Outcome {
    /// In this many seconds, set-up included.
    Solved(f64),
    /// It claimed that there is no solution, and no solver found one.
    NoSolution,
    Unsolved,
    /// It claimed that there is no solution, and another solver's passed the test.
    Wrong,
}

/// Our record and then each peer's, at its best setting for this very problem.
pub fn records(data: &Dataset, peers: &mut Peers) -> Result<Vec<Record>> {
    let mut records = vec![Contender::Cold.pass(data, peers)?];
    let limit = tuning::limit(records[0].set_up + records[0].mean());
    let mut contenders = vec![Some(Contender::Cold)];
    peers.load(data)?;
    for peer in peers.names {
        let (setting, record) = tuning::best(peer, limit, data, peers)?.unzip();
        contenders.push(setting.map(Contender::Peer));
        records.push(record.unwrap_or_default());
    }
    let fastest = records[1..].iter().filter_map(Record::once).fold(f64::INFINITY, f64::min);
    let is_close =
        |k: usize| k == 0 || records[k].once().is_some_and(|time| time <= CLOSE * fastest);
    let close = contenders.into_iter().enumerate().filter(|&(k, _)| is_close(k));
    let (places, mut entries): (Vec<_>, Vec<_>) =
        close.filter_map(|(k, it)| Some((k, (it?, records[k].clone())))).unzip();
    timing::repeat(&mut entries, data, peers)?;
    places.into_iter().zip(entries).for_each(|(k, (_, record))| records[k] = record);
    Ok(records)
}

pub fn run(problems: &[&Named], peers: &mut Peers) -> Result<Vec<Table>> {
    let names = [&["km"], peers.names].concat().join("|");
    let (mut rows, mut totals) = (Vec::new(), Vec::new());
    for set in problems.chunk_by(|one, next| one.folder == next.folder) {
        let mut outcomes = Vec::new();
        for Named { name, data, .. } in set {
            eprintln!("{name}");
            let classified = classify(&records(data, peers)?);
            let cells = Vec::from_iter(classified.iter().map(|outcome| outcome.cell()));
            let (n, m) = (data.problem.variables(), data.problem.constraints());
            rows.push(format!("{name}|{n}|{m}|{}", cells.join("|")));
            outcomes.push(classified);
        }
        totals.push(format!("{}|{}|{}", set[0].set(), set.len(), total(&outcomes)));
    }
    let header = format!("verdicts|of|{names}|a peer is faster on|least|no model|with one");
    let each = Table::new("Each problem, set-up included", format!("problem|n|m|{names}"), rows);
    Ok(vec![each, Table::new(Kind::Single.title(), header, totals)])
}

/// The first record is ours. We claim accuracy by the very test, so an answer that fails is wrong.
fn classify(records: &[Record]) -> Vec<Outcome> {
    let solvable = records.iter().any(|record| record.once().is_some());
    let outcome = |(k, record): (usize, &Record)| match (
        record.once(),
        record.attempts.first().map(|first| first.claim),
    ) {
        (Some(seconds), _) => Outcome::Solved(seconds),
        (_, Some(Claim::NoSolution)) if solvable => Outcome::Wrong,
        (_, Some(Claim::NoSolution)) => Outcome::NoSolution,
        (_, Some(Claim::Solved)) if k == 0 => Outcome::Wrong,
        _ => Outcome::Unsolved,
    };
    records.iter().enumerate().map(outcome).collect()
}

impl Outcome {
    fn cell(self) -> String {
        match self {
            Self::Solved(seconds) => table::time(seconds),
            Self::NoSolution => "no solution".into(),
            Self::Unsolved => "–".into(),
            Self::Wrong => "wrong".into(),
        }
    }
}

/// The verdicts of each solver, and our speed where we and a peer have a solution.
fn total(outcomes: &[Vec<Outcome>]) -> String {
    let verdicts = (0..outcomes[0].len()).map(|k| {
        let count = |kind| outcomes.iter().filter(|outcome| outcome[k] == kind).count();
        let (wrong, none) = (count(Outcome::Wrong), count(Outcome::Unsolved));
        let note = if wrong > 0 { format!(", {wrong} wrong") } else { String::new() };
        format!("{}{note}|", outcomes.len() - wrong - none)
    });
    let seconds = |outcome: &Outcome| {
        if let Outcome::Solved(seconds) = outcome { Some(*seconds) } else { None }
    };
    let speed = |outcome: &Vec<Outcome>| {
        Some(outcome[1..].iter().filter_map(seconds).reduce(f64::min)? / seconds(&outcome[0])?)
    };
    let speeds = Vec::from_iter(outcomes.iter().filter_map(speed));
    let speeds = if speeds.len() < FEWEST { Vec::new() } else { speeds };
    let (losses, least) = (
        speeds.iter().filter(|&&speed| speed < 1.0).count(),
        speeds.iter().copied().fold(f64::NAN, f64::min),
    );
    format!(
        "{}{losses}|{}|{}|–",
        String::from_iter(verdicts),
        ratio(least),
        ratio(geometric_mean(&speeds))
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::attempts::Attempt;

    #[test]
    fn a_verdict_is_wrong_once_another_solver_has_a_solution() {
        let record = |claim, passed| Record {
            set_up: 1.0,
            attempts: vec![Attempt { claim, passed, seconds: 2.0 }],
        };
        let (denial, solution) = (record(Claim::NoSolution, false), record(Claim::Solved, true));
        assert_eq!(classify(std::slice::from_ref(&denial)), [Outcome::NoSolution]);
        assert_eq!(classify(&[denial, solution]), [Outcome::Wrong, Outcome::Solved(3.0)]);
        assert_eq!(classify(&[record(Claim::Solved, false)]), [Outcome::Wrong]);
    }
}
