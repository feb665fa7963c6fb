//! Hearing Ctrl-C during long work. Only the calling thread can run Python's signal handlers.

use crate::error::{failed, guarded};
use km_solve::{Interrupt, Log};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

/// Soon enough to feel immediate, and seldom enough to leave the GIL to others.
pub const POLL: Duration = Duration::from_millis(50);

/// Runs the signal handlers now and then during a solve, and stops the solve if one raises.
pub struct Listener {
    began: Instant,
    /// When the handlers next run, in nanoseconds since then.
    due: AtomicU64,
    has_raised: AtomicBool,
    exception: Mutex<Option<PyErr>>,
}

impl Listener {
    pub fn new() -> Self {
        let (due, has_raised, exception) = Default::default();
        Self { began: Instant::now(), due, has_raised, exception }
    }

    /// What a solver asks at each iteration. The threads of a batch only look at the answer.
    pub fn interrupt(self: &Arc<Self>) -> Interrupt {
        let this = self.clone();
        Interrupt::new(move || {
            if rayon::current_thread_index().is_none() {
                this.listen();
            }
            this.has_raised.load(Ordering::Relaxed)
        })
    }

    /// A log on Python's standard output, which may run signal handlers too.
    pub fn log(self: &Arc<Self>) -> Log {
        let this = self.clone();
        Log::new(move |line| {
            this.call(|py| py.import("builtins")?.call_method1("print", (line,)).map(drop))
        })
    }

    /// Starts the interval afresh, so that a short solve never waits for the GIL.
    pub fn postpone(&self) {
        self.due.store((self.began.elapsed() + POLL).as_nanos() as u64, Ordering::Relaxed);
    }

    fn listen(&self) {
        let is_early = (self.began.elapsed().as_nanos() as u64) < self.due.load(Ordering::Relaxed);
        if is_early || self.has_raised.load(Ordering::Relaxed) {
            return;
        }
        self.postpone();
        self.call(|py| py.check_signals());
    }

    /// Stops the solve if this raises.
    fn call(&self, python: impl FnOnce(Python<'_>) -> PyResult<()>) {
        if let Some(Err(exception)) = Python::try_attach(python) {
            *self.exception.lock().unwrap_or_else(PoisonError::into_inner) = Some(exception);
            self.has_raised.store(true, Ordering::Relaxed);
        }
    }

    /// Fails with what a handler raised since the last call.
    pub fn take_exception(&self) -> PyResult<()> {
        if !self.has_raised.swap(false, Ordering::Relaxed) {
            return Ok(());
        }
        self.exception.lock().unwrap_or_else(PoisonError::into_inner).take().map_or(Ok(()), Err)
    }

    /// Listens while `work` runs on threads of its own, and returns only once that has ended.
    pub fn wait_for<T: Send>(
        &self,
        threads: usize,
        work: impl FnOnce() -> T + Send,
    ) -> PyResult<T> {
        let (sender, receiver) = mpsc::channel();
        pool(threads)?.in_place_scope(|scope| {
            scope.spawn(move |_| drop(sender.send(work())));
            loop {
                match receiver.recv_timeout(POLL) {
                    Err(RecvTimeoutError::Timeout) => self.listen(),
                    result => return result.map_err(failed),
                }
            }
        })
    }
}

/// With this many threads, or one for each core if that is 0. It is new each time: the threads of a
/// global one would be missing after a `fork`.
fn pool(threads: usize) -> PyResult<ThreadPool> {
    ThreadPoolBuilder::new().num_threads(threads).build().map_err(failed)
}

/// Work in progress on threads of its own. Dropping it abandons the work.
pub struct Pending<T>(Receiver<PyResult<T>>);

impl<T: Send + 'static> Pending<T> {
    /// Starts `work` on a new [`pool`].
    pub fn start(
        threads: usize,
        work: impl FnOnce() -> PyResult<T> + Send + 'static,
    ) -> PyResult<Self> {
        let (sender, receiver) = mpsc::channel();
        pool(threads)?.spawn(move || drop(sender.send(guarded(work))));
        Ok(Self(receiver))
    }

    /// Waits without the GIL. At intervals it runs the signal handlers and `tick`, and returns the
    /// first exception that they raise.
    pub fn wait(self, mut tick: impl FnMut(Python<'_>) -> PyResult<()>) -> PyResult<T> {
        loop {
            match self.0.recv_timeout(POLL) {
                Ok(result) => return result,
                Err(RecvTimeoutError::Timeout) => {
                    Python::attach(|py| py.check_signals().and_then(|()| tick(py)))?;
                }
                Err(lost) => return Err(failed(lost)),
            }
        }
    }
}
