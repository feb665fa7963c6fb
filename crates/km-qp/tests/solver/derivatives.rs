//! The derivative of an answer, against central differences.

use crate::support::Qp;
use km_core::Rng;
use km_core::faer::Mat;
use km_core::linalg::{axpy, distance, dot};
use km_qp::{Cotangent, Gradient, Settings, Solver};

const INF: f64 = f64::INFINITY;

fn gradient(qp: &Qp, cotangent: Cotangent<'_>) -> Gradient {
    let mut solver = Solver::new(&qp.problem(), Settings::default()).unwrap();
    let answer = solver.solve(qp.instance()).unwrap().clone();
    solver.vjp(qp.instance(), &answer, cotangent).unwrap().unwrap()
}

/// A feasible one with an equality, ranges and rows with one side. Every third is an LP.
fn random(seed: u64, rng: &mut Rng) -> Qp {
    let n = 2 + rng.index(if seed.is_multiple_of(5) { 80 } else { 12 });
    let (m, rank) = (2 * n + rng.index(n), [0, n / 2, n][seed as usize % 3]);
    let root = Mat::from_fn(n, rank, |_, _| rng.normal());
    let a = Mat::from_fn(m, n, |i, j| if i < n { f64::from(i == j) } else { rng.normal() });
    let mut l = Vec::from_iter(
        (0..m).map(|i| if i > n && i % 2 == 0 { -INF } else { rng.uniform(-2.0, -1.0) }),
    );
    let mut u = Vec::from_iter((0..m).map(|_| rng.uniform(1.0, 2.0)));
    (l[n], u[n]) = (0.01, 0.01);
    Qp { p: &root * root.transpose(), a, q: rng.normals(n), l, u }
}

#[test]
fn the_derivative_is_the_slope_of_the_answer() {
    for seed in 0..60 {
        let mut rng = Rng::new(seed);
        let qp = random(seed, &mut rng);
        let (n, m) = (qp.q.len(), qp.l.len());
        let [dx, dq, dy, dl, mut du] = [n, n, m, m, m].map(|length| rng.normals(length));
        du[n] = dl[n];
        let (turn, da) =
            (Mat::from_fn(n, n, |_, _| rng.normal()), Mat::from_fn(m, n, |_, _| rng.normal()));
        let loss = |step: f64| {
            let (mut moved, turn) = (qp.clone(), Mat::<f64>::identity(n, n) + step * &turn);
            (moved.p, moved.a) = (&turn * &qp.p * turn.transpose(), &qp.a + step * &da);
            [(&dq, &mut moved.q), (&dl, &mut moved.l), (&du, &mut moved.u)]
                .into_iter()
                .for_each(|(change, values)| axpy(step, change, values));
            let answer = moved.solve(Settings::default().with_eps(1e-11));
            dot(&dx, &answer.x) + dot(&dy, &answer.y)
        };
        let measured = (loss(1e-7) - loss(-1e-7)) / 2e-7;

        let found = gradient(&qp, Cotangent::new(&dx, &dy));
        let mut slope = dot(&found.q, &dq) + dot(&found.l, &dl) + dot(&found.u, &du);
        let dp = &turn * &qp.p + &qp.p * turn.transpose();
        for j in 0..n {
            slope += (0..n).map(|i| dp[(i, j)] * found.p(i, j).unwrap()).sum::<f64>();
            slope += (0..m).map(|i| da[(i, j)] * found.a(i, j).unwrap()).sum::<f64>();
        }
        assert!(!found.is_degenerate, "seed {seed}");
        assert!(
            (slope - measured).abs() < 1e-4 * (1.0 + measured.abs()),
            "seed {seed}: {slope} is not {measured}"
        );
    }
}

#[test]
fn a_degenerate_answer_gets_the_least_squares_derivative() {
    // x ≤ 1 is there twice, so the two bounds share what it is worth.
    let twice = Qp::new(&[1.0], &[-3.0], &[1.0, 1.0], &[-INF; 2], &[1.0; 2]);
    let found = gradient(&twice, Cotangent::new(&[1.0], &[]));
    assert!(found.is_degenerate && distance(&found.u, &[0.5, 0.5]) < 1e-6, "{found:?}");

    // Only x₀ + x₁ is determined. The pseudo-inverse of P is P/4.
    let flat = Qp::new(&[1.0; 4], &[-1.0; 2], &[], &[], &[]);
    let found = gradient(&flat, Cotangent::new(&[1.0, 0.0], &[]));
    assert!(found.is_degenerate && distance(&found.q, &[-0.25, -0.25]) < 1e-6, "{found:?}");
}

#[test]
fn smoothing_gives_an_lp_the_derivative_of_its_regularised_program() {
    // The cheaper of two roads takes all. With the smoothing s, the first takes ½ + (q₁ − q₀)/2s.
    let (a, l, u) = ([1.0, 1.0, 1.0, 0.0, 0.0, 1.0], [1.0, 0.0, 0.0], [1.0, INF, INF]);
    let (lp, first) =
        (Qp::new(&[0.0; 4], &[1.0, 1.1], &a, &l, &u), Cotangent::new(&[1.0, 0.0], &[]));
    assert!(distance(&gradient(&lp, first).q, &[0.0; 2]) < 1e-8);
    let smoothed = gradient(&lp, first.with_smoothing(0.25));
    assert!(distance(&smoothed.q, &[-2.0, 2.0]) < 1e-6, "{smoothed:?}");
    assert!(distance(&smoothed.x, &[0.7, 0.3]) < 1e-6);
}

#[test]
fn bad_input_to_a_derivative_is_named() {
    let qp = Qp::new(&[1.0], &[-3.0], &[1.0], &[0.0], &[1.0]);
    let mut solver = Solver::new(&qp.problem(), Settings::default()).unwrap();
    let answer = solver.solve(qp.instance()).unwrap().clone();
    for (cotangent, words) in [
        (Cotangent::new(&[1.0, 2.0], &[]), "gradient of x"),
        (Cotangent::new(&[1.0], &[f64::NAN]), "gradient of y"),
        (Cotangent::new(&[1.0], &[]).with_smoothing(-1.0), "smoothing"),
    ] {
        let message = solver.vjp(qp.instance(), &answer, cotangent).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}
