//! Watching and stopping a running analysis.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// A handle on an analysis that another thread may poll or interrupt. Clones share their state.
#[derive(Clone, Debug, Default)]
pub struct Control {
    shared: Arc<Shared>,
    deadline: Option<Instant>,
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
        Self { shared: self.shared.clone(), deadline }
    }

    pub(crate) fn has_deadline(&self) -> bool {
        self.deadline.is_some()
    }

    /// Why the analysis has to stop, if it has to.
    pub(crate) fn stop_reason(&self) -> Option<&'static str> {
        if self.shared.interrupted.load(Relaxed) {
            Some("interrupted")
        } else if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            Some("the timeout was reached")
        } else {
            None
        }
    }

    pub(crate) fn count_set(&self) {
        self.shared.sets.fetch_add(1, Relaxed);
    }

    pub(crate) fn count_step(&self) {
        self.shared.steps.fetch_add(1, Relaxed);
    }
}
