//! Small problems in which one large number could hide the rest.

use km_qp::{Accuracy, Dataset, Instance, Settings, Solver, Status};

const INFEASIBLE: f64 = f64::INFINITY;
const UNBOUNDED: f64 = f64::NEG_INFINITY;

#[test]
fn each_has_its_exact_objective() {
    for (name, objective) in [
        ("huge_row_hides_violation", 0.0),
        ("huge_row_hides_infeasible", INFEASIBLE),
        ("coefficient_1e9_hides_infeasible", INFEASIBLE),
        ("small_row_missed", 56.25),
        ("row_missed_by_a_third", -49.0),
        ("warm_start_keeps_huge_x", 6.0),
        ("mixed_units_objective_too_high", -90.0),
        ("unbounded_beside_large_cost", UNBOUNDED),
        ("stall_large_penalty", 3.6),
        ("stall_far_box", -300_000_027.0),
        ("stall_mixed_units", 0.0),
    ] {
        let folder = env!("CARGO_MANIFEST_DIR");
        let data = Dataset::load(format!("{folder}/tests/solver/faults/{name}.json")).unwrap();
        let settings = Settings::default().with_warm_start(true);
        let solutions = Solver::new(&data.problem, settings).unwrap().solve_batch(&data.instances);
        let last = solutions.unwrap().pop().unwrap();
        assert!(!matches!(last.status, Status::IterationLimit | Status::Stalled), "{name}");
        let is_near = (last.objective - objective).abs() <= 1e-6 * (1.0 + objective.abs());
        assert!(
            last.objective == objective || is_near && objective.is_finite(),
            "{name}: {last:?}"
        );
    }
}

#[test]
fn each_row_and_column_is_held_to_its_own_terms() {
    let text = r#"{"P": [[0, 0], [0, 0]], "q": [0.001, 1e9], "A": [[0.001, 0], [0, 1]],
                   "l": [0.001, 1e9], "u": [null, null]}"#;
    let Dataset { problem, instances, .. } = Dataset::from_bytes(text.as_bytes()).unwrap();
    let instance: Instance<'_> = instances.get(0).unwrap();
    let of = |x: f64, y: f64| Accuracy::of(&problem, instance, &[x, 1e9], &[y, -1e9]).unwrap();
    assert_eq!(of(1.0, -1.0).worst(), 0.0);
    // The row misses by 0.0005, beside its entry of 0.001 and its value of 0.0005.
    let short = of(0.5, -1.0);
    assert!(short.primal < 1e-12 && (short.row - 1.0 / 3.0).abs() < 1e-9 && !short.within(0.3));
    // The column misses by 0.001, beside its entry and its cost of 0.001 each.
    let idle = of(1.0, 0.0);
    assert!(idle.dual < 1e-11 && (idle.column - 0.5).abs() < 1e-9 && !idle.within(0.4));
}
