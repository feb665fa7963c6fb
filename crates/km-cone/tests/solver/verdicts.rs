//! Answers and certificates, by each kind of step.

use crate::planted::{assert_in_cones, assert_solved, mixed, plant, product};
use km_cone::{ConeProblem, ConeSolver, Cones, Matrix, Settings, Status};
use km_core::linalg::{distance, dot, norm};

fn first_order() -> Settings {
    Settings::default().with_newton(false)
}

#[test]
fn planted_answers_are_found_in_any_units() {
    for seed in 0..300 {
        let planted = plant(mixed(seed), seed, (seed % 5) as f64);
        let mut solver = ConeSolver::new(&planted.problem, Settings::default()).unwrap();
        planted.assert_answers(solver.solve(&planted.q, &planted.b).unwrap());
    }
}

#[test]
fn a_long_horizon_takes_few_more_steps() {
    let data = km_cone::examples::landing_in(3000, 2, 0).unwrap();
    let mut solver = ConeSolver::new(&data.problem, Settings::default().with_max_iter(50)).unwrap();
    for (q, b) in data.instances.iter() {
        assert_solved(&data.problem, q, b, solver.solve(q, b).unwrap());
    }
}

#[test]
fn the_operator_alone_finds_them_too() {
    for seed in 0..20 {
        let planted = plant(mixed(seed), seed, 1.0);
        let mut solver =
            ConeSolver::new(&planted.problem, first_order().with_anderson(seed % 4 > 0)).unwrap();
        let solution = solver.solve(&planted.q, &planted.b).unwrap();
        planted.assert_answers(solution);
        assert_eq!(solution.newton_steps, 0);
    }
}

#[test]
fn linear_cones_get_the_exact_answer_of_the_qp_solver() {
    for seed in 0..10 {
        let planted = plant(Cones::default().with_zero(2).with_nonnegative(9), seed, 0.0);
        let mut solver = ConeSolver::new(&planted.problem, Settings::default()).unwrap();
        let solution = solver.solve(&planted.q, &planted.b).unwrap();
        planted.assert_answers(solution);
        assert!((solution.objective - planted.objective).abs() < 1e-7);
    }
}

/// One cone of each curved kind, and a point well inside it.
fn curved() -> [(Cones, [f64; 3]); 3] {
    let none = Cones::default;
    [
        (none().with_second_order([3]), [2.0, 1.0, 0.5]),
        (none().with_semidefinite([2]), [2.0, 1.0, 3.0]),
        (none().with_exponential(1), [-1.0, 1.0, 2.0]),
    ]
}

#[test]
fn an_infeasible_program_gets_its_certificate() {
    for ((cones, inside), settings) in curved()
        .into_iter()
        .flat_map(|cone| [(cone.clone(), Settings::default()), (cone, first_order())])
    {
        // x is in the cone, and equals the negative of that point.
        let entries = Vec::from_iter((0..3).flat_map(|j| [(j, j, -1.0), (3 + j, j, -1.0)]));
        let problem = ConeProblem::new(
            None,
            Matrix::from_triplets(6, 3, &entries).unwrap(),
            cones.with_zero(3),
        )
        .unwrap();
        let (b, mut solver) =
            ([inside, [0.0; 3]].concat(), ConeSolver::new(&problem, settings).unwrap());
        let solution = solver.solve(&[1.0, 0.0, 1.0], &b).unwrap();
        assert_eq!(
            (solution.status, solution.objective),
            (Status::PrimalInfeasible, f64::INFINITY)
        );
        assert_in_cones(problem.cones(), solution);
        assert!(
            dot(&b, &solution.y) < -0.1 && norm(&product(problem.a(), &solution.y, true)) < 1e-7
        );
    }
}

#[test]
fn an_unbounded_program_gets_its_ray() {
    for ((cones, inside), settings) in curved()
        .into_iter()
        .flat_map(|cone| [(cone.clone(), Settings::default()), (cone, first_order())])
    {
        let a = Matrix::from_triplets(3, 3, &[0, 1, 2].map(|j| (j, j, -1.0))).unwrap();
        let problem = ConeProblem::new(None, a, cones).unwrap();
        let (q, mut solver) =
            (inside.map(|entry| -entry), ConeSolver::new(&problem, settings).unwrap());
        let solution = solver.solve(&q, &[1.0, 2.0, 3.0]).unwrap();
        assert_eq!(
            (solution.status, solution.objective),
            (Status::DualInfeasible, f64::NEG_INFINITY)
        );
        assert_in_cones(problem.cones(), solution);
        assert!(dot(&q, &solution.x) < -0.1 && distance(&solution.x, &solution.s) < 1e-7);
    }
}

#[test]
fn a_limit_is_a_status() {
    let planted = plant(mixed(1), 1, 0.0);
    for (settings, status) in [
        (Settings::default().with_max_iter(2), Status::IterationLimit),
        (Settings::default().with_time_limit(std::time::Duration::ZERO), Status::TimeLimit),
    ] {
        let mut solver = ConeSolver::new(&planted.problem, settings).unwrap();
        let solution = solver.solve(&planted.q, &planted.b).unwrap();
        assert!(
            solution.status == status && solution.iterations <= 2 && norm(&solution.x).is_finite()
        );
    }
}
