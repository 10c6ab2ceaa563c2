//! What the engines have in common, and the only ways to a verdict of `safe`.

use super::{Outcome, linear};
use crate::kernel::hybrid;

/// Stands for a proof that a property holds. Only an engine's own token converts to it.
#[derive(Clone, Debug, PartialEq)]
pub struct Proof(());

impl From<hybrid::Proved> for Proof {
    fn from(_: hybrid::Proved) -> Self {
        Self(())
    }
}

impl From<linear::Proved> for Proof {
    fn from(_: linear::Proved) -> Self {
        Self(())
    }
}

impl Proof {
    /// What a saved result says. A test keeps this to the code that reads those.
    pub fn saved() -> Self {
        Self(())
    }
}

/// An engine that works in turns.
pub trait Prover {
    /// Goes on until it has had about `total` counted work in all. `known` is what the provers have
    /// established so far. Returns an outcome when it has one worth adding to that.
    fn run(&mut self, known: Option<&Outcome>, total: u64) -> Option<Outcome>;

    /// Whether more turns would be of no use.
    fn is_exhausted(&self) -> bool;
}
