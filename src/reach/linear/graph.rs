//! The composed locations of a linear model, each compiled when the search first gets there.

use super::convert::{Space, bytes};
use super::{LinearFlow, LinearJump};
use crate::model::{Place, Sign, System, TooManyCases};
use crate::num::{Rational, integer};
use crate::polyhedra::{Budget, Constraint, Polyhedron, Stop};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// The work of compiling a location, for each byte of the result.
const WORK_PER_BYTE: usize = 20;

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

pub struct Exit {
    pub jump: LinearJump,
    pub label: Option<String>,
    pub target: Place,
}

/// A compiled composed location.
pub struct Site {
    /// Sites are numbered in the order of compilation.
    pub index: usize,
    pub place: Place,
    pub flow: LinearFlow,
    pub exits: Vec<Exit>,
    /// For each property, the clauses of the states that violate it.
    pub bad: Vec<Vec<Vec<Constraint>>>,
}

pub struct Graph<'a> {
    pub system: &'a System,
    pub space: Space,
    horizon: Option<&'a Rational>,
    pub sites: Vec<Arc<Site>>,
    indices: FxHashMap<Place, usize>,
    /// An estimate of the memory that the sites hold.
    pub bytes: usize,
}

impl<'a> Graph<'a> {
    /// Time is a dimension if the model has a horizon, or if `with_time` asks for it.
    pub fn new(system: &'a System, with_time: bool) -> Self {
        let horizon = horizon(system);
        let space = Space { variables: system.dimension(), with_time: with_time || horizon.is_some() };
        Self { system, space, horizon, sites: Vec::new(), indices: FxHashMap::default(), bytes: 0 }
    }

    /// The states of one clause of the initial condition, at time zero.
    pub fn start(&self, clause: &[crate::model::Atom], budget: &Budget) -> Result<Polyhedron, Halt> {
        let mut constraints = self.space.clause(clause).ok_or(Halt::Nonlinear)?;
        constraints.extend(self.space.with_time.then(|| self.space.time(Sign::Zero, &integer(0))));
        Ok(Polyhedron::new(self.space.dimension(), &constraints, budget)?)
    }

    pub fn site(&mut self, place: &Place, budget: &Budget) -> Result<Arc<Site>, Halt> {
        if let Some(&index) = self.indices.get(place) {
            return Ok(self.sites[index].clone());
        }
        let (mode, space) = (self.system.mode(place)?, self.space);
        let mut flow = LinearFlow::compile(&mode, space).ok_or(Halt::Nonlinear)?;
        if let Some(horizon) = self.horizon {
            flow = flow.until(horizon);
        }
        let bad: Vec<_> =
            mode.bad.iter().map(|bad| space.clauses(bad)).collect::<Option<_>>().ok_or(Halt::Nonlinear)?;
        let mut size =
            512 + 16 * place.len() + flow.bytes() + bad.iter().map(|bad| bytes(bad)).sum::<usize>();
        budget.spend(WORK_PER_BYTE * size)?;
        let mut exits = Vec::with_capacity(mode.jumps.len());
        for edge in mode.jumps {
            let jump = LinearJump::compile(&edge, space).ok_or(Halt::Nonlinear)?;
            budget.spend(WORK_PER_BYTE * jump.bytes())?;
            size += jump.bytes() + 8 * place.len();
            exits.push(Exit { jump, label: edge.label, target: edge.target });
        }
        self.bytes += size + flow.rates(budget)?.bytes();
        let site = Arc::new(Site { index: self.sites.len(), place: place.clone(), flow, exits, bad });
        self.indices.insert(place.clone(), site.index);
        self.sites.push(site.clone());
        Ok(site)
    }
}

pub fn horizon(system: &System) -> Option<&Rational> {
    system.network().horizon.as_ref()?.as_number()
}
