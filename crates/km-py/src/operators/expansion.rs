//! The sampled test that an operator is nonexpansive.

use super::Described;
use super::options::Hooks;
use crate::error::{guarded, invalid};
use crate::problem::Array;
use km_core::{Operator, linalg};
use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use std::sync::Arc;

/// An operator in the max norm, over entries that are each this many numbers long.
struct MaxNormed<O>(O, usize);

impl<O: Operator> Operator for MaxNormed<O> {
    fn dim(&self) -> usize {
        self.0.dim()
    }

    fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        self.0.apply(x, out);
    }

    fn confine(&mut self, x: &mut [f64]) -> bool {
        self.0.confine(x)
    }

    fn norm(&mut self, x: &[f64]) -> f64 {
        x.chunks(self.1).map(linalg::norm).map(f64::abs).max_by(f64::total_cmp).unwrap_or(0.0)
    }
}

/// `entry` is 1 or 2 for the max norm of real or complex numbers, and `None` for the operator's own.
#[pyfunction]
pub fn find_expansion<'py>(
    operator: &Described,
    centre: Array<'py>,
    radius: f64,
    seed: u64,
    entry: Option<usize>,
    hooks: Hooks<'py>,
) -> PyResult<Option<(Array<'py>, Array<'py>, f64)>> {
    let (py, centre, exceptions) = (centre.py(), centre.to_vec()?, Arc::default());
    let (guided, _) = hooks.attach(operator.borrow(py, &exceptions)?, &exceptions)?;
    let mut operator: Box<dyn Operator> = match entry {
        Some(entry) => Box::new(MaxNormed(guided, entry)),
        None => Box::new(guided),
    };
    let found =
        guarded(|| km_core::find_expansion(&mut operator, &centre, radius, seed).map_err(invalid))?;
    drop(operator);
    exceptions.take()?;
    let array = |values| PyArray1::from_vec(py, values);
    Ok(found.map(|found| (array(found.x), array(found.y), found.ratio)))
}
