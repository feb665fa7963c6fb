//! Progress, and stopping early.

use crate::Settings;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

/// After a stop, how long validating and testing what has been learned may still take.
const GRACE: Duration = Duration::from_secs(2);

/// Where training is.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// What it is doing.
    pub stage: &'static str,
    /// How much of this stage is done, from 0 to 1.
    pub fraction: f64,
}

pub(crate) type Callback<'a> = dyn FnMut(Progress) -> ControlFlow<()> + Send + 'a;

pub(crate) struct Control<'a> {
    callback: &'a mut Callback<'a>,
    deadline: Option<Instant>,
    stopped_at: Option<Instant>,
    effort: f64,
    pub stage: &'static str,
}

impl<'a> Control<'a> {
    pub fn new(settings: &Settings, callback: &'a mut Callback<'a>) -> Self {
        let deadline = settings.time_limit.and_then(|limit| Instant::now().checked_add(limit));
        Self { callback, deadline, stopped_at: None, effort: settings.effort, stage: "starting" }
    }

    /// Reports progress, and returns whether to go on learning.
    pub fn report(&mut self, done: usize, total: usize) -> bool {
        let progress = Progress { stage: self.stage, fraction: done as f64 / total.max(1) as f64 };
        let (interrupted, now) = ((self.callback)(progress).is_break(), Instant::now());
        if interrupted || self.deadline.is_some_and(|deadline| now >= deadline) {
            self.stopped_at.get_or_insert(now);
        }
        !self.stopped()
    }

    /// Names the next stage, and returns whether to go on learning.
    pub fn begin(&mut self, stage: &'static str) -> bool {
        self.stage = stage;
        self.report(0, 1)
    }

    /// `solving` with a time limit that keeps a solve within the deadline.
    pub fn limited(&self, mut solving: km_core::Settings) -> km_core::Settings {
        let left = self.deadline.map(|end| end.saturating_duration_since(Instant::now()));
        solving.time_limit = left.into_iter().chain(solving.time_limit).min();
        solving
    }

    pub fn stopped(&self) -> bool {
        self.stopped_at.is_some()
    }

    pub fn out_of_grace(&self) -> bool {
        self.stopped_at.is_some_and(|stop| stop.elapsed() > GRACE)
    }

    /// `count` scaled by the effort, and at least 1.
    pub fn scaled(&self, count: usize) -> usize {
        (self.effort * count as f64).ceil().max(1.0) as usize
    }
}
