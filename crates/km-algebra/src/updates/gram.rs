//! A symmetric matrix whose columns are computed as they are needed.

use km_core::linalg::{Reserved, mul_add};

/// The rows that are summed in registers.
const HEIGHT: usize = 16;
const UNKNOWN: usize = usize::MAX;

/// Its memory is touched only for the columns that it has.
#[derive(Debug, Clone)]
pub struct Gram {
    /// Where each column starts. All are padded to whole panels.
    starts: Vec<usize>,
    entries: Reserved,
}

impl Gram {
    pub fn new(dim: usize) -> Self {
        Self {
            starts: vec![UNKNOWN; dim],
            entries: Reserved::new(dim * dim.next_multiple_of(HEIGHT)),
        }
    }

    pub fn clear(&mut self) {
        self.starts.fill(UNKNOWN);
        self.entries.clear();
    }

    #[inline]
    pub fn has(&self, index: usize) -> bool {
        self.starts[index] != UNKNOWN
    }

    /// Room for a column that it does not have.
    pub fn insert(&mut self, index: usize) -> &mut [f64] {
        let (start, dim) = (self.entries.len(), self.starts.len());
        self.starts[index] = start;
        &mut self.entries.sized(start + dim.next_multiple_of(HEIGHT))[start..][..dim]
    }

    /// One that it has.
    #[inline]
    pub fn column(&self, index: usize) -> &[f64] {
        &self.entries[self.starts[index]..][..self.starts.len()]
    }

    /// `out` = these columns times their weights.
    pub fn combine(&self, indices: &[usize], weights: &[f64], out: &mut [f64]) {
        combine(self, indices, weights, out);
    }
}

km_core::vectorized! {
    fn combine(this: &Gram, indices: &[usize], weights: &[f64], out: &mut [f64]) {
        let panels = this.entries.as_chunks::<HEIGHT>().0;
        for (panel, out) in out.chunks_mut(HEIGHT).enumerate() {
            let (mut even, mut odd) = ([0.0; HEIGHT], [0.0; HEIGHT]);
            for (&index, &weight) in indices.iter().zip(weights) {
                let column = &panels[this.starts[index] / HEIGHT + panel];
                (0..HEIGHT).for_each(|i| even[i] = mul_add::<FUSED>(column[i], weight, even[i]));
                std::mem::swap(&mut even, &mut odd);
            }
            let sum: [f64; HEIGHT] = std::array::from_fn(|i| even[i] + odd[i]);
            match out.first_chunk_mut() {
                Some(full) => *full = sum,
                None => out.copy_from_slice(&sum[..out.len()]),
            }
        }
    }
}
