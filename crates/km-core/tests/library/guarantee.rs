//! The bounds that hold whatever is proposed.

use crate::support::*;
use km_core::forward::Forward;
use km_core::functions::Resolvent;
use km_core::linalg::{distance, norm};
use km_core::splitting::{DavisYin, InnerPerturbation};
use km_core::{Budget, FnPerturbation, Operator, Perturbation, Plain, Result, Rng, Settings};
use km_core::{solve, theory};
use proptest::prelude::*;

fn fixed_point(operator: &mut BoxedLasso) -> Vec<f64> {
    let settings = Settings::default().with_tolerance(1e-13);
    let solution = solve(operator, Plain, &[0.0; DIM], settings).unwrap();
    assert!(solution.outcome.converged());
    solution.fixed_point
}

fn constant<O>(value: Vec<f64>) -> impl Perturbation<O> {
    FnPerturbation::new(move |_, v| v.copy_from_slice(&value))
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn iterates_and_residuals_obey_their_bounds_under_any_perturbation(
        seed: u64,
        share in 0.2..0.95,
        averaged in 0.05..0.95,
        budget in 0.0..20.0,
        push in 0.0..3.0,
        noise in 0.0..1.0,
    ) {
        let mut rng = Rng::new(seed);
        let mut operator = boxed_lasso(&mut rng, share);
        let (target, start) = (fixed_point(&mut operator), rng.normals(DIM));
        let alpha = operator.averagedness();
        // Straight away from the fixed point is the worst that a perturbation can do.
        let adversary = FnPerturbation::new(|step, v| {
            v.copy_from_slice(&mix(push, &minus(step.x, &target), noise, &rng.normals(DIM)));
        });
        let settings = Settings::default()
            .with_relaxation(averaged / alpha)
            .with_budget(Budget::Absolute(budget));
        let run = iterates(&mut operator, adversary, &start, settings, 100);

        let first = distance(&start, &target);
        let reach = theory::reach(first, budget)? + 1e-9;
        let (mut squares, mut best) = (0.0, f64::INFINITY);
        for (t, x) in run.iter().enumerate() {
            let residual = distance(&operator.evaluate(x)?, x) / alpha;
            (squares, best) = (squares + residual * residual, best.min(residual));
            prop_assert!(distance(x, &target) <= reach);
            prop_assert!(averaged * (1.0 - averaged) * squares <= reach * reach);
            prop_assert!(best <= theory::residual_bound(first, budget, averaged, t + 1)?);
        }
        let applied = theory::replay(&mut operator, averaged / alpha, &run)?;
        prop_assert!(applied.iter().map(|v| norm(v)).sum::<f64>() <= budget + 1e-9);
    }

    #[test]
    fn the_three_davis_yin_perturbations_amount_to_one_bounded_v(
        seed: u64,
        share in 0.05..0.99,
        lambda in 0.1..1.0,
        sizes in [0.0..1.0, 0.0..0.1, 0.0..0.1],
    ) {
        let mut rng = Rng::new(seed);
        let (mut a, mut b, mut c) = (sparsity(), cube(), fit(&mut rng));
        let gamma = 2.0 * share * c.cocoercivity();
        let mut operator = DavisYin::new(a.clone(), b.clone(), c.clone(), gamma)?;
        let [v_x, v_y, v_z] = sizes.map(|size| mix(size, &rng.normals(DIM), 0.0, &[0.0; DIM]));
        let [for_x, for_y, for_z] = [&v_x, &v_y, &v_z].map(|v| constant(v.clone()));
        let all = InnerPerturbation::new(for_x, for_y, for_z, Budget::Absolute(1e3))?;
        let settings = Settings::default().with_relaxation(lambda);
        let run = iterates(&mut operator, all, &rng.normals(DIM), settings, 10);

        for pair in run.windows(2) {
            let z = &pair[0];
            let x = mix(1.0, &b.prox(gamma, z)?, 1.0, &v_x);
            let forward = written(DIM, |out| c.apply(&x, out));
            let y = a.prox(gamma, &mix(1.0, &mix(2.0, &x, -1.0, z), -gamma, &forward))?;
            let change = minus(&mix(1.0, &y, 1.0, &v_y), &x);
            assert_close(&pair[1], &mix(1.0, &mix(1.0, z, lambda, &change), 1.0, &v_z), 1e-13);
        }
        let bound = norm(&v_z) + lambda * (norm(&v_y) + (1.0 + share) * norm(&v_x));
        for v in theory::replay(&mut operator, lambda, &run)? {
            prop_assert!(norm(&v) <= bound + 1e-12);
        }
    }
}

const HOSTILE: [f64; 7] = [1e-3, 1.0, -1e12, 1e300, f64::MAX, f64::INFINITY, f64::NAN];

#[test]
fn huge_constant_and_nan_perturbations_still_converge() -> Result<()> {
    let mut operator = boxed_lasso(&mut Rng::new(0), 0.5);
    let expected = solve(&mut operator, Plain, &[0.0; DIM], Settings::default())?.x;
    let settings = Settings::default().with_budget(Budget::Absolute(30.0));
    for value in HOSTILE {
        let solution = solve(&mut operator, constant(vec![value; DIM]), &[0.0; DIM], settings)?;
        assert!(solution.outcome.converged(), "{value}");
        assert_close(&solution.x, &expected, 1e-6);
        let affordable = norm(&[value; DIM]).is_finite();
        assert_eq!(solution.outcome.spent, if affordable { 30.0 } else { 0.0 }, "{value}");
    }
    Ok(())
}

#[test]
fn hostile_inner_perturbations_still_converge_within_their_own_budgets() -> Result<()> {
    let mut operator = boxed_lasso(&mut Rng::new(0), 0.5);
    let expected = solve(&mut operator, Plain, &[0.0; DIM], Settings::default())?.x;
    for value in HOSTILE {
        let [v_x, v_y] = [value, -value].map(|value| constant(vec![value; DIM]));
        let mut inner = InnerPerturbation::new(v_x, v_y, Plain, Budget::Absolute(5.0))?;
        let solution = solve(&mut operator, &mut inner, &[0.0; DIM], Settings::default())?;
        assert!(solution.outcome.converged(), "{value}");
        assert_close(&solution.x, &expected, 1e-6);
        assert!(inner.spent().0 <= 5.0 && inner.spent().1 <= 5.0);
    }
    Ok(())
}

#[test]
fn a_displaced_evaluation_is_counted() -> Result<()> {
    let mut operator = boxed_lasso(&mut Rng::new(0), 0.5);
    let v_x = constant(vec![0.1; DIM]);
    let inner = InnerPerturbation::new(v_x, Plain, Plain, Budget::Absolute(1e3))?;
    let mut solver = km_core::Solver::new(DIM);
    let settings = Settings::default().with_max_evaluations(7);
    let mut steps = 0;
    let outcome = solver.start(&mut operator, inner, &[0.0; DIM], settings)?.observe(|step, _| {
        steps = step.index;
        std::ops::ControlFlow::Continue(())
    });
    assert_eq!((steps, outcome.evaluations), (3, 7));
    Ok(())
}

#[test]
fn the_constants_of_the_theorems_have_their_closed_forms() -> Result<()> {
    let found = [
        theory::zeta(1.0, 0.5)?,
        theory::nu(2.0, 3.0)?,
        theory::residual_bound(1.0, 2.0, 0.5, 36)?,
        theory::replay_bound(2.0, 0.75)?,
    ];
    assert_close(&found, &[0.8, 13.0, 1.0, 24.0], 1e-15);
    Ok(())
}

#[test]
fn a_step_too_small_to_change_the_rounded_sum_is_still_paid_for() -> Result<()> {
    let mut shift = km_core::FnOperator::new(1, |x, out| out[0] = x[0] + 1.0);
    let tiny = FnPerturbation::new(|step, v| v[0] = if step.index == 0 { 1.0 } else { 1e-17 });
    let settings = Settings::default().with_budget(Budget::Absolute(2.0));
    let outcome = solve(&mut shift, tiny, &[0.0], settings.with_max_evaluations(1002))?.outcome;
    assert!(outcome.spent - 1.0 >= 1000.0 * 1e-17, "{outcome:?}");
    Ok(())
}
