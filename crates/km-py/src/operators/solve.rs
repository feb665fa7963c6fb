//! One run of the loop.

use super::callback::{Failure, copy_result};
use super::options::{Answer, Hooks, Limits, call_with_step};
use super::{BorrowedOperator, Described};
use crate::error::{guarded, invalid};
use crate::model::Model;
use crate::problem::Array;
use km_core::{Family, Guided, Operator, Perturbation, Plain, Solution, Step, check};
use km_perturb::learned::{self, FamilySolver};
use km_perturb::{Anderson, Broyden, FastKm, Halpern, Inertia, Safeguard};
use numpy::PyArrayMethods;
use pyo3::prelude::*;
use std::sync::{Arc, Mutex, PoisonError};

type Posed = Guided<'static, BorrowedOperator>;

/// A callable `(x, residual, t)` that returns a perturbation or `None`.
struct Proposer(Py<PyAny>, Arc<Failure>);

impl Perturbation<Posed> for Proposer {
    fn propose(&mut self, step: &Step<'_>, _: &mut Posed, v: &mut [f64]) -> bool {
        let propose = |py: Python<'_>| {
            let value = call_with_step(self.0.bind(py), step)?;
            if value.is_none() { Ok(false) } else { copy_result(&value, v).map(|()| true) }
        };
        self.1.attempt(propose).unwrap_or(false)
    }
}

type Direction = Box<dyn Perturbation<Posed> + Send>;

fn direction(
    choice: &Bound<'_, PyAny>,
    memory: usize,
    failure: &Arc<Failure>,
) -> PyResult<Direction> {
    let Ok(name) = choice.extract::<String>() else {
        return Ok(Box::new(Proposer(choice.clone().unbind(), failure.clone())));
    };
    Ok(match name.as_str() {
        "anderson" => Box::new(Anderson::new(memory).map_err(invalid)?.with_full_steps()),
        "broyden" => Box::new(Broyden::new(memory).map_err(invalid)?),
        "fast_km" => Box::new(FastKm::new(5.0, 0.2).map_err(invalid)?),
        "halpern" => Box::new(Halpern::new(0.2).map_err(invalid)?),
        "inertia" => Box::new(Inertia::new(0.5).map_err(invalid)?),
        "plain" => Box::new(Plain),
        _ => Err(invalid(format!(
            "`{name}` is none of anderson, broyden, fast_km, halpern, inertia and plain"
        )))?,
    })
}

/// The family whose one member is the operator of this run.
struct Only(Mutex<Option<Posed>>);

impl Family for Only {
    type Operator = Posed;

    fn operator(&self, _: &[f64], _: &[f64]) -> km_core::Result<Posed> {
        let operator = self.0.lock().unwrap_or_else(PoisonError::into_inner).take();
        operator.ok_or(km_core::Error::Dimension { what: "the family", expected: 1, found: 0 })
    }
}

fn check_model(model: &learned::Model, dim: usize, parameters: &[f64]) -> PyResult<()> {
    model.check_signature(&learned::Signature::of_family(dim)).map_err(invalid)?;
    check::vector("the row of parameters", model.features().unwrap_or(parameters.len()), parameters)
        .map_err(invalid)
}

/// `perturbation` is a name or a callable, its memory, and whether it is safeguarded.
#[pyfunction]
pub fn fixed_point<'py>(
    operator: &Described,
    start: Array<'py>,
    limits: Limits,
    hooks: Hooks<'py>,
    perturbation: (Bound<'py, PyAny>, usize, bool),
    model: Option<(PyRef<'py, Model>, Array<'py>)>,
) -> PyResult<Answer<'py>> {
    let (py, start, settings) = (start.py(), start.to_vec()?, limits.settings()?);
    let (choice, memory, is_guarded) = perturbation;
    let calls_python = operator.calls_python || hooks.call_python() || choice.is_callable();
    let exceptions = Arc::<Failure>::default();
    let (mut posed, mut observer) = hooks.attach(operator.borrow(py, &exceptions)?, &exceptions)?;
    let mut direction = direction(&choice, memory, &exceptions)?;
    if is_guarded {
        direction = Box::new(Safeguard::new(direction));
    }
    let model =
        model.map(|(model, row)| row.to_vec().map(|row| (model.0.clone(), row))).transpose()?;
    model.iter().try_for_each(|(model, row)| check_model(model, posed.dim(), row))?;

    let mut see = |step: &Step<'_>| observer.see(step);
    let run = move || {
        guarded(move || match model {
            Some((model, row)) => {
                let family = Only(Some(posed).into());
                let mut solver = FamilySolver::new(&family, model, settings).map_err(invalid)?;
                solver.solve_from(&row, Some(&start), see).map_err(invalid)
            }
            None => {
                let mut solver = km_core::Solver::new(0);
                let run = solver.start(&mut posed, direction, &start, settings).map_err(invalid)?;
                let outcome = run.observe(|step, _| see(step));
                Ok(Solution::new(&mut posed, solver.point().to_vec(), outcome))
            }
        })
    };
    let solution = super::holding_the_gil_if(calls_python, py, run)?;
    observer.answer(py, solution)
}
