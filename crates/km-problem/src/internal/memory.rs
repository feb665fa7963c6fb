//! Asking for memory before it is used, since an allocation that fails aborts the process.

use crate::{Error, Result};

/// Less than this is not worth a question to the system.
const LITTLE: usize = 1 << 20;

/// Fails unless this many more bytes can be had. None of them is touched.
pub fn check(what: &'static str, bytes: usize) -> Result<()> {
    if is_available(bytes) { Ok(()) } else { Err(exhausted(what, bytes)) }
}

/// The error of that.
pub fn exhausted(what: &'static str, bytes: usize) -> Error {
    Error::OutOfMemory { what, bytes: bytes as u64 }
}

/// The same as a question.
pub fn is_available(bytes: usize) -> bool {
    if bytes < LITTLE {
        return true;
    }
    let mut trial = Vec::<u8>::new();
    let is_granted = trial.try_reserve_exact(bytes).is_ok();
    // The compiler may drop an allocation that nothing uses, and take it to succeed.
    std::hint::black_box(&trial);
    // A container grants any address space, and kills whoever touches too much. Up to half of what a
    // solver reserves stays untouched.
    is_granted && (bytes < 256 * LITTLE || container_limit().is_none_or(|limit| bytes / 2 <= limit))
}

fn container_limit() -> Option<usize> {
    std::fs::read_to_string("/sys/fs/cgroup/memory.max").ok()?.trim().parse().ok()
}
