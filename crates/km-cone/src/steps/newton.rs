//! Semismooth Newton steps on the operator's residual.
//!
//! The last projection gives a point `(x, y, s)` that is in the cones and complementary. With the
//! derivative `J` of that projection, and `Θ = J(I − J)⁻¹W⁻¹`, a step removes what is left:
//!
//! ```text
//! [P   Aᵀ] [Δx]     [Px + q + Aᵀy]
//! [A  −Θ ] [Δy] = − [Ax + s − b  ]
//! ```
//!
//! `J` is damped by a multiple of the residual, as in Levenberg and Marquardt's method.

use crate::cones::Product;
use crate::kkt::{Kkt, System};
use crate::operator::{Operator, multiply_variables};
use km_algebra::ldlt::Factors;
use km_core::linalg::{self, dot};
use km_solve::kkt::{KktSystem, Regularization};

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

#[derive(Debug, Clone, Default)]
pub struct Newton {
    /// The pair that the last step left from, its residual, and the least residual so far.
    base: Vec<f64>,
    residual: f64,
    least: f64,
    /// The steps since the residual last fell to half of its least.
    idle: usize,
    /// How often the last step has been cut.
    cuts: usize,
    /// The damping as a multiple of the residual. It falls after a good step, and rises after a cut.
    damping: f64,
    pub factorizations: usize,
}

impl Newton {
    pub fn new(dim: usize) -> Self {
        Self { base: vec![0.0; dim], ..Self::default() }
    }

    pub fn start(&mut self) {
        let (base, unknown) = (std::mem::take(&mut self.base), f64::INFINITY);
        *self = Self { base, residual: unknown, least: unknown, damping: 0.5, ..Self::default() };
    }

    /// Puts the next point into the operator, whose `projected` is complete. Returns `false` after more
    /// than `patience` steps with no progress. It begins with the `kept` factors, and drops them when stale.
    pub fn advance(
        &mut self,
        operator: &mut Operator,
        kkt: &mut Kkt,
        kept: &mut Option<&Kept>,
        patience: usize,
    ) -> bool {
        let (columns, rows) =
            operator.constraint.projected.residual.split_at(operator.problem.q.len());
        let rows: f64 = rows.iter().zip(&operator.weights).map(|(miss, w)| w * miss * miss).sum();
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
            let pairs = operator.pair.iter_mut().zip(&self.base);
            pairs.for_each(|(now, base)| *now = base + CUT * (*now - base));
            multiply_variables(operator);
            return true;
        }
        let is_stale = ratio > HALF || self.cuts > 0;
        if self.cuts > 0 || !is_stale {
            self.damping *= if is_stale { RISE } else { HALF };
        }
        *kept = kept.filter(|_| !is_stale);
        if kept.is_none() && (is_stale || self.factorizations == 0) {
            if !factorize(operator, kkt, (self.damping * residual).clamp(DAMPING[0], DAMPING[1])) {
                return false;
            }
            self.factorizations += 1;
        }
        (self.residual, self.cuts) = (residual, 0);
        let Operator { problem, constraint, pair, .. } = operator;
        kkt.update(problem);
        self.base.copy_from_slice(pair);
        pair.copy_from_slice(&constraint.projected.residual);
        let cones = kept.map_or(&constraint.cones, |kept| &kept.cones);
        kkt.solve_with(cones, kept.map(|kept| &kept.factors), pair);
        linalg::scale(-1.0, pair);
        linalg::axpy(1.0, &constraint.projected.pair, pair);
        multiply_variables(operator);
        true
    }
}

/// Linearises at the point last projected. Returns whether the factors are finite.
pub fn factorize(operator: &mut Operator, kkt: &mut Kkt, damping: f64) -> bool {
    operator.linearize(damping);
    let mut system = System { cones: &mut operator.constraint.cones, kkt };
    system.factorize(&operator.problem, Regularization::new(VARIABLES * damping, 1e-12))
}
