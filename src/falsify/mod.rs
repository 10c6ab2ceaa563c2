//! Single runs: found by simulation, and then proved to exist.
//!
//! A simulator in plain floats follows a vector of choices, and a search tunes the choices. Neither
//! is trusted. The best run becomes a plan, which [`prove`] follows with the interval engine on a
//! thin set. What it does not prove is not reported as a witness.

mod attain;
mod choices;
mod dwell;
mod lookahead;
mod sample;
mod search;
mod steer;
mod stepper;
#[cfg(test)]
mod tests;
mod violate;
mod walk;

pub use attain::{Extreme, Inner};
pub use dwell::Ending;
pub use sample::{Leg, Sample};
pub use violate::{Approach, Hint};

use crate::control::Control;
use crate::heuristics::witness_advice;
use crate::kernel::witness::{Attained, Origin, Plan, World, violates_throughout};
use crate::model::{System, VarId};
use crate::num::Interval;
use search::Search;
use std::collections::BTreeMap;
use std::sync::Arc;

/// The searches for runs of one model. They work on the calling thread, and are deterministic.
pub struct Runs<'a> {
    world: World<'a>,
    origins: Vec<Arc<Origin>>,
    span: Option<f64>,
    /// That of the last run that was proved to violate a property.
    witness: Option<Plan>,
    inner: Inner,
    extremes: Option<Search<attain::Extremes>>,
    /// By property, and by the bits of the time that the runs last.
    violations: BTreeMap<(usize, u64), Search<violate::Violation>>,
}

impl<'a> Runs<'a> {
    pub fn new(system: &'a System, control: &Control) -> Self {
        let (world, none) =
            (World::new(system, control, witness_advice), vec![Attained::NONE; system.dimension()]);
        Self {
            origins: world.origins(|_| vec![Vec::new()]),
            world,
            span: None,
            witness: None,
            inner: Inner { anywhere: none.clone(), at_horizon: none },
            extremes: None,
            violations: BTreeMap::new(),
        }
    }

    /// Whether the last violating run that was found goes through for all values in `ranges` that some
    /// initial state of `whole` has. `whole` differs from the model that was searched in its initial states only.
    pub fn violates_throughout(&self, whole: &System, property: usize, ranges: &[(VarId, Interval)]) -> bool {
        let world = World::new(whole, &self.world.control, witness_advice);
        self.witness.as_ref().is_some_and(|plan| violates_throughout(world, plan, property, ranges))
    }
}

fn budget(least: u64, effort: u32) -> u64 {
    least << (2 * effort.min(12))
}
