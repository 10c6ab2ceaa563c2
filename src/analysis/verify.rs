//! Decides a model's properties and bounds its reachable states.

use super::decide::decide;
use super::pieces::Refinement;
use super::tighten::{meet, polish};
use super::{Settings, exactness, fallback, independent};
use crate::control::Control;
use crate::falsify::Runs;
use crate::kernel::exact;
use crate::kernel::hybrid::{
    Incomplete, InitialCell, LocationCache, PossibleViolation, ReachSummary, finish_segments, rounded,
};
use crate::model::System;
use crate::reach::{Finding, Method, Outcome, Reached, Segment, Strategy, linear};

/// Expressions are walked recursively, to the depth that the readers allow.
pub(super) const STACK_BYTES: usize = 64 << 20;

/// The most cells of a time grid, times the numbers that a segment has.
const MAX_GRID_NUMBERS: f64 = 4e6;

pub fn verify(system: &System, settings: &Settings) -> Outcome {
    let control = settings.control.with_timeout(settings.timeout);
    let step = coarsened(system, settings);
    let used = Settings { step: step.or(settings.step), ..settings.clone() };
    let mut outcome =
        independent::verify(system, &used, &control, whole).unwrap_or_else(|| whole(system, &used, &control));
    exactness::narrow(system, &mut outcome);
    if let Some((step, wanted)) = step.zip(settings.step) {
        outcome.notes.push(format!(
            "a step of {wanted:e} would give too many segments, so a step of {} was used",
            rounded(step)
        ));
    }
    outcome
}

/// A longer step, if the one that is asked for would cut the horizon into too many cells.
fn coarsened(system: &System, settings: &Settings) -> Option<f64> {
    let (step, horizon) = (settings.step?, system.network().horizon.as_ref()?.over(&[]).ok()?.mid());
    let least = horizon * (system.dimension() + 2) as f64 / MAX_GRID_NUMBERS;
    let decade = 10f64.powf(least.log10().floor());
    let round =
        [1.0, 2.0, 5.0, 10.0].map(|k| k * decade).into_iter().find(|round| *round >= least * (1.0 - 1e-9));
    round.filter(|_| step < least * (1.0 - 1e-9) && !exact::is_linear(system))
}

fn whole(system: &System, settings: &Settings, control: &Control) -> Outcome {
    let control = control.clone();
    let is_forced = matches!(settings.strategy.method, Some(Method::Partition | Method::Cone));
    if !is_forced && exact::is_linear(system) {
        let Settings { segments, strategy, tolerance, .. } = *settings;
        return linear::explore(
            system,
            &linear::Request { segments, tight: tolerance.is_some(), strategy, control },
        );
    }
    let step = |control: &Control| pooled(settings, || verify_nonlinear(system, settings, control));
    if exact::has_linear_conditions(system) {
        fallback::verify(system, settings, &control, step)
    } else {
        step(&control)
    }
}

/// Does the work with as many threads as the settings ask for.
pub(super) fn pooled<T: Send>(settings: &Settings, work: impl FnOnce() -> T + Send) -> T {
    let threads =
        rayon::ThreadPoolBuilder::new().num_threads(settings.threads.unwrap_or(0)).stack_size(STACK_BYTES);
    let pool = (settings.threads != Some(1)).then(|| threads.build().ok()).flatten();
    match pool {
        Some(pool) => pool.install(work),
        None => work(),
    }
}

fn verify_nonlinear(system: &System, settings: &Settings, control: &Control) -> Outcome {
    let (cache, properties) = (LocationCache::new(system), system.network().properties.len());
    let starts = match InitialCell::all(&cache) {
        Ok(starts) => starts,
        Err(error) => {
            let findings = vec![Finding::Unknown(error.to_string()); properties];
            return Outcome { incomplete: Some(error.to_string()), findings, ..Outcome::default() };
        }
    };
    let (mut pieces, mut runs) = (Refinement::new(&cache, settings, control), Runs::new(system, control));
    let mut traces = decide(&mut pieces, &mut runs, starts);
    control.dismiss_rival();
    let mut outcome = Outcome::default();
    if settings.strategy != Strategy::default() {
        outcome.notes.push(
            "the options for linear models were ignored: this one is not linear enough for them".into(),
        );
    }
    match settings.tolerance.filter(|_| pieces.is_complete()) {
        Some(tolerance) => {
            let (inner, shortfall) = meet(&mut pieces, &mut runs, tolerance);
            (outcome.attained, outcome.attained_at_horizon) = (inner.anywhere, inner.at_horizon);
            outcome.notes.extend(shortfall);
        }
        None => polish(&mut pieces),
    }

    let exhausted = !pieces.may_go_on();
    let mut all = ReachSummary::default();
    // The smallest pieces say most about where a bad set is touched.
    pieces.all.sort_by_key(|piece| std::cmp::Reverse(piece.depth()));
    pieces.all.into_iter().for_each(|piece| all.absorb(piece.summary));
    outcome.incomplete = all.incomplete.as_ref().map(|incomplete| match incomplete {
        Incomplete::Work(_) if traces.len() == properties && properties > 0 => {
            "the search was cut short, since every property is violated".into()
        }
        _ => incomplete.describe(system),
    });
    let mut finding =
        |property| match (traces.remove(&property), all.touches.get(&property), &outcome.incomplete) {
            (Some(trace), ..) => Finding::Unsafe(trace),
            (_, Some(touch), _) => Finding::Unknown(explain(system, &mut runs, property, touch, exhausted)),
            (.., Some(reason)) => Finding::Unknown(reason.clone()),
            _ => Finding::Safe,
        };
    outcome.findings = (0..properties).map(&mut finding).collect();
    with_states(outcome, all, system.dimension(), settings)
}

/// Where a property could not be proved, by what margin it seems to hold, and what would help.
fn explain(
    system: &System,
    runs: &mut Runs,
    property: usize,
    touch: &PossibleViolation,
    exhausted: bool,
) -> String {
    let approach = runs.closest(property);
    let margin = match &approach {
        Some(near) if near.distance > 0.0 => {
            format!(
                "the closest simulated run misses it by {} in {} at time {}",
                rounded(near.distance),
                system.name(&near.place),
                rounded(near.time)
            )
        }
        Some(near) => {
            format!("a simulated run reaches it at time {}, but could not be proved to", rounded(near.time))
        }
        None => "no simulated run came near it".into(),
    };
    let size = touch.states[..system.dimension()].iter().map(|side| side.mid().abs()).fold(0.0, f64::max);
    let advice = match () {
        _ if approach.is_some_and(|near| near.distance <= 1e-6 * size) => {
            "the property holds or fails with almost no margin, so move its limit a little"
        }
        _ if exhausted => "a longer --timeout lets the refinement go on",
        _ if !touch.states[system.dimension()].is_bounded() => {
            "the proof for all time is too coarse here, so try a --horizon, or an invariant that bounds the states"
        }
        _ => "try a wider margin in the property, or narrower disturbances and choices",
    };
    format!("{}; {margin}; {advice}", touch.describe(system, property))
}

/// Adds the reached states to an outcome.
fn with_states(mut outcome: Outcome, summary: ReachSummary, time: usize, settings: &Settings) -> Outcome {
    outcome.at_horizon =
        summary.at_horizon.filter(|_| outcome.incomplete.is_none()).map(|states| states[..time].to_vec());
    if let Some(step) = settings.step.filter(|_| summary.subdivided) {
        outcome.notes.push(format!("a step of {step} is too long to validate, so it was subdivided inside"));
    }
    if let Some(step) = settings.step.filter(|step| summary.coarsest > *step) {
        outcome.notes.push(format!(
            "a step of {step:e} would give too many segments, so steps of up to {} were used",
            rounded(summary.coarsest)
        ));
    }
    for (location, (place, seen)) in summary.places.into_iter().enumerate() {
        for mut slice in finish_segments(seen.slices, &seen.bounds, settings.step) {
            let when = slice.states.remove(time);
            outcome.segments.push(Segment { location, time: when, bounds: slice.states, faces: slice.faces });
        }
        outcome.locations.push(Reached { place, engine: seen.engine, bounds: seen.bounds[..time].to_vec() });
    }
    outcome
}
