//! Each error names its cause.

use km_cone::{ConeDataset, ConeProblem, ConeSolver, Cones, Matrix, Settings, Status};

#[test]
fn a_bad_file_names_its_key() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("bad.json");
    for (keys, words) in [
        (r#""b": [1, 0, 0], "cone_second_order": [2]"#, "2 for `cone_second_order`"),
        (r#""b": [1, 0, 0], "cone_second_order": [3, 0]"#, "cone_second_order"),
        (r#""b": [1, 0, 0], "cone_nonnegative": -3"#, "cone_nonnegative"),
        (r#""b": [1, 0, 0], "cone_zero": 2.5"#, "cone_zero"),
        (r#""b": [1, 0, 0], "cone_zero": [1, 2]"#, "cone_zero"),
        (r#""b": [1, 0, 0], "cone_power": [1]"#, "`cone_power`: entry 0: it is 1"),
        (r#""b": [1, 0, 0], "cone_power": [NaN]"#, "between 0 and 1"),
        (r#""b": [1, 0, 0], "cone_power": [0.5, 0.5]"#, "6 for `cone_power`"),
        (r#""b": [1, 0, 0], "cone_semidefinite": [2001]"#, "cone_semidefinite"),
        (r#""b": [1, 0, 0], "cone_exponential": 1e18"#, "cone_exponential"),
        (r#""b": [1, NaN, 0], "cone_exponential": 1"#, "b is NaN"),
        (r#""b": [1, 0], "cone_exponential": 1"#, "`b`"),
    ] {
        std::fs::write(&path, format!(r#"{{"A": [[0], [1], [2]], "q": [1], {keys}}}"#)).unwrap();
        let message = ConeDataset::load(&path).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn a_solver_refuses_bad_data_and_goes_on() {
    let (a, cones) =
        (Matrix::from_rows(2, 1, &[0.0, 1.0]).unwrap(), Cones::default().with_second_order([2]));
    let problem = ConeProblem::new(None, a.clone(), cones.clone()).unwrap();
    let mut solver = ConeSolver::new(&problem, Settings::default()).unwrap();
    for (q, b, words) in [
        (&[f64::NAN][..], &[1.0, 0.0][..], "NaN"),
        (&[1.0], &[f64::INFINITY, 0.0], "b is inf"),
        (&[1.0], &[1.0], "b "),
        (&[], &[1.0, 0.0], "q "),
    ] {
        let message = solver.solve(q, b).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
    assert!(
        solver
            .start_from(&[0.0], &[0.0; 2], &[f64::NAN; 2])
            .unwrap_err()
            .to_string()
            .contains("start's s")
    );
    assert_eq!(solver.solve(&[1.0], &[1.0, 0.0]).unwrap().status, Status::Solved);

    let concave = ConeProblem::new(Matrix::from_rows(1, 1, &[-1.0]).ok(), a, cones);
    let refusal = concave.and_then(|problem| ConeSolver::new(&problem, Settings::default()));
    assert!(refusal.unwrap_err().to_string().contains("not convex"));
}
