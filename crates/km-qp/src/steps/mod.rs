//! The steps of a solve: which path takes an instance, and what follows when it gives up.

mod goldfarb_idnani;
mod sparse;

use crate::start::{Start, model::Prediction};
use crate::verdict::Job;
use crate::{Instance, Problem, Result, Solution};
use goldfarb_idnani::GoldfarbIdnani;
use km_algebra::convexity::{Convexity, is_dominant};
use km_perturb::learned::ActiveSets;
use km_problem::memory;
use sparse::SparsePath;
use std::sync::Arc;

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

#[derive(Debug, Clone)]
pub struct Paths {
    dense: Option<GoldfarbIdnani>,
    /// A model's factor for each row's weight, if it has any, and the dense path in that metric.
    weights: Vec<f64>,
    weighted: Option<GoldfarbIdnani>,
    sparse: SparsePath,
    convexity: Convexity,
    /// The fewest equalities that send an instance past the dense path.
    many_equalities: usize,
    /// Whether the last instance began on the dense path, and in the model's metric.
    pub began_dense: bool,
    was_weighted: bool,
}

impl Paths {
    /// Fails unless `P` is convex.
    pub fn new(problem: &Problem) -> Result<Self> {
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
        };
        paths.check_convex(problem).map(|()| paths)
    }

    fn check_convex(&mut self, problem: &Problem) -> Result<()> {
        let is_plain =
            self.dense.as_ref().is_some_and(|dense| dense.is_definite) || is_dominant(problem.p());
        if is_plain { Ok(()) } else { self.convexity.check(problem.p()) }
    }

    /// Takes other values of the matrices. Fails unless `P` is convex.
    pub fn update(&mut self, problem: &Problem, has_new_p: bool) -> Result<()> {
        self.dense.iter_mut().for_each(|dense| dense.update(problem, has_new_p));
        self.sparse.outdate();
        if has_new_p { self.check_convex(problem) } else { Ok(()) }
    }

    pub fn was_updated(&self) -> bool {
        self.sparse.was_updated()
    }

    /// Takes a model's factor for each row's weight, if it has any, and its active sets.
    pub fn learn(&mut self, problem: &Problem, weights: Vec<f64>, sets: Option<&Arc<ActiveSets>>) {
        if weights != self.weights {
            let is_needed =
                self.dense.as_ref().is_some_and(|dense| dense.is_definite) && !weights.is_empty();
            self.weighted = is_needed.then(|| GoldfarbIdnani::new(problem, &weights));
            self.weights = weights;
        }
        self.sparse.learn(sets);
    }

    /// Roughly, the bytes of a solver.
    pub fn memory(&self, problem: &Problem) -> usize {
        let dense = [&self.dense, &self.weighted].into_iter().flatten().count();
        self.sparse.own_memory(problem) + dense * dense_memory(problem)
    }

    /// Whether the sparse path can pivot on this instance from its equalities alone.
    pub fn can_pivot(&self, instance: Instance<'_>) -> bool {
        self.sparse.can_pivot(count_equal(instance.l, instance.u))
    }

    /// Runs until the job is over. Only an instance that the model recognises gets its metric.
    pub fn run(
        &mut self,
        job: &mut Job<'_>,
        start: Start<'_>,
        prediction: Option<Prediction>,
    ) -> Result<()> {
        let is_recognized = prediction.is_some();
        self.was_weighted = is_recognized && self.weighted.is_some();
        let dense = if self.was_weighted { &mut self.weighted } else { &mut self.dense };
        let equalities = count_equal(job.instance.l, job.instance.u);
        let has_many = equalities >= self.many_equalities && self.sparse.can_pivot(equalities);
        let is_searched = job.settings.newton && !matches!(start, Start::Point(..));
        let dense = dense.as_mut().filter(|dense| dense.is_definite && is_searched && !has_many);
        self.began_dense = dense.is_some();
        match dense {
            Some(dense) => dense.run(job, start, equalities > 0),
            None if is_searched => self.sparse.pivot(
                job,
                start,
                prediction.and_then(|prediction| prediction.active_set),
            ),
            None => {}
        }
        if job.is_over() {
            return Ok(());
        }
        let start = if job.solution.accuracy.within(PROMISING) { Start::Best } else { start };
        self.sparse.run(job, start, if is_recognized { &self.weights } else { &[] })
    }

    /// The switches that a model should predict for the instance last run.
    pub fn ideal_switches(
        &mut self,
        problem: &Problem,
        instance: Instance<'_>,
        solution: &Solution,
    ) -> Vec<f64> {
        match if self.was_weighted { &self.weighted } else { &self.dense } {
            Some(dense) if self.began_dense => dense.switches(problem, solution),
            _ => self.sparse.switches(instance, solution),
        }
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
