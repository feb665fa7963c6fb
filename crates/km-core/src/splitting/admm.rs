use crate::{Differentiable, Operator, Result, check, linalg};

/// One of the two halves of an [`Admm`] problem: a function `f` with its matrix `F`.
pub trait Block {
    /// The lengths of `Fx` and of `x`.
    fn shape(&self) -> (usize, usize);

    /// Writes `x = argmin f(x) + (ρ/2)|Fx − target|²` and its image `Fx`.
    fn minimize(&mut self, rho: f64, target: &[f64], x: &mut [f64], image: &mut [f64]);

    /// Does the work that depends on `ρ` alone. [`Admm::new`] calls it.
    fn prepare(&mut self, _rho: f64) -> Result<()> {
        Ok(())
    }
}

/// A block that can be trained through.
pub trait DifferentiableBlock: Block {
    /// Writes `Jᵀ cotangent`, where `J` is the Jacobian of the image with respect to `target`.
    fn image_vjp(&mut self, rho: f64, target: &[f64], cotangent: &[f64], out: &mut [f64]);
}

/// ADMM for `min f(x) + g(z)` subject to `Fx + Gz = h`: Douglas–Rachford on the dual.
///
/// ```text
/// z = argmin g(z) + (ρ/2)|Gz − h + s|²;        u = s + Gz − h
/// x = argmin f(x) + (ρ/2)|Fx + Gz − h + u|²;   T(s) = u + Fx
/// ```
///
/// The residual is `Fx + Gz − h`. The solution is `x`, and [`variables`](Self::variables) gives
/// `z` and the multiplier `ρu` too.
#[derive(Debug, Clone)]
pub struct Admm<F, G> {
    f: F,
    g: G,
    h: Vec<f64>,
    rho: f64,
    x: Vec<f64>,
    z: Vec<f64>,
    u: Vec<f64>,
    target: Vec<f64>,
}

/// The primal and dual variables of an [`Admm`] iterate.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct AdmmSolution {
    /// The argument of `f`.
    pub x: Vec<f64>,
    /// The argument of `g`.
    pub z: Vec<f64>,
    /// The multiplier of `Fx + Gz = h`.
    pub multiplier: Vec<f64>,
}

impl<F: Block, G: Block> Admm<F, G> {
    /// Checks the dimensions and the penalty `ρ > 0`.
    pub fn new(mut f: F, mut g: G, h: Vec<f64>, rho: f64) -> Result<Self> {
        check::vector("the right-hand side", f.shape().0, &h)?;
        check::dimension("the image of the second block", h.len(), g.shape().0)?;
        check::positive("the penalty", rho)?;
        f.prepare(rho)?;
        g.prepare(rho)?;
        let (x, z) = (vec![0.0; f.shape().1], vec![0.0; g.shape().1]);
        Ok(Self { f, g, rho, x, z, u: h.clone(), target: h.clone(), h })
    }

    /// All the variables at the iterate `s`.
    pub fn variables(&mut self, s: &[f64]) -> Result<AdmmSolution> {
        self.evaluate(s)?;
        let multiplier = self.u.iter().map(|u| self.rho * u).collect();
        Ok(AdmmSolution { x: self.x.clone(), z: self.z.clone(), multiplier })
    }

    /// Updates `z` and `u`, and leaves the target of the `x` update.
    fn update_second(&mut self, s: &[f64]) {
        linalg::add_scaled(&self.h, -1.0, s, &mut self.target);
        self.g.minimize(self.rho, &self.target, &mut self.z, &mut self.u);
        linalg::axpy(-1.0, &self.target, &mut self.u);
        linalg::add_scaled(s, -2.0, &self.u, &mut self.target);
    }
}

impl<F: Block, G: Block> Operator for Admm<F, G> {
    fn dim(&self) -> usize {
        self.h.len()
    }

    fn apply(&mut self, s: &[f64], out: &mut [f64]) {
        require_lengths!(self.dim(); s => out);
        self.update_second(s);
        self.f.minimize(self.rho, &self.target, &mut self.x, out);
        linalg::axpy(1.0, &self.u, out);
    }

    fn averagedness(&self) -> f64 {
        0.5
    }

    fn solution(&mut self, s: &[f64]) -> Vec<f64> {
        require_lengths!(s: self.dim() => return self.x.len());
        self.apply(s, &mut s.to_vec());
        self.x.clone()
    }
}

impl<F: DifferentiableBlock, G: DifferentiableBlock> Differentiable for Admm<F, G> {
    fn vjp(&mut self, s: &[f64], cotangent: &[f64], out: &mut [f64]) {
        require_lengths!(self.dim(); s, cotangent => out);
        self.update_second(s);
        self.f.image_vjp(self.rho, &self.target, cotangent, out);
        let at_u = &mut self.u;
        linalg::add_scaled(cotangent, -2.0, out, at_u);
        linalg::add_scaled(&self.h, -1.0, s, &mut self.target);
        self.g.image_vjp(self.rho, &self.target, at_u, out);
        for ((out, g), at_u) in out.iter_mut().zip(cotangent).zip(&self.u) {
            *out = 0.5 * (g + at_u) - *out;
        }
    }
}

impl Block for Box<dyn Block + Send> {
    fn shape(&self) -> (usize, usize) {
        (**self).shape()
    }

    fn minimize(&mut self, rho: f64, target: &[f64], x: &mut [f64], image: &mut [f64]) {
        (**self).minimize(rho, target, x, image);
    }

    fn prepare(&mut self, rho: f64) -> Result<()> {
        (**self).prepare(rho)
    }
}
