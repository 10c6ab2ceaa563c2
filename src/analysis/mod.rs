//! Questions that are answered with reachability.

pub mod compare;
mod refine;
mod settings;
mod simulate;
mod verify;

pub use settings::Settings;
pub use simulate::{Sampling, simulate};
pub use verify::verify;
