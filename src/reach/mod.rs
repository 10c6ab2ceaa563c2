//! Reachability: the search over composed locations and sets of states.

mod control;
mod outcome;

pub use control::{Control, Progress};
pub use outcome::*;
