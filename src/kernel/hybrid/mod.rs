//! Reachability for models with nonlinear parts.
//!
//! Each composed location goes to the engine that suits it. Global time is one more variable, after
//! the model's own. The search proceeds in waves, one for each jump, so its result does not depend
//! on the number of threads.

mod affine;
mod affine_run;
mod cache;
mod cell;
mod closure;
mod crawl;
mod effect;
mod exact;
mod facts;
mod flowpipe;
mod handover;
mod location;
mod merge;
mod outputs;
mod record;
mod search;
mod state;
mod stiff;
mod summary;
mod trend;
mod windows;

pub use cache::LocationCache;
pub use cell::InitialCell;
pub use record::finish_segments;
pub use search::{Request, explore};
pub use summary::{Engine, Incomplete, PossibleViolation, ReachSummary, rounded};
