//! Proves what a hybrid system can and cannot do.

mod analysis;
#[doc(hidden)]
pub mod cli;
mod format;
mod model;
mod num;
mod ode;
mod polyhedra;
mod reach;
mod report;
