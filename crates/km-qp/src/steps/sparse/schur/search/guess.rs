//! Pivots straight to a guess of the active set, before any phase.

use super::super::working_set::{Kind, WorkingSet};
use super::step::{FLAT, prefetch};
use super::{Search, Stop};
use crate::start::switches::is_active;
use km_perturb::learned::RowState;

/// A guess is ignored unless it has more than this share of the violated rows on the right side.
const LEAST_CORRECT: f64 = 0.6;

impl Search<'_, '_> {
    /// Makes the changes that `switches` ask for before the end, unless they make the set singular.
    pub fn adopt(&mut self, switches: &[f64]) -> Result<(), Stop> {
        let end = self.end;
        let (n, held, mut violated, mut agreeing) =
            (self.operator.problem.q.len(), self.set.held, 0.0, 0.0);
        let switch = |set: &WorkingSet, place: usize| {
            set.node(place).checked_sub(n).map_or(0.0, |row| switches[row])
        };
        self.set.violations(Kind::Values, self.set.len(), |place, excess| {
            violated += 1.0;
            agreeing += f64::from(excess.signum() * switch(self.set, place) > 1.0);
        });
        if agreeing <= LEAST_CORRECT * violated && (held == 0 || violated > 0.0) {
            return Ok(());
        }
        for place in 0..end.max(held) {
            let (wanted, problem) = (switch(self.set, place), &self.operator.problem);
            if is_active(wanted) == (place < held) || self.set.states[place] == RowState::Equality {
                continue;
            }
            let state = if place < held {
                RowState::Free
            } else {
                self.set.held_state(problem, place, wanted)
            };
            if state == RowState::Free || problem.bound(self.set.node(place) - n, state).is_finite()
            {
                let (nodes, is_wanted) =
                    (&self.set.nodes, |node: usize| node >= n && is_active(switches[node - n]));
                let coming = (place..end).filter(|&other| is_wanted(nodes[other] as usize));
                self.counts.invested += prefetch(self.bases, self.operator, self.terms, coming);
                let slot = self.slot(place)?;
                if self.set.response(slot, slot).abs() > FLAT {
                    self.set.pivot(&self.operator.problem, [(slot, state)], &self.work.tolerances);
                }
            }
        }
        self.settle();
        self.refresh_if_cheap(end);
        Ok(())
    }
}
