//! Sparse matrices, checked when they are made.
//!
//! faer's type keeps zeros and NaNs, and panics on bad indices where this one names them.

use crate::internal::{limits, memory};
use crate::{Error, Result};

/// A finite matrix in compressed sparse columns.
///
/// Whatever it is made from, its rows are sorted, duplicates summed and zeros dropped.
///
/// ```
/// use km_problem::Matrix;
///
/// let dense = Matrix::from_rows(2, 2, &[4.0, 1.0, 0.0, 2.0])?;
/// let sparse = Matrix::from_triplets(2, 2, &[(1, 1, 2.0), (0, 0, 4.0), (0, 1, 1.0)])?;
/// assert_eq!(dense, sparse);
/// # Ok::<(), km_problem::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Matrix {
    rows: usize,
    pub(crate) indptr: Vec<usize>,
    pub(crate) indices: Vec<u32>,
    pub(crate) data: Vec<f64>,
}

impl Matrix {
    /// From SciPy's layout: column `j` has the values `data[k]` in the rows `indices[k]`, for `k`
    /// in `indptr[j]..indptr[j + 1]`.
    pub fn from_csc(
        rows: usize,
        cols: usize,
        indptr: &[usize],
        indices: &[usize],
        data: &[f64],
    ) -> Result<Self> {
        let mut matrix = Self::without_columns(rows, cols, data.len())?;
        check_csc(cols, indptr, indices.len(), data.len())?;
        let mut column = Vec::new();
        for ends in indptr.windows(2) {
            column.clear();
            column.extend((ends[0]..ends[1]).map(|k| (indices[k], data[k])));
            column.sort_by_key(|entry| entry.0);
            matrix.push_column(column.iter().copied())?;
        }
        Ok(matrix)
    }

    /// From `(row, column, value)` entries in any order.
    pub fn from_triplets(
        rows: usize,
        cols: usize,
        entries: &[(usize, usize, f64)],
    ) -> Result<Self> {
        let mut matrix = Self::without_columns(rows, cols, entries.len())?;
        if let Some((i, j, _)) = entries.iter().find(|entry| entry.1 >= cols) {
            return Err(Error::Shape(format!("entry ({i}, {j}) is outside the {cols} columns")));
        }
        memory::check("the matrix", 2 * size_of_val(entries))?;
        let mut sorted = entries.to_vec();
        sorted.sort_by_key(|&(i, j, _)| (j, i));
        let mut rest = sorted.as_slice();
        for j in 0..cols {
            let column;
            (column, rest) = rest.split_at(rest.iter().take_while(|entry| entry.1 == j).count());
            matrix.push_column(column.iter().map(|&(i, _, value)| (i, value)))?;
        }
        Ok(matrix)
    }

    /// From all the entries, row by row.
    pub fn from_rows(rows: usize, cols: usize, row_major: &[f64]) -> Result<Self> {
        let entries = row_major.iter().filter(|value| **value != 0.0).count();
        let mut matrix = Self::without_columns(rows, cols, entries)?;
        if rows.checked_mul(cols) != Some(row_major.len()) {
            let found = row_major.len();
            return Err(Error::Shape(format!("{found} values do not fill a {rows}×{cols} matrix")));
        }
        for j in 0..cols {
            matrix.push_column((0..rows).map(|i| (i, row_major[i * cols + j])))?;
        }
        Ok(matrix)
    }

    /// The number of rows.
    #[inline]
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    #[inline]
    pub fn cols(&self) -> usize {
        self.indptr.len() - 1
    }

    /// Each `(row, column, value)` that is not zero, column by column. The matrices of a problem
    /// whose values change have zeros among them too.
    #[inline]
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> + Clone + '_ {
        (0..self.cols()).flat_map(|j| {
            let (rows, values) = self.column(j);
            rows.iter().zip(values).map(move |(&i, &value)| (i as usize, j, value))
        })
    }
}

/// The kernels that the solvers share.
#[doc(hidden)]
impl Matrix {
    /// The number of entries that are not zero.
    #[inline]
    pub fn nnz(&self) -> usize {
        self.data.len()
    }

    /// The rows and values of column `j`. A column past the last is empty.
    #[inline]
    pub fn column(&self, j: usize) -> (&[u32], &[f64]) {
        let range = if j < self.cols() { self.indptr[j]..self.indptr[j + 1] } else { 0..0 };
        (&self.indices[range.clone()], &self.data[range])
    }

    /// The number of entries in each row.
    pub fn row_lengths(&self) -> Vec<u32> {
        let mut lengths = vec![0; self.rows];
        self.indices.iter().for_each(|&i| lengths[i as usize] += 1);
        lengths
    }

    /// Entry `(i, j)`.
    #[inline]
    pub fn get(&self, i: usize, j: usize) -> f64 {
        let (rows, values) = self.column(j);
        rows.binary_search(&(i as u32)).map_or(0.0, |k| values[k])
    }

    /// `out = Mx`.
    pub fn apply(&self, x: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        self.entries().for_each(|(i, j, value)| out[i] += value * x[j]);
    }

    /// `out = Mᵀy`.
    #[inline]
    pub fn apply_transpose(&self, y: &[f64], out: &mut [f64]) {
        out.iter_mut().enumerate().for_each(|(j, out)| *out = self.column_dot(j, y));
    }

    /// `mx = Mx` and `mty = Mᵀy`, in one pass.
    #[inline]
    pub fn apply_both(&self, x: &[f64], y: &[f64], mx: &mut [f64], mty: &mut [f64]) {
        let mx = &mut mx[..y.len()];
        mx.fill(0.0);
        self.add_both(x, y, mx, mty);
    }

    /// The same, but `Mx` is added to `mx`.
    #[inline(always)]
    pub fn add_both(&self, x: &[f64], y: &[f64], mx: &mut [f64], mty: &mut [f64]) {
        for ((ends, x), out) in self.indptr.windows(2).zip(x).zip(mty) {
            let mut sum = 0.0;
            for (&i, value) in
                self.indices[ends[0]..ends[1]].iter().zip(&self.data[ends[0]..ends[1]])
            {
                mx[i as usize] += value * x;
                sum += value * y[i as usize];
            }
            *out = sum;
        }
    }

    /// Column `j` times `y`.
    #[inline(always)]
    pub fn column_dot(&self, j: usize, y: &[f64]) -> f64 {
        let (rows, values) = self.column(j);
        rows.iter().zip(values).fold(0.0, |sum, (&i, value)| sum + value * y[i as usize])
    }

    /// By how much the diagonal entry of column `j` exceeds the magnitudes of the others together.
    #[inline]
    pub fn dominance(&self, j: usize) -> f64 {
        let (rows, values) = self.column(j);
        rows.iter().zip(values).map(|(&i, &v)| if i as usize == j { v } else { -v.abs() }).sum()
    }

    /// Whether all that is not zero lies on one side of the diagonal, or on it.
    pub fn is_triangular(&self) -> bool {
        let entries = || self.entries().filter(|entry| entry.2 != 0.0);
        entries().all(|(i, j, _)| i <= j) || entries().all(|(i, j, _)| i >= j)
    }

    /// The largest magnitude of an entry.
    pub fn largest(&self) -> f64 {
        km_core::linalg::max_norm(&self.data)
    }

    /// With each row and each column times its factor.
    pub fn scaled(&self, rows: &[f64], columns: &[f64]) -> Self {
        let mut scaled = self.clone();
        scaled.set_scaled(self, rows, columns);
        scaled
    }

    /// The values of its entries, in their order.
    pub fn values(&self) -> &[f64] {
        &self.data
    }

    /// The rows of column `j`, and its values to change. They must stay finite.
    pub fn column_mut(&mut self, j: usize) -> (&[u32], &mut [f64]) {
        let range = self.indptr[j]..self.indptr[j + 1];
        (&self.indices[range.clone()], &mut self.data[range])
    }

    /// Returns whether `values` are as many as its entries and finite, and takes them if so.
    pub fn set_values(&mut self, values: &[f64]) -> bool {
        let fits = values.len() == self.nnz() && km_core::linalg::max_norm(values).is_finite();
        if fits {
            self.data.copy_from_slice(values);
        }
        fits
    }

    /// Becomes [`scaled`](Self::scaled) of `other`, which has the same pattern.
    pub fn set_scaled(&mut self, other: &Self, rows: &[f64], columns: &[f64]) {
        for (ends, column) in other.indptr.windows(2).zip(columns) {
            (ends[0]..ends[1]).for_each(|k| {
                self.data[k] = other.data[k] * rows[other.indices[k] as usize] * column
            });
        }
    }

    /// With a zero entry at each of these places that has none. They are inside its shape.
    pub fn widened(&self, places: impl Iterator<Item = (usize, usize)>) -> Self {
        let mut entries = Vec::from_iter(self.entries().chain(places.map(|(i, j)| (i, j, 0.0))));
        entries.sort_by_key(|&(i, j, _)| (j, i));
        entries.dedup_by_key(|&mut (i, j, _)| (j, i));
        let indptr =
            (0..=self.cols()).map(|j| entries.partition_point(|entry| entry.1 < j)).collect();
        let (indices, data) = entries.iter().map(|&(i, _, value)| (i as u32, value)).unzip();
        Self { rows: self.rows, indptr, indices, data }
    }

    /// All the entries, row by row.
    pub fn to_rows(&self) -> Vec<f64> {
        let mut dense = vec![0.0; self.rows * self.cols()];
        self.entries().for_each(|(i, j, value)| dense[i * self.cols() + j] = value);
        dense
    }

    /// With room for this many entries.
    fn without_columns(rows: usize, cols: usize, entries: usize) -> Result<Self> {
        limits::check("the number of rows", rows as u64, limits::DIMENSION)?;
        limits::check("the number of columns", cols as u64, limits::DIMENSION)?;
        memory::check("the matrix", 8 * cols + 12 * entries)?;
        let mut indptr = Vec::with_capacity(cols + 1);
        indptr.push(0);
        Ok(Self {
            rows,
            indptr,
            indices: Vec::with_capacity(entries),
            data: Vec::with_capacity(entries),
        })
    }

    /// Appends a column from `(row, value)` entries that are sorted by row.
    fn push_column(&mut self, entries: impl Iterator<Item = (usize, f64)>) -> Result<()> {
        let (rows, j) = (self.rows, self.cols());
        let mut entries = entries.peekable();
        while let Some((i, mut value)) = entries.next() {
            while let Some((_, duplicate)) = entries.next_if(|entry| entry.0 == i) {
                value += duplicate;
            }
            if i >= rows {
                return Err(Error::Shape(format!("entry ({i}, {j}) is outside the {rows} rows")));
            }
            if !value.is_finite() {
                let fault = format!("the entry is {value}, but must be finite");
                return Err(Error::value(format!("row {i}, column {j}"), fault));
            }
            if value != 0.0 {
                self.indices.push(i as u32);
                self.data.push(value);
            }
        }
        self.indptr.push(self.data.len());
        Ok(())
    }
}

fn check_csc(cols: usize, indptr: &[usize], indices: usize, data: usize) -> Result<()> {
    let fault = if indptr.len() != cols + 1 {
        format!("indptr has {} entries, but {cols} columns need {}", indptr.len(), cols + 1)
    } else if indices != data {
        format!("indices has {indices} entries, but data has {data}")
    } else if (indptr[0], indptr[cols]) != (0, data) {
        format!("indptr runs from {} to {}, but must run from 0 to {data}", indptr[0], indptr[cols])
    } else if let Some(j) = indptr.windows(2).position(|ends| ends[0] > ends[1]) {
        format!("indptr falls from {} to {} at column {j}", indptr[j], indptr[j + 1])
    } else {
        return Ok(());
    };
    Err(Error::Shape(fault))
}
