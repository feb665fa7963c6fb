//! The first point of the central path, after Mehrotra.

use super::{Embedding, Interior, LEAST_REGULARIZATION};
use crate::setup::scaled::ScaledQp;
use km_solve::kkt::{ABSENT, Kkt, KktSystem, Regularization};

/// A slack this many times the shift belongs to a bound that stands for none. It would inflate
/// every other slack, so it takes no part in choosing them. The proximal path is more wary.
const FAR: f64 = 1e5;
const PROXIMAL_FAR: f64 = 10.0;
/// With no inequalities the first point is the answer, and is refined to this.
const EXACT: f64 = 1e-10;

impl Interior {
    /// Takes the least-squares `x` and `y`, and shifts the slacks and multipliers inside their
    /// bounds. Returns whether the point is finite.
    pub fn start(&mut self, problem: &ScaledQp, kkt: &mut Kkt, embedding: Embedding) -> bool {
        self.sides.load(problem);
        let (n, dim, len) = (problem.q.len(), problem.units.len(), self.sides.row.len());
        let Self { point, product, right, px, direction, target, products, .. } = self;
        for (vector, len) in
            [(point, dim), (product, dim), (right, dim), (px, n), (target, len), (products, len)]
        {
            vector.sized(len);
        }
        for (vector, len) in
            [(&mut direction.point, dim), (&mut direction.slack, len), (&mut direction.dual, len)]
        {
            vector.sized(len).fill(0.0);
        }
        (self.embedding, self.steps, self.short_steps) = (embedding, 0, 0);
        (self.regularization, self.balance) = (LEAST_REGULARIZATION, 1.0);
        if !self.fit(problem, kkt) {
            return false;
        }
        let typical = self.shift(if embedding == Embedding::Proximal { PROXIMAL_FAR } else { FAR });
        self.kappa = if embedding == Embedding::Homogeneous { typical } else { 0.0 };
        self.measure(problem)
    }

    /// Solves with each inequality as a soft equality at its value nearest to zero.
    fn fit(&mut self, problem: &ScaledQp, kkt: &mut Kkt) -> bool {
        let Self { sides, point, product, right, .. } = self;
        let (n, is_proximal) = (problem.q.len(), self.embedding == Embedding::Proximal);
        right.iter_mut().zip(&problem.q).for_each(|(right, q)| *right = -q);
        for (row, theta) in kkt.theta.iter_mut().enumerate() {
            right[n + row] = problem.clamp(row, 0.0);
            *theta =
                if problem.is_free(row) { ABSENT } else { f64::from(!problem.is_equality(row)) };
        }
        let variables = if is_proximal { 1.0 } else { LEAST_REGULARIZATION };
        if !kkt.factorize(problem, Regularization::new(variables, LEAST_REGULARIZATION)) {
            return false;
        }
        if problem.is_linear() {
            // `x` is fitted to the bounds alone, and `y` to the cost.
            point[..n].fill(0.0);
            point[n..].swap_with_slice(&mut right[n..]);
            right[n..].fill(0.0);
            kkt.solve_unrefined(point);
            kkt.solve_unrefined(right);
            point[n..].copy_from_slice(&right[n..]);
        } else {
            kkt.solve(
                problem,
                right,
                (sides.row.is_empty() && !is_proximal).then_some([EXACT; 2]),
                point,
            );
        }
        problem.multiply_rows(point, product);
        for k in 0..sides.row.len() {
            let (row, sign) = (sides.row[k] as usize, sides.sign[k]);
            let is_boxed = problem.lower[row].is_finite() && problem.upper[row].is_finite();
            sides.slack[k] = sign * (product[n + row] - sides.bound[k]);
            sides.dual[k] = (-sign * point[n + row]).max(if is_boxed { 0.0 } else { f64::MIN });
        }
        true
    }

    /// Makes the slacks and multipliers positive, and their products alike. Returns a typical one.
    fn shift(&mut self, far: f64) -> f64 {
        let (slacks, duals) = (&mut self.sides.slack[..], &mut self.sides.dual[..]);
        let shift = |values: &[f64]| values.iter().fold(1.0, |shift, v| (-1.5 * v).max(shift));
        let (slack_shift, dual_shift) = (shift(slacks), shift(duals));
        let far = far * slack_shift;
        let (mut slack_sum, mut dual_sum, mut gap, mut near) = (0.0, 0.0, 0.0, 0.0);
        for (slack, dual) in slacks.iter_mut().zip(&mut *duals) {
            (*slack, *dual) = (*slack + slack_shift, *dual + dual_shift);
            if *slack < far {
                (slack_sum, dual_sum) = (slack_sum + *slack, dual_sum + *dual);
                (gap, near) = (gap + *slack * *dual, near + 1.0);
            }
        }
        let typical = if near > 0.0 { 2.0 * gap / near } else { slack_shift * dual_shift };
        for (slack, dual) in slacks.iter_mut().zip(duals) {
            if *slack < far {
                (*slack, *dual) = (*slack + 0.5 * gap / dual_sum, *dual + 0.5 * gap / slack_sum);
            } else {
                *dual = typical / *slack;
            }
        }
        typical
    }
}
