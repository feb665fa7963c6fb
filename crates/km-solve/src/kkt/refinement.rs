//! Iterative refinement by generalised conjugate residuals.
//!
//! Regularisation and raised pivots spoil the factors in a few directions. Plain refinement is slow
//! along those, and a Krylov method removes one in each step.

use super::KktSystem;
use crate::Scaled;
use km_core::linalg::{self, Reserved, dot, max_norm};

const MOST_STEPS: usize = 6;
/// It ends after two steps in a row that each leave more than this share of the residual.
const SLOW: f64 = 0.7;
/// It ends too when an image has less than these shares of its own length outside the earlier ones,
/// or of the residual's. Such an image is rounding, and says nothing about its correction.
const DEPENDENT: f64 = 1e-8;
const SINGULAR: f64 = 1e-6;

/// The errors of a solve, as multiples of its tolerances.
#[derive(Debug, Clone, Copy, Default)]
pub struct Errors {
    /// In the equations of the variables and of the rows, before refinement.
    pub unrefined: [f64; 2],
    pub left: f64,
}

#[derive(Debug, Clone, Default)]
pub struct Refinement {
    residual: Reserved,
    weights: Reserved,
    /// The corrections so far, and their weighted images, which are orthonormal.
    corrections: Reserved,
    images: Reserved,
}

impl Refinement {
    pub fn new(dim: usize) -> Self {
        let vectors = |count: usize| Reserved::new(count * dim);
        let (corrections, images) = (vectors(MOST_STEPS), vectors(MOST_STEPS));
        Self { residual: vectors(1), weights: vectors(1), corrections, images }
    }

    /// Improves `solution` until the equations of the variables and of the rows are within their
    /// `tolerances`.
    pub(super) fn refine(
        &mut self,
        system: &mut impl KktSystem,
        problem: &Scaled,
        right: &[f64],
        tolerances: [f64; 2],
        solution: &mut [f64],
    ) -> Errors {
        let (Self { residual, weights, corrections, images }, dim) = (self, right.len());
        let (residual, weights, n) = (residual.sized(dim), weights.sized(dim), problem.q.len());
        system.multiply(problem, solution, residual);
        weights[..n].fill(tolerances[0].recip());
        system.weigh_rows(tolerances[1], &mut weights[n..]);
        for ((r, right), weight) in residual.iter_mut().zip(right).zip(&*weights) {
            *r = weight * (right - *r);
        }
        let errors = |residual: &[f64]| [max_norm(&residual[..n]), max_norm(&residual[n..])];
        let (unrefined, mut slow_steps) = (errors(residual), 0);
        for step in 0..MOST_STEPS {
            if max_norm(residual) <= 1.0 || slow_steps == 2 {
                break;
            }
            let ((corrections, correction), (images, image)) = (
                corrections.sized((step + 1) * dim).split_at_mut(step * dim),
                images.sized((step + 1) * dim).split_at_mut(step * dim),
            );
            for ((out, r), weight) in correction.iter_mut().zip(&*residual).zip(&*weights) {
                *out = r / weight.max(f64::MIN_POSITIVE);
            }
            system.solve_unrefined(correction);
            system.multiply(problem, correction, image);
            linalg::multiply(weights, image);
            let whole = linalg::norm(image);
            for (earlier, its_image) in corrections.chunks(dim).zip(images.chunks(dim)) {
                let overlap = dot(its_image, image);
                linalg::axpy(-overlap, its_image, image);
                linalg::axpy(-overlap, earlier, correction);
            }
            let (length, before) = (linalg::norm(image), linalg::norm(residual));
            if !(length > DEPENDENT * whole && length > SINGULAR * before && length.is_finite()) {
                break;
            }
            linalg::scale(length.recip(), image);
            linalg::scale(length.recip(), correction);
            let along = dot(image, residual);
            linalg::axpy(along, correction, solution);
            linalg::axpy(-along, image, residual);
            slow_steps = if linalg::norm(residual) > SLOW * before { slow_steps + 1 } else { 0 };
        }
        Errors { unrefined, left: max_norm(residual) }
    }
}
