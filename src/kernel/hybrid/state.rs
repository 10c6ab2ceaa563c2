//! A set of states that waits to be explored, and what is known of the runs that lead to it.

use super::location::{CompiledLocation, Key};
use crate::kernel::sets::Set;
use crate::model::{Expr, Region};
use crate::num::Interval;
use crate::polyhedra::Polyhedron;
use std::collections::BTreeMap;
use std::sync::Arc;

#[derive(Clone)]
pub enum States {
    Enclosed(Set),
    Exact(Polyhedron),
}

/// How a set came to wait: by the exit with this index of a site, or by a pause in its flow.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Route {
    pub from: Key,
    pub exit: Option<usize>,
    /// Whether it jumped on arrival and changed nothing, which it cannot go on doing for ever.
    pub in_passing: bool,
}

/// What a driver remembers of a flow that it goes on with later. The kernel only carries it.
#[derive(Clone, Debug, Default)]
pub struct Notes {
    /// How often the set was halved since the last jump.
    pub halvings: u32,
    pub longest_step: f64,
    /// The greatest width of each variable.
    pub widest: Vec<f64>,
    pub motion: Motion,
}

/// How a flow moved before it was paused.
#[derive(Clone, Debug, Default)]
pub struct Motion {
    /// The steps that it was allowed.
    pub steps: u32,
    /// The range of the set's centre, in this period and in the one before.
    pub ranges: Vec<Interval>,
    pub earlier: Vec<Interval>,
    /// How often each variable turned round.
    pub turns: Vec<u32>,
}

/// What the search knows about a set besides its states.
#[derive(Clone, Default)]
pub struct PathInfo {
    /// Holds exactly at each of the states.
    pub facts: Region,
    /// The sites that each run was in at this same instant and state. Jumping back to one of them
    /// without a change adds nothing: the run might as well have stayed there.
    pub been: Vec<Key>,
    /// Each of its runs has taken at least this many jumps. Only a model that limits them counts.
    pub jumps: usize,
    /// Whether it goes on with a flow that has begun, so that its first instant has been checked.
    pub continues: bool,
    /// Whether these are a candidate's own states, which have neither jumped nor flowed since.
    pub is_assumed: bool,
    pub route: Option<Route>,
    /// How often its runs have taken each route.
    pub laps: BTreeMap<Route, u32>,
    pub notes: Notes,
}

#[derive(Clone)]
pub struct SymbolicState {
    pub site: Arc<CompiledLocation>,
    pub states: States,
    pub path: PathInfo,
}

impl SymbolicState {
    pub fn bounds(&self) -> Vec<Interval> {
        match &self.states {
            States::Enclosed(set) => set.bounds().to_vec(),
            States::Exact(set) => set.bounds().unwrap_or_else(|| vec![Interval::ENTIRE; set.dimension()]),
        }
    }

    pub fn is_exact(&self) -> bool {
        matches!(self.states, States::Exact(_))
    }

    /// How often its runs have come this way.
    pub fn laps(&self) -> u32 {
        let route = self.path.route.as_ref().filter(|route| !route.in_passing);
        route.and_then(|route| self.path.laps.get(route)).copied().unwrap_or(0)
    }
}

impl PathInfo {
    pub(super) fn take(&mut self, route: Route) {
        *self.laps.entry(route.clone()).or_default() += 1;
        self.route = Some(route);
    }

    /// That of the states which take an exit of `site` where `known` holds.
    pub(in crate::kernel) fn after(
        &self,
        site: &CompiledLocation,
        index: usize,
        known: &Region,
        on_arrival: bool,
    ) -> Self {
        let (exit, been) = (&site.exits[index], if on_arrival { &self.been[..] } else { &[] });
        let (mut facts, is_idle) = (known.clone(), exit.assigned.is_empty());
        facts.bands.retain(|base, _| {
            !base.any(|part| matches!(part, Expr::Var(var) if exit.assigned.contains(var)))
        });
        let mut path = Self {
            facts: facts.meet(&exit.sets).unwrap_or(facts),
            been: if is_idle { [been, std::slice::from_ref(&site.key)].concat() } else { Vec::new() },
            laps: self.laps.clone(),
            jumps: self.jumps + usize::from(exit.is_counted),
            ..Self::default()
        };
        path.take(Route {
            from: site.key.clone(),
            exit: Some(exit.route),
            in_passing: on_arrival && is_idle,
        });
        path
    }

    /// What is known of the states of two sets together.
    pub(super) fn join(mut self, other: &Self) -> Self {
        self.facts = self.facts.shared(&other.facts);
        self.been.retain(|key| other.been.contains(key));
        self.jumps = self.jumps.min(other.jumps);
        self.continues &= other.continues;
        self.is_assumed |= other.is_assumed;
        for (route, &laps) in &other.laps {
            let most = self.laps.entry(route.clone()).or_default();
            *most = laps.max(*most);
        }
        self
    }
}
