//! Reachability in exact arithmetic for locations and models with constant rates and linear conditions
//! (Henzinger and Ho, HyTech, 1995; Frehse, PHAVer, 2005). Floats appear only in reported bounds.

mod cover;
mod dead;
mod delay;
mod explore;
mod graph;
mod guide;
mod hybridization;
mod join;
mod narrow;
mod outline;
mod parts;
mod pass;
mod plan;
mod proved;
pub mod region;
mod search;
mod segments;
mod strategy;
#[cfg(test)]
mod tests;
mod trace;

pub use delay::Delay;
pub use explore::{Request, explore};
pub use graph::{Graph, Halt, Link, Site};
pub use hybridization::{Hybridization, is_affine};
pub use join::Hulls;
pub use proved::Proved;
pub use search::Search;
