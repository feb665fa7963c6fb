//! Slow modes cut into blocks of unknowns that move together.
//!
//! A product with `k` modes in each of `b` blocks costs as much as one with `k` modes, and spans `bk`
//! directions. Those also reach the slow modes that training did not see, as in algebraic multigrid.

use super::sketch::Sketch;
use crate::Result;
use km_core::faer::{Mat, MatRef};

/// The modes that decide which unknowns move together.
const PLACING: usize = 32;

/// The entries of `width` orthonormal columns for each of `count` blocks, and each unknown's block.
/// The columns of `modes` are scaled by their importance.
pub fn cut(modes: MatRef<'_, f64>, count: usize, width: usize) -> Result<(Mat<f64>, Vec<usize>)> {
    let (dim, mut groups) = (modes.nrows(), Vec::new());
    bisect(modes.subcols(0, modes.ncols().min(PLACING)), (0..dim).collect(), count, &mut groups)?;
    let (mut entries, mut blocks) = (Mat::zeros(dim, width), vec![0; dim]);
    for (block, rows) in groups.iter().enumerate() {
        let local = leading(modes, rows, width, false)?;
        for (i, &row) in rows.iter().enumerate() {
            blocks[row] = block;
            entries.row_mut(row).subcols_mut(0, local.ncols()).copy_from(local.row(i));
        }
    }
    Ok((entries, blocks))
}

/// Splits `rows` into `count` groups of equal size, each time across their principal direction.
fn bisect(
    modes: MatRef<'_, f64>,
    rows: Vec<usize>,
    count: usize,
    groups: &mut Vec<Vec<usize>>,
) -> Result<()> {
    if count == 1 {
        groups.push(rows);
        return Ok(());
    }
    let (principal, mut order) = (leading(modes, &rows, 1, true)?, Vec::from_iter(0..rows.len()));
    if principal.ncols() > 0 {
        order.sort_by(|&a, &b| principal[(a, 0)].total_cmp(&principal[(b, 0)]));
    }
    let mut first = Vec::from_iter(order.iter().map(|&i| rows[i]));
    let second = first.split_off(rows.len() * (count / 2) / count);
    bisect(modes, first, count / 2, groups)?;
    bisect(modes, second, count - count / 2, groups)
}

/// At most `rank` leading singular vectors of these rows.
fn leading(modes: MatRef<'_, f64>, rows: &[usize], rank: usize, centred: bool) -> Result<Mat<f64>> {
    let mut sketch = Sketch::new(rows.len(), rank);
    for mode in modes.col_iter() {
        let sum = if centred { rows.iter().map(|&row| mode[row]).sum() } else { 0.0 };
        sketch
            .push(&Vec::from_iter(rows.iter().map(|&row| mode[row] - sum / rows.len() as f64)))?;
    }
    sketch.basis(0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbours_share_a_block_however_they_are_numbered() {
        let place = |i: usize| (i * 37 % 120) as f64 / 120.0;
        let modes = Mat::from_fn(120, 3, |i, j| place(i).powi(j as i32));
        let (entries, blocks) = cut(modes.as_ref(), 3, 2).unwrap();
        for (a, b) in (0..120).flat_map(|a| (0..120).map(move |b| (a, b))) {
            assert_eq!(blocks[a] == blocks[b], a * 37 % 120 / 40 == b * 37 % 120 / 40);
        }
        assert!(
            (entries.transpose() * &entries - 3.0 * Mat::<f64>::identity(2, 2)).norm_max() < 1e-9
        );
    }
}
