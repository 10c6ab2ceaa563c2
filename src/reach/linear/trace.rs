//! Exact runs to bad states. Every state of a node is reachable from its parent, so a run is built
//! backward from any one bad state, without search.

use super::flow::Leg;
use super::search::{Origin, Search, Violation};
use crate::num::Rational;
use crate::polyhedra::{Budget, Stop};
use crate::reach::{Event, TraceState, Value};

/// A run from an initial state to one of the violation's states. `None` would be a defect.
pub fn trace(
    search: &Search,
    violation: &Violation,
    budget: &Budget,
) -> Result<Option<Vec<TraceState>>, Stop> {
    let Some(mut state) = violation.states.pick() else { return Ok(None) };
    let sites = &search.graph.sites;
    // From the last state to the first: the event that led to it, how long that took, and where.
    let mut steps = Vec::new();
    let mut node = &search.nodes[violation.node];
    loop {
        let site = &sites[node.site];
        let (entries, parent) = match node.origin {
            Origin::Start(ref set) => (vec![set.clone()], None),
            Origin::Jump { node, exit } => {
                let parent = &search.nodes[node];
                let exit = &sites[parent.site].exits[exit];
                (exit.jump.post(&parent.set, budget)?, Some((parent, exit)))
            }
        };
        let mut routes = entries.iter().map(|entry| site.flow.route(entry, &state, budget));
        let Some(legs) = routes.find_map(Result::transpose).transpose()? else { return Ok(None) };
        for Leg { start, duration } in legs {
            steps.push((Event::Flow, duration, site, std::mem::replace(&mut state, start)));
        }
        let Some((parent, exit)) = parent else {
            steps.push((Event::Start, Rational::default(), site, state));
            break;
        };
        let Some(before) = exit.jump.origin(&parent.set, &state, budget)? else { return Ok(None) };
        let event = Event::Jump { label: exit.label.clone() };
        steps.push((event, Rational::default(), site, std::mem::replace(&mut state, before)));
        node = parent;
    }
    let mut time = Rational::default();
    let states = steps.into_iter().rev().map(|(event, duration, site, state)| {
        time += duration;
        let values = state.into_iter().take(search.graph.space.variables).map(Value::Exact).collect();
        TraceState {
            event,
            place: site.place.clone(),
            time: Value::Exact(time.clone()),
            values,
            course: None,
        }
    });
    Ok(Some(states.collect()))
}
