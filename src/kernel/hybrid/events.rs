//! What a flow meets: bad sets, the horizon and guards. Every step of every stepper goes through [`Events::check`].
//!
//! Nothing is assumed about guards. Each step is searched for the windows of time in which one may
//! hold; windows that adjoin are joined, and each is cut down to the guard and jumps as one set.

use super::context::Context;
use super::location::CompiledLocation;
use super::record::Recorder;
use super::state::PathInfo;
use super::summary::{Engine, Incomplete, PossibleViolation, raise};
use super::visit::Visit;
use crate::kernel::flow::{Cover, DwellTime, FlowSegment, Times};
use crate::kernel::sets::{Condition, Set, TimeModel, include};
use crate::model::Region;
use crate::num::{Interval, Meter};
use std::collections::BTreeMap;
use std::sync::Arc;

/// The most coefficients that a window may hold before it jumps.
const MAX_WINDOW: usize = 400_000;
/// The counted work of one visit, besides that of its arithmetic.
const VISIT_WORK: u64 = 30_000;

/// The index of an exit, and of one of its timed guards.
type GuardId = (usize, usize);

/// States of some steps at which a guard may hold, and which have yet to jump.
struct Window {
    /// Those of consecutive steps, in the same symbols.
    models: Vec<TimeModel>,
    hull: Option<Vec<Interval>>,
    facts: Region,
}

pub struct Events<'a> {
    pub context: &'a Context<'a>,
    pub site: &'a Arc<CompiledLocation>,
    /// That of the present states.
    pub path: PathInfo,
    pub visit: Visit,
    pub recorder: Recorder<'a>,
    /// Whether the flow has taken a step.
    pub has_moved: bool,
    /// The exits whose windows include the instant of arrival.
    pub taken_on_arrival: Vec<usize>,
    pub meter: Meter,
    windows: BTreeMap<GuardId, Window>,
}

impl<'a> Events<'a> {
    /// `known` is what the location is already known to reach.
    pub fn new(
        context: &'a Context<'a>,
        site: &'a Arc<CompiledLocation>,
        path: PathInfo,
        known: Option<Vec<Interval>>,
    ) -> Self {
        let (request, room) = (context.request, context.allowance.slices);
        let recorder = Recorder { site, request, bounds: known, slices: Vec::new(), room, coarsest: 0.0 };
        let (visit, has_moved, taken_on_arrival, windows) = Default::default();
        Self {
            context,
            site,
            path,
            visit,
            recorder,
            has_moved,
            taken_on_arrival,
            meter: Meter::start(),
            windows,
        }
    }

    pub fn finish(self) -> Visit {
        let Self { mut visit, mut recorder, meter, site, .. } = self;
        let boxes = recorder.slices.iter_mut().map(|slice| &mut slice.states);
        boxes.chain(&mut visit.summary.at_horizon).for_each(|states| site.outputs.narrow(states));
        (visit.summary.coarsest, visit.summary.work) = (recorder.coarsest, VISIT_WORK + meter.read());
        if let Some(bounds) = recorder.bounds {
            visit.summary.reach(&site.key.place, Engine::Interval, &bounds).slices = recorder.slices;
        }
        visit
    }

    /// Whether the search has to end, now that it has got to these states.
    pub fn must_stop(&mut self, states: &[Interval]) -> bool {
        if let Some(reason) = self.context.request.control.stop_reason() {
            self.visit.stop(Incomplete::Stopped(reason.into()));
        } else if self.meter.read() > self.context.allowance.work {
            self.visit.stop(Incomplete::Work(states[self.context.cache.time()].lo()));
        }
        self.visit.summary.incomplete.is_some()
    }

    /// Records and checks the states at the instant of arrival.
    pub fn observe(&mut self, set: &Set) {
        self.recorder.add_set(set);
        self.check_properties(&self.path.facts.clone(), |bad, splits| {
            bad.narrow(set.bounds()).and_then(|_| set.touches(&bad.constraints, splits))
        });
        for last in self.site.last.iter().filter(|last| last.narrow(set.bounds()).is_some()) {
            self.reach_horizon(set, last);
        }
    }

    /// Takes the jumps that are enabled at the instant of arrival, and that no window has included.
    pub fn jump_at_once(&mut self, set: &Set, path: &PathInfo) {
        for (index, exit) in self.site.exits.iter().enumerate() {
            if self.taken_on_arrival.contains(&index)
                || self.site.leads_back(exit, &path.been)
                || exit.instant.narrow(set.bounds()).is_none()
            {
                continue;
            }
            if let Some(known) = path.facts.meet(&exit.instant.region) {
                self.jump(set, index, &exit.instant, &path.after(self.site, index, &known, true));
            }
        }
    }

    /// What holds at each instant of a step but the first, as long as the states are within `during`.
    pub fn facts_during(&self, step: &dyn FlowSegment, during: &[Interval]) -> Region {
        let start = Some(&self.path.facts)
            .filter(|facts| !facts.bands.is_empty())
            .and_then(|_| step.range((0.0, 0.0)));
        start.map_or_else(Region::default, |start| {
            self.site.derivatives.after(&self.site.field, &self.path.facts, &start, during)
        })
    }

    /// Records and checks each instant of a step but the first, which has been dealt with before it.
    /// `lasting` holds at all of them.
    pub fn check(
        &mut self,
        step: &dyn FlowSegment,
        dwell: DwellTime,
        lasting: Region,
        slices: &dyn Fn(&[Interval]) -> f64,
    ) {
        let (site, accuracy) = (self.site, &self.context.request.accuracy);
        self.context.request.control.count_step();
        self.recorder.add_step(step, dwell, slices);
        let facts = self.path.facts.clone();
        let windows = |condition: &Condition| -> Vec<Times> {
            let is_related = facts.bands.keys().any(|base| condition.region.bands.contains_key(base));
            let is_excluded = |to: f64| {
                let boxes = step.range((0.0, 0.0)).zip(step.range((0.0, to)));
                boxes.is_some_and(|(start, during)| {
                    site.derivatives.after(&site.field, &facts, &start, &during).excludes(&condition.region)
                })
            };
            let mut windows = step.windows(condition, dwell.end);
            windows.retain(|&(_, to)| to > 0.0 && !(is_related && is_excluded(to)));
            windows
        };
        self.check_properties(&lasting, |bad, splits| {
            windows(bad).into_iter().find_map(|times| step.touches(bad, times, accuracy, splits))
        });
        for (last, times) in
            site.last.iter().flat_map(|last| windows(last).into_iter().map(move |times| (last, times)))
        {
            if step.polynomial_start().is_some() {
                step.sets(times, accuracy).iter().for_each(|set| self.reach_horizon(set, last));
            } else if let Some(states) = step.within(last, times) {
                include(&mut self.visit.summary.at_horizon, &states);
            }
        }
        let mut going_on = Vec::new();
        for (id, guard) in site.timed_guards().filter(|(_, guard)| !lasting.excludes(&guard.region)) {
            for (from, to) in windows(guard) {
                if from > 0.0 {
                    self.close_windows(|other, _| other == id);
                }
                step.cover(guard, (from, to), accuracy)
                    .into_iter()
                    .for_each(|cover| self.collect(id, cover, from, &lasting));
                let size = |window: &Window| window.models.iter().map(TimeModel::size).sum::<usize>();
                if to == dwell.end && self.windows.get(&id).is_some_and(|window| size(window) < MAX_WINDOW) {
                    going_on.push(id);
                }
            }
        }
        self.close_windows(|id, window| window.hull.is_none() && !going_on.contains(&id));
        (self.path.facts, self.path.is_assumed, self.has_moved) = (lasting, false, true);
    }

    /// Adds to a guard's window the states of a stretch that starts at `from`.
    fn collect(&mut self, id: GuardId, cover: Cover, from: f64, lasting: &Region) {
        let (exit, mut facts) = (&self.site.exits[id.0], lasting.clone());
        // A Taylor model takes the first instant along, which saves a second jump on arrival.
        if from == 0.0 && matches!(cover, Cover::Model(_)) {
            facts = self.path.facts.shared(lasting);
            if !self.has_moved && exit.timed[id.1].region == exit.instant.region {
                self.taken_on_arrival.push(id.0);
            }
        }
        let mut window = self.windows.remove(&id).unwrap_or(Window {
            models: Vec::new(),
            hull: None,
            facts: facts.clone(),
        });
        window.facts = window.facts.shared(&facts);
        match cover {
            Cover::Model(model) => window.models.push(model),
            Cover::Box(states) => include(&mut window.hull, &states),
            Cover::Set(set) => self.jump_later(&set, id, &facts),
        }
        if window.hull.is_some() || !window.models.is_empty() {
            self.windows.insert(id, window);
        }
    }

    pub fn has_windows(&self) -> bool {
        !self.windows.is_empty()
    }

    pub fn close_all_windows(&mut self) {
        self.close_windows(|_, _| true);
    }

    /// Takes the jumps of the chosen windows.
    fn close_windows(&mut self, chosen: impl Fn(GuardId, &Window) -> bool) {
        let closing: BTreeMap<_, _>;
        (closing, self.windows) =
            std::mem::take(&mut self.windows).into_iter().partition(|(id, window)| chosen(*id, window));
        for (id, Window { models, hull, facts }) in closing {
            let guard = &self.site.exits[id.0].timed[id.1];
            if self.visit.summary.incomplete.is_none() && facts.meet(&guard.region).is_some() {
                let sets = TimeModel::gather(&models, &self.context.request.accuracy);
                sets.into_iter()
                    .chain(hull.map(|states| Set::from_box(&states)))
                    .for_each(|set| self.jump_later(&set, id, &facts));
            }
        }
    }

    /// Takes an exit after time has passed, from states at which `facts` hold.
    fn jump_later(&mut self, set: &Set, (index, clause): GuardId, facts: &Region) {
        let guard = &self.site.exits[index].timed[clause];
        if let Some(known) = facts.meet(&guard.region) {
            // On arrival the runs may have been elsewhere too, but that is only known of some of them.
            self.jump(set, index, guard, &self.path.after(self.site, index, &known, false));
        }
    }

    fn jump(&mut self, set: &Set, index: usize, guard: &Condition, path: &PathInfo) {
        if !self.must_stop(set.bounds()) {
            for piece in set.intersect(&guard.constraints, &self.context.request.accuracy) {
                self.visit.jump(self.context, self.site, index, piece, path.clone());
            }
        }
    }

    /// Whether no bad state of a property has been met yet.
    pub fn is_clean(&self, property: usize) -> bool {
        !(self.visit.summary.touches.contains_key(&property) || self.context.touched.contains(&property))
    }

    /// Looks for states that violate each property that is still clean.
    fn check_properties(
        &mut self,
        facts: &Region,
        touches: impl Fn(&Condition, u32) -> Option<Vec<Interval>>,
    ) {
        for (property, bad) in self.site.bad.iter().enumerate() {
            let mut possible = bad.iter().filter(|bad| !facts.excludes(&bad.region));
            if self.is_clean(property)
                && let Some(states) =
                    possible.find_map(|bad| touches(bad, self.context.request.property_splits))
            {
                let touch = PossibleViolation { place: self.site.key.place.clone(), states };
                self.visit.summary.touches.insert(property, touch);
            }
        }
    }

    fn reach_horizon(&mut self, set: &Set, last: &Condition) {
        let (accuracy, summary) = (&self.context.request.accuracy, &mut self.visit.summary);
        let measured =
            |set: Set| self.site.outputs.of(&set, accuracy).into_owned().measured(2.0 * accuracy.bound);
        for set in set.intersect(&last.constraints, accuracy).into_iter().filter_map(measured) {
            include(&mut summary.at_horizon, set.bounds());
            raise(
                &mut summary.estimates.overestimation_at_horizon,
                (0..set.bounds().len()).map(|var| set.overestimation(var)),
            );
        }
    }
}
