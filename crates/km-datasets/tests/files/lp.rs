//! CPLEX's LP format.

use crate::{INF, assert_refused, assert_warns, dense, encodings, read};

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
        ("[ - 2 x ^ 2 + 2 x * z - 4 z^2 ] / 2", "[2z*x]/2-[2 x*x+4z ^2]/2"),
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

const GUROBI: &str = "\\ Model m\n\\ LP format - for model browsing. Use MPS format.\n";

fn program(cost: &str, rest: &str) -> String {
    format!("Minimize\n obj: {cost}\nSubject To\n {rest}\nEnd\n")
}

#[test]
fn a_writer_that_signs_its_files_may_use_any_name() {
    let body = "Minimize\n  NAME + 2 y + [ 2 NAME ^2 + 2 NAME * y + 4 y ^2\n   ] / 2\nSubject To\n \
        NAME: - NAME + y >= -1\nBounds\n NAME <= 4\n -infinity <= y <= inf\nEnd\n";
    let plain = read(body.replace("NAME", "x"));
    let names =
        "gen-1 y-1 a+b s+ 2x 2y 1-2 E+1 inf st bounds end free a*b a<b a] (a -a a\\b x[1,-2]";
    for name in names.split(' ') {
        let dataset = read(format!("{GUROBI}{}", body.replace("NAME", name)));
        assert_eq!(dataset, plain, "{name}");
        assert_eq!(dataset.names.columns, [name, "y"]);
    }
    let pulp =
        "\\* m *\\\nMinimize\nOBJ: 2x + inf\nSubject To\n1c: 2x - inf >= 1\nBounds\n 1 <= inf\nEnd";
    assert_eq!(read(pulp).names.columns, ["2x", "inf"]);
    assert_refused(format!("{GUROBI}{}", program("x + y", "c: x-y >= 1")), "`x-y` may be one name");
}

#[test]
fn the_habits_of_other_files_tell_names_from_terms() {
    for (cost, row, columns, warning) in [
        ("2 gen-1 + 3 gen-2", "gen-1 + gen-2 >= 10", "gen-1 gen-2", "as one name"),
        ("2 gen-1+x", "gen-1+x>=10", "gen x", "a constant on the left"),
        ("2 gen-1", "gen-1>=10", "gen-1", "as one name"),
        ("-2 a-b + c", "a-b + c <= 1", "a-b c", "as one name"),
        ("x", "x + s+ - s- >= 1", "x s+ s-", "as one name"),
        ("x + x+ + x-", "x+ - x- + x >= 1", "x x+ x-", "as one name"),
        ("x + 2 y", "x-y >= 1", "x y", "as terms"),
        ("x + 2 y", "x-y>=1", "x y", ""),
        ("x+y", "x+y >= 1", "x y", ""),
        ("x+y", "x-y >= 1", "x y", ""),
        ("2x+3y", "2x+3y >= 6", "x y", ""),
        ("2x + 3y", "2x + 3y >= 6", "x y", ""),
        ("3 x+ -2 y", "x+ -y >= 1", "x y", ""),
    ] {
        let dataset = read(program(cost, &format!("max-flow: {row}")));
        assert_eq!(dataset.names.columns.join(" "), columns, "{cost}");
        assert_eq!(dataset.names.rows[0], "max-flow");
        assert_eq!(dataset.warnings.is_empty(), warning.is_empty(), "{:?}", dataset.warnings);
        assert!(dataset.warnings.concat().contains(warning), "{:?}", dataset.warnings);
    }
    for (cost, rest, words) in [
        ("z", "c: x-y + z >= 1", "`x-y` may be one name"),
        ("x-y + x + y", "c: x-y >= 1", "`x-y` may be one name"),
        ("x*y + x", "c: x*y >= 1", "found `*`"),
        ("2x + y", "c: x + y >= 1\nBounds\n 2x <= 4", "found `2`"),
        ("x + y", "c: x >= 1\nBounds\n x+y <= 4", "found `+`"),
        ("gen-1 + x", "c: gen-1 >= 1\nGenerals\n gen-1", "declares integer"),
        ("x + bin", "c: x + bin >= 1\nGenerals\nbin", "`bin` declares integer"),
    ] {
        assert_refused(program(cost, rest), words);
    }
}

#[test]
fn what_other_readers_take_otherwise_gets_a_warning() {
    let no_half = read(program("- 4 x + [ 2 x ^ 2 ]", "c: x <= 10"));
    assert_eq!(dense(no_half.problem.p()), [[4.0]]);
    assert_warns(&no_half, "no `/ 2`");
    for (rest, words) in [
        ("c: x + 2 <= 10", "a constant on the left"),
        ("c: x <= 10\nBounds\n x <= 1\n x free", "`free` removes"),
        ("c: x <= 10\nUser Cuts\n d: x <= 5\n e: x <= 6", "user cuts"),
        ("c: x <= 10\nEnd\nBounds\n x <= 1", "after End"),
    ] {
        assert_warns(&read(program("x", rest)), words);
    }
}

#[test]
fn lazy_constraints_are_rows() {
    for header in ["Lazy Constraints", "Lazy Constraints 2"] {
        let lazy = program("x", &format!("c: x <= 10\n{header}\n 2 x <= 5"));
        assert_eq!(read(lazy), read(program("x", "c: x <= 10\n 2 x <= 5")));
    }
}
