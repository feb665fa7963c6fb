//! Problems, instances and settings as they cross the boundary.

use crate::error::invalid;
use km_cone::Cones;
use km_qp::shared::memory;
use km_qp::{Instances, Matrix, Problem, Settings, examples};
use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use std::time::Duration;

pub type Array<'py, T = f64> = Bound<'py, PyArray1<T>>;

/// The shape of a matrix, and the rows, columns and values of its entries.
pub type Triplets<'py> = ((usize, usize), Array<'py, usize>, Array<'py, usize>, Array<'py>);

/// `P` and `A`.
pub type Matrices<'py> = [Triplets<'py>; 2];

/// `q`, `l`, `u` and `r`, each flat.
pub type Rows<'py> = [Array<'py>; 4];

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

pub fn problem([p, a]: &Matrices<'_>) -> PyResult<Problem> {
    Problem::new(matrix("P", p)?, matrix("A", a)?).map_err(invalid)
}

/// For `P` and for `A`: one matrix, one for each instance, or none.
pub type Stacks<'py> = [Vec<Triplets<'py>>; 2];

pub fn stacks([p, a]: &Stacks<'_>) -> PyResult<[Vec<Matrix>; 2]> {
    let stack = |name: &str, stack: &[Triplets<'_>]| {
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

/// The reverse of [`matrix`].
pub fn triplets<'py>(py: Python<'py>, matrix: &Matrix) -> Triplets<'py> {
    let (rows, columns): (Vec<_>, Vec<_>) = matrix.entries().map(|(i, j, _)| (i, j)).unzip();
    let [rows, columns] = [rows, columns].map(|indices| PyArray1::from_vec(py, indices));
    ((matrix.rows(), matrix.cols()), rows, columns, PyArray1::from_slice(py, matrix.values()))
}

/// The numbers under each of [`Cones::KEYS`], for a cone program.
pub type ConeLists = Option<[Vec<usize>; 5]>;

pub fn cones(lists: ConeLists) -> PyResult<Option<Cones>> {
    lists.map(Cones::from_lists).transpose().map_err(invalid)
}

pub fn instances(
    problem: &Problem,
    cones: Option<&Cones>,
    [q, l, u, r]: &Rows<'_>,
) -> PyResult<Instances> {
    check_memory("q and the bounds", 8 * (q.len()? + l.len()? + 2 * u.len()?))?;
    let (q, u, r) = (q.to_vec()?, u.to_vec()?, r.to_vec()?);
    match cones {
        Some(cones) => {
            cones.check(problem.constraints()).and_then(|()| cones.instances(problem, q, u, r))
        }
        None => Instances::new(problem, q, l.to_vec()?, u, r),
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

/// A generated family: `P` and `A` row by row, then `q`, `l` and `u` instance by instance.
#[pyfunction]
pub fn example<'py>(
    py: Python<'py>,
    name: &str,
    count: usize,
    seed: u64,
) -> PyResult<[Array<'py>; 5]> {
    let generate = match name {
        "masses" => examples::masses,
        "portfolio" => examples::portfolio,
        "lasso" => examples::lasso,
        "dispatch" => examples::dispatch,
        _ => Err(invalid(format!(
            "`{name}` is none of dispatch, landing, masses, portfolio and lasso"
        )))?,
    };
    let km_qp::Dataset { problem, instances, .. } = generate(count, seed).map_err(invalid)?;
    let (n, m) = (problem.variables(), problem.constraints());
    check_memory(name, 8 * n * (n + m) + 16 * count * (n + 2 * m))?;
    let [p, a] = [problem.p(), problem.a()].map(Matrix::to_rows);
    let [q, l, u] = [0, 1, 2].map(|part| {
        instances.iter().flat_map(|data| [data.q, data.l, data.u][part]).copied().collect()
    });
    Ok([p, a, q, l, u].map(|values| PyArray1::from_vec(py, values)))
}
