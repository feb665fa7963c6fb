//! Answers and their gradients as they cross the boundary. Each array has all its rows in turn.

use crate::problem::Array;
use km_qp::{Gradient, Problem, Solution, Status};
use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;

/// `x`, `y` and `s`, and which of them are solved.
pub type Answers<'py> = ([Array<'py>; 3], Vec<bool>);

/// `q`, `b`, `l`, `x` and `y`, and for each instance `None` or whether it is degenerate.
pub type Gradients<'py> = ([Array<'py>; 5], Vec<Option<bool>>);

pub fn solutions(([x, y, s], solved): &Answers<'_>) -> PyResult<Vec<Solution>> {
    let parts = [x.to_vec()?, y.to_vec()?, s.to_vec()?];
    let solution = |(k, &is_solved): (usize, &bool)| {
        let (mut solution, row) = (Solution::default(), |all: &Vec<f64>| {
            let width = all.len() / solved.len();
            all[k * width..][..width].to_vec()
        });
        [solution.x, solution.y, solution.s] = parts.each_ref().map(row);
        solution.status = if is_solved { Status::Solved } else { Status::Stalled };
        solution
    };
    Ok(solved.iter().enumerate().map(solution).collect())
}

/// What a gradient lacks is zero.
pub fn arrays<'py>(py: Python<'py>, problem: &Problem, all: &[Option<Gradient>]) -> Gradients<'py> {
    let array = |width: usize, part: fn(&Gradient) -> &[f64]| {
        let mut values = Vec::with_capacity(width * all.len());
        for (count, gradient) in (1..).zip(all) {
            values.extend_from_slice(gradient.as_ref().map_or(&[], part));
            values.resize(count * width, 0.0);
        }
        PyArray1::from_vec(py, values)
    };
    let (n, m) = (problem.variables(), problem.constraints());
    let arrays = [
        array(n, |it| &it.q),
        array(m, |it| &it.b),
        array(m, |it| &it.l),
        array(n, |it| &it.x),
        array(m, |it| &it.y),
    ];
    (arrays, all.iter().map(|gradient| gradient.as_ref().map(|it| it.is_degenerate)).collect())
}
