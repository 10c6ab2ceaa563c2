//! How far what is proved lies from what runs are seen to do.

use crate::falsify::Extreme;
use crate::kernel::witness::Attained;
use crate::model::{Expr, Printer, Region, System};
use crate::num::Interval;
use crate::num::decimal::brief;
use crate::reach::{FalsifierProver, Finding, Outcome};

/// The effort of the search for inner bounds beside an enclosure that cannot refine itself towards them.
const EFFORT: u32 = 2;

/// Adds to each unknown finding the best bound that is proved and the worst run that is found. With a tolerance, adds
/// inner bounds if the outcome has none.
pub fn describe_gaps(
    system: &System,
    outcome: &mut Outcome,
    runs: &mut FalsifierProver,
    tolerance: Option<f64>,
) {
    if outcome.incomplete.is_some() {
        return;
    }
    for property in outcome.open() {
        let gap =
            runs.closest[property].as_ref().and_then(|near| gap(system, outcome, property, &near.state));
        if let (Finding::Unknown(reason), Some(gap)) = (&mut outcome.findings[property], gap) {
            *reason = format!("{gap}; {reason}");
        }
    }
    let Some((tolerance, bounds)) = tolerance.filter(|_| outcome.attained.is_empty()).zip(outcome.bounds())
    else {
        return;
    };
    let bounded = (0..bounds.len()).filter(|&var| bounds[var].is_bounded());
    let goals: Vec<_> = bounded
        .flat_map(|var| [true, false].map(|is_max| Extreme { var, is_max, at_horizon: false }))
        .collect();
    let span = system.network().horizon.is_none().then(|| 2.0 * runs.runs.natural_span());
    (0..=EFFORT)
        .for_each(|effort| outcome.attained.clone_from(&runs.runs.attain(&goals, span, effort).anywhere));
    let share = |&Extreme { var, is_max, .. }: &Extreme| {
        let Attained { low, high } = outcome.attained[var];
        (if is_max { bounds[var].hi() - high } else { low - bounds[var].lo() })
            / bounds[var].width().max(1e-5 * bounds[var].mag())
    };
    if let Some(worst) =
        goals.iter().filter(|goal| share(goal) > tolerance).max_by(|a, b| share(a).total_cmp(&share(b)))
    {
        let (side, name) =
            (if worst.is_max { "upper" } else { "lower" }, &system.network().variables[worst.var].name);
        let note = format!(
            "the tolerance of {tolerance} was not met: the {side} bound of {name} is {:.2e} of its width from an attained value",
            share(worst)
        );
        outcome.notes.push(note);
    }
}

/// For the first limit of a property that the bounds cross, in the locations where crossing it is enough to be bad.
fn gap(system: &System, outcome: &Outcome, property: usize, worst: &[f64]) -> Option<String> {
    let (bad, mut crossed) = (system.network().properties[property].bad(), Vec::new());
    for location in &outcome.locations {
        for region in bad
            .clauses(&location.place)
            .ok()?
            .iter()
            .filter(|clause| clause.len() == 1)
            .filter_map(Region::of)
        {
            for (base, band) in region.bands.into_iter().filter(|(_, band)| band.point().is_none()) {
                let (sign, range) =
                    (if band.lo.is_some() { 1.0 } else { -1.0 }, base.over(&location.bounds).ok()?);
                crossed.extend(
                    range
                        .meet(band.enclosure())
                        .map(|_| (base, sign, range.top(sign), -band.enclosure().top(-sign))),
                );
            }
        }
    }
    let state: Vec<_> = worst.iter().map(|&x| Interval::point(x)).collect();
    let seen = |(base, sign, ..): &(Expr, f64, f64, f64)| {
        base.over(&state).map_or(f64::NEG_INFINITY, |value| value.top(*sign))
    };
    let nearest = crossed.iter().min_by(|a, b| (a.3 - seen(a)).total_cmp(&(b.3 - seen(b))))?;
    let (base, sign, reached) = (&nearest.0, nearest.1, seen(nearest));
    let proved = crossed
        .iter()
        .filter(|other| (&other.0, other.1) == (base, sign))
        .map(|other| other.2)
        .fold(f64::NEG_INFINITY, f64::max);
    // Five digits must still be a bound.
    let (text, shown) = (Printer::new(system.network()).expr(base), proved + 1e-4 * proved.abs());
    (proved.is_finite() && reached.is_finite()).then(|| {
        let relation = if sign > 0.0 { "<=" } else { ">=" };
        let is_within = |states: &[Interval]| base.over(states).is_ok_and(|range| range.top(sign) <= proved);
        let is_global = outcome.locations.iter().all(|location| is_within(&location.bounds));
        let scope = if is_global { "" } else { " where this limit applies" };
        format!(
            "{text} {relation} {} is proved{scope}, and the worst run found gets to {}, a gap of {}",
            brief(sign * shown),
            brief(sign * reached),
            brief(shown - reached)
        )
    })
}
