//! Python callables as the parts of an operator.

use crate::error::invalid;
use crate::problem::Array;
use km_core::forward::{DifferentiableForward, Forward};
use km_core::functions::{DifferentiableResolvent, Resolvent};
use km_core::linalg::{self, LinearMap};
use km_core::{Differentiable, Operator, check};
use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

/// What went wrong in the callables of one operator. The loop itself only sees NaN.
#[derive(Default)]
pub struct Failure {
    has_failed: AtomicBool,
    exception: Mutex<Option<PyErr>>,
}

impl Failure {
    /// Keeps the first exception. With none, a callable has returned a value that is not finite.
    pub fn set(&self, exception: Option<PyErr>) {
        self.has_failed.store(true, Ordering::Relaxed);
        let mut kept = self.exception.lock().unwrap_or_else(PoisonError::into_inner);
        *kept = kept.take().or(exception);
    }

    pub fn is_set(&self) -> bool {
        self.has_failed.load(Ordering::Relaxed)
    }

    /// Calls Python unless there has been a failure, and keeps the exception that the call raises.
    pub fn attempt<T>(&self, call: impl FnOnce(Python<'_>) -> PyResult<T>) -> Option<T> {
        let value = (!self.is_set()).then(|| Python::attach(call))?;
        value.map_err(|exception| self.set(Some(exception))).ok()
    }

    /// Clears it, and fails if there was an exception.
    pub fn take(&self) -> PyResult<()> {
        self.has_failed.store(false, Ordering::Relaxed);
        self.exception.lock().unwrap_or_else(PoisonError::into_inner).take().map_or(Ok(()), Err)
    }
}

/// A callable from flat arrays to flat arrays. It is not called again in an evaluation that has failed.
pub struct Callback {
    pub function: Py<PyAny>,
    pub dim: usize,
    /// The cocoercivity of a forward map.
    pub beta: f64,
    pub failure: Arc<Failure>,
}

/// Copies what a callable returned.
pub fn copy_result(value: &Bound<'_, PyAny>, out: &mut [f64]) -> PyResult<()> {
    let array = value.extract::<Array<'_>>()?.try_readonly()?;
    let values = array.as_slice()?;
    check::dimension("the value of a callable", out.len(), values.len()).map_err(invalid)?;
    out.copy_from_slice(values);
    Ok(())
}

impl Callback {
    fn call(&self, x: &[f64], step: Option<f64>, out: &mut [f64]) {
        let call = |py: Python<'_>| {
            let (function, x) = (self.function.bind(py), PyArray1::from_slice(py, x));
            let value = match step {
                Some(step) => function.call1((x, step)),
                None => function.call1((x,)),
            };
            copy_result(&value?, out)
        };
        if self.failure.attempt(call).is_some() && !linalg::max_norm(out).is_finite() {
            self.failure.set(None);
        }
        if self.failure.is_set() {
            // Finite, so that the parts after it have nothing to fail on. `BorrowedOperator` writes the NaN.
            out.fill(0.0);
        }
    }
}

impl Operator for Callback {
    fn dim(&self) -> usize {
        self.dim
    }

    fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        self.call(x, None, out);
    }
}

impl Resolvent for Callback {
    fn dim(&self) -> usize {
        self.dim
    }

    fn resolve(&mut self, gamma: f64, x: &[f64], out: &mut [f64]) {
        self.call(x, Some(gamma), out);
    }
}

impl Forward for Callback {
    fn dim(&self) -> usize {
        self.dim
    }

    fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        self.call(x, None, out);
    }

    fn cocoercivity(&self) -> f64 {
        self.beta
    }
}

impl Differentiable for Callback {
    fn vjp(&mut self, _: &[f64], _: &[f64], out: &mut [f64]) {
        let message =
            "a part that is a callable on arrays has no derivative: write the map in PyTorch";
        self.failure.set(Some(pyo3::exceptions::PyTypeError::new_err(message)));
        out.fill(0.0);
    }
}

impl DifferentiableResolvent for Callback {
    fn resolve_vjp(&mut self, _: f64, x: &[f64], cotangent: &[f64], out: &mut [f64]) {
        Differentiable::vjp(self, x, cotangent, out);
    }
}

impl DifferentiableForward for Callback {
    fn vjp(&mut self, x: &[f64], cotangent: &[f64], out: &mut [f64]) {
        Differentiable::vjp(self, x, cotangent, out);
    }
}

/// A linear map and its transpose, with a bound on their norm.
pub struct CallbackMap(pub Callback, pub Callback, pub f64);

impl LinearMap for CallbackMap {
    fn shape(&self) -> (usize, usize) {
        (self.1.dim, self.0.dim)
    }

    fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        self.0.call(x, None, out);
    }

    fn apply_transpose(&mut self, y: &[f64], out: &mut [f64]) {
        self.1.call(y, None, out);
    }

    fn norm_bound(&self) -> f64 {
        self.2
    }
}
