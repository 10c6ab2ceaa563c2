//! Counts the work of numerical code, in about nanoseconds. Unlike a clock, the count depends on the
//! operands alone, so a limit on it is reached at the same point on every machine and thread.

use std::cell::Cell;

thread_local! {
    static SPENT: Cell<u64> = const { Cell::new(0) };
}

#[inline]
pub fn spend(work: usize) {
    SPENT.set(SPENT.get() + work as u64);
}

/// Reads the work that this thread does. It must not span a call that runs other tasks on the thread.
pub struct Meter(u64);

impl Meter {
    pub fn start() -> Self {
        Self(SPENT.get())
    }

    pub fn read(&self) -> u64 {
        SPENT.get() - self.0
    }
}
