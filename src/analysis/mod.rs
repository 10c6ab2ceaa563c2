//! Questions that are answered with reachability.

mod analyze;
pub mod compare;
mod exactness;
mod gap;
mod independent;
mod portfolio;
pub mod ranges;
pub mod refinement;
pub mod schedule;
pub mod script;
mod settings;
mod simulate;
pub mod synthesis;
pub mod temporal;
#[cfg(test)]
mod tests;
mod threads;
mod translate;
mod verify;

pub use analyze::{Analysis, analyze};
pub use settings::Settings;
pub use simulate::{Sampling, simulate};
pub use threads::{isolated, on_deep_stack};
pub use translate::{Translation, translate};
use verify::verify;
