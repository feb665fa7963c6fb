//! What a call returns, and the last error of each thread.

use km_perturb::learned::ModelError;
use km_status::*;
use std::cell::RefCell;
use std::ffi::{CString, c_char, c_int};
use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// How a call ended. The errors are negative.
#[repr(C)]
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum km_status {
    /// The call did what it was asked.
    KM_OK = 0,
    /// The accelerator needs T at the x that it has written.
    KM_RUNNING = 1,
    /// The x that it has written is a fixed point, to the tolerance.
    KM_CONVERGED = 2,
    /// The solver's answer is optimal to eps, as checked on the data given.
    KM_SOLVED = 3,
    /// No x satisfies the constraints, and y proves it.
    KM_PRIMAL_INFEASIBLE = 4,
    /// The cost has no lower bound along x.
    KM_DUAL_INFEASIBLE = 5,
    /// The iterations ran out. The answer is the best point so far.
    KM_ITERATION_LIMIT = 6,
    /// The time ran out, likewise.
    KM_TIME_LIMIT = 7,
    /// More iterations would gain nothing.
    KM_STALLED = 8,
    /// T gave NaN or an infinity on the plain iteration from the start.
    KM_NOT_FINITE = 9,
    /// A pointer that is needed is NULL.
    KM_ERROR_NULL = -1,
    /// A size or a value is wrong.
    KM_ERROR_INPUT = -2,
    /// The call is out of turn, or another call is using the handle.
    KM_ERROR_ORDER = -3,
    /// A file cannot be read or written, or is damaged.
    KM_ERROR_FILE = -4,
    /// The memory is not available.
    KM_ERROR_MEMORY = -5,
    /// The library has a bug. The handle can only be freed.
    KM_ERROR_INTERNAL = -6,
}

pub struct Failure(pub km_status, pub String);

pub type Result<T> = std::result::Result<T, Failure>;

pub fn fail<T>(status: km_status, message: impl Display) -> Result<T> {
    Err(Failure(status, message.to_string()))
}

impl From<km_core::Error> for Failure {
    fn from(error: km_core::Error) -> Self {
        Self(KM_ERROR_INPUT, error.to_string())
    }
}

impl From<km_problem::Error> for Failure {
    fn from(error: km_problem::Error) -> Self {
        let is_memory = matches!(error, km_problem::Error::OutOfMemory { .. });
        Self(if is_memory { KM_ERROR_MEMORY } else { KM_ERROR_INPUT }, error.to_string())
    }
}

impl From<ModelError> for Failure {
    fn from(error: ModelError) -> Self {
        Self(KM_ERROR_FILE, error.to_string())
    }
}

thread_local! {
    static LAST: RefCell<(km_status, CString)> = RefCell::new((KM_OK, CString::default()));
}

/// Runs the body of a call. An error or a panic becomes this thread's last error.
pub fn guarded(work: impl FnOnce() -> Result<km_status>) -> km_status {
    let outcome = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref().copied()).unwrap_or("no message");
        fail(KM_ERROR_INTERNAL, format!("internal error in km: {text}"))
    });
    outcome.unwrap_or_else(|Failure(status, message)| {
        let message = CString::new(message.replace('\0', " ")).unwrap_or_default();
        // A thread that is ending has no place for it.
        let _ = LAST.try_with(|last| last.replace((status, message)));
        status
    })
}

/// The same for a constructor.
pub fn boxed<T>(make: impl FnOnce() -> Result<T>) -> *mut T {
    let mut handle = std::ptr::null_mut();
    guarded(|| {
        handle = Box::into_raw(Box::new(make()?));
        Ok(KM_OK)
    });
    handle
}

/// The status of this thread's last error, such as that of a constructor which returned NULL.
#[unsafe(no_mangle)]
pub extern "C" fn km_error_code() -> km_status {
    LAST.try_with(|last| last.borrow().0).unwrap_or(KM_OK)
}

/// The cause of this thread's last error, in UTF-8. The text lasts until the thread's next error.
#[unsafe(no_mangle)]
pub extern "C" fn km_error_message() -> *const c_char {
    LAST.try_with(|last| last.borrow().1.as_ptr()).unwrap_or(c"".as_ptr())
}

/// The name of a status, such as "solved".
#[unsafe(no_mangle)]
pub extern "C" fn km_status_name(status: c_int) -> *const c_char {
    let names = [
        (KM_OK, c"ok"),
        (KM_RUNNING, c"running"),
        (KM_CONVERGED, c"converged"),
        (KM_SOLVED, c"solved"),
        (KM_PRIMAL_INFEASIBLE, c"primal_infeasible"),
        (KM_DUAL_INFEASIBLE, c"dual_infeasible"),
        (KM_ITERATION_LIMIT, c"iteration_limit"),
        (KM_TIME_LIMIT, c"time_limit"),
        (KM_STALLED, c"stalled"),
        (KM_NOT_FINITE, c"not_finite"),
        (KM_ERROR_NULL, c"null_pointer"),
        (KM_ERROR_INPUT, c"bad_input"),
        (KM_ERROR_ORDER, c"out_of_turn"),
        (KM_ERROR_FILE, c"bad_file"),
        (KM_ERROR_MEMORY, c"out_of_memory"),
        (KM_ERROR_INTERNAL, c"internal_error"),
    ];
    let name = names.into_iter().find(|&(known, _)| known as c_int == status);
    name.map_or(c"unknown", |(_, name)| name).as_ptr()
}
