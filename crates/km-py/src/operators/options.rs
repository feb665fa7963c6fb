//! The options of a run, and how it ended.

use super::callback::{Failure, copy_result};
use crate::error::invalid;
use crate::problem::{self, Array};
use km_core::sets::{Bounds, Set};
use km_core::{Budget, Guided, Norm, Operator, Settings, Solution, Status, Step};
use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// How often a run that calls no Python looks for Ctrl-C.
const POLL: Duration = Duration::from_millis(50);

const NORMS: [(&str, Norm); 3] =
    [("own", Norm::Operator), ("max", Norm::Max), ("max-complex", Norm::MaxComplex)];

/// The options that are the loop's settings.
#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
pub struct Limits {
    tolerance: f64,
    relative_tolerance: f64,
    max_iter: usize,
    relaxation: Option<f64>,
    budget: Option<f64>,
    norm: String,
    time_limit: Option<f64>,
}

impl Limits {
    pub fn of(settings: &Settings) -> Self {
        let norm = NORMS.iter().find(|(_, norm)| *norm == settings.norm).unwrap_or(&NORMS[0]);
        Self {
            tolerance: settings.tolerance,
            relative_tolerance: settings.relative_tolerance,
            max_iter: settings.max_evaluations,
            relaxation: settings.relaxation,
            budget: if let Budget::Absolute(amount) = settings.budget {
                Some(amount)
            } else {
                None
            },
            norm: norm.0.into(),
            time_limit: settings.time_limit.map(|limit| limit.as_secs_f64()),
        }
    }

    pub fn settings(&self) -> PyResult<Settings> {
        let norm = NORMS.iter().find(|(name, _)| *name == self.norm).unwrap_or(&NORMS[0]);
        let mut settings = Settings::default()
            .with_tolerance(self.tolerance)
            .with_relative_tolerance(self.relative_tolerance)
            .with_max_evaluations(self.max_iter)
            .with_budget(self.budget.map_or(Budget::Automatic, Budget::Absolute))
            .with_norm(norm.1);
        settings.relaxation = self.relaxation;
        settings.time_limit = problem::time_limit(self.time_limit)?;
        Ok(settings)
    }
}

/// The other options. The callables take and return flat arrays.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Hooks<'py> {
    bounds: Option<(Array<'py>, Array<'py>)>,
    project: Option<Py<PyAny>>,
    objective: Option<Py<PyAny>>,
    callback: Option<Py<PyAny>>,
    history: bool,
}

struct Projection {
    function: Py<PyAny>,
    dim: usize,
    exceptions: Arc<Failure>,
}

impl Set for Projection {
    fn dim(&self) -> usize {
        self.dim
    }

    fn project(&mut self, x: &[f64], out: &mut [f64]) {
        self.exceptions.attempt(|py| {
            copy_result(&self.function.bind(py).call1((PyArray1::from_slice(py, x),))?, out)
        });
    }
}

impl Hooks<'_> {
    pub fn call_python(&self) -> bool {
        self.project.is_some() || self.objective.is_some() || self.callback.is_some()
    }

    /// `operator` with its domain and objective, and the observer of its run.
    pub fn attach<O: Operator>(
        self,
        operator: O,
        exceptions: &Arc<Failure>,
    ) -> PyResult<(Guided<'static, O>, Observer)> {
        let (dim, mut guided) = (operator.dim(), Guided::new(operator));
        if let Some((low, high)) = self.bounds {
            let bounds = Bounds::new(low.to_vec()?, high.to_vec()?).map_err(invalid)?;
            guided = guided.with_domain(bounds).map_err(invalid)?;
        }
        if let Some(function) = self.project {
            let projection = Projection { function, dim, exceptions: exceptions.clone() };
            guided = guided.with_domain(projection).map_err(invalid)?;
        }
        if let Some(function) = self.objective {
            let exceptions = exceptions.clone();
            guided = guided.with_objective(move |x| {
                let call = |py: Python<'_>| {
                    function.bind(py).call1((PyArray1::from_slice(py, x),))?.extract()
                };
                exceptions.attempt(call).unwrap_or(f64::NAN)
            });
        }
        let observer = Observer {
            callback: self.callback,
            history: self.history.then(Vec::new),
            polled: Instant::now(),
            exceptions: exceptions.clone(),
        };
        Ok((guided, observer))
    }
}

/// Keeps the history, calls the callback and hears Ctrl-C.
pub struct Observer {
    callback: Option<Py<PyAny>>,
    history: Option<Vec<f64>>,
    polled: Instant,
    exceptions: Arc<Failure>,
}

impl Observer {
    pub fn see(&mut self, step: &Step<'_>) -> ControlFlow<()> {
        if let Some(history) = &mut self.history {
            history.push(step.tested_residual);
        }
        if step.index % 8 == 7 && self.polled.elapsed() > POLL {
            self.polled = Instant::now();
            self.exceptions.attempt(|py| py.check_signals());
        }
        let stops = self.callback.as_ref().and_then(|callback| {
            self.exceptions.attempt(|py| call_with_step(callback.bind(py), step)?.extract())
        });
        if stops == Some(true) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    /// The run's result, unless it had an exception.
    pub fn answer<'py>(&mut self, py: Python<'py>, solution: Solution) -> PyResult<Answer<'py>> {
        self.exceptions.take()?;
        let Solution { x, fixed_point, outcome, .. } = solution;
        Ok(Answer {
            x: PyArray1::from_vec(py, x),
            status: match outcome.status {
                Status::Converged => "converged",
                Status::NotFinite => "not_finite",
                Status::Stalled => "stalled",
                Status::Stopped => "stopped",
                Status::TimeLimit => "time_limit",
                _ => "iteration_limit",
            },
            iterations: outcome.evaluations,
            residual: outcome.residual,
            budget: outcome.budget,
            spent: outcome.spent,
            iterate: PyArray1::from_vec(py, fixed_point),
            history: self.history.take().map(|history| PyArray1::from_vec(py, history)),
            cause: outcome.cause.map(|cause| cause.to_string()),
        })
    }
}

/// `function(x, residual, t)`.
pub fn call_with_step<'py>(
    function: &Bound<'py, PyAny>,
    step: &Step<'_>,
) -> PyResult<Bound<'py, PyAny>> {
    let [x, residual] = [step.x, step.residual].map(|v| PyArray1::from_slice(function.py(), v));
    function.call1((x, residual, step.index))
}

/// The fields of a `FixedPointResult`, with flat arrays.
#[derive(IntoPyObject)]
pub struct Answer<'py> {
    x: Array<'py>,
    status: &'static str,
    iterations: usize,
    residual: f64,
    budget: f64,
    spent: f64,
    iterate: Array<'py>,
    history: Option<Array<'py>>,
    cause: Option<String>,
}
