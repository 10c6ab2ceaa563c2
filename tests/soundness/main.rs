//! Soundness against an independent simulator: no run of a model leaves what hybound reports.
//!
//! Each family writes random models. The tests read them with their own reader and run them with their
//! own integrator, which share no code with the crate. Every sampled state has to lie in an exported
//! segment of its location and time, in the bounds, and at the horizon in the final box. A property
//! that a sample violates must not be called safe. See docs/testing.md for longer runs.

mod ast;
mod campaign;
mod cases;
mod export;
mod flows;
mod forever;
mod generate;
mod integrator;
mod jumps;
mod polyhedral;
mod provers;
mod reader;
mod replay;
mod simulator;
