//! Reachability: the search over composed locations and sets of states.

mod approach;
mod decimals;
pub mod flowpipe;
pub mod linear;
mod outcome;
mod prover;

pub use approach::{Approach, Hull, Method, Strategy};
pub use decimals::Decimals;
pub use outcome::*;
pub use prover::{Proof, Prover};
