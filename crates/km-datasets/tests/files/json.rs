use crate::{INF, assert_refused, dense, encodings, read};

const FAMILY: &str = r#"{
  "note": {"text": "é \"NaN\" -Infinity", "list": [NaN, {}]},
  "P": [[4, 1], [1, 2.5]],
  "A": [[1, 1], [1, 0], [0, -1e0]],
  "q": [[1, 1], [-1, 2]],
  "l": [1, null, -Infinity],
  "u": [[1, 0.5, Infinity], [2, null, "inf"]],
  "r": 3
}
"#;

#[test]
fn nested_lists_are_read_with_null_and_pythons_infinity_as_no_bound() {
    let dataset = read(FAMILY);
    assert_eq!(dense(dataset.problem.p()), [[4.0, 1.0], [1.0, 2.5]]);
    assert_eq!(dense(dataset.problem.a()), [[1.0, 1.0], [1.0, 0.0], [0.0, -1.0]]);
    let second = dataset.instances.get(1).unwrap();
    assert_eq!((second.q, second.r), (&[-1.0, 2.0][..], 3.0));
    assert_eq!([second.l, second.u], [[1.0, -INF, -INF], [2.0, INF, INF]]);
}

#[test]
fn every_encoding_reads_alike() {
    for bytes in encodings(FAMILY) {
        assert_eq!(read(bytes), read(FAMILY));
    }
    let latin: Vec<u8> = FAMILY.chars().map(|c| c as u8).collect();
    assert_eq!(read(latin), read(FAMILY));
}

#[test]
fn constraints_may_be_empty_or_absent() {
    for rest in ["", r#", "A": [], "l": [], "u": []"#, r#", "A": null, "l": null, "u": null"#] {
        let dataset = read(format!(r#"{{"P": [[1, 0], [0, 1]], "q": [1, 2]{rest}}}"#));
        assert_eq!((dataset.problem.variables(), dataset.problem.constraints()), (2, 0));
    }
}

#[test]
fn faults_name_their_key() {
    for (from, to, words) in [
        ("[1, 2.5]", "[1]", "key `P`: a row has 1 entries, but the first has 2 at line 3"),
        ("[1, 2.5]", "[]", "key `P`: a row has 0 entries"),
        ("[1, 2.5]", "1", "key `P`: numbers and lists are mixed"),
        ("[1, 2.5]", "[[[1]]]", "key `P`: lists are nested"),
        ("2.5", "null", "key `P`: null is allowed only as a bound"),
        ("2.5", "true", "key `P`: invalid type"),
        ("2.5", "\"two\"", "`two` is not a number"),
        ("2.5", "NaN", "key `P`: row 1, column 1: the entry is NaN"),
        ("[-1, 2]", "[-1, Infinity]", "instance 1, variable 1: q is inf"),
        ("[[1, 1], [-1, 2]]", "[1, 1, -1, 2]", "key `q`: the shape is (4,)"),
        ("\"r\": 3", "\"q\": [0, 0]", "key `q`: the key is given twice"),
        ("\"r\": 3", "\"r\": [1, 2, 3]", "q holds 2 instances, but r holds 3"),
        ("3\n}", "3", "truncated"),
        ("3\n}", "3}{}", "trailing characters"),
    ] {
        assert_refused(FAMILY.replace(from, to), words);
    }
}

#[test]
fn deep_nesting_under_an_unknown_key_does_not_overflow_the_stack() {
    let nested = "[".repeat(1 << 20) + &"]".repeat(1 << 20);
    assert_eq!(read(FAMILY.replace("{}", &nested)), read(FAMILY));
}

#[test]
fn numbers_may_be_written_as_json_does_not_allow() {
    for (from, to) in
        [("Infinity", "1e999"), ("Infinity", "inf"), ("0.5", ".5"), ("[4,", "[+4.,"), ("3\n", "03")]
    {
        assert_eq!(read(FAMILY.replace(from, to)), read(FAMILY));
    }
    assert_refused(FAMILY.replace("2.5", "2.5.1"), "key `P`");
}

#[test]
fn an_overlong_list_is_refused_before_its_end() {
    assert_refused(format!(r#"{{"q": [{}"#, "0,".repeat(10_000_002)), "axis is 10000001, above");
}
