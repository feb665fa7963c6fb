//! The steps from one working set to the optimal one.
//!
//! Rows whose multipliers have the wrong sign leave first, by a primal simplex step where the cost
//! has no curvature. Violated rows then enter by Goldfarb and Idnani's dual step, which is a dual
//! simplex step where they depend on the held ones.

use super::context::Context;
use super::working_set::{MOST_SLOTS, WorkingSet};
use crate::start::switches::is_active;
use km_core::linalg::{Reserved, max_norm};
use km_perturb::learned::RowState;

/// A round takes in at most this many of the violated rows, the worst first.
const ENTRIES: usize = 64;
/// A row is passed over once earlier entries have cut its violation to this share.
const STILL_VIOLATED: f64 = 0.3;
/// A guess is ignored unless it has more than this share of the violated rows on the right side.
const LEAST_CORRECT: f64 = 0.6;
/// Below this share of the largest, a multiplier counts as zero.
const ZERO_MULTIPLIER: f64 = 1e-9;
/// A multiplier or a row that moves at less than this share of the fastest stops no step, as it
/// would make the set nearly singular. A row that is violated in return can still enter later.
const LEAST_DUAL_RATE: f64 = 1e-6;
const LEAST_PRIMAL_RATE: f64 = 1e-2;
/// A row leaves by itself if its curvature is above the first. Above the second it may, but leaves
/// in exchange for a row that stops it.
const CURVED: f64 = 1e-3;
const FLAT: f64 = 1e-6;
/// A row that no multiplier makes way for can still enter if its diagonal entry is above this.
const DEPENDENT: f64 = 1e-8;
/// In the estimate of work, what a step costs beside its arithmetic.
const STEP: usize = 3000;

/// The search has run out of work or room, or the problem seems to have no solution.
pub struct GaveUp;

/// What a search works in.
#[derive(Debug, Clone)]
pub struct Lists {
    violated: Reserved<(f64, usize)>,
    /// Of a ratio test: how far each candidate may fall, and how fast it does.
    rooms: Reserved,
    falls: Reserved,
    zero_multiplier: f64,
}

impl Lists {
    pub fn new(m: usize) -> Self {
        let [rooms, falls] = [m + m.min(MOST_SLOTS); 2].map(Reserved::new);
        Self { violated: Reserved::new(m), rooms, falls, zero_multiplier: 0.0 }
    }
}

pub struct Search<'a, 'c> {
    pub set: &'a mut WorkingSet,
    pub context: &'a mut Context<'c>,
    pub lists: &'a mut Lists,
    /// The multiply–adds that it may spend, and those of a new column.
    pub budget: usize,
    pub column_work: usize,
}

impl Search<'_, '_> {
    fn slot(&mut self, place: usize) -> Result<usize, GaveUp> {
        self.set.work += STEP;
        let is_affordable = self.set.work + self.set.new_columns * self.column_work <= self.budget;
        is_affordable.then(|| self.set.slot(self.context, place)).flatten().ok_or(GaveUp)
    }

    /// Whether the rows that are wrong now are few enough to be put right within the budget.
    pub fn is_promising(&mut self) -> bool {
        self.set.list_violations(self.set.sides.len(), &mut self.lists.violated);
        self.worst_multiplier();
        let Lists { violated, rooms, zero_multiplier, .. } = &*self.lists;
        let leaving = (0..rooms.len()).filter(|&place| rooms[place] < -zero_multiplier);
        let wrong = violated.iter().map(|&(_, place)| place).chain(leaving);
        let is_new = |place: usize| usize::from(self.context.is_new(place));
        let (count, new) =
            wrong.fold((0, 0), |(count, new), place| (count + 1usize, new + is_new(place)));
        count.saturating_pow(3).saturating_add(2 * new * self.column_work) <= self.budget
    }

    /// Makes the changes that `switches` ask for before `end`, unless they make the set singular.
    /// Call it after [`is_promising`](Self::is_promising), which lists the violated rows.
    pub fn adopt(&mut self, switches: &[f64], end: usize) -> Result<(), GaveUp> {
        let basis = self.context.basis;
        let switch = |place: usize| switches[basis.rows[place] as usize];
        let added = || (basis.held..end).filter(|&place| is_active(switch(place)));
        let violated = || self.lists.violated.iter().map(|&(_, place)| place);
        let agreeing =
            violated().filter(|&place| self.set.excess(place).signum() * switch(place) > 1.0);
        if agreeing.count() as f64 <= LEAST_CORRECT * violated().count() as f64
            && (basis.held == 0 || violated().count() > 0)
        {
            return Ok(());
        }
        for place in (0..basis.held).filter(|&place| !is_active(switch(place))).chain(added()) {
            let side = if place < basis.held {
                RowState::Free
            } else {
                self.context.side(place, switch(place))
            };
            let is_possible = side == RowState::Free || self.context.bound(place, side).is_finite();
            if is_possible && self.set.sides[place] != RowState::Equality {
                let coming = added().filter(|&other| other >= place);
                self.set.new_columns += usize::from(self.context.prefetch(coming));
                let slot = self.slot(place)?;
                if self.set.entry(slot, slot).abs() > FLAT {
                    self.set.pivot([(slot, side)]);
                }
            }
        }
        Ok(())
    }

    /// Puts right the multipliers, and the worst of the rows that were violated at the last solve.
    /// It goes on among the places before `end` for as long as following their values is cheaper
    /// than a solve. Returns whether the set changed.
    pub fn run(&mut self, end: usize) -> Result<bool, GaveUp> {
        let (mut changed, mut listed) = (false, self.set.sides.len());
        self.set.restore(self.context);
        loop {
            let mut has_stepped = false;
            while let Some(place) = self.worst_multiplier() {
                self.release(place)?;
                has_stepped = true;
            }
            let is_cheap = |this: &Self| end > 0 && 2 * end * this.set.slots() <= this.column_work;
            if self.set.has_moved() && is_cheap(self) {
                self.set.update(self.context, end);
            }
            has_stepped |= self.enter_the_worst(listed)?;
            (changed, listed) = (changed || has_stepped, end);
            if !has_stepped || !is_cheap(self) {
                return Ok(changed);
            }
        }
    }

    /// Returns whether any row before `end` entered.
    fn enter_the_worst(&mut self, end: usize) -> Result<bool, GaveUp> {
        let violated = &mut self.lists.violated;
        self.set.list_violations(end, violated);
        let worst_first = |a: &(f64, usize), b: &(f64, usize)| b.0.total_cmp(&a.0);
        if violated.len() > ENTRIES {
            violated.select_nth_unstable_by(ENTRIES, worst_first);
            violated.truncate(ENTRIES);
        }
        violated.sort_unstable_by(worst_first);
        let mut has_entered = false;
        for index in 0..violated.len() {
            let (before, place) = self.lists.violated[index];
            self.set.value(self.context, place);
            if self.set.sides[place] == RowState::Free
                && self.set.excess(place).abs() > STILL_VIOLATED * before
            {
                let coming = self.lists.violated[index..].iter().map(|&(_, place)| place);
                self.set.new_columns += usize::from(self.context.prefetch(coming));
                self.enter(place)?;
                has_entered = true;
            }
        }
        if has_entered {
            self.set.restore(self.context);
        }
        Ok(has_entered)
    }

    fn worst_multiplier(&mut self) -> Option<usize> {
        let Lists { rooms, zero_multiplier, .. } = &mut *self.lists;
        self.set.multipliers(rooms);
        self.set.work += 10 * rooms.len();
        *zero_multiplier = (ZERO_MULTIPLIER * max_norm(rooms)).max(f64::MIN_POSITIVE);
        let wrong = rooms.iter().enumerate().filter(|(_, y)| **y < -*zero_multiplier);
        wrong.min_by(|a, b| a.1.total_cmp(b.1)).map(|(index, _)| self.set.place_of(index))
    }

    /// Moves a held row off its bound, until its multiplier is zero or another row stops it.
    fn release(&mut self, place: usize) -> Result<(), GaveUp> {
        let slot = self.slot(place)?;
        let curvature = -self.set.entry(slot, slot);
        match if curvature > CURVED { None } else { self.blocker(place, slot, curvature)? } {
            None => self.set.pivot([(slot, RowState::Free)]),
            Some((other, side)) if other == place => self.set.set_side(place, side),
            Some((other, side)) => {
                let other = self.slot(other)?;
                self.set.pivot([(slot, RowState::Free), (other, side)]);
            }
        }
        self.set.restore(self.context);
        Ok(())
    }

    /// The row that stops a release before its multiplier is zero, and the bound that it reaches.
    fn blocker(
        &mut self,
        place: usize,
        slot: usize,
        curvature: f64,
    ) -> Result<Option<(usize, RowState)>, GaveUp> {
        let Self { set, context, lists, .. } = self;
        let len = set.sides.len();
        set.update(context, len);
        set.aim(context, slot, -set.sides[place].sign(), len);
        set.work += 40 * len;
        for (other, (room, fall)) in
            lists.rooms.sized(len).iter_mut().zip(lists.falls.sized(len)).enumerate()
        {
            let (rate, (lower, upper)) = (set.value_rate(other), context.bounds(other));
            // A row that is violated already counts as having as much room as it lacks.
            *room = (if rate > 0.0 { upper } else { lower } - set.last_value(other)).abs();
            let is_moving = other == place || set.sides[other] == RowState::Free;
            *fall = if is_moving && room.is_finite() { rate.abs() } else { 0.0 };
        }
        let full =
            if curvature > FLAT { set.multiplier(place).abs() / curvature } else { f64::INFINITY };
        match ratio_test(&lists.rooms, &lists.falls, 1e-12, LEAST_PRIMAL_RATE)
            .filter(|step| step.0 < full)
        {
            Some((_, other)) => Ok(Some((other, context.side(other, set.value_rate(other))))),
            None => full.is_finite().then_some(None).ok_or(GaveUp),
        }
    }

    /// Brings a violated row to its bound, and releases those whose multipliers reach zero.
    fn enter(&mut self, place: usize) -> Result<(), GaveUp> {
        let sign = self.set.excess(place).signum();
        let (slot, side) = (self.slot(place)?, self.context.side(place, sign));
        loop {
            let Self { set, context, lists, .. } = &mut *self;
            let diagonal = set.entry(slot, slot);
            set.aim(context, slot, sign, 0);
            set.multipliers(&mut lists.rooms);
            set.multiplier_falls(&mut lists.falls);
            set.work += 15 * lists.rooms.len();
            let excess = set.last_value(place) - context.bound(place, side);
            let full = if diagonal > DEPENDENT { excess.abs() / diagonal } else { f64::INFINITY };
            let tolerance = 0.5 * lists.zero_multiplier;
            let blocker = ratio_test(&lists.rooms, &lists.falls, tolerance, LEAST_DUAL_RATE);
            let Some((length, other)) = blocker.filter(|&(length, _)| length < full) else {
                full.is_finite().then_some(()).ok_or(GaveUp)?;
                set.step(full);
                set.pivot([(slot, side)]);
                return Ok(());
            };
            set.step(length);
            let other = self.slot(self.set.place_of(other))?;
            let (curvature, coupling) =
                (-self.set.entry(other, other), self.set.entry(slot, other));
            if curvature * (1.0 + diagonal) > 0.1 * CURVED * coupling * coupling {
                self.set.pivot([(other, RowState::Free)]);
            } else {
                self.set.pivot([(slot, side), (other, RowState::Free)]);
                self.set.restore(self.context);
                return Ok(());
            }
        }
    }
}

km_core::vectorized! {
    /// The longest step that leaves each room above `−tolerance`, cut to where the fastest of those
    /// that it uses up is zero, and which that is: Harris's test.
    fn ratio_test(rooms: &[f64], falls: &[f64], tolerance: f64, least_share: f64) -> Option<(f64, usize)> {
        let least = least_share * max_norm(falls).max(1.0);
        let room = |room: f64| if room > 0.0 { room } else { 0.0 };
        // As integers, positive numbers keep their order, and their maximum vectorises.
        let speeds = rooms.iter().zip(falls).map(|(&r, &fall)| if fall > least { fall / (room(r) + tolerance) } else { 0.0 });
        let speed = f64::from_bits(speeds.map(f64::to_bits).fold(0, u64::max)) * (1.0 - 1e-12);
        let ties = || rooms.iter().zip(falls).map(|(&r, &fall)| if fall > least && room(r) * speed <= fall { fall } else { 0.0 }.to_bits());
        let fastest = Some(ties().fold(0, u64::max)).filter(|&fastest| fastest > 0)?;
        ties().position(|fall| fall == fastest).map(|index| (room(rooms[index]) / falls[index], index))
    }
}
