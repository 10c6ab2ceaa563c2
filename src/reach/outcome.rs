//! What a search establishes. Boxes and states list the model's variables in order.

use super::{Approach, Proof};
use crate::kernel::exact::Face;
use crate::kernel::hybrid::Engine;
use crate::kernel::witness::{Attained, Event, TraceState};
use crate::model::{Place, System};
use crate::num::{Interval, boxes};
use rustc_hash::FxHashMap;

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

/// What is known about one property.
#[derive(Clone, Debug, PartialEq)]
pub enum Finding {
    Safe(Proof),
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

/// Which searches gave the result for a linear model.
#[derive(Clone, Debug, PartialEq)]
pub struct Account {
    /// Whether the bounds are those of exactly the reachable states, rounded outward.
    pub exact: bool,
    pub bounds: Approach,
    /// For each property, the search that decided it.
    pub properties: Vec<Option<Approach>>,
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
    /// The inner bounds of each variable, over all time and at the horizon. Empty unless they were asked for.
    pub attained: Vec<Attained>,
    pub attained_at_horizon: Vec<Attained>,
    /// Cover every reachable state at every instant. Empty unless they were asked for.
    pub segments: Vec<Segment>,
    /// Things that the user should know, such as a step that had to be subdivided.
    pub notes: Vec<String>,
    pub account: Option<Account>,
    pub decimals: super::Decimals,
    /// Conditions of the model language that hold in all reachable states of some of the locations.
    pub invariants: Vec<(Place, String)>,
}

impl Finding {
    pub fn is_safe(&self) -> bool {
        matches!(self, Self::Safe(_))
    }

    pub fn verdict(&self) -> Verdict {
        match self {
            Self::Safe(_) => Verdict::Safe,
            Self::Unsafe(_) => Verdict::Unsafe,
            Self::Unknown(_) => Verdict::Unknown,
        }
    }
}

impl Outcome {
    /// That of a search which could not be made.
    pub fn unknown(system: &System, reason: String) -> Self {
        let findings = vec![Finding::Unknown(reason.clone()); system.network().properties.len()];
        Self { incomplete: Some(reason), findings, ..Self::default() }
    }

    /// The same outcome, without the counterexamples that have more jumps than the model allows.
    pub fn within(mut self, most: Option<usize>) -> Self {
        for finding in &mut self.findings {
            if let (Finding::Unsafe(trace), Some(most)) = (&*finding, most)
                && trace.iter().filter(|state| matches!(state.event, Event::Jump { .. })).count() > most
            {
                *finding =
                    Finding::Unknown(format!("the violation that was found takes more than {most} jumps"));
            }
        }
        self
    }

    /// The verdict on all properties together. `None` if there is no property.
    pub fn verdict(&self) -> Option<Verdict> {
        let among = |verdict: &Verdict| self.findings.iter().any(|finding| finding.verdict() == *verdict);
        [Verdict::Unsafe, Verdict::Unknown, Verdict::Safe].into_iter().find(among)
    }

    /// The properties that are neither proved nor violated.
    pub fn open(&self) -> Vec<usize> {
        (0..self.findings.len())
            .filter(|&property| self.findings[property].verdict() == Verdict::Unknown)
            .collect()
    }

    /// The number of infinite bounds.
    pub fn infinities(&self) -> usize {
        self.bounds().iter().flatten().flat_map(|x| [x.lo(), x.hi()]).filter(|end| end.is_infinite()).count()
    }

    /// Drops the states that another outcome for the same model rules out, if both are complete.
    pub fn keep_within(&mut self, other: &Self) {
        if self.incomplete.is_some() || other.incomplete.is_some() {
            return;
        }
        let trim = |own: &mut [Interval], limits: &[Interval]| {
            own.iter_mut().zip(limits).all(|(a, b)| a.meet(*b).map(|both| *a = both).is_some())
        };
        let (limits, mut numbers): (FxHashMap<_, _>, _) =
            (other.locations.iter().map(|at| (&at.place, &at.bounds)).collect(), Vec::new());
        for mut location in std::mem::take(&mut self.locations) {
            let is_reached =
                limits.get(&location.place).is_some_and(|limits| trim(&mut location.bounds, limits));
            numbers.push(is_reached.then_some(self.locations.len()));
            self.locations.extend(is_reached.then_some(location));
        }
        self.segments.retain_mut(|segment| {
            numbers[segment.location].is_some_and(|number| {
                segment.location = number;
                trim(&mut segment.bounds, &self.locations[number].bounds)
            })
        });
        let last = self.at_horizon.take().zip(other.at_horizon.as_ref());
        self.at_horizon = last.and_then(|(mut own, limits)| trim(&mut own, limits).then_some(own));
    }

    /// The bounds over all locations. `None` if no state was reached.
    pub fn bounds(&self) -> Option<Vec<Interval>> {
        let boxes = self.locations.iter().map(|location| location.bounds.clone());
        boxes.reduce(|a, b| boxes::hull(&a, &b))
    }
}
