//! Training on the operators that a Python function makes.

use super::callback::Failure;
use super::options::Limits;
use super::{BorrowedOperator, Described};
use crate::error::invalid;
use crate::model::{self, Trained};
use crate::problem::{self, Array};
use km_core::{Family, check};
use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use std::ops::ControlFlow;
use std::sync::Arc;

/// The speed that the trainer's estimates of its own work assume, in multiply–adds a second.
const SPEED: f64 = 6e9;

struct PythonFamily {
    make: Py<PyAny>,
    exceptions: Arc<Failure>,
}

impl Family for PythonFamily {
    type Operator = BorrowedOperator;

    /// An exception ends the training.
    fn operator(&self, parameters: &[f64], _: &[f64]) -> km_core::Result<BorrowedOperator> {
        let made = self.exceptions.attempt(|py| {
            let described = self.make.bind(py).call1((PyArray1::from_slice(py, parameters),))?;
            described.cast::<Described>()?.get().borrow(py, &self.exceptions)
        });
        made.ok_or(km_core::Error::Dimension { what: "the operator", expected: 1, found: 0 })
    }
}

/// `learning` is the cost of a call in seconds, and the time limit of the whole training.
#[pyfunction]
pub fn train_fixed_point(
    make: Py<PyAny>,
    rows: Vec<Array<'_>>,
    x0: Option<Array<'_>>,
    limits: Limits,
    learning: (Option<f64>, Option<f64>),
    progress: Bound<'_, PyAny>,
) -> PyResult<Trained> {
    let rows: Vec<_> = rows.iter().map(|row| row.to_vec()).collect::<Result<_, _>>()?;
    let (x0, solving) = (x0.map(|x0| x0.to_vec()).transpose()?, limits.settings()?);
    let exceptions = Arc::<Failure>::default();
    let family = PythonFamily { make, exceptions: exceptions.clone() };
    let mut settings = km_learn::Settings::default();
    settings.time_limit = problem::time_limit(learning.1)?;
    if let Some(seconds) = learning.0 {
        let seconds = check::positive("call_seconds", seconds).map_err(invalid)?;
        settings.evaluation_cost = Some(SPEED * seconds);
    }

    // One thread, as the GIL would let no second one work and the callables may share their state.
    let trained = model::train_on_threads(1, progress, move |report| {
        let report = |update| match family.exceptions.is_set() {
            true => ControlFlow::Break(()),
            false => report(update),
        };
        km_learn::train_online(&family, &rows, x0.as_deref(), solving, &settings, report)
            .map_err(model::from_training)
    });
    let exception = exceptions.take();
    // After Ctrl-C the thread is still at work, and must call no more Python.
    exceptions.set(None);
    exception.and(trained)
}
