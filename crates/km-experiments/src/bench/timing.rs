//! Times any contender on a list of instances.

use super::judge::{self, EPS};
use super::peers::{Peers, Setting};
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

/// What a solver says about an instance.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Claim {
    Solved,
    /// Infeasible or unbounded.
    NoSolution,
    GaveUp,
}

#[derive(Debug, Clone, Copy)]
pub struct Attempt {
    pub claim: Claim,
    pub passed: bool,
    pub seconds: f64,
}

/// The seconds of the set-up, and an attempt for each of the first so many instances.
#[derive(Debug, Clone, Default)]
pub struct Record {
    pub set_up: f64,
    pub attempts: Vec<Attempt>,
}

impl Record {
    /// In a family, the first instance only gives a warm start its answer.
    pub fn timed(&self) -> &[Attempt] {
        &self.attempts[usize::from(self.attempts.len() > 1)..]
    }

    /// The mean seconds of at most this many instances.
    pub fn mean_of(&self, count: usize) -> f64 {
        let timed = &self.timed()[..count.min(self.timed().len())];
        timed.iter().map(|attempt| attempt.seconds).sum::<f64>() / timed.len() as f64
    }

    pub fn mean(&self) -> f64 {
        self.mean_of(usize::MAX)
    }

    /// The share of answers that passed.
    pub fn passed(&self) -> f64 {
        let passed = self.timed().iter().filter(|attempt| attempt.passed).count();
        passed as f64 / self.timed().len().max(1) as f64
    }

    /// The seconds of setting up and of solving the first instance, if that passed.
    pub fn once(&self) -> Option<f64> {
        self.attempts.first().filter(|first| first.passed).map(|first| self.set_up + first.seconds)
    }

    fn keep_least(&mut self, other: &Self) {
        self.set_up = self.set_up.min(other.set_up);
        for (own, other) in
            self.attempts.iter_mut().zip(&other.attempts).filter(|(_, other)| other.passed)
        {
            own.seconds = own.seconds.min(other.seconds);
        }
    }
}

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
