use crate::assert_fails;
use km_datasets::{Dataset, examples};

type Generator = fn(usize, u64) -> km_problem::Result<Dataset>;

const GENERATORS: [Generator; 5] =
    [examples::masses, examples::portfolio, examples::lasso, examples::dispatch, |count, seed| {
        examples::sparse_mpc(15, count, seed)
    }];

#[test]
fn the_seed_draws_the_instances_and_leaves_the_matrices() {
    for generate in GENERATORS {
        let (first, other) = (generate(5, 1).unwrap(), generate(5, 2).unwrap());
        assert!(first == generate(5, 1).unwrap() && first.instances.len() == 5);
        assert!(first.problem == other.problem && first.instances != other.instances);
    }
}

#[test]
fn impossible_counts_are_refused() {
    for generate in GENERATORS {
        assert_fails(generate(0, 0), "the number of instances");
        assert_fails(generate(usize::MAX, 0), "the number of instances");
    }
    assert_fails(examples::sparse_mpc(usize::MAX, 1, 0), "the horizon");
}

#[test]
fn doing_nothing_is_feasible_for_the_masses() {
    for instance in examples::masses(2000, 3).unwrap().instances.iter() {
        assert!(instance.l.iter().all(|&l| l < 0.0) && instance.u.iter().all(|&u| u > 0.0));
    }
}
