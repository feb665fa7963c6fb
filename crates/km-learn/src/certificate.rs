//! From a test set to a promise.

use km_perturb::learned::Trial;
use std::fmt;

const CONFIDENCE: f64 = 0.95;

/// A lower bound on the share of new instances that finish within a number of iterations.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Certificate {
    /// `K`, chosen before the test instances were looked at.
    pub iterations: usize,
    /// The number of test instances.
    pub tested: usize,
    /// Those that were not solved within `K`.
    pub missed: usize,
    /// The Clopper–Pearson bound on the share that are, at 95% confidence.
    pub share: f64,
    /// False if the instances are correlated, as in a closed loop. The bound is then void.
    pub independent: bool,
}

impl Certificate {
    /// `K` is `worst`, the largest validated count, and a quarter more.
    pub(crate) fn of(worst: usize, test: &[Trial], independent: bool) -> Self {
        let iterations = worst + worst.div_ceil(4);
        let missed = test.iter().filter(|t| !t.solved || t.evaluations > iterations).count();
        Self::new(iterations, test.len(), missed, independent)
    }

    fn new(iterations: usize, tested: usize, missed: usize, independent: bool) -> Self {
        let share = 1.0 - miss_rate_bound(missed, tested);
        Self { iterations, tested, missed, share, independent }
    }
}

/// The miss rate at which seeing at most `missed` of `tested` has probability `1 − CONFIDENCE`.
fn miss_rate_bound(missed: usize, tested: usize) -> f64 {
    let at_most = |rate: f64| {
        let mut log_term = tested as f64 * (-rate).ln_1p();
        (0..missed).fold(log_term.exp(), |sum, k| {
            log_term += ((tested - k) as f64 / (k + 1) as f64 * rate / (1.0 - rate)).ln();
            sum + log_term.exp()
        })
    };
    let (mut low, mut high) = (0.0, 1.0);
    for _ in 0..50 {
        let middle = 0.5 * (low + high);
        if at_most(middle) > 1.0 - CONFIDENCE { low = middle } else { high = middle }
    }
    high
}

impl fmt::Display for Certificate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { iterations, tested, missed, .. } = *self;
        let (finished, unit) = (tested - missed, if iterations == 1 { "" } else { "s" });
        if !self.independent {
            return write!(
                f,
                "No certificate: instances are correlated along the list, as in a closed loop, so \
                 they are not independent. {finished} of the {tested} test instances finished within \
                 {iterations} iteration{unit}."
            );
        }
        write!(
            f,
            "With 95% confidence, at least {:.1}% of such instances finish within {iterations} \
             iteration{unit} ({finished} of the {tested} test instances did). This assumes that \
             instances are drawn independently from one distribution.",
            (1000.0 * self.share).floor() / 10.0
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bound_is_clopper_and_pearsons() {
        assert!((miss_rate_bound(0, 299) - (1.0 - 0.05f64.powf(1.0 / 299.0))).abs() < 1e-12);
        // With one success in n the tail is 1 − pⁿ.
        assert!((miss_rate_bound(9, 10) - 0.95f64.powf(0.1)).abs() < 1e-12);
        // The 95% quantile of Beta(6, 95).
        assert!((miss_rate_bound(5, 100) - 0.102_253).abs() < 1e-6);
        assert_eq!(miss_rate_bound(7, 7), 1.0);
    }
}
