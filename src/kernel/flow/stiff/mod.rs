//! Long steps through the slow phases of stiff flows.
//!
//! The solutions are guessed as a polynomial in the symbols and in time. Its defect is bounded, and a
//! differential inequality turns that into a bound on the error, in coordinates in which each fast mode
//! contracts at its own rate.

mod comparison;
mod cylinder;
mod frame;
mod proof;
mod stepper;

pub use cylinder::{Cylinder, DEGREE};
pub use frame::Frame;
pub use stepper::{Guess, StiffAdvice, StiffDraft, StiffStepper, with_partials};
