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
//! A row costs one solve with `K₀` the first time that it changes, and nothing after that. Once `S` has
//! grown dear the present set becomes the basis, so for an LP this is the simplex method with block
//! updates of its factors.

mod bases;
mod basis;
mod choice;
mod columns;
mod memory;
mod ratio_test;
mod search;
mod working_set;

pub use choice::{Kept, suits_cold};
pub use search::Stop;

use super::operator::{self, Operator};
use crate::start::Guess;
use crate::verdict::check_exact;
use bases::{Bases, Origin};
use km_core::linalg::Reserved;
use km_perturb::learned::{ActiveSets, RowState};
use km_solve::Solve;
use memory::Memory;
use search::{Counts, Search, Terms, Workspace};
use std::sync::Arc;
use working_set::{MOST_SLOTS, WorkingSet};

/// The most Newton points of one search, and the most of them that fail their check.
const MOST_POINTS: usize = 100;
const MOST_FAILURES: usize = 6;
/// A row is violated when it misses its bound by this share of its tolerance.
const SLACK: f64 = 1e-3;
/// A solve along the central path takes about this many steps, of this many solves each.
const PATH_STEPS: usize = 12;
const PATH_SOLVES: usize = 6;
/// On a small problem its overheads count for more than that.
const LEAST_BUDGET: usize = 3_000_000;

/// What has become of the matrices since set-up.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Matrices {
    Original,
    /// No instance has been tried since their last update.
    New,
    /// They were updated, and then stayed for another instance.
    Kept,
}

/// What a search does before its first round.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Opening {
    Plain,
    /// It makes the changes that the start's switches ask for.
    Guess,
    /// It pushes the multipliers that the central path gave to rows outside the basis.
    Crossover,
}

#[derive(Debug, Clone)]
pub struct Schur {
    bases: Bases,
    set: WorkingSet,
    workspace: Workspace,
    memory: Memory,
    /// A model's active sets.
    sets: Option<Arc<ActiveSets>>,
    /// The switches of the instance's start.
    guess: Reserved,
    pub matrices: Matrices,
    /// Whether the working set is where the last solve left off, and whether it was its answer.
    pub is_current: bool,
    pub is_optimal: bool,
    /// The `eps` that the rows' tolerances were worked out for.
    eps: f64,
}

impl Schur {
    /// Roughly, its bytes. A solver that `remembers` has room for many bases.
    pub fn memory(operator: &Operator, remembers: bool) -> usize {
        Bases::memory(operator, remembers) + 4 * operator.pair.len().min(MOST_SLOTS).pow(2)
    }

    pub fn new(operator: &Operator) -> Self {
        let (n, m) = (operator.problem.q.len(), operator.problem.lower.len());
        Self {
            bases: Bases::new(operator),
            set: WorkingSet::new(n, m),
            workspace: Workspace::new(n, m),
            memory: Memory::new(m),
            sets: None,
            guess: Reserved::new(m),
            matrices: Matrices::Original,
            is_current: false,
            is_optimal: false,
            eps: 0.0,
        }
    }

    /// Forgets what it knew of the operator's last matrices.
    pub fn forget(&mut self) {
        self.bases.forget();
        self.memory.forget();
        (self.is_current, self.eps) = (false, 0.0);
    }

    /// Takes a model's active sets, or none.
    pub fn learn(&mut self, operator: &mut Operator, sets: Option<&Arc<ActiveSets>>) {
        if self.sets.as_ref().map(Arc::as_ptr) != sets.map(Arc::as_ptr) {
            operator.problem.fix_units();
            let are_original = self.matrices == Matrices::Original;
            self.bases
                .learn(operator, sets.filter(|_| are_original).map_or(&[], |sets| &sets.sets));
            (self.sets, self.is_current) = (sets.cloned(), false);
        }
    }

    /// Pivots from a start until a verdict. `None` if there is no basis to start from.
    pub fn run(
        &mut self,
        operator: &mut Operator,
        solve: &mut Solve<'_>,
        guess: Guess<'_>,
        kept: Option<Kept>,
    ) -> Option<Result<(), Stop>> {
        let (terms, adopts) = self.choose_start(operator, solve, guess, kept)?;
        Some(self.search(
            operator,
            solve,
            terms,
            if adopts { Opening::Guess } else { Opening::Plain },
        ))
    }

    /// Pivots from the solve's pair, which is near an answer whose rows are in the operator's states,
    /// to a vertex or to the answer's own active set. It spends this many times the work of a path.
    pub fn cross_over(
        &mut self,
        operator: &mut Operator,
        solve: &mut Solve<'_>,
        paths: usize,
    ) -> Result<(), Stop> {
        self.load(operator, solve);
        operator.problem.scale(&solve.pair.x, &solve.pair.y, &mut operator.pair);
        operator.multiply();
        operator.constraint.states[..].clone_into(&mut self.bases.own.states);
        self.use_own(operator, solve).then_some(()).ok_or(Stop::Lost)?;
        let budget = (paths * path_work(operator)).max(LEAST_BUDGET);
        self.search(
            operator,
            solve,
            Terms { budget, is_warm: false, is_changing: false },
            Opening::Crossover,
        )
    }

    /// Takes the instance in units that it has no say in.
    fn load(&mut self, operator: &mut Operator, solve: &Solve<'_>) {
        let (problem, eps) = (&mut operator.problem, solve.primal_tolerance());
        problem.fix_units();
        problem.load(solve.instance, eps);
        if std::mem::replace(&mut self.eps, eps) != eps {
            let (n, rows) = (problem.q.len(), &mut self.workspace.tolerances.rows);
            let sizes = solve.problem.sizes()[n..].iter().zip(&problem.residual_units[n..]);
            rows.clear();
            rows.extend(sizes.map(|(size, unit)| SLACK * eps * size / unit));
        }
    }

    /// Runs from the working set.
    fn search(
        &mut self,
        operator: &mut Operator,
        solve: &mut Solve<'_>,
        terms: Terms,
        opening: Opening,
    ) -> Result<(), Stop> {
        let Self { bases, set, workspace: work, guess, .. } = self;
        let adopts = opening == Opening::Guess;
        let is_cold = bases.origin == Origin::Equalities && !adopts && set.slots() == 0;
        let end = if is_cold && !terms.is_changing { 0 } else { bases.basis().watched };
        if solve.is_traced() {
            operator::set_metric(operator, &[]);
        }
        set.work = 0;
        let counts = Counts::default();
        let mut search = Search { set, bases, operator, solve, work, terms, counts, end };
        let mut steps = || {
            if adopts {
                search.set.take_sides(guess);
            }
            search.begin(opening == Opening::Crossover);
            (search.set.slots() > 0 || search.is_promising()).then_some(()).ok_or(Stop::GaveUp)?;
            match opening {
                Opening::Plain => {}
                Opening::Guess => search.adopt(guess)?,
                Opening::Crossover => search.push_multipliers()?,
            }
            if !is_cold
                && (search.run()? || search.counts.pivots > 0 || adopts && search.set.slots() > 0)
            {
                search.solve_exactly();
            }
            take_points(&mut search)
        };
        let outcome = steps();
        // The columns serve later instances too, unless they do not all fit or are a model's many.
        let parts = match terms.is_warm {
            _ if terms.is_changing => 1,
            true if search.bases.has_overflowed => 1,
            true => 4,
            false if search.bases.learned_count() > 1 => 1,
            false => usize::MAX,
        };
        solve.work += search.set.work + search.counts.invested / parts;
        (self.is_current, self.is_optimal) = (!matches!(outcome, Err(Stop::Lost)), outcome.is_ok());
        outcome
    }

    /// Makes the switches of the last answer name its working set, where a degenerate answer has several.
    pub fn sharpen(&self, switches: &mut [f64]) {
        for (row, state) in self.set.rows().filter(|_| self.is_optimal) {
            if state == RowState::Free {
                switches[row] = switches[row].clamp(-1.0, 1.0);
            }
        }
    }
}

/// Goes from one solve's point to the next, until one passes its check.
fn take_points(search: &mut Search<'_, '_>) -> Result<(), Stop> {
    let mut failures = 0;
    search.solve.stage = km_solve::Stage::ActiveSet;
    for _ in 0..MOST_POINTS {
        super::record_point(search.operator, search.solve).then_some(()).ok_or(Stop::Lost)?;
        let has_pivoted = search.run();
        if matches!(has_pivoted, Ok(false)) {
            check(search);
            failures += 1;
        }
        search.solve.solution.newton_steps += 1;
        let _ = search.solve.count_iteration();
        match has_pivoted? {
            _ if search.solve.is_certified() => return Ok(()),
            _ if search.solve.is_over() => return Err(Stop::GaveUp),
            false if failures == MOST_FAILURES => break,
            // With no row to change, the point is refined, with new factors if that is not enough.
            false if failures == 1 && search.set.slots() > 0 => search.refine_slots(),
            false if failures == 3 && search.set.slots() > 0 && search.bases.basis().is_pivoted => {
                search.refactorize()?
            }
            false if failures % 2 == 0 => {
                search.tighten();
                search.solve_exactly();
            }
            _ => search.solve_exactly(),
        }
    }
    Err(Stop::Lost)
}

/// Checks the operator's point, unless it is so large that rounding would decide.
fn check(Search { set, bases, operator, solve, counts, .. }: &mut Search<'_, '_>) {
    let (pair, (x, y)) = (&mut *solve.pair, operator.pair.split_at(solve.instance.q.len()));
    pair.x.copy_from_slice(x);
    pair.y.copy_from_slice(y);
    // A multiplier may have the wrong sign by too little to be released. The check sees what that costs.
    for (row, state) in set.rows() {
        let is_allowed = state != RowState::Free && state.sign() * pair.y[row] >= 0.0;
        let is_pinned = state == RowState::Equality && !operator.problem.is_equality(row);
        pair.y[row] = if is_allowed && !is_pinned { pair.y[row] } else { 0.0 };
    }
    operator.problem.unscale(&mut pair.x, &mut pair.y);
    pair.multiply(solve.problem);
    solve.work += operator.problem.product_work();
    if solve.pair.cost_rounding(solve.problem, solve.instance.q, solve.floor())
        <= solve.settings.eps
    {
        // Regularised factors gain digits with each solve.
        let is_exact = check_exact(solve, !bases.basis().is_pivoted);
        // No point is exact where the bounds contradict each other within the tolerance.
        if !is_exact && counts.has_tolerated && solve.solution.x == solve.pair.x {
            solve.finish();
        }
    }
}

/// Roughly, the multiply–adds of a solve along the central path.
fn path_work(Operator { problem, kkt, .. }: &Operator) -> usize {
    PATH_STEPS * (kkt.factor_work() + PATH_SOLVES * (kkt.solve_work() + problem.product_work()))
}
