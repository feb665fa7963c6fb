//! Ending at a signal without leaving a temporary file beside the output.

use crate::terminal;
use anyhow::Result;
use km_store::Output;
use std::sync::atomic::{AtomicBool, Ordering};

const INTERRUPT: i32 = 2;

/// Whether the next Ctrl-C only asks the training to stop.
static IS_DEFERRED: AtomicBool = AtomicBool::new(false);

/// From now on Ctrl-C, `kill` and a closed terminal remove the unfinished files. It must be called before
/// any thread is started.
pub fn watch() -> Result<()> {
    #[cfg(unix)]
    watch_termination()?;
    Ok(ctrlc::set_handler(|| {
        if !IS_DEFERRED.swap(false, Ordering::Relaxed) {
            end(INTERRUPT);
        }
        terminal::note("");
        terminal::note("Stopping to save the best model so far. Ctrl-C again quits without it.");
    })?)
}

/// Lets the process outlive one Ctrl-C, and returns a test of whether that has come.
pub fn defer_interrupt() -> impl Fn() -> bool {
    IS_DEFERRED.store(true, Ordering::Relaxed);
    || !IS_DEFERRED.load(Ordering::Relaxed)
}

/// With the code that a shell reports for a program that this signal ended.
fn end(signal: i32) -> ! {
    Output::exit(128 + signal)
}

/// `ctrlc` can take these signals too, but does not say which one came.
#[cfg(unix)]
fn watch_termination() -> Result<()> {
    use nix::sys::signal::{SigSet, Signal};

    // Under `nohup` a hang-up must stay ignored. Linux would deliver it once it is blocked, and other
    // systems drop it.
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let ignored = ignored.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok()).unwrap_or(0);
    let is_heeded = |&signal: &Signal| ignored >> (signal as i32 - 1) & 1 == 0;
    let signals: SigSet = [Signal::SIGTERM, Signal::SIGHUP].into_iter().filter(is_heeded).collect();
    // Later threads inherit the block, so only this one gets the signals.
    signals.thread_block()?;
    std::thread::Builder::new().spawn(move || signals.wait().map(|signal| end(signal as i32)))?;
    Ok(())
}
