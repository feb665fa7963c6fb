//! Which basis an instance starts from: the last one, a model's, a remembered one, that of a guess, or
//! the equalities alone.

use super::super::operator::Operator;
use super::bases::Origin;
use super::search::Terms;
use super::{LEAST_BUDGET, Matrices, Schur, path_work};
use crate::start::Guess;
use crate::start::switches::{self, is_active};
use km_perturb::learned::RowState;
use km_solve::Solve;

/// A guess that holds at most this many inequalities is reached from the equalities alone.
const SMALL_GUESS: usize = 60;
/// So is any guess if a factorisation costs more than this many solves.
const DEAR: usize = 8;
/// A start is given up after the work of this many cold solves.
const PATIENCE: usize = 2;

/// A start whose factors the solver has already.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kept {
    /// The working set that the last solve ended with.
    Last,
    Remembered(usize),
    Learned(usize),
}

/// Whether an instance with this many equalities can do without a start.
pub fn suits_cold(operator: &Operator, equalities: usize) -> bool {
    operator.problem.linear <= equalities
}

impl Schur {
    /// Loads the instance, and sets the working set. Returns the terms of the search, and whether it
    /// should take up the guess, or `None` if there is no basis.
    pub(super) fn choose_start(
        &mut self,
        operator: &mut Operator,
        solve: &mut Solve<'_>,
        guess: Guess<'_>,
        kept: Option<Kept>,
    ) -> Option<(Terms, bool)> {
        let is_warm = matches!(guess, Guess::Warm(..)) || solve.settings.warm_start;
        let is_changing = match self.matrices {
            Matrices::Original => false,
            Matrices::New => true,
            // Only a warm answer may depend on whether another came before it.
            Matrices::Kept => !is_warm,
        };
        if self.matrices == Matrices::New {
            self.matrices = Matrices::Kept;
        }
        // The first solve sets the memory aside, so that no later one is held up by that. A reduced
        // problem remembers nothing.
        if solve.settings.warm_start && !solve.is_inner {
            self.prepare_to_remember(operator);
        }
        let is_current = std::mem::take(&mut self.is_current);
        let was_optimal = std::mem::take(&mut self.is_optimal);
        let equalities = crate::steps::count_equal(solve.instance.l, solve.instance.u);
        // With more flat variables than equalities, there is an answer only if those cost nothing.
        let is_idle =
            |(j, q): (usize, &f64)| *q == 0.0 || !solve.problem.p().column(j).0.is_empty();
        let suits_cold = suits_cold(operator, equalities)
            || !operator.problem.is_linear() && solve.instance.q.iter().enumerate().all(is_idle);
        (kept.is_some() || suits_cold || matches!(guess, Guess::Warm(..))).then_some(())?;
        self.load(operator, solve);
        let has_columns = !self.bases.make_room(is_changing) || self.bases.origin == Origin::Own;
        // A solve finds the change of the point, and from the last answer that leaves less rounding.
        if !(is_warm && was_optimal && is_current) {
            operator.pair.fill(0.0);
            operator.product.fill(0.0);
        }

        let path = path_work(operator);
        let patience = (PATIENCE * solve.cold_work.unwrap_or(path))
            .min(solve.trial.unwrap_or(usize::MAX))
            .max(LEAST_BUDGET);
        let terms = |budget: usize| Terms { budget, is_warm, is_changing };
        let origin = match kept {
            Some(Kept::Last) if is_current && has_columns => Some(self.bases.origin),
            Some(Kept::Remembered(index)) => Some(Origin::Remembered(index)),
            Some(Kept::Learned(index)) if !is_changing => Some(Origin::Learned(index)),
            _ => None,
        };
        if let Some(origin) = origin.filter(|&origin| self.fits(operator, origin)) {
            if kept != Some(Kept::Last) {
                self.bases.origin = origin;
                self.set.reset(&self.bases, operator);
            }
            // Without curvature, a guess would cost as many pivots as it saves, and spoil the signs of
            // the basis's multipliers.
            let is_useful = operator.problem.linear == 0 || self.set.held == 0;
            let adopts = matches!(guess, Guess::Switches(_))
                && is_useful
                && self.take_guess(operator, guess, None);
            return Some((terms(patience), adopts));
        }

        let is_guessed = self.take_guess(operator, guess, kept.filter(|_| is_changing));
        // Rows that are at a bound with no multiplier are often too many. Pushes find the right ones.
        if let Guess::Warm(_, y) = guess {
            self.guess
                .iter_mut()
                .zip(y)
                .filter(|(_, y)| **y == 0.0)
                .for_each(|(switch, _)| *switch = switch.clamp(-1.0, 1.0));
        }
        let is_held = |(row, switch): &(usize, &f64)| {
            is_active(**switch) && !operator.problem.is_equality(*row)
        };
        let is_small =
            is_guessed && self.guess.iter().enumerate().filter(is_held).count() <= SMALL_GUESS;
        let is_dear = operator.kkt.factor_work() > DEAR * operator.kkt.solve_work();
        let is_factorized = is_guessed && (is_changing || matches!(guess, Guess::Warm(..)));
        if suits_cold && (!is_factorized || is_small || is_dear && !is_changing) {
            self.use_equalities(operator);
            let (basis, scratch) = self.bases.with_scratch();
            if !is_factorized || is_changing || basis.is_regular(operator, scratch) {
                operator.pair.fill(0.0);
                operator.product.fill(0.0);
                // A column is computed once and serves the family, but one problem solved once pays for
                // it. Where equalities fix most variables, as in control, a family is the likely case.
                let is_likely_alone = !is_guessed && 2 * equalities < operator.problem.q.len();
                let budget = if is_likely_alone { path / 2 } else { (6 * path).max(LEAST_BUDGET) };
                return Some((
                    terms(if is_warm && is_guessed { patience } else { budget }),
                    is_guessed,
                ));
            }
        }
        is_factorized.then_some(())?;
        let problem = &operator.problem;
        let state = |(row, &switch): (usize, &f64)| {
            let state = problem.held(row, switch);
            let is_possible = is_active(switch) && problem.bound(row, state).is_finite();
            if is_possible || state == RowState::Equality { state } else { RowState::Free }
        };
        self.bases.own.states.clear();
        match self.memory.answer().filter(|_| kept == Some(Kept::Last)) {
            Some(states) => self.bases.own.states.extend_from_slice(states),
            None => self.bases.own.states.extend(self.guess.iter().enumerate().map(state)),
        }
        self.use_own(operator, solve).then_some((terms(patience), false))
    }

    /// Whether there is such a basis, with no row held for good that the instance lets go.
    fn fits(&mut self, operator: &Operator, origin: Origin) -> bool {
        let mut changes = std::mem::take(&mut self.bases.changes);
        let misfits = self.bases.get(origin).map(|basis| {
            let mark =
                |&row: &usize| changes.get_mut(row).into_iter().for_each(|flag| *flag = true);
            basis.misfits(operator).inspect(mark).count()
        });
        self.bases.changes = changes;
        misfits == Some(0)
    }

    /// Writes the switches of the guess, or else of a model's set. Returns whether there are any. A warm
    /// start is left in the operator.
    fn take_guess(
        &mut self,
        operator: &mut Operator,
        guess: Guess<'_>,
        kept: Option<Kept>,
    ) -> bool {
        let Operator { problem, pair, product, .. } = operator;
        match (guess, kept, &self.sets) {
            (Guess::Warm(x, y), ..) => {
                switches::of_answer(problem, (x, y), [pair, product], self.guess.sized(y.len()));
                problem.add_curvature(pair, product);
            }
            (Guess::Switches(switches), ..) => switches.clone_into(&mut self.guess),
            (_, Some(Kept::Learned(index)), Some(sets)) => {
                sets.sets[index].switches.clone_into(&mut self.guess)
            }
            _ => return false,
        }
        true
    }

    /// Factorises the own basis's states, and starts there. Returns whether it is regular.
    pub(super) fn use_own(&mut self, operator: &mut Operator, solve: &mut Solve<'_>) -> bool {
        let is_regular = self.bases.factorize_own(operator, |_| false, false);
        self.set.reset(&self.bases, operator);
        solve.work += self.bases.own.factor_work;
        is_regular
    }

    fn use_equalities(&mut self, operator: &mut Operator) {
        let (basis, n, m) =
            (&mut self.bases.equalities, operator.problem.q.len(), operator.problem.lower.len());
        let states = (0..m).map(|row| {
            [RowState::Free, RowState::Equality][usize::from(operator.problem.is_equality(row))]
        });
        self.bases.origin = Origin::Equalities;
        if basis.place_of.is_empty() || !states.clone().eq(basis.states.iter().copied()) {
            basis.states.clear();
            basis.states.extend(states);
            // They are tried on many a problem that has no use for them, so they get the quicker factors.
            basis.factorize_regularized(operator);
            basis.arrange(n, |_| true, |_| true);
            self.bases.use_new(Origin::Equalities);
        }
        self.set.reset(&self.bases, operator);
    }
}
