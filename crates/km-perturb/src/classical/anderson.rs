//! Regularised Anderson acceleration with limited memory.

use super::preconditioner::Preconditioner;
use crate::zeroed;
use km_core::linalg::{self, Reserved};
use km_core::{Operator, Perturbation, Result, Step, check};

const MAX_MEMORY: usize = 256;

/// A difference is dropped when the squared sine of its angle to the newer ones is below this.
/// The normal equations cannot resolve much less.
const DEPENDENT: f64 = 1e-12;

/// `η` after a first rejection, its growth with each further one, and its decay with each step.
/// Constant damping costs more evaluations than it saves.
const FIRST_DAMPING: f64 = 1e-3;
const DAMPING_GROWTH: f64 = 100.0;
const DAMPING_DECAY: f64 = 0.5;

/// Where the operator changes its piece, the residual rises until the history has been replaced.
/// Waiting for that halves the evaluations on a lasso.
const PATIENCE: usize = 12;
/// A residual this many times the lowest so far has another cause. Waiting would use up the budget.
const LARGEST_RISE: f64 = 3.0;

/// Where the operator is a translation, the residual stays the same and the fit proposes steps of
/// any length, which would use up the budget. So a step is at most this many residuals long at first.
const FIRST_RADIUS: f64 = 1e3;
/// This trust radius grows by this factor when a shortened step succeeds, and falls by it on a rejection.
const RADIUS_FACTOR: f64 = 4.0;
const LEAST_RADIUS: f64 = 10.0;

/// Type-II Anderson acceleration (Walker and Ni, 2011).
///
/// With the plain steps `s = λr` and their ends `g = x + s`, it finds the `γ` that minimises
/// `|s − ΔSγ|² + η|γ|²` over the last few differences, and proposes `v = −ΔGγ`. Differences are
/// normalised, and one that depends on newer ones is left out. When a
/// [`Safeguard`](crate::Safeguard) rejects a step, it drops its history, raises `η` and shortens
/// its steps. Both recover as steps succeed.
#[derive(Debug, Clone)]
pub struct Anderson {
    pub(crate) memory: usize,
    /// Replaces `s = λr` by `s = Mr`, for a learned estimate `M` of `(Id − T′)⁻¹`.
    pub(crate) preconditioner: Option<Preconditioner>,
    run: History,
}

/// What one run has recorded.
#[derive(Debug, Clone, Default)]
struct History {
    dim: usize,
    capacity: usize,
    /// Differences recorded so far. The newest is in slot `(recorded − 1) % capacity`.
    recorded: usize,
    has_previous: bool,
    damping: f64,
    lowest_residual: f64,
    has_risen: bool,
    /// The longest step allowed, and the longest wanted since the residual was last at its lowest,
    /// both in units of that residual.
    radius: f64,
    longest: f64,
    step: Reserved,
    previous_step: Reserved,
    previous_x: Reserved,
    step_changes: Reserved,
    end_changes: Reserved,
    gram: Vec<f64>,
    /// The Cholesky factor of the Gram matrix of the `used` slots, newest first.
    factor: Vec<f64>,
    used: Reserved<usize>,
    weights: Vec<f64>,
}

impl Default for Anderson {
    fn default() -> Self {
        Self::with_memory(Self::DEFAULT_MEMORY)
    }
}

impl Anderson {
    pub(crate) const DEFAULT_MEMORY: usize = 10;

    /// Remembers `memory` differences, from 1 to 256, or as many as the dimension if that is less.
    pub fn new(memory: usize) -> Result<Self> {
        check::count("Anderson's memory", memory, 1, MAX_MEMORY).map(Self::with_memory)
    }

    pub(crate) fn with_memory(memory: usize) -> Self {
        Self { memory, preconditioner: None, run: History::default() }
    }
}

impl History {
    fn slot(&self, slot: usize) -> std::ops::Range<usize> {
        slot * self.dim..(slot + 1) * self.dim
    }

    fn record(&mut self, step: &Step<'_>, preconditioner: Option<&mut Preconditioner>) {
        std::mem::swap(&mut self.step, &mut self.previous_step);
        match preconditioner {
            Some(matrix) => matrix.apply(
                step.relaxation,
                step.residual,
                step.residual_norm,
                self.step.sized(self.dim),
            ),
            None => scaled(step.relaxation, step.residual, self.step.sized(self.dim)),
        }
        let change = linalg::distance(&self.step, self.previous_step.sized(self.dim));
        if self.has_previous && change.is_normal() {
            let newest = self.recorded % self.capacity;
            let place = self.slot(newest);
            let history = self.capacity.min(self.recorded + 1) * self.dim;
            differences(
                change.recip(),
                [&self.step, &self.previous_step, step.x, &self.previous_x],
                &mut self.step_changes.sized(history)[place.clone()],
                &mut self.end_changes.sized(history)[place.clone()],
            );
            self.recorded += 1;
            for other in 0..self.recorded.min(self.capacity) {
                let changes = &self.step_changes;
                let cosine = linalg::dot(&changes[place.clone()], &changes[self.slot(other)]);
                self.gram[newest * self.capacity + other] = cosine;
            }
        }
        self.previous_x.sized(self.dim).copy_from_slice(step.x);
        self.has_previous = true;
        if step.residual_norm < self.lowest_residual {
            if self.longest > self.radius {
                self.radius *= RADIUS_FACTOR;
            }
            (self.lowest_residual, self.longest) = (step.residual_norm, 0.0);
        }
        self.has_risen = step.residual_norm > LARGEST_RISE * self.lowest_residual;
    }

    /// Solves the normal equations into `weights`, one for each slot in `used`.
    fn fit(&mut self) {
        let stride = self.capacity;
        self.used.clear();
        for age in 0..self.recorded.min(stride) {
            let (slot, rank) = ((self.recorded - 1 - age) % stride, self.used.len());
            let (done, row) = self.factor.split_at_mut(rank * stride);
            let mut pivot = 1.0 + self.damping;
            let mut weight = linalg::dot(&self.step_changes[slot * self.dim..], &self.step);
            for (k, &newer) in self.used.iter().enumerate() {
                let earlier = &done[k * stride..][..=k];
                let overlap: f64 = row.iter().zip(&earlier[..k]).map(|(a, b)| a * b).sum();
                row[k] = (self.gram[newer * stride + slot] - overlap) * earlier[k];
                pivot -= row[k] * row[k];
                weight -= row[k] * self.weights[k];
            }
            if pivot > DEPENDENT {
                row[rank] = pivot.sqrt().recip();
                self.weights[rank] = weight * row[rank];
                self.used.push(slot);
            }
        }
        for k in (0..self.used.len()).rev() {
            let row = &self.factor[k * stride..][..=k];
            let weight = self.weights[k] * row[k];
            self.weights.iter_mut().zip(&row[..k]).for_each(|(w, entry)| *w -= entry * weight);
            self.weights[k] = weight;
        }
    }
}

km_core::vectorized! {
    fn scaled(factor: f64, x: &[f64], out: &mut [f64]) {
        out.iter_mut().zip(x).for_each(|(out, x)| *out = factor * x);
    }

    fn differences(scale: f64, points: [&[f64]; 4], steps: &mut [f64], ends: &mut [f64]) {
        let len = steps.len();
        let ([s, previous_s, x, previous_x], ends) = (points.map(|p| &p[..len]), &mut ends[..len]);
        for i in 0..len {
            steps[i] = scale * (s[i] - previous_s[i]);
            ends[i] = steps[i] + scale * (x[i] - previous_x[i]);
        }
    }
}

impl<O: Operator + ?Sized> Perturbation<O> for Anderson {
    fn propose(&mut self, step: &Step<'_>, operator: &mut O, v: &mut [f64]) -> bool {
        let run = &mut self.run;
        if step.x.len() != run.dim || v.len() != run.dim {
            return false;
        }
        run.record(step, self.preconditioner.as_mut());
        run.fit();
        run.damping *= DAMPING_DECAY;
        if self.preconditioner.is_some() {
            linalg::add_scaled(&run.step, -step.relaxation, step.residual, v);
        }
        for (&slot, weight) in run.used.iter().zip(&run.weights) {
            linalg::axpy(-weight, &run.end_changes[run.slot(slot)], v);
        }
        let length = operator.norm(v) / run.lowest_residual;
        if length > run.radius {
            linalg::scale(run.radius / length, v);
        }
        run.longest = run.longest.max(length);
        self.preconditioner.is_some() || !run.used.is_empty()
    }

    fn start(&mut self, operator: &O) -> Result<()> {
        let run = &mut self.run;
        run.dim = operator.dim();
        run.capacity = self.memory.min(run.dim).max(1);
        (run.recorded, run.has_previous, run.damping) = (0, false, 0.0);
        (run.lowest_residual, run.has_risen) = (f64::INFINITY, false);
        (run.radius, run.longest) = (FIRST_RADIUS, 0.0);
        // Many runs never record anything, so the history is only reserved.
        let History { step, previous_step, previous_x, step_changes, end_changes, .. } = run;
        let vectors = [step, previous_step, previous_x, step_changes, end_changes];
        for (vectors, count) in vectors.into_iter().zip([1, 1, 1, run.capacity, run.capacity]) {
            vectors.clear();
            vectors.reserve(count * run.dim);
        }
        run.gram.resize(run.capacity * run.capacity, 0.0);
        run.factor.resize(run.capacity * run.capacity, 0.0);
        zeroed(&mut run.weights, run.capacity);
        run.used.clear();
        run.used.reserve(run.capacity);
        Ok(())
    }

    fn watch(&mut self, step: &Step<'_>, _: &mut O) {
        if step.x.len() == self.run.dim {
            self.run.record(step, self.preconditioner.as_mut());
        }
    }

    fn rejected(&mut self) {
        let run = &mut self.run;
        run.damping = (run.damping * DAMPING_GROWTH).clamp(FIRST_DAMPING, 1.0);
        run.radius = (run.longest.min(run.radius) / RADIUS_FACTOR).max(LEAST_RADIUS);
        (run.recorded, run.longest) = (0, 0.0);
    }

    fn patience(&self) -> usize {
        if self.run.has_risen { 0 } else { PATIENCE }
    }
}
