//! The keys of other solvers.

use crate::{INF, assert_refused, dense, read};

/// Two inequalities, one equality, and bounds on the second variable, as the rows of `A`.
const OURS: &str = r#"{"P": [[2, 0], [0, 4]], "q": [1, 2], "A": [[1, 2], [3, 4], [5, 6], [0, 1]],
    "l": [null, null, 9, -1], "u": [7, 8, 9, 1]}"#;

fn spelled(keys: &str) -> String {
    let values = [
        "[[2, 0], [0, 4]]",
        "[1, 2]",
        "[[1, 2], [3, 4]]",
        "[7, 8]",
        "[5, 6]",
        "9",
        "[null, -1]",
        "[null, 1]",
    ];
    let pairs = keys.split(' ').zip(values).map(|(key, value)| format!(r#""{key}": {value}"#));
    format!("{{{}}}", Vec::from_iter(pairs).join(", "))
}

#[test]
fn each_convention_states_the_same_problem() {
    for keys in [
        "H f A b Aeq beq lb ub",
        "P c A_ub b_ub A_eq b_eq x_l x_u",
        "H g Aineq bineq Aeq beq xmin xmax",
    ] {
        assert_eq!(read(spelled(keys)), read(OURS), "{keys}");
    }
    let qpsolvers = read(spelled("P q G h A b lb ub"));
    assert_eq!(dense(qpsolvers.problem.a()), [[5.0, 6.0], [1.0, 2.0], [3.0, 4.0], [0.0, 1.0]]);
    let instance = qpsolvers.instances.get(0).unwrap();
    assert_eq!([instance.l, instance.u], [[9.0, -INF, -INF, -1.0], [9.0, 7.0, 8.0, 1.0]]);
}

#[test]
fn a_with_b_is_refused_where_the_other_keys_do_not_decide() {
    for keys in ["P f A b", "H q A b", "P q A b Aeq beq", "H f G h A b"] {
        assert_refused(spelled(keys), "the other keys do not decide");
    }
    assert_refused(r#"{"c": [1], "A": [[1]], "b": [1]}"#, "do not decide");
    assert_refused(r#"{"q": [1], "A": [[1]], "b": [1], "sense": "<"}"#, "neither min nor max");
    assert_refused(r#"{"q": [1], "A": [[1]], "b": [1], "cones": {"l": 1}}"#, "gives cones");
}

#[test]
fn a_sparse_g_joins_the_rows_of_a_and_bounds_may_vary_by_instance() {
    let dataset = read(
        r#"{"q": [1, 1], "A": [[1, -1]], "l": [0], "G_data": [2, 3], "G_indices": [0, 0],
            "G_indptr": [0, 1, 2], "G_shape": [1, 2], "h": [[1], [2]], "ub": [[5, null], [null, null]]}"#,
    );
    assert_eq!(dense(dataset.problem.a()), [[1.0, -1.0], [2.0, 3.0], [1.0, 0.0]]);
    assert_eq!(dataset.problem.p().nnz(), 0);
    let sides = Vec::from_iter(dataset.instances.iter().map(|instance| [instance.l, instance.u]));
    assert_eq!(sides, [[[0.0, -INF, -INF], [INF, 1.0, 5.0]], [[0.0, -INF, -INF], [INF, 2.0, INF]]]);
}

#[test]
fn scipys_bounds_are_pairs_and_by_default_nonnegative() {
    let sides = |rest: &str| {
        let dataset = read(format!(r#"{{"c": [1, 1], "A_ub": [[1, 1]], "b_ub": [4]{rest}}}"#));
        let instance = dataset.instances.get(0).unwrap();
        ([&instance.l[1..], &instance.u[1..]].concat(), dataset.warnings.len())
    };
    assert_eq!(sides(""), (vec![0.0, 0.0, INF, INF], 1));
    assert_eq!(sides(r#", "bounds": [null, 3]"#), (vec![-INF, -INF, 3.0, 3.0], 0));
    assert_eq!(sides(r#", "bounds": [[1, 2], [3, null]]"#), (vec![1.0, 3.0, 2.0, INF], 0));
    assert_eq!(sides(r#", "bounds": [null, null]"#), (vec![], 0));
}

#[test]
fn a_sense_is_honoured_and_integers_are_refused() {
    let with = |rest: &str| format!(r#"{{"P": [[-2]], "q": [1], "r": 3, {rest}}}"#);
    for rest in [r#""sense": "Maximize""#, r#""sense": -1"#, r#""maximize": true"#] {
        let dataset = read(with(rest));
        let instance = dataset.instances.get(0).unwrap();
        assert!(dataset.maximize && dataset.warnings[0].contains("maximised"));
        assert_eq!([dataset.problem.p().get(0, 0), instance.q[0], instance.r], [2.0, -1.0, -3.0]);
    }
    for rest in [
        r#""sense": "min""#,
        r#""integrality": [0.0, false]"#,
        r#""intcon": []"#,
        r#""vtype": "CC""#,
    ] {
        let dataset = read(with(rest));
        assert!(!dataset.maximize && dataset.warnings.is_empty(), "{rest}");
    }
    for (key, value) in [("integrality", "[0, 1]"), ("intcon", "2"), ("vtype", r#""CB""#)] {
        assert_refused(
            with(&format!(r#""{key}": {value}"#)),
            &format!("key `{key}`: it declares integer"),
        );
    }
}

#[test]
fn every_key_that_is_not_read_is_named_once() {
    let dataset =
        read(OURS.replace('}', r#", "H": "a note", "c": {}, "b": [1], "G": [[1]], "c": 2}"#));
    assert_eq!(dataset.problem, read(OURS).problem);
    assert_eq!(dataset.warnings, ["G", "H", "b", "c"].map(|key| format!("key `{key}` is ignored")));
}

#[test]
fn what_may_be_a_part_of_the_problem_is_not_left_out() {
    assert_refused(r#"{"P": [[1]], "q": [1], "G": [[1]], "name": 1}"#, "`G`, `name` are not read");
    assert_refused(
        r#"{"Q": [[1]], "q": [1]}"#,
        "`P` is missing: a problem has P, A, q, l and u, and `Q`",
    );
    assert_refused(r#"{"P": [[1]], "q": [1], "l": [0], "u": [1]}"#, "key `A` is missing");
    assert_refused(r#"{"q": [1], "A": [[1]], "lb": [0]}"#, "key `u` is missing");
    assert_refused(r#"{"q": [1], "G": [[1]], "h": []}"#, "key `h` is missing");
    assert_refused(r#"{"q": [1], "G": [[1]], "h": [NaN]}"#, "key `h`: instance 0, row 0");
    assert_refused(r#"{"q": [1, 1], "lb": [0, 2], "ub": 1}"#, "key `lb`: instance 0, variable 1");
}

#[test]
fn matrices_may_be_stacks_and_are_saved_as_such() {
    let text = r#"{"P": [[[2, 0], [0, 2]], [[2, 1], [0, 4]]], "q": [1, 1], "lb": [0, null], "u": 1,
        "A_data": [[1, 0, 0], [3, 4, 0]], "A_indices": [0, 0, 1], "A_indptr": [0, 1, 3], "A_shape": [2, 2]}"#;
    let (dataset, folder) = (read(text), tempfile::tempdir().unwrap());
    assert_eq!((dataset.problem.p().nnz(), dataset.problem.a().nnz()), (4, 4));
    dataset.save(folder.path().join("a.npz")).unwrap();
    for dataset in [km_datasets::Dataset::load(folder.path().join("a.npz")).unwrap(), dataset] {
        let second = dataset.instances.get(1).unwrap();
        let own = dataset.problem.updated(second.p, second.a).unwrap();
        assert_eq!(dense(own.p()), [[2.0, 1.0], [1.0, 4.0]]);
        assert_eq!(dense(own.a()), [[3.0, 4.0], [0.0, 0.0], [1.0, 0.0]]);
        assert_eq!(dense(dataset.problem.a())[0], [1.0, 0.0]);
    }
    assert_refused(
        text.replace("[1, 1]", "[[1, 1], [1, 1], [1, 1]]"),
        "P holds 2 instances, but q holds 3",
    );
    assert_refused(text.replace("[0, 4]", "[0, NaN]"), "key `P`: instance 1: row 1, column 1");
    assert_refused(text.replace("[0, 4]", "[2, 4]"), "instance 1: P is neither symmetric");
}
