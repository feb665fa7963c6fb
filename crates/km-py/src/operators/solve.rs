//! One run of the loop.

use super::callback::{Failure, copy_result};
use super::{Described, Lent};
use crate::error::{guarded, invalid};
use crate::model::Model;
use crate::problem::Array;
use km_core::{
    Budget, Family, Operator, Perturbation, Plain, Settings, Solution, Status, Step, check,
};
use km_perturb::learned::{self, FamilySolver};
use km_perturb::{Anderson, Broyden, FastKm, Halpern, Inertia, Safeguard};
use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

/// How often a run that calls no Python looks for Ctrl-C.
const POLL: Duration = Duration::from_millis(50);

/// The two tolerances, the limit on evaluations, the relaxation, and the budget with whether it is
/// relative.
pub type Options = (f64, f64, usize, Option<f64>, (f64, bool));

pub fn settings((tolerance, relative, max_iter, relaxation, budget): Options) -> Settings {
    let budget = if budget.1 { Budget::Relative(budget.0) } else { Budget::Absolute(budget.0) };
    let settings = Settings::default().with_tolerance(tolerance).with_relative_tolerance(relative);
    let mut settings = settings.with_max_evaluations(max_iter).with_budget(budget);
    settings.relaxation = relaxation;
    settings
}

/// A callable `(x, residual, t)` that returns a perturbation or `None`.
struct Proposer(Py<PyAny>, Arc<Failure>);

impl Perturbation<Lent> for Proposer {
    fn propose(&mut self, step: &Step<'_>, _: &mut Lent, v: &mut [f64]) -> bool {
        let proposed = Python::attach(|py| {
            let [x, residual] =
                [step.x, step.residual].map(|values| PyArray1::from_slice(py, values));
            let value = self.0.bind(py).call1((x, residual, step.index))?;
            if value.is_none() { Ok(false) } else { copy_result(&value, v).map(|()| true) }
        });
        proposed.map_err(|exception| self.1.set(Some(exception))).unwrap_or(false)
    }
}

type Direction = Box<dyn Perturbation<Lent> + Send>;

fn direction(choice: &Bound<'_, PyAny>, failure: &Arc<Failure>) -> PyResult<Direction> {
    let Ok(name) = choice.extract::<String>() else {
        return Ok(Box::new(Proposer(choice.clone().unbind(), failure.clone())));
    };
    Ok(match name.as_str() {
        "anderson" => Box::new(Anderson::default()),
        "broyden" => Box::new(Broyden::new(10).map_err(invalid)?),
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
struct Only(Mutex<Option<Lent>>);

impl Family for Only {
    type Operator = Lent;

    fn operator(&self, _: &[f64], _: &[f64]) -> km_core::Result<Lent> {
        let operator = self.0.lock().unwrap_or_else(PoisonError::into_inner).take();
        operator.ok_or(km_core::Error::Dimension { what: "the family", expected: 1, found: 0 })
    }
}

fn check_model(model: &learned::Model, dim: usize, parameters: &[f64]) -> PyResult<()> {
    model.check_signature(&learned::Signature::of_family(dim)).map_err(invalid)?;
    check::vector("the row of parameters", model.features().unwrap_or(parameters.len()), parameters)
        .map_err(invalid)
}

/// The solution, the last iterate, the status, the evaluations, the residual, the budget, what was
/// spent, and the residuals if they were asked for.
type Answer<'py> = (Array<'py>, Array<'py>, &'static str, usize, f64, f64, f64, Array<'py>);

#[pyfunction]
pub fn fixed_point<'py>(
    operator: &Described,
    start: Array<'py>,
    options: Options,
    perturbation: (Bound<'py, PyAny>, bool),
    model: Option<(PyRef<'py, Model>, Array<'py>)>,
    keeps_history: bool,
) -> PyResult<Answer<'py>> {
    let (py, start, settings) = (start.py(), start.to_vec()?, settings(options));
    let exceptions = Arc::<Failure>::default();
    let lent = operator.lend(py, exceptions.clone(), false)?;
    let mut direction = direction(&perturbation.0, &exceptions)?;
    if perturbation.1 {
        direction = Box::new(Safeguard::new(direction));
    }
    let model =
        model.map(|(model, row)| row.to_vec().map(|row| (model.0.clone(), row))).transpose()?;
    model.iter().try_for_each(|(model, row)| check_model(model, lent.dim(), row))?;

    let (mut history, mut polled) = (Vec::new(), Instant::now());
    let mut observer = |step: &Step<'_>| {
        history.extend(keeps_history.then_some(step.residual_norm));
        if !operator.calls_python && step.index % 8 == 7 && polled.elapsed() > POLL {
            polled = Instant::now();
            Python::attach(|py| py.check_signals())
                .unwrap_or_else(|signal| exceptions.set(Some(signal)));
        }
        ControlFlow::Continue(())
    };
    let run = || {
        guarded(|| match model {
            Some((model, row)) => {
                let family = Only(Some(lent).into());
                let mut solver = FamilySolver::new(&family, model, settings).map_err(invalid)?;
                solver.solve_from(&row, Some(&start), observer).map_err(invalid)
            }
            None => {
                let (mut lent, mut solver) = (lent, km_core::Solver::new(0));
                let run = solver.start(&mut lent, direction, &start, settings).map_err(invalid)?;
                let outcome = run.observe(|step, _| observer(step));
                Ok(Solution::new(&mut lent, solver.point().to_vec(), outcome))
            }
        })
    };
    // Taking the GIL back from another thread takes milliseconds, which each call would pay.
    let calls_python = operator.calls_python || perturbation.0.is_callable();
    let Solution { x, fixed_point, outcome, .. } =
        if calls_python { run() } else { py.detach(run) }?;
    exceptions.take()?;
    let status = match outcome.status {
        Status::Converged => "converged",
        Status::NotFinite => "not_finite",
        _ => "iteration_limit",
    };
    let [x, last, history] = [x, fixed_point, history].map(|values| PyArray1::from_vec(py, values));
    Ok((
        x,
        last,
        status,
        outcome.evaluations,
        outcome.residual,
        outcome.budget,
        outcome.spent,
        history,
    ))
}
