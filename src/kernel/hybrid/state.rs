//! A set of states that waits to be explored, and the jumps that make new ones.

use super::handover::to_sets;
use super::location::{CompiledLocation, Key, Transition};
use super::search::Context;
use super::summary::{Incomplete, ReachSummary};
use crate::kernel::algebra::{Accuracy, Failure};
use crate::kernel::flow::taylor::History;
use crate::kernel::sets::{Parallelotope, Set};
use crate::model::{Atom, Expr, Region, Sign};
use crate::num::{Interval, spend};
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
    pub route: Option<Route>,
    /// How often its runs have taken each route.
    pub laps: BTreeMap<Route, u32>,
    /// Each of its runs has taken at least this many jumps. Only a model that limits them counts.
    pub jumps: usize,
    /// How often it was halved since the last jump. A half goes on with a flow that has begun.
    pub halvings: u32,
    pub continues: bool,
    pub motion: Motion,
    pub history: History,
}

#[derive(Clone)]
pub struct SymbolicState {
    pub site: Arc<CompiledLocation>,
    pub states: States,
    pub past: PathInfo,
}

impl SymbolicState {
    pub fn bounds(&self) -> Vec<Interval> {
        match &self.states {
            States::Enclosed(set) => set.bounds().to_vec(),
            States::Exact(set) => set.bounds().unwrap_or_else(|| vec![Interval::ENTIRE; set.dimension()]),
        }
    }

    /// How often its runs have come this way.
    pub fn laps(&self) -> u32 {
        self.past
            .route
            .as_ref()
            .filter(|route| !route.in_passing)
            .and_then(|route| self.past.laps.get(route))
            .copied()
            .unwrap_or(0)
    }
}

impl PathInfo {
    /// Whether its runs have taken more jumps than the model allows.
    fn is_spent(&self, context: &Context) -> bool {
        context.cache.system.network().jumps.is_some_and(|most| self.jumps > most)
    }

    pub fn take(&mut self, route: Route) {
        *self.laps.entry(route.clone()).or_default() += 1;
        self.route = Some(route);
    }
}

/// The result of exploring one arrival.
#[derive(Default)]
pub struct Visit {
    pub summary: ReachSummary,
    pub next: Vec<SymbolicState>,
}

/// Whether taking the exit at once only leads back to where the runs have just been.
pub fn leads_back(site: &CompiledLocation, exit: &Transition, been: &[Key]) -> bool {
    let same = |key: &Key| {
        if exit.is_crossing { *key == exit.target } else { key.place == exit.target.place }
    };
    exit.assigned.is_empty() && (same(&site.key) || been.iter().any(same))
}

impl Visit {
    pub fn fail(&mut self, site: &CompiledLocation, states: &[Interval], failure: Failure) {
        self.stop(Incomplete::Failed { place: site.key.place.clone(), states: states.to_vec(), failure });
    }

    pub fn stop(&mut self, incomplete: Incomplete) {
        self.summary.incomplete.get_or_insert(incomplete);
    }

    /// The past of the states that take an exit where `known` holds.
    pub fn past_after(
        site: &CompiledLocation,
        index: usize,
        known: &Region,
        before: &PathInfo,
        on_arrival: bool,
    ) -> PathInfo {
        let (exit, been) = (&site.exits[index], if on_arrival { &before.been[..] } else { &[] });
        let mut facts = known.clone();
        facts.bands.retain(|base, _| {
            !base.any(|part| matches!(part, Expr::Var(var) if exit.assigned.contains(var)))
        });
        let mut past = PathInfo {
            facts: facts.meet(&exit.sets).unwrap_or(facts),
            been: if exit.assigned.is_empty() {
                [been, std::slice::from_ref(&site.key)].concat()
            } else {
                Vec::new()
            },
            laps: before.laps.clone(),
            jumps: before.jumps + usize::from(exit.is_counted),
            ..PathInfo::default()
        };
        past.take(Route {
            from: site.key.clone(),
            exit: Some(exit.route),
            in_passing: on_arrival && exit.assigned.is_empty(),
        });
        past
    }

    /// Takes an exit from a set that is already cut down to its guard.
    pub fn jump(
        &mut self,
        context: &Context,
        site: &CompiledLocation,
        index: usize,
        set: Set,
        past: PathInfo,
    ) {
        let (exit, before) = (&site.exits[index], set.bounds().to_vec());
        if past.is_spent(context) {
            return;
        }
        spend(20_000);
        match exit.map.apply(set, &context.request.accuracy) {
            Ok(sets) => {
                for (past, set) in std::iter::repeat_n(past, sets.len()).zip(sets) {
                    self.arrive(context, &exit.target, States::Enclosed(set), past);
                }
            }
            Err(failure) => self.fail(site, &before, failure),
        }
    }

    /// Hands states to the engine of a site, within its invariant.
    pub fn arrive(&mut self, context: &Context, key: &Key, states: States, past: PathInfo) {
        if let Err(reason) = self.try_arrive(context, key, states, past) {
            self.stop(Incomplete::Stopped(format!("in {}, {reason}", context.cache.system.name(&key.place))));
        }
    }

    fn try_arrive(
        &mut self,
        context: &Context,
        key: &Key,
        states: States,
        mut past: PathInfo,
    ) -> Result<(), String> {
        if past.is_spent(context) {
            return Ok(());
        }
        let site = context.cache.site(key).map_err(|error| error.to_string())?;
        if let Some(divider) = site.dividers.get(key.sides.len()) {
            for side in [divider.clone(), -divider.clone()] {
                let key = Key { place: key.place.clone(), sides: [&key.sides[..], &[side]].concat() };
                self.try_arrive(context, &key, states.clone(), past.clone())?;
            }
            return Ok(());
        }
        let accuracy = &context.request.accuracy;
        let sets = match (states, &site.exact) {
            (States::Enclosed(set), None) => vec![set],
            (States::Exact(set), None) => {
                past.facts = super::handover::region(&set);
                to_sets(&past.facts, &set, accuracy)
            }
            // It changes engine when its turn comes, after any merging.
            (states, Some(_)) => {
                self.next.push(SymbolicState { site, states, past });
                return Ok(());
            }
        };
        for mut set in sets {
            site.outputs.forget(&mut set);
            // A set that lies within one clause need not be shared out among the others.
            let whole = site
                .invariant
                .iter()
                .position(|clause| clause.holds(set.bounds()) || past.facts.implies(&clause.region));
            for clause in whole.map_or(&site.invariant[..], |whole| &site.invariant[whole..=whole]) {
                let Some(facts) = past.facts.meet(&clause.region) else { continue };
                let pieces = if whole.is_some() {
                    vec![set.clone()]
                } else {
                    set.intersect(&clause.constraints, accuracy)
                };
                for set in pieces.into_iter().filter_map(|piece| tidied(piece, &site, accuracy)) {
                    let past = PathInfo { facts: facts.clone(), ..past.clone() };
                    self.next.push(SymbolicState { site: site.clone(), states: States::Enclosed(set), past });
                }
            }
        }
        Ok(())
    }

    /// Sends a set to both sides of a section of its site.
    pub fn divide(&mut self, context: &Context, arrival: &SymbolicState, section: &Expr) {
        for side in [section.clone(), -section.clone()] {
            if arrival
                .past
                .facts
                .clone()
                .with(&Atom { expr: side.clone(), sign: Sign::NonPositive })
                .is_some()
            {
                let mut key = arrival.site.key.clone();
                key.sides.push(side);
                self.arrive(
                    context,
                    &key,
                    arrival.states.clone(),
                    PathInfo {
                        facts: arrival.past.facts.clone(),
                        jumps: arrival.past.jumps,
                        ..PathInfo::default()
                    },
                );
            }
        }
    }
}

/// Gives a set a fresh start if it has collected too many inputs, or more noise than shape.
fn tidied(mut set: Set, site: &CompiledLocation, accuracy: &Accuracy) -> Option<Set> {
    let time = set.bounds().len() - 1;
    set = set.cut_to_bounds().compacted()?;
    if set.has_cuts() {
        set = set.tightened(2.0 * accuracy.bound)?;
    }
    set.economize(0.05 * accuracy.jump);
    (0..time).for_each(|var| set.track(var));
    if set.symbols() > time + 2 {
        set.demote(set.symbols() - time - 2);
    }
    let noisy = |var: usize| {
        set.noise(var) > 0.5 * set.bounds()[var].width() && set.noise(var) > 1e-4 * set.bounds()[var].mag()
    };
    let is_worn = time <= 12 && (0..time).any(noisy) && !site.plan().is_some_and(|plan| plan.keeps_noise);
    if is_worn { Parallelotope::fitted(&[&set]).to_set() } else { Some(set) }
}
