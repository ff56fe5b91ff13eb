//! Stops a query that has run out of time or is cancelled.

use std::cell::Cell;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::{Error, Progress, Result};

/// The clock is read once in this many steps.
const STEPS_PER_LOOK: u32 = 64;

/// The default one stops nothing.
#[derive(Default)]
pub(in crate::collection) struct Guard {
    /// When the query started, and how long it may take.
    time_limit: Option<(Instant, Duration)>,
    progress: Option<Arc<dyn Progress>>,
    /// How many steps are left until the next look. It stays 0 once the query is stopped.
    countdown: Cell<u32>,
}

impl Guard {
    /// The time starts now.
    pub fn new(time_limit: Option<Duration>, progress: Option<Arc<dyn Progress>>) -> Self {
        let time_limit = time_limit.map(|limit| (Instant::now(), limit));
        Self { time_limit, progress, countdown: Cell::new(0) }
    }

    /// Counts a step of bounded work, and fails if it is time to stop.
    #[inline]
    pub fn step(&self) -> Result<()> {
        let Some(left) = self.countdown.get().checked_sub(1) else { return self.look() };
        self.countdown.set(left);
        Ok(())
    }

    /// Fails if it is time to stop.
    #[cold]
    pub fn look(&self) -> Result<()> {
        self.countdown.set(0);
        if let Some((_, limit)) = self.time_limit.filter(|(start, limit)| start.elapsed() >= *limit)
        {
            return Err(Error::TimedOut { limit });
        }
        if self.progress.as_ref().is_some_and(|progress| progress.is_cancelled()) {
            return Err(Error::Cancelled);
        }
        self.countdown.set(STEPS_PER_LOOK);
        Ok(())
    }
}
