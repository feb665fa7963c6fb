//! Training on the operators that a Python function makes.

use super::callback::Failure;
use super::solve::{Options, settings};
use super::{Described, Lent};
use crate::error::invalid;
use crate::model::{self, Trained};
use crate::problem::{self, Array};
use km_core::{Family, Operator, check};
use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// The speed that the trainer's estimates of its own work assume, in multiply–adds a second.
const SPEED: f64 = 6e9;

struct PythonFamily {
    make: Py<PyAny>,
    rows: Vec<Vec<f64>>,
    exceptions: Arc<Failure>,
}

impl Family for PythonFamily {
    type Operator = Lent;

    /// An exception ends the training, unless the trainer itself made these parameters up.
    fn operator(&self, parameters: &[f64], _: &[f64]) -> km_core::Result<Lent> {
        let refusal = || km_core::Error::Dimension { what: "the operator", expected: 1, found: 0 };
        if self.exceptions.is_set() {
            return Err(refusal());
        }
        let is_given = self.rows.iter().any(|row| row == parameters);
        let made = Python::attach(|py| {
            let described = self.make.bind(py).call1((PyArray1::from_slice(py, parameters),))?;
            described.cast::<Described>()?.get().lend(py, self.exceptions.clone(), !is_given)
        });
        made.map_err(|exception| {
            is_given.then(|| self.exceptions.set(Some(exception)));
            refusal()
        })
    }
}

/// The median time of a few evaluations, along the plain iteration.
fn measure(operator: &mut Lent) -> f64 {
    let (began, mut times) = (Instant::now(), Vec::new());
    let [mut x, mut image] = [0; 2].map(|_| vec![0.0; operator.dim()]);
    while times.len() < 3 || times.len() < 101 && began.elapsed() < Duration::from_millis(200) {
        let call = Instant::now();
        operator.apply(&x, &mut image);
        times.push(call.elapsed());
        std::mem::swap(&mut x, &mut image);
    }
    times.sort();
    times[times.len() / 2].as_secs_f64().max(1e-9)
}

#[pyfunction]
pub fn train_fixed_point(
    make: Py<PyAny>,
    rows: Vec<Array<'_>>,
    options: Options,
    call_seconds: Option<f64>,
    limits: (u64, Option<f64>),
    progress: Bound<'_, PyAny>,
) -> PyResult<Trained> {
    let rows = rows.iter().map(|row| row.to_vec()).collect::<Result<_, _>>()?;
    let exceptions = Arc::<Failure>::default();
    let family = PythonFamily { make, rows, exceptions: exceptions.clone() };
    let mut learning = km_learn::Settings::default().with_seed(limits.0);
    learning.time_limit = problem::time_limit(limits.1)?;
    call_seconds
        .map(|seconds| check::positive("call_seconds", seconds))
        .transpose()
        .map_err(invalid)?;

    // One thread, as the GIL would let no second one work and the callables may share their state.
    let trained = model::train_on_threads(1, progress, move |report| {
        let first = family.rows.first().map_or(&[][..], |row| row);
        let seconds = call_seconds
            .map_or_else(|| family.operator(first, &[]).map(|mut lent| measure(&mut lent)), Ok);
        let learning = learning.with_evaluation_cost(SPEED * seconds.map_err(invalid)?);
        let report = |update| {
            if family.exceptions.is_set() {
                std::ops::ControlFlow::Break(())
            } else {
                report(update)
            }
        };
        km_learn::train_family(&family, &family.rows, settings(options), &learning, report)
            .map_err(model::from_training)
    });
    let exception = exceptions.take();
    // After Ctrl-C the thread is still at work, and must call no more Python.
    exceptions.set(None);
    exception.and(trained)
}
