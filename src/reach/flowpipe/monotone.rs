//! Bounds by boxes alone, each face of which moves at the worst rate on it (Müller's theorem). For a cooperative flow, such
//! as that of rooms or tanks, that is exact as the steps shrink, whatever the size of the set or of the disturbances.

use super::cells::{Options, Refinement};
use crate::heuristics::FlowDriver;
use crate::kernel::hybrid::{Incomplete, InitialCover, LocationCache};
use crate::reach::prover::with_states;
use crate::reach::{Finding, Method, Outcome, Prover, Turn, explain};

/// Each level takes steps a quarter as long. This many are tried.
const LEVELS: u32 = 3;

pub struct MonotoneProver<'a> {
    cells: Refinement<'a>,
    level: u32,
    /// The work so far, and that of the latest search if it was cut short.
    spent: u64,
    cut_at: u64,
    /// Whether its best outcome is complete, and how many properties that proves.
    best: Option<(bool, usize)>,
}

impl<'a> MonotoneProver<'a> {
    pub fn new(cache: &'a LocationCache<'a>, options: Options) -> Self {
        Self { cells: Refinement::new(cache, options), level: 0, spent: 0, cut_at: 0, best: None }
    }

    /// `None` if it needs more `work`.
    fn attempt(&mut self, work: u64) -> Option<Outcome> {
        let (cells, system) = (&self.cells, self.cells.cache.system);
        let cover = match InitialCover::new(cells.cache) {
            Ok(cover) => cover,
            Err(cases) => return Some(Outcome::unknown(system, cases.to_string())),
        };
        let (driver, before, mut all) =
            (FlowDriver { level: self.level, give_up: None, boxes: true }, self.spent, Vec::new());
        for cell in cover.cells() {
            let found = cells
                .search(cell, driver, work.saturating_sub(self.spent - before), cells.options.segments)
                .run_to_end();
            self.spent += found.work;
            if matches!(found.explored.incomplete, Some(Incomplete::Work(_)))
                && self.spent < cells.limit
                && found.explored.touches.is_empty()
                && cells.options.control.stop_reason().is_none()
            {
                return None;
            }
            all.push(found.explored);
        }
        let proofs: Vec<_> = (0..system.network().properties.len())
            .map(|property| cover.conclude(all.iter(), property))
            .collect();
        let summary = cover.gather(all);
        let incomplete = summary.incomplete.as_ref().map(|why| explain::incomplete(system, why));
        let findings = proofs.into_iter().enumerate().map(|(property, proof)| {
            proof.map_or_else(
                || explain::unproved(system, &summary, property, "boxes are too coarse here"),
                |proof| Finding::Safe(proof.into()),
            )
        });
        let outcome = Outcome { findings: findings.collect(), incomplete, ..Outcome::default() };
        Some(with_states(outcome, Method::Monotone, summary, system.dimension(), cells.options.step))
    }
}

impl Prover for MonotoneProver<'_> {
    fn run(&mut self, turn: &Turn) -> Option<Outcome> {
        let (mut last, properties) = (None, 0..self.cells.cache.system.network().properties.len());
        while !self.is_exhausted() {
            let work = turn.total.min(self.cells.limit).saturating_sub(self.spent);
            if work <= 2 * self.cut_at && turn.total < self.cells.limit {
                break;
            }
            let Some(outcome) = self.attempt(work) else {
                self.cut_at = work;
                continue;
            };
            let is_done = properties
                .clone()
                .all(|property| outcome.findings[property].is_safe() || !turn.open.contains(&property));
            self.level = if is_done { LEVELS } else { self.level + 1 };
            // A level that has proved less than the one before is of no use.
            let score = (
                outcome.incomplete.is_none(),
                outcome.findings.iter().filter(|finding| finding.is_safe()).count(),
            );
            if Some(score) >= self.best {
                (self.best, last) = (Some(score), Some(outcome));
            }
        }
        last
    }

    fn is_exhausted(&self) -> bool {
        self.level >= LEVELS || self.spent >= self.cells.limit
    }
}
