//! The default accelerators finish ordinary iterations with the default settings.

use crate::problems::rotation;
use km_core::{Cause, FnOperator, Operator, Rng, Settings, Solution, Status, linalg, solve};
use km_perturb::{Accelerator, accelerator};

/// The solutions of both defaults.
fn both(mut operator: impl Operator, start: &[f64], settings: Settings) -> [Solution; 2] {
    [
        solve(&mut operator, accelerator(), start, settings).unwrap(),
        Accelerator::new(settings).solve(&mut operator, Some(start), &[]).unwrap(),
    ]
}

fn scalar(map: fn(f64) -> f64) -> impl Operator {
    FnOperator::new(1, move |x, out| out[0] = map(x[0]))
}

#[test]
fn scalar_maps_take_few_evaluations() {
    type Case = (fn(f64) -> f64, f64, f64, usize);
    let cases: [Case; 7] = [
        (f64::sqrt, 0.01, 1.0, 30),
        (|x| x + 0.1 * (0.05 - x.sqrt()), 4.0, 0.0025, 40),
        (|x| 0.99999 * x + 1.0, 0.0, 1e5, 20),
        (|x| (1.0 - 1e-7) * x + 1.0, 0.0, 1e7, 30),
        (|_| 3.0, 0.0, 3.0, 2),
        // No guarantee covers these, whose fixed points repel.
        (|x| 2.0 * x - 1.0, 0.0, 1.0, 3),
        (|x| 1.0001 * x - 1.0, 0.0, 1e4, 150),
    ];
    for (map, start, expected, most) in cases {
        for Solution { x, outcome, .. } in both(scalar(map), &[start], Settings::default()) {
            assert!(outcome.converged() && outcome.evaluations <= most, "{expected}: {outcome:?}");
            assert!((x[0] / expected - 1.0).abs() < 1e-3, "{expected}: {x:?}");
        }
    }
}

#[test]
fn every_rotation_converges() {
    for angle in [1e-3, 0.1, 1.0, 2.0, std::f64::consts::PI] {
        for Solution { x, outcome, .. } in both(rotation(angle), &[0.0; 2], Settings::default()) {
            assert!(
                outcome.evaluations < 20 && linalg::distance(&x, &[1.0, 0.0]) < 1e-4,
                "{angle}"
            );
        }
    }
}

#[test]
fn a_map_that_contracts_only_in_the_max_norm_beats_repeating_it() {
    // An engine wears, and is replaced when that is cheaper. Repeating this takes 3,900 calls.
    const STATES: usize = 200;
    let engine = || {
        FnOperator::new(STATES, |x, out| {
            let value = |i: usize| {
                let (keep, replace) = (0.995 * x[i] - 2e-3 * i as f64, 0.995 * x[0] - 9.0);
                keep.max(replace) + (-(keep - replace).abs()).exp().ln_1p()
            };
            (0..STATES)
                .for_each(|i| out[i] = 0.4 * value(i) + 0.6 * value((i + 3).min(STATES - 1)));
        })
    };
    let repeating = Settings::default().with_relaxation(1.0);
    let plain = solve(&mut engine(), km_core::Plain, &[0.0; STATES], repeating).unwrap();
    for Solution { x, outcome, .. } in both(engine(), &[0.0; STATES], Settings::default()) {
        assert!(10 * outcome.evaluations < plain.outcome.evaluations, "{outcome:?}");
        assert!(linalg::distance(&x, &plain.x) < 1e-4);
    }
}

#[test]
fn a_translation_is_never_called_converged() {
    let maps: [fn(f64) -> f64; 4] =
        [|x| x + 1.0, |x| x + 0.1, |x| x - 1e-6, |x| (x as f32 + 1.0).into()];
    let settings = Settings::default().with_max_evaluations(5000);
    for (index, map) in maps.into_iter().enumerate() {
        for Solution { outcome, .. } in both(scalar(map), &[0.0], settings) {
            assert_eq!(outcome.cause, Some(Cause::NoFixedPoint), "{index}: {outcome:?}");
            assert!(outcome.spent <= outcome.budget && outcome.budget.is_finite());
        }
    }
}

#[test]
fn a_map_in_single_precision_stalls_soon_near_its_floor() {
    let mut rng = Rng::new(0);
    let (matrix, shift) = (rng.matrix(50, 50, 0.06), rng.normals(50));
    let single = FnOperator::new(50, |x, out| {
        for i in 0..50 {
            let terms = (0..50).map(|j| matrix[(i, j)] as f32 * x[j] as f32);
            out[i] = (terms.sum::<f32>() + shift[i] as f32).into();
        }
    });
    for Solution { outcome, .. } in both(single, &[0.0; 50], Settings::default()) {
        assert_eq!((outcome.status, outcome.cause), (Status::Stalled, Some(Cause::Noise)));
        assert!(outcome.evaluations < 300 && outcome.residual < 2e-6, "{outcome:?}");
    }
}

#[test]
fn the_scale_of_a_problem_changes_nothing() {
    let solve_at = |unit: f64| {
        let operator = FnOperator::new(60, move |x, out| {
            (0..60).for_each(|i| out[i] = x[i] * i as f64 / 61.0 + unit);
        });
        let settings = Settings::default().with_tolerance(1e-8 * unit);
        both(operator, &[0.0; 60], settings).map(|solution| solution.outcome.evaluations)
    };
    for unit in [2f64.powi(-600), 2f64.powi(400)] {
        let (scaled, usual) = (solve_at(unit), solve_at(1.0));
        assert!(
            scaled[0].abs_diff(usual[0]) <= 2 && scaled[1].abs_diff(usual[1]) <= 2,
            "{scaled:?}"
        );
    }
}
