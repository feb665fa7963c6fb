//! The solver of QPs and cone programs.

use crate::csc::{self, Columns, km_cones, km_csc};
use crate::pointers::{self, Growable, locked, vector};
use crate::status::km_status::{self, *};
use crate::status::{Result, boxed, fail, guarded};
use km_cone::either::Solver;
use km_core::check;
use km_perturb::learned::Model;
use km_problem::internal::cones::ConeInstance;
use km_problem::{Instance, Matrix, Problem, Settings, Solution, Status};
use km_solve::Room;
use std::ffi::c_char;
use std::sync::{Arc, Mutex};

/// Solves the instances of one family, which share P and A or their pattern.
pub struct km_solver(Mutex<State>);

struct State {
    solver: Solver,
    has_cones: bool,
    is_prepared: bool,
    has_answer: bool,
    /// Where an update puts `P` and `A` on their way in.
    incoming: [Matrix; 2],
}

/// Fill it with km_solver_options_init, and then change what you need.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct km_solver_options {
    /// The size that the program was compiled with, so that later versions can add fields.
    pub size: usize,
    /// The most iterations for one instance. Default 20000.
    pub max_iter: usize,
    /// The accuracy that counts as solved. Default 1e-6.
    pub eps: f64,
    /// The most seconds for one instance. Default INFINITY.
    pub time_limit: f64,
    /// If it is not 0, a solve may gain from those before it, and goes on with one that a limit cut
    /// short. Default 0.
    pub warm_start: i32,
    /// If it is not 0, all is set up at once, so that no solve or update allocates. Default 0.
    pub prepare: i32,
}

unsafe impl Growable for km_solver_options {}

impl Default for km_solver_options {
    fn default() -> Self {
        let Settings { max_iter, eps, .. } = Settings::default();
        Self {
            size: size_of::<Self>(),
            max_iter,
            eps,
            time_limit: f64::INFINITY,
            warm_start: 0,
            prepare: 0,
        }
    }
}

/// What the last solve found, and what it took.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct km_solver_info {
    /// The points of every method.
    pub iterations: usize,
    /// The active-set steps, and the factorisations of the other Newton methods.
    pub newton_steps: usize,
    /// The cost. It is INFINITY if the instance is infeasible, and -INFINITY if it is unbounded.
    pub objective: f64,
    /// The largest of the relative residuals that eps bounds.
    pub accuracy: f64,
    /// The time of the solve, and of the updates before it.
    pub solve_seconds: f64,
}

unsafe impl Growable for km_solver_info {}

impl State {
    fn sizes(&self) -> (usize, usize) {
        (self.solver.problem().variables(), self.solver.problem().constraints())
    }

    fn solve(&mut self, instance: Instance<'_>) -> Result<km_status> {
        let status = self.solver.solve(instance)?.status;
        self.has_answer = true;
        Ok(match status {
            Status::Solved => KM_SOLVED,
            Status::PrimalInfeasible => KM_PRIMAL_INFEASIBLE,
            Status::DualInfeasible => KM_DUAL_INFEASIBLE,
            Status::IterationLimit => KM_ITERATION_LIMIT,
            Status::TimeLimit => KM_TIME_LIMIT,
            _ => KM_STALLED,
        })
    }

    fn answer(&self) -> Result<&Solution> {
        if self.has_answer {
            Ok(self.solver.solution())
        } else {
            fail(KM_ERROR_ORDER, "there is no answer yet: solve an instance first")
        }
    }
}

unsafe fn with(
    handle: *mut km_solver,
    work: impl FnOnce(&mut State) -> Result<km_status>,
) -> km_status {
    locked(unsafe { handle.as_ref() }.map(|handle| &handle.0), work)
}

/// Writes the defaults: km_solver_options_init(&options, sizeof options).
#[unsafe(no_mangle)]
pub unsafe extern "C" fn km_solver_options_init(
    options: *mut km_solver_options,
    size: usize,
) -> km_status {
    guarded(|| unsafe { km_solver_options { size, ..Default::default() }.write(options, size) })
}

/// Sets up for min x'Px / 2 + q'x, subject to l <= Ax <= u or, with cones, to Ax + s = b and s in K.
///
/// P is symmetric, or one triangle of a symmetric matrix. P is NULL for a linear cost, A for no
/// constraints, cones for a QP, and options for the defaults.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn km_solver_new(
    p: *const km_csc,
    a: *const km_csc,
    cones: *const km_cones,
    options: *const km_solver_options,
) -> *mut km_solver {
    boxed(|| {
        let options = unsafe { km_solver_options::default().overwritten(options)? };
        let given = unsafe { [Columns::of("P", p)?, Columns::of("A", a)?] };
        let both = |read: fn(&Columns<'_>) -> Result<Matrix>| {
            let [p, a] = given.each_ref().map(|columns| columns.as_ref().map(read).transpose());
            let empty = |rows, columns| Matrix::from_triplets(rows, columns, &[]);
            match (p?, a?) {
                (Some(p), Some(a)) => Ok([p, a]),
                (None, Some(a)) => Ok([empty(a.cols(), a.cols())?, a]),
                (Some(p), None) => Ok([p.clone(), empty(0, p.cols())?]),
                (None, None) => fail(KM_ERROR_NULL, "P and A are both NULL"),
            }
        };
        let ([p, a], incoming) = (both(|it| it.matrix())?, both(|it| it.pattern())?);
        let cones =
            (!cones.is_null()).then(|| unsafe { csc::cones(cones, a.rows()) }).transpose()?;
        let (mut problem, is_prepared) = (Problem::new(p, a)?, options.prepare != 0);
        if is_prepared {
            problem = problem.with_pattern(&incoming[0], &incoming[1])?;
        }
        let mut settings =
            Settings::default().with_eps(options.eps).with_max_iter(options.max_iter);
        (settings.time_limit, settings.warm_start) =
            (pointers::time_limit(options.time_limit)?, options.warm_start != 0);
        let mut solver = Solver::new(&problem, cones.as_ref(), settings)?;
        let [p, a] = incoming.clone().map(Some);
        solver.set_room(Arc::new(Room { p, a }));
        if is_prepared {
            solver.prepare()?;
        }
        Ok(km_solver(Mutex::new(State {
            solver,
            has_cones: cones.is_some(),
            is_prepared,
            has_answer: false,
            incoming,
        })))
    })
}

/// Solves a QP. q has n entries, and l and u have m. A bound of magnitude 1e19 or more is no bound.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn km_solver_solve_qp(
    solver: *mut km_solver,
    q: *const f64,
    n: usize,
    l: *const f64,
    u: *const f64,
    m: usize,
) -> km_status {
    unsafe {
        with(solver, |state| {
            if state.has_cones {
                return fail(KM_ERROR_ORDER, "it was set up with cones: call km_solver_solve_cone");
            }
            let (columns, rows) = state.sizes();
            state.solve(Instance::new(
                vector("q", q, n, columns)?,
                vector("l", l, m, rows)?,
                vector("u", u, m, rows)?,
            ))
        })
    }
}

/// Solves a cone program. q has n entries, and b has m.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn km_solver_solve_cone(
    solver: *mut km_solver,
    q: *const f64,
    n: usize,
    b: *const f64,
    m: usize,
) -> km_status {
    unsafe {
        with(solver, |state| {
            if !state.has_cones {
                return fail(
                    KM_ERROR_ORDER,
                    "it was set up with no cones: call km_solver_solve_qp",
                );
            }
            let (columns, rows) = state.sizes();
            state.solve(
                ConeInstance {
                    q: vector("q", q, n, columns)?,
                    b: vector("b", b, m, rows)?,
                    r: 0.0,
                }
                .into(),
            )
        })
    }
}

/// Copies the last answer or certificate: n variables to x, m multipliers to y, and a cone program's
/// m slacks to s. Each may be NULL, and a length is looked at only if its array is not.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn km_solver_get_answer(
    solver: *mut km_solver,
    x: *mut f64,
    n: usize,
    y: *mut f64,
    s: *mut f64,
    m: usize,
) -> km_status {
    unsafe {
        with(solver, |state| {
            let answer = state.answer()?;
            let parts = [("x", &answer.x, x, n), ("y", &answer.y, y, m), ("s", &answer.s, s, m)];
            let wanted = parts.into_iter().filter(|(_, _, out, _)| !out.is_null());
            wanted
                .clone()
                .try_for_each(|(name, own, _, length)| check::dimension(name, own.len(), length))?;
            wanted
                .into_iter()
                .try_for_each(|(name, own, out, _)| pointers::write(name, own, out))?;
            Ok(KM_OK)
        })
    }
}

/// Writes the record of the last solve: km_solver_get_info(solver, &info, sizeof info).
#[unsafe(no_mangle)]
pub unsafe extern "C" fn km_solver_get_info(
    solver: *mut km_solver,
    info: *mut km_solver_info,
    size: usize,
) -> km_status {
    unsafe {
        with(solver, |state| {
            let &Solution { iterations, newton_steps, objective, accuracy, solve_seconds, .. } =
                state.answer()?;
            km_solver_info {
                iterations,
                newton_steps,
                objective,
                accuracy: accuracy.worst(),
                solve_seconds,
            }
            .write(info, size)
        })
    }
}

/// Takes a new P, A or both, with NULL for one that stays. Their entries must lie among those that
/// were stored at set-up. It keeps the warm start.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn km_solver_update(
    solver: *mut km_solver,
    p: *const km_csc,
    a: *const km_csc,
) -> km_status {
    unsafe {
        with(solver, |State { solver, incoming, .. }| {
            let given = [Columns::of("P", p)?, Columns::of("A", a)?];
            for (columns, out) in given.iter().zip(&mut *incoming) {
                columns.as_ref().map(|columns| columns.write(out)).transpose()?;
            }
            let [p, a] = [0, 1].map(|k| given[k].as_ref().map(|_| &incoming[k]));
            Ok(solver.update(p, a).map(|()| KM_OK)?)
        })
    }
}

/// Starts the next solve at x and y, and for a cone program at s. A QP's s may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn km_solver_start_from(
    solver: *mut km_solver,
    x: *const f64,
    n: usize,
    y: *const f64,
    s: *const f64,
    m: usize,
) -> km_status {
    unsafe {
        with(solver, |state| {
            let (columns, rows) = state.sizes();
            let (x, y) = (vector("x", x, n, columns)?, vector("y", y, m, rows)?);
            let s = pointers::slice("s", s, if state.has_cones { m } else { 0 })?;
            Ok(state.solver.start_from(x, y, s).map(|()| KM_OK)?)
        })
    }
}

/// Changes the limits of the solves to come, as for a deadline that moves.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn km_solver_set_limits(
    solver: *mut km_solver,
    max_iter: usize,
    time_limit: f64,
) -> km_status {
    unsafe {
        with(solver, |state| {
            Ok(state
                .solver
                .set_limits(max_iter, pointers::time_limit(time_limit)?)
                .map(|()| KM_OK)?)
        })
    }
}

/// Takes a model that `km train` or Python made for these matrices.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn km_solver_load_model(
    solver: *mut km_solver,
    path: *const c_char,
) -> km_status {
    unsafe {
        with(solver, |state| {
            let model = Model::load(pointers::path(path)?)?;
            let mut solver = state.solver.clone().with_model(model)?;
            if state.is_prepared {
                solver.prepare()?;
            }
            state.solver = solver;
            Ok(KM_OK)
        })
    }
}

/// Saves the active sets that a warm solver has met, as a model.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn km_solver_save_model(
    solver: *mut km_solver,
    path: *const c_char,
) -> km_status {
    unsafe {
        with(solver, |state| match (pointers::path(path)?, state.solver.remembered_model()?) {
            (path, Some(model)) => Ok(model.save(path).map(|()| KM_OK)?),
            _ => fail(
                KM_ERROR_ORDER,
                "it remembers no active set: only warm solves of a sparse QP or LP leave any",
            ),
        })
    }
}

/// Frees it. NULL is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn km_solver_free(solver: *mut km_solver) {
    if !solver.is_null() {
        drop(unsafe { Box::from_raw(solver) });
    }
}
