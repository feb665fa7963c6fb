//! Matrices and cones as C gives them.

use crate::pointers::{self, Growable};
use crate::status::km_status::KM_ERROR_INPUT;
use crate::status::{Failure, Result, fail};
use km_problem::internal::{limits, memory};
use km_problem::{Cones, Matrix};
use std::ptr::null;

/// A matrix in compressed sparse columns, counted from 0. Column j has values[k] in the row
/// row_indices[k], for column_starts[j] <= k < column_starts[j + 1]. Duplicates are summed.
#[repr(C)]
pub struct km_csc {
    /// The number of rows.
    pub rows: usize,
    /// The number of columns.
    pub columns: usize,
    /// One more entry than there are columns. The last is the number of stored entries.
    pub column_starts: *const i32,
    /// The row of each stored entry.
    pub row_indices: *const i32,
    /// The value of each. A stored zero is part of the pattern, and an update may fill it.
    pub values: *const f64,
}

/// The three arrays of one, with their lengths checked.
pub struct Columns<'a> {
    name: &'static str,
    rows: usize,
    starts: &'a [i32],
    indices: &'a [i32],
    values: &'a [f64],
}

impl Columns<'_> {
    pub unsafe fn of(name: &'static str, given: *const km_csc) -> Result<Option<Self>> {
        let read = |given: &km_csc| unsafe {
            limits::check("the size", given.rows.max(given.columns) as u64, limits::DIMENSION)?;
            let starts = pointers::slice("column_starts", given.column_starts, given.columns + 1)?;
            if starts[0] != 0 || !starts.is_sorted() {
                return fail(KM_ERROR_INPUT, "column_starts must begin at 0 and never fall");
            }
            let count = starts[given.columns] as usize;
            let indices = pointers::slice("row_indices", given.row_indices, count)?;
            let values = pointers::slice("values", given.values, count)?;
            Ok(Self { name, rows: given.rows, starts, indices, values })
        };
        unsafe { given.as_ref() }.map(read).transpose().map_err(|failure| named(name, failure))
    }

    pub fn matrix(&self) -> Result<Matrix> {
        self.with_values(self.values).map_err(|failure| named(self.name, failure))
    }

    /// A one in the place of each stored entry.
    pub fn pattern(&self) -> Result<Matrix> {
        self.with_values(&vec![1.0; self.values.len()])
    }

    fn with_values(&self, values: &[f64]) -> Result<Matrix> {
        if let Some(row) = self.indices.iter().find(|&&row| row < 0) {
            return fail(KM_ERROR_INPUT, format!("a row index is {row}"));
        }
        memory::check("the matrix", 32 * values.len())?;
        let [starts, indices] =
            [self.starts, self.indices].map(|all| Vec::from_iter(all.iter().map(|&k| k as usize)));
        Ok(Matrix::from_csc(self.rows, starts.len() - 1, &starts, &indices, values)?)
    }

    /// Writes itself to `out`, with no allocation if that has the same places.
    pub fn write(&self, out: &mut Matrix) -> Result<()> {
        let has_column = |(j, ends): (usize, &[i32])| {
            let rows = self.indices[ends[0] as usize..ends[1] as usize].iter();
            rows.map(|&row| row as u32).eq(out.column(j).0.iter().copied())
        };
        let has_places = (self.rows, self.starts.len()) == (out.rows(), out.cols() + 1)
            && self.starts.windows(2).enumerate().all(has_column);
        if !(has_places && out.set_values(self.values)) {
            *out = self.matrix()?;
        }
        Ok(())
    }
}

fn named(name: &str, Failure(status, message): Failure) -> Failure {
    Failure(status, format!("{name}: {message}"))
}

/// The cones K of Ax + s = b, in the order of their rows and in the conventions of SCS. Begin with
/// km_cones cones = {sizeof cones}, which has none.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct km_cones {
    /// The size that the program was compiled with, so that later versions can add fields.
    pub size: usize,
    /// The number of rows with s = 0.
    pub zero: usize,
    /// The number of rows with s >= 0.
    pub nonnegative: usize,
    /// The length of each cone s[0] >= |(s[1], ...)|.
    pub second_order: *const usize,
    /// How many of those there are.
    pub second_order_count: usize,
    /// The order of each semidefinite matrix. Its rows are its lower triangle by columns, with the
    /// entries off the diagonal times sqrt(2).
    pub semidefinite: *const usize,
    /// How many of those there are.
    pub semidefinite_count: usize,
    /// The number of triples with s[1] exp(s[0] / s[1]) <= s[2].
    pub exponential: usize,
    /// The exponent a of each triple with s[0]^a s[1]^(1 - a) >= |s[2]|.
    pub power: *const f64,
    /// How many of those there are.
    pub power_count: usize,
}

unsafe impl Growable for km_cones {}

pub unsafe fn cones(given: *const km_cones, rows: usize) -> Result<Cones> {
    let none = km_cones {
        size: 0,
        zero: 0,
        nonnegative: 0,
        second_order: null(),
        second_order_count: 0,
        semidefinite: null(),
        semidefinite_count: 0,
        exponential: 0,
        power: null(),
        power_count: 0,
    };
    let given = unsafe { none.overwritten(given)? };
    let most = given.second_order_count.max(given.semidefinite_count).max(given.power_count);
    if most > rows {
        return fail(KM_ERROR_INPUT, format!("there are {most} cones, but A has {rows} rows"));
    }
    let cones = Cones::default().with_zero(given.zero).with_nonnegative(given.nonnegative);
    unsafe {
        Ok(cones
            .with_second_order(pointers::slice(
                "second_order",
                given.second_order,
                given.second_order_count,
            )?)
            .with_semidefinite(pointers::slice(
                "semidefinite",
                given.semidefinite,
                given.semidefinite_count,
            )?)
            .with_exponential(given.exponential)
            .with_power(pointers::slice("power", given.power, given.power_count)?))
    }
}
