//! A dataset as named arrays.

use super::CSC_PARTS;
use crate::formats::array::Column;
use crate::{Dataset, Instance, Instances, Matrix};

/// The keys and arrays that are read back as the same dataset.
pub(in crate::formats) fn arrays(dataset: &Dataset) -> Vec<(String, Column)> {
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
