//! The two ways to follow runs.

use serde::{Deserialize, Serialize};

/// Which way a search follows the runs of a model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Direction {
    /// From the initial states
    Forward,
    /// From the states that violate a property
    Backward,
}

impl Direction {
    /// The other one.
    pub(crate) fn reversed(self) -> Self {
        if self == Self::Forward { Self::Backward } else { Self::Forward }
    }
}
