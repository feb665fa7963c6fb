//! The leading singular vectors of a stream of columns, without keeping the columns.

use crate::{Error, Result};
use km_core::faer::{ColRef, Mat, Side};

/// The columns that are taken in between two compressions.
const BATCH: usize = 128;
/// Squared singular values below this share of the largest are lost in rounding.
const RESOLVED: f64 = 1e-12;

/// An incremental singular value decomposition. Its memory is `rank + BATCH` columns.
pub struct Sketch {
    columns: Mat<f64>,
    len: usize,
    rank: usize,
}

impl Sketch {
    pub fn new(dim: usize, rank: usize) -> Self {
        Self { columns: Mat::zeros(dim, rank + BATCH), len: 0, rank }
    }

    pub fn push(&mut self, column: &[f64]) -> Result<()> {
        self.columns.col_mut(self.len).copy_from(ColRef::from_slice(column));
        self.len += 1;
        if self.len == self.columns.ncols() { self.compress() } else { Ok(()) }
    }

    /// Orthogonal columns, the most important first, each as long as its singular value to `power`.
    pub fn basis(mut self, power: f64) -> Result<Mat<f64>> {
        self.compress()?;
        self.columns.truncate(self.columns.nrows(), self.len);
        for mut column in self.columns.col_iter_mut() {
            column /= column.norm_l2().powf(1.0 - power);
        }
        Ok(self.columns)
    }

    /// Rotates the columns onto their singular vectors, and drops the least.
    fn compress(&mut self) -> Result<()> {
        const ROWS: usize = 1024;
        let (dim, len) = (self.columns.nrows(), self.len);
        let columns = self.columns.subcols(0, len);
        if len == 0 {
            return Ok(());
        }
        let eigen = (columns.transpose() * columns).self_adjoint_eigen(Side::Lower);
        let eigen = eigen.map_err(|cause| Error::Backend(format!("{cause:?}")))?;
        let values = eigen.S().column_vector();
        self.len = values
            .iter()
            .filter(|&&value| value > RESOLVED * values[len - 1])
            .count()
            .min(self.rank);
        let rotation = eigen.U().reverse_cols().subcols(0, self.len).to_owned();
        for top in (0..dim).step_by(ROWS) {
            let mut block = self.columns.subrows_mut(top, ROWS.min(dim - top));
            let rotated = block.as_ref().subcols(0, len) * &rotation;
            block.as_mut().subcols_mut(0, self.len).copy_from(rotated);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_the_space_that_many_columns_lie_near() {
        let mut rng = km_core::Rng::new(0);
        let (space, mut sketch) = (rng.matrix(1100, 3, 1.0), Sketch::new(1100, 5));
        for _ in 0..3 * BATCH {
            let column = &space * rng.matrix(3, 1, 1.0) + rng.matrix(1100, 1, 1e-3);
            sketch.push(column.col_as_slice(0)).unwrap();
        }
        let basis = sketch.basis(0.0).unwrap();
        assert!((basis.transpose() * &basis - Mat::<f64>::identity(5, 5)).norm_max() < 1e-6);
        let leading = basis.subcols(0, 3);
        assert!((leading * (leading.transpose() * &space) - &space).norm_max() < 1e-3);
    }
}
