//! Times any solver on a list of instances, and puts its answers to one test.

use super::table;
use anyhow::Result;
use km_qp::{Accuracy, Instance, Instances, Problem};
use km_report::figures::percentile;
use std::time::{Duration, Instant};

/// The accuracy that every answer is held to.
pub const EPS: f64 = 1e-6;

/// For one instance, for every solver.
pub const TIME_LIMIT: Duration = Duration::from_secs(10);

/// An instance's time is its median over up to this many passes, which removes interruptions.
const PASSES: usize = 15;

/// No further pass begins after this many seconds.
const PASS_BUDGET: f64 = 0.3;

/// What a solver says about an instance.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Claim {
    Solved,
    /// Infeasible or unbounded.
    NoSolution,
    GaveUp,
}

/// A solver that has been set up for one problem.
pub trait Timed {
    /// Work that counts as set-up although this instance causes it. It is not timed as a solve.
    fn prepare(&mut self, _instance: Instance<'_>) -> Result<()> {
        Ok(())
    }

    /// Takes the instance's vectors and solves it. Returns the iterations too.
    fn solve(&mut self, instance: Instance<'_>) -> Result<(Claim, usize)>;

    /// `x` and `y` of the last solve, which claimed to have solved.
    fn answer(&self) -> (Vec<f64>, Vec<f64>);
}

/// Sets a solver up afresh, so that no pass gains from the one before.
pub type Maker<'a> = dyn Fn() -> Result<Box<dyn Timed + 'a>> + 'a;

#[derive(Debug, Clone, Copy)]
pub struct Attempt {
    pub claim: Claim,
    /// Whether the answer passed the test in time.
    pub passed: bool,
    pub iterations: usize,
    pub seconds: f64,
}

/// One solver's attempts on the instances, in order.
#[derive(Debug, Clone)]
pub struct Record {
    pub set_up: f64,
    pub attempts: Vec<Attempt>,
}

#[derive(Clone, Copy)]
pub struct Case<'a> {
    pub problem: &'a Problem,
    pub instances: &'a Instances,
    /// Whether each instance starts from the answer before it.
    pub warm: bool,
}

impl<'a> Case<'a> {
    pub fn cold(problem: &'a Problem, instances: &'a Instances) -> Self {
        Self { problem, instances, warm: false }
    }

    /// One pass, which ends early at the first attempt that `stop` holds for.
    pub fn pass(&self, make: &Maker<'_>, mut stop: impl FnMut(&Attempt) -> bool) -> Result<Record> {
        let began = Instant::now();
        let mut solver = make()?;
        let (set_up, mut attempts) = (began.elapsed().as_secs_f64(), Vec::new());
        for instance in self.instances.iter() {
            solver.prepare(instance)?;
            let began = Instant::now();
            let (claim, iterations) = solver.solve(instance)?;
            let time = began.elapsed();
            let passed = claim == Claim::Solved && time <= TIME_LIMIT && {
                let (x, y) = solver.answer();
                Accuracy::of(self.problem, instance, &x, &y)?.within(EPS)
            };
            let attempt = Attempt { claim, passed, iterations, seconds: time.as_secs_f64() };
            attempts.push(attempt);
            if stop(&attempt) {
                break;
            }
        }
        Ok(Record { set_up, attempts })
    }

    /// The median of several whole passes, of which the `first` may have been made already.
    pub fn measure(&self, make: &Maker<'_>, first: Option<Record>) -> Result<Record> {
        let mut passes = Vec::from_iter(first);
        while wants_another(&passes) {
            passes.push(self.pass(make, |_| false)?);
        }
        Ok(Record::median(&passes))
    }

    /// The same for solvers that take turns, so that a slow spell of the machine falls on all.
    pub fn measure_in_turns<const N: usize>(&self, makers: [&Maker<'_>; N]) -> Result<[Record; N]> {
        let mut passes = makers.map(|_| Vec::new());
        while passes.iter().all(|passes| wants_another(passes)) {
            for (make, passes) in makers.into_iter().zip(&mut passes) {
                passes.push(self.pass(make, |_| false)?);
            }
        }
        Ok(passes.map(|passes| Record::median(&passes)))
    }
}

fn wants_another(passes: &[Record]) -> bool {
    passes.len() < PASSES && passes.iter().map(Record::seconds).sum::<f64>() < PASS_BUDGET
}

impl Record {
    /// The header of [`cells`](Self::cells).
    pub const HEADER: &str = "solved|iterations|mean|99%|worst";

    /// An instance passes if it always did.
    fn median(passes: &[Self]) -> Self {
        let median = |of: &dyn Fn(&Self) -> f64| percentile(passes.iter().map(of), 50);
        let attempts = passes[0].attempts.iter().enumerate().map(|(k, first)| Attempt {
            passed: passes.iter().all(|pass| pass.attempts[k].passed),
            seconds: median(&|pass| pass.attempts[k].seconds),
            ..*first
        });
        Self { set_up: median(&|pass| pass.set_up), attempts: attempts.collect() }
    }

    pub fn passed(&self) -> usize {
        self.attempts.iter().filter(|attempt| attempt.passed).count()
    }

    fn seconds(&self) -> f64 {
        self.set_up + self.attempts.iter().map(|attempt| attempt.seconds).sum::<f64>()
    }

    pub fn mean_seconds(&self) -> f64 {
        self.mean(|attempt| attempt.seconds)
    }

    pub fn mean_iterations(&self) -> f64 {
        self.mean(|attempt| attempt.iterations as f64)
    }

    fn mean(&self, of: impl Fn(&Attempt) -> f64) -> f64 {
        self.attempts.iter().map(of).sum::<f64>() / self.attempts.len() as f64
    }

    pub fn cells(&self) -> String {
        let tail =
            |percent| percentile(self.attempts.iter().map(|attempt| attempt.seconds), percent);
        let times = [self.mean_seconds(), tail(99), tail(100)];
        let (iterations, times) = (table::number(self.mean_iterations()), times.map(table::time));
        format!("{}/{}|{iterations}|{}", self.passed(), self.attempts.len(), times.join("|"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Claims that zero solves everything.
    struct Idle(usize, usize);

    impl Timed for Idle {
        fn solve(&mut self, _: Instance<'_>) -> Result<(Claim, usize)> {
            Ok((Claim::Solved, 0))
        }

        fn answer(&self) -> (Vec<f64>, Vec<f64>) {
            (vec![0.0; self.0], vec![0.0; self.1])
        }
    }

    #[test]
    fn a_claim_counts_only_if_the_answer_passes() {
        let text = r#"{"P": [[1]], "A": [[1]], "q": [[0], [1]], "l": [-5], "u": [5]}"#;
        let data = km_qp::Dataset::from_bytes(text.as_bytes()).unwrap();
        let case = Case::cold(&data.problem, &data.instances);
        let record = case.measure(&|| Ok(Box::new(Idle(1, 1))), None).unwrap();
        assert_eq!(Vec::from_iter(record.attempts.iter().map(|a| a.passed)), [true, false]);
    }
}
