//! The accelerator gets faster from solve to solve, and loses little where it cannot.

use km_core::faer::{ColMut, ColRef, Mat};
use km_core::{Budget, FnOperator, Operator, Result, Rng, Settings, linalg};
use km_perturb::Accelerator;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use std::ops::ControlFlow;

pub const DIM: usize = 80;
pub const ORIGIN: Option<&[f64]> = Some(&[0.0; DIM]);

/// A symmetric matrix whose eigenvalues are from 0 to 0.995.
pub fn slow_matrix(rng: &mut Rng) -> Mat<f64> {
    let basis = rng.matrix(DIM, DIM, 1.0).qr().compute_Q();
    let rate = |j: usize| 1.0 - 0.005f64.powf(j as f64 / (DIM - 1) as f64);
    Mat::from_fn(DIM, DIM, |i, j| basis[(i, j)] * rate(j)) * basis.transpose()
}

/// The contraction whose fixed point is `target`.
pub fn towards<'a>(matrix: &'a Mat<f64>, target: &'a [f64]) -> impl Operator + 'a {
    FnOperator::new(DIM, move |x, out| {
        let target = ColRef::from_slice(target);
        ColMut::from_slice_mut(out).copy_from(target + matrix * (ColRef::from_slice(x) - target));
    })
}

pub fn curve(t: f64) -> Vec<f64> {
    (0..DIM).map(|i| (t * (1.0 + i as f64 / DIM as f64) + i as f64).sin()).collect()
}

/// The evaluations of a solve, whose answer is checked.
#[track_caller]
pub fn calls(
    accelerator: &mut Accelerator,
    (matrix, target): (&Mat<f64>, &[f64]),
    x0: Option<&[f64]>,
    parameters: &[f64],
) -> usize {
    let x0 = x0.or(ORIGIN.filter(|_| accelerator.solves() == 0));
    let solution = accelerator.solve(&mut towards(matrix, target), x0, parameters).unwrap();
    assert!(solution.outcome.converged() && linalg::distance(&solution.x, target) < 1e-5);
    solution.outcome.evaluations
}

fn alone(problem: (&Mat<f64>, &[f64])) -> usize {
    calls(&mut Accelerator::default(), problem, None, &[])
}

#[test]
fn the_inverse_pays_on_unrelated_solutions_and_comes_back_after_a_jump() {
    let (mut rng, mut accelerator) = (Rng::new(0), Accelerator::default());
    for _ in 0..3 {
        let matrix = slow_matrix(&mut rng);
        let target = rng.normals(DIM);
        let (first, fresh) =
            (calls(&mut accelerator, (&matrix, &target), None, &[]), alone((&matrix, &target)));
        let mut next = |_| calls(&mut accelerator, (&matrix, &rng.normals(DIM)), None, &[]);
        let last = (0..12).map(&mut next).fold(0, |_, count| count);
        assert!(2 * first < 3 * fresh && 5 * last < fresh, "{first} and {last} against {fresh}");
    }
}

#[test]
fn unrelated_problems_cost_little() {
    let (mut rng, mut accelerator, mut totals) = (Rng::new(1), Accelerator::default(), [0; 2]);
    for _ in 0..20 {
        let (matrix, target) = (slow_matrix(&mut rng), rng.normals(DIM));
        totals[0] += calls(&mut accelerator, (&matrix, &target), None, &rng.normals(2));
        totals[1] += alone((&matrix, &target));
    }
    assert!(100 * totals[0] < 110 * totals[1], "{totals:?}");
}

#[test]
fn its_guess_interpolates_rows_in_any_order_and_extrapolates_without_them() -> Result<()> {
    let (mut rng, matrix) = (Rng::new(2), slow_matrix(&mut Rng::new(2)));
    let [mut by_row, mut by_order] = [0; 2].map(|_| Accelerator::default());
    for k in 0..30 {
        let row = rng.uniform(0.0, 1.0);
        calls(&mut by_row, (&matrix, &curve(row)), None, &[row, 7.0]);
        calls(&mut by_order, (&matrix, &curve(0.02 * f64::from(k))), None, &[]);
    }
    by_row.start(None, &[0.5, 7.0])?;
    by_order.start(None, &[])?;
    assert!(linalg::distance(by_row.point(), &curve(0.5)) < 1e-4);
    assert!(linalg::distance(by_order.point(), &curve(0.6)) < 1e-3);
    assert!(by_row.to_string().contains("an interpolation of"), "{by_row}");
    Ok(())
}

#[test]
fn each_start_keeps_its_own_fixed_point() -> Result<()> {
    let (mut accelerator, mut counts) = (Accelerator::default(), Vec::new());
    for k in 0..20 {
        let (gain, side) = (1.5 + 0.01 * f64::from(k), if k % 2 == 0 { 2.0 } else { -2.0 });
        let mut bistable = FnOperator::new(1, |x, out| out[0] = (gain * x[0]).tanh());
        let mut first = None;
        let solution =
            accelerator.solve_observed(&mut bistable, Some(&[side]), &[gain], |step| {
                first.get_or_insert(step.x[0]);
                ControlFlow::Continue(())
            })?;
        assert!(first == Some(side) && solution.x[0] * side > 1.6, "{solution:?}");
        counts.push(solution.outcome.evaluations);
    }
    assert!(counts[19] + 2 < counts[1], "{counts:?}");
    Ok(())
}

#[test]
fn a_guess_outside_the_domain_falls_back_to_the_start() -> Result<()> {
    let mut accelerator = Accelerator::default();
    for (k, level) in [5.0, 4.0, 3.0, 2.0, 1.0, 0.5, 9.0].into_iter().enumerate() {
        // Each has a value only above its level less 0.1, and the last is above all earlier answers.
        let mut operator =
            FnOperator::new(1, |x, out| out[0] = level + 0.0 * (x[0] - level + 0.1).sqrt());
        let solution = accelerator.solve(&mut operator, (k == 0).then_some(&[10.0]), &[])?;
        assert!(solution.outcome.converged() && (solution.x[0] - level).abs() < 1e-8);
    }
    Ok(())
}

#[test]
fn ask_and_tell_match_solve_and_survive_every_mistake() -> Result<()> {
    let matrix = slow_matrix(&mut Rng::new(3));
    let [mut called, mut asked] = [0; 2].map(|_| Accelerator::default());
    let refuses = |result: Result<()>, words: &str| {
        let message = result.expect_err(words).to_string();
        assert!(message.contains(words), "`{message}` lacks `{words}`");
    };
    refuses(asked.start(None, &[]), "needed the first time");
    for (row, x0) in [(0.1, ORIGIN), (0.2, None), (0.3, ORIGIN), (0.4, None)] {
        let target = curve(row);
        let mut operator = towards(&matrix, &target);
        let expected = called.solve(&mut operator, x0, &[row])?;
        refuses(asked.tell(&target), "out of turn");
        asked.start(x0, &[row])?;
        while let Some(x) = asked.ask() {
            let image = operator.evaluate(x)?;
            refuses(asked.tell(&image[1..]), "dimension 79, but 80");
            refuses(asked.start(None, &[f64::NAN]), "NaN");
            asked.tell(&image)?;
        }
        assert_eq!((asked.point(), asked.outcome()), (&expected.x[..], Some(expected.outcome)));
        refuses(asked.start(Some(&[0.0; 3]), &[row]), "dimension 3, but 80");
        refuses(asked.start(None, &[row, row]), "dimension 2, but 1");
    }
    Ok(())
}

#[test]
fn its_memory_stays_under_the_stated_cap() -> Result<()> {
    const LARGE: usize = 300_000;
    let held = allocation_counter::measure(|| {
        let settings = Settings::default().with_max_evaluations(8);
        let mut accelerator = Accelerator::with_memory(settings, 2).unwrap();
        let origin = vec![0.0; LARGE];
        for k in 0..8 {
            let mut operator = FnOperator::new(LARGE, |x, out| {
                (0..LARGE)
                    .for_each(|i| out[i] = x[i] * (i % 97) as f64 / 100.0 + (i % (k + 2)) as f64);
            });
            accelerator.solve(&mut operator, (k == 0).then_some(&origin), &[]).unwrap();
        }
        drop(origin);
        std::mem::forget(accelerator);
    });
    let cap = (56 * 2 + 120) * LARGE + 10_000_000;
    assert!((cap / 2..=cap).contains(&(held.bytes_current as usize)), "{held:?} against {cap}");
    Ok(())
}

proptest! {
    #![proptest_config(Config {
        rng_seed: RngSeed::Fixed(0),
        failure_persistence: None,
        cases: 12,
        ..Config::default()
    })]

    #[test]
    fn whatever_it_has_learned_it_converges_within_the_budget(seed: u64, budget in 0.0..50.0) {
        let (mut rng, mut accelerator) = (Rng::new(seed), Accelerator::default());
        let misleading = slow_matrix(&mut rng);
        for _ in 0..3 {
            calls(&mut accelerator, (&misleading, &rng.normals(DIM)), None, &[]);
        }
        let (turn, target) = (0.9 * rng.matrix(DIM, DIM, 1.0).qr().compute_Q(), rng.normals(DIM));
        accelerator.settings = Settings::default().with_budget(Budget::Absolute(budget));
        let (mut plain, mut spent) = (Vec::new(), 0.0);
        let solution = accelerator.solve_observed(&mut towards(&turn, &target), ORIGIN, &[], |step| {
            spent += linalg::distance(step.x, &plain);
            plain.resize(DIM, 0.0);
            step.plain_successor(&mut plain);
            ControlFlow::Continue(())
        })?;
        prop_assert!(spent <= budget + 1e-9 && linalg::distance(&solution.x, &target) < 1e-6);
    }
}
