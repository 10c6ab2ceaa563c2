//! What a search establishes. Boxes and states list the model's variables in order.

use crate::model::{Place, Sign};
use crate::num::{Interval, Rational};

/// The answer for one property, or for all of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// Proved to hold.
    Safe,
    /// A run is proved to violate it.
    Unsafe,
    /// Neither was proved.
    Unknown,
}

/// The engine that let time pass in a location.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Engine {
    Interval,
    Polyhedra,
}

/// A number in a trace.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Exact(Rational),
    Enclosed(Interval),
}

/// How a run got to a state of its trace from the one before.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    Start,
    Flow,
    Jump { label: Option<String> },
}

#[derive(Clone, Debug, PartialEq)]
pub struct TraceState {
    pub event: Event,
    pub place: Place,
    pub time: Value,
    pub values: Vec<Value>,
}

/// What is known about one property.
#[derive(Clone, Debug, PartialEq)]
pub enum Finding {
    Safe,
    /// A run from an initial state to a bad one.
    Unsafe(Vec<TraceState>),
    /// Why, where, and what to try.
    Unknown(String),
}

/// A composed location that the search reached.
#[derive(Clone, Debug, PartialEq)]
pub struct Reached {
    pub place: Place,
    pub engine: Engine,
    pub bounds: Vec<Interval>,
}

/// `Σ factors[i] x_i + constant` compared with zero. After the variables there may be one more
/// factor, for time.
#[derive(Clone, Debug, PartialEq)]
pub struct Face {
    pub factors: Vec<Rational>,
    pub constant: Rational,
    pub sign: Sign,
}

/// A part of the reach set.
#[derive(Clone, Debug, PartialEq)]
pub struct Segment {
    /// An index into [`Outcome::locations`].
    pub location: usize,
    /// When its states may occur. With no upper bound, at any later time.
    pub time: Interval,
    pub bounds: Vec<Interval>,
    /// The polyhedron inside the box, in a location of the exact engine.
    pub faces: Option<Vec<Face>>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Outcome {
    /// Why the search may have missed reachable states. `None` when it missed none.
    pub incomplete: Option<String>,
    /// One for each property of the model.
    pub findings: Vec<Finding>,
    pub locations: Vec<Reached>,
    /// Encloses the states at the horizon, if the search is complete and a run may last that long.
    pub at_horizon: Option<Vec<Interval>>,
    /// Cover every reachable state at every instant. Empty unless they were asked for.
    pub segments: Vec<Segment>,
    /// Things that the user should know, such as a step that had to be subdivided.
    pub notes: Vec<String>,
}

impl Finding {
    pub fn verdict(&self) -> Verdict {
        match self {
            Self::Safe => Verdict::Safe,
            Self::Unsafe(_) => Verdict::Unsafe,
            Self::Unknown(_) => Verdict::Unknown,
        }
    }
}

impl Outcome {
    /// The verdict on all properties together. `None` if there is no property.
    pub fn verdict(&self) -> Option<Verdict> {
        let among = |verdict: &Verdict| self.findings.iter().any(|finding| finding.verdict() == *verdict);
        [Verdict::Unsafe, Verdict::Unknown, Verdict::Safe].into_iter().find(among)
    }

    /// The bounds over all locations. `None` if no state was reached.
    pub fn bounds(&self) -> Option<Vec<Interval>> {
        let boxes = self.locations.iter().map(|location| location.bounds.clone());
        boxes.reduce(|a, b| a.iter().zip(b).map(|(a, b)| a.hull(b)).collect())
    }
}
