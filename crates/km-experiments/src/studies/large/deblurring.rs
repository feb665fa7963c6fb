//! Deblurring with total variation: `min ½|Kx − b|² + μ|∇x|₁` over `0 ≤ x ≤ 1`, by Condat–Vũ.

use super::Large;
use km_core::forward::LeastSquaresGradient;
use km_core::functions::{Indicator, L1Norm};
use km_core::linalg::{self, LinearMap};
use km_core::sets::Bounds;
use km_core::splitting::CondatVu;
use km_core::{Constant, Family, Result, Rng};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

const WEIGHT: f64 = 0.01;
const NOISE: f64 = 0.02;
const RECTANGLES: usize = 8;

/// An instance is the blurred and noisy image `b` of a few rectangles.
pub struct Deblurring {
    side: usize,
    products: Arc<AtomicUsize>,
}

impl Deblurring {
    pub fn new(side: usize) -> Self {
        Self { side, products: Arc::default() }
    }
}

/// The mean of a pixel and its four neighbours, where the image is taken as one cycle of rows.
pub struct Blur(usize);

impl LinearMap for Blur {
    fn shape(&self) -> (usize, usize) {
        (self.0 * self.0, self.0 * self.0)
    }

    fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        for shift in [0, 1, self.0, x.len() - 1, x.len() - self.0] {
            add_shifted(0.2, x, shift, out);
        }
    }

    fn apply_transpose(&mut self, y: &[f64], out: &mut [f64]) {
        self.apply(y, out);
    }

    fn norm_bound(&self) -> f64 {
        1.0
    }
}

/// The differences to the right and downwards. It counts its products.
pub struct Gradient(usize, Arc<AtomicUsize>);

impl LinearMap for Gradient {
    fn shape(&self) -> (usize, usize) {
        (2 * self.0 * self.0, self.0 * self.0)
    }

    fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        self.1.fetch_add(1, Ordering::Relaxed);
        for (out, shift) in out.chunks_mut(x.len()).zip([1, self.0]) {
            out.copy_from_slice(x);
            add_shifted(-1.0, x, shift, out);
        }
    }

    fn apply_transpose(&mut self, y: &[f64], out: &mut [f64]) {
        self.1.fetch_add(1, Ordering::Relaxed);
        let (across, down) = y.split_at(out.len());
        linalg::add_scaled(across, 1.0, down, out);
        add_shifted(-1.0, across, across.len() - 1, out);
        add_shifted(-1.0, down, down.len() - self.0, out);
    }

    fn norm_bound(&self) -> f64 {
        8f64.sqrt()
    }
}

/// `outᵢ += a xᵢ₊ₛ`, cyclically.
fn add_shifted(a: f64, x: &[f64], shift: usize, out: &mut [f64]) {
    linalg::axpy(a, &x[shift..], out);
    linalg::axpy(a, &x[..shift], &mut out[x.len() - shift..]);
}

impl Family for Deblurring {
    type Operator = CondatVu<LeastSquaresGradient<Blur>, Indicator<Bounds>, L1Norm, Gradient>;

    fn operator(&self, image: &[f64], constants: &[f64]) -> Result<Self::Operator> {
        let (fit, pixels) = (LeastSquaresGradient::from_map(Blur(self.side), image)?, image.len());
        let range = Indicator(Bounds::new(vec![0.0; pixels], vec![1.0; pixels])?);
        let gradient = Gradient(self.side, self.products.clone());
        CondatVu::new(fit, range, L1Norm::new(vec![WEIGHT; 2 * pixels])?, gradient, constants[0])
    }

    fn constants(&self) -> Vec<Constant> {
        vec![Constant::new(0.1, 1e-3, 10.0).expect("the default is inside the range")]
    }
}

impl Large for Deblurring {
    const NAME: &str = "deblurring";
    const EVALUATION_COST: f64 = 25.0;
    const TOLERANCE: f64 = 1e-4;
    const STEPS: &[&[f64]] = &[&[1.0], &[3.0], &[0.3], &[0.1]];

    /// Drift raises the noise.
    fn sample(&self, drift: f64, rng: &mut Rng) -> Vec<f64> {
        let (side, mut sharp) = (self.side, vec![0.5; self.side * self.side]);
        for _ in 0..RECTANGLES {
            let ([top, left, height, width], shade) =
                ([0; 4].map(|_| rng.index(side / 2)), rng.uniform(0.0, 1.0));
            sharp
                .chunks_mut(side)
                .skip(top)
                .take(height)
                .for_each(|row| row[left..left + width].fill(shade));
        }
        let mut blurred = sharp.clone();
        Blur(side).apply(&sharp, &mut blurred);
        linalg::axpy(NOISE * (1.0 + drift), &rng.normals(sharp.len()), &mut blurred);
        blurred
    }

    fn take_products(&self) -> usize {
        self.products.swap(0, Ordering::Relaxed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_guarded_step_takes_two_products_for_itself_and_at_most_two_for_its_norms() {
        let family = Deblurring::new(12);
        let mut operator = family.default_operator(&family.sample(0.0, &mut Rng::new(0))).unwrap();
        let settings = km_core::Settings::default().with_max_evaluations(100);
        km_core::solve(&mut operator, km_perturb::accelerator(), &[0.0; 432], settings).unwrap();
        assert!((300..=410).contains(&family.take_products()));
    }
}
