//! Questions that are answered with reachability.

pub mod compare;
mod decide;
mod exactness;
mod fallback;
mod independent;
mod pieces;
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
mod tighten;
mod translate;
mod verify;

pub use settings::Settings;
pub use simulate::{Sampling, simulate};
pub use translate::{Translation, translate};
pub use verify::verify;
