//! Small cases that are known to break solvers.

use crate::support::{INF, Qp, all_settings};
use km_qp::{Accuracy, Error, Instance, Settings, Solver, Status};

fn assert_solves(qp: &Qp, x: &[f64]) {
    for settings in all_settings() {
        let solution = qp.solve(settings);
        assert_eq!(solution.status, Status::Solved, "{settings:?}");
        assert!(qp.error(&solution) <= 1e-6, "{settings:?}");
        assert!(km_core::linalg::distance(&solution.x, x) < 1e-4, "{:?}", solution.x);
    }
}

fn assert_verdict(qp: &Qp, status: Status) {
    for (settings, factor) in
        all_settings().into_iter().flat_map(|s| [(s, 1e-6), (s, 1.0), (s, 1e6)])
    {
        assert_eq!(
            qp.with_cost_times(factor).solve(settings).status,
            status,
            "{factor} {settings:?}"
        );
    }
}

#[test]
fn no_constraints_at_all() {
    assert_solves(&Qp::new(&[2.0, 0.0, 0.0, 4.0], &[-2.0, 4.0], &[], &[], &[]), &[1.0, -1.0]);
    assert_solves(&Qp::new(&[2.0, 0.0, 0.0, 0.0], &[-2.0, 0.0], &[], &[], &[]), &[1.0, 0.0]);
    assert_solves(&Qp::new(&[0.0], &[0.0], &[], &[], &[]), &[0.0]);
    assert_verdict(
        &Qp::new(&[2.0, 0.0, 0.0, 0.0], &[0.0, 1.0], &[], &[], &[]),
        Status::DualInfeasible,
    );
}

#[test]
fn a_linear_program() {
    let a = [1.0, 2.0, 3.0, 1.0, 1.0, 0.0, 0.0, 1.0];
    let qp = Qp::new(&[0.0; 4], &[-1.0, -1.0], &a, &[-INF, -INF, 0.0, 0.0], &[4.0, 7.0, INF, INF]);
    assert_solves(&qp, &[2.0, 1.0]);
    assert_verdict(&qp, Status::Solved);
}

#[test]
fn one_variable() {
    assert_solves(&Qp::new(&[1.0], &[-3.0], &[1.0], &[0.0], &[2.0]), &[2.0]);
    assert_verdict(&Qp::new(&[0.0], &[-1.0], &[1.0], &[0.0], &[INF]), Status::DualInfeasible);
    for p in [0.0, 1.0] {
        let apart = Qp::new(&[p], &[1.0], &[1.0, 1.0], &[1.0, -INF], &[INF, 0.0]);
        assert_verdict(&apart, Status::PrimalInfeasible);
    }
}

#[test]
fn either_triangle_stands_for_the_whole_of_p() {
    let solve = |p: [f64; 4]| {
        Qp::new(&p, &[-3.0, -3.0], &[1.0, 0.0], &[-9.0], &[9.0]).solve(Settings::default()).x
    };
    for p in [[2.0, 1.0, 1.0, 2.0], [2.0, 1.0, 0.0, 2.0], [2.0, 0.0, 1.0, 2.0]] {
        assert!(km_core::linalg::distance(&solve(p), &[1.0, 1.0]) < 1e-12);
    }
}

#[test]
fn negative_curvature_is_refused_at_any_scale_and_rounding_is_not() {
    let is_convex = |p: &[f64], factor| {
        let qp = Qp::new(p, &vec![0.0; p.len().isqrt()], &[], &[], &[]).with_cost_times(factor);
        !matches!(Solver::new(&qp.problem(), Settings::default()), Err(Error::NotConvex { .. }))
    };
    for factor in [1e-12, 1.0, 1e12] {
        assert!(!is_convex(&[-1.0], factor));
        assert!(!is_convex(&[1e6, 0.0, 0.0, -1e-3], factor));
        assert!(!is_convex(&[0.0, 1.0, 1.0, 0.0], factor));
        assert!(!is_convex(&[1.0, 1.0001, 1.0001, 1.0], factor));
        assert!(is_convex(&[1.0, 0.0, 0.0, -1e-12], factor));
        assert!(is_convex(&[1.0, 1.0 + 1e-9, 1.0 + 1e-9, 1.0], factor));
    }
}

#[test]
fn a_refusal_gives_the_negative_eigenvalue_within_a_factor_of_ten() {
    // The eigenvalues are 2.02 and −0.02.
    let qp = Qp::new(&[1.0, 1.02, 1.02, 1.0], &[0.0; 2], &[], &[], &[]);
    let Err(Error::NotConvex { eigenvalue_below, .. }) =
        Solver::new(&qp.problem(), Settings::default())
    else {
        panic!("it was accepted");
    };
    assert!((-0.02..-0.002).contains(&eigenvalue_below), "{eigenvalue_below}");
}

#[test]
fn a_zero_row_is_feasible_up_to_rounding_and_not_beyond() {
    for p in [0.0, 1.0] {
        let with_bound = |bound| Qp::new(&[p], &[-3.0], &[0.0, 1.0], &[-INF, 0.0], &[bound, 1.0]);
        assert_solves(&with_bound(-3e-17), &[1.0]);
        assert_verdict(&with_bound(-1e-3), Status::PrimalInfeasible);
    }
}

#[test]
fn an_infinite_bound_with_a_zero_multiplier_leaves_the_gap_finite() {
    for infinity in [INF, 1e19, 1e30] {
        let qp = Qp::new(&[1.0], &[-1.0], &[1.0], &[-infinity], &[infinity]);
        assert_solves(&qp, &[1.0]);
        let gap = |y| Accuracy::of(&qp.problem(), qp.instance(), &[1.0], &[y]).unwrap().gap;
        assert_eq!((gap(0.0), gap(1e-30)), (0.0, INF));
    }
}

#[test]
fn nan_is_never_accurate() {
    let qp = Qp::new(&[1.0], &[-1.0], &[1.0], &[0.0], &[2.0]);
    for (x, y) in [(f64::NAN, 0.0), (1.0, f64::NAN), (INF, 0.0)] {
        assert!(!Accuracy::of(&qp.problem(), qp.instance(), &[x], &[y]).unwrap().within(0.5));
    }
}

#[test]
fn bounds_may_cross_or_meet_between_solves() {
    for (p, settings) in all_settings().into_iter().flat_map(|s| [(0.0, s), (1.0, s)]) {
        let qp = Qp::new(&[p], &[-3.0], &[1.0], &[0.0], &[2.0]);
        let mut solver = Solver::new(&qp.problem(), settings.with_warm_start(true)).unwrap();
        // The cost falls all the way to the upper bound.
        let mut reaches_upper = |l, u| {
            let solution = solver.solve(Instance::new(&qp.q, &[l], &[u]))?;
            let error = Qp { l: vec![l], u: vec![u], ..qp.clone() }.error(solution);
            Ok::<_, Error>(error <= 1e-6 && (solution.x[0] - u).abs() < 1e-4)
        };
        assert!(reaches_upper(0.0, 2.0).unwrap());
        assert!(reaches_upper(-1.0, -1.0).unwrap());
        let message = reaches_upper(3.0, 1.0).unwrap_err().to_string();
        assert!(message.contains("row 0") && message.contains('3'), "{message}");
        assert!(reaches_upper(f64::NAN, 1.0).is_err());
        assert!(reaches_upper(1.0 + 1e-15, 1.0).unwrap());
        assert!(reaches_upper(0.0, 2.5).unwrap());
    }
}

#[test]
fn a_far_solution_is_not_mistaken_for_none() {
    let flat = Qp::new(&[1.0, 0.0, 0.0, 1e-11], &[0.0, -1.0], &[1.0, 0.0], &[0.0], &[1.0]);
    let a = [1.0, 1e-10, 1.0, 0.0, 0.0, 1.0];
    let narrow = Qp::new(&[0.0; 4], &[0.0, 1.0], &a, &[1.0, -INF, 0.0], &[INF, 0.0, INF]);
    for (qp, settings) in all_settings().into_iter().flat_map(|s| [(&flat, s), (&narrow, s)]) {
        let status = qp.solve(settings.with_max_iter(2000)).status;
        assert!(matches!(status, Status::Solved | Status::IterationLimit), "{status}");
    }
}

#[test]
fn data_at_the_edge_of_the_floats_gives_no_panic_and_no_false_answer() {
    let sizes = [0.0, 1e-300, 1.0, 1e300];
    for (p, q, a) in
        sizes.iter().flat_map(|&p| sizes.iter().flat_map(move |&q| sizes.map(|a| (p, q, a))))
    {
        let qp = Qp::new(&[p, 0.0, 0.0, 1.0], &[q, 1.0], &[a, 1.0], &[1.0], &[2.0]);
        let Ok(mut solver) = Solver::new(&qp.problem(), Settings::default().with_max_iter(300))
        else {
            continue;
        };
        let solution = solver.solve(qp.instance()).unwrap();
        assert!(solution.x.iter().chain(&solution.y).all(|entry| entry.is_finite()));
        assert_ne!(solution.status, Status::PrimalInfeasible, "{p} {q} {a}");
        assert!(solution.status != Status::Solved || qp.error(solution) <= 1e-6, "{p} {q} {a}");
    }
}
