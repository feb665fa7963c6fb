//! Problems with much to remove get the verdicts and optima that they get as they are.

use crate::support::{INF, Qp};
use km_core::Rng;
use km_core::faer::{ColRef, Mat};
use km_qp::{Instance, Settings, Solution, Solver, Status};

/// Small whole numbers around a feasible point, with short rows and columns, multiples of rows, and
/// rows that only just hold. Some seeds then lose their solution.
fn reducible(seed: u64) -> Qp {
    let (mut rng, n, m) = (Rng::new(seed), 70, 50);
    let whole = |rng: &mut Rng| [-2.0, -1.0, 1.0, 3.0][rng.index(4)];
    let x = Vec::from_iter((0..n).map(|_| rng.index(3) as f64));
    let mut a = Mat::from_fn(m + n, n, |i, j| f64::from(i == m + j));
    for i in 0..m {
        match i % 7 {
            6 => (0..n).for_each(|j| a[(i, j)] = -2.0 * a[(i - 1, j)]),
            _ => (0..rng.index(6)).for_each(|_| a[(i, rng.index(n))] = whole(&mut rng)),
        }
    }
    let ax = &a * ColRef::from_slice(&x);
    let (mut l, mut u) = (Vec::new(), Vec::new());
    for i in 0..m + n {
        let far = if i < m || seed % 4 == 3 { INF } else { 4.0 };
        let mut room = || [0.0, 0.0, 1.0, 2.0, far][rng.index(5)];
        l.push(ax[i] - room());
        u.push(ax[i] + room());
    }
    if seed % 5 == 4 {
        let row = rng.index(m);
        (l[row], u[row]) = (l[row] + 3.0, u[row] + 3.0);
    }
    let p = Mat::from_fn(n, n, |i, j| {
        f64::from(seed % 3 == 1 && i.max(j) < 12) * (1.0 + f64::from(i == j))
    });
    Qp { p, a, q: (0..n).map(|_| rng.index(4) as f64 - 1.0).collect(), l, u }
}

fn as_it_is(qp: &Qp) -> Solution {
    let mut solver = Solver::new(&qp.problem(), Settings::default()).unwrap();
    solver.prepare().unwrap();
    solver.solve(qp.instance()).unwrap().clone()
}

#[test]
fn answers_and_certificates_are_restored() {
    let (mut iterations, mut statuses) = ([0; 2], Vec::new());
    for seed in 0..300 {
        let qp = reducible(seed);
        let (reduced, whole) = (qp.solve(Settings::default()), as_it_is(&qp));
        statuses.push(reduced.status);
        match reduced.status {
            Status::Solved => {
                assert!(qp.error(&reduced) <= 1e-6, "seed {seed}");
                assert!((reduced.objective - whole.objective).abs() <= 1e-5, "seed {seed}");
                iterations = [iterations[0] + reduced.iterations, iterations[1] + whole.iterations];
            }
            Status::PrimalInfeasible => {
                let image = qp.a.transpose() * ColRef::from_slice(&reduced.y);
                assert!(image.norm_max() < 1e-8 && qp.support(&reduced.y) < 0.0, "seed {seed}");
            }
            other => assert!(
                other == Status::DualInfeasible && whole.objective.is_infinite(),
                "seed {seed}"
            ),
        }
    }
    // An answer that is restored wrongly is solved a second time, which would show here.
    assert!(iterations[0] < iterations[1], "{iterations:?}");
    let kinds = [Status::Solved, Status::PrimalInfeasible, Status::DualInfeasible];
    assert!(kinds.iter().all(|kind| statuses.contains(kind)));
}

#[test]
fn a_family_that_reduces_alike_is_set_up_once_and_repeats_its_bits() {
    let mut qp = reducible(0);
    let mut solver = Solver::new(&qp.problem(), Settings::default()).unwrap();
    let first = solver.solve(qp.instance()).unwrap().x.clone();
    qp.q.iter_mut().for_each(|q| *q *= 3.0);
    let counted = allocation_counter::measure(|| assert!(solver.solve(qp.instance()).is_ok()));
    assert_eq!(counted.count_total, 0);
    let other = Qp { u: Vec::from_iter(qp.u.iter().map(|u| u + 1.0)), ..qp };
    solver.solve(other.instance()).unwrap();
    assert_eq!(solver.solve(reducible(0).instance()).unwrap().x, first);
}

#[test]
fn a_warm_solver_sets_no_more_aside_for_a_reduced_problem_than_a_cold_one() {
    // A store that trades at prices drawn afresh, so the warm solver often chooses to start cold.
    // Every third trade is fixed at zero.
    let (steps, n) = (600, 1200);
    let balance = |i, j| f64::from(j == i) - f64::from(j + 1 == i) - f64::from(j == steps + i);
    let a = Mat::from_fn(steps + n, n, |i, j| match i < steps {
        true => balance(i, j),
        false => f64::from(i == steps + j),
    });
    let trades = (0..steps).map(|step| f64::from(step % 3 > 0));
    let u = [vec![0.0; steps], vec![9.0; steps], trades.collect()].concat();
    let l = Vec::from_iter(u.iter().map(|u| -u));
    let qp = Qp { p: Mat::zeros(n, n), a, q: vec![0.0; n], l, u };
    let most_bytes = |is_warm: bool| {
        let (settings, mut rng) = (Settings::default().with_warm_start(is_warm), Rng::new(1));
        let mut solver = Solver::new(&qp.problem(), settings).unwrap();
        let bytes = (0..10).map(|_| {
            let q = Vec::from_iter((0..n).map(|_| rng.normal()));
            let instance = Instance::new(&q, &qp.l, &qp.u);
            allocation_counter::measure(|| assert!(solver.solve(instance).is_ok())).bytes_total
        });
        // A warm solver's first solve sets aside what the whole problem remembers.
        bytes.skip(usize::from(is_warm)).max().unwrap()
    };
    let (cold, warm) = (most_bytes(false), most_bytes(true));
    assert!(warm > 0 && 10 * warm <= 11 * cold, "{warm} against {cold}");
}
