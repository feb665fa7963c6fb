use super::{DifferentiableSet, Set};

type Triple = [f64; 3];

/// Beyond this, the ray of a ratio no longer turns in `f64`.
const LARGEST_RATIO: f64 = 1e17;
/// Newton's method converges quadratically, so a step this small leaves only rounding.
const LAST_STEP: f64 = 1e-9;
const MOST_STEPS: usize = 200;

/// The closure of the points `(x, y, z)` with `y exp(x/y) ≤ z` and `y > 0`.
///
/// A projection onto its curved boundary is one root in the ratio `x/y` (Friberg, 2023).
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ExponentialCone {}

/// A projection, and its Jacobian in spectral form.
#[derive(Debug, Clone, Copy, Default)]
pub struct Projected {
    /// The nearest point of the cone.
    pub point: Triple,
    /// What was taken away, which lies in the polar cone.
    pub rest: Triple,
    /// Orthonormal eigenvectors, and their eigenvalues.
    pub axes: [Triple; 3],
    /// Its eigenvalues.
    pub slopes: Triple,
    /// `x/y` of the point, from which the search for a nearby one can start.
    pub ratio: f64,
}

impl ExponentialCone {
    /// The cone, in dimension 3.
    pub fn new() -> Self {
        Self {}
    }
}

/// What the cone solver shares.
#[doc(hidden)]
impl ExponentialCone {
    /// Projects `v`. The search starts at the ratio `guess`.
    pub fn decompose(v: Triple, guess: f64) -> Projected {
        let [x, y, z] = v;
        let flat = |slopes: Triple| Projected {
            point: [0, 1, 2].map(|k| slopes[k] * v[k]),
            rest: [0, 1, 2].map(|k| (1.0 - slopes[k]) * v[k]),
            axes: [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]],
            slopes,
            ratio: guess,
        };
        if x <= 0.0 && y <= 0.0 {
            return flat([1.0, 0.0, f64::from(z > 0.0)]);
        } else if y > 0.0 && z > 0.0 && y * (x / y).exp() <= z {
            return flat([1.0; 3]);
        } else if x > 0.0 && z < 0.0 && x * (y / x - 1.0).exp() <= -z {
            return flat([0.0; 3]);
        }
        let size = x.abs().max(y.abs()).max(z.abs());
        let ratio = root(v.map(|entry| entry / size), guess);
        // The ray of the boundary and its outward normal, each scaled so that nothing overflows.
        let decay = if ratio.abs() < 600.0 { (-ratio.abs()).exp() } else { 0.0 };
        let (ray, normal) = match ratio > 0.0 {
            true => ([ratio * decay, decay, 1.0], [1.0, 1.0 - ratio, -decay]),
            false => ([ratio, 1.0, decay], [decay, (1.0 - ratio) * decay, -1.0]),
        };
        let [(ray, ray_length), (normal, normal_length)] = [ray, normal].map(|axis| {
            let length = dot(axis, axis).sqrt();
            (axis.map(|entry| entry / length), length)
        });
        let [along, across] = [ray, normal].map(|axis| dot(axis, v).max(0.0));
        // Along the third axis the slope is 1/(1 + distance · curvature).
        let cube = (normal_length / ray_length).powi(3);
        let (radius, distance) = if ratio > 0.0 {
            (along * cube * decay, across)
        } else {
            (along * cube, across * decay)
        };
        let slope =
            if distance > 0.0 { radius / (radius + distance) } else { f64::from(ratio < 0.0) };
        let tangent = Self::cross(ray, normal);
        let (point, rest) = (ray.map(|entry| along * entry), normal.map(|entry| across * entry));
        Projected { point, rest, axes: [ray, tangent, normal], slopes: [1.0, slope, 0.0], ratio }
    }

    /// The cross product.
    pub fn cross(a: Triple, b: Triple) -> Triple {
        [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
    }
}

fn dot(a: Triple, b: Triple) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// The `ρ` for which `(x, y, z)` is a positive sum of `(ρ, 1, e^ρ)` and `(1, 1 − ρ, −e^−ρ)`.
fn root([x, y, z]: Triple, guess: f64) -> f64 {
    // Between these, the first two coordinates give both terms a positive weight.
    let end = |ratio: f64| ratio.clamp(-LARGEST_RATIO, LARGEST_RATIO);
    let mut low = if x > 0.0 { end(1.0 - y / x) } else { -LARGEST_RATIO };
    let mut high = if y > 0.0 { end(x / y) } else { LARGEST_RATIO };
    let (mut ratio, mut last_step) = (guess.max(low).min(high), f64::INFINITY);
    for _ in 0..MOST_STEPS {
        // The miss in the third coordinate, times `(ρ² − ρ + 1) e^−|ρ|`, and its slope.
        let (a, b, c) = ((ratio - 1.0) * x + y, x - ratio * y, (ratio * (ratio - 1.0) + 1.0) * z);
        let (e, c_slope) = ((-ratio.abs()).exp(), (2.0 * ratio - 1.0) * z);
        let (miss, slope) = match ratio > 0.0 {
            true => (a - (b * e + c) * e, x + ((y + 2.0 * b) * e + c - c_slope) * e),
            false => ((a * e - c) * e - b, y + ((x + 2.0 * a) * e - c - c_slope) * e),
        };
        *(if miss > 0.0 { &mut high } else { &mut low }) = ratio;
        let (step, unit) = (-miss / slope, 1.0 + ratio.abs());
        if slope > 0.0 && step.abs() <= LAST_STEP || high - low <= f64::EPSILON * unit {
            return (ratio + step).max(low).min(high);
        }
        let next = match low < ratio + step && ratio + step < high && step.abs() < 0.7 * last_step {
            true => ratio + step,
            // Towards a far end it goes in growing strides, since the root is seldom there.
            false => (0.5 * (low + high)).max(ratio - 2.0 * unit).min(ratio + 2.0 * unit),
        };
        (ratio, last_step) = (next, (next - ratio).abs());
    }
    ratio
}

impl Set for ExponentialCone {
    fn dim(&self) -> usize {
        3
    }

    fn project(&mut self, x: &[f64], out: &mut [f64]) {
        require_lengths!(3; x => out);
        match x.iter().all(|entry| entry.is_finite()) {
            true => out.copy_from_slice(&Self::decompose([x[0], x[1], x[2]], 0.0).point),
            false => out.fill(f64::NAN),
        }
    }
}

impl DifferentiableSet for ExponentialCone {
    fn project_vjp(&mut self, x: &[f64], cotangent: &[f64], out: &mut [f64]) {
        require_lengths!(3; x, cotangent => out);
        let Projected { axes, slopes, .. } = Self::decompose([x[0], x[1], x[2]], 0.0);
        out.fill(0.0);
        for (axis, slope) in axes.iter().zip(slopes) {
            crate::linalg::axpy(slope * crate::linalg::dot(axis, cotangent), axis, out);
        }
    }
}
