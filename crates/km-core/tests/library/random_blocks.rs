//! Random block-coordinate updates under the budget.

use km_core::linalg::distance;
use km_core::{Budget, Perturbation, Plain, RandomBlocks, Rng, Settings, Status, Step, solve};

const CENTRE: [f64; 4] = [1.0, -2.0, 3.0, 0.5];

/// A quarter turn about the centre that moves each block into the other. One update can lengthen the
/// error, so only its mean falls.
fn turn(block: usize, x: &[f64], out: &mut [f64]) {
    let (own, other, sign) = if block == 0 { (0, 2, 1.0) } else { (2, 0, -1.0) };
    (0..2).for_each(|k| out[k] = CENTRE[own + k] + sign * (x[other + k] - CENTRE[other + k]));
}

/// Pushes away from the solution, at random lengths.
struct Adversary(Rng);

impl<O> Perturbation<O> for Adversary {
    fn propose(&mut self, step: &Step<'_>, _: &mut O, v: &mut [f64]) -> bool {
        let length = self.0.uniform(0.0, 50.0);
        (0..4).for_each(|k| v[k] = length * (step.x[k] - CENTRE[k]));
        true
    }
}

#[test]
fn every_seed_converges_whatever_is_proposed() {
    for seed in 0..200 {
        let mut operator = RandomBlocks::new(&[2, 2], turn, 1 + seed as usize % 4, seed).unwrap();
        let settings = Settings::default().with_budget(Budget::Absolute(1e3));
        let solution =
            solve(&mut operator, Adversary(Rng::new(seed)), &[0.0; 4], settings).unwrap();
        assert!(solution.outcome.converged() && distance(&solution.x, &CENTRE) < 1e-7, "{seed}");
        assert!((999.0..=1e3).contains(&solution.outcome.spent), "{seed}");
    }
}

#[test]
fn the_seed_fixes_the_run_and_sweeps_count_as_evaluations() {
    let run = |seed| {
        let mut updates = 0;
        let counted = |block: usize, x: &[f64], out: &mut [f64]| {
            updates += 1;
            turn(block, x, out);
        };
        let mut operator = RandomBlocks::new(&[2, 2], counted, 5, seed).unwrap();
        let settings = Settings::default().with_max_evaluations(10);
        let solution = solve(&mut operator, Plain, &[0.0; 4], settings).unwrap();
        let outcome = solution.outcome;
        assert_eq!(
            (outcome.status, outcome.evaluations, updates),
            (Status::EvaluationLimit, 10, 20)
        );
        solution.x
    };
    assert_eq!(run(1), run(1));
    assert_ne!(run(1), run(2));
}

#[test]
fn empty_blocks_and_no_sweeps_are_errors() {
    for (lengths, sweeps, words) in [
        (&[][..], 1, "number of blocks"),
        (&[2, 0], 1, "length of a block"),
        (&[usize::MAX, 2], 1, "length of a block"),
        (&[2, 2], 0, "number of sweeps"),
    ] {
        let error = RandomBlocks::new(lengths, turn, sweeps, 0).err().unwrap().to_string();
        assert!(error.contains(words), "{error}");
    }
}
