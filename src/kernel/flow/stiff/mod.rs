//! Long steps through the slow phases of stiff flows.
//!
//! Implicit collocation guesses the solutions as a polynomial in the symbols and in time. Its defect is
//! bounded, and a differential inequality turns that into a bound on the error, in coordinates in which
//! each fast mode contracts at its own rate. Soundness rests on `leap`, `comparison`, `cylinder` and the
//! inverse in `frame`; all else is guesswork that those check.

mod collocation;
mod comparison;
mod cylinder;
mod frame;
mod proof;
mod stepper;

pub use proof::Leap;
pub use stepper::{Pace, Stiff};
