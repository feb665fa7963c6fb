//! Which row stops a step: Harris's test, with bound flips.
//!
//! Among the rows that meet their limits before any other passes its tolerance, the one that moves
//! fastest is taken, since that is the most stable pivot.

use super::working_set::{Direction, Kind, WorkingSet};
use km_core::linalg::Reserved;

/// A row that is beyond its tolerance already may still move by this share of it.
const CREEP: f64 = 0.01;

#[derive(Debug, Clone, Copy, Default)]
pub struct Blocker {
    pub place: usize,
    /// The rate of its output along the step.
    pub rate: f64,
    /// The steps at which it meets its limit, and passes its tolerance.
    pub length: f64,
    relaxed: f64,
    width: f64,
}

#[derive(Debug, Clone)]
pub struct RatioTest {
    candidates: Reserved<Blocker>,
    /// The rows that the step has passed, with what takes each to its other bound.
    pub flips: Reserved<(usize, f64)>,
}

impl RatioTest {
    pub fn new(dim: usize) -> Self {
        Self { candidates: Reserved::new(dim), flips: Reserved::new(dim) }
    }

    /// Lists the outputs of this kind that move towards a limit along `sign · direction`, faster than
    /// `least`. It leaves out those that come after one which cannot flip, since its `width` is infinite.
    pub fn list(
        &mut self,
        set: &WorkingSet,
        (direction, sign): (&Direction, f64),
        kind: Kind,
        least: f64,
        width: impl Fn(usize) -> f64,
    ) {
        let mut most = f64::MAX;
        self.candidates.clear();
        self.flips.clear();
        for (place, rate) in direction.entries() {
            let (rate, speed) = (sign * rate, rate.abs());
            let (room, tolerance) = set.room(place, rate);
            if room <= most * speed && speed > least && room.is_finite() && set.kind(place) == kind
            {
                let relaxed = (room + tolerance).max(CREEP * tolerance) / speed;
                let (length, width) = (room.max(0.0) / speed, width(place));
                most = if width.is_finite() { most } else { most.min(relaxed) };
                self.candidates.push(Blocker { place, rate, length, relaxed, width });
            }
        }
    }

    /// The blocker, if there is one. A row may be passed if its width times its rate fits into what
    /// is left of `slope`: it then flips to its other bound, where its multiplier has the right sign again.
    pub fn choose(&mut self, mut slope: f64) -> Option<Blocker> {
        loop {
            let most = self.candidates.iter().map(|it| it.relaxed).min_by(f64::total_cmp)?;
            let (mut best, mut used) = (Blocker::default(), 0.0);
            for candidate in self.candidates.iter().filter(|it| it.length <= most) {
                best = if candidate.rate.abs() > best.rate.abs() { *candidate } else { best };
                used += if slope > 0.0 { candidate.rate.abs() * candidate.width } else { 0.0 };
            }
            if used >= slope || used.is_nan() {
                return Some(best);
            }
            slope -= used;
            let passed = self.candidates.extract_if(.., |it| it.length <= most);
            self.flips.extend(passed.map(|it| (it.place, -it.rate.signum() * it.width)));
        }
    }
}
