//! The flowpipe engine: follows the initial set forward in time, and refines it where that matters.

mod cells;
mod decide;
mod explain;
mod search;
mod tighten;

pub use cells::{Options, Refinement};
pub use decide::prove;

use super::{Finding, Outcome, Prover, Reached, Segment};
use crate::kernel::hybrid::{Incomplete, InitialCover, LocationCache, ReachSummary, finish_segments};
use crate::model::TooManyCases;
use crate::num::decimal::brief;
use decide::Falsifier;

pub struct FlowpipeProver<'a> {
    cache: &'a LocationCache<'a>,
    /// `None` once it has given its outcome.
    state: Option<Result<Analysis<'a>, TooManyCases>>,
}

struct Analysis<'a> {
    cover: InitialCover,
    cells: Refinement<'a>,
    falsifier: Falsifier<'a>,
}

impl<'a> FlowpipeProver<'a> {
    pub fn new(cache: &'a LocationCache<'a>, options: Options) -> Self {
        let start = |cover| {
            let mut cells = Refinement::new(cache, options);
            Analysis { falsifier: Falsifier::start(&mut cells, &cover), cover, cells }
        };
        Self { cache, state: Some(InitialCover::new(cache).map(start)) }
    }
}

impl Prover for FlowpipeProver<'_> {
    fn run(&mut self, known: Option<&Outcome>, total: u64) -> Option<Outcome> {
        // It has had its turn before another covered every run, so it may never end.
        if known.is_some_and(|known| known.incomplete.is_none() && known.open().is_empty()) {
            self.state = None;
        }
        if let Some(Ok(Analysis { cells, falsifier, .. })) = &mut self.state
            && !falsifier.decide(cells, total)
        {
            return None;
        }
        Some(
            self.state.take()?.map_or_else(
                |cases| Outcome::unknown(self.cache.system, cases.to_string()),
                Analysis::conclude,
            ),
        )
    }

    fn is_exhausted(&self) -> bool {
        self.state.is_none()
    }
}

impl Analysis<'_> {
    /// Tightens the bounds, and words the findings.
    fn conclude(self) -> Outcome {
        let Self { cover, mut cells, falsifier: Falsifier { mut runs, mut traces, .. } } = self;
        let (system, mut outcome) = (cells.cache.system, Outcome::default());
        match cells.options.tolerance.filter(|_| cells.is_complete()) {
            Some(tolerance) => {
                let (inner, shortfall) = tighten::meet(&mut cells, &mut runs, tolerance);
                (outcome.attained, outcome.attained_at_horizon) = (inner.anywhere, inner.at_horizon);
                outcome.notes.extend(shortfall);
            }
            None => tighten::polish(&mut cells),
        }
        let (is_exhausted, properties) = (!cells.may_go_on(), 0..system.network().properties.len());
        // The smallest cells say most about where a bad set is touched.
        cells.all.sort_by_key(|cell| std::cmp::Reverse(cell.depth()));
        let explored: Vec<_> = cells.all.into_iter().map(|cell| cell.found.explored).collect();
        let proofs: Vec<_> = properties.map(|property| cover.conclude(explored.iter(), property)).collect();
        let all = cover.gather(explored);
        outcome.incomplete = all.incomplete.as_ref().map(|why| match why {
            Incomplete::Work(_) if traces.len() == proofs.len() && !proofs.is_empty() => {
                "the search was cut short, since every property is violated".into()
            }
            _ => explain::incomplete(system, why),
        });
        for (property, proof) in proofs.into_iter().enumerate() {
            outcome.findings.push(match (traces.remove(&property), proof, all.touches.get(&property)) {
                (Some(trace), ..) => Finding::Unsafe(trace),
                (_, Some(proof), _) => Finding::Safe(proof.into()),
                (.., Some(touch)) => {
                    Finding::Unknown(explain::touch(system, &mut runs, property, touch, is_exhausted))
                }
                _ => Finding::Unknown(
                    outcome
                        .incomplete
                        .clone()
                        .unwrap_or_else(|| explain::incomplete(system, &Incomplete::Dropped)),
                ),
            });
        }
        with_states(outcome, all, system.dimension(), cells.options.step)
    }
}

/// Adds the reached states to an outcome.
fn with_states(mut outcome: Outcome, summary: ReachSummary, time: usize, step: Option<f64>) -> Outcome {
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
