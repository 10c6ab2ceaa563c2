//! Reachability: the search over composed locations and sets of states.

mod approach;
mod decimals;
mod explain;
mod falsifier;
pub mod flowpipe;
pub mod linear;
mod outcome;
pub mod paving;
mod prover;

pub use approach::{Approach, Hull, Method, Strategy};
pub use decimals::Decimals;
pub use falsifier::FalsifierProver;
pub use outcome::*;
pub use prover::{Proof, Prover, Turn};
