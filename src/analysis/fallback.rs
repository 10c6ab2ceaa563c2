//! Chooses between stepping and the polyhedral approximations, for a model whose conditions are
//! linear. Each of them proves only what is true, so their findings add up.
//!
//! Stepping is the tighter, and comes first unless it would have to ignore a flow. It may never end
//! without a horizon, so there the approximations get a short turn whenever its steps have doubled.

use super::Settings;
use crate::control::Control;
use crate::falsify::{Hint, Runs};
use crate::model::{Flow, System};
use crate::reach::linear::{ApproximationRequest, Request, approximate, is_affine};
use crate::reach::{Finding, Method, Outcome, Verdict};
use std::sync::{Arc, OnceLock};

/// The work of an approximation that is forced, or the only way.
const FULL: u64 = 10_000_000_000;

/// Its work once stepping has ended and left a property open, and once it has failed to finish.
const AFTER_STEPPING: [u64; 2] = [200_000_000, 1_000_000_000];

/// The steps before the first turn, if there are properties to prove and if there are none.
const PATIENCE: [u64; 2] = [1 << 12, 1 << 15];

/// The work of a turn for each step so far.
const WORK_PER_STEP: u64 = 8_000;

const BOTH: [Method; 2] = [Method::Cone, Method::Partition];

/// `step` analyses the model by stepping, under the control that it is given.
pub fn verify(
    system: &System,
    settings: &Settings,
    control: &Control,
    step: impl Fn(&Control) -> Outcome,
) -> Outcome {
    let Settings { segments, strategy, tolerance, .. } = *settings;
    let request = Request { segments, tight: tolerance.is_some(), strategy, control: control.clone() };
    let full = if control.has_deadline() { u64::MAX / 64 } else { FULL };
    if let Some(method) = strategy.method.filter(|method| BOTH.contains(method)) {
        return annotated(by_polyhedra(system, &request, &[method], full, 4), settings);
    }
    if system.network().all_flows().any(defies_stepping) {
        let found =
            annotated(by_polyhedra(system, &request, &[Method::Partition, Method::Cone], full, 4), settings);
        let is_final = found.incomplete.is_none() || control.stop_reason().is_some();
        return if is_final { found } else { combined(step(control), found) };
    }

    let early = Arc::new(OnceLock::new());
    let stepped = match system.network().horizon {
        None if tolerance.is_none() && settings.step.is_none() => {
            let (system, request, early) = (system.clone(), request.clone(), early.clone());
            step(&control.with_rival(move |steps| {
                let found = turn(&system, &request, steps);
                found.is_some_and(|found| early.set(found).is_ok())
            }))
        }
        _ => step(control),
    };
    if let Some(found) = early.get() {
        return found.clone();
    }
    let open: Vec<_> =
        (0..stepped.findings.len()).filter(|&i| stepped.findings[i].verdict() == Verdict::Unknown).collect();
    let unbounded = stepped.findings.is_empty() && (stepped.incomplete.is_some() || infinities(&stepped) > 0);
    if open.is_empty() && !unbounded || control.stop_reason().is_some() || !is_affine(system) {
        return stepped;
    }
    let work = match stepped.incomplete {
        None if unbounded => AFTER_STEPPING[0] / 16,
        _ => {
            AFTER_STEPPING[usize::from(stepped.incomplete.is_some())]
                * if control.has_deadline() { 8 } else { 1 }
        }
    };
    combined(
        stepped,
        approximate(system, &request, ApproximationRequest { methods: &BOTH, properties: &open, work }),
    )
}

/// Whether it is a constraint between derivatives and the state, of which stepping makes no use.
fn defies_stepping(flow: &Flow) -> bool {
    flow.equation().is_none() && !flow.constraint.atom().expr.variables().is_empty()
}

/// A turn between steps. Gives an outcome only if that leaves nothing open.
fn turn(system: &System, request: &Request, steps: u64) -> Option<Outcome> {
    if steps < PATIENCE[usize::from(system.network().properties.is_empty())] || !is_affine(system) {
        return None;
    }
    // Work is counted by thread, and this is not the work of the step.
    let work = || by_polyhedra(system, request, &BOTH, steps.saturating_mul(WORK_PER_STEP), 0);
    let found = std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(super::verify::STACK_BYTES);
        thread.spawn_scoped(scope, work).ok()?.join().ok()
    })?;
    let is_open = found.findings.iter().any(|finding| finding.verdict() == Verdict::Unknown);
    (found.incomplete.is_none() && !is_open).then_some(found)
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

/// Says which settings had no effect on an approximation.
fn annotated(mut outcome: Outcome, settings: &Settings) -> Outcome {
    if settings.step.is_some() {
        outcome.notes.push("--step was ignored: this method takes no steps".into());
    }
    if settings.tolerance.is_some() {
        outcome.notes.push(
            "--tolerance made the refinement go on for longer, but this method cannot prove that it is met"
                .into(),
        );
    }
    outcome
}

/// The number of infinite bounds.
fn infinities(outcome: &Outcome) -> usize {
    outcome.bounds().iter().flatten().flat_map(|x| [x.lo(), x.hi()]).filter(|end| end.is_infinite()).count()
}

/// The findings of both, with the states of the one that bounds more.
fn combined(mut stepped: Outcome, mut found: Outcome) -> Outcome {
    let mut provers = Vec::new();
    for (index, (old, new)) in stepped.findings.iter_mut().zip(&mut found.findings).enumerate() {
        if old.verdict() == Verdict::Unknown && new.verdict() != Verdict::Unknown {
            old.clone_from(new);
            provers.extend(found.account.as_ref().and_then(|account| account.properties[index]));
        }
    }
    if found.incomplete.is_none()
        && (stepped.incomplete.is_some() || infinities(&found) < infinities(&stepped))
    {
        return Outcome { findings: stepped.findings, ..found };
    }
    provers.dedup();
    stepped.notes.extend(provers.iter().map(|prover| format!("{prover} proved what stepping could not")));
    let known = |place: &Vec<usize>| found.invariants.iter().find(|(other, _)| other == place).cloned();
    if !provers.is_empty() {
        stepped.invariants = stepped.locations.iter().filter_map(|at| known(&at.place)).collect();
    }
    stepped
}
