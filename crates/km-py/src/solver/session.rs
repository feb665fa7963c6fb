//! The state behind a Python solver, which a signal handler, a thread or a forked child may reach at
//! any moment.
//!
//! A call borrows the solver, and leaves a snapshot behind. The lock is held only with the GIL and never
//! across a solve, so a pickle does not wait and a fork does not inherit it.

use crate::error::{guarded, invalid};
use crate::waiting::{Listener, POLL};
use km_cone::{Cones, either::Solver};
use km_perturb::learned::Model;
use km_qp::{Problem, Settings};
use km_solve::{Room, WarmStart};
use pyo3::prelude::*;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, Thread};

pub struct Session {
    pub recipe: Recipe,
    shared: Mutex<Shared>,
}

/// What a solver is set up from, beside a [`Snapshot`].
pub struct Recipe {
    pub cones: Option<Cones>,
    pub settings: Settings,
    pub model: Option<Model>,
    pub room: Arc<Room>,
}

/// The solver's matrices and start as the last call left them. It is cheap to clone.
#[derive(Clone)]
pub struct Snapshot {
    pub problem: Problem,
    pub start: Option<Arc<WarmStart>>,
}

struct Shared {
    snapshot: Arc<Snapshot>,
    solver: Option<(Box<Solver>, Arc<Listener>)>,
    /// The thread that has the solver and then those that wait for it, and the process that they are in.
    queue: VecDeque<Thread>,
    process: u32,
}

impl Recipe {
    fn set_up(&self, snapshot: &Snapshot) -> km_qp::Result<(Box<Solver>, Arc<Listener>)> {
        let solver = Solver::new(&snapshot.problem, self.cones.as_ref(), self.settings)?;
        let mut solver = self.model.clone().into_iter().try_fold(solver, Solver::with_model)?;
        let listener = Arc::new(Listener::new());
        solver.set_interrupt(listener.interrupt());
        solver.set_room(self.room.clone());
        snapshot.restore_start(&mut solver).map(|()| (Box::new(solver), listener))
    }
}

impl Snapshot {
    fn of(solver: &Solver) -> Self {
        Self { problem: solver.problem().clone(), start: solver.start().cloned().map(Arc::new) }
    }

    /// Whether the solver has the very same matrices, and neither has a start.
    fn is_of(&self, solver: &Solver) -> bool {
        let (own, other) = (&self.problem, solver.problem());
        let has_start = self.start.is_some() || solver.start().is_some();
        !has_start && std::ptr::eq(own.p(), other.p()) && std::ptr::eq(own.a(), other.a())
    }

    fn restore_start(&self, solver: &mut Solver) -> km_qp::Result<()> {
        self.start.iter().try_for_each(|start| solver.start_from(&start.x, &start.y, &start.s))
    }
}

impl Session {
    pub fn new(problem: &Problem, recipe: Recipe) -> PyResult<Self> {
        let snapshot = Snapshot { problem: problem.clone(), start: None };
        let solver = Some(recipe.set_up(&snapshot).map_err(invalid)?);
        let shared = Shared {
            snapshot: snapshot.into(),
            solver,
            queue: VecDeque::new(),
            process: std::process::id(),
        };
        Ok(Self { recipe, shared: Mutex::new(shared) })
    }

    fn shared(&self, _: Python<'_>) -> MutexGuard<'_, Shared> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn snapshot(&self, py: Python<'_>) -> Snapshot {
        Snapshot::clone(&self.shared(py).snapshot)
    }

    /// Runs `work` without the GIL. Threads take turns. A signal handler cannot wait for the call that it
    /// interrupts, nor a forked child for its parent's, so those set a solver up from the snapshot.
    pub fn borrow<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut Solver, &Arc<Listener>) -> PyResult<T> + Send,
    ) -> PyResult<T> {
        let is_nested = self.wait_for_turn(py)?;
        let (own, mut snapshot) = {
            let mut shared = self.shared(py);
            (shared.solver.take(), shared.snapshot.clone())
        };
        let mut kept = None;
        let result = py.detach(|| {
            guarded(|| {
                let own = own.map_or_else(|| self.recipe.set_up(&snapshot), Ok);
                let (mut solver, listener) = own.map_err(invalid)?;
                listener.postpone();
                let result = work(&mut solver, &listener);
                let signals = listener.take_exception();
                if signals.is_err() {
                    // The caller gets no answer, so the next solve starts where this one did.
                    snapshot.restore_start(&mut solver).map_err(invalid)?;
                }
                // After a panic the next call sets up afresh.
                if !snapshot.is_of(&solver) {
                    snapshot = Snapshot::of(&solver).into();
                }
                kept = Some((solver, listener));
                signals.and(result)
            })
        });
        let mut shared = self.shared(py);
        // A call from a signal handler counts as the later one.
        if shared.solver.is_none() {
            (shared.solver, shared.snapshot) = (kept, snapshot);
        }
        if !is_nested {
            shared.leave();
        }
        result
    }

    /// Returns whether this thread was in the queue already, so that a signal handler is calling.
    fn wait_for_turn(&self, py: Python<'_>) -> PyResult<bool> {
        let (process, caller) = (std::process::id(), thread::current());
        let mut shared = self.shared(py);
        if std::mem::replace(&mut shared.process, process) != process {
            shared.queue.clear();
        }
        let is_caller = |thread: &Thread| thread.id() == caller.id();
        let is_nested = shared.queue.iter().any(is_caller);
        if !is_nested {
            shared.queue.push_back(caller.clone());
        }
        while !shared.queue.front().is_none_or(is_caller) {
            drop(shared);
            py.detach(|| thread::park_timeout(POLL));
            let signals = py.check_signals();
            shared = self.shared(py);
            signals.inspect_err(|_| {
                if !is_nested {
                    shared.leave()
                }
            })?;
        }
        Ok(is_nested)
    }
}

impl Shared {
    /// Takes this thread out of the queue, and wakes the one whose turn it is.
    fn leave(&mut self) {
        let caller = thread::current().id();
        self.queue.retain(|thread| thread.id() != caller);
        self.queue.front().into_iter().for_each(Thread::unpark);
    }
}
