//! Drives an affine sweep through a site: chooses its steps, and records what it finds.
//!
//! A step doubles while it is accurate enough. It has to be so only where it would set a bound, or
//! where a property, an invariant, a guard or the horizon is near.

use super::affine::{Glider, Limits};
use super::flowpipe::Flowpipe;
use super::location::CompiledLocation;
use super::record::MAX_SLICES;
use super::state::{Visit, leads_back};
use super::summary::{Incomplete, PossibleViolation, raise};
use crate::kernel::flow::affine::{Stride, Sweep};
use crate::kernel::sets::{Condition, Set, include};
use crate::model::Region;
use crate::num::Interval;

/// The strides after a stable flow has come to rest in which it may still get to an exit.
const MAX_IDLE: u32 = 2000;

/// Up to this many variables, it costs little to keep track of how the inputs relate them.
const FEW: usize = 12;

/// Why a sweep stops short of the end of the flow.
pub enum End {
    /// An exit may be enabled very soon.
    Window,
    /// It should start afresh.
    Worn,
    /// It cannot go on.
    Stuck,
}

pub struct Run<'r, 'a> {
    pipe: &'r mut Flowpipe<'a>,
    glider: &'r mut Glider<'a>,
    site: &'a CompiledLocation,
    sweep: Sweep<'a>,
    n: usize,
    /// The longest step that the flow has time for.
    top: usize,
    /// For each variable: about how wide its range will get, about how wide the last set is, and
    /// its range so far.
    outlook: Vec<f64>,
    remains: Vec<f64>,
    seen: Vec<Interval>,
    idle: u32,
}

/// A stride, and what is known about it.
struct Leg {
    stride: Stride,
    /// The fraction of it after which no run is left, or 1.
    end: f64,
    is_last: bool,
    rows: Vec<Interval>,
    /// Holds at each instant of it but the first.
    facts: Region,
    /// What the errors of each variable are compared with.
    scales: Vec<f64>,
}

type Test<'a> = (&'a Condition, &'a Limits);

impl<'r, 'a> Run<'r, 'a> {
    pub fn new(pipe: &'r mut Flowpipe<'a>, glider: &'r mut Glider<'a>, set: &Set) -> Option<Self> {
        let site: &'a CompiledLocation = pipe.site;
        let related = !site.exits.is_empty() || set.bounds().len() <= FEW;
        let sweep = Sweep::new(&glider.table, set.clone(), related)?;
        let top = glider.table.level_of(pipe.span(set));
        let [outlook, remains] = sweep.survey(&mut glider.table, glider.settling.unwrap_or(top));
        let seen = set.bounds().to_vec();
        Some(Self { pipe, glider, site, sweep, n: seen.len(), top, outlook, remains, seen, idle: 0 })
    }

    /// Sweeps on. `None` if the flow is over; else why it stopped, after what time, and with which states.
    pub fn finish(mut self) -> Option<(End, f64, Option<Set>)> {
        let (context, mut level) = (self.pipe.context, 0);
        let end = loop {
            let meter = &self.glider.meter;
            let stop = || context.request.control.stop_reason().is_some() || meter.read() > context.work_left;
            let stride = self.sweep.stride(&mut self.glider.table, level, &stop);
            if stop() {
                let time = self.sweep.present(&self.glider.table)[context.cache.time()].lo();
                let reason = context.request.control.stop_reason();
                self.pipe
                    .visit
                    .stop(reason.map_or(Incomplete::Work(time), |r| Incomplete::Stopped(r.into())));
                return None;
            }
            let leg = stride.is_finite().then(|| self.leg(stride));
            let blocked = leg.as_ref().is_some_and(|leg| !self.glider.jumps && self.may_exit(leg));
            let strain = leg.as_ref().map_or(f64::INFINITY, |leg| self.strain(leg));
            if blocked && (level == 0 || self.glider.table.step(level) * self.glider.plan.flow.speed() < 0.1)
            {
                break End::Window;
            }
            if level > 0 && (blocked || strain > 1.0) {
                level -= 1;
                continue;
            }
            let Some(leg) = leg else { break End::Stuck };
            self.take(leg)?;
            let position = self.sweep.position();
            if self.has_settled() {
                return None;
            } else if self.idle > MAX_IDLE || position >> 95 != 0 {
                break End::Stuck;
            } else if self.sweep.is_worn(&self.glider.table) {
                break End::Worn;
            }
            // Steps stay aligned, so that one of them ends where the flow does.
            if strain < 0.3 && level < self.top.min(position.trailing_zeros() as usize) {
                level += 1;
            }
        };
        let table = &self.glider.table;
        Some((end, self.sweep.elapsed(table).hi(), self.sweep.set(table)))
    }

    fn narrow(&self, (condition, limits): Test, rows: &[Interval]) -> Option<Vec<Interval>> {
        let mut states = limits.narrow(condition, rows, self.n)?;
        self.glider.plan.outputs.iter().for_each(|&(var, row)| states[var] = rows[row]);
        Some(states)
    }

    /// A box around the states within `rows` that satisfy the invariant.
    fn inside(&self, rows: &[Interval]) -> Option<Vec<Interval>> {
        let mut states = None;
        let parts =
            self.site.stay.iter().zip(&self.glider.plan.stay).filter_map(|test| self.narrow(test, rows));
        parts.for_each(|part| include(&mut states, &part));
        states
    }

    /// The ways to violate each property that is still clean.
    fn threats(&self, facts: &Region) -> Vec<(usize, Test<'a>)> {
        let touched = |property: &usize| {
            self.pipe.visit.summary.touches.contains_key(property)
                || self.pipe.context.touched.contains(property)
        };
        let all = self.site.bad.iter().zip(&self.glider.plan.bad).enumerate();
        all.filter(|(property, _)| !touched(property))
            .flat_map(|(property, (bad, limits))| bad.iter().zip(limits).map(move |test| (property, test)))
            .filter(|(_, (bad, _))| !facts.excludes(&bad.region))
            .collect()
    }

    /// The guards that time may lead to, each with the index of its exit.
    fn guards(&self, facts: &Region) -> Vec<(usize, Test<'a>)> {
        let all = self.site.exits.iter().zip(&self.glider.plan.exits).enumerate();
        all.filter(|(_, (exit, _))| !leads_back(self.site, exit, &[]))
            .flat_map(|(index, (exit, limits))| exit.timed.iter().zip(limits).map(move |test| (index, test)))
            .filter(|(_, (guard, _))| !facts.excludes(&guard.region))
            .collect()
    }

    fn may_exit(&self, leg: &Leg) -> bool {
        self.guards(&leg.facts).into_iter().any(|(_, guard)| self.edge(leg, guard, false).is_some())
    }

    /// The first fraction of a leg at which a condition may hold, or the last. `None` if it never does.
    fn edge(&self, leg: &Leg, test: Test, backward: bool) -> Option<f64> {
        self.narrow(test, &leg.rows)?;
        let possible =
            |a: f64, b: f64| self.narrow(test, &self.sweep.range(&leg.stride, a.min(b), a.max(b))).is_some();
        let (mut pending, mut budget) = (vec![if backward { (leg.end, 0.0) } else { (0.0, leg.end) }], 200);
        while let Some((near, far)) = pending.pop() {
            budget -= 1;
            if possible(near, far) {
                if budget <= 0 || (far - near).abs() < 1e-13 || possible(near, near) {
                    return Some(near);
                }
                pending.extend([(0.5 * (near + far), far), (near, 0.5 * (near + far))]);
            }
        }
        None
    }

    /// Fractions of a leg outside which a condition does not hold.
    fn window(&self, leg: &Leg, test: Test) -> Option<(f64, f64)> {
        let (from, to) = (self.edge(leg, test, false)?, self.edge(leg, test, true)?);
        Some((from.min(to), to.max(from)))
    }

    fn leg(&self, stride: Stride) -> Leg {
        // No run lives through an instant at which none is inside.
        let is_gone = |at: f64| self.inside(&self.sweep.range(&stride, at, at)).is_none();
        let (is_last, mut before, mut end) = (is_gone(1.0), 0.0, 1.0);
        while is_last && end - before > 1e-12 {
            let middle = 0.5 * (before + end);
            *(if is_gone(middle) { &mut end } else { &mut before }) = middle;
        }
        let (rows, mut facts) = (self.sweep.range(&stride, 0.0, end), Region::default());
        if !self.pipe.past.facts.bands.is_empty() {
            let start = self.sweep.range(&stride, 0.0, 0.0);
            facts = self.site.derivatives.after(
                &self.site.field,
                &self.pipe.past.facts,
                &start[..self.n],
                &rows[..self.n],
            );
        }
        Leg { scales: self.scales(stride.level), stride, end, is_last, rows, facts }
    }

    /// A variable that has hardly moved yet is judged by where it will get to, and one that never
    /// moves by those that act on it.
    fn scales(&self, level: usize) -> Vec<f64> {
        let dynamic = |var: usize| self.glider.plan.flow.is_dynamic(var) && self.seen[var].is_bounded();
        let largest =
            (0..self.n).filter(|&var| dynamic(var)).map(|var| self.seen[var].mag()).fold(0.0, f64::max);
        let own = |var: usize| {
            let width = self.seen[var].width().max(self.outlook[var].min(largest));
            if dynamic(var) { width + 1e-6 * self.seen[var].mag() + 1e-9 * largest + 1e-60 } else { 0.0 }
        };
        let own: Vec<f64> = (0..self.n).map(own).collect();
        let spread = self.glider.table.spread(level, &own);
        (0..self.n)
            .map(|var| if dynamic(var) { own[var].max(1e-3 * spread[var]) } else { f64::INFINITY })
            .collect()
    }

    /// The largest error of a leg, in multiples of what is allowed.
    fn strain(&self, leg: &Leg) -> f64 {
        let (site, plan, stride) = (self.site, self.glider.plan, &leg.stride);
        let (request, tolerance) = (self.pipe.context.request, self.glider.tolerance);
        let near = |tests: Vec<(usize, Test)>| {
            tests.into_iter().any(|(_, test)| self.edge(leg, test, false).is_some())
        };
        let at_horizon = site.last.iter().zip(&plan.last).any(|test| self.narrow(test, &leg.rows).is_some());
        let bulge = if near(self.threats(&leg.facts)) {
            0.05 * tolerance
        } else if at_horizon || !site.stay.iter().any(|stay| stay.holds(&leg.rows[..self.n])) {
            tolerance
        } else {
            f64::INFINITY
        };
        // Each stride in a window makes a jump of its own, so those are few and no finer than jumps are.
        let jumping = self.glider.jumps && self.may_exit(leg);
        let bulge = if jumping { request.accuracy.jump } else { bulge };
        let bulge = bulge.min(if request.segments { 0.004 } else { f64::INFINITY });
        // Waste adds up: each doubling of the time gets an equal share.
        let share = 0.25 * stride.length / (self.sweep.elapsed(&self.glider.table).hi() + stride.length);
        let known = self.pipe.recorder.bounds.as_deref().unwrap_or(&self.seen);
        let strain = |(var, &scale): (usize, &f64)| {
            let lasting = self.remains[var].max(0.01 * scale).min(scale);
            let waste = stride.waste[var] / (stride.push[var] + share * lasting);
            (waste.max(stride.excess(var, known[var]) / scale) / tolerance)
                .max(stride.bulge[var] / scale / bulge)
        };
        leg.scales.iter().enumerate().map(strain).fold(0.0, f64::max)
    }

    /// Records a leg and moves to its end. `None` if no run gets there.
    fn take(&mut self, leg: Leg) -> Option<()> {
        let (site, context, plan) = (self.site, self.pipe.context, self.glider.plan);
        context.request.control.count_step();
        let known = self.pipe.recorder.bounds.as_deref().unwrap_or(&self.seen);
        let blur = (0..self.n).map(|var| leg.stride.blur(var, 1.0) + leg.stride.excess(var, known[var]));
        raise(&mut self.pipe.visit.summary.blur, blur);
        self.record(&leg);
        for (property, test) in self.threats(&leg.facts) {
            let Some((from, to)) = self.window(&leg, test) else { continue };
            let touched = if test.1.suffice(test.0, &plan.flow) {
                self.narrow(test, &self.sweep.range(&leg.stride, from, to))
            } else {
                self.touch(&leg, test.0, (from, to), 5)
            };
            touched.into_iter().for_each(|states| self.report(property, states));
        }
        for test in site.last.iter().zip(&plan.last) {
            let Some((from, to)) = self.window(&leg, test) else { continue };
            if let Some(states) = self.narrow(test, &self.sweep.range(&leg.stride, from, to)) {
                let summary = &mut self.pipe.visit.summary;
                include(&mut summary.at_horizon, &states);
                // What is left of a variable that has died away is not worth a second sweep.
                let blur = |var: usize| (leg.stride.blur(var, from) - 1e-9 * leg.scales[var]).max(0.0);
                raise(&mut summary.blur_at_horizon, (0..self.n).map(blur));
            }
        }
        if self.glider.jumps {
            for (index, guard) in self.guards(&leg.facts) {
                self.jump(&leg, index, guard);
            }
        }
        self.seen.iter_mut().zip(&leg.rows).for_each(|(seen, row)| *seen = seen.hull(*row));
        self.pipe.past.facts = leg.facts;
        (!leg.is_last).then(|| self.sweep.advance(&self.glider.table, leg.stride))
    }

    fn report(&mut self, property: usize, states: Vec<Interval>) {
        let touch = PossibleViolation { place: self.site.key.place.clone(), states };
        self.pipe.visit.summary.touches.entry(property).or_insert(touch);
    }

    /// Tests a condition on whole sets, halving the time at most `depth` times.
    fn touch(&self, leg: &Leg, bad: &Condition, (from, to): (f64, f64), depth: u32) -> Option<Vec<Interval>> {
        let splits = self.pipe.context.request.property_splits();
        let states = self.sweep.cover(&leg.stride, from, to)?.touches(&bad.constraints, splits)?;
        let halves = [(from, 0.5 * (from + to)), (0.5 * (from + to), to)];
        if depth == 0 {
            Some(states)
        } else {
            halves.into_iter().find_map(|half| self.touch(leg, bad, half, depth - 1))
        }
    }

    fn jump(&mut self, leg: &Leg, index: usize, guard: Test) -> Option<()> {
        let ((from, to), context) = (self.window(leg, guard)?, self.pipe.context);
        // The facts may fail at the first instant, but that belongs to the stride before or to the arrival.
        let known = leg.facts.meet(&guard.0.region)?;
        let set = self.sweep.cover(&leg.stride, from, to)?;
        for piece in set.intersect(&guard.0.constraints, &context.request.accuracy) {
            let past = Visit::past_after(self.site, index, &known, &self.pipe.past, false);
            self.pipe.visit.jump(context, self.site, index, piece, past);
        }
        Some(())
    }

    /// Adds a leg to the bounds, in slices if those are asked for or the invariant cuts it.
    fn record(&mut self, leg: &Leg) {
        let (request, stride) = (self.pipe.context.request, &leg.stride);
        let (mut count, mut cuts) = (1.0, Vec::new());
        if request.segments || !self.site.stay.iter().any(|stay| stay.holds(&leg.rows[..self.n])) {
            let [first, last] = [0.0, leg.end].map(|at| self.sweep.range(stride, at, at));
            let needed = |var: usize| {
                let moved = leg.rows[var].width() - first[var].width().min(last[var].width());
                moved / (0.1 * first[var].width() + 0.008 * leg.scales[var].min(self.outlook[var].max(moved)))
            };
            count = (0..self.n - 1).map(needed).fold(1.0, f64::max).min(MAX_SLICES).ceil();
            let lines = self.pipe.recorder.grid_lines(first[self.n - 1].lo(), stride.length);
            cuts.extend(lines.iter().map(|delay| delay / stride.length).filter(|&at| at < leg.end - 1e-9));
        }
        cuts.extend((0..count as u32).map(|i| leg.end * f64::from(i) / count).chain([leg.end]));
        cuts.sort_unstable_by(f64::total_cmp);
        for ends in cuts.windows(2) {
            if let Some(states) = self.inside(&self.sweep.range(stride, ends[0], ends[1])) {
                self.pipe.recorder.add_box(&states);
            }
        }
    }

    /// Records all the rest of an endless flow, if that is small by now and leads to no exit.
    fn has_settled(&mut self) -> bool {
        let (table, position) = (&self.glider.table, self.sweep.position());
        let Some(level) = self.glider.settling.filter(|&level| position >> level != 0) else { return false };
        // By then all motion has shrunk by 4^32.
        let overdue = position >> level >= 32;
        self.idle += u32::from(overdue);
        let Some(rows) = self.sweep.tail(table, level) else { return false };
        let (present, scales, facts) = (self.sweep.present(table), self.scales(0), Region::default());
        let is_small = |var: usize| {
            scales[var].is_infinite()
                || rows[var].width() - present[var].width() <= 0.1 * self.glider.tolerance * scales[var]
        };
        if !(overdue || (0..self.n).all(is_small))
            || self.guards(&facts).into_iter().any(|(_, guard)| self.narrow(guard, &rows).is_some())
        {
            return false;
        }
        for (property, test) in self.threats(&facts) {
            self.narrow(test, &rows).into_iter().for_each(|states| self.report(property, states));
        }
        self.inside(&rows).iter().for_each(|states| self.pipe.recorder.add_box(states));
        true
    }
}
