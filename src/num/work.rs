//! Counts the work of numerical code, in about nanoseconds. Unlike a clock, the count depends on the
//! operands alone, so a limit on it is reached at the same point on every machine and thread.
//!
//! Counting is also where such code is stopped: [`stoppable`] unwinds out of it, so no routine has to
//! poll, and none can return a result that is half computed.

use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// The work that takes about a second.
pub const SECOND: u64 = 1_000_000_000;

/// The work between two questions to the watcher.
const POLL_WORK: u64 = 1 << 21;

type Watcher = Box<dyn Fn() -> Option<&'static str>>;

thread_local! {
    /// The work so far, and that at which the watcher is next asked.
    static SPENT: Cell<[u64; 2]> = const { Cell::new([0; 2]) };
    static WATCHER: RefCell<Option<Watcher>> = const { RefCell::new(None) };
}

/// What [`stoppable`] unwinds with.
struct Stopped(&'static str);

#[inline]
pub fn spend(work: usize) {
    #[cfg(test)]
    unwatched::add(work);
    // Unlike `get` and `set`, this is inlined without link-time optimisation.
    let is_due = SPENT.try_with(|counter| {
        let [spent, due] = counter.get();
        counter.set([spent + work as u64, due]);
        spent + work as u64 > due
    });
    if is_due == Ok(true) {
        poll();
    }
}

#[cold]
fn poll() {
    let [spent, _] = SPENT.get();
    SPENT.set([spent, spent + POLL_WORK]);
    let reason = WATCHER.with_borrow(|watcher| watcher.as_ref().and_then(|watcher| watcher()));
    if let Some(reason) = reason.filter(|_| cfg!(panic = "unwind") && !std::thread::panicking()) {
        resume_unwind(Box::new(Stopped(reason)));
    }
}

/// Does the work, unless `watcher` gives a reason to stop. What the work was changing is then left as
/// it was at that moment. The work must not run other tasks on this thread.
pub fn stoppable<T>(
    watcher: impl Fn() -> Option<&'static str> + 'static,
    work: impl FnOnce() -> T,
) -> Result<T, &'static str> {
    let outer = WATCHER.replace(Some(Box::new(watcher)));
    let result = catch_unwind(AssertUnwindSafe(work));
    WATCHER.set(outer);
    result.map_err(|panic| panic.downcast::<Stopped>().unwrap_or_else(|other| resume_unwind(other)).0)
}

/// Reads the work that this thread does. It must not span a call that runs other tasks on the thread.
pub struct Meter(u64);

impl Meter {
    pub fn start() -> Self {
        Self(SPENT.get()[0])
    }

    pub fn read(&self) -> u64 {
        SPENT.get()[0] - self.0
    }
}

/// Measures how much work goes by without anyone asking whether to stop.
#[cfg(test)]
pub mod unwatched {
    thread_local! {
        /// All work, that since the last question, and the most between two.
        static WORK: std::cell::Cell<[usize; 3]> = const { std::cell::Cell::new([0; 3]) };
    }

    pub fn add(work: usize) {
        let [total, gap, longest] = WORK.get();
        WORK.set([total + work, gap + work, longest.max(gap + work)]);
    }

    /// Notes a question, and returns all work so far.
    pub fn ask() -> usize {
        let [total, _, longest] = WORK.get();
        WORK.set([total, 0, longest]);
        total
    }

    pub fn restart() {
        WORK.take();
    }

    /// All work, and the most between two questions.
    pub fn read() -> (usize, usize) {
        (WORK.get()[0], WORK.get()[2])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn endless_work_is_stopped_and_other_panics_go_on() {
        let meter = Meter::start();
        assert_eq!(stoppable(|| Some("enough"), || (0..u64::MAX).for_each(|_| spend(1000))), Err("enough"));
        assert!(meter.read() <= 2 * POLL_WORK);
        assert_eq!(stoppable(|| None, || spend(10 * POLL_WORK as usize)), Ok(()));
        assert!(catch_unwind(|| stoppable(|| None, || resume_unwind(Box::new(1)))).is_err());
        spend(10 * POLL_WORK as usize);
    }
}
