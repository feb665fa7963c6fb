//! What is asked of the inputs and the outputs, and which outputs miss it.
//!
//! A free row's `Ax` must be within its bounds, and a held row's `−y` must have the right sign. So both
//! primal and dual feasibility are limits on the outputs, and one search serves for both.

use super::WorkingSet;
use crate::setup::scaled::ScaledQp;
use crate::start::switches::is_active;
use km_core::Rng;
use km_core::linalg::Reserved;
use km_perturb::learned::RowState;
use std::cell::Cell;
use std::ops::Range;

/// The outputs of the free rows, or those of the held ones.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    Values,
    Multipliers,
}

impl Kind {
    pub fn other(self) -> Self {
        if self == Self::Values { Self::Multipliers } else { Self::Values }
    }
}

/// By how much an output may miss its limits.
#[derive(Debug, Clone)]
pub struct Tolerances {
    /// That of each row's `Ax`, before `factor`, and what is added for rounding.
    pub rows: Reserved,
    pub factor: f64,
    pub rounding: f64,
    pub multiplier: f64,
}

impl WorkingSet {
    #[inline]
    pub fn kind(&self, place: usize) -> Kind {
        if self.is_held(place) { Kind::Multipliers } else { Kind::Values }
    }

    /// Whether it is held between its bounds.
    pub fn is_pinned(&self, problem: &ScaledQp, place: usize) -> bool {
        self.states[place] == RowState::Equality && {
            let (lower, upper) = self.bounds(problem, place);
            lower < upper
        }
    }

    /// The state of a row that is held with a multiplier of this sign.
    pub fn held_state(&self, problem: &ScaledQp, place: usize, sign: f64) -> RowState {
        problem.held(self.node(place) - self.n, sign)
    }

    /// The input that the row's state asks for.
    #[inline]
    pub fn exact_input(&self, problem: &ScaledQp, place: usize) -> f64 {
        let (lower, upper) = self.bounds(problem, place);
        match self.states[place] {
            RowState::Free => 0.0,
            RowState::Lower => lower,
            RowState::Upper => upper,
            RowState::Equality => self.inputs[place].max(lower).min(upper),
        }
    }

    /// Fits the states of the held rows to a new instance, and gives them its bounds as their inputs. A
    /// row whose bound is gone is pinned.
    pub fn take_instance(&mut self, problem: &ScaledQp) {
        (self.perturbation, self.rng) = (None, Rng::new(0));
        for place in 0..self.len() {
            if self.is_held(place) {
                let ((lower, upper), input) = (self.bounds(problem, place), self.inputs[place]);
                self.states[place] = match self.states[place] {
                    _ if lower == upper => RowState::Equality,
                    RowState::Lower if lower.is_finite() => RowState::Lower,
                    RowState::Upper if upper.is_finite() => RowState::Upper,
                    _ if input <= lower => RowState::Lower,
                    _ if input >= upper => RowState::Upper,
                    _ => RowState::Equality,
                };
                self.inputs[place] = self.exact_input(problem, place);
            } else {
                self.inputs[place] = 0.0;
            }
        }
    }

    /// Holds each inequality at the bound that its switch names. The factors are the same for both.
    pub fn take_sides(&mut self, switches: &[f64]) {
        for place in 0..self.held {
            let switch = self.node(place).checked_sub(self.n).map_or(0.0, |row| switches[row]);
            if is_active(switch) && self.states[place].sign() != 0.0 {
                self.states[place] = if switch > 0.0 { RowState::Upper } else { RowState::Lower };
            }
        }
    }

    /// Gives the rows without a slot their exact inputs. A solve must follow.
    pub fn settle_without_slots(&mut self, problem: &ScaledQp) {
        for place in 0..self.len() {
            if self.slot(place).is_none() {
                self.inputs[place] = self.exact_input(problem, place);
            }
        }
    }

    /// Whether the input of a row with a slot is further from the exact one than the tolerances allow.
    pub fn is_unsettled(&self, problem: &ScaledQp, tolerances: &Tolerances) -> bool {
        self.slots.iter().map(|slot| slot.place as usize).any(|place| {
            let allowed = match self.is_held(place) {
                true => self.value_tolerance(place, tolerances),
                false => tolerances.multiplier,
            } / tolerances.factor;
            (self.inputs[place] - self.exact_input(problem, place)).abs() > allowed
        })
    }

    #[inline]
    fn value_tolerance(&self, place: usize, tolerances: &Tolerances) -> f64 {
        let own = self.node(place).checked_sub(self.n).map_or(0.0, |row| tolerances.rows[row]);
        tolerances.factor * own + tolerances.rounding
    }

    /// Changes a row's state, and the limits of its output with it.
    #[inline]
    pub fn set_state(
        &mut self,
        problem: &ScaledQp,
        place: usize,
        state: RowState,
        tolerances: &Tolerances,
    ) {
        let (sign, endless) = (tolerances.multiplier, f64::INFINITY);
        let ((low, high), tolerance) = match state {
            RowState::Free => {
                (self.bounds(problem, place), self.value_tolerance(place, tolerances))
            }
            RowState::Lower => ((0.0, endless), sign),
            RowState::Upper => ((-endless, 0.0), sign),
            RowState::Equality => ((-endless, endless), sign),
        };
        (self.states[place], self.tolerances[place]) = (state, tolerance);
        (self.limits[0][place], self.limits[1][place]) = (low - tolerance, high + tolerance);
    }

    /// Sets all the limits, with the present perturbation.
    pub fn set_limits(&mut self, problem: &ScaledQp, tolerances: &Tolerances) {
        let ([low, high], len) = (&mut self.limits, self.nodes.len());
        [low, high, &mut self.tolerances].into_iter().for_each(|all| _ = all.sized(len));
        (0..len).for_each(|place| self.set_state(problem, place, self.states[place], tolerances));
        self.work += 30 * len;
        self.perturbation.into_iter().for_each(|(kind, size)| self.perturb(kind, size));
    }

    /// Takes any perturbation out of the limits.
    pub fn restore_limits(&mut self, problem: &ScaledQp, tolerances: &Tolerances) {
        if self.perturbation.take().is_some() {
            self.set_limits(problem, tolerances);
        }
    }

    /// From now on the limits of one kind are widened to hold their outputs, and by random multiples of
    /// the tolerance up to twice this `size`. Steps then tie no more, so each gains and none can cycle.
    pub fn perturb(&mut self, kind: Kind, size: f64) {
        self.perturbation = Some((kind, size));
        (0..self.len()).for_each(|place| self.widen(place));
        self.work += 40 * self.len();
    }

    #[inline]
    pub(super) fn widen(&mut self, place: usize) {
        let Some((_, size)) = self.perturbation.filter(|it| it.0 == self.kind(place)) else {
            return;
        };
        let ([low, high], output, tolerance) =
            (&mut self.limits, self.outputs[place], self.tolerances[place]);
        let is_equality = high[place] - low[place] <= 2.5 * tolerance;
        let extra = if is_equality { 0.0 } else { size * tolerance };
        if output < low[place] + tolerance + extra {
            low[place] = low[place].min(output - tolerance) - extra * self.rng.uniform(1.0, 2.0);
        }
        if output > high[place] - tolerance - extra {
            high[place] = high[place].max(output + tolerance) + extra * self.rng.uniform(1.0, 2.0);
        }
    }

    /// Widens a limit just enough to hold the output.
    pub fn tolerate(&mut self, place: usize) {
        let ([low, high], output, tolerance) =
            (&mut self.limits, self.outputs[place], self.tolerances[place]);
        (low[place], high[place]) =
            (low[place].min(output - tolerance), high[place].max(output + tolerance));
    }

    /// How far the output can move with this sign before it meets its limit, and its tolerance.
    #[inline(always)]
    pub fn room(&self, place: usize, sign: f64) -> (f64, f64) {
        let (output, tolerance) = (self.outputs[place], self.tolerances[place]);
        let room = if sign > 0.0 {
            self.limits[1][place] - output
        } else {
            output - self.limits[0][place]
        };
        (room - tolerance, tolerance)
    }

    /// How far the output is above its upper limit, or below its lower. It is zero within the tolerance.
    #[inline(always)]
    pub fn excess(&self, place: usize) -> f64 {
        let (output, tolerance) = (self.outputs[place], self.tolerances[place]);
        let (above, below) = (output - self.limits[1][place], output - self.limits[0][place]);
        match () {
            () if above > 0.0 => above + tolerance,
            () if below < 0.0 => below - tolerance,
            () => 0.0,
        }
    }

    /// The places before `end` whose outputs in the basis are of this kind.
    pub fn places(&self, kind: Kind, end: usize) -> Range<usize> {
        if kind == Kind::Values { self.held..end.max(self.held) } else { 0..self.held }
    }

    /// Visits the places before `end` whose outputs of this kind miss their limits, and such slots.
    #[inline(always)]
    pub fn violations(&self, kind: Kind, end: usize, mut visit: impl FnMut(usize, f64)) {
        let all = [&self.outputs[..], &self.limits[0], &self.limits[1], &self.tolerances];
        let flags = |at: Range<usize>| outside(all.map(|part| &part[at.clone()]), 0.0);
        self.visit_flagged(kind, end, flags, &mut visit);
    }

    /// The one of those whose square is largest beside its weight, and that ratio.
    pub fn worst_violation(&self, kind: Kind, end: usize, weights: &[f64]) -> Option<(f64, usize)> {
        let (worst, all) =
            (Cell::new(None), [&self.outputs[..], &self.limits[0], &self.limits[1], weights]);
        let least = || worst.get().map_or(0.0, |(score, _)| score);
        let flags = |at: Range<usize>| outside(all.map(|part| &part[at.clone()]), least());
        self.visit_flagged(kind, end, flags, |place, excess| {
            let score = excess * excess / weights[place];
            if score >= least() {
                worst.set(Some((score, place)));
            }
        });
        worst.get()
    }

    #[inline(always)]
    fn visit_flagged(
        &self,
        kind: Kind,
        end: usize,
        flags: impl Fn(Range<usize>) -> Flags,
        mut visit: impl FnMut(usize, f64),
    ) {
        let range = self.places(kind, end);
        let mut look_at = |place: usize| {
            let excess = self.excess(place);
            if excess != 0.0 && self.kind(place) == kind {
                visit(place, excess);
            }
        };
        self.slot_places().filter(|place| !range.contains(place)).for_each(&mut look_at);
        for first in range.clone().step_by(CHUNK) {
            for (k, mut word) in flags(first..range.end.min(first + CHUNK)).into_iter().enumerate()
            {
                while word != 0 {
                    look_at(first + 64 * k + word.trailing_zeros() as usize);
                    word &= word - 1;
                }
            }
        }
    }
}

/// A bit for each of up to `CHUNK` places.
type Flags = [u64; CHUNK / 64];
const CHUNK: usize = 256;

km_core::vectorized! {
    /// The values that are outside their limits by more than the root of `least` times their weights.
    fn outside(parts: [&[f64]; 4], least: f64) -> Flags {
        let mut words = Flags::default();
        for (word, first) in words.iter_mut().zip((0..parts[0].len()).step_by(64)) {
            let at = first..parts[0].len().min(first + 64);
            let (values, weights) = (&parts[0][at.clone()], &parts[3][at.clone()]);
            let limits = parts[1][at.clone()].iter().zip(&parts[2][at]);
            for (bit, ((value, weight), (low, high))) in values.iter().zip(weights).zip(limits).enumerate() {
                let miss = if low - value > value - high { low - value } else { value - high };
                *word |= u64::from(miss * miss.abs() > least * weight) << bit;
            }
        }
        words
    }
}
