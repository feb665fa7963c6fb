//! Douglas–Rachford for a cone program.

use crate::cones::Product;
use crate::kkt::{Kkt, System};
use crate::point::Point;
use crate::scaled::Scaled;
use crate::{ConeProblem, Result};
use km_core::{Operator, linalg};

/// `√σ`. The variables have this small weight in the metric, so that `P` may be singular.
const ROOT_SIGMA: f64 = 1e-3;
/// An equality is always active, and so is stiffer than other rows.
const EQUALITY_WEIGHT: f64 = 1e3;

/// With `v = [√σ a; √ρ c]`, in which the metric is Euclidean:
///
/// ```text
/// x = argmin ½xᵀPx + qᵀx + (σ/2)|x − a|² + ½|Ax − c|²_ρ;   y = ρ(Ax − c)
/// s = Π(b − Ax − y/ρ);   T(v) = [√σ x;  √ρ (c + b − s − Ax)]
/// ```
#[derive(Debug, Clone)]
pub struct ConeOperator {
    pub problem: Scaled,
    pub cones: Product,
    equalities: usize,
    /// One for each row. Those of one cone agree.
    pub rho: Vec<f64>,
    root: Vec<f64>,
    /// `1/ρ` and the system with that `Θ`, and whether its factors are finite, once they are computed.
    metric: Product,
    pub kkt: Kkt,
    factorized: Option<bool>,
    /// At the last point evaluated: `x` and `y`, the argument of the projection, and its two parts.
    pub resolved: Point,
    pub z: Vec<f64>,
    pub projected: Point,
}

impl ConeOperator {
    pub fn new(problem: &ConeProblem) -> Result<Self> {
        let (n, m) = (problem.variables(), problem.constraints());
        let (scaled, metric) = (Scaled::new(problem)?, Product::diagonal(m));
        Ok(Self {
            kkt: Kkt::new(&scaled, &metric)?,
            problem: scaled,
            cones: Product::new(problem.cones()),
            equalities: problem.cones().zero,
            rho: vec![1.0; m],
            root: vec![1.0; m],
            metric,
            factorized: None,
            resolved: Point::new(n, m),
            z: vec![0.0; m],
            projected: Point::new(n, m),
        })
    }

    /// Sets `ρ` for each row. It must follow a change of units too.
    pub fn set_metric(&mut self, rho: impl Fn(&Scaled, usize) -> f64) {
        self.rho.iter_mut().enumerate().for_each(|(row, out)| *out = rho(&self.problem, row));
        self.root.iter_mut().zip(&self.rho).for_each(|(root, rho)| *root = rho.sqrt());
        self.factorized = None;
    }

    /// The same with one weight for all the cones.
    pub fn set_uniform_metric(&mut self, rho: f64) {
        let equalities = self.equalities;
        self.set_metric(|_, row| if row < equalities { EQUALITY_WEIGHT * rho } else { rho });
    }

    /// Sets a uniform metric, and its `x` and `z` from an unscaled answer.
    pub fn load(&mut self, x: &[f64], y: &[f64], s: &[f64]) {
        self.set_uniform_metric(1.0);
        let (Point { pair, s: slacks, .. }, n) = (&mut self.resolved, x.len());
        let (variables, multipliers) = pair.split_at_mut(n);
        variables.copy_from_slice(x);
        multipliers.copy_from_slice(y);
        slacks.copy_from_slice(s);
        self.problem.scale(variables, multipliers, slacks);
        (0..s.len()).for_each(|i| self.z[i] = slacks[i] - multipliers[i] / self.rho[i]);
    }

    /// Starts from a point in its own units.
    pub fn load_point(&mut self, Point { pair, s, .. }: &Point) {
        self.resolved.pair.copy_from_slice(pair);
        let y = &pair[self.problem.q.len()..];
        (0..s.len()).for_each(|i| self.z[i] = s[i] - y[i] / self.rho[i]);
        self.resolve_to_z();
    }

    /// Sets `resolved`, from its own `x` and from `z`.
    pub fn resolve_to_z(&mut self) {
        let n = self.problem.q.len();
        self.problem.free_rows.iter().for_each(|&row| self.z[row] = self.problem.b[row]);
        let (x, y) = self.resolved.pair.split_at_mut(n);
        self.problem.a.apply(x, y);
        for (((y, b), z), rho) in y.iter_mut().zip(&self.problem.b).zip(&self.z).zip(&self.rho) {
            *y = rho * (b - *y - z);
        }
        self.resolved.multiply(&self.problem);
    }

    /// Writes a point `v` whose resolvent is `resolved`, if that meets the equations of the variables.
    pub fn embed(&self, v: &mut [f64]) {
        let (Point { pair, product, .. }, n) = (&self.resolved, self.problem.q.len());
        v.iter_mut().zip(&pair[..n]).for_each(|(v, x)| *v = ROOT_SIGMA * x);
        let rows = product[n..].iter().zip(&pair[n..]).zip(&self.root);
        v[n..].iter_mut().zip(rows).for_each(|(v, ((ax, y), root))| *v = root * ax - y / root);
    }

    /// The second half of an evaluation: projects what `resolved` gives.
    pub fn project(&mut self) {
        let Self { problem, resolved, projected, z, rho, .. } = self;
        let (n, b) = (problem.q.len(), &problem.b);
        let (ax, y) = (&resolved.product[n..], &resolved.pair[n..]);
        for ((z, (b, ax)), (y, rho)) in z.iter_mut().zip(b.iter().zip(ax)).zip(y.iter().zip(&*rho))
        {
            *z = b - ax - y / rho;
        }
        self.cones.project(z, &mut projected.s, &mut projected.pair[n..]);
        linalg::multiply(rho, &mut projected.pair[n..]);
    }

    /// `|T(v) − v|` after that, at the one `v` whose resolvent is `resolved`.
    pub fn residual_norm(&self) -> f64 {
        let (Point { product, px, .. }, Scaled { q, b, .. }) = (&self.resolved, &self.problem);
        let columns = (0..q.len()).map(|j| (product[j] + px[j] + q[j]) / ROOT_SIGMA);
        let rows = (0..b.len())
            .map(|i| self.root[i] * (b[i] - self.projected.s[i] - product[q.len() + i]));
        columns.chain(rows).map(|miss| miss * miss).sum::<f64>().sqrt()
    }

    /// Makes `projected` whole: a candidate answer at the last point evaluated.
    pub fn complete(&mut self) -> &Point {
        let (n, Self { resolved, projected, problem, .. }) = (self.problem.q.len(), self);
        projected.pair[..n].copy_from_slice(&resolved.pair[..n]);
        projected.product[n..].copy_from_slice(&resolved.product[n..]);
        problem.a.apply_transpose(&projected.pair[n..], &mut projected.product[..n]);
        projected.px.fill(0.0);
        problem.add_curvature(&projected.pair, &mut projected.px);
        projected.measure(problem);
        projected
    }

    /// Roughly, the multiply–adds of an evaluation, beside any solve.
    pub fn evaluation_work(&self) -> usize {
        let mut work = 60 * self.dim();
        self.cones.each(|_, cone| work += cone.work());
        work
    }

    /// Lends its system, with this diagonal `Θ`.
    pub fn lend(&mut self, theta: impl Fn(usize) -> f64) -> System<'_> {
        self.metric.diagonal_mut().iter_mut().enumerate().for_each(|(row, out)| *out = theta(row));
        self.factorized = None;
        System { problem: &self.problem, cones: &mut self.metric, kkt: &mut self.kkt }
    }

    fn resolve(&mut self, v: &[f64]) {
        let (n, Self { problem, metric, kkt, factorized, rho, root, resolved, .. }) =
            (self.problem.q.len(), self);
        let is_finite = *factorized.get_or_insert_with(|| {
            metric
                .diagonal_mut()
                .iter_mut()
                .zip(&*rho)
                .for_each(|(theta, rho)| *theta = rho.recip());
            kkt.factorize(problem, metric, [ROOT_SIGMA * ROOT_SIGMA, 0.0])
        });
        let (x, y) = resolved.pair.split_at_mut(n);
        x.iter_mut().zip(v).zip(&problem.q).for_each(|((x, v), q)| *x = ROOT_SIGMA * v - q);
        y.iter_mut().zip(&v[n..]).zip(&*root).for_each(|((y, v), root)| *y = v / root);
        match is_finite {
            true => kkt.solve_unrefined(metric, None, &mut resolved.pair),
            false => resolved.pair.fill(f64::NAN),
        }
        let rows = resolved.product[n..].iter_mut().zip(&resolved.pair[n..]).zip(&v[n..]);
        rows.zip(&*root).for_each(|(((ax, y), v), root)| *ax = (v + y / root) / root);
    }
}

impl Operator for ConeOperator {
    fn dim(&self) -> usize {
        self.resolved.pair.len()
    }

    fn apply(&mut self, v: &[f64], out: &mut [f64]) {
        self.resolve(v);
        self.project();
        let Self { problem, resolved, projected, root, .. } = self;
        let (n, b) = (problem.q.len(), &problem.b);
        let ax = &resolved.product[n..];
        out.iter_mut().zip(&resolved.pair[..n]).for_each(|(out, x)| *out = ROOT_SIGMA * x);
        let misses = b.iter().zip(&projected.s).zip(ax).map(|((b, s), ax)| b - s - ax);
        for ((out, v), (root, miss)) in
            out[n..].iter_mut().zip(&v[n..]).zip(root.iter().zip(misses))
        {
            *out = v + root * miss;
        }
    }

    fn averagedness(&self) -> f64 {
        0.5
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Cones, Matrix};
    use km_core::{FnOperator, Rng, find_expansion};

    /// With every kind of cone, in units of its own and with this weight in its metric.
    fn random_operator(seed: u64, rho: f64) -> ConeOperator {
        let cones = Cones::default().with_zero(2).with_nonnegative(3).with_second_order([4]);
        let cones = cones.with_semidefinite([9]).with_exponential(2);
        let (mut rng, n, m) = (Rng::new(seed), 6, 60);
        let p = Matrix::from_triplets(n, n, &[(0, 0, 1.0), (1, 1, 100.0)]).unwrap();
        let a = Matrix::from_rows(m, n, &rng.normals(m * n)).unwrap();
        let mut operator =
            ConeOperator::new(&ConeProblem::new(Some(p), a, cones).unwrap()).unwrap();
        let b = Vec::from_iter(rng.uniforms(m, -3.0, 3.0).iter().map(|power| 10f64.powf(*power)));
        let (q, ConeOperator { problem, cones, z, .. }) = (rng.normals(n), &mut operator);
        problem.choose_units((&q, &b, 1.0), cones, [z, &mut vec![0.0; m]]);
        problem.balance(&b, cones);
        problem.load(&q, &b);
        operator.set_uniform_metric(rho);
        operator
    }

    /// `T` is ½-averaged, as it says, if `2T − Id` is nonexpansive. The slack is for rounding.
    #[test]
    fn the_operator_is_firmly_nonexpansive_in_any_metric() {
        for seed in 0..10 {
            let mut operator = random_operator(seed, 10f64.powi(seed as i32 % 5 - 2));
            assert_eq!(operator.averagedness(), 0.5);
            let origin = vec![0.0; operator.dim()];
            let mut reflection = FnOperator::new(origin.len(), |v, out| {
                operator.apply(v, out);
                linalg::axpy(-0.5, v, out);
                linalg::scale(2.0 * (1.0 - 1e-5), out);
            });
            for radius in [1.0, 100.0] {
                assert_eq!(find_expansion(&mut reflection, &origin, radius, seed).unwrap(), None);
            }
        }
    }
}
