//! Semismooth Newton steps on the operator's residual.

use crate::cones::{Damping, Product};
use crate::kkt::Kkt;
use crate::operator::ConeOperator;
use km_algebra::ldlt::Factors;
use km_core::linalg::{self, dot};

/// A step makes progress if it leaves this share of the least residual, and its factors serve again if
/// it leaves this share of the last.
const HALF: f64 = 0.5;
/// A step that raises the residual by this factor is cut to this share, at most so many times.
const RISE: f64 = 3.0;
const CUT: f64 = 0.4;
const MOST_CUTS: usize = 2;
/// The damping is a multiple of the residual, within these limits. The variables get this share of it.
const DAMPING: [f64; 2] = [1e-7, 0.1];
const VARIABLES: f64 = 1e-2;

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
    /// That multiple. It falls after a good step, and rises after a cut.
    damping: f64,
    has_factors: bool,
    pub factorizations: usize,
}

impl Newton {
    pub fn new(dim: usize) -> Self {
        Self {
            base: vec![0.0; dim],
            residual: 0.0,
            least: 0.0,
            idle: 0,
            cuts: 0,
            damping: 0.0,
            has_factors: false,
            factorizations: 0,
        }
    }

    pub fn start(&mut self) {
        (self.residual, self.least, self.idle, self.cuts, self.has_factors, self.factorizations) =
            (f64::INFINITY, f64::INFINITY, 0, 0, false, 0);
        self.damping = 0.5;
    }

    /// Puts the next point into the operator, whose `projected` is complete. Returns `false` after more
    /// than `patience` steps with no progress. It begins with the `kept` factors, and drops them when stale.
    pub fn advance(
        &mut self,
        operator: &mut ConeOperator,
        kkt: &mut Kkt,
        kept: &mut Option<&Kept>,
        patience: usize,
    ) -> bool {
        let (columns, rows) = operator.projected.residual.split_at(operator.problem.q.len());
        let rows: f64 = rows.iter().zip(&operator.rho).map(|(miss, rho)| rho * miss * miss).sum();
        let residual = ((dot(columns, columns) + rows) / self.base.len() as f64).sqrt();
        let ratio = residual / self.residual;
        self.idle += 1;
        if residual < HALF * self.least {
            (self.least, self.idle) = (residual, 0);
        }
        if self.idle > patience || !residual.is_finite() {
            return false;
        }
        if ratio > RISE && self.cuts < MOST_CUTS {
            self.cuts += 1;
            let pairs = operator.resolved.pair.iter_mut().zip(&self.base);
            pairs.for_each(|(now, base)| *now = base + CUT * (*now - base));
            operator.resolved.multiply(&operator.problem);
            return true;
        }
        let is_stale = ratio > HALF || self.cuts > 0;
        self.damping *= if self.cuts > 0 {
            RISE
        } else if is_stale {
            1.0
        } else {
            HALF
        };
        *kept = kept.filter(|_| !is_stale);
        if kept.is_none() && (is_stale || !self.has_factors) {
            if !factorize(operator, kkt, (self.damping * residual).clamp(DAMPING[0], DAMPING[1])) {
                return false;
            }
            (self.has_factors, self.factorizations) = (true, self.factorizations + 1);
        }
        (self.residual, self.cuts) = (residual, 0);
        let ConeOperator { problem, cones, resolved, projected, .. } = operator;
        kkt.update(problem);
        self.base.copy_from_slice(&resolved.pair);
        resolved.pair.copy_from_slice(&projected.residual);
        kkt.solve_unrefined(
            kept.map_or(cones, |kept| &kept.cones),
            kept.map(|kept| &kept.factors),
            &mut resolved.pair,
        );
        linalg::scale(-1.0, &mut resolved.pair);
        linalg::axpy(1.0, &projected.pair, &mut resolved.pair);
        resolved.multiply(problem);
        true
    }
}

/// Linearises at the point last projected. Returns whether the factors are finite.
pub fn factorize(operator: &mut ConeOperator, kkt: &mut Kkt, damping: f64) -> bool {
    let ConeOperator { problem, cones, rho, z, .. } = operator;
    cones.each_mut(|rows, cone| cone.linearize(&z[rows.clone()], &rho[rows], Damping(damping)));
    kkt.factorize(problem, cones, [VARIABLES * damping, 1e-12])
}
