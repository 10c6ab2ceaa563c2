//! Lets time pass from one set. A [`Driver`] chooses the steppers and their advice, and may discard any
//! attempt. It never holds the states, and no step moves them without being checked.

use super::cache::LocationCache;
use super::candidate::Candidates;
use super::context::{Context, Request};
use super::events::Events;
use super::location::CompiledLocation;
use super::state::{Notes, PathInfo, Route, States, SymbolicState};
use super::summary::{Estimates, Incomplete};
use super::visit::Visit;
use crate::kernel::algebra::Failure;
use crate::kernel::flow::affine::{AffineStepper, ExponentialTable};
use crate::kernel::flow::boxes::BoxStepper;
use crate::kernel::flow::stiff::StiffStepper;
use crate::kernel::flow::taylor::TaylorStepper;
use crate::kernel::flow::{DwellTime, Empty, Invariant, Stepper};
use crate::kernel::sets::{Condition, Set, narrow_any};
use crate::model::Region;
use crate::num::Interval;
use std::convert::Infallible;

pub trait Driver: Sync {
    /// Takes a flow to its end. If it returns any earlier, the search is incomplete.
    fn drive(&self, pipe: &mut Flowpipe) -> Result<Infallible, Over>;
}

/// Tells a driver that there is nothing more to drive. It proves nothing.
pub struct Over;

/// Every way in which a flow may end.
#[expect(clippy::large_enum_variant, reason = "a flow has one, and only as it ends")]
enum FlowEnd {
    Empty(Empty),
    /// An invariant candidate contains the states.
    Covered,
    /// They wait as other obligations.
    Deferred(Vec<Set>, PathInfo),
    Incomplete(Incomplete),
}

pub struct Flowpipe<'a> {
    events: Events<'a>,
    /// `None` while a stepper has them, and once the flow is over.
    states: Option<Set>,
    is_over: bool,
}

/// Some steps of one stepper. If it is dropped unfinished, so are the states.
pub struct Leg<'p, 'a, S> {
    pipe: &'p mut Flowpipe<'a>,
    stepper: &'p mut S,
    /// The latest attempt, and what holds at each of its instants but the first.
    attempt: Option<(DwellTime, Region)>,
    /// Whether the invariant has removed states.
    is_cut: bool,
}

/// Explores a set up to its next jumps. `known` is what the location is already known to reach.
pub(super) fn explore(
    context: &Context,
    state: &SymbolicState,
    set: &Set,
    known: Option<Vec<Interval>>,
    driver: &dyn Driver,
) -> Visit {
    let SymbolicState { site, path, .. } = state;
    let mut pipe =
        Flowpipe { events: Events::new(context, site, path.clone(), known), states: None, is_over: false };
    let whole = context.request.control.stoppable(|| {
        if !path.continues {
            pipe.events.observe(set);
        }
        if !site.urgent.iter().any(|guard| guard.holds(set.bounds()) || path.facts.implies(&guard.region)) {
            pipe.depart(set, path, driver);
        }
        if !path.continues {
            pipe.events.jump_at_once(set, path);
        }
    });
    if let Err(reason) = whole {
        pipe.events.visit.stop(Incomplete::Stopped(reason.into()));
    }
    pipe.events.finish()
}

/// What a driver may read.
impl<'a> Flowpipe<'a> {
    pub fn states(&self) -> Result<&Set, Over> {
        self.states.as_ref().ok_or(Over)
    }

    pub fn site(&self) -> &'a CompiledLocation {
        self.events.site
    }

    pub fn cache(&self) -> &'a LocationCache<'a> {
        self.events.context.cache
    }

    pub fn request(&self) -> &'a Request {
        self.events.context.request
    }

    pub fn candidates(&self) -> &'a Candidates {
        self.events.context.candidates
    }

    pub fn path(&self) -> &PathInfo {
        &self.events.path
    }

    /// What the location is known to reach so far.
    pub fn bounds(&self) -> Option<&[Interval]> {
        self.events.recorder.bounds.as_deref()
    }

    /// The work so far, and the most that is allowed.
    pub fn work(&self) -> (u64, u64) {
        (self.events.meter.read(), self.events.context.allowance.work)
    }

    /// Whether some states wait to jump until their guard's window closes.
    pub fn has_windows(&self) -> bool {
        self.events.has_windows()
    }

    pub fn has_touched_bad_states(&self) -> bool {
        !self.events.visit.summary.touches.is_empty()
    }

    /// The ways to violate each property that is still clean.
    pub fn threats(&self) -> impl Iterator<Item = &'a Condition> {
        let all = self.site().bad.iter().enumerate();
        all.filter(|(property, _)| self.events.is_clean(*property)).flat_map(|(_, bad)| bad)
    }

    pub fn taylor_stepper(&self) -> TaylorStepper<'a> {
        let site = self.site();
        TaylorStepper::new(&site.field, Invariant { stay: &site.stay, breaches: &site.breaches })
    }

    /// For about the time `span`, with errors of about the share `tolerance`. `None` unless the flow is affine.
    pub fn affine_stepper(&self, span: f64, tolerance: f64, related: bool) -> Option<AffineStepper<'a>> {
        let form = self.site().affine()?;
        let table = ExponentialTable::new(&form.flow, span, tolerance)?;
        Some(AffineStepper::new(table, &self.site().stay, &form.outputs, related))
    }

    pub fn stiff_stepper(&self) -> StiffStepper<'a> {
        StiffStepper::new(&self.site().field)
    }

    /// It reports `cause` if it finds no step.
    pub fn box_stepper(&self, cause: Failure) -> BoxStepper<'a> {
        BoxStepper::new(&self.site().field, &self.site().stay, cause)
    }
}

/// What a driver may do.
impl<'a> Flowpipe<'a> {
    pub fn notes(&mut self) -> &mut Notes {
        &mut self.events.path.notes
    }

    pub fn estimates(&mut self) -> &mut Estimates {
        &mut self.events.visit.summary.estimates
    }

    /// Ends the flow if a candidate covers its states, or if the search has to stop.
    pub fn poll(&mut self) -> Result<(), Over> {
        let set = self.states.take().ok_or(Over)?;
        self.poll_at(&set)?;
        self.states = Some(set);
        Ok(())
    }

    pub fn lend<'p, S: Stepper>(&'p mut self, stepper: &'p mut S) -> Result<Leg<'p, 'a, S>, Over> {
        if !S::KEEPS_SYMBOLS {
            self.events.close_all_windows();
        }
        let set = self.states.take().ok_or(Over)?;
        let loaded = stepper.load(set, &self.events.path.facts, !self.has_windows());
        loaded.map_err(|empty| self.end(FlowEnd::Empty(empty)))?;
        Ok(Leg { pipe: self, stepper, attempt: None, is_cut: false })
    }

    /// Fits the symbols to what the domain constraints leave of them, and says whether that helped.
    pub fn trim(&mut self) -> Result<bool, Over> {
        self.events.close_all_windows();
        let trimmed =
            self.states()?.clone().compacted().ok_or_else(|| self.end(FlowEnd::Empty(Empty(()))))?;
        let is_smaller = trimmed.is_smaller_than(self.states()?);
        if is_smaller {
            self.states = Some(trimmed);
        }
        Ok(is_smaller)
    }

    /// Goes on later, in two halves along a symbol.
    pub fn halve(&mut self, symbol: usize) -> Over {
        self.events.close_all_windows();
        let Some(set) = self.states.take().filter(|set| symbol < set.symbols()) else { return Over };
        let mut path = self.events.path.clone();
        path.been.retain(|_| !self.events.has_moved);
        self.end(FlowEnd::Deferred(set.halves(symbol), path))
    }

    /// Goes on later.
    pub fn pause(&mut self) -> Over {
        let Some(set) = self.states.take() else { return Over };
        let mut path = PathInfo { been: Vec::new(), ..self.events.path.clone() };
        path.take(Route { from: self.site().key.clone(), exit: None, in_passing: false });
        self.end(FlowEnd::Deferred(vec![set], path))
    }

    pub fn give_up(&mut self, why: Incomplete) -> Over {
        self.end(FlowEnd::Incomplete(why))
    }

    fn poll_at(&mut self, set: &Set) -> Result<(), Over> {
        let Events { context, site, ref path, has_moved, .. } = self.events;
        if has_moved && context.candidates.cover(&site.key, set, path, &[]) {
            return Err(self.end(FlowEnd::Covered));
        }
        if self.events.must_stop(set.bounds()) { Err(Over) } else { Ok(()) }
    }

    fn end(&mut self, end: FlowEnd) -> Over {
        (self.states, self.is_over) = (None, true);
        match end {
            FlowEnd::Empty(Empty(())) | FlowEnd::Covered => {}
            FlowEnd::Deferred(sets, path) => {
                let (site, path) = (self.events.site, PathInfo { continues: true, ..path });
                let state = |set| SymbolicState {
                    site: site.clone(),
                    states: States::Enclosed(set),
                    path: path.clone(),
                };
                self.events.visit.next.extend(sets.into_iter().map(state));
            }
            FlowEnd::Incomplete(why) => self.events.visit.stop(why),
        }
        Over
    }

    /// Lets time pass for the states that do not leave the invariant at once.
    fn depart(&mut self, set: &Set, path: &PathInfo, driver: &dyn Driver) {
        let site = self.site();
        let Some(mut departure) = site.departure(&path.facts) else { return };
        let Some(known) = path.facts.meet(&departure) else { return };
        let is_whole = known == path.facts;
        let pieces = if is_whole {
            vec![set.clone()]
        } else {
            departure.bands.iter_mut().for_each(|(base, band)| band.clone_from(&known.bands[base]));
            set.intersect(&Condition::new(departure, &site.field).constraints, &self.request().accuracy)
        };
        let inside = |set: Set| match &site.stay[..] {
            [only] if !known.implies(&only.region) => set.cut(&only.constraints)?.compacted(),
            stay => narrow_any(stay, set.bounds()).map(|_| set),
        };
        for set in pieces.into_iter().filter_map(inside) {
            self.events.path = PathInfo { facts: known.clone(), ..path.clone() };
            (self.states, self.is_over, self.events.has_moved) = (Some(set), false, false);
            let Err(Over) = driver.drive(self);
            if !self.is_over {
                self.give_up(Incomplete::Dropped);
            }
            self.events.close_all_windows();
        }
        if !is_whole {
            self.events.taken_on_arrival.clear();
        }
    }
}

impl<'a, S: Stepper> Leg<'_, 'a, S> {
    pub fn pipe(&self) -> &Flowpipe<'a> {
        self.pipe
    }

    pub fn stepper(&self) -> &S {
        self.stepper
    }

    pub fn estimates(&mut self) -> &mut Estimates {
        self.pipe.estimates()
    }

    /// Encloses a step, in place of any earlier attempt that was not accepted.
    pub fn attempt(&mut self, advice: S::Advice<'_>) -> Result<DwellTime, Failure> {
        self.attempt = None;
        let dwell = self.stepper.attempt(advice)?;
        self.attempt = Some((dwell, self.pipe.events.facts_during(self.stepper, self.stepper.enclosure())));
        Ok(dwell)
    }

    /// Whether a condition may hold during the attempt.
    pub fn may_meet(&self, condition: &Condition) -> bool {
        let is_possible = |(dwell, facts): &(DwellTime, Region)| {
            !facts.excludes(&condition.region) && self.stepper.may_hold(condition, dwell.end)
        };
        self.attempt.as_ref().is_some_and(is_possible)
    }

    /// Checks and records the attempt, and moves to its end. `slices` says into about how many stretches to
    /// cut it, given the bounds so far.
    pub fn accept(&mut self, slices: impl Fn(&S, &[Interval]) -> f64) -> Result<(), Over> {
        let (dwell, lasting) = self.attempt.take().filter(|_| !self.pipe.is_over).ok_or(Over)?;
        self.pipe.events.check(self.stepper, dwell, lasting, &|bounds| slices(self.stepper, bounds));
        self.is_cut = dwell.certain < dwell.end;
        let moved = if dwell.is_last { Err(Empty(())) } else { self.stepper.commit(dwell) };
        moved.map_err(|empty| self.pipe.end(FlowEnd::Empty(empty)))
    }

    pub fn give_up(self, why: Incomplete) -> Over {
        self.pipe.give_up(why)
    }

    /// Hands the states back to the flowpipe.
    pub fn finish(self) -> Result<(), Over> {
        let Self { pipe, stepper, is_cut, .. } = self;
        if pipe.is_over {
            return Err(Over);
        }
        let mut set = stepper.unload();
        if !S::KEEPS_SYMBOLS {
            pipe.events.close_all_windows();
        } else if is_cut && !pipe.has_windows() {
            // An open window needs the symbols to keep their meaning.
            set = set.and_then(|set| set.compacted().ok_or(Empty(())));
        }
        pipe.states = Some(set.map_err(|empty| pipe.end(FlowEnd::Empty(empty)))?);
        Ok(())
    }
}

impl Leg<'_, '_, AffineStepper<'_>> {
    /// See [`AffineStepper::survey`].
    pub fn survey(&mut self, level: usize) -> Option<[Vec<f64>; 2]> {
        self.stepper.survey(level)
    }
}

impl Leg<'_, '_, BoxStepper<'_>> {
    /// See [`Flowpipe::poll`].
    pub fn poll(&mut self) -> Result<(), Over> {
        let set = self.stepper.unload().map_err(|empty| self.pipe.end(FlowEnd::Empty(empty)))?;
        self.pipe.poll_at(&set)
    }
}
