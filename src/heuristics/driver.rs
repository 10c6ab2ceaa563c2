//! Takes one flow to its end: chooses a stepper for each stretch, and when to pause, halve or give up.

use super::affine::AffineControl;
use super::boxes::step_boxes;
use super::span::time_left;
use super::stiff::StiffControl;
use super::taylor::StepControl;
use super::trend::Track;
use super::{ROUNDING, TINY, slices_for};
use crate::kernel::algebra::Failure;
use crate::kernel::flow::taylor::TaylorStepper;
use crate::kernel::hybrid::{Driver, Flowpipe, Incomplete, Motion, Over, raise};
use crate::num::Interval;
use std::convert::Infallible;

/// Without a horizon, a flow first pauses after this many steps, and then after twice as many each time.
const FIRST_PAUSE: u32 = 12;
/// An open window puts a pause off for this many times as long.
const PAUSE_IN_WINDOW: u32 = 4;
/// How often a set whose step has failed is halved, before boxes get their turn.
const HALVINGS_ON_FAILURE: u32 = 2;
/// The steps between two measures of which initial variable matters most.
const SCORING_PERIOD: u32 = 8;
/// Starting over is cheap at first, so errors may make up only this share of the set, plus one for each so much work.
const EARLY_LIMIT: (f64, f64) = (0.1, 2e8);

/// How to follow the flows of one search.
#[derive(Clone, Copy, Debug)]
pub struct FlowDriver {
    /// Higher levels are more accurate, and merge less.
    pub level: u32,
    /// Give up once errors make up this share of the initial set's flowpipe.
    pub give_up: Option<f64>,
    /// Follow boxes with first-order steps only, and give up at the first bad set that they touch.
    pub boxes: bool,
}

/// The Taylor steps of one flow.
struct Taylor<'a> {
    stepper: TaylorStepper<'a>,
    advice: StepControl,
}

impl FlowDriver {
    /// How often a set may be halved between two jumps.
    fn halvings(&self) -> u32 {
        7 + self.level.min(5)
    }

    /// How many sets may wait on one route before they are merged.
    pub fn pieces(&self) -> usize {
        4 << self.level.min(6)
    }

    /// How often a set may be halved to clear it of a bad set.
    pub fn property_splits(&self) -> u32 {
        6 + self.level.min(6)
    }

    /// Whether errors have swamped the initial set's flowpipe, so that a more accurate search is worth more than going on.
    fn is_too_coarse(&self, pipe: &Flowpipe, taylor: &Taylor) -> Result<bool, Over> {
        let (set, is_first) =
            (pipe.states()?, pipe.path().route.is_none() && !pipe.site().field.is_disturbed());
        Ok(self.give_up.filter(|_| is_first && set.symbols() > 0).is_some_and(|most| {
            let allowed = most.min(EARLY_LIMIT.0 + pipe.work().0 as f64 / EARLY_LIMIT.1);
            taylor.advice.symbols.overestimation(set, pipe.cache().time()) > allowed
        }))
    }
}

impl Driver for FlowDriver {
    fn drive(&self, pipe: &mut Flowpipe) -> Result<Infallible, Over> {
        if self.boxes {
            step_boxes(pipe, None)?;
        }
        let earlier = std::mem::take(&mut pipe.notes().motion);
        let has_paused = pipe.candidates().routes(&pipe.site().key).any(|route| route.exit.is_none());
        let period = if earlier.steps == 0 {
            FIRST_PAUSE
        } else {
            earlier.steps.saturating_mul(if has_paused { 1 } else { 2 })
        };
        let mut track = Track::new(
            pipe.states()?,
            Motion { steps: period, earlier: earlier.ranges, ..Motion::default() },
        );
        let (mut taylor, mut affine, mut stiff) =
            (Taylor::new(pipe), AffineControl::new(pipe, pipe.states()?), StiffControl::new());
        let mut steps = 0;
        loop {
            pipe.poll()?;
            if !pipe.cache().has_horizon()
                && steps >= period * if pipe.has_windows() { PAUSE_IN_WINDOW } else { 1 }
            {
                pipe.notes().motion = track.motion;
                return Err(pipe.pause());
            }
            if let Some(control) = &mut affine
                && !control.sweep(pipe, &mut steps)?
            {
                affine = None;
            }
            if affine.is_none() && !pipe.has_windows() && stiff.step(pipe, taylor.stepper.step().length())? {
                steps += 1;
                track.follow(pipe.states()?);
                continue;
            }
            taylor.advice.may_halve = pipe.path().notes.halvings < self.halvings();
            steps += taylor.step(pipe)?;
            let set = pipe.states()?;
            track.follow(set);
            let is_scored =
                pipe.path().route.is_none() && pipe.path().notes.halvings == 0 && steps % SCORING_PERIOD == 2;
            let scores = if is_scored { set.split_scores() } else { Vec::new() };
            let (errors, now): (Vec<f64>, _) = (
                (0..set.bounds().len()).map(|var| set.overestimation(var)).collect(),
                set.bounds()[pipe.cache().time()].lo(),
            );
            raise(&mut pipe.estimates().split_scores, scores.into_iter());
            raise(&mut pipe.estimates().overestimation, errors.into_iter());
            if !stiff.has_thinned && self.is_too_coarse(pipe, &taylor)? {
                return Err(pipe.give_up(Incomplete::TooCoarse(now)));
            }
        }
    }
}

impl<'a> Taylor<'a> {
    fn new(pipe: &Flowpipe<'a>) -> Self {
        let mut advice = StepControl::new(&pipe.site().field, pipe.request().accuracy, &pipe.path().notes);
        advice.faces = Some(!pipe.site().exits.is_empty() || !pipe.cache().has_horizon());
        Self { stepper: pipe.taylor_stepper(), advice }
    }

    /// Takes a step, or recovers from its failure. Returns the number of steps that this took.
    fn step(&mut self, pipe: &mut Flowpipe<'a>) -> Result<u32, Over> {
        let (limit, grid) = (time_left(pipe, pipe.states()?.bounds()), pipe.request().grid);
        let mut leg = pipe.lend(&mut self.stepper)?;
        let attempt = leg.attempt((&mut self.advice, limit));
        if let Ok(dwell) = attempt {
            let length = leg.stepper().step().length();
            leg.estimates().subdivided |= grid.is_some_and(|grid| length < grid.min(limit));
            leg.accept(|stepper, bounds| slices(stepper, dwell.end, bounds))?;
        }
        leg.finish()?;
        pipe.notes().longest_step = self.advice.longest;
        pipe.notes().widest.clone_from(&self.advice.symbols.widest);
        let Err(failure) = attempt else { return Ok(1) };
        let wanted = self.advice.symbol_to_halve;
        let steps = if pipe.trim()? { 0 } else { recover(pipe, wanted, failure)? };
        if wanted.is_none() {
            *self = Self::new(pipe);
        }
        Ok(steps)
    }
}

/// Goes on from a set that could not be stepped: by halving it, or with boxes.
fn recover(pipe: &mut Flowpipe, wanted: Option<usize>, failure: Failure) -> Result<u32, Over> {
    let may_help = !matches!(failure, Failure::Unbounded(_) | Failure::TooLarge)
        && pipe.path().notes.halvings < HALVINGS_ON_FAILURE;
    let Some(symbol) = wanted.or(pipe.states()?.hardest_symbol().filter(|_| may_help)) else {
        return step_boxes(pipe, Some(failure));
    };
    pipe.notes().halvings += 1;
    Err(pipe.halve(symbol))
}

fn slices(stepper: &TaylorStepper, length: f64, bounds: &[Interval]) -> f64 {
    let (step, time) = (stepper.step(), bounds.len() - 1);
    let moving = (0..time).filter(|&var| bounds[var].width() > ROUNDING * bounds[var].mag() + TINY);
    let needed = |var: usize| {
        slices_for(step.rate(var).mag() * length, step.start().bounds()[var].width(), bounds[var].width())
    };
    moving.map(needed).fold(1.0, f64::max)
}
