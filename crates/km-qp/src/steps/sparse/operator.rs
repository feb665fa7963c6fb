//! Douglas–Rachford for any convex QP.

use crate::setup::kkt::{Kkt, Regularization};
use crate::setup::scaled::Scaled;
use crate::verdict::Job;
use km_core::Operator;
use km_problem::accuracy::{Floor, support_term};

/// `√σ`. The variables have this small weight in the metric, so that `P` may be singular.
const ROOT_SIGMA: f64 = 1e-3;
/// An equality is always active and so is stiffer than other rows. A free row never is.
const EQUALITY_WEIGHT: f64 = 1e3;
const FREE_WEIGHT: f64 = 1e-6;
/// In the scaled units, which are only estimates, rows and columns may miss by this many times `eps`.
const SCALED_TOLERANCE: f64 = 10.0;

/// With `s = [√σ a; √W b]`, in which the metric is Euclidean:
///
/// ```text
/// x = argmin ½xᵀPx + qᵀx + (σ/2)|x − a|² + ½|Ax − b|²_W;   y = W(Ax − b)
/// T(s) = [√σ x;  √W (b + clamp(Ax + y/W) − Ax)]
/// ```
#[derive(Debug, Clone)]
pub struct SparseOperator {
    pub problem: Scaled,
    pub kkt: Kkt,
    /// `√W` and its inverse.
    root: Vec<f64>,
    inverse_root: Vec<f64>,
    /// Which of the system's factorisations is the operator's own, and whether it is finite.
    factorized: Option<(usize, bool)>,
    /// `[x; y]`, and `[·; Ax]`, at the last point evaluated.
    pub resolved: Vec<f64>,
    pub product: Vec<f64>,
    /// Whether they come from a Newton step instead, which leaves `Px + Aᵀy` in the first part of `product`.
    pub at_newton_point: bool,
}

impl SparseOperator {
    pub fn new(problem: Scaled, kkt: Kkt) -> Self {
        let (m, dim) = (problem.lower.len(), problem.lower.len() + problem.q.len());
        Self {
            problem,
            kkt,
            root: vec![0.0; m],
            inverse_root: vec![0.0; m],
            factorized: None,
            resolved: vec![0.0; dim],
            product: vec![0.0; dim],
            at_newton_point: false,
        }
    }

    /// Sets `W` from the overall weight `ρ`, the kinds of the rows, and learned `weights` if any.
    pub fn set_metric(&mut self, rho: f64, weights: &[f64]) {
        let roots = |weight: f64| (weight.sqrt(), weight.sqrt().recip());
        let [equality, free, other] = [EQUALITY_WEIGHT * rho, FREE_WEIGHT, rho].map(roots);
        for (row, (root, inverse)) in self.root.iter_mut().zip(&mut self.inverse_root).enumerate() {
            (*root, *inverse) = match (self.problem.is_equality(row), self.problem.is_free(row)) {
                (true, _) => equality,
                (_, true) => free,
                _ => weights.get(row).map_or(other, |weight| roots(weight * rho)),
            };
        }
        self.factorized = None;
    }

    /// The argument of the clamp for this row, at the last point evaluated.
    pub fn unclamped(&self, row: usize) -> f64 {
        let at = self.problem.q.len() + row;
        self.product[at] + self.resolved[at] * self.inverse_root[row].powi(2)
    }

    /// Writes a point `s` whose resolvent is `resolved`, if that meets the equations of the variables.
    pub fn embed(&self, s: &mut [f64]) {
        let n = self.problem.q.len();
        (0..n).for_each(|j| s[j] = ROOT_SIGMA * self.resolved[j]);
        for (at, (root, inverse)) in (n..).zip(self.root.iter().zip(&self.inverse_root)) {
            s[at] = root * self.product[at] - inverse * self.resolved[at];
        }
    }

    /// `|T(s) − s|` at the one `s` whose resolvent is this Newton point, for `W = I`.
    pub fn residual_norm(&self) -> f64 {
        let (problem, (gradient, ax)) =
            (&self.problem, self.product.split_at(self.problem.q.len()));
        let columns =
            gradient.iter().zip(&problem.q).map(|(product, q)| (product + q) / ROOT_SIGMA);
        let rows = ax.iter().zip(&self.resolved[gradient.len()..]).enumerate();
        let rows = rows.map(|(row, (ax, y))| problem.clamp(row, ax + y) - ax);
        columns.chain(rows).map(|miss| miss * miss).sum::<f64>().sqrt()
    }

    /// Whether the rows of the last point are within `eps` of their clamps, which is necessary
    /// for an answer and cheap to know.
    pub fn nearly_feasible(&self, eps: f64) -> bool {
        self.relative_miss(|_, ax| ax) <= eps
    }

    /// How far the rows of the last point are from where the operator puts them. Unlike the primal
    /// residual, it counts a row that has a multiplier and is short of its bound.
    pub fn slackness(&self) -> f64 {
        self.relative_miss(|row, _| self.unclamped(row))
    }

    fn relative_miss(&self, unclamped: impl Fn(usize, f64) -> f64) -> f64 {
        let (n, mut miss, mut size) = (self.problem.q.len(), 0.0f64, 0.0f64);
        for (row, unit) in self.problem.residual_units[n..].iter().enumerate() {
            let ax = self.product[n + row];
            miss = miss.max((ax - self.problem.clamp(row, unclamped(row, ax))).abs() * unit);
            size = size.max(ax.abs() * unit);
        }
        miss / (1.0 + size)
    }

    /// Checks the last point. Returns whether it passes in the scaled units too, as it must if the
    /// verdict is not to depend on the units that the problem came in.
    pub fn check(&self, job: &mut Job<'_>) -> bool {
        self.answer(job);
        let (eps, tolerance) = (job.settings.eps, SCALED_TOLERANCE * job.settings.eps);
        let accuracy = job.check();
        accuracy.within(eps) && job.has_answer && {
            // With no allowance for rounding, which would let a point pass by running off.
            let units = &self.problem.residual_units;
            let (row, column) =
                job.pair.worst_entries(job.problem, job.instance, units, Floor::ONE, 0.0);
            row <= tolerance
                && column <= tolerance
                && job.pair.cost_rounding(job.problem, job.instance.q, job.floor()) <= eps
        }
    }

    /// Writes the last point's answer in the problem's own units, with its products.
    pub fn answer(&self, Job { problem, pair, .. }: &mut Job<'_>) {
        let (x, y) = self.resolved.split_at(pair.x.len());
        pair.x.copy_from_slice(x);
        for (row, out) in pair.y.iter_mut().enumerate() {
            // The clamp's multiplier has the right sign. A Newton point's is the more accurate.
            let unclamped = self.unclamped(row);
            let clamped = self.root[row].powi(2) * (unclamped - self.problem.clamp(row, unclamped));
            let allowed = support_term(y[row], self.problem.lower[row], self.problem.upper[row]);
            *out = if self.at_newton_point && allowed.is_finite() { y[row] } else { clamped };
        }
        self.problem.unscale(&mut pair.x, &mut pair.y);
        pair.multiply(problem);
    }

    /// Writes where this residual is taking `x` and `y`. With no fixed point, that is a certificate.
    pub fn drift(&self, residual: &[f64], out: &mut [f64]) {
        out.copy_from_slice(residual);
        let rows = out[self.problem.q.len()..].iter_mut().zip(&self.root);
        rows.for_each(|(drift, root)| *drift *= -root);
    }

    fn resolve(&mut self, s: &[f64]) {
        let n = self.problem.q.len();
        if self.factorized.is_none_or(|(own, _)| own != self.kkt.factorizations) {
            let thetas = self.kkt.theta.iter_mut().zip(&self.inverse_root);
            thetas.for_each(|(theta, inverse)| *theta = inverse * inverse);
            let sigma = Regularization::new(ROOT_SIGMA * ROOT_SIGMA, 0.0);
            let is_finite = self.kkt.factorize(&self.problem, sigma);
            self.factorized = Some((self.kkt.factorizations, is_finite));
        }
        (0..n).for_each(|j| self.resolved[j] = ROOT_SIGMA * s[j] - self.problem.q[j]);
        (n..).zip(&self.inverse_root).for_each(|(at, inverse)| self.resolved[at] = s[at] * inverse);
        if self.factorized.is_some_and(|(_, is_finite)| is_finite) {
            self.kkt.solve_unrefined(&mut self.resolved);
        } else {
            self.resolved.fill(f64::NAN);
        }
        for (at, inverse) in (n..).zip(&self.inverse_root) {
            self.product[at] = (s[at] + self.resolved[at] * inverse) * inverse;
        }
    }
}

impl Operator for SparseOperator {
    fn dim(&self) -> usize {
        self.resolved.len()
    }

    fn apply(&mut self, s: &[f64], out: &mut [f64]) {
        self.at_newton_point = false;
        self.resolve(s);
        let n = self.problem.q.len();
        (0..n).for_each(|j| out[j] = ROOT_SIGMA * self.resolved[j]);
        for (row, root) in self.root.iter().enumerate() {
            let clamped = self.problem.clamp(row, self.unclamped(row));
            out[n + row] = s[n + row] + root * (clamped - self.product[n + row]);
        }
    }

    fn averagedness(&self) -> f64 {
        0.5
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_firmly_nonexpansive, random_qp};

    #[test]
    fn the_operator_is_firmly_nonexpansive_in_any_metric() {
        for seed in 0..20 {
            let (problem, instances, weights) = random_qp(seed, false);
            let (mut scaled, instance) = (Scaled::new(&problem), instances.get(0).unwrap());
            scaled.choose_units(&problem, instance, 1.0);
            scaled.load(instance, 1e-6);
            let kkt = Kkt::new(&scaled.matrices).unwrap();
            let mut operator = SparseOperator::new(scaled, kkt);
            operator.set_metric(10f64.powi(seed as i32 % 5 - 3), &weights);
            assert_firmly_nonexpansive(&mut operator, seed);
        }
    }
}
