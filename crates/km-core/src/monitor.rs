//! What a run's residuals show: its best iterate, whether it can gain any more, and why not.
//!
//! A residual that has stopped falling proves nothing, as it stays level while the iterate travels
//! a long way. But a plain step cannot change the residual much without lowering it, if `T` is
//! nonexpansive. So after a long wait for a gain, the monitor probes: it has the loop take plain
//! steps, and counts those that break this rule. Many of them mean noise, or a cycle.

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
/// A residual below this many units in the last place of `x` may be rounding alone.
const ROUNDING_UNITS: f64 = 8.0;
/// Residuals this many times apart differ in kind: one has diverged, or the other is a noise floor.
const FAR_APART: f64 = 1e3;
/// A residual that keeps this share of itself through half a run is level.
const LEVEL: f64 = 0.999;

#[derive(Debug, Clone)]
pub(crate) struct Monitor {
    /// The last residual, during a probe.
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
    waited: usize,
    probe_left: usize,
    erratic: usize,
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
            run.probe_left = 0;
            return;
        }
        run.last = step.tested_residual;
        if run.lowest.is_none() {
            (run.first, run.milestones) = (run.last, [run.last; 2]);
        }
        run.waited += 1;
        let is_lowest = run.lowest.is_none_or(|lowest| run.last < lowest);
        if is_lowest || run.probe_left > 0 {
            run.weigh_against_rounding(step);
        }
        if is_lowest && !run.has_drifted {
            (run.lowest, run.is_at_best, run.waited) = (Some(run.last), true, 0);
        }
        if step.index.is_power_of_two() {
            run.milestones = [run.milestones[1], run.lowest.unwrap_or(run.last)];
        }
        if run.may_stall {
            self.probe(step);
        }
    }

    fn probe(&mut self, step: &Step<'_>) {
        let Self { previous, run } = self;
        let wait = if run.is_rounding { WAIT_AT_ROUNDING } else { WAIT.max(step.index / 4) };
        if run.probe_left > 0 {
            run.probe_left -= 1;
            if is_erratic(previous, step) {
                (run.probe_left, run.erratic) = (PROBE_STEPS, run.erratic + 1);
            }
        } else if run.waited >= wait {
            (run.probe_left, run.erratic, run.waited) = (PROBE_STEPS, 0, 0);
        }
        if run.is_at_best || run.has_diverged() {
            run.probe_left = 0;
        }
        if run.probe_left > 0 {
            previous.copy_from_slice(step.residual);
        }
    }

    /// Whether the next step must be a plain one.
    pub fn is_probing(&self) -> bool {
        self.run.probe_left > 0
    }

    pub fn has_stalled(&self) -> bool {
        self.is_probing() && self.run.erratic >= PROBE_STEPS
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
        Some(match status {
            Status::Converged | Status::Stopped => return None,
            _ if run.has_drifted => Cause::NoFixedPoint,
            _ if run.has_diverged() => Cause::Expansive,
            Status::NotFinite => Cause::Undefined,
            _ if run.is_rounding => Cause::Noise,
            Status::Stalled if FAR_APART * lowest < run.first => Cause::Noise,
            Status::Stalled => Cause::Erratic,
            _ if lowest > LEVEL * run.milestones[0] => Cause::NoFixedPoint,
            _ if is_budget_spent => Cause::BudgetSpent,
            _ => Cause::Slow,
        })
    }
}

impl Record {
    fn has_diverged(&self) -> bool {
        self.lowest.is_some_and(|lowest| self.last > FAR_APART * lowest)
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
