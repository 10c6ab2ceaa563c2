//! Searches the automata of some tasks on the exact worklist, and reads response times off the sets.

use super::automata::Automata;
use super::instant::{Instant, Signs};
use super::timeline::Timeline;
use crate::control::Control;
use crate::kernel::exact::budget;
use crate::model::tasks::{Task, ticks};
use crate::model::{Direction, Sign};
use crate::num::Rational;
use crate::polyhedra::{Budget, Constraint, LinearExpr, Polyhedron, Stop};
use crate::reach::linear::{Delay, Graph, Halt, Search};
use std::cell::Cell;
use std::rc::Rc;

/// The most unfinished jobs of a task that is released with others.
pub const MAX_BACKLOG: usize = 32;

/// The most jumps in a run that is made into a timeline.
pub const MAX_EVENTS: usize = 20_000;

/// How far a search goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extent {
    Everything,
    /// Until no task has a job.
    BusyPeriod,
    FirstMiss,
}

/// Why a search did not get that far.
#[derive(Clone, Copy, Debug)]
pub enum Limit {
    Search(Halt),
    Backlog,
    /// It saw what it was looking for.
    Enough,
}

/// What a search saw of each task, in ticks. Runs attain these times, or come arbitrarily close.
pub struct Seen {
    pub shortest: Vec<Option<Rational>>,
    pub longest: Vec<Option<Rational>>,
    pub timeline: Option<Timeline>,
    pub limit: Option<Limit>,
    pub sets: usize,
}

pub struct Exploration<'a> {
    pub tasks: &'a [Task],
    pub extent: Extent,
    /// Whether to use the partial-order reduction.
    pub reduced: bool,
    pub wants_timeline: bool,
    /// Whether what has been seen makes the rest of the search needless.
    pub is_enough: &'a dyn Fn(&Seen) -> bool,
    pub control: &'a Control,
}

impl Exploration<'_> {
    pub fn run(&self, work: &Budget) -> Seen {
        let unseen = vec![None; self.tasks.len()];
        let mut seen =
            Seen { shortest: unseen.clone(), longest: unseen, timeline: None, limit: None, sets: 0 };
        let mut backlog = 1;
        loop {
            seen.limit =
                self.search(backlog, &mut seen, work).unwrap_or_else(|halt| Some(Limit::Search(halt)));
            backlog *= 2;
            if !matches!(seen.limit, Some(Limit::Backlog)) || backlog > MAX_BACKLOG {
                return seen;
            }
        }
    }

    fn search(&self, backlog: usize, seen: &mut Seen, work: &Budget) -> Result<Option<Limit>, Halt> {
        let automata = Automata::new(self.tasks, backlog).ok_or(Halt::Memory)?;
        let (graph, overflowed) = (Graph::new(&automata.system, false), Cell::new(false));
        let signs = Signs::new(graph.space.dimension());
        let mut search =
            Search::new(&graph, Direction::Forward, self.control).with_dynamics(|site, budget| {
                let most = automata.slots.iter().map(|slot| site.place[slot.automaton]).max().unwrap_or(0);
                overflowed.set(overflowed.get() || most > backlog);
                if most > backlog || most == 0 && self.extent == Extent::BusyPeriod {
                    return Ok(None);
                }
                let instant = Instant::new(&automata, &signs, self.reduced, (&graph, site), budget)?;
                Ok(Some(Rc::new(instant) as Rc<dyn Delay>))
            });
        search.start(work)?;
        let mut read = 0;
        loop {
            for node in std::mem::replace(&mut read, search.nodes.len())..read {
                seen.sets += 1;
                let Some(late) = self.observe(&automata, &signs, &search, node, seen, work)? else {
                    continue;
                };
                if self.wants_timeline && seen.timeline.is_none() && search.nodes[node].depth <= MAX_EVENTS {
                    seen.timeline = self.timeline(&automata, &search, node, late)?;
                }
                if self.extent == Extent::FirstMiss {
                    return Ok(None);
                }
            }
            if (self.is_enough)(seen) {
                return Ok(Some(Limit::Enough));
            }
            if overflowed.get() {
                return Ok(Some(Limit::Backlog));
            }
            if self.extent == Extent::FirstMiss && read > MAX_EVENTS {
                return Err(Stop::Work.into());
            }
            if !search.step(work)? {
                return Ok(None);
            }
        }
    }

    /// Takes in the ages of the jobs in a node. Returns the task whose deadline lies furthest back,
    /// if one is seen to be late for the first time.
    fn observe(
        &self,
        automata: &Automata,
        signs: &Signs,
        search: &Search,
        node: usize,
        seen: &mut Seen,
        work: &Budget,
    ) -> Result<Option<usize>, Halt> {
        let (set, site) = (&search.nodes[node].set, search.graph.at(search.nodes[node].site));
        let mut late = Vec::new();
        for (index, slot) in
            automata.slots.iter().enumerate().filter(|(_, slot)| site.place[slot.automaton] > 0)
        {
            work.spend(500)?;
            let ages = |set: &Polyhedron| set.range(&LinearExpr::variable(slot.age));
            let Some(all) = ages(set) else { return Ok(None) };
            // While a job waits another runs, and that takes a bounded time.
            let oldest = all.upper.map(|end| end.value);
            if oldest > seen.longest[index] {
                let deadline = Some(ticks(self.tasks[index].deadline));
                if oldest > deadline && seen.longest[index] <= deadline {
                    late.extend(oldest.as_ref().zip(deadline).map(|(age, deadline)| (age - deadline, index)));
                }
                seen.longest[index] = oldest;
            }
            let is_shorter = |age: &Rational| seen.shortest[index].as_ref().is_none_or(|known| age < known);
            if slot.is_ready(&site.place) && all.lower.is_none_or(|end| is_shorter(&end.value)) {
                let ends = set.constrain(std::slice::from_ref(&signs.due[slot.work]), work)?;
                if let Some(end) =
                    ages(&ends).and_then(|ages| ages.lower).filter(|end| is_shorter(&end.value))
                {
                    seen.shortest[index] = Some(end.value);
                }
            }
        }
        Ok(late.into_iter().max().map(|(_, index)| index))
    }

    fn timeline(
        &self,
        automata: &Automata,
        search: &Search,
        node: usize,
        late: usize,
    ) -> Result<Option<Timeline>, Halt> {
        let (work, set) = (budget(self.control), &search.nodes[node].set);
        let slack = (-LinearExpr::variable(automata.slots[late].age)).plus(&ticks(self.tasks[late].deadline));
        let states = set.constrain(&[Constraint::new(set.dimension(), &slack, Sign::Negative)], &work)?;
        let run = search.trace(node, &states, &work)?;
        Ok(run.and_then(|run| Timeline::new(self.tasks, &automata.slots, &run, late)))
    }
}
