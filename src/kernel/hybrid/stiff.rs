//! Takes long steps while a stiff flow is slow, and records them.
//!
//! A long step counts only if every run stays inside the invariant and clear of each exit, of the
//! horizon and of each bad set that is still untouched. Taylor steps deal with all of those.

use super::flowpipe::Flowpipe;
use super::record::MAX_SLICES;
use super::state::leads_back;
use super::summary::raise;
use crate::kernel::flow::stiff::{Leap, Pace, Stiff};
use crate::kernel::sets::{Condition, Set, include};
use crate::model::Region;
use crate::num::{Interval, Meter};

/// The Taylor steps before the first attempt, and the most between two.
const FIRST_WAIT: u32 = 96;
const LONGEST_WAIT: u32 = 4096;

/// The first long step, in Taylor steps. It is tried if there is time for ten of them.
const FIRST_LENGTH: f64 = 40.0;

/// Stability may be what limits a Taylor step that is this many times the fastest time constant.
const STABILITY: f64 = 0.1;

/// No step is longer than this many times the fastest time constant.
const LONGEST: f64 = 1e14;

/// The part of long steps in one flow.
pub struct Leaper<'a> {
    stiff: Option<Stiff<'a>>,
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

impl Leaper<'_> {
    pub fn new() -> Self {
        let (meter, patience) = (Meter::start(), FIRST_WAIT);
        Self {
            stiff: None,
            length: 0.0,
            waited: 0,
            meter,
            patience,
            price: 1.0,
            reach: 0.0,
            saved: 0.0,
            has_thinned: false,
        }
    }

    /// Goes back to Taylor steps: briefly if the long ones paid, else for twice as long as before.
    fn rest(&mut self) {
        let paid = self.saved > f64::from(FIRST_WAIT);
        self.patience = if paid { FIRST_WAIT / 4 } else { (2 * self.patience).min(LONGEST_WAIT) };
        (self.length, self.waited, self.saved, self.meter) = (0.0, 0, 0.0, Meter::start());
    }
}

impl<'a> Flowpipe<'a> {
    /// Takes one long step if that pays, and returns the states after it. `taylor` is the length of the
    /// last Taylor step. No window may be open.
    pub fn leap(&mut self, set: &Set, leaper: &mut Leaper<'a>, taylor: f64) -> Option<Set> {
        if leaper.length == 0.0 {
            leaper.waited += 1;
            if leaper.waited < leaper.patience {
                return None;
            }
        }
        let end = self.try_leap(set, leaper, taylor);
        if end.is_none() {
            leaper.rest();
        }
        end
    }

    fn try_leap(&mut self, set: &Set, leaper: &mut Leaper<'a>, taylor: f64) -> Option<Set> {
        let (site, request, time) = (self.site, self.context.request, self.context.cache.time());
        let (left, spread) = (self.time_left(set), set.bounds()[time].width());
        if leaper.length == 0.0 && left < 10.0 * FIRST_LENGTH * taylor {
            return None;
        }
        let decay = Stiff::decay(&site.field, set).filter(|&decay| decay > 0.0)?;
        if leaper.length == 0.0 {
            leaper.reach = Some(taylor * decay).filter(|&reach| reach > STABILITY)?;
            leaper.price = leaper.meter.read() as f64 / f64::from(leaper.waited) + 1.0;
            leaper.length = (FIRST_LENGTH * taylor).max(20.0 / decay);
        }
        let taylor = leaper.reach / decay;
        let stiff = leaper.stiff.get_or_insert_with(|| Stiff::new(&site.field));
        // The runs that are ahead in time get to the horizon first.
        let until_horizon = self.span(set) - 2e-9;
        let room = if spread.is_finite() { left.min(until_horizon - spread) } else { left } * (1.0 - 1e-6);
        let (mut length, mut worth) = (leaper.length.min(room).min(LONGEST / decay), 3.0);
        let mut most_growth = f64::INFINITY;
        while length > worth * taylor && request.control.stop_reason().is_none() {
            let near = room < 4.0 * length + 10.0 * spread;
            let pace = match (site.exits.is_empty(), near) {
                (true, false) => Pace::Path(time),
                (_, true) if until_horizon < 2.0 * left => Pace::Clock(time),
                _ => Pace::Equal,
            };
            let (seen, meter) = (self.recorder.bounds.as_deref().unwrap_or(set.bounds()), Meter::start());
            let (leap, factor) = stiff.attempt(set, (length, pace), seen, &request.accuracy);
            let cost = meter.read() as f64 / leaper.price;
            (leaper.saved, worth) = (leaper.saved - cost, cost.max(3.0));
            let Some(leap) = leap else {
                (length, most_growth) = (length * factor, 1.0);
                continue;
            };
            let facts =
                site.derivatives.after(&site.field, &self.past.facts, set.bounds(), leap.tube.bounds());
            if !self.is_uneventful(&leap.tube, &facts) {
                (length, most_growth) = (length * 0.4, 1.0);
                continue;
            }
            request.control.count_step();
            self.record_leap(&leap, set.bounds(), length);
            raise(&mut self.visit.summary.blur, (0..time + 1).map(|var| leap.end.overestimation(var)));
            self.visit.summary.subdivided |= request.grid.is_some_and(|grid| length < grid.min(room));
            (self.past.facts, self.steps) = (facts, self.steps + 1);
            leaper.has_thinned |= leap.end.symbols() > set.symbols()
                || leap.end.bounds()[time].width() > 2.0 * spread + 1e-9 * length;
            leaper.saved += length / taylor;
            leaper.length = length * factor.min(most_growth);
            if leaper.saved < 0.0 && factor < 1.2 {
                leaper.rest();
            }
            return Some(leap.end);
        }
        None
    }

    /// Whether nothing but flowing can happen in a tube, where `facts` hold after its first instant.
    fn is_uneventful(&self, tube: &Set, facts: &Region) -> bool {
        let site = self.site;
        let clear = |condition: &Condition| {
            facts.excludes(&condition.region)
                || condition.narrow(tube.bounds()).is_none()
                || tube.touches(&condition.constraints, 4).is_none()
        };
        let touched = |property: usize| {
            self.visit.summary.touches.contains_key(&property) || self.context.touched.contains(&property)
        };
        (site.stay.iter().any(|stay| stay.holds(tube.bounds()))
            || (site.stay.len() == 1 && site.breaches.iter().all(clear)))
            && site.last.iter().all(clear)
            && site.exits.iter().all(|exit| leads_back(site, exit, &[]) || exit.timed.iter().all(clear))
            && site.bad.iter().enumerate().all(|(property, bad)| touched(property) || bad.iter().all(clear))
    }

    fn record_leap(&mut self, leap: &Leap, start: &[Interval], length: f64) {
        let (request, tube, time) = (self.context.request, &leap.tube, start.len() - 1);
        let tube = self.site.outputs.of(tube, &request.accuracy);
        let known = self.recorder.bounds.as_deref().unwrap_or(start);
        let side = |var: usize| {
            let tolerance = request.accuracy.bound * start[var].width() + 1e-9 * tube.bounds()[var].mag();
            let [hi, lo] = [(1.0, known[var].hi()), (-1.0, -known[var].lo())].map(|(sign, known)| {
                sign * tube.extreme(var, sign, tolerance.min(f64::MAX), known).max(known)
            });
            Interval::new(lo, hi)
        };
        let bounds: Vec<Interval> = (0..=time).map(side).collect();
        include(&mut self.recorder.bounds, &bounds);
        if !request.segments {
            return;
        }
        let needed = |var: usize| {
            let scale = 0.1 * start[var].width() + 0.008 * bounds[var].width() + 1e-9 * bounds[var].mag();
            (tube.bounds()[var].width() - start[var].width()) / scale
        };
        let count = (0..time).map(needed).fold(1.0, f64::max).min(MAX_SLICES).ceil();
        let mut cuts: Vec<f64> = (0..=count as u32).map(|i| f64::from(i) / count).collect();
        cuts.extend(self.recorder.grid_lines(start[time].lo(), length).iter().map(|delay| delay / length));
        cuts.sort_unstable_by(f64::total_cmp);
        for states in cuts.windows(2).filter_map(|ends| leap.range(ends[0], ends[1])) {
            self.recorder.slices.push(super::summary::Slice { states, faces: None });
        }
    }
}
