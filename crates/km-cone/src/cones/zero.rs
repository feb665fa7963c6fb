//! `s = 0`, whose multipliers are free.

use super::{Barrier, Cone, Damping, Geometry, Move, Separable};

#[derive(Debug, Clone)]
pub struct Zero {
    theta: Vec<f64>,
}

impl Zero {
    pub fn new(dim: usize) -> Self {
        Self { theta: vec![0.0; dim] }
    }
}

impl Cone for Zero {
    fn project(&mut self, z: &[f64], s: &mut [f64], y: &mut [f64]) {
        s.fill(0.0);
        y.iter_mut().zip(z).for_each(|(y, z)| *y = -z);
    }

    fn linearize(&mut self, _: &[f64], rho: &[f64], damping: Damping) {
        self.theta.iter_mut().zip(rho).for_each(|(theta, &rho)| *theta = damping.theta(0.0, rho));
    }
}

impl Separable for Zero {
    fn theta(&self) -> &[f64] {
        &self.theta
    }
}

impl Barrier for Zero {
    fn centre(&self, out: &mut [f64]) -> usize {
        out.fill(0.0);
        0
    }

    fn scale(&mut self, _: &[f64], _: &[f64]) -> bool {
        self.theta.fill(0.0);
        true
    }

    fn aim(&self, _: Move<'_>, _: f64, out: &mut [f64]) {
        out.fill(0.0);
    }

    fn step_length(&self, _: Move<'_>, most: f64) -> f64 {
        most
    }
}

impl Geometry for Zero {
    fn lift(&self, v: &mut [f64], is_dual: bool) -> f64 {
        if !is_dual {
            v.fill(0.0);
        }
        1.0
    }
}
