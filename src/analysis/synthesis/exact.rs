//! The exact division for a linear model (Henzinger and Ho, HyTech, 1995, section 3.1).
//!
//! No run changes a parameter, so a search is one search for each value at once. A value is unsafe as
//! soon as an exact search links an initial state that has it with a bad one. It is safe once no
//! waiting set has it, even if the search never ends for the other values. Searches in both
//! directions take turns, each on the values that the others have left open.

use super::gist::gist;
use super::{Division, Lack};
use crate::analysis::temporal;
use crate::control::Control;
use crate::kernel::exact::budget;
use crate::model::Direction::{Backward, Forward};
use crate::model::{Predicate, System, VarId};
use crate::polyhedra::{Budget, Constraint, LinearExpr, Polyhedron, Stop};
use crate::reach::linear::region::{Effort, Region, pieces, shortfall};
use crate::reach::linear::{Graph, Halt, Search};

/// With more pieces than this, the open values are searched as their hull.
const MAX_SEEDS: usize = 8;

/// The work of making each part of the result readable, and the same once the time is up.
const TIDYING: u64 = 500_000_000;
const HASTY_TIDYING: u64 = 20_000_000;

type Values = Vec<Polyhedron>;

/// What is known so far.
struct Ledger<'a> {
    parameters: &'a [VarId],
    violating: Values,
    /// The other values that may violate a safety property, and then each temporal one.
    open: Vec<Values>,
}

pub fn divide(system: &System, mut parameters: Vec<VarId>, control: &Control) -> Result<Division, Lack> {
    let (graph, mut effort) = (Graph::new(system, false), Effort::new(control));
    let start = || -> Result<_, Halt> {
        let initial = Region::initial(&graph, &effort.total)?.admissible(&graph, &effort.total)?;
        Ok((initial.states(system)?, initial))
    };
    let (states, initial) = match start() {
        Ok((states, _)) if states.is_empty() => return Err(Lack::InitialState),
        Ok(start) => start,
        Err(halt) => return Ok(Division::undecided(parameters, shortfall(halt))),
    };
    parameters.retain(|&var| !is_fixed(states.iter().map(|(_, set)| set), var));
    if parameters.is_empty() {
        return Err(Lack::Parameter);
    }
    let domain = match shadow(states.iter().map(|(_, set)| set), &parameters, &effort.total) {
        Ok(domain) => domain,
        Err(stop) => return Ok(Division::undecided(parameters, shortfall(stop.into()))),
    };
    let network = system.network();
    let mut open = vec![domain.clone(); 1 + network.temporal.len()];
    if network.properties.is_empty() {
        open[0].clear();
    }
    let mut ledger = Ledger { parameters: &parameters, violating: Vec::new(), open };
    let end = effort.deepen(|effort| {
        ledger.search(&graph, &initial, effort)?;
        for (index, property) in network.temporal.iter().enumerate() {
            let among = ledger.seeds(1 + index, system.dimension(), &effort.total)?;
            if !among.is_empty()
                && let Some(found) = temporal::violations(system, property, &among, effort, false)?
            {
                let [sure, possible] =
                    [found.sure, found.possible].map(|sets| shadow(&sets, &parameters, &effort.total));
                ledger.learn(1 + index, &sure?, Some(&possible?), &effort.total)?;
            }
        }
        Ok(ledger.open.iter().all(Vec::is_empty))
    });
    let (violating, open) = (ledger.violating, ledger.open.concat());
    Ok(match readable(&domain, violating, open, control) {
        Ok((domain, parts)) => {
            let shortfall = end.err().filter(|_| !parts[2].is_empty()).map(shortfall);
            Division { parameters, domain, parts, shortfall, ..Division::default() }
        }
        Err(stop) => Division::undecided(parameters, shortfall(stop.into())),
    })
}

fn is_fixed<'a>(sets: impl Iterator<Item = &'a Polyhedron>, var: VarId) -> bool {
    let ranges = sets.filter_map(|set| set.range(&LinearExpr::variable(var)));
    let ends: Vec<_> = ranges.flat_map(|range| [range.lower, range.upper]).collect();
    ends.iter().all(|end| end.is_some() && *end == ends[0])
}

/// The values of the parameters in some sets of states.
fn shadow<'a>(
    sets: impl IntoIterator<Item = &'a Polyhedron>,
    parameters: &[VarId],
    budget: &Budget,
) -> Result<Values, Stop> {
    let shadows = sets.into_iter().map(|set| set.project(parameters, budget));
    pieces::merged(&shadows.collect::<Result<Values, _>>()?, budget)
}

/// The domain and the three parts, each as simple as a limited amount of work makes it.
fn readable(
    domain: &Values,
    violating: Values,
    open: Values,
    control: &Control,
) -> Result<(Values, [Values; 3]), Stop> {
    let within = |budget: Budget, work| {
        budget.restrict(work);
        budget
    };
    let limited = || match control.stop_reason() {
        None => within(budget(control), TIDYING),
        Some(_) => within(Budget::default(), HASTY_TIDYING),
    };
    let others = [&violating[..], &open].concat();
    let safe = pieces::difference(domain, &others, &budget(control)).or_else(|stop| match stop {
        // All that was found depends on this step, so it gets a little more after a timeout.
        Stop::Asked(_) => {
            pieces::difference(domain, &others, &within(Budget::default(), TIDYING)).map_err(|_| stop)
        }
        _ => Err(stop),
    })?;
    let domain = pieces::simplified(domain, &limited()).unwrap_or_else(|_| domain.clone());
    let parts = [safe, violating, open].map(|part| gist(&part, &domain, &limited()).unwrap_or(part));
    Ok((domain, parts))
}

impl Ledger<'_> {
    /// Takes in values that violate a property, and values outside which no open one violates `task`.
    fn learn(
        &mut self,
        task: usize,
        sure: &Values,
        possible: Option<&Values>,
        budget: &Budget,
    ) -> Result<(), Stop> {
        // Nothing changes unless all of it does, so a stop loses no value.
        let mut open = self.open.clone();
        if let Some(possible) = possible {
            open[task] = pieces::intersection(&open[task], possible, budget)?;
        }
        for values in &mut open {
            *values = pieces::merged(&pieces::difference(values, sure, budget)?, budget)?;
        }
        self.violating = pieces::merged(&[&self.violating[..], sure].concat(), budget)?;
        self.open = open;
        Ok(())
    }

    /// Sets of states that hold all those with the open values of `task`.
    fn seeds(&self, task: usize, dimension: usize, budget: &Budget) -> Result<Values, Stop> {
        let open = &self.open[task];
        let few = if open.len() > MAX_SEEDS {
            pieces::hull(open, budget)?.into_iter().collect()
        } else {
            open.clone()
        };
        let lifted = |constraint: &Constraint| {
            let terms = self.parameters.iter().copied().zip(constraint.factors()).collect();
            Constraint::new(
                dimension,
                &LinearExpr { terms, constant: constraint.constant() },
                constraint.sign(),
            )
        };
        let lift = |set: &Polyhedron| Vec::from_iter(set.constraints().iter().map(lifted));
        few.iter().map(|set| Polyhedron::new(dimension, &lift(set), budget)).collect()
    }

    /// The part of `states` that has the values which may still violate a safety property.
    fn among(&self, states: &Region, graph: &Graph, budget: &Budget) -> Result<Region, Stop> {
        let dimension = graph.space.dimension();
        states.intersection(&Region::everywhere(dimension, self.seeds(0, dimension, budget)?), budget)
    }

    /// The values that the states in both regions have.
    fn common(&self, a: &Region, b: &Region, graph: &Graph, budget: &Budget) -> Result<Values, Halt> {
        let states = a.intersection(b, budget)?.states(graph.system)?;
        Ok(shadow(states.iter().map(|(_, set)| set), self.parameters, budget)?)
    }

    /// One round for the safety properties.
    fn search(&mut self, graph: &Graph, initial: &Region, effort: &Effort) -> Result<(), Halt> {
        let (budget, network) = (&effort.total, graph.system.network());
        let bad = Predicate::Or(network.properties.iter().map(|property| property.bad()).collect());
        let bad = Region::from_predicate(graph, &bad, budget)?;
        let forward = || Search::new(graph, Forward, effort.control);
        let (linked, waiting) =
            self.explore(effort.forward(graph, self.parameters), initial, &bad, effort)?;
        self.learn(0, &linked, waiting.as_ref(), budget)?;
        // Forgetting a parameter that is not read again adds values, and may end a search much sooner.
        if let (linked, Some(waiting)) = self.explore(effort.forward(graph, &[]), initial, &bad, effort)? {
            self.learn(0, &Vec::new(), Some(&[linked, waiting].concat()), budget)?;
        }

        let Some(cover) = effort.widened(forward, &self.among(initial, graph, budget)?)? else {
            return Ok(());
        };
        self.learn(0, &Vec::new(), Some(&self.common(&cover, &bad, graph, budget)?), budget)?;

        // Every run from an initial state with an open value stays in the cover.
        let backward =
            || Search::new(graph, Backward, effort.control).within(|site, _| Ok(cover.clauses(&site.place)));
        let bad = bad.intersection(&cover, budget)?;
        let (linked, waiting) = self.explore(backward().at_most(network.jumps), &bad, initial, effort)?;
        self.learn(0, &linked, waiting.as_ref(), budget)?;
        if let Some(doomed) = effort.widened(backward, &self.among(&bad, graph, budget)?)? {
            self.learn(0, &Vec::new(), Some(&self.common(&doomed, initial, graph, budget)?), budget)?;
        }
        Ok(())
    }

    /// Searches from the open part of `from`. Returns the values with which it gets to `to`, and those
    /// with which it still may, if it got as far as to tell.
    fn explore(
        &self,
        mut search: Search,
        from: &Region,
        to: &Region,
        effort: &Effort,
    ) -> Result<(Values, Option<Values>), Halt> {
        let (graph, budget, mut is_seeded) = (search.graph, &effort.total, false);
        let seeds = self.among(from, graph, budget)?;
        effort.attempt(|budget| {
            seeds.seed(&mut search, budget)?;
            is_seeded = true;
            search.finish(budget)
        })?;
        let linked = self.common(&Region::from_search(&search), to, graph, budget)?;
        let waiting = shadow(search.waiting().map(|node| &node.set), self.parameters, budget)?;
        Ok((linked, is_seeded.then_some(waiting)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Sign;
    use crate::num::integer;
    use crate::reach::linear::region::{Notation, condition};
    use std::time::Duration;

    #[test]
    fn a_result_is_still_divided_and_tidied_after_a_timeout() {
        let above = |least: i64| {
            let bound =
                Constraint::new(1, &(-LinearExpr::variable(0)).plus(&integer(least)), Sign::NonPositive);
            Polyhedron::new(1, &[bound], &Budget::default()).unwrap()
        };
        let control = Control::default().with_timeout(Some(Duration::ZERO));
        assert!(control.stop_reason().is_some());
        let (_, parts) = readable(&vec![above(0)], vec![above(3), above(2)], Vec::new(), &control).unwrap();
        let text = |part: Values| condition(&part, &["p"], Notation::Model);
        assert_eq!(parts.map(text), ["p < 2", "p >= 2", "false"]);
    }
}
