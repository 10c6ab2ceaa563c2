//! Keeps the number of waiting sets bounded, by choosing neighbours to merge.

use super::{ROUNDING, TINY};
use crate::kernel::hybrid::Obligation;
use std::collections::BTreeMap;

/// The sets that stay as they are, and clusters of those of which more than `most` came to a site by one route.
/// Only the first `variables` count towards nearness.
pub fn crowds(
    waiting: Vec<Obligation>,
    most: usize,
    variables: usize,
) -> (Vec<Obligation>, Vec<Vec<Obligation>>) {
    let (mut kept, mut groups, mut crowds) = (Vec::new(), BTreeMap::<_, Vec<_>>::new(), Vec::new());
    for state in waiting {
        if state.is_exact() {
            kept.push(state);
        } else {
            groups.entry((state.site.key.clone(), state.path.route.clone())).or_default().push(state);
        }
    }
    for ((_, route), group) in groups {
        // The halves of a paused flow were made on purpose.
        if group.len() <= most || route.is_none_or(|route| route.exit.is_none()) {
            kept.extend(group);
        } else {
            crowds.extend(clusters(group, most.div_ceil(2), variables));
        }
    }
    (kept, crowds)
}

/// Divides a group into `count` clusters, each time cutting the one whose centres lie furthest apart.
fn clusters(group: Vec<Obligation>, count: usize, variables: usize) -> Vec<Vec<Obligation>> {
    let boxes: Vec<_> = group.iter().map(|member| member.bounds()).collect();
    let scale = |var: usize| {
        let all = boxes.iter().fold(boxes[0][var], |all, bounds| all.hull(bounds[var]));
        if all.width() > ROUNDING * all.mag() + TINY { 1.0 / all.width() } else { 0.0 }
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
            all.map(spread).filter(|cut| cut.0 > ROUNDING).max_by(|a, b| a.0.total_cmp(&b.0))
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
