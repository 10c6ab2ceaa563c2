//! The interval engine: validated flowpipes of nonlinear differential equations.
//!
//! A [`Set`] is a polynomial in uncertain inputs plus a zonotope of errors. A [`Step`] proves that
//! the solutions from it exist for a while and encloses them at every instant, by Taylor's theorem.
//! The [`Integrator`] picks steps, orders and degrees; its choices affect tightness, never truth.
//! The method descends from Henzinger, Horowitz, Majumdar and Wong-Toi, *Beyond HyTech* (2000),
//! and from the Taylor models of Berz and Makino.

mod accuracy;
mod affine;
mod algebra;
mod barrier;
mod coarse;
mod contact;
mod deviation;
mod field;
mod inputs;
mod integrator;
mod sets;
mod step;
mod stiff;
mod sweep;
mod taylor;
mod thin;

pub use accuracy::Accuracy;
pub use affine::{Affine, Ladder, Stride, Sweep};
pub use coarse::BoxStep;
pub use field::{Failure, Field, Rate};
pub use integrator::{Advance, History, Integrator};
pub use sets::{Constraint, Hull, Map, Set};
pub use step::Step;
pub use stiff::{Leap, Pace, Stiff};
pub use sweep::Stretch;
pub use taylor::Program;
pub use thin::Probe;
