//! Newton points by a Schur-complement active-set method, after Bartlett and Biegler.
//!
//! One active set, the *basis*, is factorised as `K₀`. The rows that have entered or left since then
//! border it, and only their small Schur complement `S` changes from one step to the next:
//!
//! ```text
//! [K₀  Bᵀ] [z]   [f]
//! [B   0 ] [w] = [g],     S = B K₀⁻¹ Bᵀ,     S w = B K₀⁻¹ f − g
//! ```
//!
//! A row costs one solve with `K₀` the first time that it changes. The basis is a model's, a recent
//! warm start's, or the equalities alone where the cost is definite on them.

mod basis;
mod cache;
mod choice;
mod context;
mod model_bases;
mod search;
mod working_set;

use super::operator::{self, Operator};
use crate::start::Guess;
use crate::start::switches::is_active;
use crate::verdict::check_exact;
pub use basis::Basis;
use basis::{Point, Scratch, System};
use cache::Columns;
use context::Context;
use km_core::linalg::Reserved;
use km_perturb::learned::ActiveSets;
use km_solve::Solve;
use search::{GaveUp, Lists, Search};
use std::sync::Arc;
use working_set::WorkingSet;

/// The most Newton points of one search.
const MOST_POINTS: usize = 100;
/// A row is violated when it misses its bound by this share of its tolerance.
const SLACK: f64 = 0.1;
/// A solve along the central path takes about this many steps, of this many solves each.
const PATH_STEPS: usize = 12;
const PATH_SOLVES: usize = 6;
/// On a small problem its overheads count for more than that.
const LEAST_BUDGET: usize = 3_000_000;

/// Which basis an instance uses.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Origin {
    Equalities,
    Warm,
    /// One of a model's active sets.
    Learned(usize),
}

impl Origin {
    fn basis<'a>(self, own: &'a Basis, learned: &'a [Option<Basis>]) -> &'a Basis {
        match self {
            Self::Learned(index) => learned[index].as_ref().unwrap_or(own),
            _ => own,
        }
    }
}

/// What has become of the matrices since set-up.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Matrices {
    Original,
    /// No instance has been tried since their last update.
    New,
    /// They were updated, and then stayed for another instance.
    Kept,
}

#[derive(Debug, Clone)]
pub struct Schur {
    /// A model's active sets and the bases of those that are regular, which all threads share.
    sets: Option<Arc<ActiveSets>>,
    learned: Arc<[Option<Basis>]>,
    own: Basis,
    own_origin: Option<Origin>,
    /// The columns that have been computed, and the basis that they are for.
    cache: Columns,
    cached: Option<Origin>,
    origin: Origin,
    /// The switches of the instance's start, and of the warm start before it.
    guess: Reserved,
    last_guess: Reserved,
    is_guessed: bool,
    pub matrices: Matrices,
    /// Whether the instance is solved as if no factor could serve the next.
    is_changing: bool,
    /// A number of equalities that were singular by themselves, which warm starts need not try.
    singular: Option<usize>,
    /// What each row may miss by, and the `eps` that this was worked out for.
    tolerances: Reserved,
    eps: f64,
    set: WorkingSet,
    lists: Lists,
    scratch: Scratch,
}

impl Schur {
    /// Roughly, the bytes of its columns and its dense matrix for this many rows.
    pub fn memory(rows: usize) -> usize {
        8 * rows.saturating_mul(rows).min(cache::MOST_ENTRIES)
            + 12 * rows.min(working_set::MOST_SLOTS).pow(2)
    }

    pub fn new(Operator { problem, kkt, .. }: &Operator) -> Self {
        let m = problem.lower.len();
        Self {
            sets: None,
            learned: Arc::default(),
            own: Basis::new(problem, kkt),
            own_origin: None,
            cache: Columns::new(m, m),
            cached: None,
            origin: Origin::Equalities,
            guess: Reserved::new(m),
            last_guess: Reserved::new(m),
            is_guessed: false,
            matrices: Matrices::Original,
            is_changing: false,
            singular: None,
            tolerances: Reserved::new(m),
            eps: 0.0,
            set: WorkingSet::new(m),
            lists: Lists::new(m),
            scratch: Scratch::new(problem),
        }
    }

    /// Forgets what it knew of the operator's last matrices.
    pub fn forget(&mut self) {
        (self.own_origin, self.cached, self.singular) = (None, None, None);
        self.tolerances.clear();
    }

    /// Factorises a model's active sets, and computes the columns of the rows that change.
    pub fn learn(&mut self, operator: &mut Operator, sets: Option<&Arc<ActiveSets>>) {
        if self.sets.as_ref().map(Arc::as_ptr) != sets.map(Arc::as_ptr) {
            operator.problem.fix_units();
            let are_original = self.matrices == Matrices::Original;
            let given = sets.filter(|_| are_original).map_or(&[][..], |sets| &sets.sets);
            self.learned = model_bases::bases(given, &mut system(operator, &mut self.scratch));
            (self.sets, self.cached) =
                (sets.cloned(), self.cached.filter(|origin| Some(*origin) == self.own_origin));
        }
    }

    /// Pivots until a verdict, or until the search gives up.
    pub fn run(
        &mut self,
        operator: &mut Operator,
        solve: &mut Solve<'_>,
        guess: Guess<'_>,
        active_set: Option<usize>,
    ) {
        let is_started =
            self.choose_basis(operator, solve, guess, active_set) && self.start(operator, solve);
        if is_started && solve.is_traced() {
            operator::set_metric(operator, &[]);
        }
        let mut errors = [f64::INFINITY; 3];
        for _ in 0..MOST_POINTS {
            if !(is_started && super::record_point(operator, solve)) {
                break;
            }
            let changed = self.with_search(operator, |search, _, _, end| search.run(end)).ok();
            if changed == Some(false) {
                self.check(operator, solve);
                errors = [errors[1], errors[2], solve.solution.accuracy.worst()];
            }
            // With no row to change, a solve only refines. That must pay within two steps.
            let is_useful = changed.is_some_and(|changed| changed || errors[2] < 0.5 * errors[0]);
            solve.solution.newton_steps += 1;
            if solve.count_iteration().is_break() || !is_useful {
                break;
            }
            self.with_search(operator, |search, point, _, _| {
                search.set.solve(search.context, point)
            });
        }
        // A cache keeps the columns of one basis, and the instances may take turns among several.
        let columns =
            std::mem::take(&mut self.set.new_columns) * usize::from(self.learned.len() > 1);
        let column_work = self.basis().work(&operator.problem, &operator.kkt);
        solve.work += std::mem::take(&mut self.set.work) + columns * column_work;
    }

    /// Puts the first Newton point into the operator, or returns `false`.
    fn start(&mut self, operator: &mut Operator, solve: &Solve<'_>) -> bool {
        let height = self.basis().rows.len();
        let (room, used) = self.cache.room();
        if self.cached.replace(self.origin) != Some(self.origin)
            || self.is_changing
            || room < height && used > room / 2
        {
            self.cache.clear(height);
        }
        let eps = solve.primal_tolerance();
        if std::mem::replace(&mut self.eps, eps) != eps || self.tolerances.is_empty() {
            let n = solve.problem.variables();
            let sizes =
                solve.problem.sizes()[n..].iter().zip(&operator.problem.residual_units[n..]);
            self.tolerances.clear();
            self.tolerances.extend(sizes.map(|(size, unit)| SLACK * eps * size / unit));
        }
        operator.pair.fill(0.0);
        operator.product.fill(0.0);
        // Without curvature, a guess would cost as many pivots as it saves, and spoil the signs of
        // the basis's multipliers.
        self.is_guessed &= operator.problem.linear == 0 || self.basis().held == 0;
        let is_cold = self.origin == Origin::Equalities && !self.is_guessed;
        let tolerances = std::mem::take(&mut self.tolerances);
        let outcome = self.with_search(operator, |search, point, guess, end| {
            let usual = &search.context.basis.switches;
            let sign = |row: usize| {
                guess.map(|guess| guess[row]).filter(|s| is_active(*s)).unwrap_or(usual[row])
            };
            search.set.reset(search.context, &tolerances, sign).then_some(()).ok_or(GaveUp)?;
            search.set.solve(search.context, point);
            search.is_promising().then_some(()).ok_or(GaveUp)?;
            if !is_cold {
                guess.map_or(Ok(()), |guess| search.adopt(guess, end))?;
                if search.run(end)? || search.set.slots() > 0 {
                    search.set.solve(search.context, point);
                }
            }
            Ok::<_, GaveUp>(())
        });
        self.tolerances = tolerances;
        outcome.is_ok()
    }

    /// Checks the operator's point, unless it is so large that rounding would decide.
    fn check(&self, operator: &Operator, solve: &mut Solve<'_>) {
        let (pair, (x, y)) = (&mut *solve.pair, operator.pair.split_at(solve.instance.q.len()));
        pair.x.copy_from_slice(x);
        pair.y.copy_from_slice(y);
        self.set.clip(self.basis(), &mut pair.y);
        operator.problem.unscale(&mut pair.x, &mut pair.y);
        pair.multiply(solve.problem);
        solve.work += operator.problem.product_work();
        if solve.pair.cost_rounding(solve.problem, solve.instance.q, solve.floor())
            <= solve.settings.eps
        {
            // Regularised factors gain digits with each solve.
            check_exact(solve, !self.basis().has_lu);
        }
    }

    fn basis(&self) -> &Basis {
        self.origin.basis(&self.own, &self.learned)
    }

    /// Calls `act` with the search, the operator's point, the guess if there is one, and the end of
    /// the places that the search should follow between two solves.
    fn with_search<T>(
        &mut self,
        operator: &mut Operator,
        act: impl FnOnce(&mut Search<'_, '_>, &mut Point<'_>, Option<&[f64]>, usize) -> T,
    ) -> T {
        let Operator { problem, kkt, pair, product, .. } = operator;
        let basis = self.origin.basis(&self.own, &self.learned);
        let solve_work = kkt.solve_work() + problem.product_work();
        let path_work = PATH_STEPS * (kkt.factor_work() + PATH_SOLVES * solve_work);
        let is_cold = self.origin == Origin::Equalities && !self.is_guessed;
        // A column is computed once and serves the family, but one problem solved once pays for it.
        // Where equalities fix most variables, as in control, a family is the likely case.
        let is_likely_alone = is_cold && 2 * basis.equalities.len() < problem.q.len();
        let budget = match self.origin {
            _ if is_likely_alone => path_work / 2,
            Origin::Equalities => (6 * path_work).max(LEAST_BUDGET),
            _ => (2 * path_work).max(LEAST_BUDGET),
        };
        let column_work = basis.work(problem, kkt);
        let system = System { problem, kkt, scratch: &mut self.scratch };
        let is_warm = self.origin == Origin::Warm;
        let context = &mut Context {
            system,
            basis,
            cache: &mut self.cache,
            is_warm,
            is_changing: self.is_changing,
        };
        let mut search =
            Search { set: &mut self.set, context, lists: &mut self.lists, budget, column_work };
        let guess = self.is_guessed.then_some(&self.guess[..]);
        let end = if is_cold && !self.is_changing { 0 } else { basis.watched };
        act(&mut search, &mut Point { pair, product }, guess, end)
    }
}

/// Whether an instance with this many equalities can do without a start.
pub fn suits_cold(operator: &Operator, equalities: usize) -> bool {
    operator.problem.linear <= equalities
}

fn system<'a>(operator: &'a mut Operator, scratch: &'a mut Scratch) -> System<'a> {
    System { problem: &operator.problem, kkt: &mut operator.kkt, scratch }
}
