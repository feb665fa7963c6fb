//! Semismooth Newton steps on the operator's residual.

use crate::cones::{Damping, Product};
use crate::kkt::Kkt;
use crate::operator::ConeOperator;
use crate::point::Point;
use km_algebra::ldlt::Factors;
use km_core::linalg::{self, dot};
use crate::knob;

/// The factors of one linearisation, with the cones as they were then.
#[derive(Debug)]
pub struct Kept {
    pub cones: Product,
    pub factors: Factors,
}

#[derive(Debug, Clone)]
pub struct Newton {
    /// The pair that the last step left from, and its residual.
    base: Vec<f64>,
    residual: f64,
    least: f64,
    /// Steps since the residual was last well below its least.
    idle: usize,
    cuts: usize,
    damping: f64,
    has_factors: bool,
    pub factorizations: usize,
}

impl Newton {
    pub fn new(dim: usize) -> Self {
        Self { base: vec![0.0; dim], residual: 0.0, least: 0.0, idle: 0, cuts: 0, damping: 0.0, has_factors: false, factorizations: 0 }
    }

    pub fn start(&mut self) {
        (self.residual, self.least, self.idle, self.cuts, self.has_factors, self.factorizations) = (f64::INFINITY, f64::INFINITY, 0, 0, false, 0);
        self.damping = knob("D0", 1.0);
    }

    pub fn advance(&mut self, operator: &mut ConeOperator, kkt: &mut Kkt, kept: &mut Option<&Kept>, patience: usize) -> bool {
        let ConeOperator { problem, cones, rho, z, resolved, projected, .. } = operator;
        let (Point { residual: misses, .. }, n) = (&*projected, problem.q.len());
        let rows: f64 = misses[n..].iter().zip(&*rho).map(|(miss, rho)| rho * miss * miss).sum();
        let residual = ((dot(&misses[..n], &misses[..n]) + rows) / misses.len() as f64).sqrt();
        let ratio = residual / self.residual;
        if knob("V", 0.0) > 0.0 { eprintln!("nt {residual:.1e} err {:.1e} {:.1e} {:.1e} damp {:.1e} f {} cuts {}", projected.errors[0], projected.errors[1], projected.errors[2], self.damping, self.factorizations, self.cuts); }
        self.idle += 1;
        if residual < knob("PROG", 0.7) * self.least { (self.least, self.idle) = (residual, 0); }
        if self.idle > patience || !residual.is_finite() { return false; }
        if ratio > knob("RISE", 1.0) && (self.cuts as f64) < knob("CUTS", 2.0) {
            self.cuts += 1;
            let cut = knob("CUT", 0.4);
            resolved.pair.iter_mut().zip(&self.base).for_each(|(now, base)| *now = base + cut * (*now - base));
            resolved.multiply(problem);
            return true;
        }
        if self.cuts > 0 { self.damping *= knob("UP", 3.0) } else if ratio < 0.5 { self.damping /= knob("DOWN", 2.0) }
        let is_stale = ratio > knob("REUSE", 0.5) || self.cuts > 0;
        if is_stale { *kept = None; }
        if kept.is_none() && (is_stale || !self.has_factors) {
            let damping = (self.damping * residual).clamp(knob("DMIN", 1e-7), 0.1);
            if !factorize(operator_parts(problem, cones, rho, z), kkt, damping) { return false; }
            (self.has_factors, self.factorizations) = (true, self.factorizations + 1);
        }
        (self.residual, self.cuts) = (residual, 0);
        self.base.copy_from_slice(&resolved.pair);
        resolved.pair.copy_from_slice(misses);
        kkt.solve_unrefined(kept.map_or(cones, |kept| &kept.cones), kept.map(|kept| &kept.factors), &mut resolved.pair);
        linalg::scale(-1.0, &mut resolved.pair);
        linalg::axpy(1.0, &projected.pair, &mut resolved.pair);
        resolved.multiply(problem);
        true
    }
}

type Parts<'a> = (&'a crate::scaled::Scaled, &'a mut Product, &'a [f64], &'a [f64]);
pub fn operator_parts<'a>(a: &'a crate::scaled::Scaled, b: &'a mut Product, c: &'a [f64], d: &'a [f64]) -> Parts<'a> { (a, b, c, d) }

pub fn factorize((problem, cones, rho, z): Parts<'_>, kkt: &mut Kkt, damping: f64) -> bool {
    cones.each_mut(|rows, cone| cone.linearize(&z[rows.clone()], &rho[rows], Damping(damping)));
    kkt.factorize(problem, cones, [knob("SIG", 1e-2) * damping, 1e-12])
}
