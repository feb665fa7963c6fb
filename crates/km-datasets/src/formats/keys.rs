//! What the keys of a `.npz` or `.json` file mean.

use super::array::{Array, Arrays, Column, tuple};
use super::unread::Unread;
use super::{Dataset, at_key, malformed};
use crate::{Error, Instance, Instances, Matrix, Problem, Result, limits};

const CSC_PARTS: [&str; 4] = ["data", "indices", "indptr", "shape"];

/// Whether a reader should load the array under `key`.
pub(super) fn is_known(key: &str) -> bool {
    match key.split_once('_') {
        Some((matrix, part)) => matches!(matrix, "P" | "A") && CSC_PARTS.contains(&part),
        None => matches!(key, "P" | "A" | "q" | "l" | "u" | "r"),
    }
}

/// Fails if the array under `key` cannot have an axis of this length, before the rest is read.
pub(super) fn check_axis(key: &str, length: usize) -> Result<()> {
    // The arrays of a CSC matrix are as long as it has entries.
    let limit = if key.contains('_') { limits::NUMBERS } else { limits::DIMENSION };
    limits::check("the length of an axis", length as u64, limit)
}

/// SciPy saves a matrix's layout beside its arrays. Nothing else tells a square CSR matrix from
/// its transpose in CSC.
pub(super) const FORMAT_OF_A: &str = "A_format";

/// Fails if `text`, the value of [`FORMAT_OF_A`], ends with the name of CSR.
pub(super) fn check_format(text: &str) -> Result<()> {
    if text.ends_with("csr") { Err(at_key(FORMAT_OF_A)(csr("the matrix is"))) } else { Ok(()) }
}

fn csr(sign: &str) -> Error {
    Error::Shape(format!("{sign} in CSR, but CSC is needed: convert with .tocsc()"))
}

/// The dataset in `arrays`, from a file that also has the `unread` keys.
pub(super) fn dataset(mut arrays: Arrays, unread: &Unread) -> Result<Dataset> {
    let missing = |key: &str| unread.missing(key);
    let p = matrix(&mut arrays, "P", 0)?.ok_or_else(|| missing("P"))?;
    let n = p.cols();
    let a = match matrix(&mut arrays, "A", n)? {
        Some(a) => a,
        None if has_bounds(&arrays) || unread.may_hold_constraints() => return Err(missing("A")),
        None => Matrix::from_rows(0, n, &[])?,
    };
    let problem = Problem::new(p, a)?;
    let m = problem.constraints();
    let mut vectors = |key: &str, width: usize, each: &str| match arrays.remove(key) {
        Some(array) if array.shape.is_empty() && key != "q" => Ok(array.values.repeat(width)),
        Some(array) => rows(array, width, each).map_err(at_key(key)),
        None if width == 0 => Ok(Vec::new()),
        None => Err(missing(key)),
    };
    let q = vectors("q", n, "column of P")?;
    let (l, u) = (vectors("l", m, "row of A")?, vectors("u", m, "row of A")?);
    let r = arrays.remove("r").map(flat).transpose().map_err(at_key("r"))?.unwrap_or_default();
    let instances = Instances::new(&problem, q, l, u, r)?;
    Ok(Dataset { warnings: unread.warnings(), ..Dataset::new(problem, instances) })
}

fn has_bounds(arrays: &Arrays) -> bool {
    let mut bounds = ["l", "u"].into_iter().filter_map(|key| arrays.get(key));
    bounds.any(|array| array.values.iter().any(|value| !value.is_infinite()))
}

/// The dense or CSC matrix called `name`. An empty list has no rows and `cols` columns.
fn matrix(arrays: &mut Arrays, name: &str, cols: usize) -> Result<Option<Matrix>> {
    let keys = CSC_PARTS.map(|part| format!("{name}_{part}"));
    let sparse = keys.iter().find(|key| arrays.contains_key(*key));
    match (arrays.remove(name), sparse) {
        (None, None) => Ok(None),
        (Some(array), None) => dense(&array, cols).map(Some).map_err(at_key(name)),
        (Some(_), Some(key)) => {
            Err(malformed(format!("keys `{name}` and `{key}` both give {name}: keep one form")))
        }
        (None, Some(_)) => csc(arrays, name, &keys).map(Some),
    }
}

fn dense(Array { shape, values }: &Array, cols_if_empty: usize) -> Result<Matrix> {
    match shape[..] {
        [0] | [0 | 1, 0] => Matrix::from_rows(0, cols_if_empty, &[]),
        [] | [_] => Matrix::from_rows(1, values.len(), values),
        [rows, cols] => Matrix::from_rows(rows, cols, values),
        _ => Err(Error::Shape(format!(
            "the shape is {}, but all instances must share one matrix",
            tuple(shape)
        ))),
    }
}

fn csc(arrays: &mut Arrays, name: &str, keys: &[String; 4]) -> Result<Matrix> {
    let mut part = |key: &String| match arrays.remove(key) {
        Some(array) => flat(array).map_err(at_key(key)),
        None => Err(malformed(format!("key `{key}` is missing: CSC needs {}", keys.join(", ")))),
    };
    let data = part(&keys[0])?;
    let mut integers = |key: &String| whole(&part(key)?).map_err(at_key(key));
    let (indices, indptr, shape) = (integers(&keys[1])?, integers(&keys[2])?, integers(&keys[3])?);
    let [rows, cols] = shape[..] else {
        let fault = format!("{} numbers are given, but rows and columns are two", shape.len());
        return Err(at_key(&keys[3])(Error::Shape(fault)));
    };
    let matrix = if rows != cols && indptr.len().checked_sub(1) == Some(rows) {
        Err(csr(&format!("indptr fits the {rows} rows, as")))
    } else {
        Matrix::from_csc(rows, cols, &indptr, &indices, &data)
    };
    matrix.map_err(at_key(&format!("{name}_*")))
}

fn whole(values: &[f64]) -> Result<Vec<usize>> {
    let convert = |(k, &value): (usize, &f64)| {
        if value >= 0.0 && value.fract() == 0.0 {
            return Ok(value as usize);
        }
        let fault = format!("{value} is not a whole number from 0 up");
        Err(Error::value(format!("entry {k}"), fault))
    };
    values.iter().enumerate().map(convert).collect()
}

/// A number, a row or a column.
fn flat(Array { shape, values }: Array) -> Result<Vec<f64>> {
    if shape.iter().filter(|&&size| size != 1).count() <= 1 {
        return Ok(values);
    }
    Err(Error::Shape(format!("the shape is {}, but a vector is needed", tuple(&shape))))
}

/// One vector of length `width` or a stack of them, as rows or as columns.
fn rows(Array { shape, values }: Array, width: usize, each: &str) -> Result<Vec<f64>> {
    let count = match shape[..] {
        [] if width == 1 => 1,
        [length] if length == width => 1,
        [count, length] | [count, length, 1] | [count, 1, length] if length == width => count,
        [length, 1] if length == width => 1,
        _ => {
            let shape = tuple(&shape);
            return Err(Error::Shape(format!(
                "the shape is {shape}, but ({width},) or (instances, {width}) is needed: \
                 one value for each {each}"
            )));
        }
    };
    if count == 0 && width > 0 {
        return Err(Error::Shape(format!("the shape {} holds no instance", tuple(&shape))));
    }
    Ok(values)
}

/// The keys and arrays that [`dataset`] reads back as the same dataset.
pub(super) fn arrays(dataset: &Dataset) -> Vec<(String, Column)> {
    let Dataset { problem, instances, .. } = dataset;
    let (n, m) = (problem.variables(), problem.constraints());
    let mut arrays = matrix_arrays("P", problem.p());
    arrays.extend(matrix_arrays("A", problem.a()));
    // `q` is always written in full, so that equal instances keep their number.
    let q = instances.iter().flat_map(|instance| instance.q).copied().collect();
    arrays.push(("q".into(), Column::reals(&[instances.len(), n], q)));
    arrays.push(("l".into(), stack(instances, &[m], |instance| instance.l)));
    arrays.push(("u".into(), stack(instances, &[m], |instance| instance.u)));
    arrays.push(("r".into(), stack(instances, &[], |instance| std::slice::from_ref(&instance.r))));
    arrays
}

/// One array of this shape if all instances agree, and otherwise one for each.
fn stack(
    instances: &Instances,
    shape: &[usize],
    part: for<'a> fn(&'a Instance<'a>) -> &'a [f64],
) -> Column {
    if let Some(first) = instances.get(0)
        && instances.iter().all(|instance| part(&instance) == part(&first))
    {
        return Column::reals(shape, part(&first).to_vec());
    }
    let mut values = Vec::new();
    instances.iter().for_each(|instance| values.extend(part(&instance)));
    Column::reals(&[&[instances.len()], shape].concat(), values)
}

fn matrix_arrays(name: &str, matrix: &Matrix) -> Vec<(String, Column)> {
    /// Up to this many entries a matrix is written in full, which is easier to look at.
    const DENSE: usize = 1 << 16;
    let (rows, cols) = (matrix.rows(), matrix.cols());
    if rows.saturating_mul(cols) <= DENSE.max(2 * matrix.nnz()) {
        return vec![(name.into(), Column::reals(&[rows, cols], matrix.to_rows()))];
    }
    let mut indptr = vec![0];
    (0..cols).for_each(|j| indptr.push(indptr[j] + matrix.column(j).0.len()));
    let parts = [
        Column::reals(&[matrix.nnz()], matrix.entries().map(|entry| entry.2).collect()),
        Column::Integers(matrix.entries().map(|entry| entry.0).collect()),
        Column::Integers(indptr),
        Column::Integers(vec![rows, cols]),
    ];
    CSC_PARTS.iter().map(|part| format!("{name}_{part}")).zip(parts).collect()
}
