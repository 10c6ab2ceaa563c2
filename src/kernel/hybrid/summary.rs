//! What part of a search has found. The summaries of different parts add up.

use crate::kernel::algebra::Failure;
use crate::kernel::exact::Face;
use crate::kernel::sets::include;
use crate::model::Place;
use crate::num::{Interval, boxes};
use std::collections::BTreeMap;

/// The engine that let time pass in a location.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Engine {
    Interval,
    Polyhedra,
}

/// Why a search did not cover everything.
#[derive(Clone, Debug)]
pub enum Incomplete {
    /// A flow or a jump could not be enclosed. `states` ends with the time.
    Failed {
        place: Place,
        states: Vec<Interval>,
        failure: Failure,
    },
    /// Errors outgrew the set at this time, and a more accurate search is worth more than going on.
    TooCoarse(f64),
    /// The work limit was reached, with every run explored up to this time.
    Work(f64),
    /// A paving has as many cells as it may.
    Memory,
    Stopped(String),
    /// Some states were never explored, and nothing said why. That is a defect outside the kernel.
    Dropped,
}

/// States that may violate a property.
#[derive(Clone, Debug)]
pub struct PossibleViolation {
    pub place: Place,
    /// Ends with the time.
    pub states: Vec<Interval>,
}

/// A box of reachable states that ends with their time.
#[derive(Clone, Debug)]
pub struct Slice {
    pub states: Vec<Interval>,
    pub faces: Option<Vec<Face>>,
}

#[derive(Clone, Debug)]
pub struct Seen {
    pub engine: Engine,
    pub bounds: Vec<Interval>,
    pub slices: Vec<Slice>,
}

#[derive(Clone, Debug, Default)]
pub struct ReachSummary {
    pub places: BTreeMap<Place, Seen>,
    pub at_horizon: Option<Vec<Interval>>,
    /// For each property that is not proved, the first states that could not be cleared.
    pub touches: BTreeMap<usize, PossibleViolation>,
    pub incomplete: Option<Incomplete>,
    pub estimates: Estimates,
    /// The longest cell that took the place of the requested grid's, to keep the segments few.
    pub coarsest: f64,
    /// In about nanoseconds, but counted and not timed.
    pub work: u64,
}

/// What steers refinement and words notes. No bound or verdict rests on it.
#[derive(Clone, Debug, Default)]
pub struct Estimates {
    /// The most width that errors added to each variable: anywhere, and at the horizon.
    pub overestimation: Vec<f64>,
    pub overestimation_at_horizon: Vec<f64>,
    /// For each uncertain initial variable, how much it bent and stretched the first flowpipe.
    pub split_scores: Vec<f64>,
    /// Whether a validated step was shorter than the requested grid.
    pub subdivided: bool,
}

/// Raises each number to the one beside it, if that is greater.
pub fn raise(most: &mut Vec<f64>, more: impl ExactSizeIterator<Item = f64>) {
    most.resize(most.len().max(more.len()), 0.0);
    most.iter_mut().zip(more).for_each(|(a, b)| *a = a.max(b));
}

impl ReachSummary {
    pub(in crate::kernel) fn absorb(&mut self, other: Self) {
        for (place, seen) in other.places {
            let known = self.reach(&place, seen.engine, &seen.bounds);
            known.slices.extend(seen.slices);
        }
        other.at_horizon.iter().for_each(|states| include(&mut self.at_horizon, states));
        for (property, touch) in other.touches {
            self.touches.entry(property).or_insert(touch);
        }
        self.incomplete = self.incomplete.take().or(other.incomplete);
        let (own, more) = (&mut self.estimates, other.estimates);
        raise(&mut own.overestimation, more.overestimation.into_iter());
        raise(&mut own.overestimation_at_horizon, more.overestimation_at_horizon.into_iter());
        raise(&mut own.split_scores, more.split_scores.into_iter());
        own.subdivided |= more.subdivided;
        self.coarsest = self.coarsest.max(other.coarsest);
        self.work += other.work;
    }

    /// Drops what a complete search of a larger initial set, `whole`, has ruled out.
    pub(super) fn keep_within(&mut self, whole: &Self) {
        let trim = |own: &mut Vec<Interval>, other: &[Interval]| {
            own.iter_mut().zip(other).all(|(a, b)| a.meet(*b).map(|both| *a = both).is_some())
        };
        self.places.retain(|place, seen| {
            whole.places.get(place).is_some_and(|other| trim(&mut seen.bounds, &other.bounds))
        });
        let last = self.at_horizon.take().zip(whole.at_horizon.as_ref());
        self.at_horizon = last.and_then(|(mut own, other)| trim(&mut own, other).then_some(own));
    }

    /// Records that states in the box are reached.
    pub(in crate::kernel) fn reach(
        &mut self,
        place: &Place,
        engine: Engine,
        states: &[Interval],
    ) -> &mut Seen {
        let seen = self.places.entry(place.clone()).or_insert_with(|| Seen {
            engine,
            bounds: states.to_vec(),
            slices: Vec::new(),
        });
        boxes::widen(&mut seen.bounds, states);
        seen
    }

    /// The box around all that was reached. It ends with the time.
    pub fn bounds(&self) -> Option<Vec<Interval>> {
        let mut bounds = None;
        self.places.values().for_each(|seen| include(&mut bounds, &seen.bounds));
        bounds
    }
}

impl Incomplete {
    /// When a flow or a jump failed.
    pub fn failure_time(&self) -> Option<f64> {
        match self {
            Self::Failed { states, .. } => Some(states.last()?.lo()),
            _ => None,
        }
    }
}
