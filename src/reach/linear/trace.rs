//! Exact runs through the nodes of a search. Every state of an exact node is linked with its parent,
//! so a run is built from any one of its states towards the seed, without search.

use super::graph::{Halt, Site};
use super::parts::Transition;
use super::search::{Node, Origin, Search};
use crate::kernel::exact::{Leg, LinearFlow};
use crate::kernel::witness::{Event, TraceState, Value};
use crate::model::Direction;
use crate::num::Rational;
use crate::polyhedra::{Budget, Polyhedron, Stop};
use std::mem::replace;
use std::rc::Rc;

/// A state of a run, the event that led to it, and how long that took.
struct Step(Event, Rational, Rc<Site>, Vec<Rational>);

/// One stay in a location, with sets from which the rest of a run can be completed.
struct Stage {
    site: Rc<Site>,
    flow: Rc<LinearFlow>,
    /// Where the delay may end.
    goals: Vec<Polyhedron>,
    /// The jump that follows, and where it may end.
    leaving: Option<(Rc<Transition>, Vec<Polyhedron>)>,
}

impl Search<'_> {
    /// A run from a seed to one of `states`, or for a backward search from one of `states` to a seed.
    /// `states` is a part of the node's set. If the search is exact, `None` means that it is empty.
    pub fn trace(
        &self,
        node: usize,
        states: &Polyhedron,
        budget: &Budget,
    ) -> Result<Option<Vec<TraceState>>, Halt> {
        let Some(state) = states.pick() else { return Ok(None) };
        let steps = match self.direction {
            Direction::Forward => self.run_to(&self.nodes[node], state, budget)?,
            Direction::Backward => self.run_from(&self.nodes[node], state, budget)?,
        };
        Ok(steps.map(|steps| self.states(steps)))
    }

    /// A run of the model, with its own flows, that takes the jumps that led a forward search to the
    /// node and ends in `states`. There is one if the search only forgot dead variables.
    pub fn retrace(
        &self,
        node: usize,
        states: &Polyhedron,
        budget: &Budget,
    ) -> Result<Option<Vec<TraceState>>, Halt> {
        let (mut node, mut goal, mut leaving) = (&self.nodes[node], states.clone(), None);
        let mut stages = Vec::new();
        loop {
            let site = self.graph.at(node.site);
            let flow = self.graph.flow(&site, budget)?.clone();
            let before = flow.delay(&goal, Direction::Backward, budget)?;
            stages.push(Stage { site, flow, goals: vec![goal], leaving });
            let (parent, link) = match node.origin {
                Origin::Jump { node, link } => (&self.nodes[node], link),
                Origin::Crossing => return Ok(None),
                Origin::Seed(ref set) => {
                    let Some(start) = common_point(&before, std::slice::from_ref(set), budget)? else {
                        return Ok(None);
                    };
                    stages.reverse();
                    return Ok(walk(stages, start, budget)?.map(|steps| self.states(steps)));
                }
            };
            let edge = self.graph.links(&self.graph.at(parent.site), self.direction, budget)?[link]
                .transition
                .clone();
            let mut sources = Vec::new();
            for arrival in &before {
                for source in edge.jump.pre(arrival, budget)? {
                    sources.push(source.intersection(&parent.set, budget)?);
                }
            }
            let Some(source) = sources.into_iter().find(|source| !source.is_empty()) else { return Ok(None) };
            (node, goal, leaving) = (parent, source, Some((edge, before)));
        }
    }

    fn states(&self, steps: Vec<Step>) -> Vec<TraceState> {
        let mut time = Rational::default();
        let state = |Step(event, duration, site, state)| {
            time += duration;
            let values = state.into_iter().take(self.graph.space.variables).map(Value::Exact).collect();
            let (place, time) = (site.place.clone(), Value::Exact(time.clone()));
            TraceState { event, place, time, values, course: None }
        };
        steps.into_iter().map(state).collect()
    }

    /// The sets from which the delay of a node began.
    fn entries(&self, node: &Node, budget: &Budget) -> Result<Vec<Polyhedron>, Halt> {
        Ok(match node.origin {
            Origin::Seed(ref set) => vec![set.clone()],
            Origin::Jump { node, link } => {
                let (parent, site) = (&self.nodes[node], self.graph.at(self.nodes[node].site));
                self.graph.links(&site, self.direction, budget)?[link].cross(&parent.set, budget)?
            }
            Origin::Crossing => Vec::new(),
        })
    }

    fn run_to<'s>(
        &'s self,
        mut node: &'s Node,
        mut state: Vec<Rational>,
        budget: &Budget,
    ) -> Result<Option<Vec<Step>>, Halt> {
        let mut steps = Vec::new();
        loop {
            let Some(flow) = self.delay(node).exact() else { return Ok(None) };
            let (site, entries) = (self.graph.at(node.site), self.entries(node, budget)?);
            let mut routes = entries.iter().map(|entry| flow.route(entry, &state, budget));
            let Some(legs) = routes.find_map(Result::transpose).transpose()? else { return Ok(None) };
            for Leg { start, duration } in legs {
                steps.push(Step(Event::Flow, duration, site.clone(), replace(&mut state, start)));
            }
            let Origin::Jump { node: parent, link } = node.origin else {
                steps.push(Step(Event::Start, Rational::default(), site, state));
                steps.reverse();
                return Ok(Some(steps));
            };
            node = &self.nodes[parent];
            let source = self.graph.at(node.site);
            let edge = &self.graph.links(&source, self.direction, budget)?[link].transition;
            let Some(before) = edge.jump.origin(&node.set, &state, budget)? else { return Ok(None) };
            let event = Event::Jump { label: edge.label.clone() };
            steps.push(Step(event, Rational::default(), site, replace(&mut state, before)));
        }
    }

    fn run_from<'s>(
        &'s self,
        mut node: &'s Node,
        start: Vec<Rational>,
        budget: &Budget,
    ) -> Result<Option<Vec<Step>>, Halt> {
        let mut stages = Vec::new();
        loop {
            let Some(flow) = self.delay(node).exact() else { return Ok(None) };
            let (site, goals) = (self.graph.at(node.site), self.entries(node, budget)?);
            let mut stage = Stage { site, flow: Rc::new(flow.clone()), goals, leaving: None };
            let Origin::Jump { node: parent, link } = node.origin else {
                stages.push(stage);
                return Ok(walk(stages, start, budget)?);
            };
            node = &self.nodes[parent];
            let edge =
                self.graph.links(&self.graph.at(node.site), self.direction, budget)?[link].transition.clone();
            stage.leaving = Some((edge, vec![node.set.clone()]));
            stages.push(stage);
        }
    }
}

/// The run from `state` through the stages.
fn walk(stages: Vec<Stage>, mut state: Vec<Rational>, budget: &Budget) -> Result<Option<Vec<Step>>, Stop> {
    let (mut steps, mut event) = (Vec::new(), Event::Start);
    for Stage { site, flow, goals, leaving } in stages {
        steps.push(Step(event, Rational::default(), site.clone(), state.clone()));
        let Some((legs, end)) = wait(&flow, &state, &goals, budget)? else { return Ok(None) };
        let (first, mut later) = (steps.len(), end.clone());
        for Leg { start, duration } in legs {
            steps.push(Step(Event::Flow, duration, site.clone(), replace(&mut later, start)));
        }
        steps[first..].reverse();
        let Some((edge, arrivals)) = leaving else { break };
        let after = edge.jump.post(&Polyhedron::point(&end, budget)?, budget)?;
        let Some(next) = common_point(&after, &arrivals, budget)? else { return Ok(None) };
        (state, event) = (next, Event::Jump { label: edge.label.clone() });
    }
    Ok(Some(steps))
}

/// The legs of a delay, last first, and its end.
type Route = (Vec<Leg>, Vec<Rational>);

/// A delay from `start` into one of `goals`.
fn wait(
    flow: &LinearFlow,
    start: &[Rational],
    goals: &[Polyhedron],
    budget: &Budget,
) -> Result<Option<Route>, Stop> {
    if goals.iter().any(|goal| goal.contains_point(start)) {
        return Ok(Some((Vec::new(), start.to_vec())));
    }
    let start = Polyhedron::point(start, budget)?;
    let Some(end) = common_point(&flow.elapse(&start, budget)?, goals, budget)? else { return Ok(None) };
    Ok(flow.route(&start, &end, budget)?.map(|legs| (legs, end)))
}

fn common_point(
    sets: &[Polyhedron],
    others: &[Polyhedron],
    budget: &Budget,
) -> Result<Option<Vec<Rational>>, Stop> {
    let both = sets.iter().flat_map(|set| others.iter().map(move |other| set.intersection(other, budget)));
    both.map(|set| Ok(set?.pick())).find_map(Result::transpose).transpose()
}
