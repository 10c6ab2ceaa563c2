//! The cheapest approximation: one box of floats for each composed location, by interval analysis
//! with widening and narrowing (Cousot and Cousot). Its cost is linear in the number of variables, and it ends
//! on every model.
//!
//! When it has ended, every reachable state lies in the box of its location. That proves some
//! properties, bounds what a faster search has forgotten, and tells a backward search where to look.

use super::graph::{Graph, Halt, Link, Site};
use super::narrow::Narrower;
use crate::kernel::exact::{Clauses, Rates};
use crate::model::{Direction, Sign};
use crate::num::{Interval, boxes, integer};
use crate::polyhedra::Budget;
use rustc_hash::FxHashMap;
use std::collections::VecDeque;
use std::sync::Arc;

/// How often a variable's range may grow, after its location was explored, before it becomes infinite.
const PATIENCE: u8 = 4;

/// How many more times the jumps and delays are applied to a result that has been widened.
const DESCENTS: u8 = 2;

/// A box for each of some sites, by index.
pub type Boxes = FxHashMap<usize, Vec<Interval>>;

struct Entry {
    /// Holds the states right after a jump or at the start.
    arrived: Vec<Interval>,
    /// Holds what a delay reaches from them. Empty until it is first explored.
    reached: Vec<Interval>,
    growths: Vec<u8>,
    invariant: Clauses,
    waiting: bool,
}

pub struct Outline<'a> {
    graph: &'a Graph<'a>,
    /// Boxes that are known to hold all reachable states.
    known: Option<&'a Boxes>,
    entries: FxHashMap<usize, Entry>,
    waiting: VecDeque<usize>,
    started: bool,
    widened: bool,
    /// The number of descents that were begun, and the boxes that the present one has yet to start from.
    descents: u8,
    above: Vec<(usize, Vec<Interval>)>,
    /// By the address of the rates, which the graph keeps alive. `None` if there are none.
    rates: FxHashMap<*const Rates, Option<Vec<Interval>>>,
    narrower: Narrower,
    /// For each property, a site whose box meets its bad states.
    pub touched: Vec<Option<usize>>,
    pub finished: bool,
}

impl<'a> Outline<'a> {
    pub fn new(graph: &'a Graph<'a>, known: Option<&'a Boxes>) -> Self {
        Self {
            graph,
            known,
            finished: false,
            entries: FxHashMap::default(),
            waiting: VecDeque::new(),
            started: false,
            widened: false,
            descents: 0,
            above: Vec::new(),
            rates: FxHashMap::default(),
            narrower: Narrower::default(),
            touched: vec![None; graph.system.network().properties.len()],
        }
    }

    /// An estimate of the memory that it holds.
    pub fn bytes(&self) -> usize {
        (self.entries.len() + self.above.len()) * (300 + 60 * self.graph.space.dimension())
    }

    /// Goes on to the fixpoint, and gives its boxes. After a failure for lack of work, it can be called again.
    pub fn finish(&mut self, budget: &Budget) -> Result<Boxes, Halt> {
        loop {
            self.sweep(budget)?;
            let boxes = self.entries.drain().map(|(site, entry)| (site, entry.reached));
            if !self.widened || self.descents == DESCENTS {
                self.finished = true;
                return Ok(boxes.collect());
            }
            // A reachable state follows the start, or a jump from a reachable state, by one delay. So one
            // jump and one delay from boxes that hold them all give boxes that hold them all.
            (self.above, self.started, self.descents) = (boxes.collect(), false, self.descents + 1);
            self.touched.fill(None);
        }
    }

    fn sweep(&mut self, budget: &Budget) -> Result<(), Halt> {
        let (graph, space) = (self.graph, self.graph.space);
        if !self.started {
            for (place, clause) in graph.system.initial()? {
                let mut clause = space.clause(&clause).ok_or(Halt::Nonlinear)?;
                clause.extend(space.with_time.then(|| space.time(Sign::Zero, &integer(0))));
                if let Some(bounds) = self.narrower.solutions(&clause, space.dimension()) {
                    self.arrive(&graph.site(&place), &bounds, budget)?;
                }
            }
            self.started = true;
        }
        while let Some((index, bounds)) = self.above.last().cloned() {
            self.jump(&graph.at(index), &bounds, budget)?;
            self.above.pop();
            budget.spend(std::mem::take(&mut self.narrower.work))?;
        }
        while let Some(&index) = self.waiting.front() {
            if self.bytes() + graph.bytes() > super::search::MAX_BYTES {
                return Err(Halt::Memory);
            }
            self.expand(&graph.at(index), budget)?;
            self.waiting.pop_front();
            budget.spend(std::mem::take(&mut self.narrower.work))?;
        }
        Ok(())
    }

    /// Leaves the site at the front of the queue, so that a failure loses nothing.
    fn expand(&mut self, site: &Site, budget: &Budget) -> Result<(), Halt> {
        let reached = self.elapse(site, budget)?;
        for (touched, bad) in self.touched.iter_mut().zip(self.graph.bad(site, budget)?) {
            if touched.is_none() && self.narrower.clauses(bad, &reached).is_some() {
                *touched = Some(site.index);
            }
        }
        self.entries.entry(site.index).and_modify(|entry| {
            entry.reached.clone_from(&reached);
            entry.waiting = false;
        });
        if self.descents == 0 { self.jump(site, &reached, budget) } else { Ok(()) }
    }

    fn jump(&mut self, site: &Site, reached: &[Interval], budget: &Budget) -> Result<(), Halt> {
        for link in self.graph.links(site, Direction::Forward, budget)? {
            if let Some(enabled) = self.narrower.clauses(link.transition.jump.guard(), reached) {
                let after = self.assigned(link, &enabled);
                self.arrive(&self.graph.across(site, link), &after, budget)?;
            }
        }
        Ok(())
    }

    /// A box round the states after a jump. Relations are left out.
    fn assigned(&mut self, link: &Link, before: &[Interval]) -> Vec<Interval> {
        let automata = &self.graph.system.network().automata;
        let edges =
            link.transition.moves.iter().map(|m| &automata[m.automaton].locations[m.from].edges[m.edge]);
        let mut after = before.to_vec();
        edges.clone().flat_map(|edge| &edge.free).for_each(|&var| after[var] = Interval::ENTIRE);
        for assignment in edges.flat_map(|edge| &edge.assignments) {
            self.narrower.work += 60;
            after[assignment.var] = assignment.value.over(before).unwrap_or(Interval::ENTIRE);
        }
        after
    }

    fn arrive(&mut self, site: &Site, bounds: &[Interval], budget: &Budget) -> Result<(), Halt> {
        self.narrower.work += 150 + 6 * bounds.len();
        let Some(bounds) = self.confined(site, bounds) else { return Ok(()) };
        let Some(entry) = self.entries.get_mut(&site.index) else {
            let invariant = self.graph.invariant(site, budget)?;
            if let Some(arrived) = self.narrower.clauses(&invariant, &bounds) {
                let growths = vec![0; arrived.len()];
                let entry = Entry { arrived, reached: Vec::new(), growths, invariant, waiting: true };
                self.entries.insert(site.index, entry);
                self.waiting.push_back(site.index);
            }
            return Ok(());
        };
        if entry.arrived.iter().zip(&bounds).all(|(old, new)| old.encloses(*new)) {
            return Ok(());
        }
        let Some(bounds) = self.narrower.clauses(&entry.invariant, &bounds) else { return Ok(()) };
        let mut grown = false;
        for ((old, new), growths) in entry.arrived.iter_mut().zip(bounds).zip(&mut entry.growths) {
            if old.encloses(new) {
                continue;
            }
            grown = true;
            *growths = growths.saturating_add((!entry.reached.is_empty()).into());
            let far = |beyond: bool, end: f64, infinity: f64| if beyond { infinity } else { end };
            let wide = Interval::new(
                far(new.lo() < old.lo(), old.lo(), f64::NEG_INFINITY),
                far(new.hi() > old.hi(), old.hi(), f64::INFINITY),
            );
            self.widened |= *growths > PATIENCE;
            *old = if *growths > PATIENCE { wide } else { old.hull(new) };
        }
        if grown && !std::mem::replace(&mut entry.waiting, true) {
            self.waiting.push_back(site.index);
        }
        Ok(())
    }

    fn confined(&self, site: &Site, bounds: &[Interval]) -> Option<Vec<Interval>> {
        self.known.map_or(Some(bounds.to_vec()), |known| meet(known.get(&site.index)?, bounds))
    }

    /// The rates are convex, so a delay `d` moves a state by `d` times one of them.
    fn elapse(&mut self, site: &Site, budget: &Budget) -> Result<Vec<Interval>, Halt> {
        let (rates, frozen) = (self.graph.rates(site, budget)?, self.graph.urgent(site, budget)?);
        let Entry { arrived, invariant, .. } = &self.entries[&site.index];
        let start = self.narrower.clauses(invariant, arrived).unwrap_or_else(|| arrived.clone());
        let start = self.confined(site, &start).unwrap_or(start);
        let solve = || self.narrower.solutions(rates.constraints(), start.len());
        let Some(rates) = self.rates.entry(Arc::as_ptr(&rates)).or_insert_with(solve).clone() else {
            return Ok(start);
        };
        if frozen.iter().any(Vec::is_empty) {
            return Ok(start);
        }
        let mut reached = start.clone();
        let mut delay = Interval::NON_NEGATIVE;
        for _ in 0..2 {
            self.narrower.work += 200 + 60 * start.len();
            let moved: Vec<_> = start.iter().zip(&rates).map(|(&x, &rate)| x + delay * rate).collect();
            let inside =
                self.narrower.clauses(invariant, &moved).and_then(|moved| self.confined(site, &moved));
            reached = boxes::hull(&start, inside.as_ref().unwrap_or(&start));
            // A variable whose rate keeps its sign has moved by the delay times that rate.
            let limits = reached.iter().zip(&start).zip(&rates).filter(|(_, rate)| !rate.contains(0.0));
            let delays = limits.filter_map(|((&end, &start), &rate)| (end - start).checked_div(rate));
            delay = Interval::new(0.0, delays.map(Interval::hi).fold(f64::INFINITY, f64::min).max(0.0));
            if !delay.is_bounded() {
                break;
            }
        }
        Ok(reached)
    }
}

/// The intersection of two boxes.
pub fn meet(a: &[Interval], b: &[Interval]) -> Option<Vec<Interval>> {
    a.iter().zip(b).map(|(a, b)| a.meet(*b)).collect()
}
