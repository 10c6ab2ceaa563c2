//! Explores an arrival with the interval engine: lets time pass, and takes each jump wherever it may be enabled.
//!
//! Nothing is assumed about guards. Each step is searched for the windows of time in which one may
//! hold; windows that adjoin are joined, and each is cut down to the guard and jumps as one set.

use super::arrival::{Arrival, Motion, Past, Route, States, Visit, leads_back};
use super::condition::{Condition, include, narrow_any};
use super::findings::{Obstacle, Touch, raise};
use super::record::{Recorder, Residence};
use super::search::Context;
use super::site::Site;
use super::stiff::Leaper;
use crate::model::Region;
use crate::num::{Interval, Meter};
use crate::ode::{Advance, Failure, Integrator, Set, Step, Stretch};
use crate::reach::Engine;
use std::collections::BTreeMap;
use std::sync::Arc;

/// Without a horizon, a flow first pauses after this many steps, and then after twice as many each time.
const FIRST_PAUSE: u32 = 12;

/// The most coefficients that a window may hold before it jumps.
const MAX_WINDOW: usize = 400_000;

/// Stretches of consecutive steps during which an exit may be enabled.
struct Window {
    parts: Vec<Stretch>,
    facts: Region,
}

pub struct Flowpipe<'a> {
    pub context: &'a Context<'a>,
    pub site: &'a Arc<Site>,
    pub past: Past,
    pub visit: Visit,
    pub recorder: Recorder<'a>,
    /// By exit and by its timed condition.
    windows: BTreeMap<(usize, usize), Window>,
    /// The exits whose windows include the instant of arrival.
    taken_on_arrival: Vec<usize>,
    pub steps: u32,
    meter: Meter,
}

pub fn explore(
    context: &Context,
    site: &Arc<Site>,
    set: &Set,
    past: &Past,
    known: Option<Vec<Interval>>,
) -> Visit {
    let mut pipe = Flowpipe {
        context,
        site,
        past: past.clone(),
        visit: Visit::default(),
        recorder: Recorder { site, request: context.request, bounds: known, slices: Vec::new() },
        windows: BTreeMap::new(),
        taken_on_arrival: Vec::new(),
        steps: 0,
        meter: Meter::start(),
    };
    if !past.continues {
        pipe.observe(set);
    }
    if !site.urgent.iter().any(|guard| guard.holds(set.bounds()) || past.facts.implies(&guard.region)) {
        pipe.depart(set);
    }
    if !past.continues {
        pipe.jump_at_once(set, past);
    }
    let Flowpipe { mut visit, recorder, meter, .. } = pipe;
    visit.findings.work = 30_000 + meter.read();
    if let Some(bounds) = recorder.bounds {
        visit.findings.reach(&site.key.place, Engine::Interval, &bounds).slices = recorder.slices;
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
            if self.visit.findings.touches.contains_key(&property) || self.context.touched.contains(&property)
            {
                continue;
            }
            let mut possible = bad.iter().filter(|bad| !facts.excludes(&bad.region));
            if let Some(states) =
                possible.find_map(|bad| touches(bad, self.context.request.property_splits()))
            {
                self.visit
                    .findings
                    .touches
                    .insert(property, Touch { place: self.site.key.place.clone(), states });
            }
        }
    }

    fn reach_horizon(&mut self, set: &Set, last: &Condition) {
        let accuracy = &self.context.request.accuracy;
        for set in set
            .intersect(&last.constraints, accuracy)
            .into_iter()
            .filter_map(|set| set.measured(2.0 * accuracy.bound))
        {
            include(&mut self.visit.findings.at_horizon, set.bounds());
            raise(&mut self.visit.findings.blur_at_horizon, (0..set.bounds().len()).map(|var| set.blur(var)));
        }
    }

    fn jump_at_once(&mut self, set: &Set, past: &Past) {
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
        let past = Past { facts: known, ..self.past.clone() };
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
            if !self.context.atlas.has_horizon()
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
                integrator.find_barriers(!site.exits.is_empty() || !self.context.atlas.has_horizon());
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
                raise(&mut self.visit.findings.pull, set.pulls().into_iter());
            }
            raise(&mut self.visit.findings.blur, (0..set.bounds().len()).map(|var| set.blur(var)));
            let watched = request
                .give_up
                .filter(|_| !leaper.has_thinned)
                .filter(|_| self.past.route.is_none() && !site.field.is_disturbed() && set.inputs() > 0);
            if watched.is_some_and(|most| {
                integrator.blur(&set, self.context.atlas.time())
                    > most.min(0.1 + self.meter.read() as f64 / 2e8)
            }) {
                self.visit.stop(Obstacle::Blurred(set.bounds()[self.context.atlas.time()].lo()));
                return None;
            }
        }
    }

    /// Whether something stands in the way of the whole search.
    fn is_out_of_time(&mut self, set: &Set) -> bool {
        if let Some(reason) = self.context.request.control.stop_reason() {
            self.visit.stop(Obstacle::Stopped(reason.into()));
        } else if self.meter.read() > self.context.work_left {
            self.visit.stop(Obstacle::Work(set.bounds()[self.context.atlas.time()].lo()));
        }
        self.visit.findings.obstacle.is_some()
    }

    /// Whether the flow ends here: the search is over, or an anchor covers the set.
    pub fn must_stop(&mut self, set: &Set) -> bool {
        let context = self.context;
        let covered = || {
            context.anchors.is_some_and(|anchors| anchors.cover(&self.site.key, set, &self.past.facts, &[]))
        };
        (self.steps > 0 && covered()) || self.is_out_of_time(set)
    }

    pub fn pause(&mut self, set: Set, motion: Motion) {
        let mut past = Past { motion, been: Vec::new(), continues: true, ..self.past.clone() };
        past.take(Route { from: self.site.key.clone(), exit: None, in_passing: false });
        self.visit.next.push(Arrival { site: self.site.clone(), states: States::Enclosed(set), past });
    }

    /// A time by which a clock has certainly run out, so that no step goes far past it.
    pub fn time_left(&self, set: &Set) -> f64 {
        let [stay] = &self.site.stay[..] else { return f64::INFINITY };
        let left = stay
            .constraints
            .iter()
            .filter_map(|constraint| constraint.expiry(set.bounds()))
            .fold(f64::INFINITY, f64::min);
        left * (1.0 + 1e-9) + 1e-12 * set.bounds()[self.context.atlas.time()].lo() + 1e-60
    }

    /// Goes on from a set that could not be stepped: by trimming it, by halving it, or by crawling.
    fn recover(&mut self, set: &Set, wanted: Result<usize, Failure>) -> Option<Set> {
        self.close_windows(|_| true);
        let trimmed = set.clone().compacted()?;
        if trimmed.is_smaller_than(set) {
            return Some(trimmed);
        }
        let worth_halving =
            |failure: &Failure| !matches!(failure, Failure::Unbounded(_)) && self.past.halvings < 2;
        match wanted.or_else(|failure| set.hardest_input().filter(|_| worth_halving(&failure)).ok_or(failure))
        {
            Ok(input) => {
                let been = if self.steps == 0 { self.past.been.clone() } else { Vec::new() };
                let past =
                    Past { halvings: self.past.halvings + 1, continues: true, been, ..self.past.clone() };
                let arrival = |half| Arrival {
                    site: self.site.clone(),
                    states: States::Enclosed(half),
                    past: past.clone(),
                };
                self.visit.next.extend(set.halves(input).into_iter().map(arrival));
                None
            }
            Err(failure) => self.crawl(set, failure),
        }
    }

    /// Handles one step, and returns the states that go on to the next.
    fn take(&mut self, step: &Step, limit: f64) -> Option<Set> {
        let (site, request) = (self.site, self.context.request);
        request.control.count_step();
        let (residence, probes) = self.residence(step);
        let facts = self.past.facts.clone();
        let facts_until =
            |time: f64| site.gauges.after(&site.field, &facts, step.start().bounds(), &step.slab(0.0, time));
        // The instant at which the step starts has been dealt with before it.
        let windows = |condition: &Condition| {
            let mut windows = step.windows(&condition.constraints, 0.0, residence.end);
            let related = facts.bands.keys().any(|base| condition.region.bands.contains_key(base));
            windows.retain(|&(_, to)| to > 0.0 && !(related && facts_until(to).excludes(&condition.region)));
            windows
        };
        let lasting = site.gauges.after(&site.field, &facts, step.start().bounds(), step.rough());

        self.recorder.add_step(step, residence);
        self.check(&lasting, |bad, splits| {
            windows(bad)
                .into_iter()
                .find_map(|window| step.touches(&bad.constraints, window, &request.accuracy, splits))
        });
        for last in &site.last {
            for (from, to) in windows(last) {
                step.sweeps(from, to, &request.accuracy).iter().for_each(|set| self.reach_horizon(set, last));
            }
        }
        let mut open = Vec::new();
        for (index, exit) in site.exits.iter().enumerate().filter(|(_, exit)| !leads_back(site, exit, &[])) {
            for (clause, timed) in
                exit.timed.iter().enumerate().filter(|(_, timed)| !lasting.excludes(&timed.region))
            {
                for (from, to) in windows(timed) {
                    if from > 0.0 {
                        self.close_windows(|key| key == (index, clause));
                    }
                    let on_arrival = self.steps == 0 && from == 0.0;
                    if on_arrival && timed.region == exit.instant.region {
                        self.taken_on_arrival.push(index);
                    }
                    let facts = if from == 0.0 { facts.shared(&lasting) } else { lasting.clone() };
                    let window = self
                        .windows
                        .entry((index, clause))
                        .or_insert_with(|| Window { parts: Vec::new(), facts: facts.clone() });
                    window.facts = window.facts.shared(&facts);
                    window.parts.extend(step.stretches(from, to, &request.accuracy));
                    if to == residence.end
                        && window.parts.iter().map(Stretch::size).sum::<usize>() < MAX_WINDOW
                    {
                        open.push((index, clause));
                    }
                }
            }
        }
        self.close_windows(|key| !open.contains(&key));
        self.visit.findings.subdivided |= request.grid.is_some_and(|grid| step.length() < grid.min(limit));
        self.past.facts = lasting;
        self.steps += 1;

        if residence.end < step.length() {
            return None;
        }
        let set = match &site.stay[..] {
            _ if residence.certain == residence.end => return step.at(residence.end),
            [only] => step.survivors(residence.end, &probes, &only.constraints)?,
            stay => step
                .at(residence.end)
                .filter(|set| stay.iter().any(|stay| set.clone().cut(&stay.constraints).is_some()))?,
        };
        // An open window needs the inputs to keep their meaning.
        if self.windows.is_empty() { set.compacted() } else { Some(set) }
    }

    /// How long runs can stay in the step, and the times at which some are most likely to be outside.
    fn residence(&self, step: &Step) -> (Residence, Vec<f64>) {
        let (stay, length) = (&self.site.stay, step.length());
        if stay.iter().any(|stay| stay.holds(step.rough())) {
            return (Residence { certain: length, end: length }, Vec::new());
        }
        let breaches: Vec<(f64, f64)> = match stay.len() {
            1 => self
                .site
                .breaches
                .iter()
                .flat_map(|breach| step.windows(&breach.constraints, 0.0, length))
                .collect(),
            _ => (0..4)
                .map(|part| (length * f64::from(part) / 4.0, length * f64::from(part + 1) / 4.0))
                .collect(),
        };
        let certain = breaches.iter().map(|breach| breach.0).fold(length, f64::min);
        let mut probes: Vec<f64> = breaches
            .iter()
            .flat_map(|&(from, to)| [0.5 * (from + to), to])
            .filter(|&time| time > 0.0)
            .collect();
        probes.sort_unstable_by(f64::total_cmp);
        probes.dedup();
        let gone = probes.iter().find(|&&time| stay.iter().all(|stay| step.misses(&stay.constraints, time)));
        let Some(&gone) = gone else {
            // Where a trajectory leaves and comes back, the middle of its absence cuts most.
            let interior = breaches.iter().filter(|breach| breach.1 < length && breach.1 > 0.0);
            return (
                Residence { certain, end: length },
                interior.map(|breach| 0.5 * (breach.0 + breach.1)).collect(),
            );
        };
        // No run lives through a time at which none is inside.
        let mut inside: Vec<_> =
            stay.iter().flat_map(|stay| step.windows(&stay.constraints, 0.0, gone)).collect();
        inside.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let end =
            inside.into_iter().fold(0.0, |end: f64, (from, to)| if from <= end { end.max(to) } else { end });
        (Residence { certain: certain.min(end), end }, Vec::new())
    }

    /// Takes the jumps of the chosen open windows.
    pub fn close_windows(&mut self, chosen: impl Fn((usize, usize)) -> bool) {
        if self.visit.findings.obstacle.is_some() {
            return;
        }
        let keys: Vec<_> = self.windows.keys().copied().filter(|&key| chosen(key)).collect();
        let accuracy = &self.context.request.accuracy;
        for (index, clause) in keys {
            let Some(window) = self.windows.remove(&(index, clause)) else { continue };
            let timed = &self.site.exits[index].timed[clause];
            let Some(known) = window.facts.meet(&timed.region) else { continue };
            for set in Stretch::gather(&window.parts, accuracy) {
                if self.is_out_of_time(&set) {
                    return;
                }
                for piece in set.intersect(&timed.constraints, accuracy) {
                    // On arrival the runs may have been elsewhere too, but that is only known of some of them.
                    self.visit.jump(
                        self.context,
                        self.site,
                        index,
                        piece,
                        Visit::past_after(self.site, index, &known, &self.past, false),
                    );
                }
            }
        }
    }
}

/// Follows the centre of a set from step to step.
struct Track {
    motion: Motion,
    centre: Vec<f64>,
    rising: Vec<bool>,
}

impl Track {
    fn new(set: &Set, motion: Motion) -> Self {
        let centre = set.centre();
        let motion = Motion {
            ranges: centre.iter().map(|&x| Interval::point(x)).collect(),
            turns: vec![0; centre.len()],
            ..motion
        };
        Self { motion, rising: vec![false; centre.len()], centre }
    }

    fn follow(&mut self, set: &Set) {
        for (var, x) in set.centre().into_iter().enumerate() {
            let rising = x > std::mem::replace(&mut self.centre[var], x);
            self.motion.turns[var] += u32::from(std::mem::replace(&mut self.rising[var], rising) != rising);
            self.motion.ranges[var] = self.motion.ranges[var].hull(Interval::point(x));
        }
    }
}
