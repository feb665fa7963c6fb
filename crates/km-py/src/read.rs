//! Files of problems.

use crate::error::{guarded, invalid};
use crate::problem::{Rows, Stacks, triplets};
use km_qp::{Dataset, Error};
use numpy::PyArray1;
use pyo3::prelude::*;
use std::path::PathBuf;

/// The matrices, the number of instances, their vectors, whether the cost is maximised, the names of
/// the columns and rows, and the warnings.
type Contents<'py> = (Stacks<'py>, usize, Rows<'py>, bool, [Vec<String>; 2], Vec<String>);

#[pyfunction]
pub fn read(py: Python<'_>, path: PathBuf) -> PyResult<Contents<'_>> {
    let exception = |error: Error| match error.innermost() {
        Error::Io(cause) => std::io::Error::new(cause.kind(), error.to_string()).into(),
        _ => invalid(error),
    };
    let Dataset { problem, instances, maximize, warnings, names, .. } =
        py.detach(|| guarded(|| Dataset::load(path).map_err(exception)))?;
    let stack = |k: usize| match instances.changes()[k] {
        true => instances
            .iter()
            .filter_map(|own| [own.p, own.a][k])
            .map(|own| triplets(py, own))
            .collect(),
        false => vec![triplets(py, [problem.p(), problem.a()][k])],
    };
    let matrices = [stack(0), stack(1)];
    let count = instances.len();
    let vectors = instances.into_parts().map(|values| PyArray1::from_vec(py, values));
    Ok((matrices, count, vectors, maximize, [names.columns, names.rows], warnings))
}
