//! The mean and the percentiles of many numbers, in memory that does not grow with their count.

use std::collections::BTreeMap;

/// Of the 52 bits of a fraction, these are dropped. Counts up to 32,768 stay exact.
const DROPPED: u32 = 38;

/// For numbers from zero up, whose bits are ordered as they are.
#[derive(Default)]
pub struct Tally {
    /// How many share their leading bits, and the largest of them.
    bins: BTreeMap<u64, (usize, f64)>,
    count: usize,
    sum: f64,
}

impl Tally {
    pub fn add(&mut self, value: f64) {
        let bin = self.bins.entry(value.to_bits() >> DROPPED).or_default();
        *bin = (bin.0 + 1, bin.1.max(value));
        (self.count, self.sum) = (self.count + 1, self.sum + value);
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn mean(&self) -> f64 {
        self.sum / self.count as f64
    }

    /// The least number that this share of them do not exceed.
    pub fn percentile(&self, percent: usize) -> f64 {
        let mut below = 0;
        let reaches = |bin: &&(usize, f64)| {
            below += bin.0;
            100 * below >= percent * self.count
        };
        self.bins.values().find(reaches).map_or(f64::NAN, |bin| bin.1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_sorting() {
        let (values, mut tally) = ((0..777).map(|k| f64::from(k * k % 20_000)), Tally::default());
        values.clone().for_each(|value| tally.add(value));
        for percent in [0, 50, 99, 100] {
            assert_eq!(
                tally.percentile(percent),
                km_report::figures::percentile(values.clone(), percent)
            );
        }
    }
}
