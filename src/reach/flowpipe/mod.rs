//! The flowpipe engine: follows the initial set forward in time, and refines it where that matters.

mod cells;
mod decide;
mod monotone;
mod search;
mod tighten;

pub use cells::Options;

pub use monotone::MonotoneProver;

use super::prover::with_states;
use super::{Finding, Method, Outcome, Prover, Turn, explain};
use crate::kernel::hybrid::{Incomplete, InitialCover, LocationCache};
use crate::model::TooManyCases;
use cells::Refinement;
use decide::Falsifier;

pub struct FlowpipeProver<'a> {
    cache: &'a LocationCache<'a>,
    /// `None` once it has given its outcome.
    state: Option<Result<Analysis<'a>, TooManyCases>>,
    /// The number of violations that it has told of.
    reported: usize,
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
        Self { cache, state: Some(InitialCover::new(cache).map(start)), reported: 0 }
    }
}

impl Prover for FlowpipeProver<'_> {
    fn run(&mut self, turn: &Turn) -> Option<Outcome> {
        if let Some(Ok(Analysis { cells, falsifier, .. })) = &mut self.state {
            let properties = 0..self.cache.system.network().properties.len();
            properties
                .filter(|property| !turn.open.contains(property))
                .for_each(|property| cells.disregard(property));
            if !falsifier.decide(cells, turn.total) {
                // The others need not go on with what is violated.
                let mut outcome = Outcome::unknown(self.cache.system, explain::UNFINISHED.into());
                falsifier.traces.iter().for_each(|(&property, trace)| {
                    outcome.findings[property] = Finding::Unsafe(trace.clone())
                });
                return (std::mem::replace(&mut self.reported, falsifier.traces.len()) < self.reported)
                    .then_some(outcome);
            }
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
            None if cells.options.limit < u64::MAX => {}
            None => tighten::polish(&mut cells),
        }
        let (is_exhausted, properties) = (!cells.may_go_on(), 0..system.network().properties.len());
        // The smallest cells say most about where a bad set is touched.
        cells.all.sort_by_key(|cell| std::cmp::Reverse(cell.depth()));
        let explored: Vec<_> = cells.all.into_iter().map(|cell| cell.found.explored).collect();
        let proofs: Vec<_> = properties.map(|property| cover.conclude(explored.iter(), property)).collect();
        let all = cover.gather(explored);
        outcome.incomplete = all.incomplete.as_ref().map(|why| match why {
            Incomplete::Work(_) if cells.decided.len() == proofs.len() && !proofs.is_empty() => {
                format!(
                    "the search was cut short, since every property is {}",
                    if traces.len() == proofs.len() { "violated" } else { "decided" }
                )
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
        with_states(outcome, Method::Flowpipe, all, system.dimension(), cells.options.step)
    }
}
