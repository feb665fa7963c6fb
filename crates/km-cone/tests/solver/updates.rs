//! Matrices that change.

use crate::planted::{Planted, assert_solved, mixed, plant};
use km_cone::{ConeDataset, ConeInstances, ConeSolver, ConeWorkload, Matrix, Settings, Status};
use km_core::Rng;

fn disturbed(matrix: &Matrix, size: f64, rng: &mut Rng) -> Matrix {
    let entries = matrix.entries().map(|(i, j, value)| (i, j, value * (size * rng.normal()).exp()));
    Matrix::from_triplets(matrix.rows(), matrix.cols(), &Vec::from_iter(entries)).unwrap()
}

#[test]
fn an_updated_solver_agrees_with_a_fresh_one() {
    let mut verdicts = Vec::new();
    for seed in 0..24 {
        let (Planted { problem, q, b, .. }, mut rng) =
            (plant(mixed(seed), seed, 1.0), Rng::new(seed));
        let settings = Settings::default();
        let [mut cold, mut warm] = [settings, settings.with_warm_start(true)]
            .map(|settings| ConeSolver::new(&problem, settings).unwrap());
        for size in [1e-3, 1e-2, 0.1, 1.0, 1e-3] {
            let [p, a] = [problem.p(), problem.a()].map(|matrix| disturbed(matrix, size, &mut rng));
            [&mut cold, &mut warm]
                .into_iter()
                .for_each(|it| it.update(Some(&p), Some(&a)).unwrap());
            let now = cold.problem().clone();
            assert_eq!(now.a(), &a);
            let fresh = ConeSolver::new(&now, settings).unwrap().solve(&q, &b).unwrap().clone();
            let updated = cold.solve(&q, &b).unwrap();
            assert_eq!(
                (&updated.x, &updated.y, updated.status),
                (&fresh.x, &fresh.y, fresh.status)
            );
            let warm = warm.solve(&q, &b).unwrap();
            assert_eq!(warm.status, fresh.status, "seed {seed}, size {size}");
            if warm.status == Status::Solved {
                assert_solved(&now, &q, &b, warm);
                assert!(
                    (warm.objective - fresh.objective).abs() < 1e-4 * (1.0 + fresh.objective.abs())
                );
            }
            verdicts.push(fresh.status);
        }
    }
    let all = [Status::Solved, Status::PrimalInfeasible, Status::DualInfeasible];
    assert!(all.iter().all(|status| verdicts.contains(status)), "{verdicts:?}");
}

#[test]
fn a_bad_update_is_named_and_changes_nothing() {
    let planted = plant(mixed(1), 1, 0.0);
    let (problem, mut rng) = (&planted.problem, Rng::new(0));
    let (n, a) = (problem.variables(), disturbed(problem.a(), 1.0, &mut rng));
    let mut solver = ConeSolver::new(problem, Settings::default()).unwrap();
    let before = solver.solve(&planted.q, &planted.b).unwrap().clone();
    for (entry, order, words) in [
        ((0, 0, -1.0), n, "not convex"),
        ((1, 1, 1.0), n, "outside the pattern"),
        ((0, 0, 1.0), n + 1, "the new P is"),
    ] {
        let p = Matrix::from_triplets(order, order, &[entry]).unwrap();
        let message = solver.update(Some(&p), Some(&a)).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
        assert_eq!(solver.problem(), problem);
        assert_eq!(solver.solve(&planted.q, &planted.b).unwrap().x, before.x);
    }
}

#[test]
fn an_update_allocates_nothing_once_prepared() {
    let planted = plant(mixed(3).with_semidefinite([]).with_exponential(2), 3, 1.0);
    let a = disturbed(planted.problem.a(), 1e-3, &mut Rng::new(0));
    let mut solver =
        ConeSolver::new(&planted.problem, Settings::default().with_warm_start(true)).unwrap();
    solver.prepare().unwrap();
    let counted = allocation_counter::measure(|| {
        for a in [&a, planted.problem.a(), &a] {
            solver.update(None, Some(a)).unwrap();
            solver.solve(&planted.q, &planted.b).unwrap();
        }
    });
    assert_eq!(counted.count_total, 0);
}

#[test]
fn a_stack_is_saved_and_learned_on_its_pattern() {
    let ConeDataset { problem, instances, .. } = km_cone::examples::landing_in(10, 60, 0).unwrap();
    let mut rng = Rng::new(0);
    let stack = Vec::from_iter((0..60).map(|_| disturbed(problem.a(), 1e-3, &mut rng)));
    let (q, b): (Vec<_>, Vec<_>) = instances.iter().unzip();
    let instances = ConeInstances::new(&problem, q.concat(), b.concat()).unwrap();
    let instances = instances.with_matrices(Vec::new(), stack.clone()).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("stack.npz");
    ConeDataset::new(problem.clone(), instances).save(&path).unwrap();
    let instances = ConeDataset::load(&path).unwrap().instances;
    assert!(instances.matrices().map(|(_, a)| a.unwrap()).eq(&stack));

    let workload = ConeWorkload::new(&problem, &instances, Settings::default()).unwrap();
    let settings = km_learn::Settings::default().with_effort(0.1);
    let training = km_learn::train(&workload, &settings, |_| std::ops::ControlFlow::Continue(()));
    let mut cold = ConeSolver::new(&problem, Settings::default()).unwrap();
    let mut learned = cold.clone().with_model(training.unwrap().model).unwrap();
    let [slow, quick] = [&mut cold, &mut learned].map(|it| it.solve_batch(&instances).unwrap());
    for (k, solution) in quick.iter().enumerate() {
        cold.update(None, Some(&stack[k])).unwrap();
        assert_solved(cold.problem(), q[k], b[k], solution);
    }
    let [slow, quick] =
        [slow, quick].map(|all| all.iter().map(|it| it.newton_steps).sum::<usize>());
    assert!(3 * quick < 2 * slow, "{quick} and {slow}");
}
