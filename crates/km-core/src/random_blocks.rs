//! Random block-coordinate updates.

use crate::{Operator, Result, Rng, check};

/// A nonexpansive `T` that is given block by block, and updated at random blocks (Combettes and
/// Pesquet, 2015).
///
/// After each step of the loop, with its perturbation, come some sweeps. A sweep is as many updates
/// `xᵢ ← xᵢ + λ(Tᵢ(x) − xᵢ)` as there are blocks, each at a block drawn uniformly, and counts as one
/// evaluation. The iterates converge almost surely, whatever is proposed.
///
/// ```
/// use km_core::{Plain, RandomBlocks, Settings, solve};
///
/// // Each of three values moves to the mean of its neighbours, between the ends 0 and 4.
/// let mean = |i: usize, x: &[f64], out: &mut [f64]| {
///     out[0] = (if i > 0 { x[i - 1] } else { 0.0 } + x.get(i + 1).unwrap_or(&4.0)) / 2.0;
/// };
/// let mut operator = RandomBlocks::new(&[1, 1, 1], mean, 10, 7)?;
/// let solution = solve(&mut operator, Plain, &[0.0; 3], Settings::default())?;
/// assert!(km_core::linalg::distance(&solution.x, &[1.0, 2.0, 3.0]) < 1e-7);
/// # Ok::<(), km_core::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct RandomBlocks<F> {
    /// Where each block begins, and where the last ends.
    ends: Vec<usize>,
    block: F,
    sweeps: usize,
    rng: Rng,
    image: Vec<f64>,
}

impl<F: FnMut(usize, &[f64], &mut [f64])> RandomBlocks<F> {
    /// `x` is cut into blocks of these `lengths`, and `block(i, x, out)` writes block `i` of `T(x)`.
    /// `T` must be nonexpansive in the Euclidean norm. The seed fixes all the draws.
    pub fn new(lengths: &[usize], block: F, sweeps: usize, seed: u64) -> Result<Self> {
        // Far above any use, and low enough that no sum or product overflows.
        const MOST: usize = 1 << 30;
        check::count("the number of blocks", lengths.len(), 1, MOST)?;
        check::count("the number of sweeps", sweeps, 1, MOST)?;
        let (mut ends, mut longest) = (vec![0], 0);
        for (index, &length) in lengths.iter().enumerate() {
            longest = check::count("the length of a block", length, 1, MOST)?.max(longest);
            ends.push(ends[index] + length);
        }
        Ok(Self { ends, block, sweeps, rng: Rng::new(seed), image: vec![0.0; longest] })
    }
}

impl<F: FnMut(usize, &[f64], &mut [f64])> Operator for RandomBlocks<F> {
    fn dim(&self) -> usize {
        self.ends[self.ends.len() - 1]
    }

    fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        require_lengths!(self.dim(); x => out);
        for (index, ends) in self.ends.windows(2).enumerate() {
            (self.block)(index, x, &mut out[ends[0]..ends[1]]);
        }
    }

    fn sweep(&mut self, relaxation: f64, most: usize, x: &mut [f64]) -> usize {
        let (blocks, sweeps) = (self.ends.len() - 1, self.sweeps.min(most));
        for _ in 0..sweeps * blocks {
            let index = self.rng.index(blocks);
            let range = self.ends[index]..self.ends[index + 1];
            let image = &mut self.image[..range.len()];
            (self.block)(index, x, image);
            x[range].iter_mut().zip(image).for_each(|(x, image)| *x += relaxation * (*image - *x));
        }
        sweeps
    }
}
