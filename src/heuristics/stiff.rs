//! Takes long steps while a stiff flow is slow.
//!
//! A long step is accepted only if every run stays inside the invariant and clear of each exit, of the
//! horizon and of each bad set that is still untouched. Taylor steps follow those more closely.

use super::collocation::Linearisation;
use super::span::{PAST_HORIZON, span, time_left};
use super::stiff_guess::{Pace, StiffGuess, decay};
use super::{ROUNDING, slices_for};
use crate::kernel::flow::FlowSegment;
use crate::kernel::flow::stiff::StiffStepper;
use crate::kernel::hybrid::{Flowpipe, Leg, Over, raise};
use crate::num::{Interval, Meter};

/// The Taylor steps before the first attempt, and the most between two.
const FIRST_WAIT: u32 = 96;
const LONGEST_WAIT: u32 = 4096;
/// The first long step, in Taylor steps and at least in time constants. It is tried if there is time for ten of them.
const FIRST_LENGTH: [f64; 2] = [40.0, 20.0];
/// No step is worth taking for fewer Taylor steps than this.
const SHORTEST: f64 = 3.0;
/// Stability may be what limits a Taylor step that is this many times the fastest time constant.
const STABILITY: f64 = 0.1;
/// No step is longer than this many times the fastest time constant.
const LONGEST: f64 = 1e14;
/// A step stays this share short of the end of the flow, and shrinks to the second share if it meets something.
const CLEARANCE: f64 = 1e-6;
const RETREAT: f64 = 0.4;
/// Steps that have not paid yet go on only while they grow by this factor.
const PROMISING: f64 = 1.2;

/// The long steps of one flow.
pub struct StiffControl<'a> {
    tools: Option<(StiffStepper<'a>, Linearisation<'a>)>,
    /// The next length to try, or zero while Taylor steps are taken.
    length: f64,
    /// The Taylor steps since the last attempt, their work, and how many to take before the next.
    waited: u32,
    meter: Meter,
    patience: u32,
    /// A Taylor step's work, and its length in multiples of the fastest time constant.
    price: f64,
    reach: f64,
    /// The Taylor steps that the present series of long ones has saved.
    saved: f64,
    /// Whether the set's width has gone into its time, so that errors are most of what is left of it.
    pub has_thinned: bool,
}

impl<'a> StiffControl<'a> {
    pub fn new() -> Self {
        let (tools, length, waited, reach, saved, has_thinned) = Default::default();
        Self {
            tools,
            length,
            waited,
            meter: Meter::start(),
            patience: FIRST_WAIT,
            price: 1.0,
            reach,
            saved,
            has_thinned,
        }
    }

    /// Takes one long step if that pays, and says whether it did. `taylor` is the length of the last Taylor step.
    pub fn step(&mut self, pipe: &mut Flowpipe<'a>, taylor: f64) -> Result<bool, Over> {
        if self.length == 0.0 {
            self.waited += 1;
            if self.waited < self.patience {
                return Ok(false);
            }
        }
        let factor = self.try_step(pipe, taylor)?;
        if factor.is_none_or(|factor| self.saved < 0.0 && factor < PROMISING) {
            // Taylor steps resume: briefly if the long ones paid, else for twice as long as before.
            let has_paid = self.saved > f64::from(FIRST_WAIT);
            self.patience = if has_paid { FIRST_WAIT / 4 } else { (2 * self.patience).min(LONGEST_WAIT) };
            (self.length, self.waited, self.saved, self.meter) = (0.0, 0, 0.0, Meter::start());
        }
        Ok(factor.is_some())
    }

    /// If it takes a step, returns by what factor the next could be longer.
    fn try_step(&mut self, pipe: &mut Flowpipe<'a>, taylor: f64) -> Result<Option<f64>, Over> {
        let (site, request, time, set) = (pipe.site(), pipe.request(), pipe.cache().time(), pipe.states()?);
        let (start, symbols) = (set.bounds().to_vec(), set.symbols());
        let (left, spread, is_first) = (time_left(pipe, &start), start[time].width(), self.length == 0.0);
        if is_first && left < 10.0 * FIRST_LENGTH[0] * taylor {
            return Ok(None);
        }
        let is_stiff = |decay: &f64| *decay > 0.0 && (!is_first || taylor * decay > STABILITY);
        let Some(decay) = decay(&site.field, set).filter(is_stiff) else { return Ok(None) };
        if is_first {
            (self.reach, self.price) =
                (taylor * decay, self.meter.read() as f64 / f64::from(self.waited) + 1.0);
            self.length = (FIRST_LENGTH[0] * taylor).max(FIRST_LENGTH[1] / decay);
        }
        // The runs that are ahead in time get to the horizon first.
        let (taylor, until_horizon) = (self.reach / decay, span(pipe, &start) - 2.0 * PAST_HORIZON[1]);
        let room =
            if spread.is_finite() { left.min(until_horizon - spread) } else { left } * (1.0 - CLEARANCE);
        let (mut length, mut worth, mut most_growth) =
            (self.length.min(room).min(LONGEST / decay), SHORTEST, f64::INFINITY);
        let seen = pipe.bounds().unwrap_or(&start).to_vec();
        let (stepper, flow) =
            self.tools.get_or_insert_with(|| (pipe.stiff_stepper(), Linearisation::new(&site.field)));
        let mut leg = pipe.lend(stepper)?;
        while length > worth * taylor && request.control.stop_reason().is_none() {
            let is_near = room < 4.0 * length + 10.0 * spread;
            let pace = match (site.exits.is_empty(), is_near) {
                (true, false) => Pace::Path(time),
                (_, true) if until_horizon < 2.0 * left => Pace::Clock(time),
                _ => Pace::Equal,
            };
            let (mut guess, meter) = (
                StiffGuess { flow, length, pace, seen: &seen, accuracy: request.accuracy, factor: 1.0 },
                Meter::start(),
            );
            let is_proved = leg.attempt(&mut guess).is_ok();
            let cost = meter.read() as f64 / self.price;
            (self.saved, worth) = (self.saved - cost, cost.max(SHORTEST));
            if !is_proved || !is_uneventful(&leg) {
                (length, most_growth) = (length * if is_proved { RETREAT } else { guess.factor }, 1.0);
                continue;
            }
            let end = leg.stepper().end();
            self.has_thinned |=
                end.symbols() > symbols || end.bounds()[time].width() > 2.0 * spread + ROUNDING * length;
            let errors: Vec<f64> = (0..=time).map(|var| end.overestimation(var)).collect();
            raise(&mut leg.estimates().overestimation, errors.into_iter());
            leg.estimates().subdivided |= request.grid.is_some_and(|grid| length < grid.min(room));
            leg.accept(|stepper, bounds| slices(&start, stepper.enclosure(), bounds))?;
            (self.saved, self.length) =
                (self.saved + length / taylor, length * guess.factor.min(most_growth));
            return leg.finish().map(|()| Some(guess.factor));
        }
        leg.finish().map(|()| None)
    }
}

/// Whether nothing but flowing can happen during the attempt.
fn is_uneventful(leg: &Leg<StiffStepper>) -> bool {
    let site = leg.pipe().site();
    let is_inside = site.stay.iter().any(|stay| stay.holds(leg.stepper().enclosure()))
        || (site.stay.len() == 1 && !site.breaches.iter().any(|breach| leg.may_meet(breach)));
    let mut events =
        site.last.iter().chain(site.timed_guards().map(|(_, guard)| guard)).chain(leg.pipe().threats());
    is_inside && !events.any(|condition| leg.may_meet(condition))
}

fn slices(start: &[Interval], tube: &[Interval], bounds: &[Interval]) -> f64 {
    let needed = |var: usize| {
        let range = bounds[var].width() + 100.0 * ROUNDING * bounds[var].mag();
        slices_for(tube[var].width() - start[var].width(), start[var].width(), range)
    };
    (0..start.len() - 1).map(needed).fold(1.0, f64::max)
}
