//! The search for violating runs as a prover of its own, so that it need not wait for any enclosure.

use super::{Finding, Outcome, Prover, Turn, explain};
use crate::control::Control;
use crate::falsify::{Approach, Hint, Runs};
use crate::model::System;
use crate::num::Meter;

pub struct FalsifierProver<'a> {
    pub runs: Runs<'a>,
    /// For each property, the simulated state that has come nearest to violating it.
    pub closest: Vec<Option<Approach>>,
    outcome: Outcome,
    effort: u32,
    spent: u64,
    limit: u64,
}

impl<'a> FalsifierProver<'a> {
    pub fn new(system: &'a System, control: &Control, limit: u64) -> Self {
        let (runs, outcome) =
            (Runs::new(system, control), Outcome::unknown(system, explain::UNFINISHED.into()));
        Self { runs, closest: vec![None; outcome.findings.len()], outcome, effort: 1, spent: 0, limit }
    }
}

impl Prover for FalsifierProver<'_> {
    fn run(&mut self, turn: &Turn) -> Option<Outcome> {
        let (before, mut open) = (self.outcome.open().len(), turn.open.to_vec());
        while !open.is_empty()
            && !self.is_exhausted()
            && self.spent.max(Runs::work_of(self.effort)) <= turn.total
        {
            let meter = Meter::start();
            open.retain(|&property| {
                let trace = self.runs.violate(property, Hint::default(), self.effort);
                if trace.is_none() {
                    self.closest[property] = self.runs.closest(property).or(self.closest[property].take());
                }
                trace.map(|trace| self.outcome.findings[property] = Finding::Unsafe(trace)).is_none()
            });
            (self.effort, self.spent) = (self.effort + 1, self.spent + meter.read());
        }
        if open.is_empty() {
            self.limit = 0;
        }
        (self.outcome.open().len() < before).then(|| self.outcome.clone())
    }

    fn is_exhausted(&self) -> bool {
        self.spent.max(Runs::work_of(self.effort)) > self.limit
    }
}
