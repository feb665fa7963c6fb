//! What ends a solve that has no verdict: its iterations, its time, or a call from outside.

use km_problem::{Settings, Status};
use std::fmt;
use std::panic::RefUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

/// The limits of one solve.
#[derive(Clone, Copy)]
pub struct Limits<'a> {
    pub settings: &'a Settings,
    pub began: Instant,
    pub interrupt: Option<&'a Interrupt>,
}

impl Limits<'_> {
    #[inline]
    pub fn reached(&self, iterations: usize) -> Option<Status> {
        let is_late = self.settings.time_limit.is_some_and(|limit| self.began.elapsed() >= limit);
        if is_late || self.interrupt.is_some_and(Interrupt::is_set) {
            return Some(Status::TimeLimit);
        }
        (iterations >= self.settings.max_iter).then_some(Status::IterationLimit)
    }
}

/// Asked at each iteration, on the thread that solves, whether to stop.
#[derive(Clone)]
pub struct Interrupt(Arc<dyn Fn() -> bool + Send + Sync + RefUnwindSafe>);

impl Interrupt {
    pub fn new(is_set: impl Fn() -> bool + Send + Sync + RefUnwindSafe + 'static) -> Self {
        Self(Arc::new(is_set))
    }

    pub fn is_set(&self) -> bool {
        self.0()
    }
}

impl From<Arc<AtomicBool>> for Interrupt {
    fn from(flag: Arc<AtomicBool>) -> Self {
        Self::new(move || flag.load(Ordering::Relaxed))
    }
}

impl fmt::Debug for Interrupt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Interrupt")
    }
}
