//! Whether the learned inverse is worth using.
//!
//! Each new pair tests the inverse before it is learned, at no cost in evaluations, and whether or
//! not the inverse is in use. If it beats `Id` on the whole, it is used. If it loses on the typical
//! pair, it sits out. Between the two, it helps with most modes and disturbs a few, and the rates
//! at which recent solves converged with and without it decide.

use km_core::Step;
use km_store::model_file::{self as file, ModelFile};

/// The weight of the latest test, and of the latest solve's rate.
const TEST_WEIGHT: f64 = 0.5;
const RATE_WEIGHT: f64 = 0.3;
/// An error is never counted as less than this share, so that one pair cannot outweigh the rest.
const LEAST_SHARE: f64 = 1e-3;
/// At this logarithm of the typical share, the stream has moved on to another kind of problem.
const OBSOLETE: f64 = 1.0;
/// A score that any test outweighs.
const PRESUMED: f64 = 0.1;
/// A solve of fewer steps says little about a rate.
const FEWEST_STEPS: usize = 3;

#[derive(Debug, Clone)]
pub struct Merit {
    /// Running logarithms of the inverse's error as a share of `Id`'s: the root mean square, and
    /// the geometric mean.
    overall: f64,
    typical: f64,
    /// How fast the residual's logarithm has fallen, without the inverse and with it.
    rates: [f64; 2],
}

impl Default for Merit {
    /// What is learned first is trusted until it has been tested.
    fn default() -> Self {
        Self { overall: -PRESUMED, typical: 0.0, rates: [0.0; 2] }
    }
}

impl Merit {
    pub fn is_useful(&self) -> bool {
        self.overall < 0.0 || self.typical < 0.0 && self.rates[1] > self.rates[0]
    }

    /// Takes the shares from a test, and returns whether the inverse should begin again. Its
    /// successor must then pass a test before it is used.
    pub fn finds_obsolete(&mut self, shares: &[f64]) -> bool {
        if shares.is_empty() {
            return false;
        }
        let mean = |term: fn(f64) -> f64| {
            shares.iter().map(|share| term(share + LEAST_SHARE)).sum::<f64>() / shares.len() as f64
        };
        let (overall, typical) = (0.5 * mean(|share| share * share).ln(), mean(f64::ln));
        if !(typical < OBSOLETE && overall.is_finite()) {
            (self.overall, self.typical) = (PRESUMED, PRESUMED);
            return true;
        }
        self.overall += TEST_WEIGHT * (overall - self.overall);
        self.typical += TEST_WEIGHT * (typical - self.typical);
        false
    }

    /// `last` is the iterate at which a solve converged.
    pub fn see_solve(&mut self, last: &Step<'_>, used_inverse: bool) {
        if last.index >= FEWEST_STEPS {
            let fall = (last.residual_norm / last.first_residual_norm).max(f64::EPSILON);
            let rate = &mut self.rates[usize::from(used_inverse)];
            let weight = if *rate == 0.0 { 1.0 } else { RATE_WEIGHT };
            *rate += weight * (-fall.ln() / last.index as f64 - *rate);
        }
    }

    pub fn write(&self, file: &mut ModelFile) {
        file.put_vector("merit", &[self.overall, self.typical, self.rates[0], self.rates[1]]);
    }

    pub fn read(file: &ModelFile) -> file::Result<Self> {
        match file.vector("merit")?[..] {
            [overall, typical, without, with] => {
                Ok(Self { overall, typical, rates: [without, with] })
            }
            _ => Err(file::damaged("merit", "does not have four entries")),
        }
    }
}
