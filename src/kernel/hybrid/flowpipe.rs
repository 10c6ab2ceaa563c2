//! Explores an arrival with the interval engine: lets time pass, and takes each jump wherever it may be enabled.

use super::location::CompiledLocation;
use super::record::Recorder;
use super::search::Context;
use super::state::{Motion, PathInfo, Route, States, SymbolicState, Visit, leads_back};
use super::stiff::Leaper;
use super::summary::{Engine, Incomplete, PossibleViolation, raise};
use super::trend::Track;
use super::windows::Window;
use crate::kernel::algebra::Failure;
use crate::kernel::flow::taylor::{Advance, Integrator};
use crate::kernel::sets::{Condition, Set, include, narrow_any};
use crate::model::Region;
use crate::num::{Interval, Meter};
use std::collections::BTreeMap;
use std::sync::Arc;

/// Without a horizon, a flow first pauses after this many steps, and then after twice as many each time.
const FIRST_PAUSE: u32 = 12;

pub struct Flowpipe<'a> {
    pub context: &'a Context<'a>,
    pub site: &'a Arc<CompiledLocation>,
    pub past: PathInfo,
    pub visit: Visit,
    pub recorder: Recorder<'a>,
    /// By exit and by its timed condition.
    pub windows: BTreeMap<(usize, usize), Window>,
    /// The exits whose windows include the instant of arrival.
    pub taken_on_arrival: Vec<usize>,
    pub steps: u32,
    meter: Meter,
}

pub fn explore(
    context: &Context,
    site: &Arc<CompiledLocation>,
    set: &Set,
    past: &PathInfo,
    known: Option<Vec<Interval>>,
) -> Visit {
    let mut pipe = Flowpipe {
        context,
        site,
        past: past.clone(),
        visit: Visit::default(),
        recorder: Recorder {
            site,
            request: context.request,
            bounds: known,
            slices: Vec::new(),
            room: context.room,
            coarsest: 0.0,
        },
        windows: BTreeMap::new(),
        taken_on_arrival: Vec::new(),
        steps: 0,
        meter: Meter::start(),
    };
    let whole = context.request.control.stoppable(|| {
        if !past.continues {
            pipe.observe(set);
        }
        if !site.urgent.iter().any(|guard| guard.holds(set.bounds()) || past.facts.implies(&guard.region)) {
            pipe.depart(set);
        }
        if !past.continues {
            pipe.jump_at_once(set, past);
        }
    });
    if let Err(reason) = whole {
        pipe.visit.stop(Incomplete::Stopped(reason.into()));
    }
    let Flowpipe { mut visit, mut recorder, meter, .. } = pipe;
    let boxes = recorder.slices.iter_mut().map(|slice| &mut slice.states);
    boxes.chain(&mut visit.summary.at_horizon).for_each(|states| site.outputs.narrow(states));
    visit.summary.coarsest = recorder.coarsest;
    visit.summary.work = 30_000 + meter.read();
    if let Some(bounds) = recorder.bounds {
        visit.summary.reach(&site.key.place, Engine::Interval, &bounds).slices = recorder.slices;
    }
    visit
}

impl Flowpipe<'_> {
    /// Records the states at the instant of arrival.
    fn observe(&mut self, set: &Set) {
        self.recorder.add_set(set);
        let facts = self.past.facts.clone();
        self.check(&facts, |bad, splits| {
            bad.narrow(set.bounds()).and_then(|_| set.touches(&bad.constraints, splits))
        });
        for last in self.site.last.iter().filter(|last| last.narrow(set.bounds()).is_some()) {
            self.reach_horizon(set, last);
        }
    }

    /// Looks for states that violate each property that is still clean.
    pub fn check(&mut self, facts: &Region, touches: impl Fn(&Condition, u32) -> Option<Vec<Interval>>) {
        for (property, bad) in self.site.bad.iter().enumerate() {
            if self.visit.summary.touches.contains_key(&property) || self.context.touched.contains(&property)
            {
                continue;
            }
            let mut possible = bad.iter().filter(|bad| !facts.excludes(&bad.region));
            if let Some(states) =
                possible.find_map(|bad| touches(bad, self.context.request.property_splits()))
            {
                self.visit
                    .summary
                    .touches
                    .insert(property, PossibleViolation { place: self.site.key.place.clone(), states });
            }
        }
    }

    pub fn reach_horizon(&mut self, set: &Set, last: &Condition) {
        let accuracy = &self.context.request.accuracy;
        for set in set.intersect(&last.constraints, accuracy).into_iter().filter_map(|set| {
            self.site.outputs.of(&set, accuracy).into_owned().measured(2.0 * accuracy.bound)
        }) {
            include(&mut self.visit.summary.at_horizon, set.bounds());
            raise(
                &mut self.visit.summary.blur_at_horizon,
                (0..set.bounds().len()).map(|var| set.overestimation(var)),
            );
        }
    }

    fn jump_at_once(&mut self, set: &Set, past: &PathInfo) {
        for (index, exit) in self.site.exits.iter().enumerate() {
            if self.taken_on_arrival.contains(&index)
                || leads_back(self.site, exit, &past.been)
                || exit.instant.narrow(set.bounds()).is_none()
            {
                continue;
            }
            let Some(known) = past.facts.meet(&exit.instant.region) else { continue };
            if self.is_out_of_time(set) {
                return;
            }
            for piece in set.intersect(&exit.instant.constraints, &self.context.request.accuracy) {
                self.visit.jump(
                    self.context,
                    self.site,
                    index,
                    piece,
                    Visit::past_after(self.site, index, &known, past, true),
                );
            }
        }
    }

    /// Lets time pass for the states that do not leave the invariant at once.
    fn depart(&mut self, set: &Set) -> Option<()> {
        let mut departure = self.site.departure(&self.past.facts)?;
        let known = self.past.facts.meet(&departure)?;
        let whole = known == self.past.facts;
        let pieces = if whole {
            vec![set.clone()]
        } else {
            departure.bands.iter_mut().for_each(|(base, band)| band.clone_from(&known.bands[base]));
            set.intersect(
                &Condition::new(departure, &self.site.field).constraints,
                &self.context.request.accuracy,
            )
        };
        let past = PathInfo { facts: known, ..self.past.clone() };
        for piece in pieces {
            (self.past, self.steps) = (past.clone(), 0);
            self.flow(piece);
            self.close_windows(|_| true);
        }
        if !whole {
            self.taken_on_arrival.clear();
        }
        Some(())
    }

    fn flow(&mut self, set: Set) -> Option<()> {
        let (site, request) = (self.site, self.context.request);
        let mut set = match &site.stay[..] {
            [only] if !self.past.facts.implies(&only.region) => set.cut(&only.constraints)?.compacted()?,
            stay => narrow_any(stay, set.bounds()).map(|_| set)?,
        };
        if request.boxes {
            return self.crawl(&set, None).map(drop);
        }
        let mut integrator = Integrator::new(&site.field, request.accuracy).after(&self.past.history);
        let earlier = std::mem::take(&mut self.past.motion);
        let steps = if earlier.steps == 0 {
            FIRST_PAUSE
        } else {
            earlier.steps.saturating_mul(
                if self.context.anchors.is_some_and(|anchors| anchors.has_paused(&site.key)) { 1 } else { 2 },
            )
        };
        let mut motion = Track::new(&set, Motion { steps, earlier: earlier.ranges, ..Motion::default() });
        let mut glider = self.glider(&set);
        let mut leaper = Leaper::new();
        loop {
            if self.must_stop(&set) {
                return None;
            }
            if !self.context.cache.has_horizon()
                && self.steps >= steps
                && (self.windows.is_empty() || self.steps >= 4 * steps)
            {
                self.pause(set, motion.motion);
                return None;
            }
            set = self.glide(set, &mut glider, !self.windows.is_empty())?;
            if glider.is_none()
                && self.windows.is_empty()
                && let Some(end) = self.leap(&set, &mut leaper, integrator.step().length())
            {
                set = end;
                motion.follow(&set);
                continue;
            }
            let limit = self.time_left(&set);
            let advance = integrator.advance(
                set,
                limit,
                self.past.halvings < request.halvings(),
                self.windows.is_empty(),
            );
            if advance == Ok(Advance::Stepped) {
                integrator.find_barriers(!site.exits.is_empty() || !self.context.cache.has_horizon());
            }
            let step = integrator.step();
            self.past.history.clone_from(integrator.history());
            set = match advance {
                Ok(Advance::Stepped) => self.take(step, limit)?,
                Ok(Advance::TooWide(input)) => self.recover(step.start(), Ok(input))?,
                Err(failure) => {
                    let set = self.recover(step.start(), Err(failure))?;
                    integrator = Integrator::new(&site.field, request.accuracy).after(&self.past.history);
                    set
                }
            };
            motion.follow(&set);
            if self.past.route.is_none() && self.past.halvings == 0 && self.steps % 8 == 2 {
                raise(&mut self.visit.summary.pull, set.split_scores().into_iter());
            }
            raise(&mut self.visit.summary.blur, (0..set.bounds().len()).map(|var| set.overestimation(var)));
            let watched = request
                .give_up
                .filter(|_| !leaper.has_thinned)
                .filter(|_| self.past.route.is_none() && !site.field.is_disturbed() && set.symbols() > 0);
            if watched.is_some_and(|most| {
                integrator.blur(&set, self.context.cache.time())
                    > most.min(0.1 + self.meter.read() as f64 / 2e8)
            }) {
                self.visit.stop(Incomplete::TooCoarse(set.bounds()[self.context.cache.time()].lo()));
                return None;
            }
        }
    }

    /// Whether something stands in the way of the whole search.
    pub fn is_out_of_time(&mut self, set: &Set) -> bool {
        if let Some(reason) = self.context.request.control.stop_reason() {
            self.visit.stop(Incomplete::Stopped(reason.into()));
        } else if self.meter.read() > self.context.work_left
            || (self.context.request.boxes && !self.visit.summary.touches.is_empty())
        {
            self.visit.stop(Incomplete::Work(set.bounds()[self.context.cache.time()].lo()));
        }
        self.visit.summary.incomplete.is_some()
    }

    /// Whether the flow ends here: the search is over, or an anchor covers the set.
    pub fn must_stop(&mut self, set: &Set) -> bool {
        let context = self.context;
        let covered =
            || context.anchors.is_some_and(|anchors| anchors.cover(&self.site.key, set, &self.past, &[]));
        (self.steps > 0 && covered()) || self.is_out_of_time(set)
    }

    pub fn pause(&mut self, set: Set, motion: Motion) {
        let mut past = PathInfo { motion, been: Vec::new(), continues: true, ..self.past.clone() };
        past.take(Route { from: self.site.key.clone(), exit: None, in_passing: false });
        self.visit.next.push(SymbolicState { site: self.site.clone(), states: States::Enclosed(set), past });
    }

    /// A time by which a clock has certainly run out, so that no step goes far past it.
    pub fn time_left(&self, set: &Set) -> f64 {
        let [stay] = &self.site.stay[..] else { return f64::INFINITY };
        let left = stay
            .constraints
            .iter()
            .filter_map(|constraint| constraint.expiry(set.bounds()))
            .fold(f64::INFINITY, f64::min);
        left * (1.0 + 1e-9) + 1e-12 * set.bounds()[self.context.cache.time()].lo() + 1e-60
    }

    /// Goes on from a set that could not be stepped: by trimming it, by halving it, or by crawling.
    fn recover(&mut self, set: &Set, wanted: Result<usize, Failure>) -> Option<Set> {
        self.close_windows(|_| true);
        let trimmed = set.clone().compacted()?;
        if trimmed.is_smaller_than(set) {
            return Some(trimmed);
        }
        let worth_halving = |failure: &Failure| {
            !matches!(failure, Failure::Unbounded(_) | Failure::TooLarge) && self.past.halvings < 2
        };
        match wanted
            .or_else(|failure| set.hardest_symbol().filter(|_| worth_halving(&failure)).ok_or(failure))
        {
            Ok(input) => {
                let been = if self.steps == 0 { self.past.been.clone() } else { Vec::new() };
                let past =
                    PathInfo { halvings: self.past.halvings + 1, continues: true, been, ..self.past.clone() };
                let arrival = |half| SymbolicState {
                    site: self.site.clone(),
                    states: States::Enclosed(half),
                    past: past.clone(),
                };
                self.visit.next.extend(set.halves(input).into_iter().map(arrival));
                None
            }
            Err(failure) => self.crawl(set, Some(failure)),
        }
    }
}
