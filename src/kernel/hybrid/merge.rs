//! Keeps the number of waiting sets bounded, by replacing neighbours with their hull.

use super::location::Key;
use super::search::Context;
use super::state::{PathInfo, Route, States, SymbolicState};
use crate::kernel::sets::{Constraint, Parallelotope, Set};
use crate::num::Meter;
use rayon::prelude::*;
use std::collections::BTreeMap;

/// Merges the sets that came to a site by one route, where there are more than the request allows.
/// Returns the work that this took, too.
pub fn merge(context: &Context, arrivals: Vec<SymbolicState>) -> (Vec<SymbolicState>, u64) {
    let (mut kept, mut groups) = (Vec::new(), BTreeMap::<(Key, Option<Route>), Vec<_>>::new());
    for arrival in arrivals {
        match &arrival.states {
            States::Exact(_) => kept.push(arrival),
            States::Enclosed(_) => groups
                .entry((arrival.site.key.clone(), arrival.past.route.clone()))
                .or_default()
                .push(arrival),
        }
    }
    let counted = context.cache.time() + usize::from(context.cache.has_horizon());
    let mut crowds = Vec::new();
    for ((_, route), group) in groups {
        // The halves of a paused flow were made on purpose.
        if group.len() <= context.request.pieces() || route.is_none_or(|route| route.exit.is_none()) {
            kept.extend(group);
        } else {
            crowds.extend(clusters(group, context.request.pieces().div_ceil(2), counted));
        }
    }
    let metered = |crowd: Vec<SymbolicState>| {
        let meter = Meter::start();
        let merged = context.request.control.stoppable(|| hull(context, crowd.clone()));
        (merged.unwrap_or(crowd), meter.read())
    };
    let (merged, work): (Vec<_>, Vec<u64>) = if context.request.parallel && !crowds.is_empty() {
        crowds.into_par_iter().map(metered).unzip()
    } else {
        crowds.into_iter().map(metered).unzip()
    };
    kept.extend(merged.into_iter().flatten());
    (kept, work.iter().sum())
}

/// Divides a group into `count` clusters, each time cutting the one whose centres lie furthest apart.
fn clusters(group: Vec<SymbolicState>, count: usize, variables: usize) -> Vec<Vec<SymbolicState>> {
    let boxes: Vec<_> = group.iter().map(SymbolicState::bounds).collect();
    let scale = |var: usize| {
        let all = boxes.iter().fold(boxes[0][var], |all, bounds| all.hull(bounds[var]));
        if all.width() > 1e-9 * all.mag() + 1e-60 { 1.0 / all.width() } else { 0.0 }
    };
    let scales: Vec<f64> = (0..variables).map(scale).collect();
    let position = |member: usize, var: usize| boxes[member][var].mid() * scales[var];
    let mut clusters = vec![(0..group.len()).collect::<Vec<_>>()];
    while clusters.len() < count {
        let spread = |(index, var): (usize, usize)| {
            let positions = clusters[index].iter().map(|&member| position(member, var));
            let (lo, hi) = positions.fold((f64::MAX, f64::MIN), |(lo, hi), x| (lo.min(x), hi.max(x)));
            (hi - lo, 0.5 * (lo + hi), index, var)
        };
        let all = (0..clusters.len()).flat_map(|index| (0..variables).map(move |var| (index, var)));
        let Some((_, middle, index, var)) =
            all.map(spread).filter(|cut| cut.0 > 1e-9).max_by(|a, b| a.0.total_cmp(&b.0))
        else {
            break;
        };
        let (low, high) = clusters[index].iter().partition(|&&member| position(member, var) < middle);
        clusters[index] = low;
        clusters.push(high);
    }
    let mut members: Vec<_> = group.into_iter().map(Some).collect();
    clusters
        .into_iter()
        .map(|cluster| cluster.into_iter().filter_map(|member| members[member].take()).collect())
        .collect()
}

/// What is known of the states of two sets together.
pub fn common_past(mut past: PathInfo, other: &PathInfo) -> PathInfo {
    past.facts = past.facts.shared(&other.facts);
    past.been.retain(|key| other.been.contains(key));
    past.jumps = past.jumps.min(other.jumps);
    past.continues &= other.continues;
    for (route, &laps) in &other.laps {
        let most = past.laps.entry(route.clone()).or_default();
        *most = laps.max(*most);
    }
    past
}

/// Sets that cover the part of a hull where the facts hold.
pub fn fill(context: &Context, hull: &Parallelotope, past: &PathInfo) -> Vec<Set> {
    let constraints = Constraint::all(hull.bounds.len(), &past.facts, None);
    let mut hull = hull.clone();
    let Some(bounds) = Constraint::narrow(&constraints, &hull.bounds) else { return Vec::new() };
    hull.bounds = bounds;
    hull.to_set().map(|set| set.intersect(&constraints, &context.request.accuracy)).unwrap_or_default()
}

fn hull(context: &Context, mut crowd: Vec<SymbolicState>) -> Vec<SymbolicState> {
    if crowd.len() < 2 || context.request.control.stop_reason().is_some() {
        return crowd;
    }
    let past =
        crowd[1..].iter().fold(crowd[0].past.clone(), |past, arrival| common_past(past, &arrival.past));
    let (site, time) = (crowd[0].site.clone(), context.cache.time());
    let mut sets = Vec::new();
    for arrival in crowd.drain(..) {
        if let States::Enclosed(mut set) = arrival.states {
            // Without a horizon, time is only a label, and not worth an input.
            if !context.cache.has_horizon() {
                set.loosen(time, set.bounds()[time]);
            }
            sets.extend(set.tightened(2.0 * context.request.accuracy.bound));
        }
    }
    if sets.is_empty() {
        return Vec::new();
    }
    let filled = fill(context, &Parallelotope::fitted(&sets.iter().collect::<Vec<_>>()), &past);
    filled
        .into_iter()
        .map(|set| SymbolicState { site: site.clone(), states: States::Enclosed(set), past: past.clone() })
        .collect()
}
