//! A dense matrix whose columns are slices.

/// A dense matrix, column by column.
#[derive(Debug, Clone)]
pub struct Columns {
    height: usize,
    entries: Vec<f64>,
}

impl Columns {
    pub fn of(matrix: &km_core::faer::Mat<f64>) -> Self {
        let entries = matrix.col_iter().flat_map(|column| column.iter().copied()).collect();
        Self { height: matrix.nrows(), entries }
    }

    #[inline(always)]
    pub fn column(&self, j: usize) -> &[f64] {
        &self.entries[j * self.height..][..self.height]
    }

    #[inline(always)]
    pub fn diagonal(&self, j: usize) -> f64 {
        self.entries[j * self.height + j]
    }
}
