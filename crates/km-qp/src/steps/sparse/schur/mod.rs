//! Newton points by a Schur-complement active-set method, after Bartlett and Biegler.
//!
//! One active set, the basis, is factorised. A row that enters or leaves only changes a small dense
//! matrix, and costs one solve the first time that it does. The basis is a model's, a recent warm
//! start's, or the equalities alone where the cost is definite on them.

mod basis;
mod cache;
mod choice;
mod context;
mod lu;
mod model_bases;
mod search;
mod working_set;

use super::operator::SparseOperator;
use crate::start::Start;
use crate::start::switches::{self, is_active};
use crate::verdict::Job;
pub use basis::Basis;
use basis::{Point, Scratch, System};
use cache::Columns;
use context::Context;
use km_core::linalg::Reserved;
use km_perturb::learned::ActiveSets;
use search::{GaveUp, Lists, Search};
use std::sync::Arc;
use working_set::WorkingSet;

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
    /// The variables that the cost is linear in.
    linear: usize,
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

    pub fn new(SparseOperator { problem, kkt, .. }: &SparseOperator) -> Self {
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
            linear: problem.matrices.linear,
            singular: None,
            tolerances: Reserved::new(m),
            eps: 0.0,
            set: WorkingSet::new(m),
            lists: Lists::new(m),
            scratch: Scratch::new(problem),
        }
    }

    /// Forgets what it knew of the operator's last matrices.
    pub fn update(&mut self, operator: &SparseOperator) {
        (self.own_origin, self.cached, self.singular) = (None, None, None);
        self.linear = operator.problem.matrices.linear;
        self.tolerances.clear();
    }

    /// Factorises a model's active sets, and computes the columns of the rows that change.
    pub fn learn(&mut self, operator: &mut SparseOperator, sets: Option<&Arc<ActiveSets>>) {
        if self.sets.as_ref().map(Arc::as_ptr) != sets.map(Arc::as_ptr) {
            operator.problem.fix_units();
            let are_original = self.matrices == Matrices::Original;
            let given = sets.filter(|_| are_original).map_or(&[][..], |sets| &sets.sets);
            self.learned = model_bases::bases(given, &mut system(operator, &mut self.scratch));
            (self.sets, self.cached) =
                (sets.cloned(), self.cached.filter(|origin| Some(*origin) == self.own_origin));
        }
    }

    /// Whether an instance with this many equalities can do without a start.
    pub fn suits_cold(&self, equalities: usize) -> bool {
        self.linear <= equalities
    }

    /// Chooses a basis and puts the first Newton point into the operator, or returns `false`.
    pub fn start(
        &mut self,
        operator: &mut SparseOperator,
        job: &Job<'_>,
        start: Start<'_>,
        active_set: Option<usize>,
    ) -> bool {
        let is_warm = matches!(start, Start::Warm(..));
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
        let equalities = crate::steps::count_equal(job.instance.l, job.instance.u);
        let is_learned = active_set.is_some();
        // With more flat variables than equalities, there is an answer only if those cost nothing.
        let is_idle = |(j, q): (usize, &f64)| *q == 0.0 || !job.problem.p().column(j).0.is_empty();
        let suits_cold = self.suits_cold(equalities)
            || !operator.problem.is_linear() && job.instance.q.iter().enumerate().all(is_idle);
        if !(is_learned || is_warm || suits_cold) {
            return false;
        }
        operator.problem.fix_units();
        operator.problem.load(job.instance, job.settings.eps * job.scale.primal);
        self.is_guessed = self.take_guess(operator, start);
        let has_basis = if self.is_changing {
            self.use_guess(operator, active_set, equalities)
        } else {
            active_set.is_some_and(|index| self.use_learned(operator, index))
                || is_warm && self.use_warm(operator, equalities)
        } || suits_cold && self.use_equalities(operator);
        if !has_basis {
            return false;
        }
        let height = self.basis().rows.len();
        let (room, used) = self.cache.room();
        if self.cached.replace(self.origin) != Some(self.origin)
            || self.is_changing
            || room < height && used > room / 2
        {
            self.cache.clear(height);
        }
        let eps = job.settings.eps * job.scale.primal;
        if std::mem::replace(&mut self.eps, eps) != eps || self.tolerances.is_empty() {
            let n = job.problem.variables();
            let sizes = job.problem.sizes()[n..].iter().zip(&operator.problem.residual_units[n..]);
            self.tolerances.clear();
            self.tolerances.extend(sizes.map(|(size, unit)| SLACK * eps * size / unit));
        }
        operator.resolved.fill(0.0);
        operator.product.fill(0.0);
        // Without curvature, a guess would cost as many pivots as it saves, and spoil the signs of
        // the basis's multipliers.
        self.is_guessed &= self.linear == 0 || self.basis().held == 0;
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

    /// Looks for rows to change. Returns whether it found any, or `None` if the search gave up.
    pub fn search(&mut self, operator: &mut SparseOperator) -> Option<bool> {
        self.with_search(operator, |search, _, _, end| search.run(end)).ok()
    }

    /// Checks the operator's point, unless it is so large that rounding would decide.
    pub fn check(&self, operator: &SparseOperator, job: &mut Job<'_>) {
        let (pair, (x, y)) = (&mut *job.pair, operator.resolved.split_at(job.instance.q.len()));
        pair.x.copy_from_slice(x);
        pair.y.copy_from_slice(y);
        self.set.clip(self.basis(), &mut pair.y);
        operator.problem.unscale(&mut pair.x, &mut pair.y);
        pair.multiply(job.problem);
        job.work += operator.problem.product_work();
        if job.pair.cost_rounding(job.problem, job.instance.q, job.floor()) <= job.settings.eps {
            // Regularised factors gain digits with each solve.
            job.check_exact(!self.basis().has_lu);
        }
    }

    fn basis(&self) -> &Basis {
        self.origin.basis(&self.own, &self.learned)
    }

    /// Puts the solution of the working set into the operator.
    pub fn solve(&mut self, operator: &mut SparseOperator) {
        self.with_search(operator, |search, point, _, _| search.set.solve(search.context, point));
    }

    /// The multiply–adds of the instance's pivots, which are then forgotten.
    pub fn take_work(&mut self, operator: &SparseOperator) -> usize {
        // A cache keeps the columns of one basis, and the instances may take turns among several.
        let columns =
            std::mem::take(&mut self.set.new_columns) * usize::from(self.learned.len() > 1);
        std::mem::take(&mut self.set.work)
            + columns * self.basis().work(&operator.problem, &operator.kkt)
    }

    fn take_guess(&mut self, operator: &mut SparseOperator, start: Start<'_>) -> bool {
        let SparseOperator { problem, resolved, product, .. } = operator;
        match start {
            Start::Warm(x, y) => {
                std::mem::swap(&mut self.guess, &mut self.last_guess);
                problem.scale(x, y, resolved);
                problem.multiply_rows(resolved, product);
                switches::of_point(problem, resolved, product, self.guess.sized(y.len()));
            }
            Start::Switches(switches) => self.guess.sized(switches.len()).copy_from_slice(switches),
            _ => return false,
        }
        true
    }

    /// Calls `act` with the search, the operator's point, the guess if there is one, and the end of
    /// the places that the search should follow between two solves.
    fn with_search<T>(
        &mut self,
        operator: &mut SparseOperator,
        act: impl FnOnce(&mut Search<'_, '_>, &mut Point<'_>, Option<&[f64]>, usize) -> T,
    ) -> T {
        let SparseOperator { problem, kkt, resolved, product, .. } = operator;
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
        act(&mut search, &mut Point { pair: resolved, product }, guess, end)
    }
}

fn system<'a>(operator: &'a mut SparseOperator, scratch: &'a mut Scratch) -> System<'a> {
    System { problem: &operator.problem, kkt: &mut operator.kkt, scratch }
}
