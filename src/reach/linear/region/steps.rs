//! The steps of a model, applied to regions. Every result satisfies the invariants, and only the
//! states of an operand that do so count.

use super::{Region, pieces};
use crate::control::Control;
use crate::kernel::witness::TraceState;
use crate::model::Direction;
use crate::polyhedra::Budget;
use crate::reach::linear::{Graph, Halt, Search};

impl Region {
    /// The states that a search has found so far.
    pub fn from_search(search: &Search) -> Self {
        let graph = search.graph;
        Self::from_states(
            graph,
            search.kept().map(|node| (graph.at(node.site).place.clone(), node.set.clone())),
        )
    }

    /// Its states that satisfy the invariant of their location.
    pub fn admissible(&self, graph: &Graph, budget: &Budget) -> Result<Self, Halt> {
        let mut states = Vec::new();
        for (place, set) in self.states(graph.system)? {
            for clause in graph.invariant(&graph.site(&place), budget)? {
                states.push((place.clone(), set.constrain(&clause, budget)?));
            }
        }
        Ok(Self::from_states(graph, states))
    }

    /// The states that one delay, which may be zero, leads to from it, or backward, into it from.
    pub fn delay(&self, graph: &Graph, direction: Direction, budget: &Budget) -> Result<Self, Halt> {
        let mut states = Vec::new();
        for (place, set) in self.states(graph.system)? {
            let moved = graph.flow(&graph.site(&place), budget)?.delay(&set, direction, budget)?;
            states.extend(moved.into_iter().map(|set| (place.clone(), set)));
        }
        Ok(Self::from_states(graph, states).map(|sets| pieces::pruned(sets.iter().cloned(), budget))?)
    }

    /// The states that one jump leads to from it, or backward, into it from.
    pub fn jump(&self, graph: &Graph, direction: Direction, budget: &Budget) -> Result<Self, Halt> {
        let mut states = Vec::new();
        for (place, set) in self.admissible(graph, budget)?.states(graph.system)? {
            let site = graph.site(&place);
            for link in graph.links(&site, direction, budget)? {
                for crossed in link.cross(&set, budget)? {
                    states.push((graph.across(&site, link).place.clone(), crossed));
                }
            }
        }
        let admitted = Self::from_states(graph, states).admissible(graph, budget)?;
        Ok(admitted.map(|sets| pieces::pruned(sets.iter().cloned(), budget))?)
    }

    /// Makes its states the seeds of a search.
    pub fn seed(&self, search: &mut Search, budget: &Budget) -> Result<(), Halt> {
        self.states(search.graph.system)?.iter().try_for_each(|(place, set)| search.seed(place, set, budget))
    }

    /// The states that runs of any length lead to from it, or backward, into it from. Only `budget`
    /// ends a search that has no fixpoint.
    pub fn reach(
        &self,
        graph: &Graph,
        direction: Direction,
        control: &Control,
        budget: &Budget,
    ) -> Result<Self, Halt> {
        let mut search = Search::new(graph, direction, control);
        self.seed(&mut search, budget)?;
        search.finish(budget)?;
        Ok(Self::from_search(&search))
    }

    /// Goes on with an exact search until it meets this region, and returns a run that links a seed
    /// with a state here. `None` if there is none.
    pub fn trace(&self, search: &mut Search, budget: &Budget) -> Result<Option<Vec<TraceState>>, Halt> {
        let mut next = 0;
        loop {
            while let Some(node) = search.nodes.get(next) {
                for goal in self.pieces(&search.graph.at(node.site).place) {
                    let common = node.set.intersection(goal, budget)?;
                    if !common.is_empty() {
                        return search.trace(next, &common, budget);
                    }
                }
                next += 1;
            }
            if !search.step(budget)? {
                return Ok(None);
            }
        }
    }
}
