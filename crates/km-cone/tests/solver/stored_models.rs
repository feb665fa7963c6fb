//! A model file of version 2. It must keep loading, and keep meaning what it meant.
//!
//! Release 855ad87 trained it and computed the expected values. Never train it again. Beside it in
//! `models/v2` is its problem, with instances that it was not trained on.

use crate::planted::assert_solved;
use km_cone::{ConeDataset, ConeSolver, Settings};
use km_core::linalg::{distance, norm};
use km_perturb::learned::{Model, Predictor};

const FILE: &[u8] = include_bytes!("models/v2/every-cone.safetensors");
const PROBLEM: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/solver/models/v2/every-cone.npz");

#[test]
fn the_file_keeps_its_bytes_and_predicts_the_recorded_start() {
    let model = Model::from_bytes(FILE).unwrap();
    assert!(model.to_bytes() == FILE);

    let (dataset, mut predictor) = (ConeDataset::load(PROBLEM).unwrap(), Predictor::new(model));
    let (q, b) = dataset.instances.iter().next().unwrap();
    assert!(predictor.recognizes(&[q, b].concat()));
    let start = predictor.start().unwrap();
    let found = [start[0], norm(start)];
    assert!(distance(&found, &[-0.747987072735, 3.694880378478]) < 1e-10, "{found:?}");
}

#[test]
fn its_metric_start_and_kept_factors_save_the_work() {
    let ConeDataset { problem, instances, .. } = ConeDataset::load(PROBLEM).unwrap();
    let mut cold = ConeSolver::new(&problem, Settings::default()).unwrap();
    let mut learned = cold.clone().with_model(Model::from_bytes(FILE).unwrap()).unwrap();
    let objectives = [-61.78598, -62.66774, -62.987651, -63.915147];
    assert_eq!(instances.len(), objectives.len());
    for ((q, b), objective) in instances.iter().zip(objectives) {
        let solution = learned.solve(q, b).unwrap();
        assert_solved(&problem, q, b, solution);
        assert!((solution.objective / objective - 1.0).abs() < 1e-5, "{solution:?}");
        // The kept factors leave nothing to factorise.
        assert_eq!(solution.newton_steps, 0);
        assert!(2 * solution.iterations < cold.solve(q, b).unwrap().iterations);
    }
}
