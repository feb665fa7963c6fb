//! How a run that does not converge ends: its status, its point and its cause.

use km_core::{Budget, Cause, FnOperator, FnPerturbation, Norm, Outcome, Perturbation, Plain};
use km_core::{Result, Rng, Settings, Status, solve};
use std::time::Duration;

type Scalar = FnOperator<Box<dyn FnMut(&[f64], &mut [f64])>>;

fn run(
    mut map: impl FnMut(f64) -> f64 + 'static,
    direction: impl Perturbation<Scalar>,
    settings: Settings,
) -> (f64, Outcome) {
    let mut operator: Scalar = FnOperator::new(1, Box::new(move |x, out| out[0] = map(x[0])));
    let solution = solve(&mut operator, direction, &[1.0], settings).unwrap();
    (solution.x[0], solution.outcome)
}

fn ending(map: impl FnMut(f64) -> f64 + 'static, settings: Settings) -> (Status, Option<Cause>) {
    let (_, outcome) = run(map, Plain, settings);
    (outcome.status, outcome.cause)
}

#[test]
fn each_way_to_fail_has_its_cause() {
    let (usual, mut rng) = (Settings::default(), Rng::new(0));
    let (short, limit) = (usual.with_max_evaluations(1000), Status::EvaluationLimit);
    assert_eq!(ending(|x| 0.999 * x, short), (limit, Some(Cause::Slow)));
    assert_eq!(ending(|x| x + 0.1, short), (limit, Some(Cause::NoFixedPoint)));
    assert_eq!(ending(|x| -5.0 * x, usual), (Status::NotFinite, Some(Cause::Expansive)));
    assert_eq!(ending(|x| -x, short.with_relaxation(1.0)), (Status::Stalled, Some(Cause::Erratic)));
    let noisy = move |x| 0.5 * x + 1e-5 * rng.normal();
    assert_eq!(ending(noisy, short.with_tolerance(1e-12)), (Status::Stalled, Some(Cause::Noise)));
    let no_time = usual.with_time_limit(Duration::ZERO);
    assert_eq!(ending(|x| 0.5 * x, no_time).0, Status::TimeLimit);

    let creep = FnPerturbation::new(|_, v| v[0] = -0.1);
    let (_, outcome) = run(|x| 0.999 * x, creep, short.with_budget(Budget::Absolute(0.2)));
    assert_eq!(outcome.cause, Some(Cause::BudgetSpent));
}

#[test]
fn a_residual_that_rounds_away_is_not_convergence() {
    let settings = Settings::default().with_budget(Budget::Absolute(1e30));
    let maps: [fn(f64) -> f64; 3] = [|x| x + 1.0, |x| x + 0.1, |x| (x as f32 + 1.0).into()];
    for (map, growth) in maps.into_iter().flat_map(|map| [(map, 0.3), (map, 7.0), (map, 1e20)]) {
        let leap = FnPerturbation::new(|step, v| v[0] = growth * step.x[0]);
        let (_, outcome) = run(map, leap, settings);
        assert_eq!((outcome.status, outcome.cause), (Status::Stalled, Some(Cause::NoFixedPoint)));
        assert!(outcome.residual > 0.05, "{outcome:?}");
    }
}

#[test]
fn a_long_level_stretch_is_no_stall() {
    let (x, outcome) = run(|x| (x + 1.0).min(5000.0), Plain, Settings::default());
    assert!(outcome.converged() && (x - 5000.0).abs() < 1e-7);
}

#[test]
fn an_unfinished_run_returns_its_best_point_unless_it_counts_steps() {
    let push = || FnPerturbation::new(|step, v| v[0] = if step.index == 2 { 9.0 } else { 0.0 });
    let settings = Settings::default().with_max_evaluations(5);
    let (x, outcome) = run(|_| 0.0, push(), settings);
    assert_eq!((x, outcome.residual), (0.25, 0.25));
    assert_eq!(run(|_| 0.0, push(), settings.with_tolerance(0.0)).0, 4.5625);
}

#[test]
fn the_stopping_test_is_in_the_norm_that_was_asked_for() -> Result<()> {
    let mut zero = FnOperator::new(4, |_, out| out.fill(0.0));
    for (norm, expected) in [(Norm::Operator, 6.0), (Norm::Max, 4.0), (Norm::MaxComplex, 5.0)] {
        let settings = Settings::default().with_norm(norm).with_tolerance(0.501 * expected);
        let outcome = solve(&mut zero, Plain, &[3.0, -4.0, 0.0, 11f64.sqrt()], settings)?.outcome;
        assert!(outcome.evaluations == 2 && (outcome.residual - expected / 2.0).abs() < 1e-12);
    }
    Ok(())
}
