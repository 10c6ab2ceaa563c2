//! The ledger of one search. It counts the sets whose future is unexplored, and each way to get rid of one
//! either explores it or replaces it with sets that contain it. A set that is merely forgotten stays on the count.

use super::cache::LocationCache;
use super::candidate::{Candidates, Margins};
use super::cell::{InitialCell, Lineage};
use super::context::{Allowance, Context, Request};
use super::exact::Passed;
use super::flowpipe::{self, Driver};
use super::handover::{fill, region, to_sets};
use super::proof::Explored;
use super::state::{PathInfo, Route, States, SymbolicState};
use super::summary::{Incomplete, ReachSummary};
use super::visit::Visit;
use crate::kernel::exact::budget;
use crate::kernel::sets::{Parallelotope, Set};
use crate::model::Expr;
use crate::num::{Interval, Meter};
use rayon::prelude::*;
use std::ops::Deref;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// States whose future is unexplored. It cannot be copied.
pub struct Obligation {
    ledger: u64,
    state: SymbolicState,
}

/// An obligation, and its states that no candidate covers.
pub struct Uncovered {
    whole: Obligation,
    sets: Vec<Set>,
    path: PathInfo,
}

pub struct Obligations<'a> {
    id: u64,
    open: usize,
    cache: &'a LocationCache<'a>,
    request: Request,
    lineage: Option<Lineage>,
    summary: ReachSummary,
    passed: Passed,
    candidates: Candidates,
}

impl Deref for Obligation {
    type Target = SymbolicState;

    fn deref(&self) -> &SymbolicState {
        &self.state
    }
}

impl Uncovered {
    pub fn into_whole(self) -> Obligation {
        self.whole
    }
}

impl<'a> Obligations<'a> {
    fn new(cache: &'a LocationCache<'a>, request: Request, lineage: Option<Lineage>) -> Self {
        static LEDGERS: AtomicU64 = AtomicU64::new(0);
        let (open, summary, passed, candidates) = Default::default();
        Self { id: LEDGERS.fetch_add(1, Relaxed), open, cache, request, lineage, summary, passed, candidates }
    }

    pub fn start(
        cache: &'a LocationCache<'a>,
        request: Request,
        cell: &InitialCell,
    ) -> (Self, Vec<Obligation>) {
        let mut ledger = Self::new(cache, request, cell.lineage.clone());
        let visit = ledger.request.control.stoppable(|| cell.arrive(&ledger.context(Allowance::default())));
        let visit = visit.unwrap_or_else(|reason| {
            ledger.give_up(Incomplete::Stopped(reason.into()));
            Visit::default()
        });
        let first = ledger.enter(visit);
        (ledger, first)
    }

    pub fn cache(&self) -> &'a LocationCache<'a> {
        self.cache
    }

    pub fn request(&self) -> &Request {
        &self.request
    }

    pub fn summary(&self) -> &ReachSummary {
        &self.summary
    }

    pub fn candidates(&self) -> &Candidates {
        &self.candidates
    }

    /// Counts work that was done for this search elsewhere.
    pub fn charge(&mut self, work: u64) {
        self.summary.work += work;
    }

    pub fn give_up(&mut self, why: Incomplete) {
        self.summary.incomplete.get_or_insert(why);
    }

    pub fn finish(mut self) -> Explored {
        if self.open > 0 {
            self.give_up(Incomplete::Dropped);
        }
        Explored { lineage: self.lineage, summary: self.summary, unchecked: self.request.violated }
    }

    fn context(&self, allowance: Allowance) -> Context<'_> {
        let touched = self.summary.touches.keys().chain(&self.request.violated).copied().collect();
        Context {
            cache: self.cache,
            request: &self.request,
            candidates: &self.candidates,
            touched,
            allowance,
        }
    }

    /// Takes in what a visit has found, and opens its successors.
    fn enter(&mut self, Visit { summary, next }: Visit) -> Vec<Obligation> {
        self.summary.absorb(summary);
        self.open += next.len();
        next.into_iter().map(|state| Obligation { ledger: self.id, state }).collect()
    }

    fn close(&mut self, obligation: Obligation) {
        self.open -= usize::from(obligation.ledger == self.id);
    }

    /// Explores each up to its next jumps, and returns the successors of each.
    pub fn discharge(
        &mut self,
        all: Vec<Obligation>,
        driver: &dyn Driver,
        allowance: Allowance,
        parallel: bool,
    ) -> Vec<Vec<Obligation>> {
        let mut passed = std::mem::take(&mut self.passed);
        let context = self.context(allowance);
        let flow = |state: &Obligation| {
            self.request.control.count_set();
            let (States::Enclosed(set), None) = (&state.states, &state.site.exact) else { return None };
            let known = self.summary.places.get(&state.site.key.place).map(|seen| seen.bounds.clone());
            Some(flowpipe::explore(&context, state, set, known, driver))
        };
        let flows: Vec<_> =
            if parallel { all.par_iter().map(flow).collect() } else { all.iter().map(flow).collect() };
        let visit = |(flow, state): (Option<Visit>, &Obligation)| {
            flow.or_else(|| Some(passed.visit(&context, state, state.site.exact.as_ref()?)))
        };
        let visits: Vec<_> = flows.into_iter().zip(&all).map(visit).collect();
        self.passed = passed;
        let settle = |(visit, obligation): (Option<Visit>, Obligation)| {
            visit.map_or_else(Vec::new, |visit| {
                self.close(obligation);
                self.enter(visit)
            })
        };
        visits.into_iter().zip(all).map(settle).collect()
    }

    /// Replaces each group with its hull. A group stays as it is unless it has several enclosures in one site.
    pub fn merge(&mut self, groups: Vec<Vec<Obligation>>, parallel: bool) -> Vec<Obligation> {
        let metered = |group: &Vec<Obligation>| {
            let meter = Meter::start();
            (self.request.control.stoppable(|| self.hull(group)).ok().flatten(), meter.read())
        };
        let hulls: Vec<_> = if parallel {
            groups.par_iter().map(metered).collect()
        } else {
            groups.iter().map(metered).collect()
        };
        let mut merged = Vec::new();
        for (group, (hull, work)) in groups.into_iter().zip(hulls) {
            self.charge(work);
            let Some(next) = hull else {
                merged.extend(group);
                continue;
            };
            group.into_iter().for_each(|member| self.close(member));
            merged.extend(self.enter(Visit { next, ..Visit::default() }));
        }
        merged
    }

    fn hull(&self, group: &[Obligation]) -> Option<Vec<SymbolicState>> {
        let (first, rest) = group
            .split_first()
            .filter(|_| group.len() > 1 && self.request.control.stop_reason().is_none())?;
        let (time, accuracy, mut sets) = (self.cache.time(), &self.request.accuracy, Vec::new());
        for member in group {
            let (States::Enclosed(set), true) = (&member.states, member.site.key == first.site.key) else {
                return None;
            };
            let mut set = set.clone();
            // Without a horizon, time is only a label, and not worth a symbol.
            if !self.cache.has_horizon() {
                set.loosen(time, set.bounds()[time]);
            }
            sets.extend(set.tightened(2.0 * accuracy.bound));
        }
        if sets.is_empty() {
            return Some(Vec::new());
        }
        let path = rest.iter().fold(first.path.clone(), |path, member| path.join(&member.path));
        let state = |set| SymbolicState {
            site: first.site.clone(),
            states: States::Enclosed(set),
            path: path.clone(),
        };
        Some(
            fill(&Parallelotope::fitted(&sets.iter().collect::<Vec<_>>()), &path.facts, accuracy)
                .into_iter()
                .map(state)
                .collect(),
        )
    }

    /// A second way to go on from here, in which each waiting set may also occur at any later time.
    pub fn fork(&self, waiting: &[Obligation]) -> Option<(Self, Vec<Obligation>)> {
        let (time, budget) = (self.cache.time(), budget(&self.request.control));
        let mut next: Vec<_> =
            waiting.iter().filter(|own| own.ledger == self.id).map(|own| own.state.clone()).collect();
        for state in &mut next {
            match &mut state.states {
                States::Enclosed(set) => {
                    set.loosen(time, Interval::new(set.bounds()[time].lo(), f64::INFINITY))
                }
                States::Exact(set) => *set = set.raised(time, &budget).ok()?,
            }
        }
        let mut fork = Self::new(self.cache, self.request.clone(), self.lineage.clone());
        fork.open = self.open - next.len();
        let waiting = fork.enter(Visit { summary: self.summary.clone(), next });
        Some((fork, waiting))
    }

    /// Divides a set's site where an expression is zero. That gives a cycle without jumps a section.
    pub fn divide(&mut self, obligation: Obligation, section: &Expr) -> Vec<Obligation> {
        if !section.is_continuous() {
            return vec![obligation];
        }
        let mut visit = Visit::default();
        visit.divide(&self.context(Allowance::default()), &obligation, section);
        self.close(obligation);
        self.enter(visit)
    }

    /// `None` if the candidates cover all of it, and it is thereby discharged.
    pub fn uncovered(&mut self, whole: Obligation) -> Option<Uncovered> {
        let (mut path, accuracy) = (whole.path.clone(), &self.request.accuracy);
        let mut sets = match &whole.states {
            States::Enclosed(set) => set.clone().tightened(2.0 * accuracy.bound).into_iter().collect(),
            States::Exact(set) => {
                path.facts = region(set);
                to_sets(&path.facts, set, accuracy)
            }
        };
        sets.retain(|set| !self.candidates.cover(&whole.site.key, set, &path, &path.been));
        if sets.is_empty() {
            self.close(whole);
            return None;
        }
        Some(Uncovered { whole, sets, path })
    }

    /// Replaces sets of one site with a candidate round them, and round the route's earlier one.
    pub fn propose(
        &mut self,
        route: &Route,
        group: Vec<Uncovered>,
        is_slanted: bool,
        widen: impl FnOnce(&Parallelotope, &Candidates) -> Margins,
    ) -> Vec<Obligation> {
        let first = group.first().map(|first| (first.whole.site.key.clone(), first.path.clone()));
        let Some((key, mut path)) =
            first.filter(|(key, _)| group.iter().all(|member| member.whole.site.key == *key))
        else {
            return group.into_iter().map(Uncovered::into_whole).collect();
        };
        let (mut sets, mut visit) = (Vec::new(), Visit::default());
        // Until its successors are entered, the candidate counts as open itself.
        self.open += 1;
        for member in group {
            sets.extend(member.sets);
            path = path.join(&member.path);
            self.close(member.whole);
        }
        let candidate = self.candidates.grow((&key, route), (sets, path), is_slanted, widen);
        let (sets, path) =
            (fill(&candidate.hull, &candidate.path.facts, &self.request.accuracy), candidate.path.clone());
        for set in sets {
            visit.arrive(&self.context(Allowance::default()), &key, States::Enclosed(set), path.clone());
        }
        self.open -= 1;
        self.enter(visit)
    }
}
