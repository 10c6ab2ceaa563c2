//! The polyhedral approximations as a prover.

use super::super::explore::Request;
use super::field::is_affine;
use super::schedule::{ApproximationRequest, approximate};
use crate::falsify::{Hint, Runs};
use crate::model::System;
use crate::num::SECOND;
use crate::reach::{Finding, Method, Outcome, Prover, Turn, Verdict};

/// The work of an approximation that is forced, or the only way.
const FULL: u64 = 10 * SECOND;
/// Its work once another prover has ended and left a property open, and once that has failed to finish.
const AFTER_OTHERS: [u64; 2] = [SECOND / 5, SECOND];
/// A timeout allows this many times as much. A bound that is merely infinite is worth this part of it.
const WITH_TIMEOUT: u64 = 8;
const FOR_BOUNDS: u64 = 16;
/// The greatest effort of a search for a violation.
const LAST_EFFORT: u32 = 4;
const BOTH: [Method; 2] = [Method::Cone, Method::Partition];

pub struct Hybridization<'a> {
    system: &'a System,
    request: Request,
    /// The methods to use with all their work in the first turn, if it is not to wait for other provers.
    alone: Option<Vec<Method>>,
    is_exhausted: bool,
}

impl<'a> Hybridization<'a> {
    pub fn new(system: &'a System, request: Request, alone: Option<Vec<Method>>) -> Self {
        Self { system, request, alone, is_exhausted: false }
    }
}

impl Prover for Hybridization<'_> {
    fn run(&mut self, turn: &Turn) -> Option<Outcome> {
        let Self { system, ref request, .. } = *self;
        self.is_exhausted = true;
        if let Some(methods) = &self.alone {
            return Some(by_polyhedra(
                system,
                request,
                methods,
                request.control.work_limit(FULL),
                LAST_EFFORT,
            ));
        }
        let is_wanted = !turn.open.is_empty() || system.network().properties.is_empty();
        (is_wanted && is_affine(system)).then_some(())?;
        if !turn.is_late {
            // It starts afresh each turn, and only a whole answer saves the others their work.
            let found = by_polyhedra(system, request, &BOTH, turn.total, 0);
            self.is_exhausted = found.incomplete.is_none() && found.open().is_empty();
            return self.is_exhausted.then_some(found);
        }
        let work = match AFTER_OTHERS[usize::from(!turn.is_covered)] {
            work if turn.is_covered && turn.open.is_empty() => work / FOR_BOUNDS,
            work => request.control.work_limit(work).min(WITH_TIMEOUT * work),
        };
        Some(approximate(
            system,
            request,
            ApproximationRequest { methods: &BOTH, properties: turn.open, work },
        ))
    }

    fn is_exhausted(&self) -> bool {
        self.is_exhausted
    }
}

/// Approximates, and looks for runs that violate what that does not prove, up to an `effort`.
fn by_polyhedra(system: &System, request: &Request, methods: &[Method], work: u64, effort: u32) -> Outcome {
    let mut runs = Runs::new(system, &request.control);
    let mut violation =
        |property, effort| runs.violate(property, Hint::default(), effort).map(Finding::Unsafe);
    let mut violations: Vec<_> = (0..system.network().properties.len()).map(|i| violation(i, 0)).collect();
    let mut outcome = Outcome::default();
    // A violation that is hard to find should not have to wait for all of the refinement.
    for (work, efforts) in [(work.min(FULL / 4), 1..=effort.min(3)), (work, 4..=effort)] {
        let properties: Vec<_> = (0..violations.len()).filter(|&i| violations[i].is_none()).collect();
        outcome =
            approximate(system, request, ApproximationRequest { methods, properties: &properties, work });
        let mut open = properties;
        open.retain(|&i| outcome.findings[i].verdict() == Verdict::Unknown);
        for effort in efforts {
            open.retain(|&i| violation(i, effort).map(|found| violations[i] = Some(found)).is_none());
        }
        if open.is_empty() && outcome.incomplete.is_none()
            || effort == 0
            || request.control.stop_reason().is_some()
        {
            break;
        }
    }
    for (finding, violation) in outcome.findings.iter_mut().zip(violations) {
        violation.into_iter().for_each(|violation| *finding = violation);
    }
    outcome
}
