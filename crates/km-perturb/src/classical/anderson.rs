//! Anderson acceleration that limits its own steps, and takes back the bad ones.

use super::history::History;
use super::preconditioner::Preconditioner;
use super::trust::{Trial, Trust};
use km_core::linalg::{self, Reserved};
use km_core::{Operator, Perturbation, Result, Step, check};

const MAX_MEMORY: usize = 256;

/// In first residuals: a solution 1e7 away, and ample room for the steps that are taken back.
pub(crate) const BUDGET: f64 = 1e10;

/// The Euclidean residual of a map that contracts in the max norm may rise for a long while.
const PATIENCE: usize = 100;

/// Type-II Anderson acceleration (Walker and Ni, 2011), with a trust radius.
///
/// With the plain steps `s = λr`, and the last few differences `ΔX` of the iterates and `ΔS` of
/// their steps, it goes to `x + ΔXγ + β(s + ΔSγ)`, where `γ` minimises
///
/// ```text
/// |s + (ΔS − ΔX/τ)γ|² + σ² Σⱼ (ageⱼ |Δxⱼ| γⱼ)²
/// ```
///
/// The first term asks for an implicit Euler step of length `τ` along `ẋ = s`, so the move is
/// about `τ` steps at most, even where `T` is a translation. The second fades the old differences
/// when `T` proves not to be affine. `τ` grows as steps succeed. A step that doubles the residual
/// is taken back: the differences are dropped, and `τ` falls below that step's length. `β` is 1
/// unless `T` proves to overshoot.
#[derive(Debug, Clone)]
pub struct Anderson {
    pub(crate) memory: usize,
    /// Replaces `s = λr` by `s = r`.
    takes_full_steps: bool,
    /// Replaces it by `s = Mr`, for a learned estimate `M` of `(Id − T′)⁻¹`.
    pub(crate) preconditioner: Option<Preconditioner>,
    history: History,
    trust: Trust,
    /// Whether the last iterate was rejected, so that the next step leaves from the one before.
    is_retreating: bool,
    /// The step at the last iterate, and then the one that is predicted after extrapolating.
    step: Reserved,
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

    /// Takes `s = r` where `λ` is from ½ to 1, which suits a contraction. The part of the step beyond
    /// `λr` is a perturbation like the rest, so a rotation still converges. A lower `λ` is kept, as
    /// it was chosen for a reason.
    pub fn with_full_steps(self) -> Self {
        Self { takes_full_steps: true, ..self }
    }

    pub(crate) fn with_memory(memory: usize) -> Self {
        let (preconditioner, history, trust, step) = Default::default();
        let (takes_full_steps, is_retreating) = (false, false);
        Self { memory, takes_full_steps, preconditioner, history, trust, is_retreating, step }
    }

    pub(crate) fn history(&self) -> &History {
        &self.history
    }

    /// Whether [`record`](Self::record) will reject this iterate, and drop the history.
    pub(crate) fn rejects(&self, step: &Step<'_>) -> bool {
        self.trust.rejects(step)
    }

    pub(crate) fn record(&mut self, step: &Step<'_>) {
        self.is_retreating = self.rejects(step);
        if self.is_retreating {
            return self.reject();
        }
        let s = self.step.sized(step.x.len());
        match &mut self.preconditioner {
            Some(matrix) => matrix.apply(step.relaxation, step.residual, step.residual_norm, s),
            None if self.takes_full_steps && (0.5..1.0).contains(&step.relaxation) => {
                s.copy_from_slice(step.residual);
            }
            None => scaled(step.relaxation, step.residual, s),
        }
        let length = linalg::norm(s);
        self.trust.accept(step, length);
        self.history.push(step.x, s, length);
        if self.history.len() > 0 {
            self.trust.see_pair(self.history.gram(0, 0));
        }
    }

    fn reject(&mut self) {
        self.trust.reject();
        self.history.clear();
    }

    fn fit(&mut self) {
        let Self { history, trust, .. } = self;
        // Without the shift the last steps of a smooth problem are faster, and with it those of one
        // with kinks. Full steps are the default for any map, and drop it only if the pairs span the space.
        let is_complete = history.len() == history.dim();
        let tries_unshifted = is_complete || !self.takes_full_steps;
        if tries_unshifted {
            history.fit(0.0, if is_complete { 0.0 } else { trust.penalty });
        }
        if !(tries_unshifted && (f64::MIN_POSITIVE..=trust.radius).contains(&history.distance())) {
            history.fit(trust.radius.recip(), trust.penalty);
        }
        while trust.must_follow_residual()
            && history.goes_backwards()
            && trust.shrink(history.distance())
        {
            history.fit(trust.radius.recip(), trust.penalty);
        }
    }

    /// Writes the proposal for the iterate that was last recorded. `correct(s̄, trust, v)` may add a
    /// move of up to `τ|s̄|` that answers the predicted step `s̄`, and returns whether it did.
    pub(crate) fn extrapolate(
        &mut self,
        step: &Step<'_>,
        v: &mut [f64],
        correct: impl FnOnce(&[f64], &Trust, &mut [f64]) -> bool,
    ) -> bool {
        self.fit();
        let Self { history, trust, step: predicted, .. } = self;
        if self.is_retreating {
            linalg::add_scaled(history.x(), trust.mixing, history.step(), v);
            step.aim_at(v);
            return true;
        }
        history.combine(v, predicted);
        let is_corrected = correct(predicted, trust, v);
        let is_trial = history.len() > 0 || is_corrected;
        let is_plain = !self.takes_full_steps && self.preconditioner.is_none();
        if is_plain && !is_trial && trust.mixing == 1.0 {
            return false;
        }
        linalg::axpy(trust.mixing, predicted, v);
        trust.trial = is_trial.then(|| Trial {
            length: linalg::norm(v) / history.step_length(),
            predicted: linalg::norm(predicted),
            reliance: if is_corrected { 0.0 } else { history.reliance() },
        });
        linalg::axpy(-step.relaxation, step.residual, v);
        true
    }

    /// Proposes `point` in place of an extrapolation, and will take that step back if it is bad.
    pub(crate) fn jump(&mut self, step: &Step<'_>, point: &[f64], v: &mut [f64]) {
        self.trust.trial = Some(Trial { length: f64::INFINITY, predicted: 0.0, reliance: 0.0 });
        v.copy_from_slice(point);
        step.aim_at(v);
    }

    fn is_started_for(&self, step: &Step<'_>) -> bool {
        self.history.capacity() > 0 && step.x.len() == self.history.dim()
    }
}

km_core::vectorized! {
    fn scaled(factor: f64, x: &[f64], out: &mut [f64]) {
        out.iter_mut().zip(x).for_each(|(out, x)| *out = factor * x);
    }
}

impl<O: Operator + ?Sized> Perturbation<O> for Anderson {
    fn propose(&mut self, step: &Step<'_>, _: &mut O, v: &mut [f64]) -> bool {
        if !self.is_started_for(step) || v.len() != step.x.len() {
            return false;
        }
        self.record(step);
        self.extrapolate(step, v, |_, _, _| false)
    }

    fn start(&mut self, operator: &O) -> Result<()> {
        let dim = operator.dim();
        self.history.start(dim, self.memory.min(dim).max(1));
        self.trust = Trust::new();
        self.step.clear();
        self.step.reserve(dim);
        Ok(())
    }

    fn watch(&mut self, step: &Step<'_>, _: &mut O) {
        if self.is_started_for(step) {
            self.record(step);
        }
    }

    fn rejected(&mut self) {
        self.reject();
    }

    fn patience(&self) -> usize {
        PATIENCE
    }

    fn default_budget(&self) -> f64 {
        BUDGET
    }
}
