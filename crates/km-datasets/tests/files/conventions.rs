//! The keys of PIQP, ProxQP, SciPy's `milp` and the cone solvers, and the keys that no solver has.

use crate::{assert_fails, assert_refused, assert_warns, dense, read, read_any};
use std::f64::consts::SQRT_2;

/// An equality, a range and bounds.
const OURS: &str = r#"{"P": [[2, 0], [0, 4]], "q": [1, 2], "A": [[1, 2], [3, 4], [1, 0], [0, 1]],
    "l": [5, 6, 0, -1], "u": [5, 7, 8, 9]}"#;

#[test]
fn piqp_and_proxqp_have_equalities_beside_ranges() {
    let values = "[[2,0],[0,4]] [1,2] [[1,2]] [5] [[3,4]] [6] [7] [0,-1] [8,9]";
    for keys in [
        "P c A b G h_l h_u x_l x_u",
        "P c A b G h_l h x_lb x_ub",
        "H g A b C l u l_box u_box",
        "H g A b C l u lb ub",
    ] {
        let pairs = keys.split(' ').zip(values.split(' ')).map(|(key, x)| format!("{key:?}: {x}"));
        let object = format!("{{{}}}", Vec::from_iter(pairs).join(", "));
        assert_eq!(read(&object), read(OURS), "{keys}");
        assert_eq!(read(format!(r#"{{"qp": {object}}}"#)), read(OURS));
    }
    let alone = read(r#"{"H": 1, "g": 1, "A": 1, "b": 3}"#);
    assert_eq!(alone.instances.get(0).unwrap().l, [3.0]);
    assert_warns(&alone, "as in ProxQP");
    let no_equality = r#"{"H": 1, "g": 1, "A": null, "b": null, "C": 2, "l": 3, "u": 4}"#;
    assert_eq!(read(no_equality), read(r#"{"P": 1, "q": 1, "A": 2, "l": 3, "u": 4}"#));
}

#[test]
fn milp_has_nonnegative_variables_unless_it_has_bounds() {
    let lower = |rest: &str| {
        let dataset = read(format!(r#"{{"c": [1, 2], {rest}}}"#));
        (dataset.instances.get(0).unwrap().l.to_vec(), dataset.warnings.concat().contains("milp"))
    };
    let nested = r#""constraints": {"A": [[1, 1]], "lb": 1, "ub": 3}"#;
    for rows in [r#""A": [[1, 1]], "b_l": [1], "b_u": [3]"#, nested] {
        let with = |bounds: &str| lower(&format!(r#"{rows}, "bounds": {bounds}"#));
        assert_eq!(lower(rows), (vec![1.0, 0.0, 0.0], true));
        assert_eq!(with(r#"{"lb": [4, 5], "ub": 9}"#), (vec![1.0, 4.0, 5.0], false));
        assert_eq!(with("[[4, 5], [8, 9]]"), (vec![1.0, 4.0, 5.0], true));
    }
}

#[test]
fn matlab_takes_the_symmetric_part_of_h_and_a_triangle_warns_of_that() {
    for (h, mean) in [("[[2, 1.5], [0.5, 4]]", 1.0), ("[[2, 1], [0, 4]]", 1.0)] {
        let dataset = read(format!(r#"{{"H": {h}, "f": [-1, -1]}}"#));
        assert_eq!(dense(dataset.problem.p()), [[2.0, mean], [mean, 4.0]]);
        assert_warns(&dataset, "(H + Hᵀ)/2");
    }
    assert!(read(r#"{"H": [[2, 1], [1.0000001, 4]], "f": [1, 1]}"#).warnings.is_empty());
}

/// For one variable, the numbers from 1 to `count` as a matrix and as its right side.
fn rows(matrix: &str, side: &str, count: usize) -> String {
    let (column, vector) = (Vec::from_iter((1..=count).map(|k| [k])), Vec::from_iter(1..=count));
    format!(r#""{matrix}": {column:?}, "{side}": {vector:?}"#)
}

#[test]
fn the_cones_of_scs_are_found_wherever_they_are() {
    let (data, sizes) =
        (rows("A", "b", 12) + r#", "c": [1]"#, r#""l": 2, "q": [3], "s": 2, "ep": 1"#);
    let ours = r#""cone_zero": 1, "cone_nonnegative": 2, "cone_second_order": 3,
        "cone_semidefinite": 2, "cone_exponential": 1"#;
    let ours = read_any(format!("{{{data}, {ours}}}")).unwrap();
    for text in [
        format!(r#"{{"data": {{{data}}}, "K": {{"f": 1, {sizes}, "p": [], "ed": 0}}}}"#),
        format!(r#"{{"p": {{"cone": {{"z": 1, {sizes}}}, "data": {{{data}}}}}}}"#),
        format!(r#"{{{data}, "dims": {{"z": 1, {sizes}}}}}"#),
        format!(r#"{{{data}, "z": 1, {sizes}}}"#),
        format!(r#"{{{data}, "K_z": 1, "K_l": 2, "K_q": [0, 3], "K_s": [2], "K_ep": 1}}"#),
    ] {
        assert_eq!(read_any(&text).unwrap(), ours, "{text}");
    }
    for (cones, words) in [
        (r#"{"l": 9, "ed": 1}"#, "key `K.ed`: it gives dual exponential cones"),
        (r#"{"l": 9, "p": [-0.5]}"#, "dual power cones are not supported"),
        (r#"{"l": 10, "bl": [0], "bu": [1]}"#, "key `K.bu`: it gives a box cone"),
        (r#"{"l": 9, "e": 1}"#, "key `K.e`: it gives cones of another solver"),
        (r#"{"l": 1}"#, "take 1 rows, but `A` has 12: they are cones of b − Ax as in SCS"),
        (r#"{"s": 1e300}"#, "key `K.s`: a cone's size"),
        (r#""l=12""#, "key `K` gives cones"),
        (r#"{"pow": [0.5]}"#, "key `K.pow` gives cones"),
    ] {
        assert_fails(read_any(format!(r#"{{{data}, "K": {cones}}}"#)), words);
    }
    let bare = |cones: &str| read_any(format!(r#"{{{data}, "P": 1, {cones}}}"#));
    assert_eq!(bare(r#""s": [3, 3]"#).unwrap().cones.unwrap().semidefinite, [3, 3]);
    assert_eq!(bare(r#""l": 6, "p": [0.5, 0.2]"#).unwrap().cones.unwrap().power, [0.5, 0.2]);
    assert_fails(bare(r#""ed": 4"#), "key `ed`: it gives dual exponential cones");
}

#[test]
fn the_rows_of_cvxopt_and_ecos_are_put_in_our_layout() {
    let text =
        |rest: &str| format!(r#"{{"c": [1], {}, "A": 20, "b": 20, {rest}}}"#, rows("G", "h", 10));
    let dims = r#""dims": {"l": 1, "q": [2], "s": [2], "e": 1}"#;
    let dataset = read_any(text(dims)).unwrap();
    let expected = [20.0, 1.0, 2.0, 3.0, 4.0, 5.0 * SQRT_2, 7.0, 8.0, 10.0, 9.0];
    assert_eq!(dense(dataset.problem.a()).concat(), expected);
    assert_eq!(dataset.instances.get(0).unwrap().u, expected);
    assert_eq!(dataset.cones.unwrap().lists(), [[1], [1], [2], [2], [1]]);

    assert_eq!(read(text(r#""dims": {"l": 10, "q": [], "s": []}"#)), read(text(r#""r": 0"#)));
    assert_fails(read_any(text(&format!(r#"{dims}, "lb": 0"#))), "key `lb`: beside `dims`");
    assert_fails(read_any(text(r#""dims": {"l": 7, "s": [2]}"#)), "take 11 rows, but `G` has 10");
    assert_fails(read_any(text(r#""dims": [7, 3]"#)), "key `dims` is not read");
}

#[test]
fn a_key_that_looks_like_constraints_is_refused_by_name() {
    for (rest, key) in [
        (r#""upper": 1"#, "`upper` is not read"),
        (r#""lb": 0, "x_l": [1, 1]"#, "`x_l` is not read"),
        (r#""stateBounds": [0, 1, 2]"#, "`stateBounds` is not read"),
        (r#""G": [[1, 1]]"#, "`G` is not read"),
        (r#""E": [[1, 1]], "e": [1]"#, "`E` is not read"),
        (r#""A2": [[1, 1]]"#, "`A2` is not read"),
        (r#""b": [1, 2, 3, 4]"#, "`b` is not read"),
        (r#""x_hi": [1, 1]"#, "`x_hi` is not read"),
        (r#""M": [[1, 1], [1, 2], [1, 3]], "w": [1, 2, 3]"#, "`M`, with `w`, is not read"),
        (r#""M_indptr": [0, 1, 2], "M_data": [1, 1], "w": [1]"#, "`M_indptr`, with `w`,"),
        (r#""constraints": [{"A": [[1, 1]], "ub": 1}]"#, "`constraints` is not read"),
        (r#""more": {"G": [[1, 1]], "h": [1]}"#, "`more.G` is not read"),
        (r#""K": {"q": [4]}"#, "`K.q` gives cones"),
    ] {
        assert_refused(OURS.replace('}', &format!(", {rest}}}")), key);
    }
}

#[test]
fn answers_and_notes_only_get_a_warning() {
    let family = OURS.replace("[1, 2], \"A\"", "[[1, 2], [3, 4], [5, 6]], \"A\"");
    let notes = r#", "x_ref": [[1, 2], [3, 4], [5, 6]], "obj_ref": [1, 2, 3], "x0": [0, 0], "z_lb": [0, 0],
        "features": [[1, 2], [3, 4], [5, 6]], "score": [1, 2, 3], "n_eq": 1, "max_iter": 9, "K_p": 2,
        "constraint_names": ["a", "b"], "dims": {"n": 2, "m": 4}, "settings": {"upper": 1}, "G": null,
        "upper_info": 1, "Sigma": [[1, 0], [0, 1]], "mu": [1, 2]}"#;
    let dataset = read(family.replace('}', notes));
    assert_eq!((dataset.instances, dataset.warnings.len()), (read(family).instances, 16));
}
