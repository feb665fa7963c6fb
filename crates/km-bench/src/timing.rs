//! Times any contender on a list of instances.

use crate::attempts::{Attempt, Claim, Record};
use crate::judge::{self, EPS};
use crate::peers::{Peers, Setting};
use anyhow::Result;
use km_cone::either::Solver;
use km_perturb::learned::Model;
use km_qp::{Dataset, Settings, Status};
use std::time::{Duration, Instant};

/// The most seconds for one instance, for every solver.
pub const TIME_LIMIT: f64 = 10.0;
/// An instance's time is its least over up to this many passes, which removes interruptions.
const PASSES: usize = 15;
/// A peer skips the rest of a pass after this many seconds. No solver begins another after the second.
const PATIENCE: f64 = 1.5;
const BUDGET: f64 = 2.5;

pub enum Contender<'a> {
    Cold,
    Warm,
    Learned(&'a Model),
    Peer(Setting),
}

pub fn settings() -> Settings {
    Settings::default().with_eps(EPS).with_time_limit(Duration::from_secs_f64(TIME_LIMIT))
}

impl Contender<'_> {
    /// Sets up, and solves the instances in order. Answers are judged afterwards, to leave the caches alone.
    pub fn pass(&self, data: &Dataset, peers: &mut Peers) -> Result<Record> {
        let model = match self {
            Self::Peer(setting) => return peers.pass(setting, data, PATIENCE),
            Self::Learned(model) => Some(Model::clone(model)),
            Self::Cold | Self::Warm => None,
        };
        let (began, settings) =
            (Instant::now(), settings().with_warm_start(matches!(self, Self::Warm)));
        let solver = Solver::new(&data.problem, data.cones.as_ref(), settings)?;
        let mut solver = model.into_iter().try_fold(solver, Solver::with_model)?;
        let (mut record, mut answers) =
            (Record { set_up: began.elapsed().as_secs_f64(), attempts: Vec::new() }, Vec::new());
        for instance in data.instances.iter() {
            let began = Instant::now();
            let solution = solver.solve(instance)?;
            answers.push((began.elapsed().as_secs_f64(), solution.clone()));
        }
        for ((seconds, solution), instance) in answers.into_iter().zip(data.instances.iter()) {
            let claim = match solution.status {
                Status::Solved => Claim::Solved,
                Status::PrimalInfeasible | Status::DualInfeasible => Claim::NoSolution,
                _ => Claim::GaveUp,
            };
            let passed = claim == Claim::Solved
                && judge::passes(data, instance, [&solution.x, &solution.y, &solution.s])?;
            record.attempts.push(Attempt { claim, passed, seconds });
        }
        Ok(record)
    }
}

/// Repeats each contender's first pass. They take turns, so that a slow spell of the machine reaches all.
pub fn repeat(
    entries: &mut [(Contender<'_>, Record)],
    data: &Dataset,
    peers: &mut Peers,
) -> Result<()> {
    let mut spent = vec![0.0; entries.len()];
    for _ in 1..PASSES {
        for ((contender, record), spent) in entries.iter_mut().zip(&mut spent) {
            let seconds =
                record.set_up + record.attempts.iter().map(|attempt| attempt.seconds).sum::<f64>();
            if record.passed() > 0.0 && seconds + *spent < BUDGET {
                let began = Instant::now();
                record.keep_least(&contender.pass(data, peers)?);
                *spent += began.elapsed().as_secs_f64();
            }
        }
    }
    Ok(())
}
