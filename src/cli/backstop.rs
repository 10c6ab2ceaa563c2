//! Ends the process with `unknown` and the reason when the library cannot: when memory runs out, and
//! when a timeout falls in work that cannot be stopped, such as the reading of a very large file.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::{Duration, Instant};

/// How long after its timeout an analysis may take to report what it has established. A build
/// without optimisation is that much slower.
const GRACE: Duration = Duration::from_millis(if cfg!(debug_assertions) { 20_000 } else { 450 });

static WANTS_JSON: AtomicBool = AtomicBool::new(false);

/// Set by whoever comes first to give the answer.
static IS_ANSWERED: AtomicBool = AtomicBool::new(false);

/// The end of the time that a command has, which starts before its input is read.
#[derive(Clone, Copy)]
pub struct Deadline(Option<Instant>);

impl Deadline {
    /// `rounds` is the number of analyses, each of which has the whole timeout.
    pub fn start(timeout: Option<Duration>, rounds: usize, json: bool) -> Self {
        WANTS_JSON.store(json, SeqCst);
        if let Some(timeout) = timeout {
            let wait = timeout.saturating_mul(rounds as u32).saturating_add(GRACE);
            // Without the thread, the timeout is left to the library.
            let _ = std::thread::Builder::new().spawn(move || {
                std::thread::sleep(wait);
                if !IS_ANSWERED.swap(true, SeqCst) {
                    give_up("the timeout was reached", true);
                }
            });
        }
        Self(timeout.and_then(|timeout| Instant::now().checked_add(timeout)))
    }

    pub fn left(self) -> Option<Duration> {
        self.0.map(|end| end.saturating_duration_since(Instant::now()))
    }
}

/// Called before the answer is printed. It does not return if the process is giving up.
pub fn claim_answer() {
    static IS_OURS: AtomicBool = AtomicBool::new(false);
    if !IS_OURS.swap(true, SeqCst) && IS_ANSWERED.swap(true, SeqCst) {
        loop {
            std::thread::park();
        }
    }
}

/// It asks for no memory.
fn give_up(reason: &str, as_answer: bool) -> ! {
    let _ = match (as_answer, WANTS_JSON.load(SeqCst)) {
        (false, _) => writeln!(std::io::stderr(), "error: {reason}"),
        (true, false) => writeln!(std::io::stdout(), "UNKNOWN: {reason}"),
        (true, true) => writeln!(
            std::io::stdout(),
            r#"{{"format":1,"verdict":"unknown","complete":false,"exact":false,"reason":"{reason}","bounds":{{}},"properties":[],"locations":[],"notes":[]}}"#
        ),
    };
    std::process::exit(if as_answer { 3 } else { 2 })
}

/// The system's allocator, which gives up where Rust would abort.
struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

#[inline]
fn granted(memory: *mut u8) -> *mut u8 {
    if memory.is_null() { out_of_memory() } else { memory }
}

#[cold]
fn out_of_memory() -> ! {
    static IS_REPORTED: AtomicBool = AtomicBool::new(false);
    while IS_REPORTED.swap(true, SeqCst) {
        std::thread::sleep(Duration::from_secs(1));
    }
    give_up("the machine ran out of memory", !IS_ANSWERED.swap(true, SeqCst))
}

/// Makes the buffer of standard output while there is memory for it.
pub fn prepare() {
    let _ = std::io::stdout();
}

// SAFETY: each call is passed on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        granted(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        granted(unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        granted(unsafe { System.realloc(memory, layout, size) })
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        unsafe { System.dealloc(memory, layout) }
    }
}
