//! Validated Taylor steps, for any smooth flow. The method descends from Henzinger, Horowitz, Majumdar and
//! Wong-Toi, *Beyond HyTech* (2000), and from the Taylor models of Berz and Makino.

mod contact;
mod crossing;
mod deviation;
mod invariant_faces;
mod segment;
mod stepper;
mod sweep;

pub use crossing::Probe;
pub use segment::{TaylorSegment, shorten};
pub use stepper::{TaylorAdvice, TaylorStepper};
