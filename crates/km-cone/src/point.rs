//! A candidate answer in the scaled units, and how it is put to the test.

use crate::Status;
use crate::accuracy;
use crate::cones::Product;
use crate::scaled::Scaled;
use km_core::linalg::{self, dot, max_norm};
use km_qp::shared::Job;

/// In the scaled units, which are only estimates, an answer may miss by this many times `eps`.
const SCALED_TOLERANCE: f64 = 10.0;
/// What a certificate proves must exceed this share of its own terms, or it may be rounding.
const CANCELLATION: f64 = 1e-9;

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
    pub fn enter_cones(&mut self, problem: &Scaled, cones: &mut Product) {
        let (x, y) = self.pair.split_at_mut(self.px.len());
        let (z, unused) = (&mut self.product[x.len()..], &mut self.residual[x.len()..]);
        z.iter_mut().zip(&*y).for_each(|(z, y)| *z = -y);
        cones.project(z, unused, y);
        problem.matrices.a.apply(x, z);
        linalg::scale(-1.0, z);
        cones.project(z, &mut self.s, unused);
        self.multiply(problem);
        self.measure(problem);
    }

    /// Brings the products up to date.
    pub fn multiply(&mut self, problem: &Scaled) {
        let ((x, y), (aty, ax)) =
            (self.pair.split_at(self.px.len()), self.product.split_at_mut(self.px.len()));
        problem.matrices.a.apply_both(x, y, ax, aty);
        self.px.fill(0.0);
        problem.add_curvature(x, &mut self.px);
    }

    /// Brings what follows from the products up to date.
    pub fn measure(&mut self, problem: &Scaled) {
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

    /// Checks it on the unscaled data. The solve ends if it passes in the scaled units too, as it
    /// must if the verdict is not to depend on the units that the program came in.
    pub fn check(&self, problem: &Scaled, job: &mut Job<'_>, s: &mut [f64]) {
        self.unscale(problem, job, s);
        job.work += 60 * self.pair.len();
        let (eps, sizes) = (job.settings.eps, (job.problem, &problem.matrices.ranges[..]));
        let (residuals, strict) =
            accuracy::measure(sizes, job.instance, job.pair, s, job.cost_unit, eps);
        if job.keep_if_best(&residuals, strict) {
            job.solution.s.copy_from_slice(s);
            if self.error() <= SCALED_TOLERANCE * eps {
                job.finish();
            }
        }
    }

    /// Every unit is a power of two, so these products are those of the unscaled data.
    fn unscale(&self, problem: &Scaled, Job { pair, .. }: &mut Job<'_>, s: &mut [f64]) {
        let (n, units, residual_units) = (self.px.len(), &problem.units, &problem.residual_units);
        for (values, units, out) in [
            (&self.pair[..n], &units[..n], &mut pair.x[..]),
            (&self.pair[n..], &units[n..], &mut pair.y),
            (&self.px, &residual_units[..n], &mut pair.px),
            (&self.product[..n], &residual_units[..n], &mut pair.aty),
            (&self.product[n..], &residual_units[n..], &mut pair.ax),
            (&self.s, &residual_units[n..], s),
        ] {
            out.copy_from_slice(values);
            linalg::multiply(units, out);
        }
    }

    /// How far `y` is from a proof of infeasibility, and `x` and `s` from one of unboundedness. A
    /// defect `δ` rules out every solution whose entries add up to less than `1/δ` units.
    pub fn defects(&self, problem: &Scaled) -> [f64; 2] {
        let ((x, y), (aty, ax)) =
            (self.pair.split_at(self.px.len()), self.product.split_at(self.px.len()));
        let defect = |cost: f64, [ray, data]: [&[f64]; 2], miss: &dyn Fn() -> f64| {
            let terms = || ray.iter().zip(data).map(|(a, b)| (a * b).abs()).sum::<f64>();
            let proves = cost < 0.0 && -cost > CANCELLATION * terms();
            let defect = if proves { miss() / max_norm(ray).min(-cost) } else { f64::NAN };
            if defect.is_nan() { f64::INFINITY } else { defect }
        };
        let outside = || {
            ax.iter().zip(&self.s).map(|(ax, s)| (ax + s).abs()).fold(max_norm(&self.px), f64::max)
        };
        [
            defect(self.costs[2], [y, &problem.b], &|| max_norm(aty)),
            defect(self.costs[1], [x, &problem.q], &outside),
        ]
    }

    /// Ends the solve if it is a certificate with at most this defect.
    pub fn certify(&self, problem: &Scaled, job: &mut Job<'_>, s: &mut [f64], most: f64) {
        let Some(kind) = self.defects(problem).iter().position(|&defect| defect <= most) else {
            return;
        };
        if job.is_certified() {
            return;
        }
        self.unscale(problem, job, s);
        let (x, y) = (&mut job.pair.x, &mut job.pair.y);
        let (ray, other) = if kind == 0 { (y, x) } else { (x, y) };
        let inverse = max_norm(ray).recip();
        other.fill(0.0);
        linalg::scale(inverse, ray);
        job.solution
            .s
            .iter_mut()
            .zip(s)
            .for_each(|(out, s)| *out = if kind == 0 { 0.0 } else { inverse * *s });
        match kind {
            0 => job.certify(Status::PrimalInfeasible, f64::INFINITY),
            _ => job.certify(Status::DualInfeasible, f64::NEG_INFINITY),
        }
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
