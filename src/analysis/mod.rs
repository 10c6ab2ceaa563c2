//! Questions that are answered with reachability.

mod settings;
mod verify;

pub use settings::Settings;
pub use verify::verify;
