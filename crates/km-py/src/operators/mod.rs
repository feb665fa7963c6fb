//! Any operator: from the catalogue or a callable, in the loop and in training.

mod adapters;
mod callback;
mod catalogue;
pub mod solve;
pub mod train;

use crate::error::guarded;
use callback::Failure;
use catalogue::Part;
use km_core::Operator;
use pyo3::prelude::*;
use std::sync::{Arc, Mutex, PoisonError};

type Built = (Box<dyn Operator + Send>, Arc<Failure>);
type Idle = Arc<Mutex<Option<Built>>>;

/// An operator as Python describes it. It is built once, and again for a run beside another.
#[pyclass(frozen, name = "Operator", module = "km._native")]
pub struct Described {
    description: Py<PyAny>,
    idle: Idle,
    #[pyo3(get)]
    dim: usize,
    calls_python: bool,
}

fn build(description: Bound<'_, PyAny>) -> PyResult<Built> {
    let failure = Arc::default();
    Ok((guarded(|| Part(description, &failure).operator())?, failure))
}

#[pymethods]
impl Described {
    #[new]
    fn new(description: Bound<'_, PyAny>) -> PyResult<Self> {
        let built = build(description.clone())?;
        // Each callable holds the failure too.
        let (dim, calls_python) = (built.0.dim(), Arc::strong_count(&built.1) > 1);
        Ok(Self {
            description: description.unbind(),
            idle: Arc::new(Some(built).into()),
            dim,
            calls_python,
        })
    }
}

impl Described {
    fn lend(&self, py: Python<'_>, exceptions: Arc<Failure>, is_optional: bool) -> PyResult<Lent> {
        let idle = self.idle.lock().unwrap_or_else(PoisonError::into_inner).take();
        let (operator, failure) =
            idle.map_or_else(|| build(self.description.bind(py).clone()), Ok)?;
        Ok(Lent { operator, failure, home: self.idle.clone(), exceptions, is_optional })
    }
}

/// An operator for the length of a run. Its value is NaN once one of its callables has failed.
pub struct Lent {
    operator: Box<dyn Operator + Send>,
    failure: Arc<Failure>,
    home: Idle,
    /// Where an exception goes when the run is over. While that is set, the run ends.
    exceptions: Arc<Failure>,
    /// Whether an exception only ends this run.
    is_optional: bool,
}

impl Operator for Lent {
    fn dim(&self) -> usize {
        self.operator.dim()
    }

    fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        if self.exceptions.is_set() {
            return out.fill(f64::NAN);
        }
        self.operator.apply(x, out);
        if self.failure.is_set() {
            out.fill(f64::NAN);
        }
    }

    fn averagedness(&self) -> f64 {
        self.operator.averagedness()
    }

    fn norm(&mut self, x: &[f64]) -> f64 {
        let norm = self.operator.norm(x);
        if self.failure.is_set() { f64::NAN } else { norm }
    }

    fn solution(&mut self, fixed_point: &[f64]) -> Vec<f64> {
        self.operator.solution(fixed_point)
    }
}

impl Drop for Lent {
    fn drop(&mut self) {
        if let Err(exception) = self.failure.take()
            && !self.is_optional
        {
            self.exceptions.set(Some(exception));
        }
        let nothing = Box::new(km_core::FnOperator::new(0, |_, _| ()));
        let built = (std::mem::replace(&mut self.operator, nothing), self.failure.clone());
        *self.home.lock().unwrap_or_else(PoisonError::into_inner) = Some(built);
    }
}
