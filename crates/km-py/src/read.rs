//! Families of problems, from files and from the generators.

use crate::error::{guarded, invalid};
use crate::problem::{ConeSizes, Rows, Stacks, cone_sizes, triplets};
use km_qp::{Dataset, Error};
use numpy::PyArray1;
use pyo3::prelude::*;
use std::path::PathBuf;

/// The matrices, the number of instances, their vectors, whether the cost is maximised, the names of
/// the columns and rows, the warnings and the cones.
type Contents<'py> =
    (Stacks<'py>, usize, Rows<'py>, bool, [Vec<String>; 2], Vec<String>, ConeSizes);

#[pyfunction]
pub fn read(py: Python<'_>, path: PathBuf) -> PyResult<Contents<'_>> {
    let exception = |error: Error| match error.innermost() {
        Error::Io(cause) => std::io::Error::new(cause.kind(), error.to_string()).into(),
        _ => invalid(error),
    };
    Ok(contents(py, py.detach(|| guarded(|| Dataset::load_any(path).map_err(exception)))?))
}

#[pyfunction]
pub fn example<'py>(
    py: Python<'py>,
    name: &str,
    count: usize,
    seed: u64,
) -> PyResult<Contents<'py>> {
    Ok(contents(py, km_cone::either::example(name, count, seed).map_err(invalid)?))
}

fn contents(py: Python<'_>, dataset: Dataset) -> Contents<'_> {
    let Dataset { problem, instances, maximize, warnings, names, cones, .. } = dataset;
    let p = Vec::from_iter(instances.iter().filter_map(|instance| instance.p));
    let a = Vec::from_iter(instances.iter().filter_map(|instance| instance.a));
    let matrices = [(p, problem.p()), (a, problem.a())].map(|(own, shared)| {
        let stack = if own.is_empty() { vec![shared] } else { own };
        stack.into_iter().map(|matrix| triplets(py, matrix)).collect()
    });
    let count = instances.len();
    let vectors = instances.into_parts().map(|values| PyArray1::from_vec(py, values)).into();
    (matrices, count, vectors, maximize, [names.columns, names.rows], warnings, cone_sizes(cones))
}
