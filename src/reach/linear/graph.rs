//! The composed locations of a model with linear conditions. Each fact about one is worked out when
//! a search first asks for it, and any number of searches can share a graph.

use super::parts::{Parts, Transition};
use crate::kernel::exact::{Clauses, LinearFlow, Rates, Space};
use crate::model::{Place, Sign, System, TooManyCases};
use crate::num::{Rational, integer};
use crate::polyhedra::{Budget, Polyhedron, Stop};
use rustc_hash::FxHashMap;
use std::cell::{OnceCell, RefCell};
use std::rc::Rc;
use std::sync::Arc;

use crate::model::Direction;

/// Why a search ended before its fixpoint.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Halt {
    Polyhedra(Stop),
    Cases(TooManyCases),
    Memory,
    Nonlinear,
}

impl From<Stop> for Halt {
    fn from(stop: Stop) -> Self {
        Self::Polyhedra(stop)
    }
}

impl From<TooManyCases> for Halt {
    fn from(cases: TooManyCases) -> Self {
        Self::Cases(cases)
    }
}

/// An edge, seen from the site that it leaves or enters.
pub struct Link {
    pub transition: Rc<Transition>,
    pub direction: Direction,
    /// The site at its other end.
    other: OnceCell<usize>,
}

/// A composed location.
pub struct Site {
    /// Sites are numbered in the order in which they are met.
    pub index: usize,
    pub place: Place,
    flow: OnceCell<Rc<LinearFlow>>,
    links: [OnceCell<Vec<Link>>; 2],
    bad: OnceCell<Vec<Rc<Clauses>>>,
}

pub struct Graph<'a> {
    pub system: &'a System,
    pub space: Space,
    parts: Parts<'a>,
    sites: RefCell<Vec<Rc<Site>>>,
    indices: RefCell<FxHashMap<Place, usize>>,
}

impl Link {
    /// The states at the other end of the edge, before the invariant there is applied.
    pub fn cross(&self, set: &Polyhedron, budget: &Budget) -> Result<Vec<Polyhedron>, Stop> {
        match self.direction {
            Direction::Forward => self.transition.jump.post(set, budget),
            Direction::Backward => self.transition.jump.pre(set, budget),
        }
    }
}

fn cached<T>(cell: &OnceCell<T>, compute: impl FnOnce() -> Result<T, Halt>) -> Result<&T, Halt> {
    if let Some(known) = cell.get() {
        return Ok(known);
    }
    let value = compute()?;
    Ok(cell.get_or_init(|| value))
}

impl<'a> Graph<'a> {
    /// Time is a dimension if the model has a horizon, or if `with_time` asks for it.
    pub fn new(system: &'a System, with_time: bool) -> Self {
        let with_time = with_time || horizon(system).is_some();
        let space = Space { variables: system.dimension(), with_time };
        let parts = Parts::new(system, space);
        Self { system, space, parts, sites: RefCell::default(), indices: RefCell::default() }
    }

    /// The initial states, at time zero and before the invariants are applied. No set is empty.
    pub fn initial(&self, budget: &Budget) -> Result<Vec<(Place, Polyhedron)>, Halt> {
        let mut states = Vec::new();
        for (place, clause) in self.system.initial()? {
            let mut constraints = self.space.clause(&clause).ok_or(Halt::Nonlinear)?;
            constraints.extend(self.space.with_time.then(|| self.space.time(Sign::Zero, &integer(0))));
            let set = Polyhedron::new(self.space.dimension(), &constraints, budget)?;
            states.extend((!set.is_empty()).then_some((place, set)));
        }
        Ok(states)
    }

    pub fn site(&self, place: &[usize]) -> Rc<Site> {
        if let Some(&index) = self.indices.borrow().get(place) {
            return self.at(index);
        }
        let (index, place) = (self.sites.borrow().len(), place.to_vec());
        self.parts.bytes.set(self.bytes() + 256 + 16 * place.len());
        self.indices.borrow_mut().insert(place.clone(), index);
        let site =
            Site { index, place, flow: OnceCell::new(), links: Default::default(), bad: OnceCell::new() };
        self.sites.borrow_mut().push(Rc::new(site));
        self.at(index)
    }

    /// The site with this index.
    pub fn at(&self, index: usize) -> Rc<Site> {
        self.sites.borrow()[index].clone()
    }

    /// The edges that leave `site`, or those that enter it, whether or not a run can take them.
    pub fn links<'s>(
        &self,
        site: &'s Site,
        direction: Direction,
        budget: &Budget,
    ) -> Result<&'s [Link], Halt> {
        let list = || {
            let transitions = self.parts.transitions(&site.place, direction, budget)?;
            self.parts.bytes.set(self.bytes() + 32 * transitions.len());
            let link = |transition| Link { transition, direction, other: OnceCell::new() };
            Ok(transitions.into_iter().map(link).collect())
        };
        cached(&site.links[direction as usize], list).map(Vec::as_slice)
    }

    /// The site at the other end of one of `site`'s links.
    pub fn across(&self, site: &Site, link: &Link) -> Rc<Site> {
        self.at(*link.other.get_or_init(|| {
            let mut place = site.place.clone();
            link.transition.moves.iter().for_each(|m| place[m.automaton] = m.end(link.direction));
            self.site(&place).index
        }))
    }

    /// The invariant, which keeps time between zero and the horizon if there is one.
    pub fn invariant(&self, site: &Site, budget: &Budget) -> Result<Clauses, Halt> {
        let mut invariant = self.parts.invariant(&site.place, budget)?;
        if let Some(horizon) = horizon(self.system) {
            let mut limits = self.space.time(Sign::Negative, &integer(0)).negation();
            limits.push(self.space.time(Sign::NonPositive, horizon));
            invariant.iter_mut().for_each(|clause| clause.extend_from_slice(&limits));
        }
        Ok(invariant)
    }

    /// The states in which an urgent edge keeps time from passing.
    pub fn urgent(&self, site: &Site, budget: &Budget) -> Result<Clauses, Halt> {
        let automata = self.system.network().automata.iter().zip(&site.place);
        if !automata.flat_map(|(automaton, &at)| &automaton.locations[at].edges).any(|edge| edge.urgent) {
            return Ok(Vec::new());
        }
        let links = self.links(site, Direction::Forward, budget)?;
        Ok(links.iter().flat_map(|link| link.transition.urgent.iter().cloned()).collect())
    }

    /// The rates that the model writes. Fails unless they are bounded by constants.
    pub fn rates(&self, site: &Site, budget: &Budget) -> Result<Arc<Rates>, Halt> {
        self.parts.rates(&site.place, budget)
    }

    /// How time passes at `site` if the variables change at `rates`.
    pub fn flow_at(&self, site: &Site, rates: Arc<Rates>, budget: &Budget) -> Result<LinearFlow, Halt> {
        let flow = LinearFlow::new(rates, self.invariant(site, budget)?, self.urgent(site, budget)?);
        self.parts.charge(flow.bytes(), budget)?;
        Ok(flow)
    }

    /// How time passes at `site`, as the model writes it.
    pub fn flow<'s>(&self, site: &'s Site, budget: &Budget) -> Result<&'s Rc<LinearFlow>, Halt> {
        cached(&site.flow, || Ok(Rc::new(self.flow_at(site, self.rates(site, budget)?, budget)?)))
    }

    /// For each property, the states at `site` that violate it.
    pub fn bad<'s>(&self, site: &'s Site, budget: &Budget) -> Result<&'s [Rc<Clauses>], Halt> {
        let properties = 0..self.system.network().properties.len();
        cached(&site.bad, || {
            properties.map(|property| self.parts.bad(property, &site.place, budget)).collect()
        })
        .map(Vec::as_slice)
    }

    /// An estimate of the memory that it holds.
    pub fn bytes(&self) -> usize {
        self.parts.bytes.get()
    }
}

pub fn horizon(system: &System) -> Option<&Rational> {
    system.network().horizon.as_ref()?.as_number()
}
