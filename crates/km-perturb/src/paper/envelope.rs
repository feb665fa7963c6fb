//! Sequences that are summable by construction, and directions held under them.

use km_core::{Operator, Perturbation, Result, Step, check, linalg};

/// A summable sequence `mᵗ ≥ 0`.
pub trait Envelope {
    /// `mᵗ`.
    fn at(&self, t: usize) -> f64;

    /// `Σ mᵗ`.
    fn l1_norm(&self) -> f64;
}

/// `mᵗ = φρᵗ`, whose sum is `φ / (1 − ρ)`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Geometric {
    pub(crate) scale: f64,
    pub(crate) rate: f64,
}

impl Geometric {
    /// `φ ≥ 0` and `0 < ρ < 1`.
    pub fn new(scale: f64, rate: f64) -> Result<Self> {
        let scale = check::nonnegative("the envelope's scale", scale)?;
        Ok(Self { scale, rate: check::between("the envelope's rate", rate, 0.0, 1.0)? })
    }
}

impl Envelope for Geometric {
    fn at(&self, t: usize) -> f64 {
        let t = t as f64;
        self.scale * self.rate.powf(t)
    }

    fn l1_norm(&self) -> f64 {
        self.scale / (1.0 - self.rate)
    }
}

/// `mᵗ = φ((t + 1)^(1−p) − (t + 2)^(1−p)) / (p − 1)`, which decays as `φt⁻ᵖ` and telescopes to
/// exactly `φ / (p − 1)`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Polynomial {
    scale: f64,
    power: f64,
}

impl Polynomial {
    /// `φ ≥ 0` and `p > 1`.
    pub fn new(scale: f64, power: f64) -> Result<Self> {
        let scale = check::nonnegative("the envelope's scale", scale)?;
        let power = check::between("the envelope's power", power, 1.0, f64::INFINITY)?;
        Ok(Self { scale, power })
    }
}

impl Envelope for Polynomial {
    fn at(&self, t: usize) -> f64 {
        let (next, exponent) = (t as f64 + 1.0, 1.0 - self.power);
        // The difference of the two powers, without cancellation.
        -self.l1_norm() * next.powf(exponent) * (exponent * next.recip().ln_1p()).exp_m1()
    }

    fn l1_norm(&self) -> f64 {
        self.scale / (self.power - 1.0)
    }
}

/// A direction whose proposals are shortened to `|vᵗ| ≤ mᵗ`.
#[derive(Debug, Clone)]
pub struct Clipped<P, E> {
    direction: P,
    envelope: E,
    relative: bool,
}

impl<P, E: Envelope> Clipped<P, E> {
    /// `|vᵗ| ≤ mᵗ`.
    pub fn new(direction: P, envelope: E) -> Self {
        Self { direction, envelope, relative: false }
    }

    /// `|vᵗ| ≤ mᵗ|r⁰|`, which suits a problem of any scale.
    pub fn relative(direction: P, envelope: E) -> Self {
        Self { direction, envelope, relative: true }
    }
}

impl<O: Operator + ?Sized, P: Perturbation<O>, E: Envelope> Perturbation<O> for Clipped<P, E> {
    fn propose(&mut self, step: &Step<'_>, operator: &mut O, v: &mut [f64]) -> bool {
        if !self.direction.propose(step, operator, v) {
            return false;
        }
        let unit = if self.relative { step.first_residual_norm } else { 1.0 };
        let (norm, limit) = (operator.norm(v), unit * self.envelope.at(step.index));
        if norm > limit {
            linalg::scale(limit / norm, v);
        }
        true
    }

    fn start(&mut self, operator: &O) -> Result<()> {
        self.direction.start(operator)
    }

    fn watch(&mut self, step: &Step<'_>, operator: &mut O) {
        self.direction.watch(step, operator);
    }

    fn rejected(&mut self) {
        self.direction.rejected();
    }

    fn patience(&self) -> usize {
        self.direction.patience()
    }

    fn evaluations(&self) -> usize {
        self.direction.evaluations()
    }
}
