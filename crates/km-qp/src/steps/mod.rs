//! The steps of a solve: which path takes an instance, and what follows when it gives up.

mod goldfarb_idnani;
mod learning;
mod sparse;

use crate::presolve::Presolve;
use crate::setup::condensed::MOST_SINGULAR;
use crate::start::Guess;
use crate::{Problem, Result};
use goldfarb_idnani::GoldfarbIdnani;
use km_algebra::convexity::{Convexity, is_dominant};
use km_core::linalg;
use km_perturb::learned::ActiveSet;
use km_problem::{Cones, internal::memory};
use km_solve::{Method, Prediction, Solve, Start};
use sparse::{Kept, Linearization, SparsePath};

/// The dense path's largest problem: `H` may take `8m²` bytes, and set-up `mn²` multiply–adds.
const MOST_VARIABLES: usize = 1000;
const MOST_CONSTRAINTS: usize = 2500;
/// Above this many variables it is set up only if sparse factors would be nearly as full.
const ALWAYS_DENSE: usize = 120;
/// It holds `e` equalities in its factor. Eliminating them is faster once `e²` is this many times
/// the entries of the sparse factor.
const EQUALITY_COST: usize = 2;
/// A problem with fewer entries is not worth reducing.
const SMALLEST_REDUCED: usize = 100;
/// The sparse path starts from the best pair of a path that gave up if it is this accurate.
const PROMISING: f64 = 1e-3;

/// The method for a QP, and for a cone program that is one.
pub fn set_up(problem: &Problem, _: Option<&Cones>) -> Result<Box<dyn Method>> {
    Ok(Box::new(Paths::new(problem)?))
}

/// Each path is set up when it is first needed.
#[derive(Debug, Clone, Default)]
struct Paths {
    dense: Option<GoldfarbIdnani>,
    /// A model's factor for each row's weight, if it has any, and the dense path in that metric.
    weights: Vec<f64>,
    weighted: Option<GoldfarbIdnani>,
    sparse: Option<Box<SparsePath>>,
    presolve: Option<Box<Presolve>>,
    linearization: Option<Box<Linearization>>,
    /// Whether instances are solved as they are given, whatever could be removed.
    is_unreduced: bool,
    convexity: Convexity,
    /// How many variables the cost is linear in.
    flat: usize,
    /// Whether the matrices have been updated since set-up.
    has_changed: bool,
    /// Whether the last instance began on the dense path, and in the model's metric.
    began_dense: bool,
    was_weighted: bool,
    /// What 1 stands for in a predicted `[x; y]`, and room for one. Empty if a model predicts switches.
    point_units: Vec<f64>,
    point: Vec<f64>,
}

impl Paths {
    /// Fails unless `P` is convex.
    fn new(problem: &Problem) -> Result<Self> {
        let mut paths = Self::of_convex(problem);
        memory::check("the solver", SparsePath::memory(problem, 0))?;
        paths.check_convex(problem).map(|()| paths)
    }

    fn of_convex(problem: &Problem) -> Self {
        Self { flat: count_flat(problem), ..Self::default() }
    }

    fn check_convex(&mut self, problem: &Problem) -> Result<()> {
        let (p, n) = (problem.p(), problem.variables());
        // The proximal term is no more than the test allows for, but on a diagonal entry that is zero.
        let is_fair =
            || (0..n).all(|j| p.get(j, j) > 0.0 || p.column(j).1.iter().all(|&entry| entry == 0.0));
        let is_dense = n <= ALWAYS_DENSE / 4 || 8 * p.nnz() >= n * n;
        let is_plain = is_dominant(p)
            || is_dense
                && self.dense(problem)?.is_some_and(|dense| !dense.is_proximal() || is_fair());
        if is_plain { Ok(()) } else { self.convexity.check(problem.p()) }
    }

    fn sparse(&mut self, problem: &Problem) -> Result<&mut SparsePath> {
        if let Some(sparse) = self.sparse.take() {
            return Ok(self.sparse.insert(sparse));
        }
        let sparse = self.sparse.insert(Box::new(SparsePath::new(problem)?));
        if self.has_changed {
            sparse.outdate();
        }
        Ok(sparse)
    }

    /// Whether the problem's size suits the dense path, and the cost is curved enough.
    fn suits_dense(&mut self, problem: &Problem) -> Result<bool> {
        let (n, m) = (problem.variables(), problem.constraints());
        let is_possible = n <= MOST_VARIABLES
            && m <= MOST_CONSTRAINTS
            && self.flat < if n <= MOST_SINGULAR { n } else { 1 };
        let is_full = |entries: usize| 10 * entries >= n * n;
        Ok(is_possible
            && (n <= ALWAYS_DENSE
                || is_full(problem.p().nnz() / 2)
                || is_full(self.sparse(problem)?.factor_entries())))
    }

    /// The dense path, if it can take the present matrices.
    fn dense(&mut self, problem: &Problem) -> Result<Option<&mut GoldfarbIdnani>> {
        if self.dense.is_none() && self.suits_dense(problem)? {
            memory::check("the solver", dense_memory(problem))?;
            self.dense = Some(GoldfarbIdnani::new(problem, (!self.has_changed).then_some(&[])));
        }
        Ok(self.dense.as_mut().filter(|dense| dense.is_definite))
    }

    /// Whether an instance has so many equalities that the sparse path is faster.
    fn has_many(&mut self, problem: &Problem, equalities: usize) -> Result<bool> {
        let are_many = |entries: usize| equalities >= (EQUALITY_COST * entries).isqrt();
        // The factor has at least this many entries.
        if equalities == 0
            || !are_many(problem.constraints() + problem.variables().max(problem.p().nnz() / 2))
        {
            return Ok(false);
        }
        let sparse = self.sparse(problem)?;
        Ok(are_many(sparse.factor_entries()) && sparse.can_pivot(equalities))
    }

    /// Solves a reduced problem, where the cost is mostly linear. Others have little to remove, and
    /// pivoting from their equalities may take less time than looking.
    fn presolve(&mut self, solve: &mut Solve<'_>, equalities: usize) -> Result<()> {
        let problem = solve.problem;
        let is_fixed =
            !(self.is_unreduced || self.has_changed || solve.is_traced() || solve.is_inner);
        if solve.must_leave_factors
            || !is_fixed
            || problem.entries() < SMALLEST_REDUCED
            || self.flat <= equalities.min(problem.variables() - 1)
        {
            return Ok(());
        }
        let presolve = match &mut self.presolve {
            Some(presolve) => presolve,
            absent => absent.insert(Box::new(Presolve::new(problem)?)),
        };
        self.sparse.iter_mut().for_each(|sparse| sparse.drop_start());
        presolve.run(solve, |reduced| Box::new(Self::of_convex(reduced)))
    }

    /// Only an instance that a model `is_recognized` by gets that model's metric.
    fn run_paths(
        &mut self,
        solve: &mut Solve<'_>,
        guess: Guess<'_>,
        kept: Option<Kept>,
        is_recognized: bool,
    ) -> Result<()> {
        self.sparse.iter_mut().for_each(|sparse| sparse.resume(solve, kept == Some(Kept::Last)));
        let (problem, equalities) =
            (solve.problem, count_equal(solve.instance.l, solve.instance.u));
        let is_searched =
            solve.settings.newton && !matches!(guess, Guess::Point(..)) && !solve.is_over();
        self.was_weighted = is_recognized && self.weighted.is_some();
        // A model's active sets are for the sparse path.
        let suits = |dense: &mut GoldfarbIdnani| {
            !(dense.is_proximal() && matches!(kept, Some(Kept::Learned(_))))
        };
        self.began_dense = is_searched
            && (self.dense.is_some() || self.suits_dense(problem)?)
            && !self.has_many(problem, equalities)?
            && self.dense(problem)?.is_some_and(suits);
        let dense = if self.was_weighted { &mut self.weighted } else { &mut self.dense };
        if let Some(dense) = dense.as_mut().filter(|_| self.began_dense) {
            dense.run(solve, guess, equalities > 0);
            self.sparse.iter_mut().for_each(|sparse| sparse.drop_start());
        }
        if solve.is_over() {
            return Ok(());
        }
        if is_searched && kept.is_none() && matches!(guess, Guess::Cold) && !self.began_dense {
            self.presolve(solve, equalities)?;
            if solve.is_over() {
                return Ok(());
            }
        }
        self.sparse(problem)?;
        let Self { sparse: Some(sparse), weights, began_dense, .. } = self else { return Ok(()) };
        let has_pivoted = is_searched && !*began_dense && sparse.pivot(solve, guess, kept);
        if has_pivoted && solve.trial.is_some() && !solve.is_over() {
            sparse.drop_start();
            return Ok(());
        }
        // A warm start that pivoting has given up is no better for anything else.
        let is_dropped =
            has_pivoted && !is_recognized && (kept.is_some() || !matches!(guess, Guess::Cold));
        if is_dropped && !solve.is_over() {
            sparse.pivot(solve, Guess::Cold, None);
        }
        let guess = match () {
            () if solve.is_over() => return Ok(()),
            () if solve.solution.accuracy.within(PROMISING) => Guess::Best,
            () if is_dropped => Guess::Cold,
            () => guess,
        };
        sparse.run(solve, guess, if is_recognized { weights } else { &[] })
    }
}

impl Method for Paths {
    fn run(&mut self, solve: &mut Solve<'_>, start: Start<'_>) -> Result<()> {
        // The guess may borrow it.
        let mut point = std::mem::take(&mut self.point);
        let (guess, kept) = match start {
            Start::Cold => (Guess::Cold, None),
            Start::Warm(start) => (Guess::Warm(&start.x, &start.y), None),
            Start::Last(start) => (Guess::Warm(&start.x, &start.y), Some(Kept::Last)),
            Start::Remembered(index) => (Guess::Cold, Some(Kept::Remembered(index))),
            Start::Predicted(Prediction { start, factors }) => {
                let guess = match start {
                    None => Guess::Cold,
                    Some(switches) if point.is_empty() => Guess::Switches(switches),
                    Some(predicted) => {
                        point.copy_from_slice(predicted);
                        linalg::multiply(&self.point_units, &mut point);
                        let (x, y) = point.split_at(solve.problem.variables());
                        Guess::Point(x, y)
                    }
                };
                (guess, factors.map(Kept::Learned))
            }
        };
        let outcome = self.run_paths(solve, guess, kept, matches!(start, Start::Predicted(_)));
        self.point = point;
        outcome
    }

    fn solve_linearized(
        &mut self,
        problem: &Problem,
        instance: crate::Instance<'_>,
        answer: &crate::Solution,
        z: &mut [f64],
    ) -> Result<bool> {
        let linearization = match &mut self.linearization {
            Some(linearization) => linearization,
            absent => absent.insert(Box::new(Linearization::new(problem, self.sparse.as_deref())?)),
        };
        Ok(linearization.solve(problem, instance, answer, z))
    }

    fn prepare(&mut self, problem: &Problem, is_warm: bool) -> Result<()> {
        (self.is_unreduced, self.presolve) = (true, None);
        self.dense(problem)?;
        self.sparse(problem)?.prepare(is_warm)
    }

    fn remember(&mut self, solve: &Solve<'_>, share: f64) -> Option<usize> {
        self.sparse.as_mut()?.remember(solve, share)
    }

    fn remembered(&self) -> Vec<ActiveSet> {
        self.sparse.as_ref().map_or(Vec::new(), |sparse| sparse.remembered())
    }

    fn update(&mut self, problem: &Problem, has_new_p: bool) -> Result<()> {
        self.has_changed = true;
        self.flat = if has_new_p { count_flat(problem) } else { self.flat };
        self.dense.iter_mut().for_each(|dense| dense.update(problem, has_new_p));
        self.sparse.iter_mut().for_each(|sparse| sparse.outdate());
        self.linearization.iter_mut().for_each(|linearization| linearization.is_outdated = true);
        let is_known = !has_new_p
            || self.dense.as_ref().is_some_and(|dense| dense.is_definite && !dense.is_proximal());
        if is_known { Ok(()) } else { self.check_convex(problem) }
    }

    fn memory(&self, problem: &Problem) -> usize {
        let dense = [&self.dense, &self.weighted].into_iter().flatten().count();
        self.presolve.as_ref().map_or(0, |presolve| presolve.own_memory(problem))
            + self.sparse.as_ref().map_or(0, |sparse| sparse.own_memory(problem))
            + dense * dense_memory(problem)
    }

    fn boxed_clone(&self) -> Box<dyn Method> {
        Box::new(self.clone())
    }
}

fn count_flat(problem: &Problem) -> usize {
    (0..problem.variables()).filter(|&j| problem.p().get(j, j) <= 0.0).count()
}

/// Roughly, the bytes of the dense path.
fn dense_memory(problem: &Problem) -> usize {
    let (n, m) = (problem.variables(), problem.constraints());
    8 * (m * m + 4 * m * n + 4 * n * n)
}

km_core::vectorized! {
    /// How many entries of `a` equal those of `b`.
    fn count_equal(a: &[f64], b: &[f64]) -> usize {
        a.iter().zip(b).map(|(a, b)| usize::from(a == b)).sum()
    }
}
