//! Questions that are answered with reachability.

pub mod compare;
mod refine;
mod settings;
mod verify;

pub use settings::Settings;
pub use verify::verify;
