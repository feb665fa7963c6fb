//! Which basis an instance starts from: a model's, a warm start's, or the equalities alone.

use super::super::operator::SparseOperator;
use super::{Origin, Schur, system};
use crate::start::switches::{self, is_active};

/// Two active sets that differ in at most this many rows can share a basis.
const NEAR: usize = 60;
/// A factorisation is dear if it costs more than this many solves.
const DEAR: usize = 8;
/// The most repairs of a warm start's basis in one solve. The next solve goes on with them.
const WARM_REPAIRS: usize = 20;
/// The same for matrices that change, where no later solve gains from them.
const GUESS_REPAIRS: usize = 3;

impl Schur {
    pub(super) fn use_learned(&mut self, operator: &SparseOperator, index: usize) -> bool {
        self.origin = Origin::Learned(index);
        self.learned[index].as_ref().is_some_and(|basis| basis.fits(&operator.problem))
    }

    /// Factorises the guess, or else one of the model's sets, unless the columns of its rows cost less.
    pub(super) fn use_guess(
        &mut self,
        operator: &mut SparseOperator,
        active_set: Option<usize>,
        equalities: usize,
    ) -> bool {
        if let Some((sets, index)) = self.sets.as_ref().zip(active_set).filter(|_| !self.is_guessed)
        {
            sets.sets[index].switches.clone_into(&mut self.guess);
            self.is_guessed = true;
        }
        if !self.is_guessed || self.is_small_guess(equalities) && self.suits_cold(equalities) {
            return false;
        }
        self.own.switches.clear();
        self.own.switches.extend(
            self.guess
                .iter()
                .enumerate()
                .map(|(row, &s)| switches::within_bounds(&operator.problem, row, s)),
        );
        let is_regular = self.own.factorize_regular(
            &mut system(operator, &mut self.scratch),
            |_| true,
            GUESS_REPAIRS,
        );
        operator.kkt.work += 3 * operator.kkt.factor_work();
        (self.origin, self.is_guessed) = (Origin::Warm, self.is_guessed && !is_regular);
        self.replace_own(is_regular.then_some(Origin::Warm));
        is_regular
    }

    /// Whether the guess holds few rows beside the equalities.
    fn is_small_guess(&self, equalities: usize) -> bool {
        self.guess.iter().filter(|switch| is_active(**switch)).count() <= equalities + NEAR
    }

    fn is_near_own(&self, operator: &SparseOperator) -> bool {
        self.own.fits(&operator.problem)
            && switches::distance(&self.own.switches, &self.guess) <= NEAR
    }

    /// Keeps a basis while the warm starts stay near it, since its columns are then known.
    pub(super) fn use_warm(&mut self, operator: &mut SparseOperator, equalities: usize) -> bool {
        self.origin = Origin::Warm;
        if self.own_origin == Some(Origin::Warm) && self.is_near_own(operator) {
            return true;
        }
        // The equalities serve better for small sets, where each answer is far from the last, and
        // where a factorisation is dear.
        let is_far =
            self.last_guess.is_empty() || switches::distance(&self.guess, &self.last_guess) > NEAR;
        let is_dear = operator.kkt.factor_work() > DEAR * operator.kkt.solve_work();
        if (self.is_small_guess(equalities) || is_far || is_dear)
            && self.suits_cold(equalities)
            && self.singular != Some(equalities)
        {
            self.use_equalities(operator);
            if self.own.is_regular(&mut system(operator, &mut self.scratch)) {
                return true;
            }
            (self.origin, self.singular) = (Origin::Warm, Some(equalities));
        }
        if self.own_origin.is_some() || self.own.switches.is_empty() || !self.is_near_own(operator)
        {
            self.own.switches.clear();
            self.own.switches.extend_from_slice(&self.guess);
        }
        let system = &mut system(operator, &mut self.scratch);
        let is_regular = self.own.factorize_regular(system, |_| true, WARM_REPAIRS);
        self.replace_own(is_regular.then_some(Origin::Warm));
        is_regular
    }

    pub(super) fn use_equalities(&mut self, operator: &mut SparseOperator) -> bool {
        let switch = |row: usize| switches::initial(&operator.problem, row);
        let rows = 0..operator.problem.lower.len();
        if self.own_origin != Some(Origin::Equalities)
            || !rows.clone().all(|row| self.own.switches[row] == switch(row))
        {
            self.own.switches.clear();
            self.own.switches.extend(rows.map(switch));
            self.own.factorize(&mut system(operator, &mut self.scratch), |_| true);
            self.replace_own(Some(Origin::Equalities));
        }
        self.origin = Origin::Equalities;
        true
    }

    fn replace_own(&mut self, origin: Option<Origin>) {
        self.own_origin = origin;
        self.cached = self.cached.filter(|origin| matches!(origin, Origin::Learned(_)));
    }
}
