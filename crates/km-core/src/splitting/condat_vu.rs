use super::{descend, reflect};
use crate::forward::{DifferentiableForward, Forward};
use crate::functions::{Conjugate, DifferentiableResolvent, Resolvent};
use crate::linalg::{self, LinearMap};
use crate::{Differentiable, Error, Operator, Result, check};

/// Condat–Vũ primal–dual splitting for `min f(x) + g(x) + h(Lx)`, with `f` smooth.
///
/// ```text
/// x⁺ = prox_τg(x − τ(∇f(x) + Lᵀy));   y⁺ = prox_σh*(y + σL(2x⁺ − x))
/// ```
///
/// The iterate is `x` followed by `y`, and the solution is `x⁺`. The steps must satisfy
/// `1/τ − σ|L|² > 1/2β`. The map is not nonexpansive in the Euclidean norm, but in
/// `|(x, y)|² = |x|² − 2τ yᵀLx + (τ/σ)|y|²`, so residuals and the budget use that one. It takes a
/// product with `L`: one a step for the residual, and one more if the step is perturbed.
#[derive(Debug, Clone)]
pub struct CondatVu<F, G, H, L> {
    f: F,
    g: G,
    h_conjugate: Conjugate<H>,
    map: L,
    tau: f64,
    sigma: f64,
    averagedness: f64,
    /// The arguments of the two proximal maps.
    primal: Vec<f64>,
    dual: Vec<f64>,
    scratch: Vec<f64>,
    /// The vector last measured, and its norm. A direction, the safeguard and the budget each ask.
    measured: (Vec<f64>, f64),
}

impl<F: Forward, G: Resolvent, H: Resolvent, L: LinearMap> CondatVu<F, G, H, L> {
    /// Takes the dual step `σ`, and a primal step `τ` just inside its limit.
    pub fn new(f: F, g: G, h: H, map: L, sigma: f64) -> Result<Self> {
        let curvature = 0.5 / f.cocoercivity() + sigma * map.norm_bound().powi(2);
        let tau = if curvature > 0.0 { 0.95 / curvature } else { 1.0 };
        Self::with_step_sizes(f, g, h, map, tau, sigma)
    }

    /// Takes both steps, and checks them against each other.
    pub fn with_step_sizes(f: F, mut g: G, h: H, map: L, tau: f64, sigma: f64) -> Result<Self> {
        let (rows, cols) = map.shape();
        check::dimension("the smooth term", cols, f.dim())?;
        check::dimension("the term g", cols, g.dim())?;
        check::dimension("the term h", rows, h.dim())?;
        check::positive("the dual step size", sigma)?;
        let (coupling, smooth) = (sigma * map.norm_bound().powi(2), 0.5 / f.cocoercivity());
        let limit = 1.0 / (coupling + smooth);
        if !(tau > 0.0 && tau < limit) {
            let range = format!("(0, {limit}), the range for the dual step size {sigma}");
            return Err(Error::OutOfRange { what: "the primal step size", value: tau, range });
        }
        let mut h_conjugate = Conjugate::new(h);
        g.prepare(tau);
        h_conjugate.prepare(sigma);
        let averagedness = 1.0 / (2.0 - smooth / (1.0 / tau - coupling));
        let (primal, dual, scratch) = (vec![0.0; cols], vec![0.0; rows], vec![0.0; cols]);
        let measured = (vec![0.0; cols + rows], 0.0);
        Ok(Self {
            f,
            g,
            h_conjugate,
            map,
            tau,
            sigma,
            averagedness,
            primal,
            dual,
            scratch,
            measured,
        })
    }
}

impl<F: Forward, G: Resolvent, H: Resolvent, L: LinearMap> Operator for CondatVu<F, G, H, L> {
    fn dim(&self) -> usize {
        self.primal.len() + self.dual.len()
    }

    fn apply(&mut self, z: &[f64], out: &mut [f64]) {
        require_lengths!(self.dim(); z => out);
        let (x, y) = z.split_at(self.primal.len());
        let (next_x, next_y) = out.split_at_mut(x.len());
        self.f.apply(x, &mut self.primal);
        self.map.apply_transpose(y, &mut self.scratch);
        linalg::axpy(1.0, &self.scratch, &mut self.primal);
        descend(x, self.tau, &mut self.primal);
        self.g.resolve(self.tau, &self.primal, next_x);
        reflect(next_x, x, &mut self.scratch);
        self.map.apply(&self.scratch, &mut self.dual);
        descend(y, -self.sigma, &mut self.dual);
        self.h_conjugate.resolve(self.sigma, &self.dual, next_y);
    }

    fn averagedness(&self) -> f64 {
        self.averagedness
    }

    fn norm(&mut self, z: &[f64]) -> f64 {
        if z.len() != self.dim() {
            return f64::NAN;
        }
        if z != self.measured.0 {
            let (x, y) = z.split_at(self.primal.len());
            self.map.apply(x, &mut self.dual);
            let diagonal = linalg::dot(x, x) + self.tau / self.sigma * linalg::dot(y, y);
            self.measured.1 = (diagonal - 2.0 * self.tau * linalg::dot(y, &self.dual)).abs().sqrt();
            self.measured.0.copy_from_slice(z);
        }
        self.measured.1
    }

    fn solution(&mut self, z: &[f64]) -> Vec<f64> {
        require_lengths!(z: self.dim() => return self.primal.len());
        let mut next = z.to_vec();
        self.apply(z, &mut next);
        next.truncate(self.primal.len());
        next
    }
}

impl<F, G, H, L> Differentiable for CondatVu<F, G, H, L>
where
    F: DifferentiableForward,
    G: DifferentiableResolvent,
    H: DifferentiableResolvent,
    L: LinearMap,
{
    fn vjp(&mut self, z: &[f64], cotangent: &[f64], out: &mut [f64]) {
        require_lengths!(self.dim(); z, cotangent => out);
        self.apply(z, out);
        let (at_next_x, at_next_y) = cotangent.split_at(self.primal.len());
        let (at_x, at_y) = out.split_at_mut(self.primal.len());
        self.h_conjugate.resolve_vjp(self.sigma, &self.dual, at_next_y, at_y);
        self.map.apply_transpose(at_y, at_x);
        linalg::add_scaled(at_next_x, 2.0 * self.sigma, at_x, &mut self.scratch);
        self.g.resolve_vjp(self.tau, &self.primal, &self.scratch, at_x);

        // `at_x` now holds the cotangent of the primal argument, which depends on both x and y.
        self.map.apply_transpose(at_y, &mut self.scratch);
        self.map.apply(at_x, &mut self.dual);
        linalg::axpy(-self.tau, &self.dual, at_y);
        self.f.vjp(&z[..at_x.len()], at_x, &mut self.primal);
        linalg::axpy(-self.tau, &self.primal, at_x);
        linalg::axpy(-self.sigma, &self.scratch, at_x);
    }
}
