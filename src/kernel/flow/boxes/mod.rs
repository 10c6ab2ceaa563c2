//! First-order steps on boxes, which need no smoothness.

mod step;
mod stepper;

pub use stepper::BoxStepper;
