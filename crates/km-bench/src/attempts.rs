//! What a solver did on a list of instances.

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

    /// Takes the times of another pass where they are less.
    pub fn keep_least(&mut self, other: &Self) {
        self.set_up = self.set_up.min(other.set_up);
        for (own, other) in
            self.attempts.iter_mut().zip(&other.attempts).filter(|(_, other)| other.passed)
        {
            own.seconds = own.seconds.min(other.seconds);
        }
    }
}
