//! What a run's residuals show: its best iterate, whether it can gain any more, and why not.
//!
//! A residual that has stopped falling proves nothing, as it stays level while the iterate travels
//! a long way. But a plain step cannot change the residual much without lowering it, if `T` is
//! nonexpansive. So after a long wait for a gain, the monitor probes: it has the loop take plain
//! steps, and counts those that break this rule. Many of them mean noise, or a cycle. Slow modes
//! may still be converging beneath the noise, so plain steps then go on until `x` has stopped travelling.

use crate::linalg::{self, Aligned};
use crate::{Cause, Status, Step};

/// The evaluations without a gain before a probe: longer than a safeguard waits, and short where
/// the residual is as small as rounding. In a long run the wait is a quarter of the run.
const WAIT: usize = 120;
const WAIT_AT_ROUNDING: usize = 16;
/// A probe ends after this many regular steps in a row, and the run after this many erratic ones.
const PROBE_STEPS: usize = 8;
/// An erratic step changes the residual by at least this share of it, and does not lower it.
const ERRATIC_CHANGE: f64 = 0.3;
/// `x` has stopped travelling when its squared displacement over some plain steps is below this share
/// of a random walk's. The steps are at least this many, and half as many as the run has taken.
const SETTLED: f64 = 0.1;
const SETTLING_STEPS: usize = 128;
/// If the residual falls to this share meanwhile, it was not at a floor.
const RECOVERY: f64 = 0.25;
/// A residual below this many units in the last place of `x` may be rounding alone.
const ROUNDING_UNITS: f64 = 8.0;
/// Residuals this many times apart differ in kind: one has diverged, or the other is a noise floor.
const FAR_APART: f64 = 1e3;
/// A residual that keeps this share of itself through half a run, of this length, is level.
const LEVEL: f64 = 0.999;
const LEVEL_RUN: usize = 16;

#[derive(Debug, Clone)]
pub(crate) struct Monitor {
    /// The last residual during a probe, and then the iterate from which `x` may travel.
    previous: Aligned,
    run: Record,
}

/// Residuals are those of the stopping test.
#[derive(Debug, Clone, Default)]
struct Record {
    may_stall: bool,
    /// Whether every image so far has fitted in single precision.
    is_single: bool,
    first: f64,
    last: f64,
    lowest: Option<f64>,
    is_at_best: bool,
    /// The lowest residual at the last two indices that were powers of two.
    milestones: [f64; 2],
    /// `|r|` and `|x|` when the residual last halved while it was well above rounding.
    anchor: Option<[f64; 2]>,
    is_rounding: bool,
    has_drifted: bool,
    seen: usize,
    phase: Phase,
}

#[derive(Debug, Clone, Copy)]
enum Phase {
    /// The evaluations since the last gain or probe.
    Waiting(usize),
    Probing {
        left: usize,
        erratic: usize,
    },
    /// `walk` is the root of the sum of the squared steps, and `floor` the lowest residual before them.
    Settling {
        left: usize,
        walk: f64,
        floor: f64,
    },
    Stalled,
}

impl Default for Phase {
    fn default() -> Self {
        Self::Waiting(0)
    }
}

impl Monitor {
    pub fn new(dim: usize) -> Self {
        Self { previous: Aligned::zeros(dim), run: Record::default() }
    }

    pub fn begin(&mut self, dim: usize, may_stall: bool) {
        self.previous.resize(dim);
        self.run = Record { may_stall, is_single: true, ..Record::default() };
    }

    pub fn see_image(&mut self, image: &[f64]) {
        let fits = |&value: &f64| f64::from(value as f32) == value || value.is_nan();
        self.run.is_single = self.run.is_single && image.iter().all(fits);
    }

    pub fn see(&mut self, step: &Step<'_>) {
        let run = &mut self.run;
        (run.is_at_best, run.has_drifted) = (false, false);
        if !step.residual_norm.is_finite() {
            run.phase = Phase::default();
            return;
        }
        run.last = step.tested_residual;
        if run.lowest.is_none() {
            (run.first, run.milestones) = (run.last, [run.last; 2]);
        }
        run.seen += 1;
        let is_lowest = run.lowest.is_none_or(|lowest| run.last < lowest);
        if is_lowest || !matches!(run.phase, Phase::Waiting(_)) {
            run.weigh_against_rounding(step);
        }
        if is_lowest && !run.has_drifted {
            (run.lowest, run.is_at_best) = (Some(run.last), true);
        }
        if step.index.is_power_of_two() {
            run.milestones = [run.milestones[1], run.lowest.unwrap_or(run.last)];
        }
        if run.may_stall {
            self.run.phase = self.next_phase(step);
        }
    }

    fn next_phase(&mut self, step: &Step<'_>) -> Phase {
        let Self { previous, run } = self;
        let wait = if run.is_rounding { WAIT_AT_ROUNDING } else { WAIT.max(step.index / 4) };
        let (left, erratic) = match run.phase {
            _ if run.has_diverged() => return Phase::default(),
            Phase::Settling { floor, .. } if run.last < RECOVERY * floor => {
                return Phase::default();
            }
            Phase::Settling { left, walk, floor } if left > 0 => {
                let length = step.relaxation * linalg::norm(step.residual);
                return Phase::Settling { left: left - 1, walk: walk.hypot(length), floor };
            }
            Phase::Settling { walk, .. } => {
                let has_settled = linalg::distance(previous, step.x) < SETTLED.sqrt() * walk;
                return if has_settled { Phase::Stalled } else { self.settle(step) };
            }
            _ if run.is_at_best => return Phase::default(),
            Phase::Stalled => return Phase::Stalled,
            Phase::Waiting(waited) if waited < wait => return Phase::Waiting(waited + 1),
            Phase::Waiting(_) => (PROBE_STEPS, 0),
            Phase::Probing { erratic, .. } if is_erratic(previous, step) => {
                (PROBE_STEPS, erratic + 1)
            }
            Phase::Probing { left: 1, .. } => return Phase::default(),
            Phase::Probing { left, erratic } => (left - 1, erratic),
        };
        if erratic < PROBE_STEPS {
            previous.copy_from_slice(step.residual);
            Phase::Probing { left, erratic }
        } else if run.is_rounding || run.has_drifted {
            Phase::Stalled
        } else {
            self.settle(step)
        }
    }

    fn settle(&mut self, step: &Step<'_>) -> Phase {
        self.previous.copy_from_slice(step.x);
        let (left, floor) = (SETTLING_STEPS.max(step.index / 2), self.run.lowest.unwrap_or(0.0));
        Phase::Settling { left, walk: 0.0, floor }
    }

    /// Whether the next step must be a plain one.
    pub fn is_probing(&self) -> bool {
        !matches!(self.run.phase, Phase::Waiting(_))
    }

    pub fn has_stalled(&self) -> bool {
        matches!(self.run.phase, Phase::Stalled)
    }

    /// Whether the last residual is low only because `x` has grown until rounding swallows it.
    pub fn has_drifted(&self) -> bool {
        self.run.has_drifted
    }

    /// Whether the last iterate has the lowest residual so far.
    pub fn is_at_best(&self) -> bool {
        self.run.is_at_best
    }

    pub fn lowest_residual(&self) -> Option<f64> {
        self.run.lowest
    }

    pub fn cause(&self, status: Status, is_budget_spent: bool) -> Option<Cause> {
        let run = &self.run;
        let lowest = run.lowest.unwrap_or(f64::NAN);
        let is_noisy = matches!(run.phase, Phase::Settling { .. } | Phase::Stalled);
        Some(match status {
            Status::Converged | Status::Stopped => return None,
            _ if run.has_drifted => Cause::NoFixedPoint,
            _ if run.has_diverged() => Cause::Expansive,
            Status::NotFinite => Cause::Undefined,
            _ if run.is_rounding => Cause::Noise,
            _ if is_noisy && FAR_APART * lowest < run.first => Cause::Noise,
            _ if is_noisy => Cause::Erratic,
            _ if run.seen >= LEVEL_RUN && lowest > LEVEL * run.milestones[0] => Cause::NoFixedPoint,
            _ if is_budget_spent => Cause::BudgetSpent,
            _ => Cause::Slow,
        })
    }
}

impl Record {
    fn has_diverged(&self) -> bool {
        self.lowest.is_some_and(|lowest| self.last > self.first.max(FAR_APART * lowest))
    }

    /// Decides whether this residual means anything, given the size of `x`.
    fn weigh_against_rounding(&mut self, step: &Step<'_>) {
        let (residual, size) = (linalg::norm(step.residual), linalg::norm(step.x));
        let epsilon = if self.is_single { f32::EPSILON.into() } else { f64::EPSILON };
        let rounding = ROUNDING_UNITS * epsilon * size;
        let [anchored, anchored_size] = *self.anchor.get_or_insert([residual, size]);
        self.has_drifted = residual < rounding && anchored < rounding && size > 2.0 * anchored_size;
        self.is_rounding = residual < rounding && !self.has_drifted;
        if residual >= rounding && residual <= 0.5 * anchored {
            self.anchor = Some([residual, size]);
        }
    }
}

/// Whether a plain step changed the residual much and lowered it in neither norm, or is so short
/// that it no longer moves `x`.
fn is_erratic(previous: &[f64], step: &Step<'_>) -> bool {
    const ALL_BUT_ROUNDING: f64 = 1.0 - 1e-12;
    let kept = |norm: fn(&[f64]) -> f64| norm(step.residual) >= ALL_BUT_ROUNDING * norm(previous);
    let change = linalg::distance(previous, step.residual) / linalg::norm(previous);
    let is_stuck = step.x.iter().zip(step.residual).all(|(&x, r)| x + step.relaxation * r == x);
    is_stuck || change >= ERRATIC_CHANGE && kept(linalg::norm) && kept(linalg::max_norm)
}
