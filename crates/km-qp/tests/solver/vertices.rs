//! An LP's answer is a vertex, however degenerate, from a cold start and from a warm one.

use crate::support::{INF, Qp};
use km_core::Rng;
use km_core::faer::Mat;
use km_qp::{Settings, Solution, Solver, Status};

/// Assigning `size` workers to as many tasks, at costs with many ties. Every vertex is a permutation.
fn assignment(size: usize, rng: &mut Rng) -> Qp {
    let (n, sums) = (size * size, 2 * size);
    let is_entry = |i: usize, j: usize| i == j / size || i == size + j % size || i == sums + j;
    let a = Mat::from_fn(sums + n, n, |i, j| f64::from(is_entry(i, j)));
    let q = (0..n).map(|_| rng.index(3) as f64).collect();
    let limits = |bound| Vec::from_iter((0..sums + n).map(|i| if i < sums { 1.0 } else { bound }));
    Qp { p: Mat::zeros(n, n), a, q, l: limits(0.0), u: limits(INF) }
}

fn is_whole(value: &f64) -> bool {
    (value - value.round()).abs() < 1e-9
}

#[test]
fn an_assignment_with_ties_has_whole_variables_and_multipliers() {
    let (mut rng, settings) = (Rng::new(0), Settings::default());
    let problem = assignment(14, &mut rng).problem();
    let mut warm = Solver::new(&problem, settings.with_warm_start(true)).unwrap();
    for _ in 0..12 {
        let qp = assignment(14, &mut rng);
        for solution in [&qp.solve(settings), warm.solve(qp.instance()).unwrap()] {
            assert!(solution.status == Status::Solved && qp.error(solution) < 1e-9);
            assert!(solution.x.iter().chain(&solution.y).all(is_whole), "{solution:?}");
        }
    }
}

#[test]
fn a_need_below_the_tolerance_stops_all_growth_once_its_supply_is_blocked() {
    // Growth takes 1 of a food and 2e-7 of a vitamin, which a chain of three steps makes.
    #[rustfmt::skip]
    let a = [
        -1.0, 1.0, 0.0, 0.0, 0.0,
        -2e-7, 0.0, 1.0, 0.0, 0.0,
        0.0, 0.0, -1.0, 1.0, 0.0,
        0.0, 0.0, 0.0, -1.0, 1.0,
    ];
    let unit = (0..25).map(|at| f64::from(at % 6 == 0));
    let a = Vec::from_iter(a.into_iter().chain(unit));
    let most = [0.0, 0.0, 0.0, 0.0, 1e3, 1.0, 1e3, 1e3, 1e3];
    let mut cell = Qp::new(&[0.0; 25], &[-1.0, 0.0, 0.0, 0.0, 0.0], &a, &[0.0; 9], &most);
    let mut warm = Solver::new(&cell.problem(), Settings::default().with_warm_start(true)).unwrap();
    for (supply, growth) in [(1e3, 1.0), (0.0, 0.0), (1e3, 1.0)] {
        cell.u[8] = supply;
        for Solution { x, .. } in
            [&cell.solve(Settings::default()), warm.solve(cell.instance()).unwrap()]
        {
            assert!((x[0] - growth).abs() < 1e-9, "{x:?}");
        }
    }
}

#[test]
fn a_closed_plant_gets_the_multiplier_of_a_vertex() {
    // Two plants ship one unit, and the cheap one is closed. Any price from 2 up is optimal for it.
    let a = [1.0, 1.0, 1.0, 0.0, 0.0, 1.0, 1.0, 0.0, 0.0, 1.0];
    let qp = Qp::new(
        &[0.0; 4],
        &[1.0, 3.0],
        &a,
        &[1.0, -INF, -INF, 0.0, 0.0],
        &[1.0, 0.0, 5.0, INF, INF],
    );
    let y = qp.solve(Settings::default()).y;
    assert!((y[1] - 2.0).abs() < 1e-9 && y[3] == 0.0, "{y:?}");
}

#[test]
fn warm_and_cold_verdicts_agree_while_costs_and_bounds_jump() {
    for seed in 0..24 {
        let (mut rng, n, m) = (Rng::new(seed), 130, 60);
        let curved = [0, 0, 40][seed as usize % 3];
        let mut a = Mat::from_fn(m + n, n, |i, j| f64::from(i == m + j));
        (0..3 * m).for_each(|k| a[(k % m, rng.index(n))] = rng.index(5) as f64 - 2.0);
        let p = Mat::from_fn(n, n, |i, j| f64::from(i == j && j < curved));
        let (l, u) =
            (vec![0.0; m + n], (0..m + n).map(|i| f64::from(i % 3 != 0 || i >= m)).collect());
        let mut qp = Qp { p, a, q: (0..n).map(|_| rng.index(3) as f64 - 1.0).collect(), l, u };
        let mut warm =
            Solver::new(&qp.problem(), Settings::default().with_warm_start(true)).unwrap();
        for step in 0..16 {
            let mut changed = qp.clone();
            for _ in 0..1 + step % 5 {
                let (row, sides) =
                    (rng.index(m + n), [(0.0, 0.0), (1.0, 2.0), (-INF, INF), (-1.0, INF)]);
                (changed.l[row], changed.u[row]) = sides[rng.index(4)];
                qp.q[rng.index(n)] = rng.index(5) as f64 - 2.0;
            }
            let (cold, warm) =
                (changed.solve(Settings::default()), warm.solve(changed.instance()).unwrap());
            let has_none = |it: &Solution| it.objective.is_infinite();
            assert!(
                warm.status == cold.status || has_none(warm) && has_none(&cold),
                "seed {seed}, step {step}"
            );
            if !has_none(&cold) {
                assert!(
                    changed.error(warm) <= 1e-6 && (warm.objective - cold.objective).abs() < 1e-6
                );
            }
        }
    }
}
