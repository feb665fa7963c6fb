//! Our solver and its peers as contenders, and the search for each peer's best settings.

#[cfg(feature = "peers")]
mod clarabel;
#[cfg(feature = "peers")]
mod osqp;

use super::timing::{Attempt, Case, Claim, EPS, Record, TIME_LIMIT, Timed};
use anyhow::{Context, Result};
use km_perturb::learned::Model;
use km_qp::{Instance, Settings, Solution, Solver, Status};

pub const PEERS: &[Peer] = &[
    #[cfg(feature = "peers")]
    osqp::PEER,
    #[cfg(feature = "peers")]
    clarabel::PEER,
];

/// A peer's own tolerances, loosest first. Its test is not ours, so a looser one may pass.
const TOLERANCES: [f64; 8] = [1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-11];

pub struct Peer {
    pub name: &'static str,
    /// Whether it is also timed from warm starts.
    pub warm_starts: bool,
    /// The values of its one switch that are worth trying, each with its name.
    switches: &'static [(bool, &'static str)],
    set_up: for<'a> fn(Case<'a>, f64, bool) -> Result<Box<dyn Timed + 'a>>,
}

impl Peer {
    /// Its record with the fastest settings that pass on every instance, and those settings.
    /// If none do, those that got furthest.
    pub fn best(&self, case: Case<'_>) -> Result<(Record, String)> {
        let mut tried = Vec::new();
        for &(switch, name) in self.switches {
            for tolerance in TOLERANCES {
                let make = || (self.set_up)(case, tolerance, switch);
                let record = case.pass(&make, |attempt| !attempt.passed)?;
                let too_loose = |last: &Attempt| !last.passed && last.claim == Claim::Solved;
                let tighten = record.attempts.last().is_some_and(too_loose);
                tried.push((record, tolerance, switch, name));
                if !tighten {
                    break;
                }
            }
        }
        // Among failures the tightest tolerance says most: a loose one stops early and fails.
        let rank = |record: &Record, tolerance: f64| {
            let whole = record.passed() == case.instances.len();
            (record.passed(), if whole { -record.mean_seconds() } else { -tolerance })
        };
        let best = tried.into_iter().reduce(|best, next| {
            if rank(&next.0, next.1) > rank(&best.0, best.1) { next } else { best }
        });
        let (record, tolerance, switch, name) = best.context("a peer has no settings")?;
        let whole = (record.attempts.len() == case.instances.len()).then_some(record);
        let record = case.measure(&|| (self.set_up)(case, tolerance, switch), whole)?;
        Ok((record, format!("{tolerance:e}{name}")))
    }
}

/// The settings of our solver: the defaults, with the time limit.
pub fn settings() -> Settings {
    Settings::default().with_eps(EPS).with_time_limit(TIME_LIMIT)
}

/// The record of our solver with no model.
pub fn ours(case: Case<'_>) -> Result<Record> {
    case.measure(&|| set_up(case, None), None)
}

/// Its records without the model and with it.
pub fn without_and_with(case: Case<'_>, model: &Model) -> Result<[Record; 2]> {
    case.measure_in_turns([&|| set_up(case, None), &|| set_up(case, Some(model))])
}

fn set_up<'a>(case: Case<'a>, model: Option<&Model>) -> Result<Box<dyn Timed + 'a>> {
    let mut solver = Solver::new(case.problem, settings().with_warm_start(case.warm))?;
    if let Some(model) = model {
        solver = solver.with_model(model.clone())?;
    }
    Ok(Box::new(Ours { solver, last: Solution::default() }))
}

struct Ours {
    solver: Solver,
    last: Solution,
}

impl Timed for Ours {
    fn solve(&mut self, instance: Instance<'_>) -> Result<(Claim, usize)> {
        let solution = self.solver.solve(instance)?;
        self.last.x.clone_from(&solution.x);
        self.last.y.clone_from(&solution.y);
        let claim = match solution.status {
            Status::Solved => Claim::Solved,
            Status::PrimalInfeasible | Status::DualInfeasible => Claim::NoSolution,
            _ => Claim::GaveUp,
        };
        Ok((claim, solution.iterations))
    }

    fn answer(&self) -> (Vec<f64>, Vec<f64>) {
        (self.last.x.clone(), self.last.y.clone())
    }
}

/// A bound of this magnitude or more is no bound.
#[cfg(feature = "peers")]
const INFINITE: f64 = 1e19;

/// `indptr`, `indices` and `data` of the entries, which are sorted by column and then by row.
#[cfg(feature = "peers")]
fn compress(
    cols: usize,
    entries: impl Iterator<Item = (usize, usize, f64)>,
) -> (Vec<usize>, Vec<usize>, Vec<f64>) {
    let (mut indptr, mut indices, mut data) = (vec![0; cols + 1], Vec::new(), Vec::new());
    for (i, j, value) in entries {
        indptr[j + 1] += 1;
        indices.push(i);
        data.push(value);
    }
    (0..cols).for_each(|j| indptr[j + 1] += indptr[j]);
    (indptr, indices, data)
}

#[cfg(all(test, feature = "peers"))]
mod tests {
    use super::*;

    #[test]
    fn every_peer_passes_with_equalities_and_either_bound_active() {
        let data = km_qp::examples::portfolio(3, 0).unwrap();
        for peer in PEERS {
            let (record, _) = peer.best(Case::cold(&data.problem, &data.instances)).unwrap();
            assert_eq!(record.passed(), 3, "{}", peer.name);
        }
    }
}
