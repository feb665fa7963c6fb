//! Larger semidefinite programs, in each form that the solver tells apart.

use crate::planted::{assert_in_cones, assert_solved};
use km_cone::{ConeProblem, ConeSolver, Cones, Matrix, Settings, Solution, Status, either};
use km_core::Rng;
use km_problem::{Problem, internal::cones::ConeInstance};
use std::f64::consts::{PI, SQRT_2};
use std::sync::{Arc, Mutex};

fn at(order: usize, i: usize, j: usize) -> usize {
    i.min(j) * (2 * order + 1 - i.min(j)) / 2 + i.abs_diff(j)
}

/// A quarter of the graph's Laplacian, packed.
fn laplacian(order: usize, edges: &[(usize, usize)]) -> Vec<f64> {
    let mut packed = vec![0.0; order * (order + 1) / 2];
    for &(i, j) in edges {
        packed[at(order, i, i)] += 0.25;
        packed[at(order, j, j)] += 0.25;
        packed[at(order, i, j)] -= 0.25 * SQRT_2;
    }
    packed
}

fn cycle(nodes: std::ops::Range<usize>) -> Vec<(usize, usize)> {
    nodes.clone().zip(nodes.clone().skip(1).chain([nodes.start])).collect()
}

/// What the relaxation of the largest cut gives for a cycle of odd length.
fn cut_of_cycle(length: usize) -> f64 {
    0.5 * length as f64 * (1.0 + (PI / length as f64).cos())
}

/// `min Σ xᵢ` subject to `diag(x) ⪰ L/4`, with these further entries of `A`.
fn inequality(order: usize, more: &[(usize, usize, f64)]) -> ConeProblem {
    let entries =
        Vec::from_iter((0..order).map(|j| (at(order, j, j), j, -1.0)).chain(more.iter().copied()));
    let columns = entries.iter().map(|entry| entry.1 + 1).max().unwrap();
    let a = Matrix::from_triplets(order * (order + 1) / 2, columns, &entries).unwrap();
    ConeProblem::new(None, a, Cones::default().with_semidefinite([order])).unwrap()
}

fn negated(values: &[f64]) -> Vec<f64> {
    values.iter().map(|value| -value).collect()
}

/// The answer, and the log.
fn solve(problem: &ConeProblem, q: &[f64], b: &[f64]) -> (Solution, String) {
    let matrices = Problem::new(problem.p().clone(), problem.a().clone()).unwrap();
    let mut solver =
        either::Solver::new(&matrices, Some(problem.cones()), Settings::default()).unwrap();
    let (quiet, lines) = (
        solver.solve(ConeInstance { q, b, r: 0.0 }).unwrap().clone(),
        Arc::new(Mutex::new(String::new())),
    );
    let sink = lines.clone();
    solver.set_log(Some(km_solve::Log::new(move |line| sink.lock().unwrap().push_str(line))));
    assert_eq!(solver.solve(ConeInstance { q, b, r: 0.0 }).unwrap().x, quiet.x);
    (quiet, lines.lock().unwrap().clone())
}

#[track_caller]
fn assert_optimum(problem: &ConeProblem, q: &[f64], b: &[f64], solution: &Solution, optimum: f64) {
    assert_solved(problem, q, b, solution);
    assert!(
        (solution.objective / optimum - 1.0).abs() < 1e-5,
        "{} is not {optimum}",
        solution.objective
    );
    assert!(solution.iterations < 40, "{}", solution.iterations);
}

#[test]
fn a_sparse_block_is_split_and_its_dual_completed() {
    // Two cycles, and a row that meets no other.
    let (order, edges) = (121, [cycle(0..89), cycle(89..120)].concat());
    let (problem, q, b) =
        (inequality(order, &[]), vec![1.0; order], negated(&laplacian(order, &edges)));
    let (solution, log) = solve(&problem, &q, &b);
    assert_optimum(&problem, &q, &b, &solution, cut_of_cycle(89) + cut_of_cycle(31));
    assert!(log.contains("transformed back"), "{log}");
}

#[test]
fn the_split_follows_the_pattern_of_b_and_the_values_of_a() {
    let (order, problem) = (81, inequality(81, &[]));
    let mut solver = ConeSolver::new(&problem, Settings::default().with_warm_start(true)).unwrap();
    let q = vec![1.0; order];
    for (length, factor) in [(81, 1.0), (81, 2.0), (41, 2.0), (81, 0.5)] {
        solver.update(None, Some(&problem.a().scaled(&vec![factor; 81 * 41], &q))).unwrap();
        let (now, b) = (solver.problem().clone(), negated(&laplacian(order, &cycle(0..length))));
        assert_optimum(&now, &q, &b, solver.solve(&q, &b).unwrap(), cut_of_cycle(length) / factor);
    }
}

#[test]
fn a_split_program_with_no_answer_gets_its_certificate() {
    let (order, mut q) = (61, vec![1.0; 61]);
    let (problem, b) = (inequality(order, &[]), negated(&laplacian(order, &cycle(0..order))));
    q[7] = -1.0;
    let (solution, _) = solve(&problem, &q, &b);
    assert_eq!(solution.status, Status::DualInfeasible);
    assert_in_cones(problem.cones(), &solution);
}

#[test]
fn a_matrix_variable_leaves_a_system_of_its_few_constraints() {
    // `max ⟨L/4, X⟩` with a unit diagonal. Its 5,151 rows would be too many to factorise.
    let (order, rows, mut rng) = (101, 101 * 51, Rng::new(0));
    let units = Vec::from_iter((0..rows).map(|_| rng.uniform(0.5, 2.0)));
    let diagonal = (0..order).map(|j| (j, at(order, j, j), units[at(order, j, j)]));
    let entries = Vec::from_iter(diagonal.chain((0..rows).map(|k| (order + k, k, -units[k]))));
    let a = Matrix::from_triplets(order + rows, rows, &entries).unwrap();
    let problem =
        ConeProblem::new(None, a, Cones::default().with_zero(order).with_semidefinite([order]))
            .unwrap();
    let q = Vec::from_iter(
        laplacian(order, &cycle(0..order)).iter().zip(&units).map(|(c, unit)| -c * unit),
    );
    let b = [vec![1.0; order], vec![0.0; rows]].concat();
    assert_optimum(&problem, &q, &b, &solve(&problem, &q, &b).0, -cut_of_cycle(order));
}

#[test]
fn a_program_whose_dual_has_no_interior_is_solved() {
    // The bisection of an even cycle: `1ᵀY1 = 0` holds only on the boundary.
    let order = 40;
    let places = (0..order).flat_map(|j| (j..order).map(move |i| (i, j)));
    let ones = Vec::from_iter(
        places.map(|(i, j)| (at(order, i, j), order, if i == j { -1.0 } else { -SQRT_2 })),
    );
    let (problem, q) = (inequality(order, &ones), [vec![1.0; order], vec![0.0]].concat());
    let b = laplacian(order, &cycle(0..order));
    let optimum = -0.5 * order as f64 * (1.0 - (2.0 * PI / order as f64).cos());
    assert_optimum(&problem, &q, &b, &solve(&problem, &q, &b).0, optimum);
}
