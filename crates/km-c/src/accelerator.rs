//! The accelerator, in a loop that the caller owns.

use crate::guides::{self, km_accelerator_options};
use crate::pointers::{self, Growable, locked};
use crate::status::km_status::{self, *};
use crate::status::{Result, boxed, fail};
use km_core::{External, Guided, Operator, Status, check};
use km_perturb::Accelerator;
use km_problem::internal::memory;
use std::ffi::c_char;
use std::ops::ControlFlow;
use std::sync::Mutex;

/// Solves x = T(x) for one problem after another, and gets faster with each.
pub struct km_accelerator(Mutex<State>);

struct State {
    accelerator: Accelerator,
    operator: Guided<'static, External>,
    /// The calls of T in this solve, and the last residual.
    progress: (usize, f64),
}

/// The progress of the solve that is under way, or the end of the last one.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct km_accelerator_info {
    /// The calls of T so far.
    pub iterations: usize,
    /// The problems that it has learned from.
    pub solves: usize,
    /// |T(x) - x| at the answer. During a solve it is the Euclidean length of the last residual.
    pub residual: f64,
}

unsafe impl Growable for km_accelerator_info {}

impl km_accelerator {
    unsafe fn new(
        dim: usize,
        accelerator: Accelerator,
        options: km_accelerator_options,
    ) -> Result<Self> {
        check::count("dim", dim, 1, usize::MAX)?;
        // All that it may grow to, since an allocation that fails would abort.
        memory::check(
            "the accelerator",
            dim.saturating_mul(options.memory.saturating_mul(56).saturating_add(120)),
        )?;
        let operator = unsafe { options.guided(dim)? };
        Ok(Self(Mutex::new(State { accelerator, operator, progress: (0, f64::INFINITY) })))
    }
}

impl State {
    /// Writes the next point or the answer.
    unsafe fn report(&self, x: *mut f64) -> Result<km_status> {
        unsafe { pointers::write("x", self.accelerator.point(), x)? };
        Ok(match self.accelerator.outcome().map(|outcome| outcome.status) {
            None => KM_RUNNING,
            Some(Status::Converged) => KM_CONVERGED,
            Some(Status::EvaluationLimit) => KM_ITERATION_LIMIT,
            Some(Status::TimeLimit) => KM_TIME_LIMIT,
            Some(Status::NotFinite) => KM_NOT_FINITE,
            Some(_) => KM_STALLED,
        })
    }

    fn start(&mut self, x0: Option<&[f64]>, parameters: &[f64]) -> Result<()> {
        self.accelerator.start_on(&mut self.operator, x0, parameters)?;
        self.progress = (0, f64::INFINITY);
        Ok(())
    }
}

unsafe fn with(
    handle: *mut km_accelerator,
    work: impl FnOnce(&mut State) -> Result<km_status>,
) -> km_status {
    locked(unsafe { handle.as_ref() }.map(|handle| &handle.0), work)
}

/// An accelerator for dim unknowns. With NULL for the options it has the defaults.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn km_accelerator_new(
    dim: usize,
    options: *const km_accelerator_options,
) -> *mut km_accelerator {
    boxed(|| unsafe {
        let options = km_accelerator_options::default().overwritten(options)?;
        let mut accelerator = Accelerator::with_memory(options.settings()?, options.memory)?;
        accelerator.note = options.note();
        km_accelerator::new(dim, accelerator, options)
    })
}

/// Begins a solve at x, and abandons any that is under way. An x outside the domain is moved into it.
///
/// The parameters are the numbers that distinguish this problem from the others, and may be NULL
/// with a count of 0. If x is an earlier start or answer, the first step may go to a better guess.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn km_accelerator_start(
    accelerator: *mut km_accelerator,
    x: *mut f64,
    parameters: *const f64,
    count: usize,
) -> km_status {
    unsafe {
        with(accelerator, |state| {
            let x0 = pointers::slice("x", x, state.operator.dim())?;
            state.start(Some(x0), pointers::slice("parameters", parameters, count)?)?;
            state.report(x)
        })
    }
}

/// The same from the accelerator's own guess, which it writes to x. That needs an earlier solve.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn km_accelerator_start_at_guess(
    accelerator: *mut km_accelerator,
    x: *mut f64,
    parameters: *const f64,
    count: usize,
) -> km_status {
    unsafe {
        with(accelerator, |state| {
            pointers::check("x", x, 1)?;
            if state.accelerator.dim() == 0 {
                return fail(
                    KM_ERROR_ORDER,
                    "it has no guess yet: call km_accelerator_start first",
                );
            }
            state.start(None, pointers::slice("parameters", parameters, count)?)?;
            state.report(x)
        })
    }
}

/// Takes T at the point last written, and writes the next point to x, which may be the same array.
///
/// Any status but KM_RUNNING ends the solve. KM_CONVERGED leaves the answer in x, and a limit or a
/// stall the best point. The image may hold NaN where T has no value, and that step is then undone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn km_accelerator_step(
    accelerator: *mut km_accelerator,
    image: *const f64,
    x: *mut f64,
) -> km_status {
    unsafe {
        with(accelerator, |state| {
            let State { accelerator, operator, progress } = state;
            let image = pointers::slice("the image", image, operator.dim())?;
            pointers::check("x", x, 1)?;
            if accelerator.ask().is_none() {
                return fail(KM_ERROR_ORDER, "no solve is under way: call km_accelerator_start");
            }
            accelerator.tell_on(operator, image, |step| {
                *progress = (progress.0 + 1, step.residual_norm);
                ControlFlow::Continue(())
            })?;
            state.report(x)
        })
    }
}

/// Writes its progress: km_accelerator_get_info(accelerator, &info, sizeof info).
#[unsafe(no_mangle)]
pub unsafe extern "C" fn km_accelerator_get_info(
    accelerator: *mut km_accelerator,
    info: *mut km_accelerator_info,
    size: usize,
) -> km_status {
    unsafe {
        with(accelerator, |State { accelerator, progress, .. }| {
            let (iterations, residual) =
                accelerator.outcome().map_or(*progress, |end| (end.evaluations, end.residual));
            km_accelerator_info { iterations, solves: accelerator.solves(), residual }
                .write(info, size)
        })
    }
}

/// Saves all that it has learned, and its options but for bounds and functions. Python and Rust read
/// the file too. It is written whole or not at all.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn km_accelerator_save(
    accelerator: *mut km_accelerator,
    path: *const c_char,
) -> km_status {
    unsafe {
        with(accelerator, |state| {
            Ok(state.accelerator.save(pointers::path(path)?).map(|()| KM_OK)?)
        })
    }
}

/// Loads an accelerator for dim unknowns. Options replace the saved ones, but for the memory. They
/// may be NULL unless it was saved with bounds or functions.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn km_accelerator_load(
    path: *const c_char,
    dim: usize,
    options: *const km_accelerator_options,
) -> *mut km_accelerator {
    boxed(|| unsafe {
        let mut accelerator = Accelerator::load(pointers::path(path)?)?;
        if accelerator.dim() > 0 {
            check::dimension("the saved accelerator's x", dim, accelerator.dim())?;
        }
        let given = km_accelerator_options::default().overwritten(options)?;
        if !options.is_null() {
            (accelerator.settings, accelerator.note) = (given.settings()?, given.note());
        } else if let Some(name) = guides::needed(&accelerator.note) {
            return fail(KM_ERROR_NULL, format!("it was saved with {name}: give options again"));
        }
        km_accelerator::new(dim, accelerator, given)
    })
}

/// Frees it. NULL is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn km_accelerator_free(accelerator: *mut km_accelerator) {
    if !accelerator.is_null() {
        drop(unsafe { Box::from_raw(accelerator) });
    }
}
