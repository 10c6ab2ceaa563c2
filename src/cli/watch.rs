//! Ctrl-C and the progress line of a running analysis.

use hybound::Control;
use indicatif::{HumanCount, ProgressBar};
use std::io::IsTerminal;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

/// A run shorter than this shows no progress.
const QUIET: Duration = Duration::from_millis(400);
const REFRESH: Duration = Duration::from_millis(100);

/// The first Ctrl-C interrupts through `control`, and a second ends the process.
pub fn catch_interrupt(control: &Control) {
    let (handle, mut first) = (control.clone(), None);
    // If no handler can be set, Ctrl-C ends the process as usual.
    let _ = ctrlc::set_handler(move || {
        // One key press can arrive twice, from the terminal and through a wrapper such as `timeout`.
        if first.get_or_insert_with(Instant::now).elapsed() > REFRESH {
            std::process::exit(130);
        }
        handle.interrupt();
    });
}

/// Runs `work`, which Ctrl-C may interrupt, and shows its progress.
pub fn watched<T>(control: &Control, work: impl FnOnce() -> T) -> T {
    catch_interrupt(control);
    if !std::io::stderr().is_terminal() {
        return work();
    }
    std::thread::scope(|scope| {
        // Dropping `_running` wakes the other thread at once, so it never delays the result.
        let (_running, finished) = channel::<()>();
        scope.spawn(move || {
            let (start, mut bar) = (Instant::now(), None);
            while finished.recv_timeout(if bar.is_none() { QUIET } else { REFRESH })
                == Err(RecvTimeoutError::Timeout)
            {
                let (progress, seconds) = (control.progress(), start.elapsed().as_secs());
                let (sets, steps) = (HumanCount(progress.sets), HumanCount(progress.steps));
                let bar = bar.get_or_insert_with(ProgressBar::new_spinner);
                bar.set_message(format!(
                    "{seconds} s, {sets} sets, {steps} steps; Ctrl-C reports what is established"
                ));
                bar.tick();
            }
            bar.inspect(ProgressBar::finish_and_clear);
        });
        work()
    })
}
