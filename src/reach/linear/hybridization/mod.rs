//! Polyhedral over-approximation of flows that read the state: partitioning (Frehse, PHAVer, 2005)
//! and cone iteration (Sankaranarayanan, Sipma and Manna, 2006). Each is a [`Delay`](super::Delay)
//! for the common search. Invariants, guards, resets and properties have to be linear.

mod cells;
mod cone;
mod field;
mod grid;
mod growth;
mod guess;
mod numbers;
mod prover;
mod report;
mod schedule;
mod side;

pub use field::is_affine;
pub use prover::Hybridization;
