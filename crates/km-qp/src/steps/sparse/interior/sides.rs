//! The inequalities of an instance, each with its slack and its multiplier.

use crate::setup::scaled::ScaledQp;
use km_core::linalg::Reserved;

/// One entry for each finite bound of an inequality row: `sign · (Ax − bound) = slack`.
#[derive(Debug, Clone, Default)]
pub struct Sides {
    pub row: Reserved<u32>,
    /// 1 for a lower bound and −1 for an upper.
    pub sign: Reserved,
    pub bound: Reserved,
    pub slack: Reserved,
    pub dual: Reserved,
    /// `sign · (Ax − bound) − slack`, and the reciprocals of `slack` and `dual`.
    pub residual: Reserved,
    pub inverse_slack: Reserved,
    pub inverse_dual: Reserved,
}

/// A Newton direction.
#[derive(Debug, Clone)]
pub struct Direction {
    /// The changes of `[x; y]`, of the slacks and of their multipliers.
    pub point: Reserved,
    pub slack: Reserved,
    pub dual: Reserved,
    /// In the homogeneous embedding, the changes of `τ` and `κ`.
    pub tau: f64,
    pub kappa: f64,
}

impl Direction {
    pub fn new(variables: usize, constraints: usize) -> Self {
        let sides = || Reserved::new(2 * constraints);
        let point = Reserved::new(variables + constraints);
        Self { point, slack: sides(), dual: sides(), tau: 0.0, kappa: 0.0 }
    }
}

impl Sides {
    pub fn new(constraints: usize) -> Self {
        let zeros = || Reserved::new(2 * constraints);
        Self {
            row: Reserved::new(2 * constraints),
            sign: zeros(),
            bound: zeros(),
            slack: zeros(),
            dual: zeros(),
            residual: zeros(),
            inverse_slack: zeros(),
            inverse_dual: zeros(),
        }
    }

    pub fn load(&mut self, problem: &ScaledQp) {
        self.row.clear();
        self.sign.clear();
        self.bound.clear();
        for row in (0..problem.lower.len()).filter(|&row| !problem.is_equality(row)) {
            for (sign, bound) in [(1.0, problem.lower[row]), (-1.0, problem.upper[row])] {
                if bound.is_finite() {
                    self.row.push(row as u32);
                    self.sign.push(sign);
                    self.bound.push(bound);
                }
            }
        }
        let Self { slack, dual, residual, inverse_slack, inverse_dual, .. } = self;
        for vector in [slack, dual, residual, inverse_slack, inverse_dual] {
            vector.sized(self.row.len());
        }
    }

    /// `(row, sign)` of each side.
    pub fn rows(&self) -> impl Iterator<Item = (usize, f64)> {
        self.row.iter().zip(&*self.sign).map(|(&row, &sign)| (row as usize, sign))
    }

    /// Brings the residuals and the reciprocals up to date.
    pub fn measure(&mut self, ax: &[f64]) {
        let sides = self.row.iter().zip(&*self.sign).zip(&*self.bound).zip(&*self.slack);
        for (out, (((&row, sign), bound), slack)) in self.residual.iter_mut().zip(sides) {
            *out = sign * (ax[row as usize] - bound) - slack;
        }
        invert(&self.slack, &mut self.inverse_slack);
        invert(&self.dual, &mut self.inverse_dual);
    }

    /// The largest shares of a slack and of a multiplier that `direction` takes away.
    pub fn largest_falls(&self, direction: &Direction) -> [f64; 2] {
        let slack = largest_fall(&direction.slack, &self.inverse_slack);
        [slack, largest_fall(&direction.dual, &self.inverse_dual)]
    }

    /// Each `slack · dual` after steps of these lengths.
    pub fn products(&self, direction: &Direction, lengths: [f64; 2], out: &mut [f64]) {
        products(self, direction, lengths, out);
    }
}

km_core::vectorized! {
    fn invert(values: &[f64], out: &mut [f64]) {
        out.iter_mut().zip(values).for_each(|(out, value)| *out = value.recip());
    }

    fn largest_fall(steps: &[f64], inverses: &[f64]) -> f64 {
        // As integers, positive numbers keep their order, and their maximum vectorises.
        let falls = steps.iter().zip(inverses).map(|(step, inverse)| (-step * inverse).to_bits() as i64);
        f64::from_bits(falls.fold(0, i64::max) as u64)
    }

    fn products(sides: &Sides, direction: &Direction, lengths: [f64; 2], out: &mut [f64]) {
        let slacks = sides.slack.iter().zip(&*direction.slack).map(|(s, step)| s + lengths[0] * step);
        let duals = sides.dual.iter().zip(&*direction.dual).map(|(z, step)| z + lengths[1] * step);
        out.iter_mut().zip(slacks.zip(duals)).for_each(|(out, (s, z))| *out = s * z);
    }
}
