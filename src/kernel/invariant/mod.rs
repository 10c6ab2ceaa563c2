//! Sets that no run leaves, found without following any one run for ever.
//!
//! A [`Paving`] is a set of grid cells. From each, a *flight* encloses all runs for a while, and *lands* them in
//! cells again. When no landing adds anything, the flights cover every run (Collins, 2007; Dellnitz and Junge's
//! GAIO). Nothing but a box is carried from flight to flight, so errors cannot pile up.

mod fence;
mod flight;
mod forms;
mod grid;
mod inputs;
mod linearisation;
mod paving;
mod regime;
mod step;
#[cfg(test)]
mod tests;
mod zonotope;

pub use flight::{Pilot, View};
pub use grid::Grid;
pub use paving::{Paving, Plan, Proved};
pub use regime::Regimes;
pub use zonotope::MAX_VARIABLES;
