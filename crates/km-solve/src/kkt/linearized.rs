//! The optimality conditions, linearised at an answer.
//!
//! With the derivative `J` of the projection there, `Θ = J(I − J)⁻¹` is zero on active rows and infinite on
//! the others. A change of the data moves the answer by the solution of
//!
//! ```text
//! [P   Aᵀ] [dx]   [−dq − dP x − dAᵀy]
//! [A  −Θ ] [dy] = [ db − dA x       ]
//! ```
//!
//! The system is symmetric, so it is its own adjoint. It is singular if `x` or `y` is not unique. The
//! regularisation is a multiple of the identity on each, which keeps the null space apart from the range.
//! So refinement removes the part of a right-hand side that is in the range, and leaves the rest.

use super::{KktSystem, Regularization};
use crate::{Constraint, DouglasRachford, Scaled};
use km_core::linalg::{self, max_norm};

/// The regularisation of a regular system, and that of a singular one, whose null pivots must stand
/// clear of rounding.
const REGULAR: f64 = 1e-9;
const SINGULAR: f64 = 1e-6;
/// A curved cone's `Θ` is kept this far from zero and from infinity.
const DAMPING: f64 = 1e-9;
/// Refinement ends at this share of the right-hand side, or when a step does not halve its change.
const SOLVED: f64 = 1e-8;
const MOST_STEPS: usize = 12;
/// A system is singular if it leaves this share of an arbitrary right-hand side.
const LEFT: f64 = 1e-4;
/// It is also singular if the damping explains this share, as the damping alone then bounds the solution.
const FROM_DAMPING: f64 = 1e-2;
/// A constraint is only just active if it changes within this distance, or within so many times the
/// answer's own miss.
const KINK: f64 = 1e-7;
const KINK_PER_MISS: f64 = 10.0;

/// Numbers with no pattern, whose sizes are between ½ and 1.
fn arbitrary(k: usize) -> f64 {
    let share = ((k as u32 + 1).wrapping_mul(0x9e37_79b9) ^ (k as u32).wrapping_pow(3)) as f64
        / f64::from(u32::MAX);
    if share < 0.5 { share - 1.0 } else { share }
}

impl<C: Constraint> DouglasRachford<C> {
    /// Linearises the constraint at its pair, in a uniform metric. If a second difference shows a kink in
    /// the projection there, it returns how far that looked.
    pub fn linearize_at_answer(&mut self) -> Option<f64> {
        self.weights.fill(1.0);
        self.multiply();
        self.project();
        let (n, length) = (self.problem.q.len(), KINK + KINK_PER_MISS * max_norm(&self.miss));
        let (y, mut bend) = (self.pair[n..].to_vec(), vec![0.0; self.miss.len()]);
        for (side, weight) in [(1.0, 1.0), (-1.0, 1.0), (0.0, -2.0)] {
            (0..y.len()).for_each(|i| self.pair[n + i] = y[i] + side * length * arbitrary(i));
            self.project();
            linalg::axpy(weight, &self.miss, &mut bend);
        }
        self.linearize(DAMPING);
        (max_norm(&bend) > 0.1 * length).then_some(length)
    }
}

/// Overwrites `z` with the least-squares solution of least norm, or with NaN if the factors are not
/// finite. Returns whether the system is singular. `is_damped` says whether its `Θ` has the damping.
pub fn solve_linearized(
    system: &mut impl KktSystem,
    problem: &Scaled,
    is_damped: bool,
    z: &mut [f64],
) -> bool {
    let mut weights = vec![1.0; z.len()];
    system.weigh_rows(1.0, &mut weights[problem.q.len()..]);
    let damping = if is_damped { DAMPING } else { 0.0 };
    let mut refined = Refined { system, problem, damping, weights };
    let mut is_finite = false;
    // With no curvature, the smaller regularisation may fail on a system that is regular.
    let is_regular = [REGULAR, SINGULAR].into_iter().any(|size| {
        let mut probe = Vec::from_iter((0..z.len()).map(arbitrary));
        is_finite = refined.factorize(size);
        is_finite && {
            let size = max_norm(&refined.solve(&mut probe, LEFT));
            max_norm(&probe) <= LEFT && damping * size <= FROM_DAMPING
        }
    });
    if !is_finite {
        z.fill(f64::NAN);
        return true;
    }
    let mut rest = z.to_vec();
    let mut solution = refined.solve(&mut rest, SOLVED);
    if !is_regular {
        if max_norm(&rest) > SOLVED * max_norm(z) {
            linalg::axpy(-1.0, &rest, z);
            solution = refined.solve(z, SOLVED);
        }
        rest.copy_from_slice(&solution);
        refined.solve(&mut rest, SOLVED);
        linalg::axpy(-1.0, &rest, &mut solution);
    }
    z.copy_from_slice(&solution);
    !is_regular
}

struct Refined<'a, S> {
    system: &'a mut S,
    problem: &'a Scaled,
    damping: f64,
    /// Zero for the equations that hold by construction.
    weights: Vec<f64>,
}

impl<S: KktSystem> Refined<'_, S> {
    fn factorize(&mut self, size: f64) -> bool {
        self.system.factorize(self.problem, Regularization::new(size, size))
    }

    /// Leaves in `rest` the part that no solution explains.
    fn solve(&mut self, rest: &mut [f64], share: f64) -> Vec<f64> {
        let (n, enough, mut last) = (self.problem.q.len(), share * max_norm(rest), f64::INFINITY);
        let [mut solution, mut step, mut image] = [(); 3].map(|()| vec![0.0; rest.len()]);
        for _ in 0..MOST_STEPS {
            step.copy_from_slice(rest);
            self.system.solve_unrefined(&mut step);
            self.system.multiply(self.problem, &step, &mut image);
            linalg::axpy(self.damping, &step[n..], &mut image[n..]);
            linalg::axpy(1.0, &step, &mut solution);
            for ((rest, image), weight) in rest.iter_mut().zip(&mut image).zip(&self.weights) {
                *image = if *weight == 0.0 { *rest } else { *image };
                *rest -= *image;
            }
            let change = max_norm(&image);
            if max_norm(rest).min(change) <= enough
                || change > 0.5 * std::mem::replace(&mut last, change)
            {
                break;
            }
        }
        solution
    }
}
