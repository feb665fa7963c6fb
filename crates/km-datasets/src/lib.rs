//! Families of quadratic programs: their file formats, and generated [`examples`]. It knows no
//! solver. `km-qp` exports all of it.

pub mod examples;
mod formats;

pub use formats::{ResultFile, ResultWriter};

use km_problem::{Cones, Error, Instance, Instances, Matrix, Problem, Result, Solution, limits};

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
    #[doc(hidden)]
    pub names: Names,
    /// With these it is a cone program, whose `b` is the instances' `u`. `km-cone` has its public type.
    #[doc(hidden)]
    pub cones: Option<Cones>,
}

/// What an MPS or LP file calls each entry of `x` and of `y`. Other files have no names.
#[doc(hidden)]
#[derive(Debug, Clone, Default)]
pub struct Names {
    pub columns: Vec<String>,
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
