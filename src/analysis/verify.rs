//! Decides a model's properties and bounds its reachable states.

use super::{Settings, exactness, independent, portfolio};
use crate::control::Control;
use crate::kernel::exact;
use crate::model::System;
use crate::num::decimal::brief;
use crate::reach::{Outcome, linear};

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
            brief(step)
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
    let is_forced = settings.strategy.method.is_some_and(portfolio::has_method);
    if !is_forced && exact::is_linear(system) {
        let Settings { segments, strategy, tolerance, .. } = *settings;
        return linear::explore(
            system,
            &linear::Request { segments, tight: tolerance.is_some(), strategy, control },
        );
    }
    portfolio::verify(system, settings, &control)
}
