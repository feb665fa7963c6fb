//! Anderson acceleration that keeps what its pairs reveal, and uses that in later steps.
//!
//! Anderson's extrapolation leaves a predicted residual `r̄`, and then steps by `r̄`. This steps by
//! `Hr̄`, for the learned `H ≈ (Id − T′)⁻¹`. As in flexible GMRES, the pairs do not depend on `H`,
//! so it may change, or sit out, from one step to the next.

use super::inverse::Inverse;
use super::merit::Merit;
use crate::Anderson;
use km_core::{Operator, Perturbation, Result, Step, linalg};

/// The columns of the inverse, for each difference that Anderson acceleration remembers.
const COLUMNS_PER_PAIR: usize = 4;
/// What a rejected step leaves of the correction, for the rest of the run, and when none is left.
const SHARE_CUT: f64 = 0.25;
const LEAST_SHARE: f64 = 1e-3;
/// A wrong `H` can point along the same useless direction for ever. So when a corrected step
/// leaves this share of the predicted residual, the next goes without.
const STAGNANT: f64 = 0.95;
/// The pairs before a rejected step are learned if there are this many. Fewer span a bend in `T`.
const FEWEST_PAIRS: usize = 5;

#[derive(Debug, Clone)]
pub struct Learner {
    anderson: Anderson,
    pub inverse: Inverse,
    pub merit: Merit,
    /// A guess to propose as the first step.
    pub jump: Option<Vec<f64>>,
    run: Run,
}

#[derive(Debug, Clone, Default)]
struct Run {
    began_with_inverse: bool,
    /// The share of the correction `Hr̄ − r̄` that is applied.
    share: f64,
    /// `|r̄|` at the last step, if that was corrected.
    corrected: Option<f64>,
    /// How many of the history's pairs have been learned.
    learned: usize,
}

impl Learner {
    pub fn new(dim: usize, memory: usize) -> Self {
        let anderson = Anderson::with_memory(memory).with_full_steps();
        let inverse = Inverse::new(dim, COLUMNS_PER_PAIR * memory);
        Self { anderson, inverse, merit: Merit::default(), jump: None, run: Run::default() }
    }

    pub fn uses_inverse(&self) -> bool {
        self.inverse.rank() > 0 && self.merit.is_useful()
    }

    /// Learns from the end of a run. `converged` is its last iterate, if it did.
    pub fn finish(&mut self, converged: Option<Step<'_>>) {
        if let Some(last) = &converged {
            self.record(last);
            self.merit.see_solve(last, self.run.began_with_inverse);
        }
        self.learn();
        self.merit.end_solve();
    }

    fn unlearned(&self) -> usize {
        self.anderson.history().recorded() - self.run.learned
    }

    fn learn(&mut self) {
        let (history, count) = (self.anderson.history(), self.unlearned());
        if count == 0 {
            return;
        }
        if self.merit.finds_obsolete(&self.inverse.learn(history, count)) {
            self.inverse.forget();
            self.inverse.learn(history, count);
            self.run.share = 1.0;
        }
        self.run.learned = history.recorded();
    }

    fn record(&mut self, step: &Step<'_>) {
        if self.anderson.rejects(step) {
            self.prepare_for_rejection();
        }
        self.anderson.record(step);
        if self.unlearned() == self.anderson.history().capacity() {
            self.learn();
        }
    }

    fn prepare_for_rejection(&mut self) {
        if self.unlearned() >= FEWEST_PAIRS {
            self.learn();
        }
        let run = &mut self.run;
        (run.share, run.corrected, run.learned) = (SHARE_CUT * run.share, None, 0);
    }
}

impl<O: Operator + ?Sized> Perturbation<O> for Learner {
    fn propose(&mut self, step: &Step<'_>, _: &mut O, v: &mut [f64]) -> bool {
        self.record(step);
        if let Some(guess) = self.jump.take() {
            self.anderson.jump(step, &guess, v);
            return true;
        }
        let is_usable = self.uses_inverse() && self.run.share > LEAST_SHARE;
        let Self { anderson, inverse, run, .. } = self;
        anderson.extrapolate(step, v, |predicted, trust, v| {
            let length = linalg::norm(predicted);
            let is_stagnant = run.corrected.is_some_and(|before| length > STAGNANT * before);
            run.corrected = (is_usable && !is_stagnant).then_some(length);
            if run.corrected.is_some() {
                inverse.add_correction(predicted, trust.mixing * run.share, trust.radius, v);
            }
            run.corrected.is_some()
        })
    }

    fn start(&mut self, operator: &O) -> Result<()> {
        self.merit.end_solve();
        self.run = Run { began_with_inverse: self.uses_inverse(), share: 1.0, ..Run::default() };
        self.anderson.start(operator)
    }

    fn watch(&mut self, step: &Step<'_>, _: &mut O) {
        self.record(step);
    }

    fn rejected(&mut self) {
        self.prepare_for_rejection();
        Perturbation::<O>::rejected(&mut self.anderson);
    }

    fn patience(&self) -> usize {
        Perturbation::<O>::patience(&self.anderson)
    }

    fn default_budget(&self) -> f64 {
        Perturbation::<O>::default_budget(&self.anderson)
    }
}
