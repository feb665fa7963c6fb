//! The closure of `s₁ exp(s₀/s₁) ≤ s₂`.
//!
//! The barrier is `f(y) = −log ψ − log u − log w`, where `u = −y₀`, `w = y₂` and `ψ = y₁ + u + u log(w/u)`.

use super::nonsymmetric::{Derivatives, Surface, Triple};
use super::{Geometry, Mix, dot, unit};
use km_core::sets::{ExponentialCone, Projected};
use km_problem::internal::residuals::NOISE;
use std::array::from_fn;

#[derive(Debug, Clone, Copy)]
pub struct Exponential;

/// The parts of the barrier at a `y`.
#[derive(Debug, Clone, Copy, Default)]
pub struct Dual {
    u: f64,
    w: f64,
    psi: f64,
    /// `∇ψ/ψ`.
    g: Triple,
}

impl Derivatives for Dual {
    fn slack(&self) -> Triple {
        [self.g[0] - self.u.recip(), self.g[1], self.g[2] + self.w.recip()]
    }

    fn solve(&self, a: &[f64]) -> Triple {
        let Self { u, w, psi, g } = *self;
        let along = a[1] * psi;
        let (first, last) = (u * (a[0] - along * g[0]), w * (a[2] - along * g[2]));
        let shared = (first + last) * u / (psi + 2.0 * u);
        let (first, last) = (u * (first - shared), w * (last - shared));
        [first, psi * (along - g[0] * first - g[2] * last), last]
    }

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

impl Surface for Exponential {
    type Dual = Dual;

    fn centre(&self) -> Triple {
        [-1.051_383_945_322_714, 0.556_409_619_469_370, 1.258_967_884_768_947]
    }

    fn dual(&self, y: Triple) -> Option<Dual> {
        let (u, w, log) = (-y[0], y[2], (y[2] / -y[0]).ln());
        let psi = y[1] + u + u * log;
        let inverse = psi.recip();
        (psi > 0.0).then_some(Dual { u, w, psi, g: [-log * inverse, inverse, u / w * inverse] })
    }

    fn multiplier(&self, s: Triple) -> Triple {
        let (ratio, room) = (s[0] / s[1], (s[2] / s[1]).ln() - s[0] / s[1]);
        // Halley's method on `p + log(1 + p) = room`.
        let mut p = if room < 3.0 {
            room * (0.5 + room / 18.0)
        } else {
            room - (1.0 + room - room.ln()).ln()
        };
        for _ in 0..if room < 1e-4 { 0 } else { 2 } {
            let (miss, inverse) = (p + p.ln_1p() - room, (1.0 + p).recip());
            p -=
                miss * (1.0 + inverse) / ((1.0 + inverse).powi(2) + 0.5 * miss * inverse * inverse);
        }
        let u = (p * s[1]).recip();
        [-u, s[1].recip() + u * (ratio + p - 1.0), (u * s[1] + 1.0) / s[2]]
    }

    fn are_inside(&self, s: Triple, y: Triple) -> bool {
        let has_signs = s[1] > 0.0 && s[2] > 0.0 && y[0] < 0.0 && y[2] > 0.0;
        has_signs && s[1] * (s[2] / s[1]).ln() > s[0] && y[1] > y[0] * (1.0 + (y[2] / -y[0]).ln())
    }

    fn decompose(&self, z: Triple, guess: f64) -> Projected {
        ExponentialCone::decompose(z, guess)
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
