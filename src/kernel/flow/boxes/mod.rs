//! First-order steps on boxes, which need no smoothness.

mod step;

pub use step::BoxStep;
