//! What an accelerator has gained, in plain words.

use super::Accelerator;
use km_store::model_file::{self as file, ModelFile};
use std::fmt;

/// The solves that count as recent.
const RECENT: usize = 10;

/// The evaluations that solves have taken.
#[derive(Debug, Clone, Default)]
pub struct Tally {
    pub solves: usize,
    /// Those of the first solve, and then of the recent ones after it.
    evaluations: Vec<f64>,
}

impl Tally {
    pub fn add(&mut self, evaluations: usize) {
        self.solves = self.solves.saturating_add(1);
        self.evaluations.push(evaluations as f64);
        if self.evaluations.len() > RECENT + 1 {
            self.evaluations.remove(1);
        }
    }

    pub fn write(&self, file: &mut ModelFile) {
        file.set("solves", self.solves);
        file.put_vector("evaluations", &self.evaluations);
    }

    pub fn read(file: &ModelFile) -> file::Result<Self> {
        Ok(Self { solves: file.get("solves")?, evaluations: file.vector("evaluations")? })
    }
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

impl fmt::Display for Accelerator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some((first, recent)) = self.tally.evaluations.split_first() else {
            return f.write_str("It has solved nothing yet.");
        };
        let (problems, unknowns) =
            (counted(self.tally.solves, "problem"), counted(self.dim(), "unknown"));
        writeln!(f, "It has solved {problems} of {unknowns}.")?;
        write!(f, "The first took {} of T", counted(*first as usize, "call"))?;
        if !recent.is_empty() {
            let mean = recent.iter().sum::<f64>() / recent.len() as f64;
            write!(f, ", and the last {} took {mean:.1} on average", recent.len())?;
            if mean < 0.9 * first {
                write!(f, ": {:.1} times fewer", first / mean)?;
            }
        }
        let learner = self.direction.direction();
        let rank = learner.inverse.rank();
        let modes = counted(rank.min(self.dim()), "mode");
        match learner.uses_inverse() {
            true => writeln!(f, ".\nIt corrects its steps along {modes} that it has learned.")?,
            false if rank == 0 => writeln!(f, ".\nIt has learned no slow mode.")?,
            false => {
                writeln!(f, ".\nIt has learned {modes}, which sit out: they do not fit lately.")?
            }
        }
        writeln!(f, "Its own guess is {}.", self.solutions.describe_guess())?;
        let megabytes = 8e-6 * (rank * self.dim() + self.solutions.entries()) as f64;
        write!(f, "What it keeps between solves takes {megabytes:.2} MB.")
    }
}
