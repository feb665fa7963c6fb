//! The derivative of an answer, against central differences.

use crate::planted::{Planted, mixed, plant};
use km_cone::{ConeInstances, ConeProblem, ConeSolver, Cones, Cotangent, Matrix, Settings, Status};
use km_core::Rng;
use km_core::linalg::dot;

/// A long step feels the curvature and a short one the answers' errors, so no one step suits every program.
const STEPS: [f64; 5] = [1e-3, 1e-4, 1e-5, 1e-6, 1e-7];

fn solver(problem: &ConeProblem) -> ConeSolver {
    ConeSolver::new(problem, Settings::default().with_eps(1e-10)).unwrap()
}

fn moved(values: &[f64], change: &[f64], step: f64) -> Vec<f64> {
    values.iter().zip(change).map(|(value, change)| value + step * change).collect()
}

/// The slope of a random loss as all the data move, by the derivative and by each difference. It is
/// `None` at a degenerate answer.
fn slopes(Planted { problem, q, b, .. }: &Planted, rng: &mut Rng) -> Option<(f64, [f64; 5])> {
    let (n, m) = (q.len(), b.len());
    let [dx, dq, dy, db] = [n, n, m, m].map(|length| rng.normals(length));
    let mut change = |matrix: &Matrix| {
        Vec::from_iter(matrix.entries().map(|(i, j, value)| (i, j, value * rng.normal())))
    };
    let (dp, da) = (change(problem.p()), change(problem.a()));
    let loss = |step: f64| {
        let [p, a] = [(problem.p(), &dp), (problem.a(), &da)].map(|(own, change)| {
            let entries = change.iter().map(|&(i, j, value)| (i, j, step * value));
            let entries = Vec::from_iter(own.entries().chain(entries));
            Matrix::from_triplets(own.rows(), n, &entries).unwrap()
        });
        let mut solver = solver(&ConeProblem::new(Some(p), a, problem.cones().clone()).unwrap());
        let answer = solver.solve(&moved(q, &dq, step), &moved(b, &db, step)).unwrap();
        dot(&dx, &answer.x) + dot(&dy, &answer.y)
    };

    let mut solver = solver(problem);
    let answer = solver.solve(q, b).unwrap().clone();
    let gradient = solver.vjp(q, b, &answer, Cotangent::new(&dx, &dy)).unwrap().unwrap();
    let of_p = dp.iter().map(|&(i, j, change)| change * gradient.p(i, j).unwrap());
    let of_a = da.iter().map(|&(i, j, change)| change * gradient.a(i, j).unwrap());
    let slope = dot(&gradient.q, &dq) + dot(&gradient.b, &db) + of_p.chain(of_a).sum::<f64>();
    let difference = |step: f64| (loss(step) - loss(-step)) / (2.0 * step);
    (!gradient.is_degenerate).then(|| (slope, STEPS.map(difference)))
}

#[test]
fn the_derivative_is_the_slope_of_the_answer_in_every_cone() {
    let kinds: [fn(u64) -> Cones; 6] = [
        |_| Cones::default().with_zero(2).with_nonnegative(7),
        |_| Cones::default().with_second_order(vec![3, 6, 2]),
        |_| Cones::default().with_semidefinite(vec![4, 2]),
        |_| Cones::default().with_exponential(3),
        |_| Cones::default().with_power(vec![0.2, 0.5, 0.7]),
        mixed,
    ];
    for (kind, cones) in kinds.iter().enumerate() {
        let mut compared = 0;
        for seed in 0..40 {
            let planted = plant(cones(seed), seed, 1.0);
            let Some((slope, measured)) = slopes(&planted, &mut Rng::new(!seed)) else { continue };
            // A steep slope belongs to a nearly singular system, which magnifies the answer's error.
            let allowed = if slope.abs() < 1e3 { 1e-3 } else { 1e-2 } * (1.0 + slope.abs());
            let agrees = measured.iter().any(|measured| (measured - slope).abs() < allowed);
            assert!(agrees, "kind {kind}, seed {seed}: {slope} is not among {measured:?}");
            compared += 1;
        }
        assert!(compared >= 10, "kind {kind}: only {compared} answers have a derivative");
    }
}

/// The nearest point of the unit disc to `−q`.
fn disc() -> (ConeSolver, [f64; 3]) {
    let p = Matrix::from_rows(2, 2, &[1.0, 0.0, 0.0, 1.0]).unwrap();
    let a = Matrix::from_rows(3, 2, &[0.0, 0.0, -1.0, 0.0, 0.0, -1.0]).unwrap();
    let cones = Cones::default().with_second_order(vec![3]);
    (solver(&ConeProblem::new(Some(p), a, cones).unwrap()), [1.0, 0.0, 0.0])
}

#[test]
fn an_answer_that_only_just_touches_a_cone_is_called_degenerate() {
    let (mut solver, b) = disc();
    for (distance, slope) in [(0.5, Some(-1.0)), (1.0, None), (4.0, Some(-0.25))] {
        let q = [-distance, 0.0];
        let answer = solver.solve(&q, &b).unwrap().clone();
        let cotangent = Cotangent::new(&[0.0, 1.0], &[]);
        let gradient = solver.vjp(&q, &b, &answer, cotangent).unwrap().unwrap();
        assert_eq!(gradient.is_degenerate, slope.is_none(), "at {distance}");
        assert!((gradient.q[1] - slope.unwrap_or(-1.0)).abs() < 1e-4, "{gradient:?}");
    }
}

#[test]
fn an_unsolved_instance_has_no_gradient_and_the_others_go_on() {
    let (mut solver, _) = disc();
    let b = vec![1.0, 0.0, 0.0, -1.0, 0.0, 0.0, 2.0, 0.0, 0.0];
    let instances = ConeInstances::new(solver.problem(), [-4.0, 0.0].repeat(3), b).unwrap();
    let answers = solver.solve_batch(&instances).unwrap();
    assert_eq!(answers[1].status, Status::PrimalInfeasible);
    let dx = [0.0, 1.0].repeat(3);
    let gradients = solver.vjp_batch(&instances, &answers, Cotangent::new(&dx, &[])).unwrap();
    let slopes = gradients.iter().map(|it| it.as_ref().map(|it| (1e6 * it.q[1]).round() / 1e6));
    assert_eq!(Vec::from_iter(slopes), [Some(-0.25), None, Some(-0.5)]);
}

#[test]
fn a_derivative_leaves_later_answers_as_they_were() {
    for seed in 0..12 {
        let Planted { problem, q, b, .. } = plant(mixed(seed), seed, 1.0);
        let mut solver = ConeSolver::new(&problem, Settings::default()).unwrap();
        let answer = solver.solve(&q, &b).unwrap().clone();
        let gradient = solver.vjp(&q, &b, &answer, Cotangent::new(&q, &b)).unwrap();
        assert_eq!(solver.solve(&q, &b).unwrap().x, answer.x, "seed {seed}");
        let mut fresh = ConeSolver::new(&problem, Settings::default()).unwrap();
        assert_eq!(fresh.vjp(&q, &b, &answer, Cotangent::new(&q, &b)).unwrap(), gradient);
    }
}
