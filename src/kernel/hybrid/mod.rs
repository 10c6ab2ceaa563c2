//! The reachable states of a hybrid system, from the steppers and the exact engine.
//!
//! Global time is one more variable, after the model's own. Every set of states whose future is
//! unexplored is an [`Obligation`], and a property is [`Proved`] only when none is left.

mod cache;
mod candidate;
mod cell;
mod context;
mod effect;
mod events;
mod exact;
mod facts;
mod flowpipe;
mod handover;
mod location;
mod obligations;
mod outputs;
mod proof;
mod record;
mod state;
mod summary;
#[cfg(test)]
mod tests;
mod visit;

pub use cache::LocationCache;
pub use candidate::{Candidates, Margins};
pub use cell::InitialCell;
pub use context::{Allowance, Request};
pub use flowpipe::{Driver, Flowpipe, Leg, Over};
pub use location::{CompiledLocation, Key, Transition};
pub use obligations::{Obligation, Obligations, Uncovered};
pub use proof::{Explored, InitialCover, Proved};
pub use record::finish_segments;
pub use state::{Motion, Notes, PathInfo, Route, SymbolicState};
pub use summary::{Engine, Incomplete, PossibleViolation, ReachSummary, Slice, raise};
