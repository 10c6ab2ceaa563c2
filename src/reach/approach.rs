//! The ways to search a linear model: what a caller may force, and what a result says was used.

use crate::model::Direction;
use crate::polyhedra::{Limit, Size};
use serde::{Deserialize, Serialize};
use std::fmt;

/// How the reachable states are computed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Method {
    /// Keep every set as it is
    Exact,
    /// Join the sets of each location into a larger one
    Approximate,
    /// Approximate in each direction by turns, each time within the last result
    TwoWay,
    /// One interval for each variable in each location
    Intervals,
    /// For flows that read the state: split the locations into cells with constant rates
    Partition,
    /// For flows that read the state: find polyhedra that no run leaves, by cone iteration
    Cone,
    /// Follow the initial set forward in time, with Taylor models or matrix exponentials
    Flowpipe,
    /// Close a set of grid cells under flows and jumps; for disturbances and for all time
    Paving,
    /// Move each face of a box at its worst rate; exact for cooperative flows
    Monotone,
}

/// The one set that stands for the sets of a location.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Hull {
    /// The least polyhedron round them
    #[value(alias = "hull")]
    ConvexHull,
    /// The least polyhedron round them whose faces are parallel to theirs
    ConstraintHull,
    /// The least box round them
    Box,
}

/// The choices that a caller forces. The analysis makes the others.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Strategy {
    /// By default all are tried, or with `join` or `widen` only [`Method::Approximate`].
    pub method: Option<Method>,
    /// For [`Method::TwoWay`], the direction of the first search.
    pub direction: Option<Direction>,
    /// How an approximation joins sets.
    pub join: Option<Hull>,
    /// Extrapolate a location's set once it has been explored this many times. With `join` alone, never.
    pub widen: Option<usize>,
    /// Round the coefficients of an approximation to this many bits, whenever one has twice as many.
    pub limit_bits: Option<usize>,
    /// Keep this many inequalities of an approximation, whenever it has half as many again.
    pub limit_constraints: Option<usize>,
}

/// One search, as a result names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Approach {
    pub method: Method,
    pub direction: Direction,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub join: Option<Hull>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub widen: Option<usize>,
}

impl Strategy {
    pub(crate) fn limits_size(&self) -> bool {
        self.limit_bits.is_some() || self.limit_constraints.is_some()
    }

    /// The size of polyhedra, which is `chosen` as far as none is forced.
    pub(crate) fn size(&self, chosen: Size) -> Size {
        let limit = |to: usize, room: usize| Limit { above: to.saturating_add(room), to };
        Size {
            bits: self.limit_bits.map_or(chosen.bits, |to| limit(to, to)),
            constraints: self.limit_constraints.map_or(chosen.constraints, |to| limit(to, to / 2)),
        }
    }

    /// Why these choices do not go together, if they do not.
    pub(crate) fn conflict(&self) -> Option<&'static str> {
        if self.limit_bits.is_some_and(|bits| bits < 2) || self.limit_constraints == Some(0) {
            return Some("--limit-bits must be at least 2, and --limit-constraints at least 1");
        }
        match self.method? {
            Method::Exact | Method::Intervals if self.limits_size() => Some(
                "--limit-bits and --limit-constraints do not go with the methods `exact` and `intervals`",
            ),
            Method::Partition | Method::Cone if self.direction == Some(Direction::Backward) => {
                Some("the methods `partition` and `cone` only go forward")
            }
            Method::Flowpipe | Method::Paving | Method::Monotone
                if *self != (Self { method: self.method, ..Self::default() }) =>
            {
                Some("the methods `flowpipe`, `paving` and `monotone` take no options for polyhedra")
            }
            Method::Exact | Method::Intervals | Method::Partition | Method::Cone
                if self.join.is_some() || self.widen.is_some() =>
            {
                Some("--join and --widen go with the methods `approximate` and `two-way` only")
            }
            Method::Intervals if self.direction == Some(Direction::Backward) => {
                Some("the method `intervals` only goes forward")
            }
            _ => None,
        }
    }
}

impl Approach {
    pub const fn plain(method: Method, direction: Direction) -> Self {
        Self { method, direction, join: None, widen: None }
    }
}

impl fmt::Display for Approach {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let direction = if self.direction == Direction::Forward { "forward" } else { "backward" };
        match self.method {
            Method::Exact => write!(f, "exact {direction} search")?,
            Method::Approximate => write!(f, "{direction} search")?,
            Method::TwoWay => write!(f, "two-way refinement")?,
            Method::Intervals => write!(f, "interval analysis")?,
            Method::Partition => write!(f, "partitioning")?,
            Method::Cone => write!(f, "cone iteration")?,
            Method::Flowpipe => write!(f, "the flowpipe")?,
            Method::Paving => write!(f, "paving")?,
            Method::Monotone => write!(f, "monotone bounds")?,
        }
        match self.join {
            Some(Hull::ConvexHull) => write!(f, " with convex hulls")?,
            Some(Hull::ConstraintHull) => write!(f, " with constraint hulls")?,
            Some(Hull::Box) => write!(f, " with boxes")?,
            None => {}
        }
        if self.widen.is_some() { write!(f, " and widening") } else { Ok(()) }
    }
}
