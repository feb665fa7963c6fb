//! The steps of a solve: which path takes an instance, and what follows when it gives up.

mod goldfarb_idnani;
mod learning;
mod sparse;

use crate::start::Guess;
use crate::{Problem, Result};
use goldfarb_idnani::GoldfarbIdnani;
use km_algebra::convexity::{Convexity, is_dominant};
use km_core::linalg;
use km_perturb::learned::ActiveSet;
use km_problem::{Cones, internal::memory};
use km_solve::{Method, Prediction, Solve, Start};
use sparse::{Kept, SparsePath};

/// The dense path's largest problem: `H` may take `8m²` bytes, and set-up `mn²` multiply–adds.
const MOST_VARIABLES: usize = 1000;
const MOST_CONSTRAINTS: usize = 2500;
/// Above this many variables it is set up only if sparse factors would be nearly as full.
const ALWAYS_DENSE: usize = 120;
/// It holds `e` equalities in its factor. Eliminating them is faster once `e²` is this many times
/// the entries of the sparse factor.
const EQUALITY_COST: usize = 2;
/// The sparse path starts from the best pair of a path that gave up if it is this accurate.
const PROMISING: f64 = 1e-3;

/// The method for a QP, and for a cone program that is one.
pub fn set_up(problem: &Problem, _: Option<&Cones>) -> Result<Box<dyn Method>> {
    Ok(Box::new(Paths::new(problem)?))
}

#[derive(Debug, Clone)]
struct Paths {
    dense: Option<GoldfarbIdnani>,
    /// A model's factor for each row's weight, if it has any, and the dense path in that metric.
    weights: Vec<f64>,
    weighted: Option<GoldfarbIdnani>,
    sparse: SparsePath,
    convexity: Convexity,
    /// The fewest equalities that send an instance past the dense path.
    many_equalities: usize,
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
        let sparse = SparsePath::new(problem)?;
        let (n, m, entries) = (problem.variables(), problem.constraints(), sparse.factor_entries());
        let full = n <= ALWAYS_DENSE || 10 * entries >= n * n;
        let suits_dense = n <= MOST_VARIABLES && m <= MOST_CONSTRAINTS && full;
        memory::check("the solver", if suits_dense { dense_memory(problem) } else { 0 })?;
        let dense = suits_dense.then(|| GoldfarbIdnani::new(problem, &[]));
        let mut paths = Self {
            dense,
            weights: Vec::new(),
            weighted: None,
            sparse,
            convexity: Convexity::default(),
            many_equalities: (EQUALITY_COST * entries).isqrt(),
            began_dense: false,
            was_weighted: false,
            point_units: Vec::new(),
            point: Vec::new(),
        };
        paths.check_convex(problem).map(|()| paths)
    }

    fn check_convex(&mut self, problem: &Problem) -> Result<()> {
        let is_plain =
            self.dense.as_ref().is_some_and(|dense| dense.is_definite) || is_dominant(problem.p());
        if is_plain { Ok(()) } else { self.convexity.check(problem.p()) }
    }
}

impl Method for Paths {
    fn run(&mut self, solve: &mut Solve<'_>, start: Start<'_>) -> Result<()> {
        let (guess, kept) = match start {
            Start::Cold => (Guess::Cold, None),
            Start::Warm(start) => (Guess::Warm(&start.x, &start.y), None),
            Start::Last(start) => (Guess::Warm(&start.x, &start.y), Some(Kept::Last)),
            Start::Remembered(index) => (Guess::Cold, Some(Kept::Remembered(index))),
            Start::Predicted(Prediction { start, factors }) => match start {
                None => (Guess::Cold, factors.map(Kept::Learned)),
                Some(switches) if self.point.is_empty() => {
                    (Guess::Switches(switches), factors.map(Kept::Learned))
                }
                Some(point) => {
                    self.point.copy_from_slice(point);
                    linalg::multiply(&self.point_units, &mut self.point);
                    let (x, y) = self.point.split_at(solve.problem.variables());
                    (Guess::Point(x, y), factors.map(Kept::Learned))
                }
            },
        };
        self.sparse.resume(solve, kept == Some(Kept::Last));
        if solve.is_over() {
            return Ok(());
        }
        // Only an instance that the model recognises gets its metric.
        let is_recognized = matches!(start, Start::Predicted(_));
        self.was_weighted = is_recognized && self.weighted.is_some();
        let dense = if self.was_weighted { &mut self.weighted } else { &mut self.dense };
        let equalities = count_equal(solve.instance.l, solve.instance.u);
        let has_many = equalities >= self.many_equalities && self.sparse.can_pivot(equalities);
        let is_searched = solve.settings.newton && !matches!(guess, Guess::Point(..));
        let dense = dense.as_mut().filter(|dense| dense.is_definite && is_searched && !has_many);
        self.began_dense = dense.is_some();
        let has_pivoted = match dense {
            Some(dense) => {
                dense.run(solve, guess, equalities > 0);
                self.sparse.drop_start();
                false
            }
            None => is_searched && self.sparse.pivot(solve, guess, kept),
        };
        if has_pivoted && solve.trial.is_some() && !solve.is_over() {
            self.sparse.drop_start();
            return Ok(());
        }
        // A warm start that pivoting has given up is no better for anything else.
        let is_dropped =
            has_pivoted && matches!(start, Start::Warm(_) | Start::Last(_) | Start::Remembered(_));
        if is_dropped && !solve.is_over() {
            self.sparse.pivot(solve, Guess::Cold, None);
        }
        if !solve.is_over() {
            let guess = match () {
                () if solve.solution.accuracy.within(PROMISING) => Guess::Best,
                () if is_dropped => Guess::Cold,
                () => guess,
            };
            self.sparse.run(solve, guess, if is_recognized { &self.weights } else { &[] })?;
        }
        Ok(())
    }

    fn prepare_to_remember(&mut self) {
        self.sparse.prepare_to_remember();
    }

    fn remember(&mut self, solve: &Solve<'_>, share: f64) -> Option<usize> {
        self.sparse.remember(solve, share)
    }

    fn remembered(&self) -> Vec<ActiveSet> {
        self.sparse.remembered()
    }

    fn update(&mut self, problem: &Problem, has_new_p: bool) -> Result<()> {
        self.dense.iter_mut().for_each(|dense| dense.update(problem, has_new_p));
        self.sparse.outdate();
        if has_new_p { self.check_convex(problem) } else { Ok(()) }
    }

    fn memory(&self, problem: &Problem) -> usize {
        let dense = [&self.dense, &self.weighted].into_iter().flatten().count();
        self.sparse.own_memory(problem) + dense * dense_memory(problem)
    }

    fn boxed_clone(&self) -> Box<dyn Method> {
        Box::new(self.clone())
    }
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
