//! Reachability: the search over composed locations and sets of states.

mod approach;
mod decimals;
pub mod linear;
mod outcome;

pub use approach::{Approach, Hull, Method, Strategy};
pub use decimals::Decimals;
pub use outcome::*;
