//! Douglas–Rachford for a cone program.

use crate::cones::Product;
use crate::kkt::Kkt;
use crate::point::Point;
use crate::scaled::Scaled;
use crate::{ConeProblem, Result};
use km_core::{Linearizable, Operator, linalg};
use km_qp::shared::NewtonPoint;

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
    proposed: NewtonPoint,
    /// Whether the last point evaluated was the one proposed.
    pub has_arrived: bool,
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
            proposed: NewtonPoint::new(n + m),
            has_arrived: false,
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
        let (Scaled { units, residual_units, .. }, n) = (&self.problem, x.len());
        km_algebra::units::divide(x, units, &mut self.resolved.pair);
        (0..s.len()).for_each(|i| {
            self.z[i] = s[i] / residual_units[n + i] - y[i] / (units[n + i] * self.rho[i])
        });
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
        let (x, y) = self.resolved.pair.split_at_mut(n);
        self.problem.matrices.a.apply(x, y);
        for (((y, b), z), rho) in y.iter_mut().zip(&self.problem.b).zip(&self.z).zip(&self.rho) {
            *y = rho * (b - *y - z);
        }
        self.resolved.multiply(&self.problem);
    }

    /// The point that stands for `resolved`. If `exact`, it is the one point with that resolvent, and
    /// the next evaluation there needs no solve.
    pub fn embed(&mut self, exact: bool) -> &[f64] {
        let (Point { pair, product, px, .. }, n) = (&self.resolved, self.problem.q.len());
        let (variables, rows) = self.proposed.point.split_at_mut(n);
        let share = if exact { ROOT_SIGMA.recip() } else { 0.0 };
        let gradient =
            product.iter().zip(px).zip(&self.problem.q).map(|((aty, px), q)| aty + px + q);
        for ((out, x), gradient) in variables.iter_mut().zip(pair).zip(gradient) {
            *out = ROOT_SIGMA * x + share * gradient;
        }
        for ((out, (ax, y)), root) in
            rows.iter_mut().zip(product[n..].iter().zip(&pair[n..])).zip(&self.root)
        {
            *out = root * ax - y / root;
        }
        if exact {
            self.proposed.expect_from(&[], &[])
        } else {
            self.proposed.cancel()
        }
        &self.proposed.point
    }

    /// Makes `projected` whole: a candidate answer at the last point evaluated.
    pub fn complete(&mut self) -> &Point {
        let (n, Self { resolved, projected, problem, .. }) = (self.problem.q.len(), self);
        projected.pair[..n].copy_from_slice(&resolved.pair[..n]);
        projected.product[n..].copy_from_slice(&resolved.product[n..]);
        problem.matrices.a.apply_transpose(&projected.pair[n..], &mut projected.product[..n]);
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
        self.has_arrived = self.proposed.arrived_at(v);
        if !self.has_arrived {
            self.resolve(v);
        }
        let Self { problem, resolved, projected, z, rho, root, .. } = self;
        let (n, b) = (problem.q.len(), &problem.b);
        let (ax, y) = (&resolved.product[n..], &resolved.pair[n..]);
        for ((z, (b, ax)), (y, rho)) in z.iter_mut().zip(b.iter().zip(ax)).zip(y.iter().zip(&*rho))
        {
            *z = b - ax - y / rho;
        }
        self.cones.project(z, &mut projected.s, &mut projected.pair[n..]);
        linalg::multiply(rho, &mut projected.pair[n..]);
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

/// The steps compute each Newton point, and leave it in `resolved`.
impl Linearizable for ConeOperator {
    fn newton_point(&mut self, x: &[f64], residual: &[f64], out: &mut [f64]) -> bool {
        out.copy_from_slice(self.embed(true));
        self.proposed.expect_from(x, residual);
        true
    }
}
