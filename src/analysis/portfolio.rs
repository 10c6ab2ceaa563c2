//! Chooses the provers for a model that is not constant-rate, and lets them take turns. Each proves only what
//! is true, so their findings add up. Turns are measured in counted work, so the result depends neither on
//! timing nor on threads.

use super::Settings;
use super::gap::describe_gaps;
use super::threads::pooled;
use crate::control::Control;
use crate::kernel::exact::has_linear_conditions;
use crate::kernel::hybrid::LocationCache;
use crate::model::{Flow, Network, System};
use crate::num::SECOND;
use crate::reach::flowpipe::{self, FlowpipeProver, MonotoneProver};
use crate::reach::linear::{Hybridization, Request};
use crate::reach::paving::{self, PavingProver};
use crate::reach::{FalsifierProver, Method, Outcome, Prover, Strategy, Turn, Verdict};

/// The work of the flowpipe's first turn, if there are properties to prove and if there are none. Most end within it.
const FIRST_TURN: [u64; 2] = [SECOND / 12, 8 * SECOND / 12];
/// A shorter turn is not worth a prover's start.
const SHORTEST_TURN: u64 = SECOND / 50;
/// Once the flowpipe has had this much work, it has no claim to more than the others.
const HEAD_START: u64 = 4 * SECOND;
/// A timeout allows a prover that is only a stand-in this many times its usual work.
const WITH_TIMEOUT: u64 = 8;

/// A prover's work for each unit of the flowpipe's, and its limit: without disturbances, and with them.
type Terms = [(f64, u64); 2];
const PAVING: Terms = [(1.0 / 40.0, 2 * SECOND), (3.0, 15 * SECOND)];
const MONOTONE: Terms = [(1.0 / 40.0, SECOND), (0.4, 2 * SECOND)];
const FALSIFIER: Terms = [(1.0 / 100.0, SECOND / 10), (0.5, 6 * SECOND)];
/// That of the polyhedra: with jumps, which make the flowpipe's work worth more, and without.
const POLYHEDRA: [f64; 2] = [1.0 / 60.0, 0.4];

struct Seat<'a> {
    prover: &'a mut dyn Prover,
    /// Zero if it waits for the first prover to end.
    share: f64,
    outcome: Option<Outcome>,
}

/// Whether forcing a method asks for one of these provers.
pub fn has_method(method: Method) -> bool {
    matches!(method, Method::Partition | Method::Cone | Method::Flowpipe | Method::Paving | Method::Monotone)
}

pub fn verify(system: &System, settings: &Settings, control: &Control) -> Outcome {
    let forced = settings.strategy.method.filter(|&method| has_method(method));
    let methods = match forced {
        Some(method @ (Method::Partition | Method::Cone)) => vec![method],
        None if system.network().all_flows().any(defies_stepping) => vec![Method::Partition, Method::Cone],
        _ => Vec::new(),
    };
    let mut outcomes = Vec::new();
    if !methods.is_empty() && has_linear_conditions(system) {
        let prover = &mut Hybridization::new(system, request(settings, control), Some(methods));
        let found = annotated(
            take_turns(system, vec![Seat { prover, share: 1.0, outcome: None }], u64::MAX, control),
            settings,
        );
        if forced.is_some() || found.incomplete.is_none() || control.stop_reason().is_some() {
            return found;
        }
        outcomes.push(found);
    }
    let alone = forced.filter(|method| !matches!(method, Method::Partition | Method::Cone));
    let mut outcome =
        pooled(settings, || by_enclosures(system, settings, control, alone, outcomes.is_empty(), u64::MAX));
    if settings.strategy != Strategy::default() && alone.is_none() {
        outcome.notes.insert(
            0,
            "the options for constant-rate models were ignored: this one is not linear enough for them"
                .into(),
        );
    }
    outcomes.into_iter().fold(outcome, combined)
}

/// Tries to prove the properties within about `work`, on one thread.
pub fn prove(system: &System, control: &Control, work: u64) -> Outcome {
    by_enclosures(system, &Settings { threads: Some(1), ..Settings::default() }, control, None, false, work)
}

fn request(settings: &Settings, control: &Control) -> Request {
    Request {
        segments: settings.segments,
        tight: settings.tolerance.is_some(),
        strategy: settings.strategy,
        control: control.clone(),
    }
}

/// By the prover that is to work `alone`, or else by all, each with at most `most` work.
fn by_enclosures(
    system: &System,
    settings: &Settings,
    control: &Control,
    alone: Option<Method>,
    with_polyhedra: bool,
    most: u64,
) -> Outcome {
    let (Settings { segments, tolerance, step, .. }, network) = (settings.clone(), system.network());
    let (cache, parallel, is_disturbed) =
        (LocationCache::new(system), settings.threads != Some(1), is_disturbed(network));
    // The flowpipe is the tightest. It has to share only where it may not get to an answer, or not soon.
    let has_properties = !network.properties.is_empty();
    let is_shared = (has_properties || network.horizon.is_none())
        && (is_disturbed || (tolerance.is_none() && step.is_none()));
    let terms = |terms: Terms, method| {
        let is_keen = is_disturbed || alone.is_some();
        let (share, usual) = terms[usize::from(is_keen)];
        let limit = control.work_limit(usual).min(if is_keen && method == Some(Method::Paving) {
            u64::MAX
        } else {
            WITH_TIMEOUT * usual
        });
        (if is_shared || alone.is_some() { share } else { 0.0 }, limit.min(most))
    };
    let [paving, monotone, falsifier] = [
        terms(PAVING, Some(Method::Paving)),
        terms(MONOTONE, Some(Method::Monotone)),
        terms(FALSIFIER, None),
    ];
    let options = flowpipe::Options {
        step,
        tolerance,
        segments,
        parallel,
        is_restarted: is_disturbed && is_shared && alone.is_none(),
        limit: most,
        control: control.clone(),
    };
    let is_wanted = |method| alone.is_none_or(|alone| alone == method);
    let mut flowpipe = is_wanted(Method::Flowpipe).then(|| FlowpipeProver::new(&cache, options.clone()));
    let mut paver = is_wanted(Method::Paving).then(|| {
        PavingProver::new(
            &cache,
            paving::Options {
                segments,
                tight: tolerance.is_some(),
                parallel,
                limit: paving.1,
                control: control.clone(),
            },
        )
    });
    let mut boxes = is_wanted(Method::Monotone)
        .then(|| MonotoneProver::new(&cache, flowpipe::Options { limit: monotone.1, ..options }));
    let mut polyhedra = (with_polyhedra && alone.is_none() && has_linear_conditions(system))
        .then(|| Hybridization::new(system, request(settings, control), None));
    let mut runs = FalsifierProver::new(system, control, falsifier.1);
    let is_early = network.horizon.is_none() && tolerance.is_none() && step.is_none();
    let provers: [(Option<&mut dyn Prover>, f64); 5] = [
        (flowpipe.as_mut().map(|prover| prover as _), 1.0),
        ((most == u64::MAX).then_some(&mut runs as _), falsifier.0),
        (boxes.as_mut().map(|prover| prover as _), monotone.0),
        (paver.as_mut().map(|prover| prover as _), paving.0),
        (
            polyhedra.as_mut().map(|prover| prover as _),
            if is_early { POLYHEDRA[usize::from(network.automata.is_empty())] } else { 0.0 },
        ),
    ];
    let seats = provers
        .into_iter()
        .filter_map(|(prover, share)| Some(Seat { prover: prover?, share, outcome: None }))
        .collect();
    let mut outcome = take_turns(system, seats, FIRST_TURN[usize::from(!has_properties)].min(most), control);
    describe_gaps(system, &mut outcome, &mut runs, tolerance);
    if step.is_some()
        && outcome.account.as_ref().is_some_and(|account| account.bounds.method == Method::Paving)
    {
        outcome.notes.push("--step was ignored: paving chooses its own steps".into());
    }
    outcome
}

/// Whether anything but the initial state and the moment of a jump is left to chance.
fn is_disturbed(network: &Network) -> bool {
    let mut edges = network
        .automata
        .iter()
        .flat_map(|automaton| &automaton.locations)
        .flat_map(|location| &location.edges);
    network
        .all_flows()
        .any(|flow| flow.claim.is_none() && flow.equation().is_none_or(|(_, rate)| rate.has_range()))
        || edges.any(|edge| {
            !edge.free.is_empty() || edge.assignments.iter().any(|assignment| assignment.value.has_range())
        })
}

/// Gives each prover in order a turn, with twice the work each round, until nothing is left to gain.
fn take_turns(system: &System, mut seats: Vec<Seat>, mut total: u64, control: &Control) -> Outcome {
    let properties = system.network().properties.len();
    let mut has_reported = false;
    'rounds: while seats.iter().any(|seat| !seat.prover.is_exhausted()) {
        for index in 0..seats.len() {
            let outcomes = || seats.iter().filter_map(|seat| seat.outcome.as_ref());
            let is_open = |&property: &usize| {
                outcomes().all(|outcome| outcome.findings[property].verdict() == Verdict::Unknown)
            };
            let (open, is_late): (Vec<_>, _) =
                ((0..properties).filter(is_open).collect(), seats[0].prover.is_exhausted());
            let is_covered = outcomes().any(|outcome| outcome.incomplete.is_none());
            // An infinite bound may be the flowpipe's own fault, which matters where the bounds are all the result.
            let is_doubtful = properties == 0
                && is_late
                && seats[0].outcome.as_ref().is_some_and(|first| first.infinities() > 0);
            let is_stopped = control.stop_reason().is_some();
            if (open.is_empty() && is_covered && !is_doubtful) || (is_stopped && (is_late || has_reported)) {
                break 'rounds;
            }
            // The first prover gets to say how far it has come.
            has_reported = is_stopped && index == 0;
            let Seat { prover, share, outcome } = &mut seats[index];
            let share = if is_late || (total > HEAD_START && *share > 0.0) { share.max(1.0) } else { *share };
            let total = (total as f64 * share) as u64;
            if !prover.is_exhausted() && (index == 0 || (total >= SHORTEST_TURN && !is_stopped)) {
                *outcome = prover.run(&Turn { total, open: &open, is_covered, is_late }).or(outcome.take());
            }
        }
        total = total.saturating_mul(2);
    }
    let all = seats.into_iter().filter_map(|seat| seat.outcome);
    all.reduce(combined).unwrap_or_else(|| Outcome::unknown(system, "no method applies".into()))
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

/// The findings of both, with the states of the first unless those of the second are complete and bound more.
fn combined(mut first: Outcome, mut second: Outcome) -> Outcome {
    let decider = |outcome: &Outcome, property: usize| *outcome.account.as_ref()?.properties.get(property)?;
    let mut deciders: Vec<_> = (0..first.findings.len()).map(|property| decider(&first, property)).collect();
    for property in
        first.open().into_iter().filter(|&property| second.findings[property].verdict() != Verdict::Unknown)
    {
        (first.findings[property], deciders[property]) =
            (second.findings[property].clone(), decider(&second, property));
    }
    let is_better = second.incomplete.is_none()
        && (first.incomplete.is_some() || second.infinities() < first.infinities());
    if is_better || (first.locations.is_empty() && first.incomplete.is_some() && !second.locations.is_empty())
    {
        second.incomplete = second.incomplete.and(first.incomplete.clone());
        second.findings = std::mem::take(&mut first.findings);
        std::mem::swap(&mut first, &mut second);
    }
    first.keep_within(&second);
    if first.invariants.is_empty() && second.findings.iter().any(|finding| finding.is_safe()) {
        first.invariants = second.invariants;
        first.invariants.retain(|(place, _)| first.locations.iter().any(|at| at.place == *place));
    }
    first.account.iter_mut().for_each(|account| account.properties.clone_from(&deciders));
    first
}
