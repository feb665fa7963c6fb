//! Model files of version 2. They must keep loading, and keep meaning what they meant.
//!
//! Release 855ad87 trained them and computed the objectives. Never train them again. Beside each
//! model in `models/v2` is its problem, with instances that it was not trained on.

use km_perturb::learned::Model;
use km_qp::{Dataset, Settings, Solver, Status};

/// One evaluation is enough only if the model names the active rows.
fn assert_one_evaluation_finds(name: &str, objectives: [f64; 4]) {
    let path = format!("{}/tests/solver/models/v2/{name}", env!("CARGO_MANIFEST_DIR"));
    let file = std::fs::read(format!("{path}.safetensors")).unwrap();
    let model = Model::from_bytes(&file).unwrap();
    assert!(model.to_bytes() == file, "{name} is written otherwise");

    let Dataset { problem, instances, .. } = Dataset::load(format!("{path}.npz")).unwrap();
    let mut cold = Solver::new(&problem, Settings::default()).unwrap();
    let mut learned = cold.clone().with_model(model).unwrap();
    for (index, objective) in objectives.into_iter().enumerate() {
        let instance = instances.get(index).unwrap();
        let solution = learned.solve(instance).unwrap();
        assert_eq!((solution.status, solution.iterations), (Status::Solved, 1));
        assert!((solution.objective / objective - 1.0).abs() < 1e-6, "{solution:?}");
        assert!(cold.solve(instance).unwrap().iterations > 2);
    }
}

#[test]
fn one_active_set() {
    assert_one_evaluation_finds("one-set", [59.5101923, 59.2361866, 59.2744899, 59.2404961]);
}

#[test]
fn the_nearest_of_several_active_sets() {
    assert_one_evaluation_finds("nearest-set", [10.6968932, 10.8325365, 11.2417453, 11.0378699]);
}

#[test]
fn a_lookup_of_switches_with_a_metric() {
    assert_one_evaluation_finds(
        "nearest-start",
        [-26.8758299, -26.6247211, -26.2901895, -26.6115128],
    );
}

#[test]
fn a_network_of_switches_for_a_changing_matrix() {
    assert_one_evaluation_finds("changing", [-53.4123701, -52.4404738, -52.8160037, -53.2849302]);
}
