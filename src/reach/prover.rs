//! What the engines have in common, and the only ways to a verdict of `safe`.

use super::{Account, Approach, Method, Outcome, Reached, Segment, Verdict, linear};
use crate::kernel::hybrid::{self, ReachSummary, finish_segments};
use crate::kernel::invariant;
use crate::model::Direction;
use crate::num::decimal::brief;

/// Stands for a proof that a property holds. Only an engine's own token converts to it.
#[derive(Clone, Debug, PartialEq)]
pub struct Proof(());

impl From<hybrid::Proved> for Proof {
    fn from(_: hybrid::Proved) -> Self {
        Self(())
    }
}

impl From<invariant::Proved> for Proof {
    fn from(_: invariant::Proved) -> Self {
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

/// What a prover is told at its turn.
pub struct Turn<'a> {
    /// The counted work that it may have had in all by the end of the turn.
    pub total: u64,
    /// The properties that no prover has decided.
    pub open: &'a [usize],
    /// Whether some prover has bounded every reachable state.
    pub is_covered: bool,
    /// Whether the first prover of the portfolio has ended.
    pub is_late: bool,
}

/// An engine that works in turns.
pub trait Prover {
    /// Returns an outcome when it has a new one, which replaces those that it has returned before.
    fn run(&mut self, turn: &Turn) -> Option<Outcome>;

    /// Whether more turns would be of no use.
    fn is_exhausted(&self) -> bool;
}

/// Adds the reached states to an outcome, and names the method that has found them and its proofs.
pub(super) fn with_states(
    mut outcome: Outcome,
    method: Method,
    summary: ReachSummary,
    time: usize,
    step: Option<f64>,
) -> Outcome {
    let approach = Approach::plain(method, Direction::Forward);
    let properties = outcome
        .findings
        .iter()
        .map(|finding| (finding.verdict() != Verdict::Unknown).then_some(approach))
        .collect();
    outcome.account = Some(Account { exact: false, bounds: approach, properties });
    outcome.at_horizon =
        summary.at_horizon.filter(|_| outcome.incomplete.is_none()).map(|states| states[..time].to_vec());
    if let Some(step) = step.filter(|_| summary.estimates.subdivided) {
        outcome.notes.push(format!("a step of {step} is too long to validate, so it was subdivided inside"));
    }
    if let Some(step) = step.filter(|step| summary.coarsest > *step) {
        outcome.notes.push(format!(
            "a step of {step:e} would give too many segments, so steps of up to {} were used",
            brief(summary.coarsest)
        ));
    }
    for (location, (place, seen)) in summary.places.into_iter().enumerate() {
        for mut slice in finish_segments(seen.slices, &seen.bounds, step) {
            let when = slice.states.remove(time);
            outcome.segments.push(Segment { location, time: when, bounds: slice.states, faces: slice.faces });
        }
        outcome.locations.push(Reached { place, engine: seen.engine, bounds: seen.bounds[..time].to_vec() });
    }
    outcome
}
