//! The breadth-first search over pairs of a location and a polyhedron.
//!
//! Every state of every node is reachable. In each location, the nodes together are closed under
//! delay, and each is either expanded or covered by one that will be. So when none waits, they cover
//! all reachable states.

use super::convert::split;
use super::graph::{Graph, Halt, Site};
use crate::polyhedra::{Budget, Polyhedron, Union};
use crate::reach::Control;
use std::collections::VecDeque;

/// The most memory that a search may hold, by its own estimate.
pub const MAX_BYTES: usize = 1 << 30;

/// How many differences a test for covering may take. Giving up only explores a set again.
const SPLITS: usize = 8;

/// When a state needs no exploring.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Covering {
    /// It has been reached.
    Exact,
    /// It has been reached no later, and so with at least as much time left. Nothing but the horizon
    /// reads the time, so this loses no state, only later visits to it. The space has time.
    Earlier,
}

/// Where the states that a delay starts from came from.
#[derive(Clone)]
pub enum Origin {
    Start(Polyhedron),
    Jump { node: usize, exit: usize },
}

/// One convex part of what a delay reaches.
pub struct Node {
    pub site: usize,
    pub set: Polyhedron,
    pub origin: Origin,
    /// The number of jumps that led here.
    pub depth: usize,
    /// A later node covers it. It stays for the traces that pass through it.
    pub swallowed: bool,
}

/// The states of a node that violate a property.
pub struct Violation {
    pub node: usize,
    pub states: Polyhedron,
}

pub struct Search<'a> {
    pub graph: Graph<'a>,
    pub nodes: Vec<Node>,
    /// For each site, the states that need no exploring, tagged with their nodes.
    pub covered: Vec<Union<usize>>,
    /// For each property to decide, the first violation found.
    pub violations: Vec<Option<Violation>>,
    /// The site that was worked on last.
    pub current: Option<usize>,
    waiting: VecDeque<usize>,
    covering: Covering,
    control: &'a Control,
    bytes: usize,
}

impl<'a> Search<'a> {
    /// It looks for violations of the first `properties` properties.
    pub fn new(graph: Graph<'a>, covering: Covering, properties: usize, control: &'a Control) -> Self {
        Self {
            graph,
            nodes: Vec::new(),
            covered: Vec::new(),
            violations: (0..properties).map(|_| None).collect(),
            current: None,
            waiting: VecDeque::new(),
            covering,
            control,
            bytes: 0,
        }
    }

    /// Adds what a delay reaches from the initial states.
    pub fn start(&mut self, budget: &Budget) -> Result<(), Halt> {
        for (place, clause) in self.graph.system.initial()? {
            let set = self.graph.start(&clause, budget)?;
            if !set.is_empty() {
                let site = self.graph.site(&place, budget)?;
                self.enter(&site, &set, &Origin::Start(set.clone()), 0, budget)?;
            }
        }
        Ok(())
    }

    /// The nodes whose jumps have not been followed, in the order in which they will be.
    pub fn waiting(&self) -> impl Iterator<Item = &Node> {
        self.waiting.iter().map(|&node| &self.nodes[node]).filter(|node| !node.swallowed)
    }

    /// The nodes that no other covers.
    pub fn kept(&self) -> impl Iterator<Item = &Node> {
        self.nodes.iter().filter(|node| !node.swallowed)
    }

    /// Follows the jumps out of the next node. False if none waits: the fixpoint is reached.
    pub fn step(&mut self, budget: &Budget) -> Result<bool, Halt> {
        let Some(&node) = self.waiting.front() else { return Ok(false) };
        let Node { site, ref set, depth, swallowed, .. } = self.nodes[node];
        if !swallowed {
            let (site, set) = (self.graph.sites[site].clone(), set.clone());
            for (index, exit) in site.exits.iter().enumerate() {
                self.current = Some(site.index);
                for entry in exit.jump.post(&set, budget)? {
                    let target = self.graph.site(&exit.target, budget)?;
                    self.enter(&target, &entry, &Origin::Jump { node, exit: index }, depth + 1, budget)?;
                }
            }
        }
        self.waiting.pop_front();
        Ok(true)
    }

    fn enter(
        &mut self,
        site: &Site,
        set: &Polyhedron,
        origin: &Origin,
        depth: usize,
        budget: &Budget,
    ) -> Result<(), Halt> {
        self.current = Some(site.index);
        self.covered.resize_with(self.graph.sites.len(), Union::default);
        if self.bytes + self.graph.bytes > MAX_BYTES {
            return Err(Halt::Memory);
        }
        for entry in site.flow.admit(set, budget)? {
            if self.covered[site.index].covers(&entry, SPLITS, budget)? {
                continue;
            }
            let pieces = site.flow.elapse(&entry, budget)?;
            let several = pieces.len() > 1;
            for set in pieces {
                if !(several && self.covered[site.index].covers(&set, SPLITS, budget)?) {
                    self.add(
                        site,
                        Node { site: site.index, set, origin: origin.clone(), depth, swallowed: false },
                        budget,
                    )?;
                }
            }
        }
        Ok(())
    }

    fn add(&mut self, site: &Site, node: Node, budget: &Budget) -> Result<(), Halt> {
        let (index, set) = (self.nodes.len(), node.set.clone());
        self.nodes.push(node);
        self.waiting.push_back(index);
        self.control.count_set();
        for (violation, bad) in self.violations.iter_mut().zip(&site.bad).filter(|(found, _)| found.is_none())
        {
            *violation =
                split(&set, bad, budget)?.into_iter().next().map(|states| Violation { node: index, states });
        }
        self.bytes += 256 + set.bytes();
        let cover = match self.covering {
            Covering::Exact => set,
            Covering::Earlier => {
                set.raised(self.graph.space.variables, budget).inspect(|later| self.bytes += later.bytes())?
            }
        };
        for node in self.covered[site.index].insert(cover, index, budget)? {
            self.nodes[node].swallowed = true;
        }
        Ok(())
    }
}
