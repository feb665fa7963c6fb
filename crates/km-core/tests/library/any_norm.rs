//! The guarantee beyond the Euclidean norm, and on a domain.

use crate::support::{assert_close, iterates, minus, mix, seeded};
use km_core::linalg::{dot, max_norm, norm};
use km_core::sets::Bounds;
use km_core::{Budget, FnOperator, FnPerturbation, Guided, Operator, Plain, Rng, Settings};
use km_core::{find_expansion, solve};
use proptest::prelude::*;

const STATES: usize = 6;

/// Value iteration over two actions, with the fixed point `values` planted. It is nonexpansive in
/// the max norm. Most moves lead to state 0, so it expands in the Euclidean one.
fn bellman(rng: &mut Rng, discount: f64, values: &[f64]) -> impl Operator + use<> {
    let mut row = |_| {
        let mut weights = rng.uniforms(STATES, 0.0, 0.05);
        weights[0] += 1.0;
        let total: f64 = weights.iter().sum();
        Vec::from_iter(weights.iter().map(|weight| discount * weight / total))
    };
    let (moves, values) = (Vec::from_iter((0..2 * STATES).map(&mut row)), values.to_vec());
    FnOperator::new(STATES, move |x, out| {
        let error = minus(x, &values);
        for i in 0..STATES {
            out[i] =
                values[i] + dot(&moves[2 * i], &error).max(dot(&moves[2 * i + 1], &error) - 1.0);
        }
    })
}

fn noise<O>(seed: u64, size: f64) -> impl km_core::Perturbation<O> {
    let mut rng = Rng::new(seed);
    FnPerturbation::new(move |_, v| v.fill_with(|| size * rng.normal()))
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn a_perturbed_run_stays_within_its_spending_of_the_unperturbed_one(
        seed: u64,
        relaxation in 0.05..0.95,
        budget in 0.0..30.0,
    ) {
        let mut rng = Rng::new(seed);
        let (values, start) = (rng.normals(STATES), rng.normals(STATES));
        let mut operator = bellman(&mut rng, 1.0, &values);
        let apart = minus(&operator.evaluate(&mix(1.0, &values, 1.0, &[1.0, 0.0, 0.0, 0.0, 0.0, 0.0]))?, &values);
        prop_assert!(norm(&apart) > 1.5, "it expands in the Euclidean norm");

        let settings =
            Settings::default().with_relaxation(relaxation).with_budget(Budget::Absolute(budget));
        let plain = iterates(&mut operator, Plain, &start, settings, 40);
        let perturbed = iterates(&mut operator, noise(seed, 1.0), &start, settings, 40);
        for (plain, perturbed) in plain.iter().zip(&perturbed) {
            prop_assert!(max_norm(&minus(plain, perturbed)) <= budget + 1e-9);
        }
        let solution = solve(&mut operator, noise(seed, 1.0), &start, settings)?;
        prop_assert!(solution.outcome.converged(), "{:?}", solution.outcome);
    }

    #[test]
    fn full_steps_reach_a_contractions_fixed_point_under_any_perturbation(
        seed: u64,
        discount in 0.1..0.99,
        size in 0.0..100.0,
    ) {
        let mut rng = Rng::new(seed);
        let values = rng.normals(STATES);
        let mut operator = bellman(&mut rng, discount, &values);
        let settings = Settings::default().with_relaxation(1.0);
        let solution = solve(&mut operator, noise(seed, size), &[0.0; STATES], settings)?;
        prop_assert!(solution.outcome.converged(), "{:?}", solution.outcome);
        assert_close(&solution.x, &values, 2e-6);
    }

    #[test]
    fn a_run_never_leaves_its_domain_and_converges_there(seed: u64, size in 0.0..100.0) {
        // The root is a contraction of [0.3, 9] into itself, and expands nearer to zero.
        let roots = FnOperator::new(3, |x, out| {
            assert!(x.iter().all(|x| (0.3..=9.0).contains(x)), "{x:?}");
            (0..3).for_each(|i| out[i] = x[(i + 1) % 3].sqrt());
        });
        let mut roots = Guided::new(roots).with_domain(Bounds::new(vec![0.3; 3], vec![9.0; 3])?)?;
        let settings = Settings::default().with_budget(Budget::Absolute(500.0 * size));
        let solution = solve(&mut roots, noise(seed, size), &[-5.0, 2.0, 50.0], settings)?;
        assert_close(&solution.x, &[1.0; 3], 1e-7);
        prop_assert_eq!(find_expansion(&mut roots, &[0.3; 3], 1.0, seed)?, None);
    }
}
