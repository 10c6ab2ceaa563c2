//! Limits on work and size, so that no operation on polyhedra hangs or exhausts memory.

use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// The most generators, and the most constraints, that a polyhedron may have at any stage.
pub const MAX_ROWS: usize = 20_000;

/// The caller is asked whether to stop once in `2^POLL_BITS` units of work.
const POLL_BITS: u32 = 18;

/// Why an operation gave up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    /// A polyhedron needs more than [`MAX_ROWS`] rows, or a union as many pieces.
    TooLarge,
    /// The budget's work is spent.
    Work,
    /// The budget's watcher asked for it, with this reason.
    Asked(&'static str),
}

impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::TooLarge => write!(
                f,
                "a polyhedron needs more than {MAX_ROWS} vertices, faces or pieces (each rate with a \
                 range doubles the vertices, and so does each variable with a range that moves or is compared \
                 with others; give some of them a single value)"
            ),
            Self::Work => write!(f, "the work limit was reached"),
            Self::Asked(reason) => write!(f, "{reason}"),
        }
    }
}

type Watcher = dyn Fn() -> Option<&'static str> + Send + Sync;

/// Counts work, in units of about one operation on machine words. The count depends on the
/// operands alone, so a limit is reached at the same point on every machine.
pub struct Budget {
    spent: AtomicU64,
    limit: AtomicU64,
    watcher: Box<Watcher>,
}

impl Default for Budget {
    /// Limits the size of polyhedra only.
    fn default() -> Self {
        Self::watched(|| None)
    }
}

impl Budget {
    /// Stops an operation soon after `watcher` gives a reason.
    pub fn watched(watcher: impl Fn() -> Option<&'static str> + Send + Sync + 'static) -> Self {
        Self { spent: AtomicU64::new(0), limit: AtomicU64::new(u64::MAX), watcher: Box::new(watcher) }
    }

    /// Allows at most `work` more units. It never raises the limit.
    pub fn restrict(&self, work: u64) {
        self.limit.fetch_min(self.spent().saturating_add(work), Relaxed);
    }

    pub fn spent(&self) -> u64 {
        self.spent.load(Relaxed)
    }

    pub fn spend(&self, work: usize) -> Result<(), Stop> {
        #[cfg(test)]
        crate::num::unwatched::add(work);
        let before = self.spent.fetch_add(work as u64, Relaxed);
        let after = before.saturating_add(work as u64);
        if before >> POLL_BITS != after >> POLL_BITS
            && let Some(reason) = (self.watcher)()
        {
            return Err(Stop::Asked(reason));
        }
        if after > self.limit.load(Relaxed) { Err(Stop::Work) } else { Ok(()) }
    }
}

pub fn check_size(rows: usize) -> Result<(), Stop> {
    if rows > MAX_ROWS { Err(Stop::TooLarge) } else { Ok(()) }
}
