//! From what C passes to what Rust may use.
//!
//! A caller promises that a pointer is null or valid for its length. All else is checked here.

use crate::status::km_status::{self, *};
use crate::status::{Result, fail, guarded};
use std::ffi::{CStr, c_char};
use std::path::Path;
use std::sync::{Mutex, TryLockError};
use std::time::Duration;

/// No struct will grow to this many bytes, so a larger size was never set.
const LARGEST_STRUCT: usize = 4096;

pub fn check<T>(name: &str, pointer: *const T, length: usize) -> Result<()> {
    match () {
        () if length == 0 => Ok(()),
        () if pointer.is_null() => fail(KM_ERROR_NULL, format!("{name} is NULL")),
        () if !pointer.is_aligned() => fail(KM_ERROR_INPUT, format!("{name} is not aligned")),
        () if length > isize::MAX as usize / size_of::<T>() => {
            fail(KM_ERROR_INPUT, format!("{name} cannot have {length} entries"))
        }
        () => Ok(()),
    }
}

pub unsafe fn slice<'a, T>(name: &str, pointer: *const T, length: usize) -> Result<&'a [T]> {
    check(name, pointer, length)?;
    Ok(if length == 0 { &[] } else { unsafe { std::slice::from_raw_parts(pointer, length) } })
}

/// Compares the length with the one that is needed, before anything is read.
pub unsafe fn vector<'a>(
    name: &'static str,
    pointer: *const f64,
    length: usize,
    needed: usize,
) -> Result<&'a [f64]> {
    km_core::check::dimension(name, needed, length)?;
    unsafe { slice(name, pointer, length) }
}

/// It makes no slice of `out`, which may not be initialised and may be one of the call's inputs.
pub unsafe fn write(name: &str, values: &[f64], out: *mut f64) -> Result<()> {
    check(name, out, values.len())?;
    if !values.is_empty() {
        unsafe { out.copy_from_nonoverlapping(values.as_ptr(), values.len()) };
    }
    Ok(())
}

pub unsafe fn path<'a>(pointer: *const c_char) -> Result<&'a Path> {
    check("the path", pointer, 1)?;
    let text = unsafe { CStr::from_ptr(pointer) };
    #[cfg(unix)]
    let text = <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(text.to_bytes());
    #[cfg(not(unix))]
    let text = text.to_str().or_else(|_| fail(KM_ERROR_INPUT, "the path is not UTF-8"))?;
    Ok(Path::new(text))
}

/// Runs a call on what a handle holds. A second thread, or a callback that calls back, is refused.
pub fn locked<T>(
    handle: Option<&Mutex<T>>,
    work: impl FnOnce(&mut T) -> Result<km_status>,
) -> km_status {
    guarded(|| match handle.map(Mutex::try_lock) {
        None => fail(KM_ERROR_NULL, "the handle is NULL"),
        Some(Ok(mut inside)) => work(&mut inside),
        Some(Err(TryLockError::WouldBlock)) => {
            fail(KM_ERROR_ORDER, "another call is using the handle")
        }
        Some(Err(_)) => fail(KM_ERROR_INTERNAL, "an internal error has broken the handle"),
    })
}

/// Infinity is no limit.
pub fn time_limit(seconds: f64) -> Result<Option<Duration>> {
    if seconds > 0.0 {
        return Ok(Duration::try_from_secs_f64(seconds).ok());
    }
    fail(KM_ERROR_INPUT, format!("the time limit is {seconds}, but must be positive or INFINITY"))
}

/// A struct that later versions may extend at its end. It has no padding, and any bits are valid in it.
///
/// # Safety
/// That must be true of the type.
pub unsafe trait Growable: Copy {
    /// Its size in the first version, which no program's is below. A struct that grows must state it.
    const FIRST_SIZE: usize = size_of::<Self>();

    fn check_size(size: usize) -> Result<()> {
        if (Self::FIRST_SIZE..=LARGEST_STRUCT).contains(&size) {
            return Ok(());
        }
        let advice = "give its sizeof, and fill options by their _init function";
        fail(KM_ERROR_INPUT, format!("the struct's size is given as {size}: {advice}"))
    }

    /// Writes the fields that the caller knows, and zeros in those that only the caller knows.
    unsafe fn write(self, out: *mut Self, size: usize) -> Result<km_status> {
        check("the struct", out, 1)?;
        Self::check_size(size)?;
        let (bytes, out) = ((&raw const self).cast::<u8>(), out.cast::<u8>());
        unsafe {
            out.write_bytes(0, size);
            out.copy_from_nonoverlapping(bytes, size.min(size_of::<Self>()));
        }
        Ok(KM_OK)
    }

    /// Overwrites these defaults with a struct whose first field is its size, unless that is null.
    unsafe fn overwritten(mut self, given: *const Self) -> Result<Self> {
        if given.is_null() {
            return Ok(self);
        }
        let size = unsafe { slice("the struct", given.cast::<usize>(), 1)?[0] };
        Self::check_size(size)?;
        let bytes = unsafe { slice("the struct", given.cast::<u8>(), size)? };
        let (known, newer) = bytes.split_at(size.min(size_of::<Self>()));
        if newer.iter().any(|&byte| byte != 0) {
            return fail(
                KM_ERROR_INPUT,
                "the struct sets a field that this library is too old for",
            );
        }
        unsafe {
            (&raw mut self).cast::<u8>().copy_from_nonoverlapping(known.as_ptr(), known.len())
        };
        Ok(self)
    }
}
