//! Problems, instances and settings as they cross the boundary.

use crate::error::invalid;
use km_cone::Cones;
use km_problem::internal::memory;
use km_qp::{Instances, Matrix, Problem, Settings};
use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use std::collections::BTreeMap;
use std::time::Duration;

pub type Array<'py, T = f64> = Bound<'py, PyArray1<T>>;

/// The shape of a matrix, and the rows, columns and values of its entries.
pub type Triplets<'py> = ((usize, usize), Array<'py, usize>, Array<'py, usize>, Array<'py>);

/// `P` and `A`.
pub type Matrices<'py> = [Triplets<'py>; 2];

/// `q`, `l`, `u` and `r`, or with cones `q`, `b` and `r`. Each is flat.
pub type Rows<'py> = Vec<Array<'py>>;

fn check_memory(name: &str, bytes: usize) -> PyResult<()> {
    memory::check("a copy", bytes).map_err(|error| invalid(format!("{name}: {error}")))
}

pub fn matrix(name: &str, ((rows, cols), i, j, values): &Triplets<'_>) -> PyResult<Matrix> {
    // Their copies, and the list of both.
    check_memory(name, 48 * values.len()?)?;
    let places = i.to_vec()?.into_iter().zip(j.to_vec()?);
    let entries: Vec<_> = places.zip(values.to_vec()?).map(|((i, j), v)| (i, j, v)).collect();
    Matrix::from_triplets(*rows, *cols, &entries)
        .map_err(|error| invalid(format!("{name}: {error}")))
}

/// For `P` and for `A`: one matrix, one for each instance, or none. Instances that share their places may
/// be one entry of the list, with all their values in turn.
pub type Stacks<'py> = [Vec<Triplets<'py>>; 2];

pub fn stacks([p, a]: &Stacks<'_>) -> PyResult<[Vec<Matrix>; 2]> {
    let stack = |name: &str, stack: &[Triplets<'_>]| {
        if let [only] = stack
            && only.3.len()? > only.1.len()?
        {
            return on_one_pattern(name, only);
        }
        let named =
            |index| if stack.len() > 1 { format!("instance {index}, {name}") } else { name.into() };
        stack
            .iter()
            .enumerate()
            .map(|(index, entries)| matrix(&named(index), entries))
            .collect::<PyResult<_>>()
    };
    Ok([stack("P", p)?, stack("A", a)?])
}

/// The places are by columns, and each is given once.
fn on_one_pattern(name: &str, (shape, i, j, values): &Triplets<'_>) -> PyResult<Vec<Matrix>> {
    check_memory(name, 24 * values.len()?)?;
    let ones = PyArray1::from_vec(values.py(), vec![1.0; i.len()?]);
    let pattern = matrix(name, &(*shape, i.clone(), j.clone(), ones))?;
    let values = values.to_vec()?;
    let instances = values.chunks(pattern.nnz().max(1)).enumerate().map(|(index, values)| {
        let mut own = pattern.clone();
        let is_valid = values.iter().all(|value| value.is_finite()) && own.set_values(values);
        is_valid
            .then_some(own)
            .ok_or_else(|| invalid(format!("instance {index}, {name}: an entry is not finite")))
    });
    instances.collect()
}

/// The reverse of [`matrix`].
pub fn triplets<'py>(py: Python<'py>, matrix: &Matrix) -> Triplets<'py> {
    let (rows, columns): (Vec<_>, Vec<_>) = matrix.entries().map(|(i, j, _)| (i, j)).unzip();
    let [rows, columns] = [rows, columns].map(|indices| PyArray1::from_vec(py, indices));
    ((matrix.rows(), matrix.cols()), rows, columns, PyArray1::from_slice(py, matrix.values()))
}

/// For a cone program, the numbers under the keys that a file gives them.
pub type ConeSizes = Option<BTreeMap<String, Vec<f64>>>;

pub fn cones(sizes: ConeSizes) -> PyResult<Option<Cones>> {
    let read = |mut sizes: BTreeMap<_, Vec<f64>>| {
        let mut take = |key: &str| sizes.remove(key).unwrap_or_default();
        let cones =
            Cones::from_keys(|key| Ok(take(key).iter().map(|&size| size as usize).collect()));
        cones.map(|cones| cones.with_power(take(Cones::POWER)))
    };
    sizes.map(read).transpose().map_err(invalid)
}

/// The reverse.
pub fn cone_sizes(cones: Option<Cones>) -> ConeSizes {
    let cones = cones?;
    let sizes = cones
        .keyed()
        .map(|(key, sizes)| (key.into(), sizes.iter().map(|&size| size as f64).collect()));
    Some(sizes.into_iter().chain([(Cones::POWER.into(), cones.power)]).collect())
}

pub fn instances(problem: &Problem, cones: Option<&Cones>, rows: &Rows<'_>) -> PyResult<Instances> {
    let numbers = rows.iter().map(|part| part.len()).sum::<PyResult<usize>>()?;
    check_memory("q and the bounds", 8 * numbers * (1 + usize::from(cones.is_some())))?;
    let mut parts = rows.iter().map(|part| part.to_vec());
    let mut next = || parts.next().unwrap_or(Ok(Vec::new()));
    match cones {
        Some(cones) => {
            cones.check(problem.constraints()).map_err(invalid)?;
            cones.instances(problem, next()?, next()?, next()?)
        }
        None => Instances::new(problem, next()?, next()?, next()?, next()?),
    }
    .map_err(invalid)
}

/// A limit in seconds. One too long to represent is no limit.
pub fn time_limit(seconds: Option<f64>) -> PyResult<Option<Duration>> {
    let Some(seconds) = seconds.filter(|&seconds| seconds != f64::INFINITY) else {
        return Ok(None);
    };
    km_core::check::nonnegative("the time limit", seconds).map_err(invalid)?;
    Ok(Duration::try_from_secs_f64(seconds).ok())
}

pub fn settings(eps: f64, max_iter: Option<usize>) -> Settings {
    let settings = Settings::default().with_eps(eps);
    settings.with_max_iter(max_iter.unwrap_or(settings.max_iter))
}
