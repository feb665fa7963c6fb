//! A dataset as named arrays.

use super::CSC_PARTS;
use crate::formats::array::Column;
use crate::{Cones, Dataset, Instance, Instances, Matrix, Result};
use km_problem::internal::update::Update;

/// The keys and arrays that are read back as the same dataset.
pub(in crate::formats) fn arrays(dataset: &Dataset) -> Result<Vec<(String, Column)>> {
    let Dataset { problem, instances, .. } = dataset;
    let (n, m) = (problem.variables(), problem.constraints());
    let (mut own, mut stacks) = (problem.clone(), [Vec::new(), Vec::new()]);
    for Instance { p, a, .. } in
        instances.iter().filter(|instance| instance.p.or(instance.a).is_some())
    {
        Update::default().apply(&mut own, p, a)?;
        stacks[0].extend(p.map_or(&[][..], |_| own.p().values()));
        stacks[1].extend(a.map_or(&[][..], |_| own.a().values()));
    }
    let mut arrays = matrix_arrays("P", problem.p(), std::mem::take(&mut stacks[0]));
    arrays.extend(matrix_arrays("A", problem.a(), std::mem::take(&mut stacks[1])));
    // `q` is always written in full, so that equal instances keep their number.
    let q = instances.iter().flat_map(|instance| instance.q).copied().collect();
    arrays.push(("q".into(), Column::reals(&[instances.len(), n], q)));
    let upper = stack(instances, &[m], |instance| instance.u);
    if let Some(cones) = &dataset.cones {
        arrays.extend(cones.keyed().map(|(key, list)| (key.into(), Column::Integers(list))));
        if !cones.power.is_empty() {
            let exponents = Column::reals(&[cones.power.len()], cones.power.clone());
            arrays.push((Cones::POWER.into(), exponents));
        }
        arrays.push(("b".into(), upper));
    } else {
        arrays.push(("l".into(), stack(instances, &[m], |instance| instance.l)));
        arrays.push(("u".into(), upper));
    }
    arrays.push(("r".into(), stack(instances, &[], |instance| std::slice::from_ref(&instance.r))));
    Ok(arrays)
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

/// `stack` has the values of its entries for each instance, or is empty.
fn matrix_arrays(name: &str, matrix: &Matrix, stack: Vec<f64>) -> Vec<(String, Column)> {
    /// Up to this many entries a matrix is written in full, which is easier to look at.
    const DENSE: usize = 1 << 16;
    let (rows, cols) = (matrix.rows(), matrix.cols());
    if stack.is_empty() && rows.saturating_mul(cols) <= DENSE.max(2 * matrix.nnz()) {
        return vec![(name.into(), Column::reals(&[rows, cols], matrix.to_rows()))];
    }
    let mut indptr = vec![0];
    (0..cols).for_each(|j| indptr.push(indptr[j] + matrix.column(j).0.len()));
    let parts = [
        match stack.len() {
            0 => Column::reals(&[matrix.nnz()], matrix.values().to_vec()),
            all => Column::reals(&[all / matrix.nnz(), matrix.nnz()], stack),
        },
        Column::Integers(matrix.entries().map(|entry| entry.0).collect()),
        Column::Integers(indptr),
        Column::Integers(vec![rows, cols]),
    ];
    CSC_PARTS.iter().map(|part| format!("{name}_{part}")).zip(parts).collect()
}
