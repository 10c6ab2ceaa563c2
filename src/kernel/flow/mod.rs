//! The steppers. Each encloses all runs from a set for one step of time, whatever advice it gets.

pub mod affine;
pub mod boxes;
#[cfg(test)]
pub mod random_advice;
mod segment;
pub mod stiff;
pub mod taylor;
#[cfg(test)]
mod tests;

pub use segment::{Cover, DwellTime, Empty, FlowSegment, Invariant, Stepper, Times};
