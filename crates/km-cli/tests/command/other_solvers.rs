//! Files for other solvers, whose optima are known by hand.

use crate::{Folder, assert_near};

const HYPHEN: &str =
    "Minimize\n obj: 2 gen-1 + 3 gen-2\nSubject To\n demand: gen-1 + gen-2 >= 10\nEnd";
const PLUS: &str = "Minimize\n obj: x\nSubject To\n c: x + s+ - s- >= 1\nEnd";
const NO_HALF: &str = "Minimize\n obj: - 4 x + [ 2 x ^ 2 ]\nSubject To\n c: x <= 10\nEnd";
const GLPK: &str = "* Format:     Free MPS\nNAME\nROWS\n N R0\n G c\nCOLUMNS\n x R0 1 c 1\nRHS\n \
    RHS1 R0 7 c 1\nENDATA";
const LAZY: &str = "ROWS\n N obj\n L c\nLAZYCONS\n L d\nCOLUMNS\n x obj -4 c 1\n x d 1\nRHS\n \
    rhs c 10 d 5\nENDATA";
const BOTH_TRIANGLES: &str = "ROWS\n N obj\nCOLUMNS\n x obj -4\n y obj -4\nQSECTION obj\n x x 2\n \
    x y 0.5\n y x 0.5\n y y 2\nENDATA";
const SCS: &str = r#"{"K": {"l": 2},
    "data": {"P": [[1, 0], [0, 1]], "A": [[1, 0], [0, 1]], "b": [5, 5], "c": [-1, -1]}}"#;
const PIQP: &str = r#"{"P": [[2, 0], [0, 2]], "c": [-4, -4], "G": [[1, 1]], "h_l": [0], "h_u": [1],
    "x_l": [0, 0], "x_u": [5, 5], "A": [[1, -1]], "b": [0]}"#;
const CVXOPT: &str = r#"{"P": [[1, 0], [0, 1]], "q": [-3, -4], "G": [[0, 0], [-1, 0], [0, -1]],
    "h": [1, 0, 0], "dims": {"l": 0, "q": [3], "s": []}}"#;
/// The largest eigenvalue of `[[1, 2], [2, 1]]`. The 9 is above the diagonal, where nothing is read.
const EIGENVALUE: &str =
    r#"{"c": [1], "G": [[-1], [0], [0], [-1]], "h": [-1, -2, 9, -1], "dims": {"s": [2]}}"#;
/// `exp(1) ≤ x`.
const ECOS: &str = r#"{"c": [1], "G": [[0], [-1], [0]], "h": [1, 0, 1], "dims": {"e": 1}}"#;
const MILP: &str = r#"{"c": [1, 2], "A": [[1, 1]], "b_l": [1], "b_u": [3]}"#;
const QUADPROG: &str = r#"{"H": [[2, 1.5], [0.5, 4]], "f": [-1, -1]}"#;

#[test]
fn each_has_the_optimum_that_its_author_meant() {
    for (text, optimum, warns) in [
        (HYPHEN, 20.0, true),
        (PLUS, 0.0, true),
        (NO_HALF, -2.0, true),
        (GLPK, 8.0, true),
        (LAZY, -20.0, false),
        (BOTH_TRIANGLES, -6.4, true),
        (SCS, -1.0, false),
        (PIQP, -3.5, false),
        (CVXOPT, -4.5, false),
        (EIGENVALUE, 3.0, false),
        (ECOS, std::f64::consts::E, false),
        (MILP, 1.0, true),
        (QUADPROG, -2.0 / 7.0, true),
    ] {
        let run = Folder::with("p", text).succeed("solve p --json --eps 1e-8");
        assert_near(&run.column("objective")[0], optimum);
        assert_eq!(run.stderr.starts_with("warning"), warns, "{text}\n{}", run.stderr);
    }
}
