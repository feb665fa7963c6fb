//! The accelerator that learns as it goes, and a run of it in the user's own loop.

use super::Described;
use super::callback::Failure;
use super::options::{Answer, Hooks, Limits, Observer};
use crate::error::{failed, from_model_file, guarded, invalid};
use crate::problem::Array;
use km_core::{External, Guided, Plain, Solution, Solver};
use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, TryLockError};

#[pyclass(frozen, module = "km._native")]
pub struct Accelerator(Mutex<State>);

struct State {
    accelerator: km_perturb::Accelerator,
    /// The runs that have begun. Only the last may go on.
    runs: u64,
}

/// Never waits: the holder may be this very thread, inside one of the user's callables.
fn claim<T>(mutex: &Mutex<T>) -> PyResult<MutexGuard<'_, T>> {
    match mutex.try_lock() {
        Ok(guard) => Ok(guard),
        Err(TryLockError::Poisoned(poisoned)) => Ok(poisoned.into_inner()),
        Err(TryLockError::WouldBlock) => Err(failed(
            "the accelerator is in the middle of a solve: give each thread, and each level of a \
             nested iteration, its own",
        )),
    }
}

impl From<km_perturb::Accelerator> for Accelerator {
    fn from(accelerator: km_perturb::Accelerator) -> Self {
        Self(Mutex::new(State { accelerator, runs: 0 }))
    }
}

impl Accelerator {
    fn with<T>(&self, work: impl FnOnce(&mut km_perturb::Accelerator) -> T) -> PyResult<T> {
        guarded(|| Ok(work(&mut claim(&self.0)?.accelerator)))
    }
}

/// The start, if one is given, and the parameters.
type Problem<'py> = (Option<Array<'py>>, Array<'py>);

fn vectors((x0, parameters): Problem<'_>) -> PyResult<(Option<Vec<f64>>, Vec<f64>)> {
    Ok((x0.map(|x0| x0.to_vec()).transpose()?, parameters.to_vec()?))
}

#[pymethods]
impl Accelerator {
    #[new]
    fn new(memory: usize) -> PyResult<Self> {
        Ok(km_perturb::Accelerator::with_memory(Default::default(), memory)
            .map_err(invalid)?
            .into())
    }

    #[staticmethod]
    fn from_bytes(contents: &[u8]) -> PyResult<Self> {
        guarded(|| Ok(km_perturb::Accelerator::from_bytes(contents).map_err(invalid)?.into()))
    }

    #[staticmethod]
    fn load(path: PathBuf) -> PyResult<Self> {
        guarded(|| Ok(km_perturb::Accelerator::load(path).map_err(from_model_file)?.into()))
    }

    fn to_bytes(&self) -> PyResult<Vec<u8>> {
        self.with(|accelerator| accelerator.to_bytes())
    }

    fn save(&self, path: PathBuf) -> PyResult<()> {
        self.with(|accelerator| accelerator.save(path))?.map_err(from_model_file)
    }

    /// Checks the limits, and sets what a file will hold besides what was learned.
    fn annotate(&self, limits: Limits, note: String) -> PyResult<()> {
        let settings = limits.settings()?;
        // The range of the relaxation depends on the operator.
        let probe = settings.with_relaxation(0.5);
        Solver::new(0).begin(&mut External::new(0), &mut Plain, &[], probe).map_err(invalid)?;
        self.with(|accelerator| (accelerator.settings, accelerator.note) = (settings, note))
    }

    fn annotation(&self) -> PyResult<(Limits, String)> {
        self.with(|accelerator| (Limits::of(&accelerator.settings), accelerator.note.clone()))
    }

    /// The problems that it has solved, and their dimension.
    fn solved(&self) -> PyResult<(usize, usize)> {
        self.with(|accelerator| (accelerator.solves(), accelerator.dim()))
    }

    fn summary(&self) -> PyResult<String> {
        self.with(|accelerator| accelerator.to_string())
    }

    fn solve<'py>(
        &self,
        py: Python<'py>,
        operator: &Described,
        problem: Problem<'py>,
        limits: Limits,
        hooks: Hooks<'py>,
    ) -> PyResult<Answer<'py>> {
        let ((x0, parameters), settings) = (vectors(problem)?, limits.settings()?);
        let (exceptions, calls_python) =
            (Arc::default(), operator.calls_python || hooks.call_python());
        let (mut operator, mut observer) =
            hooks.attach(operator.borrow(py, &exceptions)?, &exceptions)?;
        let run = || {
            guarded(|| {
                let State { accelerator, runs } = &mut *claim(&self.0)?;
                accelerator.settings = settings;
                let (x0, see) = (x0.as_deref(), |step: &km_core::Step<'_>| observer.see(step));
                let solution = accelerator.solve_observed(&mut operator, x0, &parameters, see);
                *runs += u64::from(solution.is_ok());
                solution.map_err(invalid)
            })
        };
        let solution = super::holding_the_gil_if(calls_python, py, run)?;
        drop(operator);
        observer.answer(py, solution)
    }

    fn start(
        this: Bound<'_, Self>,
        dim: usize,
        problem: Problem<'_>,
        limits: Limits,
        hooks: Hooks<'_>,
    ) -> PyResult<Run> {
        let ((x0, parameters), exceptions) = (vectors(problem)?, Arc::<Failure>::default());
        let (mut operator, observer) = hooks.attach(External::new(dim), &exceptions)?;
        let number = guarded(|| {
            let State { accelerator, runs } = &mut *claim(&this.get().0)?;
            accelerator.settings = limits.settings()?;
            accelerator.start_on(&mut operator, x0.as_deref(), &parameters).map_err(invalid)?;
            *runs += 1;
            Ok(*runs)
        })?;
        exceptions.take()?;
        Ok(Run {
            owner: this.unbind(),
            number,
            exceptions,
            hooks: Mutex::new((operator, observer)),
        })
    }
}

#[pyclass(frozen, module = "km._native")]
pub struct Run {
    owner: Py<Accelerator>,
    number: u64,
    exceptions: Arc<Failure>,
    hooks: Mutex<(Guided<'static, External>, Observer)>,
}

impl Run {
    fn state(&self) -> PyResult<MutexGuard<'_, State>> {
        let state = claim(&self.owner.get().0)?;
        if state.runs != self.number {
            return Err(failed(
                "this run was abandoned, by an exception in one of its callables or because its \
                 accelerator has begun another",
            ));
        }
        Ok(state)
    }
}

#[pymethods]
impl Run {
    fn point<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        Ok(PyArray1::from_slice(py, self.state()?.accelerator.point()))
    }

    /// Returns the result when the run is over.
    fn tell<'py>(&self, image: Array<'py>) -> PyResult<Option<Answer<'py>>> {
        let State { accelerator, runs } = &mut *self.state()?;
        let (operator, observer) = &mut *claim(&self.hooks)?;
        let values = image.try_readonly()?;
        guarded(|| {
            let see = |step: &km_core::Step<'_>| observer.see(step);
            accelerator.tell_on(operator, values.as_slice()?, see).map_err(invalid)
        })?;
        self.exceptions.take().inspect_err(|_| *runs += 1)?;
        let solution = |outcome| Solution::new(operator, accelerator.point().to_vec(), outcome);
        accelerator.outcome().map(solution).map(|s| observer.answer(image.py(), s)).transpose()
    }
}
