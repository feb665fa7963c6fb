//! Training, and the model file.

use crate::error::{failed, from_model_file, guarded, invalid};
use crate::problem::{self, ConeSizes, Rows, Stacks};
use crate::waiting::Pending;
use km_learn::{Progress, Training};
use km_perturb::learned;
use km_qp::Problem;
use pyo3::prelude::*;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::mpsc;

#[pyclass(frozen, module = "km._native")]
pub struct Model(pub learned::Model);

#[pymethods]
impl Model {
    #[new]
    fn new(contents: &[u8]) -> PyResult<Self> {
        guarded(|| learned::Model::from_bytes(contents).map(Self).map_err(invalid))
    }

    #[staticmethod]
    fn load(path: PathBuf) -> PyResult<Self> {
        guarded(|| learned::Model::load(path).map(Self).map_err(from_model_file))
    }

    fn save(&self, path: PathBuf) -> PyResult<()> {
        self.0.save(path).map_err(from_model_file)
    }

    fn __getnewargs__(&self) -> (Vec<u8>,) {
        (self.0.to_bytes(),)
    }

    #[getter]
    fn problem(&self) -> &str {
        &self.0.signature().problem
    }
}

/// The model, its summary as text and its report as HTML.
pub type Trained = (Model, String, String);

#[pyfunction]
pub fn train(
    problem: (Stacks<'_>, ConeSizes),
    rows: Rows<'_>,
    eps: f64,
    seed: u64,
    time_limit: Option<f64>,
    threads: usize,
    progress: Bound<'_, PyAny>,
) -> PyResult<Trained> {
    let ([p, a], cones) = (problem::stacks(&problem.0)?, problem::cones(problem.1)?);
    let problem = Problem::of_stacks(&p, &a).map_err(invalid)?;
    let instances = problem::instances(&problem, cones.as_ref(), &rows)?
        .with_stacks([p, a])
        .map_err(invalid)?;
    let mut settings = km_learn::Settings::default().with_seed(seed);
    settings.time_limit = problem::time_limit(time_limit)?;

    train_on_threads(threads, progress, move |report| {
        let solving = problem::settings(eps, None);
        let workload = km_cone::either::workload(&problem, cones.as_ref(), &instances, solving);
        let workload = workload.map_err(invalid)?;
        km_learn::train(&*workload, &settings, report).map_err(from_training)
    })
}

pub fn from_training(error: km_learn::Error) -> PyErr {
    use km_learn::Error::{Argument, Instance, Model};
    if matches!(error, Argument(_) | Instance { .. } | Model(_)) {
        invalid(error)
    } else {
        failed(error)
    }
}

type Report<'a> = &'a (dyn Fn(Progress) -> ControlFlow<()> + Sync);

/// Runs `train` on other threads, while this one shows its progress and hears Ctrl-C.
pub fn train_on_threads(
    threads: usize,
    progress: Bound<'_, PyAny>,
    train: impl FnOnce(Report<'_>) -> PyResult<Training> + Send + 'static,
) -> PyResult<Trained> {
    let (sender, updates) = mpsc::channel();
    let pending = Pending::start(threads, move || {
        // Once the caller has left with an exception, nobody receives, and training stops.
        let training = train(&|update| {
            sender.send(update).map_or(ControlFlow::Break(()), ControlFlow::Continue)
        })?;
        let count: usize = training.split.iter().sum();
        let page = training.report(&format!("{count} instances")).map_err(failed)?;
        let summary = training.to_string();
        Ok((Model(training.model), summary, page))
    })?;

    let (py, progress) = (progress.py(), progress.unbind());
    py.detach(move || {
        let show = |py: Python<'_>| match updates.try_iter().last() {
            Some(update) => progress.call1(py, (update.stage, update.fraction)).map(drop),
            None => Ok(()),
        };
        let trained = pending.wait(show)?;
        Python::attach(show).map(|()| trained)
    })
}
