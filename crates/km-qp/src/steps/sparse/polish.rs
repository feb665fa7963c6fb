//! The Newton point of one piece of the clamp: the QP with its active rows `W` as equalities.
//!
//! ```text
//! [P    A_Wᵀ] [x  ]   [−q ]
//! [A_W  0   ] [y_W] = [b_W]
//! ```
//!
//! Rows that this point violates then join `W`, and those whose multipliers have the wrong sign leave.

use super::operator::{Operator, check_newton_point};
use km_core::linalg::{self, Reserved, max_norm};
use km_perturb::learned::RowState;
use km_solve::Solve;
use km_solve::kkt::{ABSENT, KktSystem, Regularization};

/// The most Newton points that try to finish from a given point, and their regularisation.
const MOST_STEPS: usize = 6;
const REGULARIZATION: Regularization = Regularization::new(1e-9, 1e-9);
/// Below this share of the point's size, a violation or a multiplier of the wrong sign is rounding.
const ROUNDING: f64 = 1e-11;
/// The system is refined to this share of that size, and is solved if it ends within this multiple.
const TOLERANCE: f64 = 1e-13;
const SOLVED: f64 = 100.0;
/// A piece with no solution sends the point off along a direction that it leaves free, by more
/// than this multiple of its size.
const LONGEST_STEP: f64 = 1e3;

#[derive(Debug, Clone)]
pub struct Polish {
    /// How many rows the last point showed to be wrongly in or out. The piece is corrected for them.
    pub corrections: usize,
    right: Reserved,
    step: Reserved,
}

impl Polish {
    pub fn new(dim: usize) -> Self {
        Self { corrections: 0, right: Reserved::new(dim), step: Reserved::new(dim) }
    }

    /// Takes the rows that the operator clamps for the active ones, and corrects them for as long as
    /// the wrong ones get fewer.
    pub fn improve(&mut self, operator: &mut Operator, solve: &mut Solve<'_>) {
        operator.multiply();
        operator.linearize(0.0);
        let mut wrong = usize::MAX;
        solve.stage = km_solve::Stage::ActiveSet;
        for step in 0..=MOST_STEPS {
            if !super::record_point(operator, solve) {
                return;
            }
            if check_newton_point(operator, solve) {
                solve.finish();
            }
            let is_promising = step == 0
                || (1..std::mem::replace(&mut wrong, self.corrections)).contains(&self.corrections);
            let goes_on = solve.count_iteration().is_continue() && is_promising;
            if !(goes_on && self.solve(operator, REGULARIZATION)) {
                return;
            }
        }
    }

    /// Moves the operator's point to the solution of its constraint's piece, if there is one. Solving
    /// for the change keeps what the piece leaves undetermined where it is.
    pub fn solve(&mut self, operator: &mut Operator, regularization: Regularization) -> bool {
        let Operator { problem, constraint, kkt, pair, product, .. } = operator;
        let (n, states) = (problem.q.len(), &mut constraint.states);
        for (theta, &state) in kkt.theta.iter_mut().zip(&*states) {
            *theta = if state == RowState::Free { ABSENT } else { 0.0 };
        }
        if !kkt.factorize(problem, regularization) {
            return false;
        }
        let release = |y: &mut [f64]| {
            let rows = y.iter_mut().zip(&*states);
            rows.for_each(|(y, &state)| *y = if state == RowState::Free { 0.0 } else { *y });
        };
        release(&mut pair[n..]);
        problem.multiply(pair, self.right.sized(pair.len()));
        self.right.iter_mut().zip(&problem.q).for_each(|(right, q)| *right = -*right - q);
        for (row, (right, &state)) in self.right[n..].iter_mut().zip(&*states).enumerate() {
            *right = if state == RowState::Free { 0.0 } else { problem.bound(row, state) - *right };
        }
        let sizes = [1.0 + max_norm(&pair[n..]), 1.0 + max_norm(&pair[..n])];
        let tolerances = Some(sizes.map(|size| TOLERANCE * size));
        let errors = kkt.solve(problem, &self.right, tolerances, self.step.sized(pair.len()));
        let steps = [max_norm(&self.step[n..]), max_norm(&self.step[..n])];
        if !(errors.left < SOLVED || (0..2).all(|k| steps[k] <= LONGEST_STEP * sizes[k])) {
            return false;
        }
        linalg::axpy(1.0, &self.step, pair);
        release(&mut pair[n..]);
        problem.multiply(pair, product);

        let (mut corrections, mut is_clipped) = (0, false);
        for (row, (state, y)) in states.iter_mut().zip(&mut pair[n..]).enumerate() {
            let excess = product[n + row] - problem.clamp(row, product[n + row]);
            if *state == RowState::Free && excess.abs() > ROUNDING * sizes[1] {
                (*state, corrections) = (problem.held(row, excess), corrections + 1);
            } else if state.sign() * *y < 0.0 {
                if y.abs() > ROUNDING * sizes[0] {
                    (*state, corrections) = (RowState::Free, corrections + 1);
                }
                (*y, is_clipped) = (0.0, true);
            }
        }
        self.corrections = corrections;
        if is_clipped {
            problem.multiply(pair, product);
        }
        max_norm(pair).is_finite()
    }
}
