//! One step: a row's input moves until its output meets its limit, or another output meets its own.
//!
//! In the first case the row is held or released by itself. In the second the other row is, and the step
//! goes on. If that row has no curvature of its own, the two are exchanged, as in the simplex method.

use super::super::super::operator::Operator;
use super::super::bases::{Bases, Origin};
use super::super::ratio_test::Blocker;
use super::super::working_set::{Kind, MOST_SLOTS};
use super::{FADING, PERTURBATION, Search, Stop, Terms};
use km_perturb::learned::RowState;
use km_solve::Certificate;

/// A row leaves by itself if its curvature is above the first. Above the second it may, but leaves
/// in exchange for a row that stops it.
const CURVED: f64 = 1e-3;
pub const FLAT: f64 = 1e-6;
/// A row that no multiplier makes way for can still enter if its response is above this.
const DEPENDENT: f64 = 1e-8;
/// An output that moves slower than this stops no step, as its rate may be rounding. Regularised
/// factors leave more of that.
const LEAST_RATE: f64 = 1e-9;
const LEAST_REGULARIZED_RATE: f64 = 1e-6;
/// A pivot is computed from each of its two columns, and new factors are due if those differ by this share.
const MISMATCH: f64 = 1e-6;
/// The limits are perturbed after this many steps of no length.
const PATIENCE: usize = 3;
/// In the estimate of work, what a step costs beside its arithmetic.
const STEP: usize = 3000;

/// If the first of these places lacks its column, computes those of the next few with it where that is
/// cheap. Returns the work, as far as the answer may depend on it.
pub fn prefetch(
    bases: &mut Bases,
    operator: &mut Operator,
    terms: Terms,
    places: impl Iterator<Item = usize>,
) -> usize {
    let is_cheap = match bases.origin {
        Origin::Equalities => {
            let (basis, scratch) = bases.with_scratch();
            basis.is_regular(operator, scratch) && (terms.is_changing || basis.passes() == 1)
        }
        // Curved steps have dense columns, and sooner or later a closed loop asks for most of them.
        _ => {
            terms.is_warm
                && !terms.is_changing
                && operator.problem.is_definite
                && bases.suits_all_columns()
        }
    };
    let is_counted =
        is_cheap && bases.prefetch(operator, places) && (terms.is_warm || terms.is_changing);
    if is_counted { 3 * bases.basis().solve_work(operator) / 2 } else { 0 }
}

impl Search<'_, '_> {
    /// Whether the place's column counts against the budget.
    pub(super) fn is_new(&self, place: usize) -> bool {
        let may_be_kept =
            self.terms.is_warm || self.terms.is_changing || self.bases.origin == Origin::Own;
        if may_be_kept { self.bases.find(place).is_none() } else { !self.bases.is_learned(place) }
    }

    /// The place's slot, which it is given if it has none.
    pub(super) fn slot(&mut self, place: usize) -> Result<usize, Stop> {
        self.set.work += STEP;
        if self.set.work + self.counts.invested / if self.terms.is_warm { 2 } else { 1 }
            > self.terms.budget
            || self.solve.check_limits().is_break()
        {
            return Err(Stop::GaveUp);
        }
        if let Some(slot) = self.set.slot(place) {
            return Ok(slot);
        }
        let is_new = self.is_new(place);
        let has_room = !is_new || self.bases.has_room(self.counts.columns, self.terms.is_warm);
        (has_room && self.set.slots() < MOST_SLOTS).then_some(()).ok_or(Stop::GaveUp)?;
        let (basis, scratch) = self.bases.with_scratch();
        basis.is_regular(self.operator, scratch).then_some(()).ok_or(Stop::Lost)?;
        let estimate = basis.solve_work(self.operator) / 2;
        let others = (place..self.set.len()).chain(0..place);
        let coming =
            others.take(if self.bases.origin == Origin::Equalities { 1 } else { usize::MAX });
        let fetching = prefetch(self.bases, self.operator, self.terms, coming);
        let (handle, work) = match self.bases.find(place) {
            Some(handle) => (handle, fetching),
            None => self.bases.compute(self.operator, place),
        };
        self.counts.columns += usize::from(is_new);
        match self.bases.origin {
            Origin::Own => self.set.work += work,
            _ if self.terms.is_warm || self.terms.is_changing => self.counts.invested += work,
            // What a kept column took depends on whether it was kept, and a cold answer may not.
            _ => self.counts.invested += if is_new { estimate } else { 0 },
        }
        Ok(self.set.add_slot(self.bases, place, handle))
    }

    /// Takes an output that misses its limit by `excess` to that limit. If steps are flat, the outputs
    /// before `flat_end` and the weights are kept up to date.
    pub(super) fn remove_violation(
        &mut self,
        place: usize,
        excess: f64,
        flat_end: Option<usize>,
    ) -> Result<(), Stop> {
        let sign = if self.set.is_held(place) { -excess.signum() } else { excess.signum() };
        let target = self.set.outputs[place] - excess;
        if self.advance(place, sign, target, flat_end)? {
            return Ok(());
        }
        // No bound stops a step that lowers the cost, or no multiplier one that would meet a bound.
        let tolerances = &self.work.tolerances;
        let is_slight = match self.set.kind(place) {
            Kind::Values => {
                excess.abs()
                    <= 0.5 * tolerances.rows[self.set.node(place) - self.operator.problem.q.len()]
                        / super::super::SLACK
            }
            Kind::Multipliers => excess.abs() <= 100.0 * tolerances.multiplier,
        };
        if is_slight {
            self.set.tolerate(place);
            self.counts.has_tolerated = true;
            return Ok(());
        }
        Err(self.ray(place, sign))
    }

    pub(super) fn ray(&mut self, place: usize, sign: f64) -> Stop {
        self.set.write_ray(self.bases, self.operator, &self.work.directions[0], sign);
        Stop::Ray(if self.set.is_held(place) {
            Certificate::Unbounded
        } else {
            Certificate::Infeasible
        })
    }

    /// Moves the place's input with this `sign`, to take its output to `target`. Returns `false` if
    /// nothing ends the step.
    pub(super) fn advance(
        &mut self,
        place: usize,
        sign: f64,
        target: f64,
        flat_end: Option<usize>,
    ) -> Result<bool, Stop> {
        let (slot, kind) = (self.slot(place)?, self.set.kind(place));
        let is_primal = kind == Kind::Multipliers;
        let state = if is_primal {
            RowState::Free
        } else {
            self.set.held_state(&self.operator.problem, place, sign)
        };
        loop {
            let curvature = self.set.response(slot, slot) * if is_primal { 1.0 } else { -1.0 };
            let gap = target - self.set.outputs[place];
            let is_curved = curvature > if is_primal { FLAT } else { DEPENDENT };
            let full = if is_curved { gap.abs() / curvature } else { f64::INFINITY };
            // Leaving a row that is well curved may violate others, which the dual phase then takes in.
            let is_blind = is_primal && curvature > CURVED && flat_end.is_none();
            let end = match flat_end {
                _ if is_primal && !is_blind => self.set.len(),
                Some(end) if is_curved => end,
                _ => 0,
            };
            self.set.refresh(self.bases, end);
            self.set.aim(self.bases, slot, end, &mut self.work.directions[0]);
            let blocker = if is_blind { None } else { self.find_blocker(kind, sign, gap.abs()) };
            let length = blocker.map_or(f64::INFINITY, |blocker| blocker.length);

            let (lower, upper) = self.set.bounds(&self.operator.problem, place);
            let own = (if sign > 0.0 { upper } else { lower } - self.set.inputs[place]) * sign;
            if is_primal && !is_blind && own.is_finite() && own <= length.min(full) {
                self.set.step(slot, &self.work.directions[0], sign * own);
                let state = self.set.held_state(&self.operator.problem, place, sign);
                self.set.set_state(&self.operator.problem, place, state, &self.work.tolerances);
                self.set.retire(self.bases, slot);
                self.counts.pivots += 1;
                return Ok(true);
            }
            let Some(blocker) = blocker.filter(|_| length < full) else {
                if is_curved {
                    self.set.step(slot, &self.work.directions[0], sign * full);
                    self.pivot([(slot, state)]);
                }
                return Ok(is_curved);
            };
            let other = self.slot(blocker.place)?;
            let (own, coupling) = (self.set.response(other, other), self.set.response(slot, other));
            if is_primal || own * (1.0 + curvature) <= 0.1 * CURVED * coupling * coupling {
                return self
                    .exchange([slot, other], (place, state, target), (blocker, sign), flat_end)
                    .map(|()| true);
            }
            self.set.step(slot, &self.work.directions[0], sign * length);
            self.pivot([(other, RowState::Free)]);
        }
    }

    /// The ratio test along the first direction, for a step that removes a violation of this `kind`
    /// and size.
    pub(super) fn find_blocker(&mut self, kind: Kind, sign: f64, gap: f64) -> Option<Blocker> {
        let is_pivoted = self.bases.basis().is_pivoted;
        let least = if is_pivoted { LEAST_RATE } else { LEAST_REGULARIZED_RATE };
        let (problem, work, set) = (&self.operator.problem, &mut *self.work, &*self.set);
        let may_flip = kind == Kind::Values && is_pivoted && problem.is_linear();
        let width = |place: usize| {
            let (lower, upper) = set.bounds(problem, place);
            if may_flip { upper - lower } else { f64::INFINITY }
        };
        work.ratio_test.list(set, (&work.directions[0], sign), kind.other(), least, width);
        let blocker = work.ratio_test.choose(gap * (1.0 - 1e-9) - 1e-9);
        self.set.work += 25 * work.directions[0].places.len();
        let blocker = blocker?;
        let (room, tolerance) = self.set.room(blocker.place, blocker.rate);
        self.counts.degenerate_steps +=
            if room < -tolerance { PATIENCE } else { usize::from(room <= tolerance) };
        if self.counts.degenerate_steps >= PATIENCE && self.set.perturbation.is_none() {
            self.set.perturb(kind.other(), PERTURBATION * FADING.powi(self.counts.rounds));
            return self.find_blocker(kind, sign, gap);
        }
        Some(blocker)
    }

    /// Moves two inputs so that the driver's output meets its target and the blocker's its limit, and
    /// pivots on both.
    pub(super) fn exchange(
        &mut self,
        [slot, other]: [usize; 2],
        (place, state, target): (usize, RowState, f64),
        (blocker, sign): (Blocker, f64),
        flat_end: Option<usize>,
    ) -> Result<(), Stop> {
        let (end, coupling) = (flat_end.unwrap_or(0), self.set.response(slot, other));
        if (sign * coupling - blocker.rate).abs() > MISMATCH * coupling.abs()
            && self.bases.basis().is_pivoted
        {
            if self.set.slots() <= 2
                && (sign * coupling - blocker.rate).abs() > 0.1 * coupling.abs()
            {
                return Err(Stop::Lost);
            }
            self.set.overhead =
                if self.set.slots() > 2 { usize::MAX / 2 } else { self.set.overhead };
            if (sign * coupling - blocker.rate).abs() > 0.1 * coupling.abs() {
                return Ok(());
            }
        }
        self.flip(end);
        self.set.aim(self.bases, other, end, &mut self.work.directions[1]);
        let (gap, room) = (target - self.set.outputs[place], blocker.rate * blocker.length);
        let (own, others) = (self.set.response(slot, slot), self.set.response(other, other));
        let determinant = own * others - coupling * coupling;
        self.set.step(
            slot,
            &self.work.directions[0],
            (others * gap - coupling * room) / determinant,
        );
        self.set.step(other, &self.work.directions[1], (own * room - coupling * gap) / determinant);
        if flat_end.is_some() {
            // Devex's update. The blocker's column is the simplex method's pivot column or row.
            let weights = &mut self.work.weights[..];
            let share = weights[place] / (coupling * coupling);
            for (at, rate) in self.work.directions[1].entries() {
                let (weight, least) = (&mut weights[at], share * rate * rate);
                *weight = if least > *weight { least } else { *weight };
            }
            weights[blocker.place] = share.max(1.0);
            self.set.work += 15 * self.work.directions[1].places.len();
        }
        let other_state = match self.set.is_held(blocker.place) {
            true => RowState::Free,
            false => self.set.held_state(&self.operator.problem, blocker.place, blocker.rate),
        };
        self.counts.flat_steps += 1;
        self.pivot([(slot, state), (other, other_state)]);
        Ok(())
    }

    fn pivot<const N: usize>(&mut self, changes: [(usize, RowState); N]) {
        self.set.pivot(&self.operator.problem, changes, &self.work.tolerances);
        self.counts.pivots += 1;
    }
}
