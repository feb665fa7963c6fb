//! CPLEX's LP format.

use crate::{INF, assert_refused, dense, encodings, read};

pub const PLAN: &str = "\\ A comment
Maximize
 gain: 3 x + 2 y[1,-2] - z + 5 + [ - 2 x ^ 2 + 2 x * z - 4 z^2 ] / 2
Subject To
 wood: x + y[1,-2]
   + 1 <= 5
 -1 <= 2x - 1e1z <= 3
 end: y[1,-2] + y[1,-2] = 2
Bounds
 z free
 -inf <= y[1,-2] <= 4
End
";

#[test]
fn every_part_is_read() {
    let dataset = read(PLAN);
    assert_eq!(dense(dataset.problem.p()), [[2.0, 0.0, -1.0], [0.0; 3], [-1.0, 0.0, 4.0]]);
    let rows =
        [[1.0, 1.0, 0.0], [2.0, 0.0, -10.0], [0.0, 2.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];
    assert_eq!(dense(dataset.problem.a()), rows);
    let instance = dataset.instances.get(0).unwrap();
    assert_eq!((instance.q, instance.r, dataset.maximize), (&[-3.0, -2.0, 1.0][..], -5.0, true));
    assert_eq!([instance.l, instance.u], [[-INF, -1.0, 2.0, 0.0, -INF], [4.0, 3.0, 2.0, INF, 4.0]]);
    assert_eq!(dataset.names.rows, ["wood", "c2", "end", "x (bound)", "y[1,-2] (bound)"]);
}

#[test]
fn every_spelling_and_encoding_reads_alike() {
    for (from, to) in [
        ("\\ A comment", "\\* two\nlines *\\"),
        ("\\ A comment\nMaximize\n gain:", "max"),
        ("Subject To\n", "s.t. "),
        ("Bounds", "bound"),
        ("3 x", "+\n3\n*\nx"),
        ("[ - 2 x ^ 2 + 2 x * z - 4 z^2 ] / 2", "[z*x]-[2 x*x+4z ^2]/2"),
        ("-1 <= 2x - 1e1z <= 3", "3 => 2 x - 10. z > -1"),
        ("z free", "z >= -1e30"),
        ("-inf <= y[1,-2] <= 4", "4 >= y[1,-2]\n y[1,-2] >= - Infinity"),
        ("End", "bin\ngen\nSemi-Continuous\nsos\nend\nanything"),
    ] {
        assert_eq!(read(PLAN.replace(from, to)), read(PLAN), "{to}");
    }
    let with_keyword = PLAN.replace("Maximize", "max").replace('z', "gen");
    for bytes in
        encodings(PLAN).into_iter().chain([PLAN.to_uppercase().into(), with_keyword.into()])
    {
        assert_eq!(read(bytes), read(PLAN));
    }
}

#[test]
fn an_objective_and_a_row_may_be_empty() {
    let dataset = read("min\nobj:\nst\n a: >= -1\n b: 0 >= -2\n x >= 3\nend");
    assert_eq!(dense(dataset.problem.a()), [[0.0], [0.0], [1.0], [1.0]]);
    assert_eq!(dataset.instances.get(0).unwrap().l, [-1.0, -2.0, 3.0, 0.0]);
}

#[test]
fn faults_name_their_line_and_their_row_or_column() {
    for (from, to, words) in [
        ("End", "", "without End"),
        ("End", "Generals\n x\nEnd", "line 13: the section with `x` declares integer"),
        ("End", "SOS\n s: S1:: x:1\nEnd", "special ordered sets"),
        ("End", "General Constraints\n r: x = ABS ( z )\nEnd", "general constraints"),
        ("+ 1 <=", "+ [ x^2 ] <=", "line 6: row `wood`: quadratic constraints"),
        ("<= 5", "<= 5 z", "row `wood`: expected the end of the line"),
        ("<= 5", "<= z", "row `wood`: expected a number, but found `z`"),
        ("= 2\n", "= 1 -> x <= 1\n", "indicator constraints"),
        ("<= 3", ">= 3", "both be <="),
        ("z free", "z <= -1", "column `z`: lower bound 0 exceeds upper bound -1"),
        ("z^2", "z^3", "a square or a product"),
        ("/ 2", "/ 0", "divided by 0"),
        ("3 x", "inf x", "a finite number"),
        ("+ 2 y[1,-2]", "2 y[1,-2]", "line 3: expected +, - or Subject To"),
    ] {
        assert_refused(PLAN.replace(from, to), words);
    }
}
