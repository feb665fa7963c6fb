//! A few long vectors cut into blocks, for products that are limited by the speed of memory.

use faer::{Mat, MatRef};
use std::sync::Arc;

/// Rows in a panel, and the partial sums of a product with them.
const HEIGHT: usize = 64;
const LANES: usize = 16;

/// A tall matrix `U` that is block diagonal once its rows are sorted by block. It is kept in single
/// precision, which halves the time of a product. Clones share it.
#[derive(Debug, Clone)]
pub struct Basis {
    dim: usize,
    /// The columns of one block.
    width: usize,
    panels: Arc<[Panel]>,
    sums: Vec<[f32; LANES]>,
}

/// Some rows of one block.
#[derive(Debug)]
struct Panel {
    block: usize,
    rows: Vec<usize>,
    columns: Vec<[f32; HEIGHT]>,
}

impl Basis {
    /// Row `i` of `entries` goes into the columns of block `blocks[i]`. There is at least one column,
    /// and the entries are about 1 or less.
    pub fn new(entries: MatRef<'_, f64>, blocks: &[usize]) -> Self {
        let (dim, width) = entries.shape();
        let mut order = Vec::from_iter(0..dim);
        order.sort_by_key(|&i| blocks[i]);
        let panel = |rows: &[usize]| {
            let entry = |i: usize, j| rows.get(i).map_or(0.0, |&row| entries[(row, j)] as f32);
            let columns = (0..width).map(|j| std::array::from_fn(|i| entry(i, j))).collect();
            Panel { block: blocks[rows[0]], rows: rows.to_vec(), columns }
        };
        let by_block = order.chunk_by(|&a, &b| blocks[a] == blocks[b]);
        let panels = by_block.flat_map(|rows| rows.chunks(HEIGHT)).map(panel).collect();
        let count = blocks.iter().max().map_or(0, |last| last + 1);
        Self { dim, width, panels, sums: vec![[0.0; LANES]; count * width] }
    }

    /// The numbers of rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        (self.dim, self.sums.len())
    }

    /// The entries that a product reads.
    pub fn stored(&self) -> usize {
        self.panels.len() * self.width * HEIGHT
    }

    /// The arguments of [`new`](Self::new), as they are stored.
    pub fn to_parts(&self) -> (Mat<f64>, Vec<usize>) {
        let (mut entries, mut blocks) = (Mat::zeros(self.dim, self.width), vec![0; self.dim]);
        for Panel { block, rows, columns } in &*self.panels {
            for (i, &row) in rows.iter().enumerate() {
                blocks[row] = *block;
                (0..self.width).for_each(|j| entries[(row, j)] = columns[j][i].into());
            }
        }
        (entries, blocks)
    }

    /// `out = Uᵀx / unit`. A `unit` near `|x|` keeps the sums within single precision's range.
    pub fn project(&mut self, x: &[f64], unit: f64, out: &mut [f64]) {
        self.sums.fill([0.0; LANES]);
        project(&self.panels, x, unit.recip(), &mut self.sums);
        for (out, sums) in out.iter_mut().zip(&self.sums) {
            *out = sums.iter().sum::<f32>().into();
        }
    }

    /// `out = ax + unit · Uc`.
    pub fn expand(&self, a: f64, x: &[f64], unit: f64, c: &[f64], out: &mut [f64]) {
        expand(&self.panels, a, x, unit, c, out);
    }
}

#[inline(always)]
fn mul_add<const FUSED: bool>(a: f32, b: f32, c: f32) -> f32 {
    if FUSED { a.mul_add(b, c) } else { a * b + c }
}

crate::vectorized! {
    fn project(panels: &[Panel], x: &[f64], scale: f64, sums: &mut [[f32; LANES]]) {
        for Panel { block, rows, columns } in panels {
            let mut short = [0.0; HEIGHT];
            short.iter_mut().zip(rows).for_each(|(short, &row)| *short = (scale * x[row]) as f32);
            for (column, sums) in columns.iter().zip(&mut sums[block * columns.len()..]) {
                let mut sum = *sums;
                for (column, x) in column.as_chunks::<LANES>().0.iter().zip(short.as_chunks::<LANES>().0) {
                    for lane in 0..LANES {
                        sum[lane] = mul_add::<FUSED>(column[lane], x[lane], sum[lane]);
                    }
                }
                *sums = sum;
                // Keeps the optimiser from vectorising across columns, with gathers.
                std::hint::black_box(());
            }
        }
    }

    fn expand(panels: &[Panel], a: f64, x: &[f64], unit: f64, c: &[f64], out: &mut [f64]) {
        // Backwards, so that it begins with the panels that `project` left in the cache.
        for Panel { block, rows, columns } in panels.iter().rev() {
            let mut sum = [0.0; HEIGHT];
            for (column, &c) in columns.iter().zip(&c[block * columns.len()..]) {
                for i in 0..HEIGHT {
                    sum[i] = mul_add::<FUSED>(column[i], c as f32, sum[i]);
                }
            }
            for (&row, sum) in rows.iter().zip(std::hint::black_box(sum)) {
                out[row] = a * x[row] + unit * f64::from(sum);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use faer::ColRef;

    #[test]
    fn both_products_match_double_precision_at_any_scale() {
        let mut rng = crate::Rng::new(0);
        for (dim, width, count, unit) in [(1, 1, 1, 1.0), (64, 3, 1, 1e-100), (401, 17, 3, 1e100)] {
            let entries = rng.matrix(dim, width, 0.1);
            let blocks = Vec::from_iter((0..dim).map(|_| rng.index(count)));
            let x = Vec::from_iter(rng.normals(dim).iter().map(|x| unit * x));
            let mut basis = Basis::new(entries.as_ref(), &blocks);
            let (mut c, mut out) = (vec![0.0; count * width], x.clone());
            basis.project(&x, unit, &mut c);
            basis.expand(0.5, &x, unit, &c, &mut out);

            let entry = |i, j| if j / width == blocks[i] { entries[(i, j % width)] } else { 0.0 };
            let (u, x) = (Mat::from_fn(dim, c.len(), entry), ColRef::from_slice(&x));
            let error = &u * (u.transpose() * x) + 0.5 * x - ColRef::from_slice(&out);
            assert!(error.norm_max() < 1e-5 * unit);
            let stored = basis.to_parts();
            assert!((stored.0 - entries).norm_max() < 1e-7 && stored.1 == blocks);
        }
    }
}
