//! Which basis an instance starts from: a model's, a warm start's, or the equalities alone.

use super::super::operator::Operator;
use super::{Matrices, Origin, Schur, suits_cold, system};
use crate::start::Guess;
use crate::start::switches::{self, is_active};
use km_solve::Solve;

/// Two active sets that differ in at most this many rows can share a basis.
const SHARED_BASIS: usize = 60;
/// A factorisation is dear if it costs more than this many solves.
const DEAR: usize = 8;
/// The most repairs of a warm start's basis in one solve. The next solve goes on with them.
const WARM_REPAIRS: usize = 20;
/// The same for matrices that change, where no later solve gains from them.
const GUESS_REPAIRS: usize = 3;

impl Schur {
    /// Loads the instance, and returns whether there is a basis for it.
    pub(super) fn choose_basis(
        &mut self,
        operator: &mut Operator,
        solve: &Solve<'_>,
        guess: Guess<'_>,
        active_set: Option<usize>,
    ) -> bool {
        let is_warm = matches!(guess, Guess::Warm(..));
        self.is_changing = match self.matrices {
            Matrices::Original => false,
            Matrices::New => true,
            // Only a warm answer may depend on whether another came before it.
            Matrices::Kept => !is_warm,
        };
        if self.matrices == Matrices::New {
            self.matrices = Matrices::Kept;
        }
        self.origin = Origin::Equalities;
        let equalities = crate::steps::count_equal(solve.instance.l, solve.instance.u);
        // With more flat variables than equalities, there is an answer only if those cost nothing.
        let is_idle =
            |(j, q): (usize, &f64)| *q == 0.0 || !solve.problem.p().column(j).0.is_empty();
        let suits_cold = suits_cold(operator, equalities)
            || !operator.problem.is_linear() && solve.instance.q.iter().enumerate().all(is_idle);
        if !(active_set.is_some() || is_warm || suits_cold) {
            return false;
        }
        operator.problem.fix_units();
        operator.problem.load(solve.instance, solve.primal_tolerance());
        self.is_guessed = self.take_guess(operator, guess);
        let has_basis = if self.is_changing {
            self.use_guess(operator, active_set, equalities)
        } else {
            active_set.is_some_and(|index| self.use_learned(operator, index))
                || is_warm && self.use_warm(operator, equalities)
        };
        has_basis || suits_cold && self.use_equalities(operator)
    }

    fn take_guess(&mut self, operator: &mut Operator, guess: Guess<'_>) -> bool {
        let Operator { problem, pair, product, .. } = operator;
        match guess {
            Guess::Warm(x, y) => {
                std::mem::swap(&mut self.guess, &mut self.last_guess);
                switches::of_answer(problem, (x, y), [pair, product], self.guess.sized(y.len()));
            }
            Guess::Switches(switches) => switches.clone_into(&mut self.guess),
            _ => return false,
        }
        true
    }

    fn use_learned(&mut self, operator: &Operator, index: usize) -> bool {
        self.origin = Origin::Learned(index);
        self.learned[index].as_ref().is_some_and(|basis| basis.fits(&operator.problem))
    }

    /// Factorises the guess, or else one of the model's sets, unless the columns of its rows cost less.
    fn use_guess(
        &mut self,
        operator: &mut Operator,
        active_set: Option<usize>,
        equalities: usize,
    ) -> bool {
        if let Some((sets, index)) = self.sets.as_ref().zip(active_set).filter(|_| !self.is_guessed)
        {
            sets.sets[index].switches.clone_into(&mut self.guess);
            self.is_guessed = true;
        }
        if !self.is_guessed || self.is_small_guess(equalities) && suits_cold(operator, equalities) {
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
        self.guess.iter().filter(|switch| is_active(**switch)).count() <= equalities + SHARED_BASIS
    }

    fn is_near_own(&self, operator: &Operator) -> bool {
        self.own.fits(&operator.problem)
            && switches::distance(&self.own.switches, &self.guess) <= SHARED_BASIS
    }

    /// Keeps a basis while the warm starts stay near it, since its columns are then known.
    fn use_warm(&mut self, operator: &mut Operator, equalities: usize) -> bool {
        self.origin = Origin::Warm;
        if self.own_origin == Some(Origin::Warm) && self.is_near_own(operator) {
            return true;
        }
        // The equalities serve better for small sets, where each answer is far from the last, and
        // where a factorisation is dear.
        let is_far = self.last_guess.is_empty()
            || switches::distance(&self.guess, &self.last_guess) > SHARED_BASIS;
        let is_dear = operator.kkt.factor_work() > DEAR * operator.kkt.solve_work();
        if (self.is_small_guess(equalities) || is_far || is_dear)
            && suits_cold(operator, equalities)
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

    fn use_equalities(&mut self, operator: &mut Operator) -> bool {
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
