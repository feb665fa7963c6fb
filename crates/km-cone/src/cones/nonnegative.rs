//! `s ≥ 0`, with the barrier `−Σ log sᵢ`.

use super::{Barrier, Cone, Damping, Geometry, Move, Separable};

#[derive(Debug, Clone)]
pub struct Nonnegative {
    theta: Vec<f64>,
}

impl Nonnegative {
    pub fn new(dim: usize) -> Self {
        Self { theta: vec![0.0; dim] }
    }
}

impl Cone for Nonnegative {
    fn project(&mut self, z: &[f64], s: &mut [f64], y: &mut [f64]) {
        for ((s, y), &z) in s.iter_mut().zip(y).zip(z) {
            *s = if z > 0.0 { z } else { 0.0 };
            *y = *s - z;
        }
    }

    fn linearize(&mut self, z: &[f64], rho: &[f64], damping: Damping) {
        for ((theta, &z), &rho) in self.theta.iter_mut().zip(z).zip(rho) {
            *theta = damping.theta(f64::from(z > 0.0), rho);
        }
    }
}

impl Separable for Nonnegative {
    fn theta(&self) -> &[f64] {
        &self.theta
    }
}

impl Barrier for Nonnegative {
    fn centre(&self, out: &mut [f64]) -> usize {
        out.fill(1.0);
        out.len()
    }

    fn scale(&mut self, s: &[f64], y: &[f64]) -> bool {
        self.theta.iter_mut().zip(s).zip(y).for_each(|((theta, s), y)| *theta = s / y);
        true
    }

    fn aim(&self, Move { s, y, ds, dy }: Move<'_>, mu: f64, out: &mut [f64]) {
        for ((out, (s, y)), (ds, dy)) in out.iter_mut().zip(s.iter().zip(y)).zip(ds.iter().zip(dy))
        {
            *out = s + (ds * dy - mu) / y;
        }
    }

    fn step_length(&self, Move { s, y, ds, dy }: Move<'_>, most: f64) -> f64 {
        let pairs = s.iter().zip(ds).chain(y.iter().zip(dy));
        pairs.fold(
            most,
            |most, (now, step)| if now + most * step < 0.0 { -now / step } else { most },
        )
    }
}

impl Geometry for Nonnegative {
    fn lift(&self, v: &mut [f64], _: bool) -> f64 {
        v.iter_mut().for_each(|entry| *entry = entry.max(0.0));
        1.0
    }
}
