//! Whether instances look like independent draws, as a certificate needs.

use super::encoder::{sample_size, standardize};
use km_core::Rng;

/// The test looks at this many instances, and at lags up to half of their number.
const MOST_INSTANCES: usize = 400;
/// Independent instances fail once in this many lists.
const ORDERS: usize = 200;

/// A permutation test: the strongest autocorrelation, of either sign and at any lag, must not be
/// stronger in the given order than in every shuffled one.
pub fn look_independent(features: impl Fn(&[f64]) -> Vec<f64>, instances: &[Vec<f64>]) -> bool {
    let sample = instances.iter().take(sample_size(instances).min(MOST_INSTANCES));
    let rows = standardize(features, sample).rows;
    let (count, gram) = (rows.nrows(), &rows * rows.transpose());
    let strongest = |order: &[usize]| {
        let mut sums = vec![0.0; count / 2];
        for (at, &i) in order.iter().enumerate() {
            let products = gram.col_as_slice(i);
            sums.iter_mut().zip(&order[at + 1..]).for_each(|(sum, &j)| *sum += products[j]);
        }
        // A sum of `count − lag` independent terms has a deviation of the root of that number.
        let scores = sums.iter().zip(1..).map(|(sum, lag)| sum * sum / (count - lag) as f64);
        scores.fold(0.0, f64::max)
    };
    let (mut order, mut rng) = (Vec::from_iter(0..count), Rng::new(0));
    let given = strongest(&order);
    (1..ORDERS).any(|_| {
        (1..count).for_each(|at| order.swap(at, rng.index(at + 1)));
        strongest(&order) > given
    })
}
