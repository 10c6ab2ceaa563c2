//! Proposes invariant candidates where runs come round again, and widens them until they map into themselves.

use super::ROUNDING;
use super::driver::FlowDriver;
use super::trend::{Trend, trend};
use crate::kernel::hybrid::{
    Candidates, CompiledLocation, Key, Margins, Obligation, Obligations, Route, Uncovered,
};
use crate::kernel::sets::Parallelotope;
use crate::model::Expr;
use crate::num::Interval;
use std::collections::BTreeMap;

/// A candidate that has grown this often gives up the bounds of its clocks and totals,
/// then those of all variables, and then gives up itself.
const CLOCKS_UNBOUNDED: u32 = 3;
const ALL_UNBOUNDED: u32 = 14;
const MAX_GROWTHS: u32 = 20;
/// The exact engine often closes a cycle by itself, or a nonlinear site on it does, so its sets get this many laps more.
const EXACT_PATIENCE: u32 = 3;
/// The room round a candidate's states as a share of their width: after a jump, and in a paused flow.
const ROOM: [f64; 2] = [0.01, 0.1];
/// The room on each slanted side, as a share of its extent, for each growth.
const SLANTED_ROOM: f64 = 0.02;
/// After a jump a side moves by at most this share of the whole range, which grows by the second factor each time.
const PUSH: [f64; 2] = [0.02, 1.3];
/// A side that has to move by this many times the whole range runs away.
const RUNAWAY: f64 = 100.0;

struct History {
    /// The box of the first states in a candidate, before any widening.
    seed: Vec<Interval>,
    growths: u32,
}

/// The candidates of one attempt at a fixpoint.
pub struct Widening {
    histories: BTreeMap<(Key, Route), History>,
    /// The surface along which a circling flow is divided in each site.
    sections: BTreeMap<Key, Expr>,
    /// How many laps a set runs on its own before it joins a candidate. A box that one lap turns
    /// sideways may fit into itself after several.
    laps: u32,
    /// Whether candidates are parallelotopes and not boxes.
    is_slanted: bool,
    /// The share of the usual room. Boxes do not wrap, so they need little.
    thrift: f64,
    /// The width of each variable over all that the search had reached.
    scales: Vec<f64>,
}

impl Widening {
    /// The style of the candidates varies with the number of the attempt.
    pub fn new(attempt: u32, reached: &[Interval], driver: &FlowDriver) -> Self {
        let scale = |range: &Interval| {
            if range.is_bounded() { range.width().max(1e-6 * range.mag()) } else { range.mid().abs() }
        };
        let (histories, sections, scales) =
            (BTreeMap::new(), BTreeMap::new(), reached.iter().map(scale).collect());
        Self {
            histories,
            sections,
            laps: 1 << (attempt / 2 % 4),
            is_slanted: attempt % 2 == 1 && !driver.boxes,
            thrift: if driver.boxes { 0.5f64.powi(3 + (attempt + driver.level).min(10) as i32) } else { 1.0 },
            scales,
        }
    }

    /// How much wider the candidates are than their first states, as a share of the reached widths.
    pub fn slack(&self, candidates: &Candidates) -> f64 {
        let mut most = 0.0f64;
        for (key, route, bounds) in candidates.boxes() {
            let seed =
                self.histories.get(&(key.clone(), route.clone())).map_or(bounds, |history| &history.seed);
            for var in 0..bounds.len() - 1 {
                let extra = bounds[var].width() - seed[var].width();
                most = most.max(if extra > 0.0 && extra.is_finite() {
                    extra / (self.scales[var] + extra)
                } else {
                    0.0
                });
            }
        }
        most
    }

    /// Drops the sets that are covered, and replaces those that have come round with candidates.
    /// `None` if a candidate will not stop growing.
    pub fn admit(&mut self, ledger: &mut Obligations, waiting: Vec<Obligation>) -> Option<Vec<Obligation>> {
        let (mut next, mut returning) = (Vec::new(), BTreeMap::<_, (_, Vec<Uncovered>)>::new());
        for state in waiting {
            let (site, route) = (state.site.clone(), state.path.route.clone());
            let has_paused = ledger.candidates().routes(&site.key).any(|route| route.exit.is_none());
            let returns = match trend(&state) {
                None => state.laps() > self.laps + if site.exact.is_some() { EXACT_PATIENCE } else { 0 },
                Some(Trend::Circling(section)) if !has_paused => {
                    next.extend(
                        ledger.divide(state, self.sections.entry(site.key.clone()).or_insert(section)),
                    );
                    continue;
                }
                Some(trend) => trend == Trend::Lasting || has_paused,
            };
            if !returns && ledger.candidates().routes(&site.key).next().is_none() {
                next.push(state);
            } else if let Some(rest) = ledger.uncovered(state) {
                match route.filter(|_| returns) {
                    Some(route) => {
                        returning.entry((site.key.clone(), route)).or_insert((site, Vec::new())).1.push(rest)
                    }
                    None => next.push(rest.into_whole()),
                }
            }
        }
        for (id, (site, group)) in returning {
            let growths = self.histories.get(&id).map_or(0, |history| history.growths + 1);
            if growths > MAX_GROWTHS {
                return None;
            }
            // Only the facts that every lap brings back may restrict the candidate.
            let guard = id.1.exit.and_then(|exit| {
                Some(ledger.cache().site(&id.1.from).ok()?.exits[exit].timed.first()?.region.clone())
            });
            let facts = guard.map(|guard| guard.bands.into_keys().collect()).unwrap_or_default();
            next.extend(ledger.propose(&id.1, group, self.is_slanted, |hull, candidates| Margins {
                facts,
                ..self.margins(&site, (&id.1, growths), hull, candidates)
            }));
        }
        Some(next)
    }

    /// Room to spare round a hull, which holds the route's present candidate.
    fn margins(
        &mut self,
        site: &CompiledLocation,
        (route, growths): (&Route, u32),
        hull: &Parallelotope,
        candidates: &Candidates,
    ) -> Margins {
        let old = candidates
            .boxes()
            .find(|(key, other, _)| (*key, *other) == (&site.key, route))
            .map(|(.., bounds)| bounds);
        let (is_paused, mut is_inflated) = (route.exit.is_none(), false);
        let sides = |var: usize| {
            let (now, is_clock) = (hull.bounds[var], site.field.is_clock(var));
            // A total that no flow reads, such as the fuel used, has nothing to draw it back.
            let accumulates = is_clock || (is_paused && !site.field.reads().contains(&var));
            let width = if now.is_bounded() { now.width() } else { 0.0 };
            let side = Side {
                growths,
                scale: self.scales[var],
                room: self.thrift * ROOM[usize::from(is_paused)] * width
                    + ROUNDING * self.scales[var]
                    + 1e-80,
                is_still: site.field.holds_still(var),
                gives_up: (is_clock && is_paused)
                    || growths >= if accumulates { CLOCKS_UNBOUNDED } else { ALL_UNBOUNDED },
                is_paused,
            };
            [-1.0, 1.0].map(|sign| {
                let (top, pushed) =
                    (now.top(sign), side.push(now.top(sign), old.map(|old| old[var].top(sign))));
                // Candidates on a cycle that changes nothing would inflate each other for ever, so a
                // side stops at any other candidate's. Zero is where many quantities end.
                let others = candidates.boxes().map(|(.., bounds)| bounds[var].top(sign));
                let stop = others.chain([0.0]).filter(|&stop| stop >= top).fold(pushed, f64::min);
                is_inflated |= stop == pushed && pushed > top;
                sign * stop
            })
        };
        let bounds = (0..hull.bounds.len() - 1).map(sides).collect();
        let growths = growths - u32::from(old.is_some() && !is_inflated && !self.is_slanted);
        let first = History { seed: hull.bounds.clone(), growths };
        self.histories.entry((site.key.clone(), route.clone())).or_insert(first).growths = growths;
        let room = |extent: &Interval| SLANTED_ROOM * f64::from(1 + growths) * extent.width() + ROUNDING;
        Margins { bounds, extents: hull.extents.iter().map(room).collect(), facts: Vec::new() }
    }
}

/// How one variable's side of a candidate moves outward.
struct Side {
    growths: u32,
    scale: f64,
    room: f64,
    is_still: bool,
    gives_up: bool,
    is_paused: bool,
}

impl Side {
    /// The upper side, given the highest state and the side so far.
    fn push(&self, now: f64, before: Option<f64>) -> f64 {
        let Some(before) = before else { return if self.is_still { now } else { now + self.room } };
        let growth = now - before;
        if now <= before {
            now
        } else if self.gives_up || growth > RUNAWAY * self.scale + 1e-30 {
            f64::INFINITY
        } else {
            // A creeping side is pushed ever further ahead, but after a jump never by much of the whole.
            let most = if self.is_paused {
                f64::INFINITY
            } else {
                PUSH[0] * self.scale * PUSH[1].powi(self.growths as i32)
            };
            let boost = f64::from(1 << self.growths);
            now + (growth * 0.5 * boost + self.room * boost.sqrt()).min(most).max(self.room)
        }
    }
}
