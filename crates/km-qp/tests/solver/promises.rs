//! Repeatability, limits, starts and models, on every path.

use crate::support::Qp;
use km_core::Rng;
use km_core::faer::Mat;
use km_perturb::learned::{Encoder, Layer, Model, Start, Workload};
use km_qp::{Instances, Problem, QpWorkload, Settings, Solution, Solver, Status};
use std::sync::Arc;
use std::time::Duration;

/// A family for each path: `P` is definite, definite where twelve equalities leave room, and
/// singular. Some instances turn another row into an equality.
fn families() -> [(Problem, Instances); 3] {
    [(24, 0), (12, 12), (12, 0)].map(|(rank, equalities)| {
        let (mut rng, n, m, count) = (Rng::new(7), 20, 50, 60);
        let root = rng.matrix(rank, n, 1.0);
        let (p, a) = (root.transpose() * &root, rng.matrix(m, n, 1.0));
        let problem = Qp { p, a, q: vec![], l: vec![], u: vec![] }.problem();
        let (mut l, mut u) =
            (rng.uniforms(count * m, -1.0, -0.1), rng.uniforms(count * m, 0.1, 1.0));
        (0..count * m).step_by(3 * m + 1).for_each(|k| (l[k], u[k]) = (0.0, 0.0));
        (0..count * m).filter(|k| k % m < equalities).for_each(|k| (l[k], u[k]) = (0.0, 0.0));
        let q = rng.uniforms(count * n, -20.0, 20.0);
        let instances = Instances::new(&problem, q, l, u, vec![0.0]).unwrap();
        (problem, instances)
    })
}

fn solve_all(mut solver: Solver, instances: &Instances, threads: usize) -> Vec<Solution> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    let mut solutions = pool.install(|| solver.solve_batch(instances)).unwrap();
    solutions.iter_mut().for_each(|solution| solution.solve_seconds = 0.0);
    assert!(solutions.iter().all(|solution| solution.status == Status::Solved));
    solutions
}

fn solver(problem: &Problem) -> Solver {
    Solver::new(problem, Settings::default()).unwrap()
}

fn random_model(problem: &Problem, instances: &Instances) -> Model {
    random_model_within(1e9, problem, instances)
}

/// It recognises the instances whose components are within `radius`.
fn random_model_within(radius: f64, problem: &Problem, instances: &Instances) -> Model {
    let workload = QpWorkload::new(problem, instances, Settings::default()).unwrap();
    let (mut rng, signature) = (Rng::new(1), workload.signature());
    let mut layer = |outputs, inputs| {
        Layer::new(rng.matrix(outputs, inputs, 0.1).as_ref(), &rng.normals(outputs)).unwrap()
    };
    let encoder = Encoder::new(layer(8, workload.parameters(0).len()), radius).unwrap();
    let start = Start::Mlp(vec![layer(16, 8), layer(signature.dim, 16)]);
    let weights = rng.uniforms(problem.constraints(), 0.5, 2.0);
    let model = Model::unlearned(signature).with_encoder(encoder).with_start(start).unwrap();
    model.with_constants(&weights).unwrap()
}

#[test]
fn an_answer_has_the_same_bits_alone_in_a_batch_and_on_two_threads() {
    for (problem, instances) in families() {
        let serial = solve_all(solver(&problem), &instances, 1);
        assert_eq!(serial, solve_all(solver(&problem), &instances, 2));
        for index in 0..instances.len() {
            let alone = solve_all(solver(&problem), &instances.slice(index..index + 1), 1);
            assert_eq!(alone[0], serial[index]);
        }
    }
}

#[test]
fn equalities_that_make_the_cost_definite_give_an_exact_answer_in_few_steps() {
    let [_, (problem, instances), _] = families();
    for solution in solve_all(solver(&problem), &instances, 1) {
        assert!(solution.iterations <= 12 && solution.accuracy.within(1e-9), "{solution:?}");
    }
}

#[test]
fn a_prepared_solver_allocates_nothing() {
    for (problem, instances) in families() {
        let learned = solver(&problem).with_model(random_model(&problem, &instances)).unwrap();
        let warm = Solver::new(&problem, Settings::default().with_warm_start(true)).unwrap();
        for mut solver in [solver(&problem), learned, warm] {
            // faer sets up its per-thread work space on first use.
            solver.clone().solve(instances.get(0).unwrap()).unwrap();
            solver.prepare().unwrap();
            let allocations = allocation_counter::measure(|| {
                instances.iter().for_each(|instance| assert!(solver.solve(instance).is_ok()));
            });
            assert_eq!(allocations.count_total, 0);
        }
    }
}

#[test]
fn any_solver_allocates_nothing_once_it_is_warm() {
    for (problem, instances) in families() {
        for is_warm in [false, true] {
            let mut solver =
                Solver::new(&problem, Settings::default().with_warm_start(is_warm)).unwrap();
            let mut solve = |range| {
                instances.slice(range).iter().for_each(|it| assert!(solver.solve(it).is_ok()))
            };
            solve(0..3);
            let counted = allocation_counter::measure(|| {
                instances.iter().for_each(|instance| assert!(solver.solve(instance).is_ok()));
            });
            assert_eq!(counted.count_total, 0);
        }
    }
}

#[test]
fn starting_from_the_answer_takes_at_most_three_evaluations() {
    for (problem, instances) in families() {
        let mut solver = solver(&problem);
        for instance in instances.iter().take(10) {
            let cold = solver.solve(instance).unwrap().clone();
            solver.start_from(&cold.x, &cold.y).unwrap();
            let warm = solver.solve(instance).unwrap();
            assert_eq!(warm.status, Status::Solved);
            let counts = (warm.iterations, cold.iterations);
            assert!(counts.0 <= 3 && counts.0 < counts.1, "{counts:?}");
        }
        assert!(solver.start_from(&[0.0], &[]).is_err());
    }
}

#[test]
fn a_model_of_random_weights_costs_little() {
    for (problem, instances) in families() {
        let learned = solver(&problem).with_model(random_model(&problem, &instances)).unwrap();
        let [with, without] = [learned, solver(&problem)].map(|solver| {
            solve_all(solver, &instances, 1).iter().map(|s| s.iterations as f64).sum::<f64>()
        });
        assert!(with <= 1.25 * without, "{with} against {without}");
    }
}

#[test]
fn an_instance_that_the_model_does_not_recognise_is_solved_as_with_none() {
    for (problem, instances) in families() {
        let instances = instances.slice(0..10);
        for settings in [Settings::default(), Settings::default().with_newton(false)] {
            let plain = Solver::new(&problem, settings).unwrap();
            let learned = plain.clone().with_model(random_model_within(0.0, &problem, &instances));
            assert_eq!(solve_all(learned.unwrap(), &instances, 1), solve_all(plain, &instances, 1));
        }
    }
}

#[test]
fn a_model_for_another_problem_is_refused_with_the_reason() {
    let [(problem, instances), ..] = families();
    let other =
        Qp { p: Mat::identity(20, 20), a: Mat::identity(50, 20), q: vec![], l: vec![], u: vec![] };
    let refusal = solver(&other.problem()).with_model(random_model(&problem, &instances));
    let message = refusal.unwrap_err().to_string();
    assert!(message.contains("another problem") && message.contains("A (50x20"), "{message}");
}

#[test]
fn limits_end_a_solve_with_their_status() {
    for (problem, instances) in families() {
        let end = |settings, interrupted: bool| {
            let mut solver = Solver::new(&problem, settings).unwrap();
            solver.set_interrupt(Arc::new(interrupted.into()));
            let solution = solver.solve(instances.get(1).unwrap()).unwrap();
            assert!(solution.accuracy.worst().is_finite() && !solution.accuracy.within(1e-6));
            (solution.status, solution.iterations)
        };
        let settings = Settings::default();
        assert_eq!(end(settings.with_max_iter(2), false), (Status::IterationLimit, 2));
        assert_eq!(end(settings.with_time_limit(Duration::ZERO), false), (Status::TimeLimit, 1));
        assert_eq!(end(settings, true), (Status::TimeLimit, 1));
        for bad in [settings.with_eps(f64::NAN), settings.with_eps(0.0), settings.with_max_iter(0)]
        {
            assert!(Solver::new(&problem, bad).is_err());
        }
    }
}
