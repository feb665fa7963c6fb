//! Any operator: from the catalogue or a callable, in the loop and in training.

pub mod accelerator;
mod adapters;
mod callback;
mod catalogue;
pub mod expansion;
mod options;
pub mod solve;
pub mod train;

use crate::error::{guarded, invalid};
use crate::problem::Array;
use callback::Failure;
use catalogue::Part;
use km_core::{Differentiable, Operator, check};
use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use std::sync::{Arc, Mutex, PoisonError};

type Built = (Box<dyn Differentiable + Send>, Arc<Failure>);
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

    /// `T` of each of the points in `x`, or with cotangents their products with its Jacobian there.
    fn evaluate<'py>(&self, x: Array<'py>, cotangents: Option<Array<'py>>) -> PyResult<Array<'py>> {
        let (py, exceptions, dim) = (x.py(), Arc::default(), self.dim.max(1));
        let (x, cotangents) = (x.to_vec()?, cotangents.map(|all| all.to_vec()).transpose()?);
        let length = cotangents.as_ref().map_or(x.len(), Vec::len);
        check::dimension("the points", length.next_multiple_of(dim), x.len()).map_err(invalid)?;
        let (mut borrowed, mut out) = (self.borrow(py, &exceptions)?, vec![0.0; length]);
        guarded(|| {
            for (k, (x, out)) in x.chunks(dim).zip(out.chunks_exact_mut(dim)).enumerate() {
                match &cotangents {
                    Some(all) => borrowed.operator.vjp(x, &all[k * dim..][..dim], out),
                    None => borrowed.apply(x, out),
                }
            }
            Ok(())
        })?;
        drop(borrowed);
        exceptions.take().map(|()| PyArray1::from_vec(py, out))
    }
}

impl Described {
    fn borrow(&self, py: Python<'_>, exceptions: &Arc<Failure>) -> PyResult<BorrowedOperator> {
        let idle = self.idle.lock().unwrap_or_else(PoisonError::into_inner).take();
        let (operator, failure) =
            idle.map_or_else(|| build(self.description.bind(py).clone()), Ok)?;
        Ok(BorrowedOperator {
            operator,
            failure,
            home: self.idle.clone(),
            exceptions: exceptions.clone(),
        })
    }
}

/// Taking the GIL back from another thread takes milliseconds, which each call of Python would pay.
fn holding_the_gil_if<T: Send>(
    calls_python: bool,
    py: Python<'_>,
    work: impl FnOnce() -> T + Send,
) -> T {
    if calls_python { work() } else { py.detach(work) }
}

/// An operator for the length of a run. Its value is NaN wherever one of its callables fails.
pub struct BorrowedOperator {
    operator: Box<dyn Differentiable + Send>,
    failure: Arc<Failure>,
    home: Idle,
    /// Where an exception goes. While that is set every value is NaN, which ends the run.
    exceptions: Arc<Failure>,
}

impl BorrowedOperator {
    /// Whether a callable has failed since this was last asked.
    fn has_failed(&self) -> bool {
        let has_failed = self.failure.is_set();
        if has_failed && let Err(exception) = self.failure.take() {
            self.exceptions.set(Some(exception));
        }
        has_failed || self.exceptions.is_set()
    }
}

impl Operator for BorrowedOperator {
    fn dim(&self) -> usize {
        self.operator.dim()
    }

    fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        if !self.has_failed() {
            self.operator.apply(x, out);
        }
        if self.has_failed() {
            out.fill(f64::NAN);
        }
    }

    fn averagedness(&self) -> f64 {
        self.operator.averagedness()
    }

    fn norm(&mut self, x: &[f64]) -> f64 {
        // A failed evaluation is all NaN, and a norm that calls Python is spared it.
        if self.has_failed() || x.first().is_some_and(|entry| entry.is_nan()) {
            return f64::NAN;
        }
        let norm = self.operator.norm(x);
        if self.has_failed() { f64::NAN } else { norm }
    }

    fn solution(&mut self, fixed_point: &[f64]) -> Vec<f64> {
        if self.has_failed() { Vec::new() } else { self.operator.solution(fixed_point) }
    }
}

impl Drop for BorrowedOperator {
    fn drop(&mut self) {
        self.has_failed();
        let nothing = Box::new(adapters::Smooth(Box::new(km_core::functions::Zero(0))));
        let built = (std::mem::replace(&mut self.operator, nothing), self.failure.clone());
        *self.home.lock().unwrap_or_else(PoisonError::into_inner) = Some(built);
    }
}
