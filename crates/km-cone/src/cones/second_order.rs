//! `s₀ ≥ ‖(s₁, …)‖`, with Nesterov and Todd's scaling.

use super::{Barrier, Cone, Damping, Form, Geometry, Mix, Move, Scaling, dot, unit};
use km_core::sets::{SecondOrderCone, Set};
use km_problem::internal::residuals::NOISE;

/// Up to this length a dense block is cheaper than two more nodes in the factor.
const LONGEST_DENSE: usize = 4;
/// A point whose head exceeds its largest other entry by less than this share is on that axis.
const LEAST_ROOM: f64 = 1e-12;

/// Both kinds of `Θ` have the eigenvectors `(1, −axis)` and `(1, axis)`, and one eigenvalue on the rest.
#[derive(Debug, Clone)]
pub struct SecondOrder {
    axis: Vec<f64>,
    /// For the first of those, the rest, and the second. They do not fall.
    values: [f64; 3],
    /// `λ = Θ^½ y`, and the roots of the determinants of `s` and `y`.
    lambda: Vec<f64>,
    roots: [f64; 2],
}

/// `√(x₀² − ‖(x₁, …)‖²)`.
fn root_determinant(x: &[f64]) -> f64 {
    let length = dot(&x[1..], &x[1..]).sqrt();
    ((x[0] - length) * (x[0] + length)).sqrt()
}

impl SecondOrder {
    pub fn new(dim: usize) -> Self {
        Self { axis: vec![0.0; dim - 1], values: [0.0; 3], lambda: vec![0.0; dim], roots: [0.0; 2] }
    }

    /// Makes the axis a unit vector, unless it is zero, and returns the length that it had.
    fn normalize_axis(&mut self) -> f64 {
        let length = dot(&self.axis, &self.axis).sqrt();
        let inverse = if length > 0.0 { length.recip() } else { 0.0 };
        self.axis.iter_mut().for_each(|entry| *entry *= inverse);
        length
    }

    /// The matrix with these eigenvalues takes `x` to `(head, middle · tail + along · axis)`.
    #[inline(always)]
    fn image(&self, [low, middle, high]: [f64; 3], x: &[f64]) -> (f64, f64) {
        let radial = dot(&self.axis, &x[1..]);
        let (down, up) = (0.5 * low * (x[0] - radial), 0.5 * high * (x[0] + radial));
        (up + down, up - down - middle * radial)
    }

    #[inline(always)]
    fn transform(&self, values: [f64; 3], x: &mut [f64]) {
        let along;
        (x[0], along) = self.image(values, x);
        x[1..].iter_mut().zip(&self.axis).for_each(|(x, axis)| *x = values[1] * *x + along * axis);
    }
}

impl Cone for SecondOrder {
    fn project(&mut self, z: &[f64], s: &mut [f64], y: &mut [f64]) {
        if let Ok(mut set) = SecondOrderCone::new(z.len()) {
            set.project(z, s);
        }
        y.iter_mut().zip(&*s).zip(z).for_each(|((y, s), z)| *y = s - z);
        // The rounding of that difference is of the size of `s`, which may be far above `y`.
        y[0] = y[0].max(dot(&y[1..], &y[1..]).sqrt());
    }

    fn linearize(&mut self, z: &[f64], rho: &[f64], damping: Damping) {
        self.axis.copy_from_slice(&z[1..]);
        let length = self.normalize_axis();
        let slopes = match length > z[0].abs() {
            true => [0.0, 0.5 * (1.0 + z[0] / length), 1.0],
            false => [f64::from(z[0] > 0.0); 3],
        };
        self.values = slopes.map(|slope| damping.theta(slope, rho[0]));
    }
}

impl Scaling for SecondOrder {
    fn dim(&self) -> usize {
        self.lambda.len()
    }

    fn form(&self) -> Form {
        if self.dim() <= LONGEST_DENSE { Form::Dense } else { Form::LowRank }
    }

    fn entries(&self, shift: f64, out: &mut [f64]) {
        let ([low, middle, high], dim) = (self.values.map(|value| value + shift), self.dim());
        let mut out = out.iter_mut();
        let mut push = |value: f64| out.next().into_iter().for_each(|out| *out = value);
        if self.form() == Form::Dense {
            let mean = 0.5 * (high + low);
            push(mean);
            self.axis.iter().for_each(|entry| push(0.5 * (high - low) * entry));
            for (j, first) in self.axis.iter().enumerate() {
                let factor = (mean - middle) * first;
                push(middle + factor * first);
                self.axis[j + 1..].iter().for_each(|entry| push(factor * entry));
            }
            return;
        }
        (0..dim).for_each(|_| push(middle));
        for (sign, difference) in [(1.0, high - middle), (-1.0, middle - low)] {
            let factor = (0.5 * middle * difference.max(0.0)).sqrt();
            push(factor);
            self.axis.iter().for_each(|entry| push(sign * factor * entry));
            push(middle);
        }
    }

    fn multiply(&self, x: &[f64], out: &mut [f64]) {
        let along;
        (out[0], along) = self.image(self.values, x);
        for ((out, x), axis) in out[1..].iter_mut().zip(&x[1..]).zip(&self.axis) {
            *out = self.values[1] * x + along * axis;
        }
    }

    fn work(&self) -> usize {
        300 + 20 * self.dim()
    }
}

impl Barrier for SecondOrder {
    fn centre(&self, out: &mut [f64]) -> usize {
        out.fill(0.0);
        out[0] = 1.0;
        1
    }

    fn scale(&mut self, s: &[f64], y: &[f64]) -> bool {
        self.roots = [s, y].map(root_determinant);
        let [per_s, per_y] = self.roots.map(f64::recip);
        let gamma = (0.5 * (1.0 + dot(s, y) * per_s * per_y)).sqrt();
        for ((axis, s), y) in self.axis.iter_mut().zip(&s[1..]).zip(&y[1..]) {
            *axis = per_s * s - per_y * y;
        }
        let length = 0.5 * self.normalize_axis() / gamma;
        let (stretch, middle) = (length + (1.0 + length * length).sqrt(), self.roots[0] * per_y);
        self.values = [middle / (stretch * stretch), middle, middle * stretch * stretch];
        // In this form nothing cancels near the boundary.
        let (size, [head_s, head_y]) =
            ((self.roots[0] * self.roots[1]).sqrt(), [per_s * s[0], per_y * y[0]]);
        let share = size / (head_s + head_y + 2.0 * gamma);
        let [of_s, of_y] = [share * per_s * (gamma + head_y), share * per_y * (gamma + head_s)];
        self.lambda
            .iter_mut()
            .zip(s)
            .zip(y)
            .for_each(|((lambda, s), y)| *lambda = of_s * s + of_y * y);
        self.lambda[0] = size * gamma;
        size > 0.0 && self.values[2].is_finite()
    }

    fn aim(&self, Move { s, ds, dy, .. }: Move<'_>, mu: f64, out: &mut [f64]) {
        let (up, lambda) = (self.values.map(f64::sqrt), &self.lambda);
        let down = up.map(f64::recip);
        // The Jordan product of the two scaled steps, less the centre.
        let ((head_s, along_s), (head_y, along_y)) = (self.image(down, ds), self.image(up, dy));
        for (((out, ds), dy), axis) in
            out[1..].iter_mut().zip(&ds[1..]).zip(&dy[1..]).zip(&self.axis)
        {
            *out =
                head_y * (down[1] * ds + along_s * axis) + head_s * (up[1] * dy + along_y * axis);
        }
        // Its Jordan quotient by `λ`.
        let head = lambda[0] * (dot(ds, dy) - mu) - dot(&lambda[1..], &out[1..]);
        let (head, inverse) = (head / (self.roots[0] * self.roots[1]), lambda[0].recip());
        out.iter_mut()
            .zip(lambda)
            .for_each(|(out, lambda)| *out = (*out - head * lambda) * inverse);
        out[0] = head;
        self.transform(up, out);
        out.iter_mut().zip(s).for_each(|(out, s)| *out += s);
    }

    fn step_length(&self, Move { s, y, ds, dy }: Move<'_>, mut most: f64) -> f64 {
        for (x, step, root) in [(s, ds, self.roots[0]), (y, dy, self.roots[1])] {
            // The least eigenvalue of the step, in the frame where `x` is the centre.
            let head = (x[0] * step[0] - dot(&x[1..], &step[1..])) / root;
            let factor = (head + step[0]) / (x[0] + root);
            let tail = step[1..].iter().zip(&x[1..]).map(|(step, x)| (step - factor * x).powi(2));
            let fall = tail.sum::<f64>().sqrt() - head;
            if most * fall > root {
                most = root / fall;
            }
        }
        most
    }
}

impl Geometry for SecondOrder {
    /// Near an axis `k` it is the rotated cone `(v₀ + |vₖ|)(v₀ − |vₖ|) ≥ |rest|²`, where a change in the
    /// last digits of `v₀` makes room for a rest that is only half as many digits down.
    fn lift(&self, v: &mut [f64], _: bool) -> f64 {
        let (head, tail) = v.split_at_mut(1);
        let k = (0..tail.len()).max_by(|&a, &b| tail[a].abs().total_cmp(&tail[b].abs()));
        let Some(k) = k.filter(|&k| tail[k] != 0.0 && head[0] > 0.0) else {
            tail.fill(0.0);
            head[0] = head[0].max(0.0);
            return 1.0;
        };
        let along = std::mem::take(&mut tail[k]);
        let rest = km_core::linalg::norm(tail);
        head[0] = head[0].max(along.hypot(rest));
        let mut room = 1.0 - along.abs() / head[0];
        if room < LEAST_ROOM || rest == 0.0 {
            tail.fill(0.0);
            room = 1.0;
        }
        tail[k] = along;
        room
    }

    fn balance(&self, sizes: &mut [f64], [u, v]: [f64; 2]) -> (Mix, f64) {
        let boost = if u.min(v) > NOISE * u.max(v) { unit((u / v).sqrt()) } else { 1.0 };
        if boost != 1.0 {
            sizes[0] = (u * v).sqrt();
        }
        sizes.fill(unit(km_core::linalg::max_norm(sizes)));
        (
            if boost == 1.0 { Mix::None } else { Mix::Boost(boost) },
            (boost * boost).max(1.0 / (boost * boost)),
        )
    }
}
