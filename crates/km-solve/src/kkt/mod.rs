//! The linear system of every step:
//!
//! ```text
//! [P   Aᵀ] [x]   [f]
//! [A  −Θ ] [y] = [g]
//! ```
//!
//! `Θ` is positive semidefinite, and is what tells one method from another. The system may be singular,
//! so it is factorised with a small regularisation, which refinement takes out again as far as it can.

mod diagonal;
mod linearized;
mod refinement;

pub use diagonal::{ABSENT, Factorization, Kkt};
pub use linearized::solve_linearized;
pub use refinement::{Errors, Refinement};

use crate::Scaled;

/// How the system that is factorised differs from that one.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Regularization {
    /// What is added to the diagonals of `P` and of `Θ`. The factors' error depends on their product.
    pub variables: f64,
    pub rows: f64,
    /// Whether `P` counts as zero, in refinement too. A proof of infeasibility has no use for it.
    pub drops_p: bool,
}

impl Regularization {
    pub const fn new(variables: f64, rows: f64) -> Self {
        Self { variables, rows, drops_p: false }
    }
}

pub trait KktSystem: Sized {
    /// Takes the values of the matrices if they have changed, and factorises with the present `Θ`.
    /// Returns whether the factors are finite.
    fn factorize(&mut self, problem: &Scaled, regularization: Regularization) -> bool;

    /// Overwrites the right-hand side with the solution of the regularised system.
    fn solve_unrefined(&mut self, z: &mut [f64]);

    /// `out` is the system without its regularisation, times `z`.
    fn multiply(&mut self, problem: &Scaled, z: &[f64], out: &mut [f64]);

    /// The scratch of [`solve`](Self::solve).
    fn refinement(&mut self) -> &mut Refinement;

    /// Writes what each row's equation is multiplied by, so that this tolerance becomes 1. A row
    /// with weight zero holds by construction, and is not tested.
    fn weigh_rows(&self, tolerance: f64, weights: &mut [f64]);

    /// Solves, and refines until the equations of the variables and of the rows are within their
    /// `tolerances`, if there are any.
    fn solve(
        &mut self,
        problem: &Scaled,
        right: &[f64],
        tolerances: Option<[f64; 2]>,
        solution: &mut [f64],
    ) -> Errors {
        solution.copy_from_slice(right);
        self.solve_unrefined(solution);
        let Some(tolerances) = tolerances else { return Errors::default() };
        let mut refinement = std::mem::take(self.refinement());
        let errors = refinement.refine(self, problem, right, tolerances, solution);
        *self.refinement() = refinement;
        errors
    }
}
