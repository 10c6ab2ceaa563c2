//! Sets that are assumed to be inductive, so that a search which would go on for ever can end.
//!
//! A candidate is explored in full and at any later time, like any other obligation. States inside it
//! then add nothing. Its own states count as covered only after a jump or a step of positive length, so
//! by induction on those every run is covered.

use super::location::Key;
use super::state::{PathInfo, Route};
use crate::kernel::sets::{Parallelotope, Set};
use crate::model::Expr;
use crate::num::Interval;
use std::collections::BTreeMap;

pub(super) struct InvariantCandidate {
    pub hull: Parallelotope,
    pub path: PathInfo,
}

/// At most one for each site and each route into it.
#[derive(Default)]
pub struct Candidates(BTreeMap<Key, BTreeMap<Route, InvariantCandidate>>);

/// How far a candidate reaches past the states that it is made for. It never ends short of them.
pub struct Margins {
    /// The least and the greatest value of each variable.
    pub bounds: Vec<[f64; 2]>,
    /// What to add on both sides of each extent of the parallelotope.
    pub extents: Vec<f64>,
    /// The expressions whose known limits restrict it.
    pub facts: Vec<Expr>,
}

impl Candidates {
    /// Whether one explores all that these states would, which have just `been` in some other sites.
    pub(super) fn cover(&self, key: &Key, set: &Set, path: &PathInfo, been: &[Key]) -> bool {
        let covers = |candidate: &InvariantCandidate| {
            candidate.path.been.iter().all(|key| been.contains(key))
                && candidate.path.jumps <= path.jumps
                && candidate.hull.contains(set)
                && path.facts.implies(&candidate.path.facts)
        };
        !path.is_assumed && self.0.get(key).is_some_and(|candidates| candidates.values().any(covers))
    }

    /// The routes that have one in a site.
    pub fn routes(&self, key: &Key) -> impl Iterator<Item = &Route> {
        self.0.get(key).into_iter().flat_map(BTreeMap::keys)
    }

    /// The box of each.
    pub fn boxes(&self) -> impl Iterator<Item = (&Key, &Route, &[Interval])> {
        self.0
            .iter()
            .flat_map(|(key, own)| own.iter().map(move |(route, one)| (key, route, &one.hull.bounds[..])))
    }

    /// Replaces a route's candidate with one that contains it and `sets`, of which there is at least one.
    /// The caller has to explore it.
    pub(super) fn grow(
        &mut self,
        (key, route): (&Key, &Route),
        (mut sets, mut path): (Vec<Set>, PathInfo),
        is_slanted: bool,
        widen: impl FnOnce(&Parallelotope, &Self) -> Margins,
    ) -> &InvariantCandidate {
        if let Some(old) = self.0.get(key).and_then(|candidates| candidates.get(route)) {
            sets.extend(old.hull.to_set());
            path = path.join(&old.path);
        }
        let members: Vec<&Set> = sets.iter().collect();
        let mut hull =
            if is_slanted { Parallelotope::fitted(&members) } else { Parallelotope::boxed(&members) };
        let (margins, time) = (widen(&hull, self), hull.bounds.len() - 1);
        for (side, [lo, hi]) in hull.bounds.iter_mut().zip(margins.bounds) {
            *side = Interval::new(side.lo().min(lo), side.hi().max(hi));
        }
        for (extent, margin) in hull.extents.iter_mut().zip(margins.extents) {
            *extent = *extent + Interval::symmetric(if margin.is_finite() { margin.abs() } else { 0.0 });
        }
        hull.bounds[time] = Interval::new(hull.bounds[time].lo(), f64::INFINITY);
        hull.loosen(time);
        path.facts.bands.retain(|base, _| margins.facts.contains(base));
        (path.continues, path.is_assumed, path.laps) = (false, true, [(route.clone(), 1)].into());
        (path.notes.halvings, path.notes.longest_step) = (0, 0.0);
        let slot = self.0.entry(key.clone()).or_default();
        slot.remove(route);
        slot.entry(route.clone()).or_insert(InvariantCandidate { hull, path })
    }
}
