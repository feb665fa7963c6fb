//! Solves that cost no thread when they are short, and hear Ctrl-C when they are long.
//!
//! Only the calling thread can run Python's signal handlers, so a long solve must run elsewhere.
//! Starting a thread costs more than a whole small solve. So a small problem is first tried on the
//! calling thread under a short time limit, and solved again on another thread if that runs out.

use crate::error::invalid;
use crate::waiting::Pending;
use km_cone::Cones;
use km_cone::either::Solver;
use km_perturb::learned::Model;
use km_qp::{Instance, Instances, Matrix, Problem, Settings, Solution, Status};
use pyo3::PyResult;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

/// The time limit of the first try, which is lost if it runs out.
const FIRST_TRY: Duration = Duration::from_millis(20);
/// Under a time limit this short there is no second try, and Ctrl-C waits for the limit.
const BEARABLE: Duration = Duration::from_secs(1);
/// After a solve of this many seconds the next goes straight to a thread, which adds about 1%.
const SLOW: f64 = 0.01;
/// With more variables and rows than this, a second set-up costs more than threads do.
const LARGE: usize = 2000;

/// `x`, `y` and, with cones, `s` for the next solve to start from.
pub type Start = Option<[Vec<f64>; 3]>;

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Brief,
    Patient,
}

pub struct Session {
    /// For the calling thread. It is absent if the problem is large.
    brief: Option<Solver>,
    /// For other threads, under the caller's own limits. It is set up when it is first needed.
    patient: Option<Solver>,
    /// With the values of the last update, if no solver holds newer ones.
    problem: Arc<Problem>,
    is_updated: bool,
    recipe: Recipe,
    was_slow: bool,
    /// Kept here too, so that it passes from one solver to the other and into a pickle.
    start: Start,
    /// The solver that `start` came from, which needs no telling.
    holder: Option<Role>,
}

/// What a solver is set up from, beside the matrices.
#[derive(Clone)]
pub struct Recipe {
    pub cones: Option<Cones>,
    pub settings: Settings,
    pub model: Option<Model>,
}

impl Recipe {
    fn set_up(self, problem: &Problem) -> PyResult<Solver> {
        let solver = Solver::new(problem, self.cones.as_ref(), self.settings).map_err(invalid)?;
        self.model.into_iter().try_fold(solver, Solver::with_model).map_err(invalid)
    }
}

fn tell(solver: &mut Solver, start: Start) -> PyResult<()> {
    start.map_or(Ok(()), |[x, y, s]| solver.start_from(&x, &y, &s).map_err(invalid))
}

impl Session {
    pub fn new(problem: &Problem, recipe: Recipe) -> PyResult<Self> {
        let settings = recipe.settings;
        let first_try = match settings.time_limit {
            Some(limit) if limit <= BEARABLE => Some(limit),
            _ => (problem.variables() + problem.constraints() <= LARGE).then_some(FIRST_TRY),
        };
        let limited = first_try.map_or(settings, |limit| settings.with_time_limit(limit));
        let solver = Some(Recipe { settings: limited, ..recipe.clone() }.set_up(problem)?);
        let (brief, patient) = if first_try.is_some() { (solver, None) } else { (None, solver) };
        let (problem, start, holder) = (Arc::new(problem.clone()), None, None);
        Ok(Self {
            brief,
            patient,
            problem,
            is_updated: false,
            recipe,
            was_slow: false,
            start,
            holder,
        })
    }

    pub fn problem(&self) -> Problem {
        self.brief
            .as_ref()
            .or(self.patient.as_ref())
            .map_or(&*self.problem, Solver::problem)
            .clone()
    }

    /// The caller has checked the pattern, so a solver is set up again if its own is too narrow.
    pub fn update(&mut self, p: Option<&Matrix>, a: Option<&Matrix>) -> PyResult<()> {
        let mut solvers = self.brief.iter_mut().chain(&mut self.patient).peekable();
        if solvers.peek().is_none() || solvers.try_for_each(|solver| solver.update(p, a)).is_err() {
            let mut wider = self.widened(&self.problem().updated(p, a).map_err(invalid)?)?;
            wider
                .brief
                .iter_mut()
                .chain(&mut wider.patient)
                .try_for_each(|solver| solver.update(p, a))
                .map_err(invalid)?;
            *self = wider;
        }
        self.is_updated = true;
        Ok(())
    }

    /// With the same values, on a pattern that holds that of `other` too.
    fn widened(&self, other: &Problem) -> PyResult<Self> {
        let problem = self.problem().with_pattern(other.p(), other.a()).map_err(invalid)?;
        Ok(Self { start: self.start(), ..Self::new(&problem, self.recipe.clone())? })
    }

    pub fn start(&self) -> Start {
        self.start.clone()
    }

    pub fn start_from(&mut self, start: [Vec<f64>; 3]) {
        (self.start, self.holder) = (Some(start), None);
    }

    pub fn solve(&mut self, instance: Instance<'_>) -> PyResult<Solution> {
        let (start, mut lost_seconds) = (self.start_unknown_to(Role::Brief), 0.0);
        if let Some(brief) = self.brief.as_mut().filter(|_| !self.was_slow) {
            tell(brief, start)?;
            let solution = brief.solve(instance).cloned().map_err(invalid)?;
            let is_final = self.recipe.settings.time_limit.is_some_and(|limit| limit <= BEARABLE);
            if is_final || solution.status != Status::TimeLimit {
                self.remember(&solution, Role::Brief);
                return Ok(solution);
            }
            lost_seconds = solution.solve_seconds;
        }
        let ([q, l, u], r) =
            ([instance.q, instance.l, instance.u].map(<[f64]>::to_vec), instance.r);
        let mut solution = self.on_threads(1, move |solver| {
            solver.solve(Instance::new(&q, &l, &u).with_constant(r)).cloned()
        })?;
        self.was_slow = solution.solve_seconds > SLOW;
        self.remember(&solution, Role::Patient);
        solution.solve_seconds += lost_seconds;
        Ok(solution)
    }

    pub fn solve_batch(&mut self, instances: Instances, threads: usize) -> PyResult<Vec<Solution>> {
        let threads =
            if self.recipe.settings.warm_start { 1 } else { threads.min(instances.len()) };
        if instances.changes() != [false; 2] {
            let own = self.problem();
            let stack = |k: usize| {
                Vec::from_iter(instances.iter().filter_map(|data| [data.p, data.a][k].cloned()))
            };
            let [p, a] =
                [(0, own.p()), (1, own.a())].map(|(k, own)| [stack(k), vec![own.clone()]].concat());
            let all = Problem::of_stacks(&p, &a).map_err(invalid)?;
            if all.p().nnz() + all.a().nnz() > own.p().nnz() + own.a().nnz() {
                *self = self.widened(&all)?;
            }
        }
        let solutions = self.on_threads(threads, move |solver| solver.solve_batch(&instances))?;
        if let Some(last) = solutions.last() {
            self.remember(last, Role::Patient);
        }
        Ok(solutions)
    }

    fn start_unknown_to(&self, solver: Role) -> Start {
        if self.holder == Some(solver) { None } else { self.start() }
    }

    fn remember(&mut self, solution: &Solution, solver: Role) {
        let reusable = self.recipe.settings.warm_start && solution.status == Status::Solved;
        self.start = reusable.then(|| [&solution.x, &solution.y, &solution.s].map(Vec::clone));
        self.holder = Some(solver);
    }

    /// Lends the patient solver to `work`. After an exception the next call sets up a new one.
    fn on_threads<T: Send + 'static>(
        &mut self,
        threads: usize,
        work: impl FnOnce(&mut Solver) -> km_qp::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let (start, stop) =
            (self.start_unknown_to(Role::Patient), Arc::new(AtomicBool::new(false)));
        self.holder = None;
        // An exception loses the patient solver, and the next is set up from this.
        if self.is_updated {
            self.problem = self.problem().into();
        }
        let (patient, interrupt, is_updated) = (self.patient.take(), stop.clone(), self.is_updated);
        let (problem, recipe) = (self.problem.clone(), self.recipe.clone());
        let pending = Pending::start(threads, move || {
            let mut solver = patient.map_or_else(
                || {
                    let mut solver = recipe.set_up(&problem)?;
                    let [p, a] =
                        [problem.p(), problem.a()].map(|matrix| is_updated.then_some(matrix));
                    solver.update(p, a).map(|()| solver).map_err(invalid)
                },
                Ok,
            )?;
            solver.set_interrupt(interrupt);
            tell(&mut solver, start)?;
            let result = work(&mut solver).map_err(invalid);
            Ok((solver, result))
        })?;
        let waited = pending.wait(|_| Ok(()));
        let (solver, result) = waited.inspect_err(|_| stop.store(true, Ordering::Relaxed))?;
        self.patient = Some(solver);
        result
    }
}
