//! Watching and stopping a running analysis.

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// A handle on an analysis that another thread may poll or interrupt. Clones share their state.
#[derive(Clone, Debug, Default)]
pub struct Control {
    shared: Arc<Shared>,
    deadline: Option<Instant>,
    rival: Option<Arc<Rival>>,
    /// A timeout in counted work, for an analysis on one thread.
    #[cfg(test)]
    fuse: Option<usize>,
}

/// Another analysis, which gets turns between the steps of this one and ends it by succeeding.
struct Rival {
    /// The assertion keeps [`Control`] unwind safe. A rival does not outlive its analysis.
    turn: AssertUnwindSafe<Box<dyn Fn(u64) -> bool + Send + Sync>>,
    steps: AtomicU64,
    dismissed: AtomicBool,
    won: AtomicBool,
}

impl fmt::Debug for Rival {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Rival").finish_non_exhaustive()
    }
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

    /// The same handle, which calls `turn` with the number of its steps whenever that has doubled,
    /// and stops once the answer is true.
    pub(crate) fn with_rival(&self, turn: impl Fn(u64) -> bool + Send + Sync + 'static) -> Self {
        let rival = Rival {
            turn: AssertUnwindSafe(Box::new(turn)),
            steps: 0.into(),
            dismissed: false.into(),
            won: false.into(),
        };
        Self { rival: Some(rival.into()), ..self.clone() }
    }

    /// Gives the rival no more turns.
    pub(crate) fn dismiss_rival(&self) {
        self.rival.iter().for_each(|rival| rival.dismissed.store(true, Relaxed));
    }

    #[cfg(test)]
    pub(crate) fn with_fuse(self, work: usize) -> Self {
        Self { fuse: Some(work), ..self }
    }

    pub(crate) fn has_deadline(&self) -> bool {
        self.deadline.is_some()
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
        } else if self.rival.as_ref().is_some_and(|rival| rival.won.load(Relaxed)) {
            Some("another method has decided the model")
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
        if let Some(rival) = self.rival.as_ref().filter(|rival| !rival.dismissed.load(Relaxed)) {
            let steps = rival.steps.fetch_add(1, Relaxed) + 1;
            if steps.is_power_of_two() && (rival.turn.0)(steps) {
                rival.won.store(true, Relaxed);
            }
        }
    }
}
