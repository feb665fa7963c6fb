//! A dense matrix laid out for matrix–vector products.

use super::mul_add;
use faer::MatRef;
use std::sync::Arc;

/// Rows in a panel: two AVX-512 registers, or four of AVX2.
const HEIGHT: usize = 16;

#[derive(Debug, Clone, Copy)]
#[repr(align(64))]
struct Column([f64; HEIGHT]);

/// [`HEIGHT`] rows, without the zero columns at either end.
#[derive(Debug)]
struct Panel {
    first: usize,
    columns: Vec<Column>,
}

/// A matrix that is multiplied by many vectors. Clones share their entries.
///
/// It is stored as panels of rows, in the order that a product reads them. Each panel omits its
/// leading and trailing zero columns, so identity, banded and triangular parts cost little.
#[derive(Debug, Clone)]
pub struct Packed {
    rows: usize,
    cols: usize,
    panels: Arc<[Panel]>,
}

impl Packed {
    /// A copy of `matrix`.
    pub fn new(matrix: MatRef<'_, f64>) -> Self {
        let (rows, cols) = matrix.shape();
        let panel = |top: usize| {
            let strip = matrix.subrows(top, HEIGHT.min(rows - top));
            let used = |&j: &usize| strip.col(j).iter().any(|&entry| entry != 0.0);
            let first = (0..cols).find(used).unwrap_or(0);
            let end = (first..cols).rfind(used).map_or(first, |last| last + 1);
            let columns = (first..end).map(|j| {
                let mut column = Column([0.0; HEIGHT]);
                column.0.iter_mut().zip(strip.col(j).iter()).for_each(|(out, entry)| *out = *entry);
                column
            });
            Panel { first, columns: columns.collect() }
        };
        Self { rows, cols, panels: (0..rows).step_by(HEIGHT).map(panel).collect() }
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn cols(&self) -> usize {
        self.cols
    }

    /// The multiply–adds in one product.
    pub fn stored(&self) -> usize {
        self.panels.iter().map(|panel| panel.columns.len() * HEIGHT).sum()
    }

    /// `out = Mx`.
    #[inline]
    pub fn apply(&self, x: &[f64], out: &mut [f64]) {
        product(&self.panels, x, out);
    }

    /// `out = Mx` for an `x` that is zero but for `values` at `indices`.
    #[inline]
    pub fn apply_sparse(&self, indices: &[usize], values: &[f64], out: &mut [f64]) {
        sparse_product(&self.panels, indices, values, out);
    }
}

#[inline(always)]
fn accumulate<const FUSED: bool>(column: &Column, x: f64, sum: &mut [f64; HEIGHT]) {
    for i in 0..HEIGHT {
        sum[i] = mul_add::<FUSED>(column.0[i], x, sum[i]);
    }
}

#[inline(always)]
fn store(even: [f64; HEIGHT], odd: [f64; HEIGHT], out: &mut [f64]) {
    let sum: [f64; HEIGHT] = std::array::from_fn(|i| even[i] + odd[i]);
    match out.first_chunk_mut() {
        Some(full) => *full = sum,
        None => out.copy_from_slice(&sum[..out.len()]),
    }
}

// Even and odd columns have their own sums, which hides the latency of the multiply–add.
crate::vectorized! {
    fn product(panels: &[Panel], x: &[f64], out: &mut [f64]) {
        for (panel, out) in panels.iter().zip(out.chunks_mut(HEIGHT)) {
            let x = x.get(panel.first..).unwrap_or_default();
            let len = x.len().min(panel.columns.len());
            let (columns, last_column) = panel.columns[..len].as_chunks::<2>();
            let (x, last_x) = x[..len].as_chunks::<2>();
            let (mut even, mut odd) = ([0.0; HEIGHT], [0.0; HEIGHT]);
            for (columns, x) in columns.iter().zip(x) {
                accumulate::<FUSED>(&columns[0], x[0], &mut even);
                accumulate::<FUSED>(&columns[1], x[1], &mut odd);
            }
            if let ([column], [x]) = (last_column, last_x) {
                accumulate::<FUSED>(column, *x, &mut even);
            }
            store(even, odd, out);
        }
    }

    fn sparse_product(panels: &[Panel], indices: &[usize], values: &[f64], out: &mut [f64]) {
        for (panel, out) in panels.iter().zip(out.chunks_mut(HEIGHT)) {
            let (mut even, mut odd) = ([0.0; HEIGHT], [0.0; HEIGHT]);
            for (index, &value) in indices.iter().zip(values) {
                if let Some(column) = panel.columns.get(index.wrapping_sub(panel.first)) {
                    accumulate::<FUSED>(column, value, &mut even);
                    std::mem::swap(&mut even, &mut odd);
                }
            }
            store(even, odd, out);
        }
    }
}
