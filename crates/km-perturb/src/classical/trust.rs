//! How far Anderson acceleration trusts its differences, from how its last steps turned out.

use km_core::Step;

/// The radius `τ`, in steps. Its floor leaves room to accelerate, and its ceiling reaches a
/// solution that is as far away as double precision can resolve.
const FIRST_RADIUS: f64 = 1e3;
const LEAST_RADIUS: f64 = 2.0;
const LARGEST_RADIUS: f64 = 1e9;
const RADIUS_GROWTH: f64 = 2.0;
const RADIUS_CUT: f64 = 4.0;

/// A step is taken back if it multiplies the residual by more than this. Lesser rises are normal
/// where `T` changes its piece, or contracts in another norm.
const LARGEST_RISE: f64 = 2.0;
/// The rise is measured from an envelope that falls by at most this factor a step. After a fast fall,
/// a good step along a slow mode often stirs up the fast ones, which the next step removes.
const ENVELOPE_DECAY: f64 = 0.5;
/// Where `T` is a translation the residual stays the same, but for rounding. That is a success.
const LEVEL: f64 = 1.0 + 1e-9;

/// The penalty `σ` rises to this share of the last prediction's error, and decays with each step.
const PENALTY_SHARE: f64 = 0.5;
const PENALTY_DECAY: f64 = 0.6;

/// After this many steps without halving the residual, the run may be circling a saddle.
const LINGERING: usize = 10;
/// If going with the residual then multiplies it by this, the fixed point itself repels.
const REPELLING: f64 = 100.0;

/// A nonexpansive `T` has `|Δs| ≤ 2|Δx|`. Well beyond that, and against `Δx`, its steps overshoot.
const OVERSHOOT: f64 = 3.0;

#[derive(Debug, Clone, Default)]
pub struct Trust {
    /// `β`, the share of the predicted step that is taken.
    pub mixing: f64,
    pub radius: f64,
    pub penalty: f64,
    /// The extrapolation that led to the next iterate, if one did.
    pub trial: Option<Trial>,
    /// The residual at the last iterate that was accepted, and the envelope of those.
    residual: f64,
    envelope: f64,
    /// The residual when it last halved, and the steps since.
    last_halved: f64,
    lingered: usize,
    is_repelled: bool,
}

#[derive(Debug, Clone, Copy)]
pub struct Trial {
    /// The distance moved, in steps.
    pub length: f64,
    /// The length of the step that was predicted at its end.
    pub predicted: f64,
    /// How far it went along old differences. At zero, they are not to blame for an error.
    pub reliance: f64,
}

impl Trust {
    pub fn new() -> Self {
        Self { mixing: 1.0, radius: FIRST_RADIUS, last_halved: f64::INFINITY, ..Self::default() }
    }

    /// Where there is an objective, the loop has already judged the step by that.
    pub fn rejects(&self, step: &Step<'_>) -> bool {
        self.trial.is_some()
            && step.objective.is_none()
            && step.residual_norm > LARGEST_RISE * self.envelope
    }

    /// `length` is that of the step `s` at this iterate.
    pub fn accept(&mut self, step: &Step<'_>, length: f64) {
        let residual = step.residual_norm;
        self.penalty *= PENALTY_DECAY;
        if let Some(trial) = self.trial.take() {
            if residual < LEVEL * self.residual {
                // As in pseudo-transient continuation, it also grows as the residual falls.
                let growth = RADIUS_GROWTH * self.residual / residual;
                self.radius = (growth * self.radius).min(LARGEST_RADIUS);
            }
            // For an affine, nonexpansive `T` the step is never longer than was predicted.
            if length > trial.predicted && trial.reliance > 0.0 {
                let error = (length - trial.predicted) / trial.reliance;
                self.penalty = self.penalty.max((PENALTY_SHARE * error).min(1.0));
            }
        }
        (self.residual, self.envelope) = (residual, residual.max(ENVELOPE_DECAY * self.envelope));
        self.lingered += 1;
        if residual < 0.5 * self.last_halved {
            (self.last_halved, self.lingered) = (residual, 0);
        } else if residual > REPELLING * self.last_halved && !self.is_repelled {
            (self.is_repelled, self.radius) = (true, LARGEST_RADIUS);
        }
    }

    /// Takes the products of the newest `Δx` and `Δs`.
    pub fn see_pair(&mut self, [[xx, xs], [_, ss]]: [[f64; 2]; 2]) {
        if xs < 0.0 && ss > OVERSHOOT * OVERSHOOT * xx {
            self.mixing = self.mixing.min((xx / ss).sqrt());
        }
    }

    pub fn reject(&mut self) {
        let length = self.trial.take().map_or(self.radius, |trial| trial.length);
        self.shrink(length);
    }

    /// Makes the radius well short of `length`, and returns whether it could still shrink.
    pub fn shrink(&mut self, length: f64) -> bool {
        let could = self.radius > LEAST_RADIUS;
        self.radius = (length.min(self.radius) / RADIUS_CUT).max(LEAST_RADIUS);
        could
    }

    /// Whether steps must go with the residual. A secant method is drawn to saddles, and to minima
    /// of the residual that are no fixed points, both of which the plain iteration leaves.
    pub fn must_follow_residual(&self) -> bool {
        self.lingered >= LINGERING && !self.is_repelled
    }
}
