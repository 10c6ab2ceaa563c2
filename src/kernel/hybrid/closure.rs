//! Closes a search that would go on for ever, by finding sets that map into themselves.
//!
//! Where runs come round again, their states are enclosed in an inflated *anchor*, which is explored
//! in full and at any later time. Later states inside it add nothing. States outside make it grow.
//! A state is covered only after a jump or a step, so by induction on these every run is covered.

use super::handover::{region, to_sets};
use super::location::Key;
use super::merge::{common_past, fill};
use super::search::Context;
use super::state::{PathInfo, Route, States, SymbolicState, Visit};
use super::trend::{Trend, trend};
use crate::kernel::sets::{Parallelotope, Set};
use crate::model::Expr;
use crate::num::{Interval, Meter};
use std::collections::BTreeMap;

/// An anchor that has grown this often gives up the bounds of its clocks and totals,
/// then those of all variables, and then gives up itself.
const CLOCKS_UNBOUNDED: u32 = 3;
const ALL_UNBOUNDED: u32 = 14;
const MAX_GROWTHS: u32 = 20;

struct InvariantCandidate {
    hull: Parallelotope,
    past: PathInfo,
    /// The box of the first states in it, before any inflation.
    seed: Vec<Interval>,
    growths: u32,
}

pub struct Candidates {
    sites: BTreeMap<Key, BTreeMap<Route, InvariantCandidate>>,
    /// The surface along which a circling flow is divided in each site.
    sections: BTreeMap<Key, Expr>,
    /// How many laps a set runs on its own before it joins an anchor. A box that one lap turns
    /// sideways may fit into itself after several.
    laps: u32,
    /// Whether anchors are parallelotopes and not boxes.
    slanted: bool,
    /// The width of each variable over all that the search had reached.
    scales: Vec<f64>,
}

impl Candidates {
    /// The style of anchors varies with the number of the attempt.
    pub fn new(attempt: u32, reached: &[Interval]) -> Self {
        let scale = |range: &Interval| {
            if range.is_bounded() { range.width().max(1e-6 * range.mag()) } else { range.mid().abs() }
        };
        Self {
            sites: BTreeMap::new(),
            sections: BTreeMap::new(),
            laps: 1 << (attempt / 2 % 4),
            slanted: attempt % 2 == 1,
            scales: reached.iter().map(scale).collect(),
        }
    }

    /// Whether an anchor explores all that these states would.
    pub fn cover(&self, key: &Key, set: &Set, past: &PathInfo, been: &[Key]) -> bool {
        let covers = |anchor: &InvariantCandidate| {
            anchor.past.been.iter().all(|key| been.contains(key))
                && anchor.past.jumps <= past.jumps
                && anchor.hull.contains(set)
                && past.facts.implies(&anchor.past.facts)
        };
        self.sites.get(key).is_some_and(|anchors| anchors.values().any(covers))
    }

    /// Whether a paused flow has an anchor in this site.
    pub fn has_paused(&self, key: &Key) -> bool {
        self.sites.get(key).is_some_and(|anchors| anchors.keys().any(|route| route.exit.is_none()))
    }

    /// How much wider the anchors are than their first states, as a share of the reached widths.
    pub fn slack(&self, time: usize) -> f64 {
        let slack = |anchor: &InvariantCandidate, var: usize| {
            let extra = anchor.hull.bounds[var].width() - anchor.seed[var].width();
            if extra > 0.0 && extra.is_finite() { extra / (self.scales[var] + extra) } else { 0.0 }
        };
        let anchors = self.sites.values().flat_map(BTreeMap::values);
        anchors.flat_map(|anchor| (0..time).map(move |var| slack(anchor, var))).fold(0.0, f64::max)
    }

    /// Drops the arrivals that are covered, and replaces those that have come round with anchors.
    /// `None` if an anchor will not stop growing.
    pub fn admit(&mut self, context: &Context, arrivals: Vec<SymbolicState>) -> Option<Visit> {
        let (mut visit, meter) = (Visit::default(), Meter::start());
        let mut returning: BTreeMap<(Key, Route), (Vec<Set>, PathInfo)> = BTreeMap::new();
        for arrival in arrivals {
            let (key, mut past) = (&arrival.site.key, arrival.past.clone());
            // The exact engine often closes a cycle by itself, or a nonlinear site on it does.
            let patience = if arrival.site.exact.is_some() { 3 } else { 0 };
            let returns = match trend(&arrival) {
                None => arrival.laps() > patience + self.laps,
                Some(Trend::Circling(section)) if !self.has_paused(key) => {
                    visit.divide(context, &arrival, self.sections.entry(key.clone()).or_insert(section));
                    continue;
                }
                Some(trend) => trend == Trend::Lasting || self.has_paused(key),
            };
            let mut sets = match &arrival.states {
                States::Enclosed(set) if returns || self.sites.contains_key(key) => {
                    set.clone().tightened(2.0 * context.request.accuracy.bound).into_iter().collect()
                }
                States::Exact(set) if returns || self.sites.contains_key(key) => {
                    past.facts = region(set);
                    to_sets(&past.facts, set, &context.request.accuracy)
                }
                _ => {
                    visit.next.push(arrival);
                    continue;
                }
            };
            sets.retain(|set| !self.cover(key, set, &past, &past.been));
            match past.route.clone().filter(|_| returns) {
                _ if sets.is_empty() => {}
                None => visit.next.push(arrival),
                Some(route) => {
                    let (all, common) =
                        returning.entry((key.clone(), route)).or_insert_with(|| (Vec::new(), past.clone()));
                    all.extend(sets);
                    *common = common_past(std::mem::take(common), &past);
                }
            }
        }
        for ((key, route), (sets, past)) in returning {
            let anchor = self.grown(context, &key, &route, sets, past)?;
            for set in fill(context, &anchor.hull, &anchor.past) {
                visit.arrive(context, &key, States::Enclosed(set), anchor.past.clone());
            }
            self.sites.entry(key).or_default().insert(route, anchor);
        }
        visit.summary.work += meter.read();
        Some(visit)
    }

    /// An anchor that contains the sets and the route's present anchor, with room to spare.
    fn grown(
        &self,
        context: &Context,
        key: &Key,
        route: &Route,
        mut sets: Vec<Set>,
        mut past: PathInfo,
    ) -> Option<InvariantCandidate> {
        let (site, time) = (context.cache.site(key).ok()?, context.cache.time());
        let old = self.sites.get(key).and_then(|anchors| anchors.get(route));
        let growths = old.map_or(0, |old| old.growths + 1);
        if growths > MAX_GROWTHS {
            return None;
        }
        if let Some(old) = old {
            sets.extend(old.hull.to_set());
            past = common_past(past, &old.past);
        }
        let members: Vec<&Set> = sets.iter().collect();
        let mut hull =
            if self.slanted { Parallelotope::fitted(&members) } else { Parallelotope::boxed(&members) };
        let seed = old.map_or_else(|| hull.bounds.clone(), |old| old.seed.clone());
        let paused = route.exit.is_none();
        let mut inflated = false;
        for var in 0..time {
            let (now, before) = (hull.bounds[var], old.map(|old| old.hull.bounds[var]));
            let is_clock = site.field.is_clock(var);
            // A total that no flow reads, such as the fuel used, has nothing to draw it back.
            let accumulates = is_clock || (paused && !site.field.reads().contains(&var));
            let widening = Widening {
                growths,
                scale: self.scales[var],
                room: if paused { 0.1 } else { 0.01 } * if now.is_bounded() { now.width() } else { 0.0 }
                    + 1e-9 * self.scales[var]
                    + 1e-80,
                is_still: site.field.holds_still(var),
                gives_up: (is_clock && paused)
                    || growths >= if accumulates { CLOCKS_UNBOUNDED } else { ALL_UNBOUNDED },
                paused,
            };
            let [hi, lo] = [1.0, -1.0].map(|sign| {
                let top = |range: Interval| range.top(sign);
                let pushed = widening.push(top(now), before.map(top));
                // Candidates on a cycle that changes nothing would inflate each other for ever, so a
                // side stops at any other anchor's. Zero is where many quantities end.
                let others =
                    self.sites.values().flat_map(BTreeMap::values).map(|anchor| top(anchor.hull.bounds[var]));
                let stop = others.chain([0.0]).filter(|&stop| stop >= top(now)).fold(pushed, f64::min);
                inflated |= stop == pushed && pushed > top(now);
                sign * stop
            });
            hull.bounds[var] = Interval::new(lo, hi).hull(now);
        }
        let growths = growths - u32::from(old.is_some() && !inflated && !self.slanted);
        hull.bounds[time] = Interval::new(hull.bounds[time].lo(), f64::INFINITY);
        hull.loosen(time);
        for extent in &mut hull.extents {
            *extent = *extent + Interval::symmetric(0.02 * f64::from(1 + growths) * extent.width() + 1e-9);
        }
        // Only the facts that every lap brings back may restrict the anchor.
        let lasting = route.exit.and_then(|exit| {
            Some(context.cache.site(&route.from).ok()?.exits[exit].timed.first()?.region.clone())
        });
        past.facts
            .bands
            .retain(|base, _| lasting.as_ref().is_some_and(|lasting| lasting.bands.contains_key(base)));
        let past = PathInfo {
            history: Default::default(),
            laps: [(route.clone(), 1)].into(),
            halvings: 0,
            continues: false,
            ..past
        };
        Some(InvariantCandidate { hull, past, seed, growths })
    }
}

/// How one variable's side of an anchor moves outward.
struct Widening {
    growths: u32,
    scale: f64,
    room: f64,
    is_still: bool,
    gives_up: bool,
    paused: bool,
}

impl Widening {
    /// The upper side, given the highest state and the side so far.
    fn push(&self, now: f64, before: Option<f64>) -> f64 {
        let Some(before) = before else { return if self.is_still { now } else { now + self.room } };
        let growth = now - before;
        if now <= before {
            now
        } else if self.gives_up || growth > 100.0 * self.scale + 1e-30 {
            f64::INFINITY
        } else {
            // A creeping side is pushed ever further ahead, but after a jump never by much of the whole.
            let most = if self.paused {
                f64::INFINITY
            } else {
                0.02 * self.scale * 1.3f64.powi(self.growths as i32)
            };
            let boost = f64::from(1 << self.growths);
            now + (growth * 0.5 * boost + self.room * boost.sqrt()).min(most).max(self.room)
        }
    }
}
