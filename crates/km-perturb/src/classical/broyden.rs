//! Restarted Broyden directions.

use crate::fits;
use km_core::{Operator, Perturbation, Result, Step, check, linalg};

const MAX_MEMORY: usize = 256;

/// Powell's rule keeps the update's denominator above this share of its natural size.
const POWELL: f64 = 0.2;

/// Broyden's good method on `r(x) = 0`, restarted when its memory is full (as in SuperMann, by
/// Themelis and Patrinos, 2019).
///
/// It keeps `H = λI + Σ aₖbₖᵀ`, an estimate of `(Id − T′)⁻¹`, and proposes `v = Hr − λr`.
#[derive(Debug, Clone)]
pub struct Broyden {
    memory: usize,
    stored: usize,
    has_previous: bool,
    /// The pairs `(aₖ, bₖ)`, one after the other.
    pairs: Vec<f64>,
    previous_x: Vec<f64>,
    previous_residual: Vec<f64>,
}

impl Broyden {
    /// Restarts after `memory` updates, from 1 to 256.
    pub fn new(memory: usize) -> Result<Self> {
        Ok(Self {
            memory: check::count("Broyden's memory", memory, 1, MAX_MEMORY)?,
            stored: 0,
            has_previous: false,
            pairs: Vec::new(),
            previous_x: Vec::new(),
            previous_residual: Vec::new(),
        })
    }

    fn update(&mut self, step: &Step<'_>) {
        let dim = step.x.len();
        if self.has_previous && dim > 0 {
            self.stored %= self.memory;
            let (old, new) = self.pairs.split_at_mut(2 * dim * self.stored);
            let (a, b) = new[..2 * dim].split_at_mut(dim);
            // The secant: H should map the fall in the residual to the move.
            let (moved, fall) = (&mut self.previous_x, &mut self.previous_residual);
            for i in 0..dim {
                moved[i] = step.x[i] - moved[i];
                fall[i] -= step.residual[i];
                (a[i], b[i]) = (step.relaxation * fall[i], step.relaxation * moved[i]);
            }
            for (old_a, old_b) in old.chunks_exact(2 * dim).map(|pair| pair.split_at(dim)) {
                linalg::axpy(linalg::dot(old_b, fall), old_a, a);
                linalg::axpy(linalg::dot(old_a, moved), old_b, b);
            }
            let length = linalg::dot(moved, moved);
            let agreement = linalg::dot(moved, a) / length;
            let theta = match agreement.abs() < POWELL {
                true => (1.0 - POWELL.copysign(agreement)) / (1.0 - agreement),
                false => 1.0,
            };
            let scale = theta / ((1.0 - theta + theta * agreement) * length);
            if scale.is_finite() {
                a.iter_mut().zip(&*moved).for_each(|(a, moved)| *a = scale * (moved - *a));
                self.stored += 1;
            }
        }
        self.previous_x.copy_from_slice(step.x);
        self.previous_residual.copy_from_slice(step.residual);
        self.has_previous = true;
    }
}

impl<O: Operator + ?Sized> Perturbation<O> for Broyden {
    fn propose(&mut self, step: &Step<'_>, _: &mut O, v: &mut [f64]) -> bool {
        if !fits(step, &self.previous_x, v) {
            return false;
        }
        self.update(step);
        let dim = v.len();
        for k in 0..self.stored {
            let (a, b) = self.pairs[2 * dim * k..][..2 * dim].split_at(dim);
            linalg::axpy(linalg::dot(b, step.residual), a, v);
        }
        self.stored > 0
    }

    fn start(&mut self, operator: &O) -> Result<()> {
        (self.stored, self.has_previous) = (0, false);
        self.pairs.resize(2 * self.memory * operator.dim(), 0.0);
        self.previous_x.resize(operator.dim(), 0.0);
        self.previous_residual.resize(operator.dim(), 0.0);
        Ok(())
    }

    fn watch(&mut self, step: &Step<'_>, _: &mut O) {
        if step.x.len() == self.previous_x.len() {
            self.update(step);
        }
    }

    fn rejected(&mut self) {
        self.stored = 0;
    }

    fn patience(&self) -> usize {
        // A poor step still teaches it a secant, and the next is often good.
        3
    }
}
