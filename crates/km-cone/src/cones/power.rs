//! `s₀ᵃ s₁ᵇ ≥ |s₂|`, where `b = 1 − a`. Its dual cone is `p ≥ |y₂|`, where `p = (y₀/a)ᵃ (y₁/b)ᵇ`.
//!
//! The barrier is Chares's (2009): `f(y) = −log(p − y₂) − log(p + y₂) − b log y₀ − a log y₁`.

use super::nonsymmetric::{Derivatives, Surface, Triple};
use super::{Geometry, Mix, dot, unit};
use km_core::sets::{ExponentialCone, Projected};
use km_problem::internal::residuals::NOISE;
use std::array::from_fn;

const MOST_STEPS: usize = 60;
/// Beyond this logarithm, the smaller of the two parts of `|z₂|` is far below rounding.
const WIDEST_RATIO: f64 = 200.0;
/// A third entry is raised to this share of the others, so that no product of it underflows.
const LEAST_HEIGHT: f64 = 1e-30;

#[derive(Debug, Clone, Copy, Default)]
pub struct Power {
    a: f64,
    b: f64,
}

/// The parts of the barrier at a `y`.
#[derive(Debug, Clone, Copy, Default)]
pub struct Dual {
    cone: Power,
    /// `y₀`, `y₁` and `p`, in which the derivatives are simplest.
    units: Triple,
    /// `y₂/p`, and `1 − t²`.
    t: f64,
    room: f64,
}

impl Power {
    pub fn new(exponent: f64) -> Self {
        Self { a: exponent, b: 1.0 - exponent }
    }

    /// `xᵃ yᵇ`.
    fn mean(self, x: f64, y: f64) -> f64 {
        if x > 0.0 && y > 0.0 { y * (x / y).powf(self.a) } else { 0.0 }
    }

    fn dual_mean(self, x: f64, y: f64) -> f64 {
        self.mean(x / self.a, y / self.b)
    }

    /// The parts `z = s − y` of the first two entries, if those of `|z₂|` are `r` and `λ`. By Hien (2015),
    /// they have `s₀y₀ = arλ` and `s₁y₁ = brλ`.
    fn split(self, z: Triple, product: f64) -> [[f64; 2]; 2] {
        [(z[0], self.a * product), (z[1], self.b * product)].map(|(z, product)| {
            let larger = 0.5 * (z.abs() + (z * z + 4.0 * product).sqrt());
            if z > 0.0 { [larger, product / larger] } else { [product / larger, larger] }
        })
    }

    /// The `ρ = log(r/λ)` at which `s` is on the boundary. The miss `log(s₀ᵃ s₁ᵇ/r)` falls with `ρ`, and is
    /// nearly linear or nearly exponential in it. Each step fits a curve that can be either.
    fn find_ratio(self, z: Triple, mut ratio: f64) -> f64 {
        let (Self { a, b }, [mut low, mut high]) = (self, [-WIDEST_RATIO, WIDEST_RATIO]);
        for _ in 0..MOST_STEPS {
            let [own, rest] = shares(ratio);
            let parts = self.split(z, z[2] * z[2] * own * rest);
            let miss = a * (parts[0][0] / parts[1][0]).ln() + (parts[1][0] / (own * z[2])).ln();
            *(if miss > 0.0 { &mut low } else { &mut high }) = ratio;
            let [[s0, y0], [s1, y1]] = parts.map(|[s, y]| [s / (s + y), y / (s + y)]);
            let (inner, outer) = (a * s0 + b * s1, a * y0 + b * y1);
            let slope = inner * rest + outer * own;
            let bend = (a * (s0 - y0) * s0 * y0 + b * (s1 - y1) * s1 * y1) * (rest - own).powi(2)
                + (inner - outer) * own * rest;
            let (newton, rate) = (miss / slope, -bend / slope);
            let fitted = (rate * newton).ln_1p() / rate;
            let step = if (rate * newton).abs() < 1e-12 { newton } else { fitted };
            if step.abs() < 1e-5 {
                return ratio + step;
            }
            if miss.abs() < f64::EPSILON || high - low < 1e-13 {
                break;
            }
            let next = ratio + if step.is_nan() { newton.clamp(-8.0, 8.0) } else { step };
            ratio = if low < next && next < high { next } else { 0.5 * (low + high) };
        }
        ratio
    }
}

/// The two shares of 1 whose ratio has this logarithm.
fn shares(ratio: f64) -> [f64; 2] {
    let power = ratio.exp();
    [power / (1.0 + power), (1.0 + power).recip()]
}

fn normalized(v: Triple) -> Triple {
    let size = super::largest(&v);
    let v = v.map(|entry| entry / size);
    v.map(|entry| entry / dot(&v, &v).sqrt())
}

impl Surface for Power {
    type Dual = Dual;

    fn centre(&self) -> Triple {
        [(1.0 + self.a).sqrt(), (1.0 + self.b).sqrt(), 0.0]
    }

    fn dual(&self, y: Triple) -> Option<Dual> {
        let p = self.dual_mean(y[0], y[1]);
        let t = y[2] / p;
        let room = (1.0 - t) * (1.0 + t);
        (room > 0.0).then_some(Dual { cone: *self, units: [y[0], y[1], p], t, room })
    }

    fn multiplier(&self, s: Triple) -> Triple {
        let Self { a, b } = *self;
        let depth = (self.mean(s[0], s[1]) / s[2].abs()).ln().min(40.0);
        // Newton's method for `d = −log |t|`, on a concave function and from below its root.
        let mut d = 0.5 * depth;
        for _ in 0..MOST_STEPS {
            let room = -(-2.0 * d).exp_m1();
            let (first, second) = (0.5 * room * b / a, 0.5 * room * a / b);
            let miss = depth - d - a * first.ln_1p() - b * second.ln_1p();
            let step = miss / (1.0 + (1.0 - room) * (b / (1.0 + first) + a / (1.0 + second)));
            d += step;
            if step * step <= 1e-9 * d {
                break;
            }
        }
        let k = -(-2.0 * d).exp_m1().recip();
        let (u, v) = ((2.0 * a * k + b) / s[0], (2.0 * b * k + a) / s[1]);
        [u, v, -s[2].signum() * (-d).exp() * self.dual_mean(u, v)]
    }

    fn are_inside(&self, s: Triple, y: Triple) -> bool {
        self.mean(s[0], s[1]) > s[2].abs() && self.dual_mean(y[0], y[1]) > y[2].abs()
    }

    fn decompose(&self, z: Triple, guess: f64) -> Projected {
        let flat = |slope: f64| Projected {
            point: z.map(|entry| slope * entry),
            rest: z.map(|entry| (1.0 - slope) * entry),
            axes: [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]],
            slopes: [slope; 3],
            ratio: guess,
        };
        let size = super::largest(&z);
        if self.mean(z[0], z[1]) > z[2].abs() {
            return flat(1.0);
        } else if self.dual_mean(-z[0], -z[1]) > z[2].abs() || !size.is_normal() {
            return flat(0.0);
        }
        let scaled = [z[0] / size, z[1] / size, (z[2].abs() / size).max(LEAST_HEIGHT)];
        let ratio = self.find_ratio(scaled, guess.clamp(-30.0, 30.0));
        let [r, lambda] = shares(ratio).map(|share| share * scaled[2]);
        let [[s0, y0], [s1, y1]] = self.split(scaled, r * lambda);
        // What the search left is taken from the third entries, so that both parts are in their cones.
        let (excess, sign) = (self.mean(s0, s1) / r, z[2].signum());
        let point = [s0, s1, sign * r * excess.min(1.0)];
        let rest = [-y0, -y1, sign * lambda / excess.max(1.0)];
        let (ray, normal) = (normalized(point), normalized(rest));
        // Along the third axis the slope is 1/(1 + distance · curvature).
        let tangent = ExponentialCone::cross(ray, normal);
        let bend = r * lambda * self.a * self.b * (tangent[0] / s0 - tangent[1] / s1).powi(2);
        let size_at = |k: usize| if z[k] == 0.0 && k == 2 { 0.0 } else { size };
        let [point, rest] = [point, rest].map(|part| from_fn(|k| size_at(k) * part[k]));
        let slopes = [1.0, (1.0 + bend).recip(), 0.0];
        Projected { point, rest, axes: [ray, tangent, normal], slopes, ratio }
    }
}

impl Derivatives for Dual {
    fn slack(&self) -> Triple {
        let Self { cone: Power { a, b }, units, t, room } = *self;
        let k = 2.0 / room;
        [(a * k + b) / units[0], (b * k + a) / units[1], -t * k / units[2]]
    }

    /// The unknowns are the weighted mean and the difference of the first two entries. The third can
    /// be eliminated without cancellation, however near the boundary is.
    fn solve(&self, right: &[f64]) -> Triple {
        let Self { cone: Power { a, b }, units, t, room } = *self;
        let (r, square): (Triple, _) = (from_fn(|i| right[i] * units[i]), 1.0 + t * t);
        let (of_mean, of_difference) = (r[0] + r[1] + 2.0 * t / square * r[2], b * r[0] - a * r[1]);
        let (first, mixed, last) = (1.0 + 2.0 / square, b - a, 1.0 + a * b * (2.0 / room - 3.0));
        let determinant = first * last - mixed * mixed;
        let mean = (last * of_mean - mixed * of_difference) / determinant;
        let difference = (first * of_difference - mixed * of_mean) / determinant;
        let third = (2.0 * t * mean + 0.5 * room * room * r[2]) / square;
        let step = [mean + b * difference, mean - a * difference, third];
        from_fn(|i| step[i] * units[i])
    }

    fn third(&self, x: &[f64], z: &[f64]) -> Triple {
        let Self { cone: Power { a, b }, units, t, .. } = *self;
        let [x, z]: [Triple; 2] = [x, z].map(|step| from_fn(|i| step[i] / units[i]));
        let (dx, dz) = (x[0] - x[1], z[0] - z[1]);
        let mut sum = [b * x[0] * z[0], a * x[1] * z[1], 0.0];
        for sign in [-1.0, 1.0] {
            // The gradient of `log(p ± y₂)` is `g`, and `∇²p = −abp (1, −1, 0)(1, −1, 0)ᵀ`.
            let k = (1.0 + sign * t).recip();
            let (g, curvature) = ([a * k, b * k, sign * k], 0.5 * a * b * k);
            let (gx, gz) = (dot(&g, &x), dot(&g, &z));
            (0..3).for_each(|i| sum[i] += g[i] * (gx * gz + curvature * dx * dz));
            let across = dz * gx + dx * gz;
            sum[0] += curvature * (across - a * dx * dz + dz * x[0] + dx * z[0]);
            sum[1] -= curvature * (across + b * dx * dz + dz * x[1] + dx * z[1]);
        }
        from_fn(|i| sum[i] / units[i])
    }
}

impl Geometry for Power {
    fn lift(&self, v: &mut [f64], is_dual: bool) -> f64 {
        (v[0], v[1]) = (v[0].max(0.0), v[1].max(0.0));
        let most = if is_dual { self.dual_mean(v[0], v[1]) } else { self.mean(v[0], v[1]) };
        v[2] = v[2].min(most).max(-most);
        1.0
    }

    /// `(s₀/u, s₁/v, s₂/uᵃvᵇ)` is in the cone if `s` is.
    fn balance(&self, sizes: &mut [f64], _: [f64; 2]) -> (Mix, f64) {
        let has_both = sizes[0].min(sizes[1]) > NOISE * sizes[0].max(sizes[1]);
        let ratio = if has_both { unit(sizes[0] / sizes[1]) } else { 1.0 };
        let shape = [ratio, 1.0, ratio.powf(self.a)];
        let common = unit(super::largest(&from_fn::<_, 3, _>(|i| sizes[i] / shape[i])));
        sizes.copy_from_slice(&shape.map(|share| common * share));
        (if ratio == 1.0 { Mix::None } else { Mix::Rounding }, ratio.max(ratio.recip()))
    }
}
