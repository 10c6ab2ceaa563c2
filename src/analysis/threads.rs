//! The threads that analyses run on.

use super::Settings;
use crate::control::STACK_BYTES;

/// Does the work on a thread with a deep stack, and turns a panic into a message.
pub fn isolated<T: Send>(what: &str, work: impl FnOnce() -> T + Send) -> Result<T, String> {
    on_deep_stack(what, work)?
        .map_err(|_| format!("the {what} failed with an internal error, which is a bug"))
}

pub fn on_deep_stack<T: Send>(
    what: &str,
    work: impl FnOnce() -> T + Send,
) -> Result<std::thread::Result<T>, String> {
    std::thread::scope(|scope| {
        let thread =
            std::thread::Builder::new().name(what.into()).stack_size(STACK_BYTES).spawn_scoped(scope, work);
        let thread = thread.map_err(|error| format!("the {what} could not start: {error}"))?;
        Ok(thread.join())
    })
}

/// Does the work with as many threads as the settings ask for.
pub fn pooled<T: Send>(settings: &Settings, work: impl FnOnce() -> T + Send) -> T {
    let threads =
        rayon::ThreadPoolBuilder::new().num_threads(settings.threads.unwrap_or(0)).stack_size(STACK_BYTES);
    let pool = (settings.threads != Some(1)).then(|| threads.build().ok()).flatten();
    match pool {
        Some(pool) => pool.install(work),
        None => work(),
    }
}
