//! Files of problems.

use crate::error::{guarded, invalid};
use crate::problem::{ConeLists, Rows, Stacks, triplets};
use km_qp::{Dataset, Error};
use numpy::PyArray1;
use pyo3::prelude::*;
use std::path::PathBuf;

/// The matrices, the number of instances, their vectors, whether the cost is maximised, the names of
/// the columns and rows, the warnings and the cones.
type Contents<'py> =
    (Stacks<'py>, usize, Rows<'py>, bool, [Vec<String>; 2], Vec<String>, ConeLists);

#[pyfunction]
pub fn read(py: Python<'_>, path: PathBuf) -> PyResult<Contents<'_>> {
    let exception = |error: Error| match error.innermost() {
        Error::Io(cause) => std::io::Error::new(cause.kind(), error.to_string()).into(),
        _ => invalid(error),
    };
    Ok(contents(py, py.detach(|| guarded(|| Dataset::load_any(path).map_err(exception)))?))
}

/// The generated family of cone programs.
#[pyfunction]
pub fn landing(py: Python<'_>, count: usize, seed: u64) -> PyResult<Contents<'_>> {
    Ok(contents(py, km_cone::examples::landing(count, seed).map_err(invalid)?.into_dataset()))
}

fn contents(py: Python<'_>, dataset: Dataset) -> Contents<'_> {
    let Dataset { problem, instances, maximize, warnings, names, cones, .. } = dataset;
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
    (
        matrices,
        count,
        vectors,
        maximize,
        [names.columns, names.rows],
        warnings,
        cones.map(|cones| cones.lists()),
    )
}
