//! What must hold for any input to the readers.

use km_datasets::Dataset;
use km_problem::Accuracy;

/// The bytes are refused in one printable line, or hold a problem that the solver's checks accept.
pub fn read(bytes: &[u8]) {
    let Dataset { problem, instances, .. } = match Dataset::from_bytes(bytes) {
        Ok(dataset) => dataset,
        Err(error) => return assert!(!error.to_string().contains(char::is_control), "{error}"),
    };
    let mut mirrored: Vec<_> = problem.p().entries().map(|(i, j, value)| (j, i, value)).collect();
    mirrored.sort_by_key(|&(i, j, _)| (j, i));
    assert!(problem.p().entries().eq(mirrored));
    assert!(!instances.is_empty());
    let (x, y) = (vec![0.0; problem.variables()], vec![0.0; problem.constraints()]);
    for instance in instances.iter().take(4) {
        Accuracy::of(&problem, instance, &x, &y).unwrap();
    }
}
