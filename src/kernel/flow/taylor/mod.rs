//! Validated Taylor steps, for any smooth flow. The method descends from Henzinger, Horowitz, Majumdar and
//! Wong-Toi, *Beyond HyTech* (2000), and from the Taylor models of Berz and Makino.

mod contact;
mod crossing;
mod deviation;
mod integrator;
mod invariant_faces;
mod segment;
mod symbols;
mod time_model;

pub use crossing::Probe;
pub use integrator::{Advance, History, Integrator};
pub use segment::TaylorSegment;
pub use time_model::TimeModel;
