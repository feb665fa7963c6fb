//! Nonlinear diffusion with a reaction, on the unit square with `u = 0` on its edge:
//!
//! ```text
//! −∇·(a ∇u) + κ u³/(1 + u²) = f,    a = ½ + ½ / √(1 + |∇u|²/δ²)
//! ```
//!
//! It minimises a convex energy, and `T` is a gradient step of length `1/L`.

use super::Large;
use crate::families::drifted;
use km_core::{Family, Operator, Result, Rng};

const SOURCES: usize = 3;
const SOURCE_WIDTH: f64 = 0.1;
/// `δ`, about the slope of a typical solution.
const SLOPE: f64 = 4.0;

/// An instance is `κ`, and the strength and the place of each source.
pub struct Diffusion {
    pub side: usize,
}

pub struct GradientStep {
    side: usize,
    /// `κ` and `f`, times the squared spacing.
    reaction: f64,
    source: Vec<f64>,
    /// `u` with its edge, and the two components of the flux.
    padded: Vec<f64>,
    flux: [Vec<f64>; 2],
}

impl Family for Diffusion {
    type Operator = GradientStep;

    fn operator(&self, parameters: &[f64], _: &[f64]) -> Result<GradientStep> {
        let (side, h) = (self.side, 1.0 / (self.side + 1) as f64);
        let mut source = vec![0.0; side * side];
        for &[strength, x, y] in parameters[1..].as_chunks().0 {
            let bump = |centre: f64, i: usize| {
                (-(((i + 1) as f64 * h - centre) / SOURCE_WIDTH).powi(2)).exp()
            };
            let along = Vec::from_iter((0..side).map(|j| bump(x, j)));
            for (i, row) in source.chunks_mut(side).enumerate() {
                km_core::linalg::axpy(h * h * strength * bump(y, i), &along, row);
            }
        }
        let (padded, reaction) = (vec![0.0; (side + 2).pow(2)], h * h * parameters[0].max(0.0));
        Ok(GradientStep { side, reaction, source, flux: [padded.clone(), padded.clone()], padded })
    }
}

impl Operator for GradientStep {
    fn dim(&self) -> usize {
        self.source.len()
    }

    fn apply(&mut self, u: &[f64], out: &mut [f64]) {
        descend(self, u, out);
    }

    fn averagedness(&self) -> f64 {
        0.5
    }
}

km_core::vectorized! {
    fn descend(this: &mut GradientStep, u: &[f64], out: &mut [f64]) {
        let GradientStep { side, reaction, source, padded, flux: [across, down] } = this;
        let (side, width, reaction) = (*side, *side + 2, *reaction);
        for (row, u) in padded.chunks_mut(width).skip(1).zip(u.chunks(side)) {
            row[1..=side].copy_from_slice(u);
        }
        let (flatness, step) = (((side + 1) as f64 / SLOPE).powi(2), 1.0 / (8.0 + 1.125 * reaction));
        let points = padded.iter().zip(&padded[1..]).zip(&padded[width..]);
        for (((here, right), below), (across, down)) in points.zip(across.iter_mut().zip(down.iter_mut())) {
            let (dx, dy) = (right - here, below - here);
            let conductivity = 0.5 + 0.5 / (1.0 + flatness * (dx * dx + dy * dy)).sqrt();
            (*across, *down) = (conductivity * dx, conductivity * dy);
        }
        for (i, out) in out.chunks_mut(side).enumerate() {
            let at = (i + 1) * width + 1;
            let [east, west, south, north, u, f] = [
                &across[at..], &across[at - 1..], &down[at..], &down[at - width..], &u[i * side..], &source[i * side..],
            ].map(|values| &values[..out.len()]);
            for j in 0..out.len() {
                let absorbed = reaction * u[j].powi(3) / (1.0 + u[j] * u[j]);
                out[j] = u[j] + step * (east[j] - west[j] + south[j] - north[j] - absorbed + f[j]);
            }
        }
    }
}

impl Large for Diffusion {
    const NAME: &str = "diffusion";
    const EVALUATION_COST: f64 = 25.0;

    fn sample(&self, drift: f64, rng: &mut Rng) -> Vec<f64> {
        let sources = [[(50.0, 150.0), (0.2, 0.8), (0.2, 0.8)]; SOURCES];
        let ranges = [(0.0, 40.0)].into_iter().chain(sources.into_iter().flatten());
        // The sources stay in the square, and only the strengths drift.
        ranges
            .map(|(low, high)| drifted(low, high, if high > 1.0 { drift } else { 0.0 }, rng))
            .collect()
    }
}
