//! Matrices and vectors from the arrays of a file, whose shapes have been checked.

use crate::formats::array::{Source, Value, tuple};
use crate::formats::{at_key, memory};
use crate::{Error, Matrix, Result};

pub(super) fn csr(sign: &str) -> Error {
    Error::Shape(format!("{sign} in CSR, but CSC is needed: convert with .tocsc()"))
}

pub(super) fn numbers(source: &mut dyn Source, key: &str) -> Result<Vec<f64>> {
    let array = source.take(key).and_then(|value| value.map(Value::into_array).transpose());
    Ok(array.map_err(at_key(key))?.map_or(Vec::new(), |array| array.values))
}

pub(super) fn integers(source: &mut dyn Source, key: &str) -> Result<Vec<usize>> {
    let convert = |(k, value): (usize, f64)| {
        if value >= 0.0 && value.fract() == 0.0 {
            return Ok(value as usize);
        }
        let fault = format!("{value} is not a whole number from 0 up");
        Err(at_key(key)(Error::value(format!("entry {k}"), fault)))
    };
    let values = numbers(source, key)?;
    memory::check(16 * values.len())?;
    values.into_iter().enumerate().map(convert).collect()
}

pub(super) fn csc_shape(source: &mut dyn Source, name: &str) -> Result<[usize; 2]> {
    let shape = integers(source, &format!("{name}_shape"))?;
    Ok([0, 1].map(|axis| shape.get(axis).copied().unwrap_or(0)))
}

/// The dense or sparse matrix called `name`, which has these rows and columns: one, or one for each
/// instance.
pub(super) fn matrices(
    source: &mut dyn Source,
    name: &str,
    [rows, cols]: [usize; 2],
) -> Result<Vec<Matrix>> {
    let key = |part: &str| format!("{name}_{part}");
    if source.shape(&key("data")).is_some() {
        let data = numbers(source, &key("data"))?;
        let (indices, indptr) =
            (integers(source, &key("indices"))?, integers(source, &key("indptr"))?);
        let longest = indptr.windows(2).map(|ends| ends[1].saturating_sub(ends[0])).max();
        // Each column is sorted in a copy.
        memory::check(64 * longest.unwrap_or(0).min(indices.len()))?;
        let matrix = |data: &[f64]| Matrix::from_csc(rows, cols, &indptr, &indices, data);
        let mut stack = each(&data, indices.len(), cols, matrix).map_err(at_key(&key("*")))?;
        if stack.len() > 1 {
            memory::check(2 * memory::TRIPLET * indices.len())?;
            // The pattern is the declared one, though an entry may be zero throughout.
            stack[0] = stack[0]
                .widened(matrix(&vec![1.0; indices.len()])?.entries().map(|(i, j, _)| (i, j)));
        }
        return Ok(stack);
    }
    let stack = source.take(name).and_then(|value| match value {
        Some(Value::Sparse(matrix)) => Ok(vec![matrix]),
        Some(dense) => each(&dense.into_array()?.values, rows * cols, cols, |values| {
            Matrix::from_rows(rows, cols, values)
        }),
        None => Ok(Vec::new()),
    });
    stack.map_err(at_key(name))
}

fn each(
    values: &[f64],
    length: usize,
    cols: usize,
    matrix: impl Fn(&[f64]) -> Result<Matrix>,
) -> Result<Vec<Matrix>> {
    // An entry takes 12 bytes, in lists that may double.
    let (entries, count) =
        (values.iter().filter(|&&v| v != 0.0).count(), values.len() / length.max(1));
    memory::check(24 * entries + (memory::COLUMN * cols + memory::NAME) * count)?;
    if values.len() == length {
        return Ok(vec![matrix(values)?]);
    }
    let named =
        |(index, values)| matrix(values).map_err(|error| error.at(format!("instance {index}")));
    values.chunks(length.max(1)).enumerate().map(named).collect()
}

/// One vector of length `width`, or one for each instance. One number stands for a vector of it.
pub(super) fn vectors(
    source: &mut dyn Source,
    key: Option<&str>,
    width: usize,
    absent: f64,
) -> Result<Vec<f64>> {
    let values = key.map_or(Ok(Vec::new()), |key| numbers(source, key))?;
    // The vector, and the copies that selecting and stacking rows make of it.
    memory::check(32 * width + 16 * values.len())?;
    Ok(match values[..] {
        [] => vec![absent; width],
        [value] => vec![value; width],
        _ => values,
    })
}

/// SciPy's `bounds`: a lower and an upper bound for all `n` variables or for each, where NaN is none.
/// For two variables the shape cannot tell `linprog`'s pairs from `milp`'s two vectors.
pub(super) fn pairs(
    source: &mut dyn Source,
    key: &str,
    n: usize,
    is_milp: bool,
) -> Result<Option<[Vec<f64>; 2]>> {
    let is_by_row = match source.shape(key) {
        None | Some([] | [0] | [0, 0]) => return Ok(None),
        Some(&[2] | &[1, 2] | &[2, 1]) => true,
        Some(&[rows, 2]) if rows == n && !(is_milp && n == 2) => true,
        Some(&[2, cols]) if cols == n => false,
        Some(shape) => {
            let fault = format!("the shape is {}, but (2,) or ({n}, 2) is needed", tuple(shape));
            return Err(at_key(key)(Error::Shape(fault)));
        }
    };
    let values = numbers(source, key)?;
    let bound = |side: usize, j: usize| {
        values[if is_by_row { (2 * j + side) % values.len() } else { side * n + j }]
    };
    Ok(Some([(0, f64::NEG_INFINITY), (1, f64::INFINITY)].map(|(side, absent)| {
        (0..n)
            .map(|j| bound(side, j))
            .map(|value| if value.is_nan() { absent } else { value })
            .collect()
    })))
}

/// `(H + Hᵀ)/2`, unless `h` is symmetric to the rounding that any `P` is allowed.
pub(super) fn symmetric_part(h: &Matrix) -> Result<Option<Matrix>> {
    let root = |j: usize| h.get(j, j).abs().sqrt();
    if h.entries().all(|(i, j, value)| (value - h.get(j, i)).abs() <= 1e-6 * root(i) * root(j)) {
        return Ok(None);
    }
    memory::check(2 * memory::TRIPLET * h.nnz())?;
    let halves = h.entries().flat_map(|(i, j, value)| [(i, j, value / 2.0), (j, i, value / 2.0)]);
    Matrix::from_triplets(h.rows(), h.cols(), &Vec::from_iter(halves)).map(Some)
}
