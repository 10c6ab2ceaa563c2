//! Reachability: the search over composed locations and sets of states.

mod control;
pub mod hybrid;
pub mod linear;
mod outcome;
pub mod runs;

pub use control::{Control, Progress};
pub use outcome::*;
