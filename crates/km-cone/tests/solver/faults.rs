//! Small programs that tempt a solver into a false verdict, or into none.

use crate::planted::{assert_in_cones, assert_solved, product};
use km_cone::{ConeDataset, ConeProblem, ConeSolver, Cones, Matrix, Settings, Solution, Status};
use km_core::linalg::{dot, max_norm};

fn solve_file(name: &str, settings: Settings) -> (ConeDataset, Vec<Solution>) {
    let path = format!("{}/tests/solver/faults/{name}.json", env!("CARGO_MANIFEST_DIR"));
    let data = ConeDataset::load(path).unwrap();
    let solutions = ConeSolver::new(&data.problem, settings).unwrap().solve_batch(&data.instances);
    (data, solutions.unwrap())
}

fn solve(a: &[f64], cones: Cones, q: &[f64], b: &[f64]) -> (ConeProblem, Solution) {
    let a = Matrix::from_rows(b.len(), q.len(), a).unwrap();
    let problem = ConeProblem::new(None, a, cones).unwrap();
    let solution = ConeSolver::new(&problem, Settings::default()).unwrap().solve(q, b).cloned();
    (problem, solution.unwrap())
}

#[test]
fn the_vector_that_is_returned_is_the_certificate() {
    for name in ["certificate_sign", "infeasible_with_P"] {
        let (data, solutions) = solve_file(name, Settings::default());
        let (solution, (_, b)) = (&solutions[0], data.instances.iter().next().unwrap());
        assert_eq!(solution.status, Status::PrimalInfeasible, "{name}");
        assert_in_cones(data.problem.cones(), solution);
        let miss = max_norm(&product(data.problem.a(), &solution.y, true));
        assert!(dot(b, &solution.y) < -0.01 && miss < 1e-13, "{name}: {solution:?}");
    }
}

#[test]
fn a_large_solution_is_found_and_never_taken_for_none() {
    let found = solve_file("exp22", Settings::default()).1.remove(0);
    assert!(found.status == Status::Solved && (found.objective.ln() - 22.0).abs() < 1e-5);
    for x in [40.0, 80.0, 300.0] {
        let cones = Cones::default().with_exponential(1);
        let (_, found) = solve(&[0.0, 0.0, -1.0], cones, &[1.0], &[x, 1.0, 0.0]);
        let is_right = found.status == Status::Solved && (found.objective.ln() - x).abs() < 1e-4;
        assert!(is_right || x > 100.0 && found.status == Status::Stalled, "{x}: {found:?}");
    }
    // The least t with x² ≤ t, as |(t − 1, 2x)| ≤ t + 1. From 1e8 on, t + 1 rounds to t.
    for x in [1e3, 1e5, 1e8, 1e10] {
        let cones = Cones::default().with_second_order([3]);
        let (_, found) = solve(&[-1.0, -1.0, 0.0], cones, &[1.0], &[1.0, -1.0, 2.0 * x]);
        let is_right =
            found.status == Status::Solved && (found.objective / (x * x) - 1.0).abs() < 1e-4;
        assert!(is_right || x >= 1e8 && found.status == Status::Stalled, "{x}: {found:?}");
    }
}

#[test]
fn a_start_changes_no_verdict_when_b_is_tiny() {
    for is_warm in [false, true] {
        let (_, found) = solve_file("warm_small_b", Settings::default().with_warm_start(is_warm));
        for (solution, objective) in found.iter().zip([-5.0, -5e-7, -5.0]) {
            assert!((solution.objective / objective - 1.0).abs() < 1e-5, "{solution:?}");
        }
        assert_eq!(found[3].status, Status::PrimalInfeasible);
    }
}

#[test]
fn nor_when_it_is_tiny_in_one_independent_part() {
    // Two discs, and the second has a bound that x must exceed.
    let entries = [(0, 2, -1.0), (2, 0, -1.0), (3, 1, -1.0), (5, 2, -1.0), (6, 3, -1.0)];
    let cones = Cones::default().with_nonnegative(1).with_second_order([3, 3]);
    let problem = ConeProblem::new(None, Matrix::from_triplets(7, 4, &entries).unwrap(), cones);
    let mut solver =
        ConeSolver::new(&problem.unwrap(), Settings::default().with_warm_start(true)).unwrap();
    for (bound, radius, status) in
        [(0.5, 1.0, Status::Solved), (2e-8, 1e-8, Status::PrimalInfeasible)]
    {
        let b = [-bound, 1.0, 0.0, 0.0, radius, 0.0, 0.0];
        assert_eq!(solver.solve(&[3.0, 4.0, 3.0, 4.0], &b).unwrap().status, status);
    }
}

#[test]
fn a_program_with_no_answer_and_no_certificate_stalls() {
    assert_eq!(solve_file("log_unbounded", Settings::default()).1[0].status, Status::Stalled);
}

#[test]
fn a_huge_bound_is_none() {
    // x ≤ b and |y| ≤ x, for the least x and for the most.
    let a = [1.0, 0.0, -1.0, 0.0, 0.0, -1.0];
    for bound in [1e12, 1e18, 1e20, f64::INFINITY] {
        let cones = || Cones::default().with_nonnegative(1).with_second_order([2]);
        let (q, b) = ([1.0, 0.5], [bound, -3.0, 0.0]);
        let (problem, least) = solve(&a, cones(), &q, &b);
        assert_solved(&problem, &q, &b, &least);
        assert!((least.objective - 3.0).abs() < 1e-5 && least.s[0].is_finite(), "{least:?}");
        let most = solve(&a, cones(), &[-1.0, 0.0], &b).1;
        match bound < 1e19 {
            true => assert!((most.objective / bound + 1.0).abs() < 1e-5, "{most:?}"),
            false => assert_eq!(most.status, Status::DualInfeasible),
        }
    }
}

#[test]
fn an_instance_in_units_of_its_own_leaves_no_trace_and_allocates_nothing() {
    let a = Matrix::from_rows(4, 1, &[1.0, 0.0, 0.0, -1.0]).unwrap();
    let problem =
        ConeProblem::new(None, a, Cones::default().with_nonnegative(1).with_exponential(1));
    let mut solver = ConeSolver::new(&problem.unwrap(), Settings::default()).unwrap();
    let plain = [9.0, 1.0, 1.0, 0.0];
    let first = solver.solve(&[1.0], &plain).unwrap().clone();
    for (b, status) in
        [([1e20, 30.0, 1.0, 0.0], Status::Solved), ([9.0, 3.0, 1.0, 0.0], Status::PrimalInfeasible)]
    {
        let counted = allocation_counter::measure(|| {
            assert_eq!(solver.solve(&[1.0], &b).unwrap().status, status);
        });
        let again = solver.solve(&[1.0], &plain).unwrap();
        assert_eq!((counted.count_total, &again.x, &again.y), (0, &first.x, &first.y));
    }
}
