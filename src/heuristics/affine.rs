//! Decides when an affine flow goes to the matrix exponential instead of Taylor steps, and chooses its strides.
//!
//! A sweep carries a set up to the next time at which an exit may be enabled. Taylor steps take it through
//! that window, and the sweep resumes behind it. Where they would take too long, the sweep takes the jumps
//! itself. A stride doubles while it is accurate enough. It has to be so only where it would set a bound, or
//! where a property, an invariant, a guard or the horizon is near.

use super::span::span;
use super::{ROUNDING, TINY, slices_for};
use crate::kernel::flow::affine::{AffineAdvice, AffineFlow, AffineStepper, Stride};
use crate::kernel::flow::{DwellTime, FlowSegment};
use crate::kernel::hybrid::{Flowpipe, Incomplete, Leg, Over, raise};
use crate::kernel::sets::Set;
use crate::num::{Interval, Meter};

/// From this many dynamic variables on, the sweep is always the cheaper method.
const LARGE: usize = 12;
/// From this many on, inputs make it worth passing sets back and forth at the exits.
const MEDIUM: usize = 6;
/// With this many it keeps to the error of a jump. Fewer can afford more digits, up to the second number's.
const THRIFTY: (f64, f64) = (100.0, 0.01);
/// Up to this many variables, it costs little to keep track of how the inputs relate them.
const FEW: usize = 12;
/// A flow is stiff if Taylor steps would number more than this, and this many times more than the
/// radians that its living modes turn through.
const STIFF_STEPS: f64 = 300.0;
const STIFF_RATIO: f64 = 20.0;
/// The Taylor steps that a stiff flow may spend on one window.
const PATIENCE: u32 = 48;
/// Taylor steps take over once an exit is this many of the fastest time constants away.
const NEAR_EXIT: f64 = 0.1;
/// A stride doubles if its error is below this share of what is allowed.
const SLIGHT: f64 = 0.3;
/// How far a stride may bulge from its chord: near a bad set as a share of the tolerance, and in a plot as a
/// share of the range.
const BULGE_NEAR_BAD: f64 = 0.05;
const BULGE_IN_PLOTS: f64 = 0.004;
/// After this many settling times all motion has shrunk by as many powers of four.
const OVERDUE: u128 = 32;
/// The strides after that in which a flow may still get to an exit.
const MAX_IDLE: u32 = 2000;

/// The sweeps of one flow.
pub struct AffineControl<'a> {
    stepper: AffineStepper<'a>,
    policy: Policy<'a>,
    is_stiff: bool,
    /// The Taylor steps since the sweep last got far.
    waited: u32,
}

struct Policy<'a> {
    flow: &'a AffineFlow,
    /// The error allowed in a variable, as a fraction of its range.
    tolerance: f64,
    /// Where no clock ends the flow: the level of a stride that contracts.
    settling: Option<usize>,
    /// Whether the sweep takes the jumps itself.
    jumps: bool,
    meter: Meter,
}

/// Why a sweep stops short of the end of the flow.
enum End {
    /// An exit may be enabled very soon, or Taylor steps have to bound a variable first.
    Window,
    /// It should start afresh.
    Worn,
    Stuck,
}

/// One sweep, from one set.
struct Run<'r, 'a> {
    leg: Leg<'r, 'a, AffineStepper<'a>>,
    policy: &'r Policy<'a>,
    /// For each variable: about how wide its range will get, about how wide the last set is, and its range so far.
    outlook: Vec<f64>,
    remains: Vec<f64>,
    seen: Vec<Interval>,
    idle: u32,
}

impl<'a> AffineControl<'a> {
    /// `None` if Taylor steps suit the flow from this set better.
    pub fn new(pipe: &Flowpipe<'a>, set: &Set) -> Option<Self> {
        let (site, form) = (pipe.site(), pipe.site().affine()?);
        let (flow, span, meter) = (&form.flow, span(pipe, set.bounds()), Meter::start());
        let dynamic = (0..flow.dimension()).filter(|&var| flow.is_dynamic(var)).count();
        // The sweep ignores what domain constraints and invariants remove from a set.
        let mut walls = site.stay.iter().flat_map(|stay| stay.region.bands.keys());
        let is_walled = walls.any(|base| base.variables().into_iter().any(|var| flow.is_dynamic(var)));
        let is_driven = flow.has_inputs()
            && !is_walled
            && !set.has_cuts()
            && (site.exits.is_empty() || dynamic >= MEDIUM);
        // Taylor steps would reduce the inputs' effect.
        let jumps = flow.has_free_inputs(&site.field) || (is_driven && form.keeps_generators);
        let is_wanted = dynamic >= LARGE || is_driven || jumps;
        if dynamic == 0 || !(is_wanted || flow.speed() * span > STIFF_STEPS) {
            return None;
        }
        let thrift = (dynamic as f64 / THRIFTY.0).powi(2).clamp(THRIFTY.1, 1.0);
        let tolerance = (thrift * pipe.request().accuracy.jump).max(ROUNDING);
        let mut stepper =
            pipe.affine_stepper(span, tolerance, !site.exits.is_empty() || flow.dimension() <= FEW)?;
        let settling = if span.is_finite() { None } else { Some(stepper.settling()?) };
        let top = settling.unwrap_or_else(|| stepper.table().level_of(span));
        let steps = flow.speed() * stepper.table().step(top);
        let is_stiff = steps > STIFF_STEPS && steps > STIFF_RATIO * stepper.turning(top);
        let policy = Policy { flow, tolerance, settling, jumps, meter };
        (is_wanted || is_stiff).then_some(Self { stepper, policy, is_stiff, waited: 0 })
    }

    /// Carries the states as far as a sweep should, and counts each sweep as a step. False if none will help again.
    pub fn sweep(&mut self, pipe: &mut Flowpipe<'a>, steps: &mut u32) -> Result<bool, Over> {
        self.policy.jumps |= self.is_stiff && self.waited >= PATIENCE;
        // Attempts that get nowhere become rarer.
        let is_due = self.waited < 4 || self.waited.is_multiple_of(1 << (self.waited.ilog2() - 1));
        self.waited += 1;
        if !self.policy.jumps && (pipe.has_windows() || !is_due) {
            return Ok(true);
        }
        loop {
            let seen = pipe.states()?.bounds().to_vec();
            let top = self.stepper.table().level_of(span(pipe, &seen));
            let mut leg = pipe.lend(&mut self.stepper)?;
            let Some([outlook, remains]) = leg.survey(self.policy.settling.unwrap_or(top)) else {
                return leg.finish().map(|()| true);
            };
            let (end, elapsed) =
                Run { leg, policy: &self.policy, outlook, remains, seen, idle: 0 }.finish(top)?;
            *steps += u32::from(elapsed > 0.0);
            if elapsed * self.policy.flow.speed() > f64::from(PATIENCE) {
                self.waited = 1;
            }
            match end {
                End::Worn => {}
                End::Window => return Ok(true),
                End::Stuck => return Ok(false),
            }
        }
    }
}

impl Run<'_, '_> {
    /// Sweeps on, with strides of at most the level `top`. Returns why it stopped, and after what time.
    fn finish(mut self, top: usize) -> Result<(End, f64), Over> {
        let (control, (_, most), mut level) = (&self.leg.pipe().request().control, self.leg.pipe().work(), 0);
        let must_stop = || control.stop_reason().is_some() || self.policy.meter.read() > most;
        let end = loop {
            let dwell = self.leg.attempt(AffineAdvice::Stride(level, &must_stop)).ok();
            if must_stop() {
                let now = self.leg.stepper().present()[self.seen.len() - 1].lo();
                return Err(self.leg.give_up(
                    control
                        .stop_reason()
                        .map_or(Incomplete::Work(now), |why| Incomplete::Stopped(why.into())),
                ));
            }
            let scales = self.scales(level);
            let is_blocked = !self.policy.jumps && self.may_exit();
            let strain = dwell
                .and(self.leg.stepper().stride())
                .map_or(f64::INFINITY, |stride| self.strain(stride, &scales));
            if is_blocked
                && (level == 0
                    || self.leg.stepper().table().step(level) * self.policy.flow.speed() < NEAR_EXIT)
            {
                break End::Window;
            }
            if level > 0 && (is_blocked || strain > 1.0) {
                level -= 1;
                continue;
            }
            let Some(dwell) = dwell else { break End::Stuck };
            self.take(dwell, &scales)?;
            self.settle()?;
            if self.idle > MAX_IDLE {
                break End::Stuck;
            } else if self.leg.stepper().is_worn() {
                break End::Worn;
            }
            // Strides stay aligned, so that one of them ends where the flow does.
            if strain < SLIGHT && level < top.min(self.leg.stepper().position().trailing_zeros() as usize) {
                level += 1;
            }
        };
        let elapsed = self.leg.stepper().elapsed();
        self.leg.finish().map(|()| (end, elapsed))
    }

    fn may_exit(&self) -> bool {
        self.leg.pipe().site().timed_guards().any(|(_, guard)| self.leg.may_meet(guard))
    }

    fn is_inside(&self) -> bool {
        self.leg.pipe().site().stay.iter().any(|stay| stay.holds(self.leg.stepper().enclosure()))
    }

    /// What the errors of each variable are compared with. One that has hardly moved yet is judged by where
    /// it will get to, and one that never moves by those that act on it.
    fn scales(&self, level: usize) -> Vec<f64> {
        let all = 0..self.seen.len();
        let is_dynamic = |var: usize| self.policy.flow.is_dynamic(var) && self.seen[var].is_bounded();
        let largest =
            all.clone().filter(|&var| is_dynamic(var)).map(|var| self.seen[var].mag()).fold(0.0, f64::max);
        let own = |var: usize| {
            let width = self.seen[var].width().max(self.outlook[var].min(largest));
            if is_dynamic(var) {
                width + 1e-6 * self.seen[var].mag() + ROUNDING * largest + TINY
            } else {
                0.0
            }
        };
        let own: Vec<f64> = all.clone().map(own).collect();
        let spread = self.leg.stepper().table().spread(level, &own);
        all.map(|var| if is_dynamic(var) { own[var].max(1e-3 * spread[var]) } else { f64::INFINITY })
            .collect()
    }

    /// The largest error of a stride, in multiples of what is allowed.
    fn strain(&self, stride: &Stride, scales: &[f64]) -> f64 {
        let (pipe, tolerance) = (self.leg.pipe(), self.policy.tolerance);
        let bulge = if self.policy.jumps && self.may_exit() {
            // Each stride in a window makes a jump of its own, so those are few and no finer than jumps are.
            pipe.request().accuracy.jump
        } else if pipe.threats().any(|bad| self.leg.may_meet(bad)) {
            BULGE_NEAR_BAD * tolerance
        } else if !self.is_inside()
            || pipe.site().last.iter().any(|last| last.narrow(self.leg.stepper().enclosure()).is_some())
        {
            tolerance
        } else {
            f64::INFINITY
        };
        let bulge = bulge.min(if pipe.request().segments { BULGE_IN_PLOTS } else { f64::INFINITY });
        // Waste adds up: each doubling of the time gets an equal share.
        let share = 0.25 * stride.length / (self.leg.stepper().elapsed() + stride.length);
        let known = pipe.bounds().unwrap_or(&self.seen);
        let strain = |(var, &scale): (usize, &f64)| {
            let lasting = self.remains[var].max(0.01 * scale).min(scale);
            let waste = stride.waste[var] / (stride.push[var] + share * lasting);
            (waste.max(stride.excess(var, known[var]) / scale) / tolerance)
                .max(stride.bulge[var] / scale / bulge)
        };
        scales.iter().enumerate().map(strain).fold(0.0, f64::max)
    }

    /// Accepts the stride, and notes its errors.
    fn take(&mut self, dwell: DwellTime, scales: &[f64]) -> Result<(), Over> {
        let (pipe, stepper, all) = (self.leg.pipe(), self.leg.stepper(), 0..self.seen.len());
        let (stride, known) = (stepper.stride().ok_or(Over)?, pipe.bounds().unwrap_or(&self.seen));
        let anywhere: Vec<f64> =
            all.clone().map(|var| stride.overestimation(var, 1.0) + stride.excess(var, known[var])).collect();
        let mut at_horizon = Vec::new();
        for (from, _) in pipe.site().last.iter().flat_map(|last| stepper.windows(last, dwell.end)) {
            // What is left of a variable that has died away is not worth a second sweep.
            raise(
                &mut at_horizon,
                all.clone().map(|var| (stride.overestimation(var, from) - ROUNDING * scales[var]).max(0.0)),
            );
        }
        let slices =
            if pipe.request().segments || !self.is_inside() { self.slices(dwell, scales) } else { 1.0 };
        self.seen.iter_mut().zip(stepper.enclosure()).for_each(|(seen, row)| *seen = seen.hull(*row));
        raise(&mut self.leg.estimates().overestimation, anywhere.into_iter());
        raise(&mut self.leg.estimates().overestimation_at_horizon, at_horizon.into_iter());
        self.leg.accept(|_, _| slices)
    }

    fn slices(&self, dwell: DwellTime, scales: &[f64]) -> f64 {
        let stepper = self.leg.stepper();
        let [Some(first), Some(last)] = [0.0, dwell.end].map(|at| stepper.range((at, at))) else {
            return 1.0;
        };
        let needed = |var: usize| {
            let moved = stepper.enclosure()[var].width() - first[var].width().min(last[var].width());
            slices_for(moved, first[var].width(), scales[var].min(self.outlook[var].max(moved)))
        };
        (0..self.seen.len() - 1).map(needed).fold(1.0, f64::max)
    }

    /// Takes all the rest of an endless flow in one step, if that is small by now and leads to no exit.
    fn settle(&mut self) -> Result<(), Over> {
        let position = self.leg.stepper().position();
        let Some(level) = self.policy.settling.filter(|&level| position >> level != 0) else { return Ok(()) };
        let is_overdue = position >> level >= OVERDUE;
        self.idle += u32::from(is_overdue);
        if self.leg.attempt(AffineAdvice::Tail(level)).is_err() {
            return Ok(());
        }
        let (rest, present, scales) =
            (self.leg.stepper().enclosure(), self.leg.stepper().present(), self.scales(0));
        let is_small = |var: usize| {
            scales[var].is_infinite()
                || rest[var].width() - present[var].width() <= 0.1 * self.policy.tolerance * scales[var]
        };
        if (is_overdue || (0..rest.len()).all(is_small)) && !self.may_exit() {
            self.leg.accept(|_, _| 1.0)
        } else {
            Ok(())
        }
    }
}
