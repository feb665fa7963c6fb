//! Families of quadratic programs: their file formats, and generated [`examples`]. It knows no
//! solver. `km-qp` exports all of it.
//!
//! # QPS and MPS
//!
//! Fixed and free format are told apart by content. In fixed format a name may hold spaces. A set
//! name may be left out in both. Keywords may be in any letter case, and names keep theirs. `*`
//! starts a comment line, and `$` a comment after the fields.
//!
//! | Section | Meaning |
//! |---|---|
//! | `OBJSENSE` | `MIN` or `MAX`, on the same line or the next. Without it, PuLP's first line `*SENSE:Maximize` counts, with a warning |
//! | `OBJNAME` | the objective row; by default the first `N` row. Other `N` rows are dropped |
//! | `LAZYCONS`, `USERCUTS` | more rows, as are Xpress's `DELAYEDROWS` and `MODELCUTS` |
//! | `RHS` | the objective row's entry is `−r` |
//! | `RANGES` | with right side `b` and range `R`: `L` is `[b − abs(R), b]`, `G` is `[b, b + abs(R)]`, and `E` runs from `b` to `b + R` |
//! | `BOUNDS` | `LO`, `UP`, `FX`, `FR`, `MI`, `PL`; the default is `[0, ∞)`, and `MI` leaves the upper bound |
//! | `QUADOBJ`, `QUADS` | each off-diagonal entry of `P` once |
//! | `QMATRIX`, `QSECTION` | all of `P`, or one triangle. That of a dropped row is dropped, with a warning |
//! | `ENDATA` | required, so that a truncated file is noticed |
//!
//! `x` is in the order of `COLUMNS`. `y` has the rows in the order of `ROWS`, and then one entry
//! for each variable with a finite bound. For `MAX` the objective is reported as the maximum, and
//! `y` belongs to the minimisation of the negated cost.
//!
//! Readers disagree on these points, so each gets a warning:
//!
//! - Repeated entries are summed in `COLUMNS` and in `P`, and the last is used in `RHS`, `RANGES` and
//!   `BOUNDS`.
//! - In a file with GLPK's comments at the top, the objective row's `RHS` is `r`, as GLPK means it.
//! - A `QSECTION` with both triangles is read as it is, and a `QMATRIX` with one is mirrored.
//! - `OBJNAME` may choose an `N` row that is not the first.
//! - User cuts are constraints.
//! - A negative `UP` bound on a variable with no lower bound given makes that −∞.
//! - Of several sets in `RHS`, `RANGES` or `BOUNDS`, only the first is used.
//! - A column that first appears in `BOUNDS` or a quadratic section, as HiGHS writes one with no linear
//!   term, is added after the others.
//!
//! Integer and semi-continuous variables, quadratic and cone constraints, special ordered sets and
//! indicators are refused by name.
//!
//! # LP
//!
//! CPLEX's format is read as HiGHS, Gurobi, PuLP and Pyomo write it: an objective with a constant
//! and terms such as `[ 2 x ^ 2 + x * y ] / 2`, rows with one side or two, bounds, and `End`.
//! Keywords may be in any letter case. Variables are in `[0, ∞)` by default, and a negative upper
//! bound does not remove the 0. `x` is in the order of first appearance. `y`, a maximum and what is
//! refused are as for MPS. Lazy constraints and user cuts are rows.
//!
//! A word such as `gen-1`, `s+` or `2x` is one name to Gurobi, and terms to CPLEX:
//!
//! | The file | The word is |
//! |---|---|
//! | has the first comment of Gurobi, HiGHS or Pyomo | a name, whatever it holds. `x-y` written once beside the variables `x` and `y` is refused |
//! | has no spaces around some operators, as in `x-y>=1`, or has `2x` | terms |
//! | has spaces elsewhere, and the word recurs or is numbered, and its parts are no variables | a name, with a warning |
//! | has spaces elsewhere, and the word is written once, and a part is a variable | terms, with a warning |
//! | can be read both ways otherwise | refused |
//!
//! These get a warning too: quadratic terms with no `/ 2`, which count in full, a constant on the left of
//! a row, `free` after an upper bound, user cuts, and sections after `End`.
//!
//! # SDPA
//!
//! The sparse format `.dat-s` states `min cᵀx` subject to `F₁x₁ + … + Fₘxₘ − F₀ ⪰ 0`. It is read as the cone
//! program whose slack is that sum: the diagonal blocks as nonnegative rows, and then the other blocks in
//! their order. Braces, brackets and commas separate fields, and `"` or `*` starts a comment. An entry
//! may be in either triangle, but not in both. Integer variables are refused.
//!
//! # Fuzzing the readers
//!
//! `KM_MUTATIONS=1000000 cargo test -p km-datasets mutations` damages sound files at random.
//! Fuzzing that is guided by coverage needs the nightly compiler and `cargo install cargo-fuzz`.
//! The target `file` mutates whole files, and `arrays` mutates the arrays inside a sound archive.
//! Start each from a few small files in `fuzz/corpus/TARGET/`.
//!
//! ```sh
//! cd crates/km-datasets
//! cargo +nightly fuzz run --dev --sanitizer none file -- -max_total_time=300
//! ```

pub mod examples;
mod formats;

pub use formats::{ResultFile, ResultWriter};

use km_problem::internal::limits;
use km_problem::{Cones, Error, Instance, Instances, Matrix, Problem, Result, Solution};

/// A problem with its instances, as one file holds them.
///
/// ```
/// let text = r#"{"P": [[2]], "A": [[1]], "q": [[1], [-1]], "l": [0], "u": [null]}"#;
/// let dataset = km_datasets::Dataset::from_bytes(text.as_bytes())?;
/// assert_eq!((dataset.problem.variables(), dataset.instances.len()), (1, 2));
/// # Ok::<(), km_problem::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Dataset {
    /// `P` and `A`.
    pub problem: Problem,
    /// `q`, `l`, `u` and `r`.
    pub instances: Instances,
    /// Whether the file asked for a maximum. `P`, `q` and `r` here are then its own, negated.
    pub maximize: bool,
    /// What the file held that its author may expect to be read otherwise, a sentence each.
    pub warnings: Vec<String>,
    /// The names of the variables and the rows.
    pub names: Names,
    /// With these it is a cone program, for which `km-cone` has the public type.
    #[doc(hidden)]
    pub cones: Option<Cones>,
}

/// What an MPS or LP file calls each entry of `x` and of `y`. Other files have no names.
#[derive(Debug, Clone, Default)]
pub struct Names {
    /// Those of the entries of `x`.
    pub columns: Vec<String>,
    /// Those of the entries of `y`.
    pub rows: Vec<String>,
}

/// Names do not make two datasets differ.
impl PartialEq for Names {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Dataset {
    /// A minimisation.
    pub fn new(problem: Problem, instances: Instances) -> Self {
        Self {
            problem,
            instances,
            maximize: false,
            warnings: Vec::new(),
            names: Names::default(),
            cones: None,
        }
    }
}
