//! The state behind a Python solver, which a signal handler, a thread or a forked child may reach at
//! any moment.
//!
//! A call borrows the solver, and leaves behind all that another is set up from. The lock is held only
//! with the GIL and never across a solve, so a pickle does not wait and a fork does not inherit it.

use crate::error::{guarded, invalid};
use crate::waiting::{Listener, POLL};
use km_cone::Cones;
use km_cone::either::Solver;
use km_perturb::learned::Model;
use km_qp::{Instance, Instances, Matrix, Problem, Settings, Solution, Status};
use pyo3::prelude::*;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, Thread};

/// `x`, `y` and, with cones, `s` for the next solve to start from.
pub type Start = Option<Arc<[Vec<f64>; 3]>>;

pub struct Session {
    recipe: Recipe,
    shelf: Mutex<Shelf>,
}

/// What a solver is set up from, beside its [`State`].
pub struct Recipe {
    pub cones: Option<Cones>,
    pub settings: Settings,
    pub model: Option<Model>,
}

/// What changes from call to call. It is cheap to clone.
#[derive(Clone)]
struct State {
    problem: Arc<Problem>,
    /// `P` and `A` of the last updates.
    updates: [Option<Arc<Matrix>>; 2],
    start: Start,
}

struct Shelf {
    state: State,
    solver: Option<Listening>,
    /// The thread that has the solver and then those that wait for it, and the process that they are in.
    queue: VecDeque<Thread>,
    process: u32,
}

struct Listening {
    solver: Solver,
    listener: Arc<Listener>,
    /// Whether the solver has the state's start.
    has_start: bool,
}

impl Recipe {
    fn set_up(&self, problem: &Problem, [p, a]: [Option<&Matrix>; 2]) -> PyResult<Listening> {
        let solver = Solver::new(problem, self.cones.as_ref(), self.settings).map_err(invalid)?;
        let mut solver =
            self.model.clone().into_iter().try_fold(solver, Solver::with_model).map_err(invalid)?;
        solver.update(p, a).map_err(invalid)?;
        let listener = Arc::new(Listener::new());
        solver.set_interrupt(listener.interrupt());
        Ok(Listening { solver, listener, has_start: false })
    }
}

impl State {
    fn updates(&self) -> [Option<&Matrix>; 2] {
        self.updates.each_ref().map(Option::as_deref)
    }

    fn remember(&mut self, solution: &Solution, settings: Settings) {
        let is_reusable = settings.warm_start && solution.status == Status::Solved;
        self.start =
            is_reusable.then(|| [&solution.x, &solution.y, &solution.s].map(Vec::clone).into());
    }
}

impl Listening {
    fn take_start(&mut self, state: &State) -> PyResult<()> {
        match (std::mem::replace(&mut self.has_start, true), state.start.as_deref()) {
            (false, Some([x, y, s])) => self.solver.start_from(x, y, s).map_err(invalid),
            _ => Ok(()),
        }
    }

    /// Fails with what a signal handler raised. The solver has then used up its start.
    fn check_signals(&mut self) -> PyResult<()> {
        self.listener.take_exception().inspect_err(|_| self.has_start = false)
    }
}

impl Session {
    pub fn new(problem: &Problem, recipe: Recipe) -> PyResult<Self> {
        let state = State { problem: problem.clone().into(), updates: [None, None], start: None };
        let solver = Some(recipe.set_up(problem, [None; 2])?);
        let shelf = Shelf { state, solver, queue: VecDeque::new(), process: std::process::id() };
        Ok(Self { recipe, shelf: Mutex::new(shelf) })
    }

    fn shelf(&self, _: Python<'_>) -> MutexGuard<'_, Shelf> {
        self.shelf.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// With the values of the last update.
    pub fn problem(&self, py: Python<'_>) -> PyResult<Problem> {
        let state = self.shelf(py).state.clone();
        let [p, a] = state.updates();
        state.problem.updated(p, a).map_err(invalid)
    }

    pub fn start(&self, py: Python<'_>) -> Start {
        self.shelf(py).state.start.clone()
    }

    pub fn start_from(&self, py: Python<'_>, start: [Vec<f64>; 3]) -> PyResult<()> {
        self.borrow(py, |own, state| {
            (state.start, own.has_start) = (Some(start.into()), false);
            Ok(())
        })
    }

    /// The caller has checked the pattern, so the solver is set up again if its own is too narrow.
    pub fn update(&self, py: Python<'_>, matrices: [Option<Matrix>; 2]) -> PyResult<()> {
        self.borrow(py, |own, state| {
            let [p, a] = matrices.map(|matrix| matrix.map(Arc::new));
            let [old_p, old_a] = state.updates.clone();
            let is_taken = own.solver.update(p.as_deref(), a.as_deref()).is_ok();
            let mut new = State { updates: [p.or(old_p), a.or(old_a)], ..state.clone() };
            if !is_taken {
                let [p, a] = new.updates();
                let wider = own.solver.problem().updated(p, a).map_err(invalid)?;
                self.widen(own, &mut new, &wider)?;
            }
            *state = new;
            Ok(())
        })
    }

    /// Sets up on a pattern that holds that of `other` too.
    fn widen(&self, own: &mut Listening, state: &mut State, other: &Problem) -> PyResult<()> {
        let problem = state.problem.with_pattern(other.p(), other.a()).map_err(invalid)?;
        *own = self.recipe.set_up(&problem, state.updates())?;
        state.problem = problem.into();
        Ok(())
    }

    pub fn solve(&self, py: Python<'_>, instance: Instance<'_>) -> PyResult<Solution> {
        self.borrow(py, |own, state| {
            own.take_start(state)?;
            let solution = own.solver.solve(instance).cloned();
            own.check_signals()?;
            solution
                .inspect(|solution| state.remember(solution, self.recipe.settings))
                .map_err(invalid)
        })
    }

    pub fn solve_batch(
        &self,
        py: Python<'_>,
        instances: &Instances,
        threads: usize,
    ) -> PyResult<Vec<Solution>> {
        let settings = self.recipe.settings;
        let threads = if settings.warm_start { 1 } else { threads.min(instances.len()) };
        self.borrow(py, |own, state| {
            if let Some(wider) = wider_pattern(own.solver.problem(), instances)? {
                self.widen(own, state, &wider)?;
            }
            own.take_start(state)?;
            let solutions = own.listener.wait_for(threads, || own.solver.solve_batch(instances));
            own.check_signals()?;
            let solutions = solutions?.map_err(invalid)?;
            solutions.last().into_iter().for_each(|last| state.remember(last, settings));
            Ok(solutions)
        })
    }

    /// Runs `work` without the GIL. Threads take turns. A signal handler cannot wait for the call that it
    /// interrupts, nor a forked child for its parent's, so those get a solver of their own.
    fn borrow<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut Listening, &mut State) -> PyResult<T> + Send,
    ) -> PyResult<T> {
        let is_nested = self.wait_for_turn(py)?;
        let (solver, mut state) = {
            let mut shelf = self.shelf(py);
            (shelf.solver.take(), shelf.state.clone())
        };
        let mut kept = None;
        let result = py.detach(|| {
            guarded(|| {
                let new = || self.recipe.set_up(&state.problem, state.updates());
                let mut own = solver.map_or_else(new, Ok)?;
                own.listener.postpone();
                let result = work(&mut own, &mut state);
                // After a panic the next call sets up afresh.
                kept = Some(own);
                result
            })
        });
        let mut shelf = self.shelf(py);
        // A call from a signal handler counts as the later one.
        if shelf.solver.is_none() {
            (shelf.solver, shelf.state) = (kept, state);
        }
        if !is_nested {
            shelf.leave();
        }
        result
    }

    /// Returns whether this thread was in the queue already, so that a signal handler is calling.
    fn wait_for_turn(&self, py: Python<'_>) -> PyResult<bool> {
        let (process, caller) = (std::process::id(), thread::current());
        let mut shelf = self.shelf(py);
        if std::mem::replace(&mut shelf.process, process) != process {
            shelf.queue.clear();
        }
        let is_caller = |thread: &Thread| thread.id() == caller.id();
        let is_nested = shelf.queue.iter().any(is_caller);
        if !is_nested {
            shelf.queue.push_back(caller.clone());
        }
        while !shelf.queue.front().is_none_or(is_caller) {
            drop(shelf);
            py.detach(|| thread::park_timeout(POLL));
            let signals = py.check_signals();
            shelf = self.shelf(py);
            signals.inspect_err(|_| {
                if !is_nested {
                    shelf.leave()
                }
            })?;
        }
        Ok(is_nested)
    }
}

impl Shelf {
    /// Takes this thread out of the queue, and wakes the one whose turn it is.
    fn leave(&mut self) {
        self.queue.retain(|thread| thread.id() != thread::current().id());
        self.queue.front().into_iter().for_each(Thread::unpark);
    }
}

/// A problem whose pattern holds the instances' own matrices, if that of `own` does not.
fn wider_pattern(own: &Problem, instances: &Instances) -> PyResult<Option<Problem>> {
    if instances.changes() == [false; 2] {
        return Ok(None);
    }
    let stack = |k: usize| instances.iter().filter_map(move |data| [data.p, data.a][k]);
    let [p, a] =
        [(0, own.p()), (1, own.a())].map(|(k, own)| Vec::from_iter(stack(k).chain([own]).cloned()));
    let all = Problem::of_stacks(&p, &a).map_err(invalid)?;
    Ok((all.p().nnz() + all.a().nnz() > own.p().nnz() + own.a().nnz()).then_some(all))
}
