//! What all steppers have in common.

use crate::kernel::algebra::{Accuracy, Failure};
use crate::kernel::sets::{Condition, Set, TimeModel};
use crate::model::{Region, VarId};
use crate::num::Interval;

/// A stretch of one step, in the step's own measure of time, which starts at zero.
pub type Times = (f64, f64);

/// It is proved that no run goes on.
#[derive(Debug)]
pub struct Empty(pub(in crate::kernel) ());

/// Where runs have to stay while time passes.
#[derive(Clone, Copy)]
pub struct Invariant<'a> {
    /// A union.
    pub stay: &'a [Condition],
    /// If that has one member, the ways to break it.
    pub breaches: &'a [Condition],
}

/// The part of a step that runs can get to.
#[derive(Clone, Copy, Debug)]
pub struct DwellTime {
    /// Up to here the invariant removes nothing worth the effort.
    pub certain: f64,
    /// After this no run is left, or the step is over.
    pub end: f64,
    pub is_last: bool,
}

/// Contains the states of a stretch of time.
pub enum Cover {
    /// Those of consecutive steps can be joined, as long as the symbols keep their meaning.
    Model(TimeModel),
    Set(Set),
    Box(Vec<Interval>),
}

/// Encloses every run throughout one step.
pub trait FlowSegment {
    /// The time that passes in one unit of [`Times`]. Zero if its ranges are the same at all times.
    fn time_scale(&self) -> f64;

    /// The set that it starts from, if its Taylor models bound it better than its ranges do.
    fn polynomial_start(&self) -> Option<&Set>;

    /// A box round the states up to the end of the dwell time.
    fn enclosure(&self) -> &[Interval];

    /// A box round the states of a stretch. `None` if there are none.
    fn range(&self, times: Times) -> Option<Vec<Interval>>;

    /// The same for the states that satisfy a condition.
    fn within(&self, condition: &Condition, times: Times) -> Option<Vec<Interval>> {
        condition.narrow(&self.range(times)?)
    }

    /// Bounds a variable from above (`sign` 1), or its negative (`sign` -1), to within about the first
    /// number of `effort`. It spends nothing on getting below the second.
    fn extreme(&self, var: VarId, sign: f64, times: Times, _effort: [f64; 2]) -> f64 {
        self.range(times).map_or(f64::NEG_INFINITY, |states| states[var].top(sign))
    }

    /// Stretches up to `end`, in order and apart, outside which the condition is false.
    fn windows(&self, condition: &Condition, end: f64) -> Vec<Times>;

    /// False only if it has no window.
    fn may_hold(&self, condition: &Condition, end: f64) -> bool {
        !self.windows(condition, end).is_empty()
    }

    /// Covers the states of a stretch that satisfy a condition, and perhaps others.
    fn cover(&self, condition: &Condition, times: Times, accuracy: &Accuracy) -> Vec<Cover>;

    /// Sets that cover all the states of a stretch.
    fn sets(&self, times: Times, _accuracy: &Accuracy) -> Vec<Set> {
        self.range(times).iter().map(|states| Set::from_box(states)).collect()
    }

    /// A box round some states of a stretch that may satisfy the condition. `None` if none does.
    fn touches(
        &self,
        condition: &Condition,
        times: Times,
        accuracy: &Accuracy,
        splits: u32,
    ) -> Option<Vec<Interval>> {
        self.sets(times, accuracy).iter().find_map(|set| set.touches(&condition.constraints, splits))
    }
}

/// Keeps [`Stepper`] from being implemented outside this room, which does not export it.
pub trait Sealed {}

/// Holds the states between steps, so that a method which never wraps need not make sets of them. It is a
/// [`FlowSegment`] between a successful attempt and its commit.
pub trait Stepper: FlowSegment + Sealed {
    type Advice<'a>;

    /// Whether the symbols of the set that it is given mean the same in its covers and in the set that it
    /// hands back.
    const KEEPS_SYMBOLS: bool = false;

    /// Takes over states at which `facts` hold. Unless `may_renumber`, a guard's window is open.
    fn load(&mut self, set: Set, facts: &Region, may_renumber: bool) -> Result<(), Empty>;

    /// Encloses one step of positive length from its states, in place of any earlier attempt.
    fn attempt(&mut self, advice: Self::Advice<'_>) -> Result<DwellTime, Failure>;

    /// Moves to the end of the step, which is not the last.
    fn commit(&mut self, dwell: DwellTime) -> Result<(), Empty>;

    /// Hands its states back.
    fn unload(&mut self) -> Result<Set, Empty>;
}

impl DwellTime {
    /// All of a step whose times are its fractions.
    pub(super) fn whole(is_last: bool) -> Self {
        Self { certain: 1.0, end: 1.0, is_last }
    }
}
