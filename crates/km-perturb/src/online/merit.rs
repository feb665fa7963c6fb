//! Whether the learned inverse is worth using.
//!
//! New pairs test the inverse before they are learned, at no cost in evaluations, and whether or not
//! it is in use. Its error on each is taken as a share of the error of `Id`. If the root mean square
//! of the shares has been below 1, it is used. If not, it may still help with most modes while it
//! disturbs a few, so the rates at which recent solves converged with and without it decide. An
//! inverse that loses on the typical pair belongs to another kind of problem, and is forgotten.

use km_core::Step;
use km_store::model_file::{self as file, ModelFile};

/// The weight of the latest test, and of the latest solve's rate.
const TEST_WEIGHT: f64 = 0.5;
const RATE_WEIGHT: f64 = 0.3;
/// An error is never counted as less than this share, so that one pair cannot outweigh the rest.
const LEAST_SHARE: f64 = 1e-3;
/// The geometric mean of the shares at which an inverse in use is forgotten. If it sits out, it is 1.
const OBSOLETE: f64 = 2.7;
/// The score of an inverse that has only been learned from the problem at hand. Any test outweighs it.
const TRUSTED: Option<f64> = Some(-0.1);
/// A solve of fewer steps says little about a rate.
const FEWEST_STEPS: usize = 3;

/// A score is the running logarithm of that root mean square. With none, the inverse has replaced
/// one that failed, and sits out until it has been tested.
#[derive(Debug, Clone)]
pub struct Merit {
    /// From the first test of each solve, which alone shows what carries over from the others.
    between_solves: Option<f64>,
    /// The same at the start of a solve, and then from all its tests.
    in_this_solve: Option<f64>,
    is_tested: bool,
    /// How fast the residual's logarithm has fallen, without the inverse and with it.
    rates: [f64; 2],
}

impl Default for Merit {
    fn default() -> Self {
        Self::new(TRUSTED, [0.0; 2])
    }
}

impl Merit {
    fn new(score: Option<f64>, rates: [f64; 2]) -> Self {
        Self { between_solves: score, in_this_solve: score, is_tested: false, rates }
    }

    /// Leaves behind what held only for the last solve.
    pub fn end_solve(&mut self) {
        *self = Self::new(self.between_solves, self.rates);
    }

    pub fn is_useful(&self) -> bool {
        self.in_this_solve.is_some_and(|score| score < 0.0 || self.rates[1] > self.rates[0])
    }

    /// Takes the shares from a test, and returns whether the inverse should begin again.
    pub fn finds_obsolete(&mut self, shares: &[f64]) -> bool {
        let is_first = !std::mem::replace(&mut self.is_tested, true);
        if shares.is_empty() {
            return false;
        }
        let mean = |term: fn(f64) -> f64| {
            shares.iter().map(|share| term(share + LEAST_SHARE)).sum::<f64>() / shares.len() as f64
        };
        let (test, typical) = (0.5 * mean(|share| share * share).ln(), mean(f64::ln).exp());
        let fits = test.is_finite() && typical < if self.is_useful() { OBSOLETE } else { 1.0 };
        let old = self.in_this_solve.unwrap_or(0.0);
        let score = fits.then_some(old + TEST_WEIGHT * (test - old));
        if is_first {
            self.between_solves = score;
        }
        self.in_this_solve = score.or(TRUSTED);
        !fits
    }

    /// `last` is the iterate at which a solve converged.
    pub fn see_solve(&mut self, last: &Step<'_>, used_inverse: bool) {
        if last.index >= FEWEST_STEPS {
            let fall = (last.residual_norm / last.first_residual_norm).clamp(f64::EPSILON, 1.0);
            let rate = &mut self.rates[usize::from(used_inverse)];
            let weight = if *rate == 0.0 { 1.0 } else { RATE_WEIGHT };
            *rate += weight * (-fall.ln() / last.index as f64 - *rate);
        }
    }

    pub fn write(&self, file: &mut ModelFile) {
        file.put_vector("merit", &[&self.rates, self.between_solves.as_slice()].concat());
    }

    pub fn read(file: &ModelFile) -> file::Result<Self> {
        match file.vector("merit")?[..] {
            [without, with] => Ok(Self::new(None, [without, with])),
            [without, with, score] => Ok(Self::new(Some(score), [without, with])),
            _ => Err(file::damaged("merit", "has the wrong length")),
        }
    }
}
