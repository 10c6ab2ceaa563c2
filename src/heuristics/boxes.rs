//! Carries a flow through states where Taylor steps fail, by first-order steps on its box.

use super::span::time_left;
use super::taylor::StepControl;
use crate::kernel::algebra::Failure;
use crate::kernel::flow::FlowSegment;
use crate::kernel::hybrid::{Flowpipe, Incomplete, Motion, Over};
use crate::kernel::sets::Set;
use crate::num::{Interval, boxes};

/// The steps between two tries of a Taylor step, which takes over if it is at least this share as long.
const RETRY_PERIOD: u32 = 64;
const WORTH_RETURNING: f64 = 0.1;
/// Without a horizon, the flow pauses after this many steps.
const PAUSE: u32 = 256;
/// A step this many times shorter than the longest so far means that the solution ends.
const STALL: f64 = 1e-9;
/// The least share of its range that a variable may move in a step. First-order steps cannot afford less.
const FINEST: f64 = 2e-4;
/// The states inside a box may move this many times further in a step than its faces.
const INTERIOR: f64 = 25.0;
/// No range counts as less than this share of its magnitude.
const NARROWEST: f64 = 1e-3;

/// After a Taylor step's `failure`, goes on until one works again, and returns the number of steps. Without
/// a failure it goes on to the end, or to the first bad state.
pub fn step_boxes(pipe: &mut Flowpipe, failure: Option<Failure>) -> Result<u32, Over> {
    let (site, is_chosen, cause) = (pipe.site(), failure.is_none(), failure.unwrap_or(Failure::Stall(0)));
    let failed = |states: &[Interval], failure| Incomplete::Failed {
        place: site.key.place.clone(),
        states: states.to_vec(),
        failure,
    };
    let mut stepper = pipe.box_stepper(cause.clone());
    let mut leg = pipe.lend(&mut stepper)?;
    let (first, has_roots) = (leg.stepper().states(), leg.stepper().has_roots());
    let is_promising = match &cause {
        Failure::Unbounded(_) => true,
        Failure::TooLarge => false,
        Failure::Domain(_) => has_roots || site.field.is_defined_on(first),
        Failure::Stall(_) => has_roots,
    };
    let undefined = leg.stepper().undefined().cloned().map(Failure::Domain);
    if let Some(failure) = undefined.or((!is_promising && !is_chosen).then(|| cause.clone())) {
        let why = failed(first, failure);
        return Err(leg.give_up(why));
    }
    let (mut length, mut longest, mut count) = (f64::INFINITY, leg.pipe().path().notes.longest_step, 0u32);
    let mut before: Option<Vec<Interval>> = None;
    loop {
        leg.poll()?;
        let (pipe, states) = (leg.pipe(), leg.stepper().states().to_vec());
        if is_chosen && pipe.has_touched_bad_states() {
            return Err(leg.give_up(Incomplete::Work(states[states.len() - 1].lo())));
        }
        if count > 0 && count.is_multiple_of(RETRY_PERIOD) {
            if !is_chosen
                && taylor_length(pipe, &states, length)
                    .is_some_and(|taylor| taylor > WORTH_RETURNING * length)
            {
                return leg.finish().map(|()| count);
            }
            if !pipe.cache().has_horizon() && count >= PAUSE {
                leg.finish()?;
                break;
            }
        }
        let left = time_left(pipe, &states);
        let attempt = leg.attempt(
            next_length(leg.pipe(), &states, length, before.as_deref().filter(|_| is_chosen)).min(left),
        );
        length = leg.stepper().length();
        if let Some(failure) =
            attempt.err().or((length <= STALL * longest && length < left).then(|| cause.clone()))
        {
            let why = failed(
                Some(leg.stepper().enclosure()).filter(|cover| !cover.is_empty()).unwrap_or(&states),
                failure,
            );
            return Err(leg.give_up(why));
        }
        (longest, count, before) = (longest.max(length), count + 1, Some(states));
        leg.accept(|_, _| 1.0)?;
    }
    pipe.notes().motion = Motion { steps: count, ..Motion::default() };
    Err(pipe.pause())
}

/// That of a Taylor step from a box, if there is one.
fn taylor_length(pipe: &Flowpipe, states: &[Interval], limit: f64) -> Option<f64> {
    let (mut set, time) = (Set::from_box(states), pipe.cache().time());
    set.loosen(time, states[time]);
    let mut advice = StepControl::new(&pipe.site().field, pipe.request().accuracy, &pipe.path().notes);
    pipe.taylor_stepper().probe(set, &mut advice, limit)
}

/// A step in which no variable moves more than a small part of its range. Given the box `before` the last step, it is the
/// faces that count, which hardly move once a wide box has settled.
fn next_length(pipe: &Flowpipe, states: &[Interval], last: f64, before: Option<&[Interval]>) -> f64 {
    let (field, known) =
        (&pipe.site().field, pipe.bounds().map_or(states.to_vec(), |bounds| boxes::hull(bounds, states)));
    let (rates, share) =
        (field.rates_on(states).unwrap_or_default(), pipe.request().accuracy.jump.max(FINEST));
    let limit = |&var: &usize| {
        let rate = rates.get(var).map_or(0.0, |rate| rate.mag());
        let moved = |before: &[Interval]| {
            (states[var].lo() - before[var].lo()).abs().max((states[var].hi() - before[var].hi()).abs())
        };
        let speed = before.map_or(rate, |before| (moved(before) / last).max(rate / INTERIOR).min(rate));
        share * known[var].width().max(NARROWEST * known[var].mag()) / speed
    };
    let now = states[pipe.cache().time()].lo();
    let slowest = share * 4.0 * if now > 0.0 { now } else { 1.0 };
    field.reads().iter().map(limit).filter(|limit| *limit > 0.0).fold((2.0 * last).min(slowest), f64::min)
}
