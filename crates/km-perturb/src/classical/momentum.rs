//! Methods that mix the plain successor `g = x + λr` with earlier points.
//!
//! Each converges by a theorem of its own, and its `v` need not be summable. Here it runs inside
//! the budget: it is the published method until the budget is spent, and plain after that.

use crate::fits;
use km_core::{Operator, Perturbation, Result, Step, check, linalg};

/// Momentum makes the residual oscillate, so a safeguard should test it over several steps.
const PATIENCE: usize = 20;

/// Inertial KM (Maulén, Fierro and Peypouquet, 2024): `v = θ(gᵗ − gᵗ⁻¹)`.
#[derive(Debug, Clone)]
pub struct Inertia {
    weight: f64,
    has_previous: bool,
    previous: Vec<f64>,
}

impl Inertia {
    /// `0 < θ < 1`.
    pub fn new(weight: f64) -> Result<Self> {
        let weight = check::between("the inertia", weight, 0.0, 1.0)?;
        Ok(Self { weight, has_previous: false, previous: Vec::new() })
    }
}

impl<O: Operator + ?Sized> Perturbation<O> for Inertia {
    fn propose(&mut self, step: &Step<'_>, operator: &mut O, v: &mut [f64]) -> bool {
        if !fits(step, &self.previous, v) {
            return false;
        }
        let moving = self.has_previous;
        if moving {
            v.copy_from_slice(&self.previous);
            step.aim_at(v);
            linalg::scale(-self.weight, v);
        }
        self.watch(step, operator);
        moving
    }

    fn start(&mut self, operator: &O) -> Result<()> {
        self.has_previous = false;
        self.previous.resize(operator.dim(), 0.0);
        Ok(())
    }

    fn watch(&mut self, step: &Step<'_>, _: &mut O) {
        step.plain_successor(&mut self.previous);
        self.has_previous = true;
    }

    fn rejected(&mut self) {
        self.has_previous = false;
    }

    fn patience(&self) -> usize {
        PATIENCE
    }
}

/// Counts the steps since a restart, which comes when the residual has fallen by a factor.
#[derive(Debug, Clone, Copy)]
struct Restart {
    factor: f64,
    age: usize,
    threshold: f64,
}

impl Restart {
    fn new(factor: f64) -> Result<Self> {
        if factor != 0.0 {
            check::between("the restart factor, if not zero,", factor, 0.0, 1.0)?;
        }
        Ok(Self { factor, age: 0, threshold: f64::INFINITY })
    }

    fn force(&mut self) {
        self.threshold = f64::INFINITY;
    }

    fn age(&mut self, step: &Step<'_>) -> usize {
        self.age += 1;
        if step.residual_norm < self.threshold {
            (self.age, self.threshold) = (0, self.factor * step.residual_norm);
        }
        self.age
    }
}

/// Fast KM (Boţ and Nguyen, 2023): with `k` steps since the last restart,
/// `x⁺ = x + (α/2) λr / (k + α) + k (gᵗ − gᵗ⁻¹) / (k + α)`.
#[derive(Debug, Clone)]
pub struct FastKm {
    alpha: f64,
    restart: Restart,
    previous: Vec<f64>,
}

impl FastKm {
    /// `α > 2`. It restarts when the residual has fallen by `restart_factor`, or never if that
    /// is zero.
    pub fn new(alpha: f64, restart_factor: f64) -> Result<Self> {
        let alpha = check::between("fast KM's α", alpha, 2.0, f64::INFINITY)?;
        Ok(Self { alpha, restart: Restart::new(restart_factor)?, previous: Vec::new() })
    }
}

impl<O: Operator + ?Sized> Perturbation<O> for FastKm {
    fn propose(&mut self, step: &Step<'_>, _: &mut O, v: &mut [f64]) -> bool {
        if !fits(step, &self.previous, v) {
            return false;
        }
        let k = self.restart.age(step) as f64;
        v.copy_from_slice(&self.previous);
        step.aim_at(v);
        linalg::scale(-k / (k + self.alpha), v);
        let share = 0.5 * self.alpha / (k + self.alpha);
        linalg::axpy((share - 1.0) * step.relaxation, step.residual, v);
        step.plain_successor(&mut self.previous);
        true
    }

    fn start(&mut self, operator: &O) -> Result<()> {
        self.restart.force();
        crate::zeroed(&mut self.previous, operator.dim());
        Ok(())
    }

    fn watch(&mut self, _: &Step<'_>, _: &mut O) {
        self.restart.force();
    }

    fn rejected(&mut self) {
        self.restart.force();
    }

    fn patience(&self) -> usize {
        PATIENCE
    }
}

/// Restarted Halpern iteration: with `k` steps since the anchor `a` was set,
/// `x⁺ = a + (k + 1)/(k + 2) · (R(x) − a)`, where `R` is the nonexpansive map that `T` averages.
#[derive(Debug, Clone)]
pub struct Halpern {
    restart: Restart,
    anchor: Vec<f64>,
}

impl Halpern {
    /// It moves the anchor when the residual has fallen by `restart_factor`, or never if that is
    /// zero.
    pub fn new(restart_factor: f64) -> Result<Self> {
        Ok(Self { restart: Restart::new(restart_factor)?, anchor: Vec::new() })
    }
}

impl<O: Operator + ?Sized> Perturbation<O> for Halpern {
    fn propose(&mut self, step: &Step<'_>, operator: &mut O, v: &mut [f64]) -> bool {
        if !fits(step, &self.anchor, v) {
            return false;
        }
        let k = self.restart.age(step);
        if k == 0 {
            self.anchor.copy_from_slice(step.x);
        }
        let pull = 1.0 / (k as f64 + 2.0);
        linalg::add_scaled(&self.anchor, -1.0, step.x, v);
        linalg::scale(pull, v);
        linalg::axpy((1.0 - pull) / operator.averagedness() - step.relaxation, step.residual, v);
        true
    }

    fn start(&mut self, operator: &O) -> Result<()> {
        self.restart.force();
        self.anchor.resize(operator.dim(), 0.0);
        Ok(())
    }

    fn watch(&mut self, _: &Step<'_>, _: &mut O) {
        self.restart.force();
    }

    fn rejected(&mut self) {
        self.restart.force();
    }

    fn patience(&self) -> usize {
        PATIENCE
    }
}
