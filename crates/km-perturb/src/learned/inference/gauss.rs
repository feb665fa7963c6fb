//! Small dense systems that need no pivoting, without the set-up of a general factorisation.

use km_core::linalg::{self, mul_add};
use std::array::from_fn;

/// Rows are padded to chunks of this many entries: one AVX-512 register.
const LANES: usize = 8;
/// Rows are eliminated this many at a time, which saves most of the loads and stores.
const BLOCK: usize = 4;

/// The buffers for systems of any size.
#[derive(Debug, Clone, Default)]
pub struct System {
    entries: Vec<f64>,
    solution: Vec<f64>,
}

impl System {
    /// Solves `count` equations. `equation(k, row)` writes a row and returns its right-hand side.
    ///
    /// The matrix should have a positive definite symmetric part, as `Id − ωJ` has for a
    /// nonexpansive `J`. Otherwise the solution may be inaccurate or not finite.
    pub fn solve(
        &mut self,
        count: usize,
        mut equation: impl FnMut(usize, &mut [f64]) -> f64,
    ) -> &[f64] {
        let padded = count.next_multiple_of(BLOCK);
        let chunks = (padded + 1).div_ceil(LANES);
        self.solution.resize(padded, 0.0);
        crate::zeroed(&mut self.entries, (padded * chunks + 1) * LANES);
        // A chunk that straddles two cache lines takes twice as long to store.
        let aligned = self.entries.as_ptr().align_offset(LANES * size_of::<f64>()).min(LANES);
        let system = &mut self.entries[aligned..].as_chunks_mut().0[..padded * chunks];
        for (k, row) in system.chunks_exact_mut(chunks).map(<[_]>::as_flattened_mut).enumerate() {
            match k < count {
                true => row[padded] = equation(k, &mut row[..count]),
                false => row[k] = 1.0,
            }
        }
        eliminate(system, chunks, &mut self.solution);
        &self.solution[..count]
    }
}

km_core::vectorized! {
    /// Gaussian elimination on rows of `chunks` chunks, each row followed by its right-hand side.
    /// The length of `solution` is a multiple of [`BLOCK`].
    fn eliminate(system: &mut [[f64; LANES]], chunks: usize, solution: &mut [f64]) {
        let count = solution.len();
        for first in (0..count).step_by(BLOCK) {
            let (block, below) = system[first * chunks..].split_at_mut(BLOCK * chunks);
            let (from, lane) = (first / LANES, first % LANES);
            // The block's own square becomes the identity, so the rows below hold their factors.
            for j in 0..BLOCK {
                let column: [f64; BLOCK] = from_fn(|i| block[i * chunks + from][lane + j]);
                let scale = column[j].recip();
                let factors: [f64; BLOCK] = from_fn(|i| (f64::from(i == j) - column[i]) * scale);
                for chunk in from..chunks {
                    keep_chunks_apart();
                    let pivot = block[j * chunks + chunk];
                    for i in 0..BLOCK {
                        let row = &mut block[i * chunks + chunk];
                        *row = add_scaled::<FUSED>(*row, factors[i], pivot);
                    }
                }
            }
            let pivots: [_; BLOCK] = from_fn(|j| &block[j * chunks..][from..chunks]);
            for row in below.chunks_exact_mut(chunks) {
                let factors: [f64; BLOCK] = from_fn(|j| -row[from][lane + j]);
                for (chunk, row) in row[from..].iter_mut().enumerate() {
                    keep_chunks_apart();
                    let mut sum = *row;
                    for j in 0..BLOCK {
                        sum = add_scaled::<FUSED>(sum, factors[j], pivots[j][chunk]);
                    }
                    *row = sum;
                }
            }
        }
        for k in (0..count).rev() {
            let (row, known) = (system[k * chunks..].as_flattened(), (k + 1).next_multiple_of(BLOCK));
            solution[k] = row[count] - linalg::dot(&row[known..count], &solution[known..]);
        }
    }
}

/// Without this the compiler vectorises across chunks, with gathers, and not within each.
#[inline(always)]
fn keep_chunks_apart() {
    std::hint::black_box(());
}

#[inline(always)]
fn add_scaled<const FUSED: bool>(
    mut y: [f64; LANES],
    factor: f64,
    x: [f64; LANES],
) -> [f64; LANES] {
    for lane in 0..LANES {
        y[lane] = mul_add::<FUSED>(factor, x[lane], y[lane]);
    }
    y
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_known_solution_is_recovered_at_every_padding() {
        let (mut rng, mut system) = (km_core::Rng::new(0), System::default());
        for count in (0..30).chain([3]) {
            let expected = rng.normals(count);
            let solution = system.solve(count, |k, row| {
                row.fill_with(|| 0.05 * rng.normal());
                row[k] += 1.0;
                linalg::dot(row, &expected)
            });
            assert!(solution.len() == count && linalg::distance(solution, &expected) < 1e-12);
        }
    }
}
