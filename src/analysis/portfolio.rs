//! Chooses the provers for a model that is not constant-rate, and lets them take turns. Each proves only what
//! is true, so their findings add up. Turns are measured in counted work, so the result depends neither on
//! timing nor on threads.

use super::Settings;
use super::threads::pooled;
use crate::control::Control;
use crate::kernel::exact::has_linear_conditions;
use crate::kernel::hybrid::LocationCache;
use crate::model::{Flow, System};
use crate::num::SECOND;
use crate::reach::flowpipe::{FlowpipeProver, Options};
use crate::reach::linear::{Hybridization, Request};
use crate::reach::{Method, Outcome, Prover, Strategy, Verdict};

/// The work of the first turn, if there are properties to prove and if there are none. Most flowpipes end within it.
const FIRST_TURN: [u64; 2] = [SECOND / 12, 8 * SECOND / 12];

pub fn verify(system: &System, settings: &Settings, control: &Control) -> Outcome {
    let (Settings { segments, strategy, tolerance, step, .. }, network) =
        (settings.clone(), system.network());
    let request = Request { segments, tight: tolerance.is_some(), strategy, control: control.clone() };
    let polyhedra =
        |alone| has_linear_conditions(system).then(|| Hybridization::new(system, request.clone(), alone));
    let stepped = |polyhedra: Option<Hybridization>| {
        let options = Options {
            step,
            tolerance,
            segments,
            parallel: settings.threads != Some(1),
            control: control.clone(),
        };
        // The flowpipe is the tighter. It has to share only where it may never end, and nothing asks for its steps.
        let is_shared =
            polyhedra.is_some() && network.horizon.is_none() && tolerance.is_none() && step.is_none();
        let (cache, first) = (
            LocationCache::new(system),
            if is_shared { FIRST_TURN[usize::from(network.properties.is_empty())] } else { u64::MAX },
        );
        let mut outcome = pooled(settings, || {
            let mut provers: Vec<Box<dyn Prover>> = vec![Box::new(FlowpipeProver::new(&cache, options))];
            provers.extend(polyhedra.map(|prover| Box::new(prover) as _));
            take_turns(provers, first, control)
        });
        if strategy != Strategy::default() && outcome.account.is_none() {
            outcome.notes.insert(
                0,
                "the options for constant-rate models were ignored: this one is not linear enough for them"
                    .into(),
            );
        }
        outcome
    };
    let forced = strategy
        .method
        .filter(|method| matches!(method, Method::Cone | Method::Partition))
        .map(|method| vec![method]);
    let alone = forced
        .clone()
        .or(network.all_flows().any(defies_stepping).then(|| vec![Method::Partition, Method::Cone]));
    let Some(prover) = alone.and_then(|methods| polyhedra(Some(methods))) else {
        return stepped(polyhedra(None));
    };
    let found = annotated(take_turns(vec![Box::new(prover)], u64::MAX, control), settings);
    if forced.is_some() || found.incomplete.is_none() || control.stop_reason().is_some() {
        found
    } else {
        combined(stepped(None), found)
    }
}

/// Gives each prover in order a turn, with twice the work each round, until nothing is left to gain.
fn take_turns(mut provers: Vec<Box<dyn Prover + '_>>, mut total: u64, control: &Control) -> Outcome {
    let mut known: Option<Outcome> = None;
    while !provers.is_empty() {
        for prover in &mut provers {
            known = match (prover.run(known.as_ref(), total), known) {
                (Some(found), Some(known)) => Some(combined(known, found)),
                (found, known) => found.or(known),
            };
            if let Some(known) = known.take_if(|known| known.is_final() || control.stop_reason().is_some()) {
                return known;
            }
        }
        provers.retain(|prover| !prover.is_exhausted());
        total = total.saturating_mul(2);
    }
    known.unwrap_or_else(|| Outcome { incomplete: Some("no method applies".into()), ..Outcome::default() })
}

/// Whether it is a constraint between derivatives and the state, of which stepping makes no use.
fn defies_stepping(flow: &Flow) -> bool {
    flow.equation().is_none() && !flow.constraint.atom().expr.variables().is_empty()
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
        && (stepped.incomplete.is_some() || found.infinities() < stepped.infinities())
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
