//! A candidate answer in the scaled units, and how far it is from an answer or a certificate.

use crate::cones::Product;
use crate::scaled::ScaledCone;
use km_core::linalg::{self, dot, max_norm};
use km_problem::{Problem, internal::residuals::Pair};
use km_solve::Certificate;

/// `s` is in the cones and `y` in their duals.
#[derive(Debug, Clone)]
pub struct Point {
    /// `[x; y]`.
    pub pair: Vec<f64>,
    pub s: Vec<f64>,
    /// `[Aᵀy; Ax]`, `Px` and `[Px + q + Aᵀy; Ax + s − b]`.
    pub product: Vec<f64>,
    pub px: Vec<f64>,
    pub residual: Vec<f64>,
    /// `xᵀPx`, `qᵀx` and `bᵀy`, which add up to the gap.
    pub costs: [f64; 3],
    /// The worst relative miss of a column, of a row and of the gap.
    pub errors: [f64; 3],
}

impl Point {
    pub fn new(n: usize, m: usize) -> Self {
        let (pair, s, px) = (vec![0.0; n + m], vec![0.0; m], vec![0.0; n]);
        Self {
            product: pair.clone(),
            residual: pair.clone(),
            pair,
            s,
            px,
            costs: [0.0; 3],
            errors: [0.0; 3],
        }
    }

    /// Unlike a clone, it allocates nothing.
    pub fn copy_from(&mut self, other: &Self) {
        self.pair.copy_from_slice(&other.pair);
        self.s.copy_from_slice(&other.s);
        self.product.copy_from_slice(&other.product);
        self.px.copy_from_slice(&other.px);
        self.costs = other.costs;
    }

    /// Makes a candidate certificate of any pair: `y` and `s = −Ax` are projected onto their cones.
    pub fn enter_cones(&mut self, problem: &ScaledCone, cones: &mut Product) {
        let (x, y) = self.pair.split_at_mut(self.px.len());
        let (z, unused) = (&mut self.product[x.len()..], &mut self.residual[x.len()..]);
        z.iter_mut().zip(&*y).for_each(|(z, y)| *z = -y);
        cones.project(z, unused, y);
        problem.a.apply(x, z);
        linalg::scale(-1.0, z);
        cones.project(z, &mut self.s, unused);
        self.multiply(problem);
        self.measure(problem);
    }

    /// Brings the products up to date.
    pub fn multiply(&mut self, problem: &ScaledCone) {
        problem.multiply_rows(&self.pair, &mut self.product);
        self.px.fill(0.0);
        problem.add_curvature(&self.pair, &mut self.px);
    }

    /// Brings what follows from the products up to date.
    pub fn measure(&mut self, problem: &ScaledCone) {
        let n = self.px.len();
        let ((x, y), (aty, ax)) = (self.pair.split_at(n), self.product.split_at(n));
        let (columns, rows) = self.residual.split_at_mut(n);
        self.costs = [dot(x, &self.px), dot(x, &problem.q), dot(y, &problem.b)];
        self.errors = [
            sum(aty, &self.px, 1.0, &problem.q, columns),
            sum(ax, &self.s, -1.0, &problem.b, rows),
            self.costs.iter().sum::<f64>().abs() / (1.0 + max_norm(&self.costs)),
        ];
    }

    pub fn error(&self) -> f64 {
        max_norm(&self.errors)
    }

    /// How far the rows' residual may have moved the cost. The gap does not show that, if `sᵀy` cancels it.
    pub fn cost_error(&self) -> f64 {
        let n = self.px.len();
        dot(&self.pair[n..], &self.residual[n..]).abs() / (1.0 + max_norm(&self.costs))
    }

    /// Writes it with its products into `pair`, in the units of the `given` problem.
    pub fn unscale(&self, problem: &ScaledCone, given: &Problem, pair: &mut Pair) {
        let (n, units) = (self.px.len(), &problem.residual_units);
        pair.x.copy_from_slice(&self.pair[..n]);
        pair.y.copy_from_slice(&self.pair[n..]);
        pair.s.copy_from_slice(&self.s);
        problem.unscale(pair);
        if problem.is_mixed() {
            pair.multiply(given);
        } else {
            // Every unit is a power of two, so these are the products of the given data.
            for (values, units, out) in [
                (&self.px[..], &units[..n], &mut pair.px),
                (&self.product[..n], &units[..n], &mut pair.aty),
                (&self.product[n..], &units[n..], &mut pair.ax),
            ] {
                out.copy_from_slice(values);
                linalg::multiply(units, out);
            }
        }
        problem.free_rows.iter().for_each(|&row| pair.ax[row] = 0.0);
    }

    /// The part that would be a certificate of this kind, and what its equations miss by.
    fn as_ray(&self, kind: Certificate) -> (&[f64], f64) {
        let n = self.px.len();
        let ((x, y), (aty, ax)) = (self.pair.split_at(n), self.product.split_at(n));
        let rows = ax.iter().zip(&self.s).map(|(ax, s)| (ax + s).abs());
        match kind {
            Certificate::Infeasible => (y, max_norm(aty)),
            Certificate::Unbounded => (x, rows.fold(max_norm(&self.px), f64::max)),
        }
    }

    /// That miss as a share of the part's size.
    pub fn ray_miss(&self, kind: Certificate) -> f64 {
        let (ray, miss) = self.as_ray(kind);
        miss / max_norm(ray)
    }

    /// That miss as a share of what the part would prove. A defect `δ` rules out every solution whose
    /// entries add up to less than `1/δ` units.
    pub fn defect(&self, kind: Certificate) -> f64 {
        let proved = -self.costs[if kind == Certificate::Infeasible { 2 } else { 1 }];
        let defect = if proved > 0.0 { self.as_ray(kind).1 / proved } else { f64::NAN };
        if defect.is_nan() { f64::INFINITY } else { defect }
    }
}

km_core::vectorized! {
    /// Writes `product + other + sign · data`, and returns its largest share of the first and the last.
    fn sum(product: &[f64], other: &[f64], sign: f64, data: &[f64], out: &mut [f64]) -> f64 {
        let mut worst = 0;
        for (((out, product), other), data) in out.iter_mut().zip(product).zip(other).zip(data) {
            *out = product + other + sign * data;
            worst = (*out / (1.0 + product.abs() + data.abs())).abs().to_bits().max(worst);
        }
        f64::from_bits(worst)
    }
}
