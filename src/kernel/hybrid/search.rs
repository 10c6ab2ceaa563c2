//! The worklist: waves of waiting sets, and attempts to close the search when runs come round again.

use super::cache::LocationCache;
use super::cell::InitialCell;
use super::closure::Candidates;
use super::handover::to_polyhedron;
use super::location::Key;
use super::merge::merge;
use super::state::{States, SymbolicState, Visit};
use super::summary::{Incomplete, ReachSummary};
use super::trend::{Trend, trend};
use super::{exact, flowpipe};
use crate::control::Control;
use crate::kernel::algebra::Accuracy;
use crate::kernel::exact::budget;
use crate::num::{Interval, Meter};
use crate::polyhedra::{Budget, Stop, Union};
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};

/// The most sets that may wait at once.
const MAX_WAITING: usize = 20_000;

/// The work that an attempt to close may always take, and that is worth spending on a tighter one.
const SMALL_WORK: u64 = 20_000_000;

/// The most slices of one search that follow a time grid, times the numbers that each takes room for.
const MAX_SLICE_NUMBERS: usize = 16_000_000;

/// How to search.
#[derive(Clone, Debug)]
pub struct Request {
    /// Higher levels are more accurate, and merge less.
    pub level: u32,
    pub accuracy: Accuracy,
    /// Give up once errors make up this share of the initial set's flowpipe, or less while starting over is cheap.
    pub give_up: Option<f64>,
    /// Follow boxes with first-order steps only, and give up at the first bad set that they touch.
    pub boxes: bool,
    pub work: u64,
    /// The properties that are known to be violated.
    pub violated: Vec<usize>,
    pub segments: bool,
    pub grid: Option<f64>,
    pub parallel: bool,
    pub control: Control,
}

impl Request {
    /// How often a flowpipe may be halved between two jumps.
    pub(super) fn halvings(&self) -> u32 {
        7 + self.level.min(5)
    }

    /// How many sets may wait on one route before they are merged.
    pub(super) fn pieces(&self) -> usize {
        4 << self.level.min(6)
    }

    pub(super) fn property_splits(&self) -> u32 {
        6 + self.level.min(6)
    }
}

/// What the exploration of one arrival may consult.
pub(super) struct Context<'a> {
    pub cache: &'a LocationCache<'a>,
    pub request: &'a Request,
    pub anchors: Option<&'a Candidates>,
    /// The properties that need no more checking.
    pub touched: BTreeSet<usize>,
    pub work_left: u64,
    /// About how many slices it may record.
    pub room: usize,
    pub budget: Budget,
}

struct Search<'a> {
    cache: &'a LocationCache<'a>,
    request: &'a Request,
    waiting: Vec<SymbolicState>,
    summary: ReachSummary,
    /// What the exact engine has explored, by site and by where the runs had just been, with the most
    /// jumps that any of it had used.
    explored: BTreeMap<(Key, Vec<Key>), (Union<()>, usize)>,
    anchors: Option<Candidates>,
    work_limit: u64,
}

/// Explores all that the runs from `start` reach.
pub fn explore(cache: &LocationCache, start: &InitialCell, request: &Request) -> ReachSummary {
    let mut search = Search {
        cache,
        request,
        waiting: Vec::new(),
        summary: ReachSummary::default(),
        explored: BTreeMap::new(),
        anchors: None,
        work_limit: request.work,
    };
    match request.control.stoppable(|| start.arrive(&search.context())) {
        Ok(visit) => search.absorb(visit),
        Err(reason) => search.summary.incomplete = Some(Incomplete::Stopped(reason.into())),
    }
    search.run()
}

/// A way to finish the search from some wave on.
struct Closure {
    summary: ReachSummary,
    /// The properties that it fails to prove, then how far it strays from what is reachable.
    score: (usize, f64),
}

impl<'a> Search<'a> {
    fn context(&self) -> Context<'_> {
        Context {
            cache: self.cache,
            request: self.request,
            anchors: self.anchors.as_ref(),
            touched: self.summary.touches.keys().chain(&self.request.violated).copied().collect(),
            work_left: self.work_limit.saturating_sub(self.summary.work),
            room: (MAX_SLICE_NUMBERS / (self.cache.time() + 3))
                .saturating_sub(self.summary.places.values().map(|seen| seen.slices.len()).sum()),
            budget: budget(&self.request.control),
        }
    }

    fn absorb(&mut self, visit: Visit) {
        self.summary.absorb(visit.summary);
        self.waiting.extend(visit.next);
    }

    fn is_running(&self) -> bool {
        !self.waiting.is_empty() && self.summary.incomplete.is_none()
    }

    fn earliest(&self) -> f64 {
        self.waiting
            .iter()
            .map(|arrival| arrival.bounds()[self.cache.time()].lo())
            .fold(f64::INFINITY, f64::min)
    }

    fn run(mut self) -> ReachSummary {
        let (mut best, mut attempts, mut stale) = (None::<Closure>, 0, 0);
        let (mut due, mut enough, mut wasted) = (0, u64::MAX, 0);
        let mut times = vec![0.0];
        while self.is_running() {
            self.wave();
            times.push(self.earliest());
            let work = self.summary.work;
            let is_endless = self.seems_endless(&times);
            if !self.is_running()
                || work - wasted < due
                || wasted > 10 * (work - wasted) + 20 * SMALL_WORK
                || !(is_endless || self.seems_slow(work - wasted, &times))
                || self.ends_within(work - wasted, 10 * SMALL_WORK)
            {
                continue;
            }
            due = 2 * (work - wasted);
            let (closure, spent) = self.close(attempts, (work - wasted).max(SMALL_WORK) * 10);
            (attempts, wasted) = (attempts + 1, wasted + spent);
            self.summary.work += spent;
            if let Some(closure) = closure {
                let better =
                    best.as_ref().is_none_or(|best| closure.score < (best.score.0, 0.7 * best.score.1));
                stale = if better { 0 } else { stale + 1 };
                let so_far = self.summary.work;
                enough = enough.min(if closure.score.0 == 0 {
                    (so_far + 5 * SMALL_WORK).min(20 * SMALL_WORK)
                } else if is_endless {
                    4 * so_far + 10 * SMALL_WORK
                } else {
                    u64::MAX
                });
                if best.as_ref().is_none_or(|best| closure.score < best.score) {
                    best = Some(closure);
                }
            }
            let good = |best: &Closure| {
                best.score.0 == 0 && (best.score.1 <= 10.0 * self.request.accuracy.bound || stale >= 2)
            };
            // Searching to the end may prove what the closure does not, or give much tighter bounds.
            let worth = match best.as_ref().map(|best| best.score) {
                Some((0, slack)) => {
                    if slack > 0.1 {
                        100 * SMALL_WORK
                    } else {
                        0
                    }
                }
                _ => self.work_limit / 2,
            };
            if self.ends_within(due / 2, worth) {
                continue;
            }
            if self.summary.work > enough || best.as_ref().is_some_and(good) {
                break;
            }
        }
        // A closure stands whatever happened to the search after it was found.
        match best.filter(|_| !self.waiting.is_empty() || self.summary.incomplete.is_some()) {
            Some(closure) => ReachSummary { work: self.summary.work, ..closure.summary },
            None => self.summary,
        }
    }

    /// Whether a clock or the bound on jumps ends the search after about `more` work, if `work` got it here.
    fn ends_within(&self, work: u64, more: u64) -> bool {
        let runs_out = |end: f64| {
            let now = self.earliest();
            // Jumps may pile up just before the end, so at least as much again is expected.
            now > 0.0 && work as f64 * (end / now - 1.0).max(1.0) <= more as f64
        };
        if !self.cache.has_horizon() && self.cache.duration.is_some_and(runs_out) {
            return true;
        }
        let Some(most) = self.cache.system.network().jumps else { return false };
        // A flow that was paused may never jump again.
        let done =
            self.waiting.iter().map(|a| if a.past.continues { 0 } else { a.past.jumps }).min().unwrap_or(0);
        done > 0 && (work / done as u64).saturating_mul(most.saturating_sub(done) as u64 + 1) <= more
    }

    /// Whether runs come round again, and no horizon is about to end that.
    fn seems_endless(&self, times: &[f64]) -> bool {
        let horizon = self
            .cache
            .system
            .network()
            .horizon
            .as_ref()
            .map(|horizon| horizon.over(&[]).map_or(0.0, Interval::hi));
        let Some(horizon) = horizon else {
            return self
                .waiting
                .iter()
                .any(|arrival| trend(arrival).map_or(arrival.laps() > 1, |trend| trend != Trend::Moving));
        };
        // Zeno behaviour: the later half of the waves took much less time than the quarter before it.
        let [early, middle, now] = [4, 2, 1].map(|part| times[(times.len() - 1) / part]);
        times.len() > 16 && now - middle <= 0.5 * (middle - early) && 50.0 * (now - middle) <= horizon - now
    }

    /// Whether runs come round so often that the horizon is out of reach, if `work` got the search here.
    fn seems_slow(&self, work: u64, times: &[f64]) -> bool {
        let network = self.cache.system.network();
        let Some(horizon) = network.horizon.as_ref().and_then(|horizon| horizon.over(&[]).ok()) else {
            return false;
        };
        let [middle, now] = [2, 1].map(|part| times[(times.len() - 1) / part]);
        // Bounds that are all the result are worth more than those that come with a proof.
        let affordable = SMALL_WORK * if network.properties.is_empty() { 750 } else { 200 };
        work > 10 * SMALL_WORK
            && self.waiting.iter().any(|arrival| arrival.laps() > 1)
            && 0.5 * work as f64 * (horizon.mid() - now) > affordable as f64 * (now - middle)
    }

    /// Tries to finish the search with anchors, and returns the work that this took.
    fn close(&self, attempt: u32, work: u64) -> (Option<Closure>, u64) {
        let Some(reached) = self.summary.bounds() else { return (None, 0) };
        let mut trial = Search {
            waiting: Vec::new(),
            summary: self.summary.clone(),
            explored: BTreeMap::new(),
            anchors: Some(Candidates::new(attempt, &reached)),
            work_limit: self.work_limit.min(self.summary.work.saturating_add(work)),
            ..*self
        };
        trial.summary.closed_at = self.earliest();
        let (context, time) = (self.context(), self.cache.time());
        for mut arrival in self.waiting.iter().cloned() {
            match &mut arrival.states {
                States::Enclosed(set) => {
                    set.loosen(time, Interval::new(set.bounds()[time].lo(), f64::INFINITY))
                }
                States::Exact(set) => match set.raised(time, &context.budget) {
                    Ok(raised) => *set = raised,
                    Err(_) => return (None, 0),
                },
            }
            trial.waiting.push(arrival);
        }
        while trial.is_running() {
            let Some(mut anchors) = trial.anchors.take() else { break };
            let waiting = std::mem::take(&mut trial.waiting);
            let Ok(Some(visit)) = self.request.control.stoppable(|| anchors.admit(&trial.context(), waiting))
            else {
                return (None, trial.summary.work - self.summary.work);
            };
            trial.anchors = Some(anchors);
            trial.absorb(visit);
            trial.wave();
            // A closure that loses a proof is only a last resort.
            if attempt < 3 && trial.summary.touches.len() > self.summary.touches.len() {
                return (None, trial.summary.work - self.summary.work);
            }
        }
        let spent = trial.summary.work - self.summary.work;
        let (Some(anchors), Some(closed), None) =
            (&trial.anchors, trial.summary.bounds(), &trial.summary.incomplete)
        else {
            return (None, spent);
        };
        let growth = |var: usize| match (reached[var].width(), closed[var].width()) {
            (before, after) if after.is_finite() => {
                (after - before) / (after + 1e-6 * closed[var].mag() + 1e-60)
            }
            (before, _) => f64::from(before.is_finite()),
        };
        let slack = (0..time).map(growth).fold(anchors.slack(time), f64::max);
        (
            Some(Closure {
                score: (trial.summary.touches.len() - self.summary.touches.len(), slack),
                summary: trial.summary,
            }),
            spent,
        )
    }

    /// Explores the waiting sets, and the halves that they split into, up to their next jump or pause.
    fn wave(&mut self) {
        let mut current = std::mem::take(&mut self.waiting);
        while !current.is_empty() && self.summary.incomplete.is_none() {
            let time = self.cache.time();
            if let Some(reason) = self.request.control.stop_reason() {
                self.summary.incomplete = Some(Incomplete::Stopped(reason.into()));
                return;
            }
            if self.summary.work > self.work_limit || current.len() + self.waiting.len() > MAX_WAITING {
                let earliest =
                    current.iter().map(|arrival| arrival.bounds()[time].lo()).fold(self.earliest(), f64::min);
                self.summary.incomplete = Some(Incomplete::Work(earliest));
                return;
            }
            let depths: Vec<_> =
                current.iter().map(|arrival| arrival.past.laps.values().sum::<u32>()).collect();
            let visits = self.visit_all(&current);
            current.clear();
            for (mut visit, depth) in visits.into_iter().zip(depths) {
                let is_half = |arrival: &mut SymbolicState| arrival.past.laps.values().sum::<u32>() == depth;
                current.extend(visit.next.extract_if(.., is_half));
                self.absorb(visit);
            }
        }
        let waiting = std::mem::take(&mut self.waiting);
        let (merged, work) = merge(&self.context(), waiting);
        self.waiting = merged;
        self.summary.work += work;
    }

    fn visit_all(&mut self, arrivals: &[SymbolicState]) -> Vec<Visit> {
        let mut context = self.context();
        // Each may overdraw the limit a little, so that a wave's total stays near it.
        context.work_left = context.work_left.min(context.work_left / arrivals.len() as u64 * 4 + SMALL_WORK);
        context.room /= arrivals.len();
        let visit = |arrival: &SymbolicState| {
            self.request.control.count_set();
            let (States::Enclosed(set), None) = (&arrival.states, &arrival.site.exact) else { return None };
            let known = self.summary.places.get(&arrival.site.key.place).map(|seen| seen.bounds.clone());
            Some(flowpipe::explore(&context, &arrival.site, set, &arrival.past, known))
        };
        let visits: Vec<_> =
            if self.request.parallel && arrivals.len() > 1 && self.summary.work > SMALL_WORK / 10 {
                arrivals.par_iter().map(visit).collect()
            } else {
                arrivals.iter().map(visit).collect()
            };
        let finish = |(visit, arrival): (Option<Visit>, &SymbolicState)| {
            let mut visit = visit.unwrap_or_default();
            let end = self.request.control.stoppable(|| self.visit_exact(arrival, &mut visit));
            if let Err(stop) = end.unwrap_or_else(|reason| Err(Stop::Asked(reason))) {
                visit.stop(Incomplete::Stopped(format!(
                    "in {}, {stop}",
                    self.cache.system.name(&arrival.site.key.place)
                )));
            }
            visit
        };
        visits.into_iter().zip(arrivals).map(finish).collect()
    }

    fn visit_exact(&mut self, arrival: &SymbolicState, visit: &mut Visit) -> Result<(), Stop> {
        let Some(flow) = &arrival.site.exact else { return Ok(()) };
        let (key, budget) =
            ((arrival.site.key.clone(), arrival.past.been.clone()), budget(&self.request.control));
        budget.restrict(self.work_limit.saturating_sub(self.summary.work).max(SMALL_WORK));
        let meter = Meter::start();
        let set = &match &arrival.states {
            States::Exact(set) => set.clone(),
            States::Enclosed(set) => to_polyhedron(set, &arrival.site, &arrival.past.facts, &budget)?,
        };
        // States are covered only by ones that had at least as many jumps left.
        if self.explored.get(&key).is_some_and(|(_, jumps)| *jumps > arrival.past.jumps) {
            self.explored.remove(&key);
        }
        if !self.explored.get(&key).map_or(Ok(false), |(explored, _)| explored.covers(set, 8, &budget))? {
            for piece in
                exact::explore(&self.context(), &arrival.site, flow, (set, &arrival.past), visit, &budget)?
            {
                let (explored, jumps) = self.explored.entry(key.clone()).or_default();
                *jumps = arrival.past.jumps;
                explored.insert(piece, (), &budget)?;
            }
        }
        visit.summary.work += 100_000 + 3 * budget.spent() + meter.read();
        Ok(())
    }
}
