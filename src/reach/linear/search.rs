//! The worklist over pairs of a composed location and a polyhedron, in either direction.
//!
//! In each cell of each location the nodes together are closed under delay, and each is either
//! expanded or covered by one that will be. So when none waits, they cover all that can be reached
//! from the seeds, or all that can reach them. While [`Search::is_exact`], they hold nothing else.
//!
//! A call that fails with [`Stop::Work`](crate::polyhedra::Stop::Work) keeps all this true, and can
//! be repeated with a new budget.

use super::delay::Delay;
use super::graph::{Graph, Halt, Site};
use crate::control::Control;
use crate::kernel::exact::Clauses;
use crate::model::{Direction, Place};
use crate::polyhedra::{Budget, Polyhedron, Union};
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;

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
    /// reads the time, so this loses no state, only later visits to it. The search goes forward, and
    /// the space has time.
    Earlier,
}

/// Where the states that a delay starts from came from.
#[derive(Clone)]
pub enum Origin {
    Seed(Polyhedron),
    /// Over one of the links of that node's site.
    Jump {
        node: usize,
        link: usize,
    },
    /// From another cell of the same site.
    Crossing,
}

/// One convex part of what a delay reaches.
pub struct Node {
    pub site: usize,
    pub cell: usize,
    pub set: Polyhedron,
    pub origin: Origin,
    /// The number of jumps that led here.
    pub depth: usize,
    /// A later node covers it. It keeps its set only if a trace may pass through it.
    pub swallowed: bool,
    /// That node has as many jumps left, and so does this one's work.
    superseded: bool,
    expanded: bool,
    /// No delay into another cell is left to follow.
    crossed: bool,
}

/// What a search holds in one cell.
#[derive(Default)]
pub struct Kept {
    /// The states that need no exploring, tagged with their nodes.
    pub sets: Union<usize>,
    /// How many times it has grown.
    pub visits: usize,
    /// How many of its nodes have been expanded.
    pub rounds: usize,
}

/// A way to trade precision for fewer or simpler sets.
pub trait Join {
    /// The set to let time pass from, when `entry` arrives in a cell of `site` and is not covered by
    /// what is `kept` there. It contains `entry`; `None` stands for `entry` itself. The kept sets that
    /// the result contains are dropped.
    fn join(
        &mut self,
        site: &Site,
        cell: usize,
        kept: &Kept,
        entry: &Polyhedron,
        budget: &Budget,
    ) -> Result<Option<Polyhedron>, Halt>;
}

/// Says how time passes at a site. `None` keeps the search out of it.
type Dynamics<'a> = dyn FnMut(&Site, &Budget) -> Result<Option<Rc<dyn Delay>>, Halt> + 'a;

/// Gives the rank of a node at a site and a depth.
type Order<'a> = dyn FnMut(&Site, usize) -> usize + 'a;

/// What a search knows of one site.
#[derive(Default)]
struct Spot {
    /// `None` until it is asked for.
    delay: Option<Option<Rc<dyn Delay>>>,
    cells: Vec<Kept>,
}

pub struct Search<'a> {
    pub graph: &'a Graph<'a>,
    pub direction: Direction,
    pub nodes: Vec<Node>,
    /// The site that was worked on last.
    pub current: Option<usize>,
    spots: Vec<Spot>,
    /// Nodes after their ranks.
    waiting: BinaryHeap<Reverse<(usize, usize)>>,
    /// The node that is being expanded, and its first link that has not been followed.
    active: Option<(usize, usize)>,
    dynamics: Box<Dynamics<'a>>,
    join: Option<Box<dyn Join + 'a>>,
    order: Box<Order<'a>>,
    covering: Covering,
    most_jumps: Option<usize>,
    exact: bool,
    control: &'a Control,
    bytes: usize,
    /// The number of nodes whose expansion has begun.
    begun: usize,
    /// The number of the others that are not superseded.
    backlog: usize,
}

impl<'a> Search<'a> {
    /// An exact, breadth-first search with the model's own flows. It has no states yet.
    pub fn new(graph: &'a Graph<'a>, direction: Direction, control: &'a Control) -> Self {
        Self {
            graph,
            direction,
            nodes: Vec::new(),
            current: None,
            spots: Vec::new(),
            waiting: BinaryHeap::new(),
            active: None,
            dynamics: Box::new(|site, budget| Ok(Some(graph.flow(site, budget)?.clone()))),
            join: None,
            order: Box::new(|_, depth| depth),
            covering: Covering::Exact,
            most_jumps: None,
            exact: true,
            control,
            bytes: 0,
            begun: 0,
            backlog: 0,
        }
    }

    /// Lets time pass as `dynamics` says, which is asked once for each site. `None` keeps the search
    /// out of a site.
    pub fn with_dynamics(
        self,
        dynamics: impl FnMut(&Site, &Budget) -> Result<Option<Rc<dyn Delay>>, Halt> + 'a,
    ) -> Self {
        Self { dynamics: Box::new(dynamics), ..self }
    }

    /// Follows only the runs that stay in a region at every instant, with the model's own flows.
    /// `region` gives its clauses at a site.
    pub fn within(self, mut region: impl FnMut(&Site, &Budget) -> Result<Clauses, Halt> + 'a) -> Self {
        let graph = self.graph;
        self.with_dynamics(move |site, budget| {
            let clauses = region(site, budget)?;
            if clauses.is_empty() {
                return Ok(None);
            }
            Ok(Some(Rc::new(graph.flow(site, budget)?.within(&clauses)?)))
        })
    }

    pub fn joining(self, join: impl Join + 'a) -> Self {
        Self { join: Some(Box::new(join)), ..self }
    }

    pub fn covering(self, covering: Covering) -> Self {
        Self { covering, ..self }
    }

    /// Expands the node of least rank first, and the oldest among equals. `order` gives the rank
    /// from the site and the depth. It has no effect under a bound on jumps.
    pub fn ordered(self, order: impl FnMut(&Site, usize) -> usize + 'a) -> Self {
        Self { order: Box::new(order), ..self }
    }

    /// Follows only runs of at most so many jumps. The search is then breadth first, so that a state
    /// is covered only by one that has at least as many jumps left. All seeds come before the first step.
    pub fn at_most(self, jumps: Option<usize>) -> Self {
        Self { most_jumps: jumps, ..self }
    }

    /// Adds the states of `set` that satisfy the invariant, and what a delay links them with.
    pub fn seed(&mut self, place: &[usize], set: &Polyhedron, budget: &Budget) -> Result<(), Halt> {
        self.enter(&self.graph.site(place), set, &Origin::Seed(set.clone()), 0, budget)
    }

    /// Seeds the model's initial states.
    pub fn start(&mut self, budget: &Budget) -> Result<(), Halt> {
        self.graph.initial(budget)?.iter().try_for_each(|(place, set)| self.seed(place, set, budget))
    }

    /// Searches to the fixpoint.
    pub fn finish(&mut self, budget: &Budget) -> Result<(), Halt> {
        while self.step(budget)? {}
        Ok(())
    }

    /// Whether every state of every node is linked with a seed by a run.
    pub fn is_exact(&self) -> bool {
        self.exact
    }

    /// The nodes whose jumps have not been followed, in no order.
    pub fn waiting(&self) -> impl Iterator<Item = &Node> {
        let queued = self.waiting.iter().map(|Reverse((_, node))| *node);
        let all = queued.chain(self.active.map(|(node, _)| node)).map(|node| &self.nodes[node]);
        all.filter(|node| !node.superseded)
    }

    /// The nodes that no other covers.
    pub fn kept(&self) -> impl Iterator<Item = &Node> {
        self.nodes.iter().filter(|node| !node.swallowed)
    }

    /// The sets that need no exploring at the site with this index. They are those of its kept nodes,
    /// and with [`Covering::Earlier`] also hold their later times.
    pub fn covered(&self, site: usize) -> impl Iterator<Item = &Polyhedron> {
        let cells = self.spots.get(site).into_iter().flat_map(|spot| &spot.cells);
        cells.flat_map(|kept| kept.sets.iter()).map(|(set, _)| set)
    }

    /// The sets of the kept nodes by composed location, in the order in which the locations were reached.
    pub fn sets(&self) -> Vec<(Place, Vec<Polyhedron>)> {
        let (mut found, mut slots) = (Vec::new(), vec![None; self.spots.len()]);
        for node in &self.nodes {
            let slot = *slots[node.site].get_or_insert_with(|| {
                found.push((self.graph.at(node.site).place.clone(), Vec::new()));
                found.len() - 1
            });
            found[slot].1.extend((!node.swallowed).then(|| node.set.clone()));
        }
        found
    }

    /// How time passes at the site of a node.
    pub fn delay(&self, node: &Node) -> &dyn Delay {
        self.spots[node.site].delay.as_ref().and_then(Option::as_deref).expect("a node's site was entered")
    }

    /// An estimate of the memory that it holds beside the graph.
    pub fn bytes(&self) -> usize {
        self.bytes + size_of::<Spot>() * self.spots.len()
    }

    /// The number of nodes that it has begun to expand, and of those that it still has to.
    pub fn progress(&self) -> (usize, usize) {
        (self.begun, self.backlog)
    }

    /// Follows the jumps of the next node. False if none waits: the fixpoint is reached.
    pub fn step(&mut self, budget: &Budget) -> Result<bool, Halt> {
        let next = self.active.or_else(|| self.waiting.pop().map(|Reverse((_, node))| (node, 0)));
        let Some((node, first)) = next else { return Ok(false) };
        self.active = next;
        let Node { site, cell, superseded, ref mut expanded, .. } = self.nodes[node];
        if !superseded {
            if !std::mem::replace(expanded, true) {
                self.spots[site].cells[cell].rounds += 1;
                (self.begun, self.backlog) = (self.begun + 1, self.backlog - 1);
            }
            self.expand(node, first, budget)?;
        }
        self.active = None;
        Ok(true)
    }

    fn expand(&mut self, node: usize, first: usize, budget: &Budget) -> Result<(), Halt> {
        let Node { site, cell, ref set, depth, .. } = self.nodes[node];
        let (site, set) = (self.graph.at(site), set.clone());
        self.current = Some(site.index);
        if !self.nodes[node].crossed {
            for (cell, entry) in
                self.delay(&self.nodes[node]).crossings(cell, &set, self.direction, budget)?
            {
                self.arrive(&site, cell, entry, &Origin::Crossing, depth, budget)?;
            }
            self.nodes[node].crossed = true;
            if self.most_jumps.is_some() {
                self.enqueue(&site, node);
                return Ok(());
            }
        }
        if self.most_jumps.is_some_and(|most| depth >= most) {
            return Ok(());
        }
        for (index, link) in self.graph.links(&site, self.direction, budget)?.iter().enumerate().skip(first) {
            if self.nodes[node].superseded {
                break;
            }
            (self.current, self.active) = (Some(site.index), Some((node, index)));
            // Forward the guard rules out most edges, and backward the region.
            if self.direction == Direction::Backward
                && self.open(&self.graph.across(&site, link), budget)?.is_none()
            {
                continue;
            }
            let ample = self.delay(&self.nodes[node]).ample(link, &set, budget)?;
            for entry in link.cross(&ample, budget)? {
                let origin = Origin::Jump { node, link: index };
                self.enter(&self.graph.across(&site, link), &entry, &origin, depth + 1, budget)?;
            }
        }
        Ok(())
    }

    fn open(&mut self, site: &Site, budget: &Budget) -> Result<Option<Rc<dyn Delay>>, Halt> {
        budget.spend(20)?;
        if self.spots.len() <= site.index {
            self.spots.resize_with(site.index + 1, Spot::default);
        }
        if self.bytes + self.graph.bytes() > MAX_BYTES {
            return Err(Halt::Memory);
        }
        match &mut self.spots[site.index].delay {
            Some(known) => Ok(known.clone()),
            unknown => Ok(unknown.insert((self.dynamics)(site, budget)?).clone()),
        }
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
        let Some(delay) = self.open(site, budget)? else { return Ok(()) };
        for (cell, entry) in delay.admit(set, budget)? {
            self.arrive(site, cell, entry, origin, depth, budget)?;
        }
        Ok(())
    }

    fn arrive(
        &mut self,
        site: &Site,
        cell: usize,
        mut entry: Polyhedron,
        origin: &Origin,
        depth: usize,
        budget: &Budget,
    ) -> Result<(), Halt> {
        let Some(delay) = self.open(site, budget)? else { return Ok(()) };
        let cells = &mut self.spots[site.index].cells;
        if cells.len() <= cell {
            cells.reserve_exact(usize::from(cell == 0));
            cells.resize_with(cell + 1, Kept::default);
        }
        if cells[cell].sets.covers(&entry, SPLITS, budget)? {
            return Ok(());
        }
        if let Some(join) = &mut self.join
            && let Some(joined) = join.join(site, cell, &cells[cell], &entry, budget)?
        {
            (entry, self.exact) = (joined, false);
        }
        let pieces = delay.elapse(cell, &entry, self.direction, budget)?;
        self.exact &= delay.exact().is_some();
        cells[cell].visits += 1;
        // Some of the pieces alone would cover the entry and not be closed under delay, so no limit on
        // work may come between them.
        let (several, whole) = (pieces.len() > 1, crate::kernel::exact::budget(self.control));
        for set in pieces {
            if !(several && self.spots[site.index].cells[cell].sets.covers(&set, SPLITS, &whole)?) {
                let origin = origin.clone();
                self.add(
                    site,
                    Node {
                        site: site.index,
                        cell,
                        set,
                        origin,
                        depth,
                        swallowed: false,
                        superseded: false,
                        expanded: false,
                        crossed: delay.exact().is_some(),
                    },
                    &whole,
                )?;
            }
        }
        Ok(budget.spend(whole.spent() as usize)?)
    }

    fn enqueue(&mut self, site: &Site, index: usize) {
        let Node { depth, crossed, .. } = self.nodes[index];
        let rank = match self.most_jumps {
            // All crossings at one depth go before any jump, whose result has one jump less left and so
            // must not cover them.
            Some(_) => 2 * depth + usize::from(crossed),
            None => (self.order)(site, depth),
        };
        self.waiting.push(Reverse((rank, index)));
    }

    fn add(&mut self, site: &Site, node: Node, budget: &Budget) -> Result<(), Halt> {
        let (index, cell, depth, set) = (self.nodes.len(), node.cell, node.depth, node.set.clone());
        self.nodes.push(node);
        self.enqueue(site, index);
        self.control.count_set();
        self.bytes += 256 + set.bytes();
        self.backlog += 1;
        let cover = match self.covering {
            Covering::Exact => set,
            Covering::Earlier => {
                set.raised(self.graph.space.variables, budget).inspect(|later| self.bytes += later.bytes())?
            }
        };
        for old in self.spots[site.index].cells[cell].sets.insert(cover, index, budget)? {
            let old = &mut self.nodes[old];
            (old.swallowed, old.superseded) = (true, self.most_jumps.is_none() || old.depth == depth);
            self.backlog -= usize::from(old.superseded && !old.expanded);
            if old.superseded && (!old.expanded || self.join.is_some() && !self.exact) {
                let set = std::mem::replace(&mut old.set, Polyhedron::empty(self.graph.space.dimension()));
                self.bytes = self.bytes.saturating_sub(set.bytes());
            }
        }
        Ok(())
    }
}
