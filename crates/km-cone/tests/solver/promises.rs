//! No allocation, the same bits, starts and files.

use crate::planted::{mixed, plant};
use km_cone::{ConeDataset, ConeInstances, ConeSolver, Settings, examples};

#[test]
fn a_solve_allocates_nothing_without_semidefinite_cones() {
    let settings = Settings::default();
    for (seed, settings) in (0..12)
        .zip([settings, settings.with_warm_start(true), settings.with_newton(false)].repeat(4))
    {
        let planted = plant(mixed(seed).with_semidefinite([]), seed, 1.0);
        let mut solver = ConeSolver::new(&planted.problem, settings).unwrap();
        let counted = allocation_counter::measure(|| {
            (0..2).for_each(|_| {
                assert!(solver.solve(&planted.q, &planted.b).unwrap().iterations > 0)
            });
        });
        assert_eq!(counted.count_total, 0, "seed {seed}");
    }
}

#[test]
fn an_answer_depends_on_its_instance_alone() {
    let planted = plant(mixed(3).with_semidefinite([7]).with_exponential(2), 3, 1.0);
    let q = (1..9).flat_map(|k| planted.q.iter().map(move |q| q + 1e-3 * f64::from(k))).collect();
    let instances = ConeInstances::new(&planted.problem, q, planted.b).unwrap();
    let new = || ConeSolver::new(&planted.problem, Settings::default()).unwrap();
    for (batched, (q, b)) in new().solve_batch(&instances).unwrap().iter().zip(instances.iter()) {
        let alone = new().solve(q, b).unwrap().clone();
        assert_eq!((&batched.x, &batched.y, &batched.s), (&alone.x, &alone.y, &alone.s));
    }
}

#[test]
fn a_good_start_saves_factorisations_and_a_wild_one_costs_no_verdict() {
    for seed in 0..30 {
        let planted = plant(mixed(seed), seed, 1.0);
        let mut solver = ConeSolver::new(&planted.problem, Settings::default()).unwrap();
        let cold = solver.solve(&planted.q, &planted.b).unwrap().clone();
        solver.start_from(&cold.x, &cold.y, &cold.s).unwrap();
        let warm = solver.solve(&planted.q, &planted.b).unwrap();
        assert!(warm.newton_steps <= 2, "seed {seed}: {}", warm.newton_steps);
        for size in [0.0, -1e8, 1e300] {
            let [x, y] = [&cold.x, &cold.y].map(|part| vec![size; part.len()]);
            solver.start_from(&x, &y, &y).unwrap();
            planted.assert_answers(solver.solve(&planted.q, &planted.b).unwrap());
        }
    }
}

#[test]
fn a_file_keeps_the_program_and_is_not_taken_for_a_qp() {
    let (folder, planted) = (
        tempfile::tempdir().unwrap(),
        plant(mixed(0).with_semidefinite([2, 3]).with_exponential(1), 0, 2.0),
    );
    let instances = ConeInstances::new(&planted.problem, planted.q, planted.b).unwrap();
    for dataset in [examples::landing(3, 0).unwrap(), ConeDataset::new(planted.problem, instances)]
    {
        for path in ["cones.npz", "cones.json"].map(|name| folder.path().join(name)) {
            dataset.save(&path).unwrap();
            let read = ConeDataset::load(&path).unwrap();
            assert!(
                read.problem == dataset.problem && read.warnings.is_empty(),
                "{:?}",
                read.warnings
            );
            assert!(read.instances.iter().eq(dataset.instances.iter()));
            assert!(km_qp::Dataset::load(&path).unwrap_err().to_string().contains("cone"));
        }
    }
}

#[test]
fn larger_semidefinite_blocks_are_solved() {
    for (seed, orders) in (0..).zip([vec![8], vec![12, 9], vec![20]]) {
        let planted = plant(mixed(seed).with_semidefinite(orders), seed, 1.0);
        let mut solver = ConeSolver::new(&planted.problem, Settings::default()).unwrap();
        planted.assert_answers(solver.solve(&planted.q, &planted.b).unwrap());
    }
}

#[test]
fn a_row_with_no_bound_has_the_slack_that_its_b_gives() {
    let a = km_cone::Matrix::from_rows(3, 1, &[1.0, 0.0, -1.0]).unwrap();
    let cones = km_cone::Cones::default().with_nonnegative(1).with_second_order([2]);
    let problem = km_cone::ConeProblem::new(None, a, cones).unwrap();
    let mut solver = ConeSolver::new(&problem, Settings::default()).unwrap();
    for (b, slack) in [(1e19, 1e19), (1e30, 1e30), (f64::INFINITY, f64::MAX)] {
        assert_eq!(solver.solve(&[1.0], &[b, 1.0, 0.0]).unwrap().s[0], slack);
    }
}

#[test]
fn the_operator_goes_on_from_a_start_that_it_did_not_finish_in_time() {
    // A start gets 3,000 evaluations of its own. With no acceleration, this one needs more.
    let settings =
        Settings::default().with_newton(false).with_anderson(false).with_max_iter(100_000);
    let ConeDataset { problem, instances, .. } = examples::landing_in(10, 1, 0).unwrap();
    let (q, b) = instances.iter().next().unwrap();
    let mut solver = ConeSolver::new(&problem, settings).unwrap();
    let cold = solver.solve(q, b).unwrap().clone();
    let [x, y] = [&cold.x, &cold.y].map(|part| vec![0.0; part.len()]);
    solver.start_from(&x, &y, &y).unwrap();
    let started = solver.solve(q, b).unwrap();
    assert_eq!(started.status, km_cone::Status::Solved);
    assert!((3000..3000 + cold.iterations / 2).contains(&started.iterations));
}

#[test]
fn warm_solves_that_are_too_short_add_up_to_an_answer() {
    for seed in 0..6 {
        let (planted, settings) = (plant(mixed(seed), seed, 1.0), Settings::default());
        let iterations = |settings| {
            let mut solver = ConeSolver::new(&planted.problem, settings).unwrap();
            let mut total = 0;
            (0..40).find_map(|_| {
                let solution = solver.solve(&planted.q, &planted.b).unwrap();
                total += solution.iterations;
                (solution.status == km_cone::Status::Solved).then_some(total)
            })
        };
        let (whole, pieces) =
            (iterations(settings), iterations(settings.with_warm_start(true).with_max_iter(3)));
        assert!(pieces.unwrap() <= 2 * whole.unwrap() + 3, "seed {seed}: {pieces:?} and {whole:?}");
    }
}
