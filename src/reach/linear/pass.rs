//! One search that tries to decide properties: forward from the initial states to the bad ones, or
//! backward from the bad states of one property to the initial ones.

use super::dead::Liveness;
use super::graph::{Graph, Halt, horizon};
use super::join::{Hulls, Limited};
use super::search::{Covering, Search};
use crate::control::Control;
use crate::kernel::exact::{Clauses, budget, split};
use crate::kernel::witness::TraceState;
use crate::model::Direction;
use crate::polyhedra::{Budget, Polyhedron, Size};
use crate::reach::{Approach, Finding};
use std::collections::BTreeMap;
use std::rc::Rc;

/// States that every run to a violation stays in: clauses for some sites, by index.
pub type Corridor = BTreeMap<usize, Clauses>;

/// The outlook of a search that is about to end.
pub const NEAR: u64 = 8;

/// What the passes of one analysis share.
pub struct Setting<'a> {
    pub graph: &'a Graph<'a>,
    pub control: &'a Control,
    /// The initial states, by the index of their site.
    pub initial: &'a [(usize, Polyhedron)],
    /// How large the sets of an approximation may get.
    pub size: Size,
}

/// What is known about a property, and the search that showed it.
pub type Decision = Option<(Finding, Approach)>;

pub struct Pass<'a> {
    pub search: Search<'a>,
    pub approach: Approach,
    /// The properties of which it has met no violation, real or not.
    pub clear: Vec<usize>,
    /// The others, each with the site where it first did.
    pub touched: Vec<(usize, usize)>,
    /// Whether it forgets dead variables.
    pub forgets: bool,
    /// Whether it has reached its fixpoint.
    pub finished: bool,
    pub corridor: Option<Rc<Corridor>>,
    /// The initial sets, or going backward the sites, below this index are seeded.
    seeded: usize,
    /// The number of nodes that were checked.
    seen: usize,
}

impl<'a> Pass<'a> {
    /// A backward pass has one property and a corridor. Dead variables are forgotten only without one.
    pub fn new(
        setting: &Setting<'a>,
        approach: Approach,
        properties: Vec<usize>,
        corridor: Option<Rc<Corridor>>,
        liveness: Option<Rc<Liveness>>,
    ) -> Self {
        let (graph, direction) = (setting.graph, approach.direction);
        let mut search = Search::new(graph, direction, setting.control).at_most(graph.system.network().jumps);
        let forgets = corridor.is_none() && liveness.is_some();
        if let Some(corridor) = corridor.clone() {
            search = search.within(move |site, _| Ok(corridor.get(&site.index).cloned().unwrap_or_default()));
        } else {
            if let Some(liveness) = liveness {
                search = search.with_dynamics(liveness.dynamics(graph));
            }
            if horizon(graph.system).is_some() {
                search = search.covering(Covering::Earlier);
            }
        }
        if let Some(hull) = approach.join {
            search =
                search.joining(Limited(Hulls::new(graph, direction, hull, approach.widen), setting.size));
        }
        assert!(direction == Direction::Forward || corridor.is_some(), "a backward pass needs its sites");
        Self {
            search,
            approach,
            clear: properties,
            touched: Vec::new(),
            forgets,
            finished: false,
            corridor,
            seeded: 0,
            seen: 0,
        }
    }

    /// The properties that it was made for and that are still open.
    pub fn properties(&self) -> impl Iterator<Item = usize> {
        self.clear.iter().copied().chain(self.touched.iter().map(|(property, _)| *property))
    }

    /// A guess at its work in all for each unit so far, from [`NEAR`] for a search that has few nodes
    /// waiting to four times that.
    pub fn outlook(&self) -> u64 {
        let (done, waiting) = self.search.progress();
        (NEAR + NEAR * waiting as u64 / (done as u64 + 1)).min(4 * NEAR)
    }

    /// Takes one step, and decides the properties that it finds a run to violate. False at the
    /// fixpoint: those that are still [clear](Self::clear) then hold. After a failure for lack of
    /// work, it can be called again.
    pub fn step(
        &mut self,
        setting: &Setting,
        decisions: &mut [Decision],
        work: &Budget,
    ) -> Result<bool, Halt> {
        let seed = match (self.approach.direction, &self.corridor) {
            (Direction::Backward, Some(corridor)) => {
                corridor.range(self.seeded..).next().map(|(site, _)| *site)
            }
            _ => Some(self.seeded).filter(|&index| index < setting.initial.len()),
        };
        let stepped = match seed {
            Some(seed) => self.seed(setting, seed, work).map(|()| self.seeded = seed + 1).map(|()| true),
            None => self.search.step(work),
        };
        // A trace is built at once and whatever the work, so that a later interruption cannot lose it.
        let whole = budget(setting.control);
        self.clear.retain(|&property| decisions[property].is_none());
        while self.seen < self.search.nodes.len() && !self.clear.is_empty() {
            self.check(setting, self.seen, decisions, &whole)?;
            self.seen += 1;
        }
        let paid = work.spend(whole.spent() as usize);
        self.finished = !stepped?;
        if !self.finished {
            paid?;
        }
        Ok(!self.finished)
    }

    fn seed(&mut self, setting: &Setting, seed: usize, work: &Budget) -> Result<(), Halt> {
        let graph = setting.graph;
        if self.approach.direction == Direction::Forward {
            let (site, set) = &setting.initial[seed];
            return self.search.seed(&graph.at(*site).place, set, work);
        }
        let site = graph.at(seed);
        work.spend(100)?;
        for property in self.properties().collect::<Vec<_>>() {
            for clause in graph.bad(&site, work)?[property].iter() {
                let set = Polyhedron::new(graph.space.dimension(), clause, work)?;
                self.search.seed(&site.place, &set, work)?;
            }
        }
        Ok(())
    }

    fn check(
        &mut self,
        setting: &Setting,
        index: usize,
        decisions: &mut [Decision],
        work: &Budget,
    ) -> Result<(), Halt> {
        let node = &self.search.nodes[index];
        for property in self.clear.clone() {
            let met = match self.approach.direction {
                Direction::Forward => {
                    let site = setting.graph.at(node.site);
                    split(&node.set, &setting.graph.bad(&site, work)?[property], work)?
                }
                Direction::Backward => {
                    let here = setting.initial.iter().filter(|(site, _)| *site == node.site);
                    here.map(|(_, set)| node.set.intersection(set, work)).collect::<Result<_, _>>()?
                }
            };
            let Some(states) = met.iter().find(|states| !states.is_empty()) else { continue };
            // A stop in the middle of the trace leaves the property open, and this node unchecked.
            if decisions[property].is_none()
                && let Some(run) = self.run(index, states, work)?
            {
                decisions[property] = Some((Finding::Unsafe(run), self.approach));
            }
            self.clear.retain(|&other| other != property);
            self.touched.push((property, node.site));
        }
        Ok(())
    }

    /// A run of the model through `states`, if the path to their node has one.
    fn run(&self, node: usize, states: &Polyhedron, work: &Budget) -> Result<Option<Vec<TraceState>>, Halt> {
        match self.approach.direction {
            _ if self.search.is_exact() => self.search.trace(node, states, work),
            Direction::Forward if self.approach.join.is_none() => self.search.retrace(node, states, work),
            _ => Ok(None),
        }
    }

    /// The states that it found, once it has reached its fixpoint.
    pub fn found(&self) -> Corridor {
        let clauses = |site| self.search.covered(site).map(Polyhedron::constraints).collect();
        let mut found = Corridor::default();
        self.search.kept().for_each(|node| _ = found.entry(node.site).or_insert_with(|| clauses(node.site)));
        found
    }
}
