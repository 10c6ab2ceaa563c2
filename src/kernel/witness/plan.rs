//! What a run is meant to do. The prover follows it, and trusts none of it.

use super::stage::Origin;
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Until {
    /// A global time, which stands for its shortest decimal.
    Time(f64),
    /// The crossing of a surface, after about this long.
    Surface(usize, f64),
}

/// Inputs are given by their fractions.
#[derive(Clone, Debug, PartialEq)]
pub enum Move {
    Flow { inputs: Vec<f64>, until: Until },
    Jump { edge: usize, inputs: Vec<f64> },
}

#[derive(Clone)]
pub struct Plan {
    pub origin: Arc<Origin>,
    pub fractions: Vec<f64>,
    pub moves: Vec<Move>,
}
