//! Watching and stopping a running analysis.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// The stack of each thread of an analysis. Expressions are walked recursively, to the depth that the readers allow.
pub(crate) const STACK_BYTES: usize = 64 << 20;

/// A handle on an analysis that another thread may poll or interrupt. Clones share their state.
#[derive(Clone, Debug, Default)]
pub struct Control {
    shared: Arc<Shared>,
    deadline: Option<Instant>,
    /// A timeout in counted work, for an analysis on one thread.
    #[cfg(test)]
    fuse: Option<usize>,
}

#[derive(Debug, Default)]
struct Shared {
    interrupted: AtomicBool,
    sets: AtomicU64,
    steps: AtomicU64,
}

/// How much work an analysis has done so far.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// Sets of states explored.
    pub sets: u64,
    /// Validated integration steps taken.
    pub steps: u64,
}

impl Control {
    /// Asks the analysis to stop and report what it has established.
    pub fn interrupt(&self) {
        self.shared.interrupted.store(true, Relaxed);
    }

    /// The work done so far.
    pub fn progress(&self) -> Progress {
        Progress { sets: self.shared.sets.load(Relaxed), steps: self.shared.steps.load(Relaxed) }
    }

    /// The same handle, which also stops once `timeout` has passed.
    pub(crate) fn with_timeout(&self, timeout: Option<Duration>) -> Self {
        let deadline = timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        Self { deadline, ..self.clone() }
    }

    #[cfg(test)]
    pub(crate) fn with_fuse(self, work: usize) -> Self {
        Self { fuse: Some(work), ..self }
    }

    /// The work after which to give up. A timeout takes the place of the `usual` limit.
    pub(crate) fn work_limit(&self, usual: u64) -> u64 {
        // Sums of such limits must not overflow.
        if self.deadline.is_some() { u64::MAX / 64 } else { usual }
    }

    /// Why the analysis has to stop, if it has to.
    pub(crate) fn stop_reason(&self) -> Option<&'static str> {
        #[cfg(test)]
        if self.fuse.is_some_and(|fuse| crate::num::unwatched::ask() >= fuse) {
            return Some("the timeout was reached");
        }
        if self.shared.interrupted.load(Relaxed) {
            Some("interrupted")
        } else if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            Some("the timeout was reached")
        } else {
            None
        }
    }

    /// Does numerical work that ends early, with the reason, if the analysis has to stop.
    pub(crate) fn stoppable<T>(&self, work: impl FnOnce() -> T) -> Result<T, &'static str> {
        let control = self.clone();
        crate::num::stoppable(move || control.stop_reason(), work)
    }

    pub(crate) fn count_set(&self) {
        self.shared.sets.fetch_add(1, Relaxed);
    }

    pub(crate) fn count_step(&self) {
        self.shared.steps.fetch_add(1, Relaxed);
    }
}
