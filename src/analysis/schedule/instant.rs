//! How time passes in a composed location of the tasks, and the partial-order reduction.
//!
//! A jump is due when its variable is zero, and time cannot pass then. Jumps that are due together
//! all happen at that instant, and every order of them leads to the same state with the same response
//! times. So one order is enough (Vestal, 2001, takes them at once): first the jobs end, and then
//! others are released.

use super::automata::Automata;
use crate::kernel::exact::LinearFlow;
use crate::model::{Direction, Sign, VarId};
use crate::polyhedra::{Budget, Constraint, LinearExpr, Polyhedron};
use crate::reach::linear::{Delay, Graph, Halt, Link, Site};

/// For each variable, that it is zero and that it is negative.
pub struct Signs {
    pub due: Vec<Constraint>,
    early: Vec<Constraint>,
}

impl Signs {
    pub fn new(dimension: usize) -> Self {
        let all = |sign| {
            (0..dimension).map(|var| Constraint::new(dimension, &LinearExpr::variable(var), sign)).collect()
        };
        Self { due: all(Sign::Zero), early: all(Sign::Negative) }
    }
}

pub struct Instant {
    /// Without urgency. That of a running job follows from its invariant.
    flow: LinearFlow,
    /// That no job is done which is ready and does not run. Time passes only then.
    unfinished: Vec<Constraint>,
    /// With the reduction: the automata that lead a jump in their order, and when that is due.
    order: Vec<(usize, Constraint)>,
    /// That each of those is not due.
    early: Vec<Constraint>,
}

impl Instant {
    pub fn new(
        automata: &Automata,
        signs: &Signs,
        reduced: bool,
        (graph, site): (&Graph, &Site),
        budget: &Budget,
    ) -> Result<Self, Halt> {
        let flow = LinearFlow::new(graph.rates(site, budget)?, graph.invariant(site, budget)?, Vec::new());
        let (place, slots) = (&site.place, automata.slots.iter());
        let running = automata.system.network().running(place);
        let ends = slots.clone().filter(|slot| slot.is_ready(place)).map(|slot| (slot.automaton, slot.work));
        let waits = |&(_, work): &(usize, VarId)| running.iter().all(|(var, _)| *var != work);
        let unfinished = ends.clone().filter(waits).map(|(_, work)| signs.early[work].clone()).collect();
        let idle = slots.filter(|slot| !slot.counts && place[slot.automaton] == 0);
        let releases =
            automata.sources.iter().copied().enumerate().chain(idle.map(|slot| (slot.automaton, slot.age)));
        let jumps = ends.chain(releases).filter(|_| reduced);
        let (order, early) = jumps
            .map(|(automaton, var)| ((automaton, signs.due[var].clone()), signs.early[var].clone()))
            .unzip();
        Ok(Self { flow, unfinished, order, early })
    }
}

impl Delay for Instant {
    fn admit(&self, set: &Polyhedron, budget: &Budget) -> Result<Vec<(usize, Polyhedron)>, Halt> {
        Delay::admit(&self.flow, set, budget)
    }

    fn elapse(
        &self,
        _: usize,
        set: &Polyhedron,
        direction: Direction,
        budget: &Budget,
    ) -> Result<Vec<Polyhedron>, Halt> {
        let moving = set.constrain(&self.unfinished, budget)?;
        let mut pieces = self.flow.delay(&moving, direction, budget)?;
        if !moving.contains(set, budget)? {
            pieces.extend(set.without(&self.unfinished, budget)?);
        }
        Ok(pieces)
    }

    fn ample(&self, link: &Link, set: &Polyhedron, budget: &Budget) -> Result<Polyhedron, Halt> {
        let leader = link.transition.moves[0].automaton;
        let Some(turn) = self.order.iter().position(|(automaton, _)| *automaton == leader) else {
            return Ok(set.clone());
        };
        let due = set.constrain(std::slice::from_ref(&self.order[turn].1), budget)?;
        Ok(if due.is_empty() { due } else { due.constrain(&self.early[..turn], budget)? })
    }

    /// The work of a job that does not run stays as it is. So a delay of this flow that ends in one of
    /// the pieces with a positive duration was never held by urgency.
    fn exact(&self) -> Option<&LinearFlow> {
        Some(&self.flow)
    }
}
