//! The loop that the user owns, and the steps that the loop undoes.

use crate::support::{DIM, boxed_lasso};
use km_core::{Budget, Cause, External, FnOperator, FnPerturbation, Guided, Operator, Plain};
use km_core::{Result, Rng, Settings, Solver, Status, Step, solve};

fn nudge(step: &Step<'_>, v: &mut [f64]) {
    km_core::linalg::axpy(0.3, step.residual, v);
}

#[test]
fn ask_and_tell_give_the_bits_of_a_run() -> Result<()> {
    let (mut operator, settings) = (boxed_lasso(&mut Rng::new(0), 0.5), Settings::default());
    let settings = settings.with_relaxation(0.5);
    let expected = solve(&mut operator, FnPerturbation::new(nudge), &[0.0; DIM], settings)?;

    let (mut solver, mut external) = (Solver::new(0), External::new(DIM));
    let mut direction = FnPerturbation::new(nudge);
    solver.begin(&mut external, &mut direction, &[0.0; DIM], settings)?;
    while let Some(x) = solver.ask(&mut external, &mut direction) {
        let (x, image) = (x.to_vec(), operator.evaluate(x)?);
        assert_eq!(solver.ask(&mut external, &mut direction), Some(&x[..]));
        assert!(solver.tell(&mut external, &image[1..]).is_err());
        solver.tell(&mut external, &image)?;
        assert!(solver.tell(&mut external, &image).is_err());
    }
    assert_eq!(solver.outcome(), Some(expected.outcome));
    assert_eq!(solver.point(), expected.fixed_point);
    Ok(())
}

#[test]
fn a_tell_with_no_run_is_named() {
    let (mut solver, mut external) = (Solver::new(1), External::new(1));
    assert_eq!(solver.ask(&mut external, &mut Plain), None);
    assert!(solver.tell(&mut external, &[0.0]).unwrap_err().to_string().contains("out of turn"));
}

/// The points at which `T` is evaluated, when the perturbations are `pushes` and then none.
fn visited(map: fn(f64) -> f64, pushes: &[f64], cost: Option<fn(f64) -> f64>) -> (Vec<f64>, f64) {
    let mut points = Vec::new();
    let mut operator = Guided::new(FnOperator::new(1, |x, out| {
        points.push(x[0]);
        out[0] = map(x[0]);
    }));
    if let Some(cost) = cost {
        operator = operator.with_objective(move |x| cost(x[0]));
    }
    let push = FnPerturbation::new(|step, v| v[0] = *pushes.get(step.index).unwrap_or(&0.0));
    let settings = Settings::default().with_budget(Budget::Absolute(100.0));
    let outcome = solve(&mut operator, push, &[8.0], settings).unwrap().outcome;
    assert!(outcome.converged());
    drop(operator);
    assert_eq!(outcome.evaluations, points.len());
    (points, outcome.spent)
}

#[test]
fn a_nan_at_a_proposed_point_undoes_that_step_and_refunds_it() {
    let (points, spent) = visited(|x| 0.0 * x.sqrt(), &[1.0, -10.0], None);
    assert_eq!((&points[..5], spent), (&[8.0, 5.0, -7.5, 2.5, 1.25][..], 1.0));
}

#[test]
fn a_nan_further_on_returns_to_the_unperturbed_path() {
    // Above 10 it leads to where it has no value.
    let trap = |x: f64| if x > 10.0 { -3.0 * x } else { 0.0 * x.sqrt() };
    let (points, _) = visited(trap, &[8.0], None);
    assert_eq!(points[..6], [8.0, 12.0, -12.0, -12.0, 4.0, 2.0]);
}

#[test]
fn a_step_that_raises_the_objective_is_undone_before_it_is_evaluated() {
    let (points, spent) = visited(|_| 0.0, &[1.0, 3.0, -1.0], Some(f64::abs));
    assert_eq!((&points[..4], spent), (&[8.0, 5.0, 2.5, 0.25][..], 2.0));
}

#[test]
fn only_a_nan_on_the_plain_path_ends_the_run() -> Result<()> {
    let mut operator = FnOperator::new(1, |x, out| out[0] = 0.0 * (x[0] - 1.5).sqrt());
    let solution = solve(&mut operator, FnPerturbation::new(nudge), &[8.0], Settings::default())?;
    let outcome = solution.outcome;
    assert_eq!((outcome.status, outcome.cause), (Status::NotFinite, Some(Cause::Undefined)));
    assert!(solution.x[0] <= 2.0 && outcome.residual == solution.x[0]);
    Ok(())
}
