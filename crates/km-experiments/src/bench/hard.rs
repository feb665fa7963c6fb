//! Single problems, each set up and solved once within the time limit.

use super::problems::Named;
use super::solvers::{self, Peer};
use super::table::{self, geometric_mean, ratio};
use super::timing::{Case, Claim, Record};
use anyhow::Result;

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

pub fn run(problems: &[Named], peers: &[Peer]) -> Result<()> {
    let names: Vec<_> = ["km"].into_iter().chain(peers.iter().map(|peer| peer.name)).collect();
    let mut totals = Vec::new();
    for set in problems.chunk_by(|one, next| one.folder == next.folder) {
        let (mut rows, mut outcomes) = (Vec::new(), Vec::new());
        for Named { name, data, .. } in set {
            let case = Case::cold(&data.problem, &data.instances);
            let mut records = vec![solvers::ours(case)?];
            for peer in peers {
                records.push(peer.best(case)?.0);
            }
            let classified = classify(&records);
            let cells: Vec<_> = classified.iter().map(|outcome| outcome.cell()).collect();
            let (n, m) = (data.problem.variables(), data.problem.constraints());
            let iterations = records[0].attempts[0].iterations;
            rows.push(format!("{name}|{n}|{m}|{iterations}|{}", cells.join("|")));
            outcomes.push(classified);
        }
        let header = format!("problem|n|m|km's iterations|{}", names.join("|"));
        let title = format!("Each problem of {}, set-up included", set[0].set());
        table::print(&title, &header, &rows)?;
        for (k, name) in names.iter().enumerate() {
            totals.push(format!("{}|{name}|{}", set[0].set(), total(&outcomes, k)));
        }
    }
    let header = "set|solver|solved|no solution|wrong verdicts|time ÷ km's where both solve|least|faster than km on";
    table::print("Hard problems", header, &totals)
}

/// The first record is ours. We claim accuracy by the very test, so an answer that fails is wrong.
fn classify(records: &[Record]) -> Vec<Outcome> {
    let solvable = records.iter().any(|record| record.passed() > 0);
    let outcome = |(k, record): (usize, &Record)| match record.attempts[0] {
        attempt if attempt.passed => Outcome::Solved(record.set_up + attempt.seconds),
        attempt if attempt.claim == Claim::NoSolution && solvable => Outcome::Wrong,
        attempt if attempt.claim == Claim::NoSolution => Outcome::NoSolution,
        attempt if attempt.claim == Claim::Solved && k == 0 => Outcome::Wrong,
        _ => Outcome::Unsolved,
    };
    records.iter().enumerate().map(outcome).collect()
}

impl Outcome {
    fn cell(self) -> String {
        match self {
            Self::Solved(seconds) => table::time(seconds),
            Self::NoSolution => "no solution".into(),
            Self::Unsolved => "unsolved".into(),
            Self::Wrong => "wrong".into(),
        }
    }
}

/// The cells that sum up solver `k`.
fn total(outcomes: &[Vec<Outcome>], k: usize) -> String {
    let (mut solved, mut wrong, mut faster, mut ratios) = (0, 0, 0, Vec::new());
    for outcome in outcomes {
        solved += usize::from(matches!(outcome[k], Outcome::Solved(_)));
        wrong += usize::from(outcome[k] == Outcome::Wrong);
        match (outcome[0], outcome[k]) {
            (Outcome::Solved(ours), Outcome::Solved(theirs)) => {
                ratios.push(theirs / ours);
                faster += usize::from(theirs < ours);
            }
            (_, Outcome::Solved(_)) => faster += 1,
            _ => {}
        }
    }
    let denied = outcomes.iter().filter(|outcome| outcome[k] == Outcome::NoSolution).count();
    let counts = format!("{solved}/{}|{denied}|{wrong}", outcomes.len());
    let least = ratios.iter().copied().fold(f64::NAN, f64::min);
    let [mean, least] = [geometric_mean(&ratios), least].map(ratio);
    if k == 0 { counts } else { format!("{counts}|{mean}|{least}|{faster}") }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bench::timing::Attempt;

    #[test]
    fn a_verdict_is_wrong_once_another_solver_has_a_solution() {
        let record = |claim, passed| Record {
            set_up: 1.0,
            attempts: vec![Attempt { claim, passed, iterations: 1, seconds: 2.0 }],
        };
        let (denial, solution) = (record(Claim::NoSolution, false), record(Claim::Solved, true));
        assert_eq!(classify(std::slice::from_ref(&denial)), [Outcome::NoSolution]);
        assert_eq!(classify(&[denial, solution]), [Outcome::Wrong, Outcome::Solved(3.0)]);
        assert_eq!(classify(&[record(Claim::Solved, false)]), [Outcome::Wrong]);
    }
}
