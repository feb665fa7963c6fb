//! The Newton point of one piece: the QP with its active rows as equalities, and no others.

use crate::setup::kkt::{ABSENT, Kkt, Regularization};
use crate::setup::scaled::Scaled;
use km_core::linalg::{self, Reserved, max_norm};

/// Below this share of the point's size, a violation or a multiplier of the wrong sign is rounding.
const ROUNDING: f64 = 1e-11;
/// The system is refined to this share of that size, and is solved if it ends within this multiple.
const TOLERANCE: f64 = 1e-13;
const SOLVED: f64 = 100.0;
/// A piece with no solution sends the point off along a direction that it leaves free, by more
/// than this multiple of its size.
const RUNAWAY: f64 = 1e3;

#[derive(Debug, Clone)]
pub struct Polish {
    /// The bound at which each row is held, or NaN.
    pub active: Vec<f64>,
    /// How many rows the last point showed to be wrongly in or out. `active` is corrected for them.
    pub corrections: usize,
    right: Reserved,
    step: Reserved,
}

impl Polish {
    pub fn new(n: usize, m: usize) -> Self {
        let [right, step] = [n + m; 2].map(Reserved::new);
        Self { active: vec![0.0; m], corrections: 0, right, step }
    }

    /// Moves `point = [x; y]` to the piece's solution, and writes its `product`. Solving for the
    /// change keeps what the piece leaves undetermined where it is.
    pub fn solve(
        &mut self,
        problem: &Scaled,
        kkt: &mut Kkt,
        regularization: Regularization,
        point: &mut [f64],
        product: &mut [f64],
    ) -> bool {
        let n = problem.q.len();
        for (theta, bound) in kkt.theta.iter_mut().zip(&self.active) {
            *theta = if bound.is_nan() { ABSENT } else { 0.0 };
        }
        if !kkt.factorize(problem, regularization) {
            return false;
        }
        let release = |y: &mut [f64]| {
            y.iter_mut()
                .zip(&self.active)
                .for_each(|(y, bound)| *y = if bound.is_nan() { 0.0 } else { *y });
        };
        release(&mut point[n..]);
        problem.multiply(point, self.right.sized(point.len()));
        self.right.iter_mut().zip(&problem.q).for_each(|(right, q)| *right = -*right - q);
        for (right, bound) in self.right[n..].iter_mut().zip(&self.active) {
            *right = if bound.is_nan() { 0.0 } else { bound - *right };
        }
        let sizes = [1.0 + max_norm(&point[n..]), 1.0 + max_norm(&point[..n])];
        let tolerances = Some(sizes.map(|size| TOLERANCE * size));
        let errors = kkt.solve(problem, &self.right, tolerances, self.step.sized(point.len()));
        let steps = [max_norm(&self.step[n..]), max_norm(&self.step[..n])];
        if !(errors.left < SOLVED || (0..2).all(|k| steps[k] <= RUNAWAY * sizes[k])) {
            return false;
        }
        linalg::axpy(1.0, &self.step, point);
        release(&mut point[n..]);
        problem.multiply(point, product);

        let (mut corrections, mut is_clipped) = (0, false);
        for (row, (bound, y)) in self.active.iter_mut().zip(&mut point[n..]).enumerate() {
            let (ax, outward) =
                (product[n + row], if *bound == problem.upper[row] { *y } else { -*y });
            if bound.is_nan() && (ax - problem.clamp(row, ax)).abs() > ROUNDING * sizes[1] {
                (*bound, corrections) = (problem.clamp(row, ax), corrections + 1);
            } else if outward < 0.0 && !problem.is_equality(row) {
                (*y, is_clipped) = (0.0, true);
                if -outward > ROUNDING * sizes[0] {
                    (*bound, corrections) = (f64::NAN, corrections + 1);
                }
            }
        }
        self.corrections = corrections;
        if is_clipped {
            problem.multiply(point, product);
        }
        max_norm(point).is_finite()
    }
}
