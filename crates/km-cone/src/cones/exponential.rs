//! The closure of `s₁ exp(s₀/s₁) ≤ s₂`, with the scaling and the corrector of Dahl and Andersen (2022).
//!
//! The barrier is on the dual cone: `f(y) = −log ψ − log u − log w`, where `u = −y₀`, `w = y₂` and
//! `ψ = y₁ + u + u log(w/u)`.

use super::{Barrier, Cone, Damping, Form, Geometry, Mix, Move, Scaling, dot, unit};
use km_core::sets::{ExponentialCone, Projected};
use km_problem::internal::residuals::NOISE;
use std::array::from_fn;

type Triple = [f64; 3];

/// The solution of `y = −∇f(y)`.
const CENTRE: Triple = [-1.051_383_945_322_714, 0.556_409_619_469_370, 1.258_967_884_768_947];
/// Nearer than this to the path, rounding swamps the second secant equation.
const CENTRAL: f64 = 1e-7;
/// A step that leaves a cone is cut by this factor, down to the second.
const BACKTRACK: f64 = 0.9;
const SHORTEST: f64 = 1e-6;

#[derive(Debug, Clone, Copy, Default)]
pub struct Exponential {
    /// `Θ = Σ weight · axis axisᵀ`.
    axes: [Triple; 3],
    weights: Triple,
    dual: Dual,
    projected: Projected,
}

/// The parts of the barrier at a `y`.
#[derive(Debug, Clone, Copy, Default)]
struct Dual {
    u: f64,
    w: f64,
    psi: f64,
    /// `∇ψ/ψ`.
    g: Triple,
}

impl Dual {
    fn at(y: &[f64]) -> Self {
        let (u, w, log) = (-y[0], y[2], (y[2] / -y[0]).ln());
        let psi = y[1] + u + u * log;
        let inverse = psi.recip();
        Self { u, w, psi, g: [-log * inverse, inverse, u / w * inverse] }
    }

    /// `−∇f(y)`, the slack that is central for `μ = 1`.
    fn slack(&self) -> Triple {
        [self.g[0] - self.u.recip(), self.g[1], self.g[2] + self.w.recip()]
    }

    /// `∇²f(y)⁻¹a`.
    fn solve(&self, a: &[f64]) -> Triple {
        let Self { u, w, psi, g } = *self;
        let along = a[1] * psi;
        let (first, last) = (u * (a[0] - along * g[0]), w * (a[2] - along * g[2]));
        let shared = (first + last) * u / (psi + 2.0 * u);
        let (first, last) = (u * (first - shared), w * (last - shared));
        [first, psi * (along - g[0] * first - g[2] * last), last]
    }

    /// `−½∇³f(y)[a, b]`.
    fn third(&self, a: &[f64], b: &[f64]) -> Triple {
        let (Self { u, w, psi, g }, k) = (*self, self.u / self.psi);
        // `∇²ψ = −u vvᵀ`.
        let v = [u.recip(), 0.0, w.recip()];
        let ([a0, a2], [b0, b2]) = ([a[0] * v[0], a[2] * v[2]], [b[0] * v[0], b[2] * v[2]]);
        let (va, vb, ga, gb) = (a0 + a2, b0 + b2, dot(&g, a), dot(&g, b));
        let (of_g, of_v) = (0.5 * k * va * vb + ga * gb, 0.5 * k * (va * gb + vb * ga));
        let first = 0.5 * (va * vb - a0 * vb - b0 * va) / psi - a0 * b0 * v[0];
        let own = [first, 0.0, (0.5 * k * (a2 * vb + b2 * va) + a2 * b2) * v[2]];
        from_fn(|i| of_g * g[i] + of_v * v[i] + own[i])
    }
}

/// The `y` with `−∇f(y) = s`.
fn multiplier(s: &[f64]) -> Triple {
    let (ratio, room) = (s[0] / s[1], (s[2] / s[1]).ln() - s[0] / s[1]);
    // Halley's method on `p + log(1 + p) = room`.
    let mut p =
        if room < 3.0 { room * (0.5 + room / 18.0) } else { room - (1.0 + room - room.ln()).ln() };
    for _ in 0..if room < 1e-4 { 0 } else { 2 } {
        let (miss, inverse) = (p + p.ln_1p() - room, (1.0 + p).recip());
        p -= miss * (1.0 + inverse) / ((1.0 + inverse).powi(2) + 0.5 * miss * inverse * inverse);
    }
    let u = (p * s[1]).recip();
    [-u, s[1].recip() + u * (ratio + p - 1.0), (u * s[1] + 1.0) / s[2]]
}

fn are_inside(s: Triple, y: Triple) -> bool {
    let has_signs = s[1] > 0.0 && s[2] > 0.0 && y[0] < 0.0 && y[2] > 0.0;
    has_signs && s[1] * (s[2] / s[1]).ln() > s[0] && y[1] > y[0] * (1.0 + (y[2] / -y[0]).ln())
}

impl Cone for Exponential {
    fn project(&mut self, z: &[f64], s: &mut [f64], y: &mut [f64]) {
        self.projected = ExponentialCone::decompose([z[0], z[1], z[2]], self.projected.ratio);
        s.copy_from_slice(&self.projected.point);
        y.copy_from_slice(&self.projected.rest.map(|entry| 0.0 - entry));
    }

    fn linearize(&mut self, _: &[f64], rho: &[f64], damping: Damping) {
        self.axes = self.projected.axes;
        self.weights = self.projected.slopes.map(|slope| damping.theta(slope, rho[0]));
    }
}

impl Scaling for Exponential {
    fn dim(&self) -> usize {
        3
    }

    fn form(&self) -> Form {
        Form::Dense
    }

    fn entries(&self, shift: f64, out: &mut [f64]) {
        let entry = |(i, j): (usize, usize)| {
            let terms = (0..3).map(|k| self.weights[k] * self.axes[k][i] * self.axes[k][j]);
            terms.fold(if i == j { shift } else { 0.0 }, |sum, term| sum + term)
        };
        out.copy_from_slice(&[(0, 0), (1, 0), (2, 0), (1, 1), (2, 1), (2, 2)].map(entry));
    }

    fn multiply(&self, x: &[f64], out: &mut [f64]) {
        let (x, [a, b, c]) = ([x[0], x[1], x[2]], &self.axes);
        let along: Triple = from_fn(|k| self.weights[k] * dot(&self.axes[k], &x));
        out.copy_from_slice(&from_fn::<_, 3, _>(|i| {
            along[0] * a[i] + along[1] * b[i] + along[2] * c[i]
        }));
    }

    fn work(&self) -> usize {
        2000
    }
}

impl Barrier for Exponential {
    fn centre(&self, out: &mut [f64]) -> usize {
        out.copy_from_slice(&CENTRE);
        3
    }

    fn scale(&mut self, s: &[f64], y: &[f64]) -> bool {
        let (s, y) = ([s[0], s[1], s[2]], [y[0], y[1], y[2]]);
        self.dual = Dual::at(&y);
        let (mu, central_s, central_y) = (dot(&s, &y) / 3.0, self.dual.slack(), multiplier(&s));
        let mut ds: Triple = from_fn(|i| s[i] - mu * central_s[i]);
        let mut dy: Triple = from_fn(|i| y[i] - mu * central_y[i]);
        if dot(&ds, &dy) < CENTRAL * mu {
            // Any pair that the Hessian relates will do, if it is orthogonal to the point.
            ds = [y[2], 0.0, -y[0]];
            dy = self.dual.solve(&ds).map(|entry| entry / mu);
        }
        // `Θy = s` and `Θ dy = ds`. On the axis that is left, `Θ⁻¹` is that of `μ∇²f`.
        let normal = ExponentialCone::cross(y, dy);
        self.axes = [s, ds, normal];
        self.weights =
            [3.0 * mu, dot(&ds, &dy), dot(&normal, &self.dual.solve(&normal)) / mu].map(f64::recip);
        self.dual.psi > 0.0 && self.weights.iter().all(|weight| *weight > 0.0 && weight.is_finite())
    }

    fn aim(&self, Move { s, ds, dy, .. }: Move<'_>, mu: f64, out: &mut [f64]) {
        let (central, correction) = (self.dual.slack(), self.dual.third(dy, &self.dual.solve(ds)));
        out.copy_from_slice(&from_fn::<_, 3, _>(|i| s[i] - mu * central[i] + correction[i]));
    }

    fn step_length(&self, Move { s, y, ds, dy }: Move<'_>, mut most: f64) -> f64 {
        while !are_inside(from_fn(|i| s[i] + most * ds[i]), from_fn(|i| y[i] + most * dy[i]))
            && most > 0.0
        {
            most = if most > SHORTEST { BACKTRACK * most } else { 0.0 };
        }
        most
    }
}

impl Geometry for Exponential {
    fn lift(&self, v: &mut [f64], is_dual: bool) -> f64 {
        // The entries whose ratio is under the logarithm, and the one that must be beyond that.
        let (scale, other, sign) = if is_dual { (0, 1, -1.0) } else { (1, 0, 1.0) };
        let (x, y, z) = (sign * v[other], sign * v[scale], v[2].max(0.0));
        let y = if y > 0.0 && z > 0.0 { y } else { 0.0 };
        let most = if y > 0.0 { y * ((z / y).ln() + f64::from(is_dual)) } else { 0.0 };
        (v[other], v[scale], v[2]) = (sign * x.min(most), sign * y, z);
        // Where `x` is small, its relative change would be large, and that of `z` is not.
        if x > most && x - most < y && x.abs() < y {
            (v[other], v[2]) = (sign * x, z * ((x - most) / y).exp());
        }
        1.0
    }

    /// `(s₀ − cs₁, s₁, s₂/eᶜ)` is in the cone if `s` is.
    fn balance(&self, sizes: &mut [f64], _: [f64; 2]) -> (Mix, f64) {
        let has_both = sizes[1] > NOISE * sizes[0] && sizes[2] > NOISE * sizes[1];
        let ratio = if has_both { unit(sizes[2] / sizes[1]) } else { 1.0 };
        let common = unit(sizes[0].max(sizes[1]).max(sizes[2] / ratio));
        sizes.copy_from_slice(&[common, common, common * ratio]);
        (if ratio == 1.0 { Mix::None } else { Mix::Shear(ratio.ln()) }, ratio.max(ratio.recip()))
    }
}
