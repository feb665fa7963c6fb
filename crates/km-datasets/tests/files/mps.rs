use crate::{INF, assert_refused, assert_warns, dense, encodings, read};

const FREE: &str = "\
* A comment
NAME two words
ROWS
 N cost
 L cap
 N spare
 G need
COLUMNS
 x cost 1 cap 2
 x spare 9
 y cost -3 need 1.5D0
RHS
 rhs cost 7 cap 4
 rhs need 1
BOUNDS
 UP bnd x 5
 FR bnd y
QUADOBJ
 x x 4
 x y 1
 y y 2
ENDATA
";

const FIXED: &str = "\
NAME          SPACES
ROWS
 N  the cost
 L  row 1
 G  row 2
COLUMNS
    x 1       the cost            1.   row 1               2.
    x 2       the cost           -3.   $ a remark
              row 2              1.5
RHS
              the cost            7.   row 1               4.           00000110
              row 2               1.
BOUNDS
 UP           x 1                 5.
 FR           x 2
QUADOBJ
    x 1       x 1                 4.
    x 2       x 1                 1.
    x 2       x 2                 2.
ENDATA
";

#[test]
fn a_free_file_gives_the_program_it_states() {
    let dataset = read(FREE);
    assert_eq!(dense(dataset.problem.p()), [[4.0, 1.0], [1.0, 2.0]]);
    assert_eq!(dense(dataset.problem.a()), [[2.0, 0.0], [0.0, 1.5], [1.0, 0.0]]);
    let instance = dataset.instances.get(0).unwrap();
    assert_eq!((instance.q, instance.r), (&[1.0, -3.0][..], -7.0));
    assert_eq!([instance.l, instance.u], [[-INF, 1.0, 0.0], [4.0, INF, 5.0]]);
}

#[test]
fn fixed_format_allows_spaces_in_names_and_blank_names() {
    assert_eq!(read(FIXED), read(FREE));
    assert_eq!(read(FIXED.replace("\n        ", "\n\t")), read(FREE));
    assert_eq!(read(FIXED.replace("x 1", "é 1")), read(FREE));
}

#[test]
fn every_spelling_reads_alike() {
    let spellings = [
        FREE.to_lowercase(),
        FREE.to_uppercase(),
        FREE.replace(' ', "\t"),
        FREE.to_uppercase().replace("\n ", "\n"),
        FREE.replace('\n', "\n  "),
        FREE.replace(" rhs ", " ").replace(" bnd ", " "),
        FREE.replace("FR bnd y", "FR y 0"),
        FREE.replace("NAME two words\n", ""),
        FREE.replace("QUADOBJ", "QMATRIX\n y x 1"),
        FREE.replace("QUADOBJ", "QSECTION cost"),
        FREE.replace("QUADOBJ", "ENDATA\nNAME again\nQUADOBJ"),
        FREE.replace("BOUNDS", "RANGES\nBOUNDS"),
        FREE.replace("spare 9", "spare 9 $remark of many words").replace("N cost", "N cost $ z"),
        FREE.replace("cap", "$cap").replace(" x", " $x"),
        FREE.replace("ROWS", "OBJSENSE\n MIN\nOBJNAME cost\nROWS\n N first"),
    ];
    for bytes in spellings.map(Vec::from).into_iter().chain(encodings(FREE)).chain(encodings(FIXED))
    {
        assert_eq!(read(&bytes), read(FREE), "{}", String::from_utf8_lossy(&bytes));
    }
}

/// The bounds of the one row, and of the variable if it has any.
fn bounds(row: &str, sections: &str) -> Vec<(f64, f64)> {
    let text = format!("ROWS\n {row} r\nCOLUMNS\n x r 1\nRHS\n b r 10\n{sections}\nENDATA");
    let instances = read(text).instances;
    let instance = instances.get(0).unwrap();
    instance.l.iter().copied().zip(instance.u.iter().copied()).collect()
}

#[test]
fn a_range_extends_each_row_type_in_its_own_direction() {
    for (row, range, expected) in [
        ("L", 3, (7.0, 10.0)),
        ("L", -3, (7.0, 10.0)),
        ("G", 3, (10.0, 13.0)),
        ("G", -3, (10.0, 13.0)),
        ("E", 3, (10.0, 13.0)),
        ("E", -3, (7.0, 10.0)),
        ("L", 0, (10.0, 10.0)),
    ] {
        assert_eq!(bounds(row, &format!("RANGES\n s r {range}"))[0], expected);
    }
}

#[test]
fn each_continuous_bound_type_has_its_usual_meaning() {
    for (lines, expected) in [
        ("", Some((0.0, INF))),
        (" LO b x -2", Some((-2.0, INF))),
        (" UP b x 0", Some((0.0, 0.0))),
        (" UP b x -2", Some((-INF, -2.0))),
        (" UP b x -2\n LO b x -5", Some((-5.0, -2.0))),
        (" FX b x 3", Some((3.0, 3.0))),
        (" UP b x 3\n MI b x", Some((-INF, 3.0))),
        (" UP b x 3\n PL b x", Some((0.0, INF))),
        (" MI b x", None),
        (" FR b x", None),
        (" LO b x -1e30\n UP b x +Inf", None),
    ] {
        assert_eq!(bounds("E", &format!("BOUNDS\n{lines}")).get(1).copied(), expected, "{lines}");
    }
}

#[test]
fn a_maximum_becomes_the_minimum_of_the_negated_cost() {
    for sense in ["OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE", "objsense\nmax"] {
        let dataset = read(FREE.replace("ROWS", &format!("{sense}\nROWS")));
        let instance = dataset.instances.get(0).unwrap();
        assert_eq!((dataset.maximize, instance.q, instance.r), (true, &[-1.0, 3.0][..], 7.0));
        assert_eq!(dense(dataset.problem.p()), [[-4.0, -1.0], [-1.0, -2.0]]);
    }
}

#[test]
fn faults_name_their_line() {
    for (from, to, words) in [
        (" x spare 9", " M 'MARKER' 'INTORG'", "line 10: an INTORG marker declares integer"),
        ("FR bnd", "BV bnd", "line 17: the bound type BV of column `y` declares integer"),
        ("UP bnd", "ui bnd", "integer"),
        ("FR bnd", "XX bnd", "line 17: expected the bound type"),
        ("x spare", "x other", "line 10: row `other` is not declared"),
        ("FR bnd y", "FR b nd y", "line 17: `y` is not a number"),
        ("y y 2", "y x 1", "line 21: QUADOBJ gives `y` and `x` in both orders"),
        ("cap 2", "cap 2,5", "line 9: `2,5` is not a number"),
        ("cap 2", "cap nan", "line 9: `nan` is not a number"),
        ("cap 2", "cap 1e999", "line 9: expected a finite number"),
        ("cap 2", "cap", "line 9: expected a name"),
        ("bnd x 5", "bnd x", "line 16: a number is missing"),
        ("N spare", "L cap", "line 6: row `cap` is declared twice"),
        ("QUADOBJ", "QCMATRIX cap", "line 18: QCMATRIX gives quadratic constraints"),
        ("QUADOBJ", "QSECTION cap", "quadratic constraints"),
        ("QUADOBJ", "QUADRATIC", "line 18: `QUADRATIC` is not a known section"),
        ("QUADOBJ", "QMATRIX\n y x 3", "neither symmetric nor triangular"),
        ("FR bnd y", "LO bnd x 6", "column `x`: lower bound 6 exceeds upper bound 5"),
        ("ROWS", "OBJNAME cap\nROWS", "OBJNAME `cap` is not an N row"),
        ("ENDATA", "", "without ENDATA"),
    ] {
        assert_refused(FREE.replace(from, to), words);
    }
    assert_refused(FIXED.replace("1.5", "1.x"), "line 9: `1.x` is not a number");
}

#[test]
fn no_truncated_file_is_accepted() {
    for text in [FREE, FIXED] {
        for end in 0..text.trim_end().len() {
            assert!(km_datasets::Dataset::from_bytes(&text.as_bytes()[..end]).is_err());
        }
    }
}

#[test]
fn what_other_readers_take_otherwise_gets_a_warning() {
    assert_eq!(read(FREE).warnings, [""; 0]);
    let two_sets = read(FREE.replace("BOUNDS", " other cap 99\nBOUNDS"));
    assert_eq!(two_sets.instances, read(FREE).instances);
    assert_eq!(two_sets.warnings, ["RHS has several sets: only `rhs` is used, and not `other`"]);
    assert!(read(FREE.replace("bnd x 5", "bnd x -5")).warnings[0].contains("column `x`, removes"));
}

#[test]
fn a_column_with_no_linear_term_may_first_appear_after_columns() {
    let late = FREE.replace("QUADOBJ", " UP bnd z 3\nQUADOBJ\n z z 1\n w w 2");
    let (declared, late) = (read(late.replace("RHS", " z cost 0\n w cost 0\nRHS")), read(late));
    assert_eq!((late.problem, late.instances), (declared.problem, declared.instances));
    assert!(late.warnings[0].contains("COLUMNS lacks, such as `z`"));
}

const SMALL: &str = "NAME t
ROWS
 N cost
 N other
 L cap
COLUMNS
 x cost -1 cap 1
 y cost -2 cap 1
RHS
 rhs cap 4
RANGES
 range cap 2
BOUNDS
 UP b x 3
ENDATA";

#[test]
fn pulps_comment_asks_for_a_maximum_unless_objsense_is_given() {
    let marked = read(format!("*SENSE:Maximize\n{SMALL}"));
    assert!(marked.maximize && marked.warnings[0].contains("*SENSE:Maximize"));
    assert_eq!(marked.instances.get(0).unwrap().q, [1.0, 2.0]);
    assert_eq!(read(format!("*SENSE:Minimize\n{SMALL}")), read(SMALL));
    assert_eq!(read(format!("*SENSE:Maximize\nOBJSENSE MIN\n{SMALL}")), read(SMALL));
}

#[test]
fn the_quadratic_terms_of_a_dropped_row_are_dropped_with_it() {
    let dataset =
        read(SMALL.replace("ENDATA", "QSECTION other\n x x 2\nQSECTION cost\n y y 4\nENDATA"));
    assert_eq!(dense(dataset.problem.p()), [[0.0, 0.0], [0.0, 4.0]]);
    assert!(dataset.warnings[0].starts_with("line 15: row `other` is not the objective"));
    let uneven = SMALL.replace("ENDATA", "QMATRIX\n x y 2\n y x 3\nENDATA");
    assert_refused(uneven, "columns `y` and `x`: P is neither symmetric");
}

#[test]
fn a_repeated_entry_gets_a_warning_with_its_line() {
    for (before, line, warning) in [
        (
            "RHS",
            " x cap 5",
            "line 9: the entry of column `x` in row `cap` is repeated, and the entries are summed",
        ),
        ("RANGES", " rhs cap 8", "line 11: the RHS of row `cap` is repeated, and the last is used"),
        (
            "BOUNDS",
            " range cap 1",
            "line 13: the range of row `cap` is repeated, and the last is used",
        ),
        ("ENDATA", " FX b x 1", "line 15: a bound of column `x` is repeated, and the last is used"),
    ] {
        assert_eq!(read(SMALL.replace(before, &format!("{line}\n{before}"))).warnings, [warning]);
    }
    assert!(read(SMALL.replace("ENDATA", " LO b x 1\nENDATA")).warnings.is_empty());
}

#[test]
fn lazy_constraints_and_cuts_are_rows() {
    let with = |header: &str| read(FREE.replace(" G need", &format!("{header}\n G need")));
    assert_eq!([with("LAZYCONS"), with("LAZYCONS 2")], [read(FREE), read(FREE)]);
    assert_eq!(with("USERCUTS").problem, read(FREE).problem);
    assert_warns(&with("USERCUTS"), "user cuts");
}

#[test]
fn glpk_gives_the_constant_its_own_sign() {
    let glpk = |text: &str| read(format!("* Problem:\n* Format:     Free MPS\n*\n{text}"));
    assert_eq!(glpk(FREE).instances.get(0).unwrap().r, 7.0);
    assert_warns(&glpk(FREE), "GLPK");
    assert_eq!(glpk(SMALL), read(SMALL));
}

#[test]
fn a_quadratic_section_that_others_read_otherwise_gets_a_warning() {
    for (from, to, words) in [
        ("QUADOBJ", "QSECTION cost\n y x 1", "QSECTION has both triangles"),
        ("QUADOBJ", "QMATRIX", "QMATRIX has one triangle"),
        (" y y 2", " y y 1\n y y 1", "columns `y` and `y` is repeated, and the entries are summed"),
        (
            "ROWS\n N cost\n L cap\n N spare",
            "OBJNAME cost\nROWS\n N spare\n N cost\n L cap",
            "first N",
        ),
    ] {
        let dataset = read(FREE.replace(from, to));
        assert_eq!(dataset.problem, read(FREE).problem);
        assert_warns(&dataset, words);
    }
}
