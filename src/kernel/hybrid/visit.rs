//! The result of exploring one set, and the jumps that make new ones.

use super::context::Context;
use super::handover::{region, to_sets};
use super::location::{CompiledLocation, Key};
use super::state::{PathInfo, States, SymbolicState};
use super::summary::{Incomplete, ReachSummary};
use crate::kernel::algebra::Accuracy;
use crate::kernel::sets::{Parallelotope, Set};
use crate::model::{Atom, Expr, Sign, TooManyCases};
use crate::num::spend;

/// The counted work of one jump, besides that of its arithmetic.
const JUMP_WORK: usize = 20_000;
/// The share of a jump's error that lowering the degree afterwards may add.
const ECONOMY: f64 = 0.05;
/// After a jump a set keeps this many symbols more than it has variables.
const SPARE_SYMBOLS: usize = 2;
/// A set is worn once errors make up these shares of a variable's width and of its magnitude.
const WORN: [f64; 2] = [0.5, 1e-4];
/// With more variables, a parallelotope round a worn set costs more than it saves.
const MAX_REFITTED: usize = 12;

#[derive(Default)]
pub struct Visit {
    pub summary: ReachSummary,
    pub next: Vec<SymbolicState>,
}

/// Whether the runs have taken more jumps than the model allows.
fn is_spent(context: &Context, path: &PathInfo) -> bool {
    context.cache.system.network().jumps.is_some_and(|most| path.jumps > most)
}

impl Visit {
    pub fn stop(&mut self, incomplete: Incomplete) {
        self.summary.incomplete.get_or_insert(incomplete);
    }

    /// Takes an exit from a set that is already cut down to its guard.
    pub fn jump(
        &mut self,
        context: &Context,
        site: &CompiledLocation,
        index: usize,
        set: Set,
        path: PathInfo,
    ) {
        let (exit, states) = (&site.exits[index], set.bounds().to_vec());
        if is_spent(context, &path) {
            return;
        }
        spend(JUMP_WORK);
        match exit.map.apply(set, &context.request.accuracy) {
            Ok(sets) => {
                for (path, set) in std::iter::repeat_n(path, sets.len()).zip(sets) {
                    self.arrive(context, &exit.target, States::Enclosed(set), path);
                }
            }
            Err(failure) => self.stop(Incomplete::Failed { place: site.key.place.clone(), states, failure }),
        }
    }

    /// Hands states to the engine of a site, within its invariant.
    pub fn arrive(&mut self, context: &Context, key: &Key, states: States, path: PathInfo) {
        if let Err(reason) = self.try_arrive(context, key, states, path) {
            self.stop(Incomplete::Stopped(format!("in {}, {reason}", context.cache.system.name(&key.place))));
        }
    }

    fn try_arrive(
        &mut self,
        context: &Context,
        key: &Key,
        states: States,
        mut path: PathInfo,
    ) -> Result<(), TooManyCases> {
        if is_spent(context, &path) {
            return Ok(());
        }
        let site = context.cache.site(key)?;
        if let Some(divider) = site.dividers.get(key.sides.len()).filter(|_| site.exact.is_none()) {
            for side in [divider.clone(), -divider.clone()] {
                let key = Key { place: key.place.clone(), sides: [&key.sides[..], &[side]].concat() };
                self.try_arrive(context, &key, states.clone(), path.clone())?;
            }
            return Ok(());
        }
        let accuracy = &context.request.accuracy;
        let sets = match (states, &site.exact) {
            (States::Enclosed(set), None) => vec![set],
            (States::Exact(set), None) => {
                path.facts = region(&set);
                to_sets(&path.facts, &set, accuracy)
            }
            // It changes engine when its turn comes, after any merging.
            (states, Some(_)) => {
                self.next.push(SymbolicState { site, states, path });
                return Ok(());
            }
        };
        for mut set in sets {
            site.outputs.forget(&mut set);
            // A set that lies within one clause need not be shared out among the others.
            let whole = site
                .invariant
                .iter()
                .position(|clause| clause.holds(set.bounds()) || path.facts.implies(&clause.region));
            for clause in whole.map_or(&site.invariant[..], |whole| &site.invariant[whole..=whole]) {
                let Some(facts) = path.facts.meet(&clause.region) else { continue };
                let pieces = if whole.is_some() {
                    vec![set.clone()]
                } else {
                    set.intersect(&clause.constraints, accuracy)
                };
                for set in pieces.into_iter().filter_map(|piece| tidied(piece, &site, accuracy)) {
                    let path = PathInfo { facts: facts.clone(), ..path.clone() };
                    self.next.push(SymbolicState { site: site.clone(), states: States::Enclosed(set), path });
                }
            }
        }
        Ok(())
    }

    /// Sends a set to both sides of a section of its site. The section is continuous everywhere.
    pub fn divide(&mut self, context: &Context, state: &SymbolicState, section: &Expr) {
        let PathInfo { ref facts, jumps, is_assumed, .. } = state.path;
        for side in [section.clone(), -section.clone()] {
            if facts.clone().with(&Atom { expr: side.clone(), sign: Sign::NonPositive }).is_some() {
                let mut key = state.site.key.clone();
                key.sides.push(side);
                let path = PathInfo { facts: facts.clone(), jumps, is_assumed, ..PathInfo::default() };
                self.arrive(context, &key, state.states.clone(), path);
            }
        }
    }
}

/// Gives a set a fresh start if it has collected too many symbols, or more errors than shape.
fn tidied(mut set: Set, site: &CompiledLocation, accuracy: &Accuracy) -> Option<Set> {
    let time = set.bounds().len() - 1;
    set = set.cut_to_bounds().compacted()?;
    if set.has_cuts() {
        set = set.tightened(2.0 * accuracy.bound)?;
    }
    set.economize(ECONOMY * accuracy.jump);
    (0..time).for_each(|var| set.track(var));
    if set.symbols() > time + SPARE_SYMBOLS {
        set.demote(set.symbols() - time - SPARE_SYMBOLS);
    }
    let noisy = |var: usize| {
        set.noise(var) > WORN[0] * set.bounds()[var].width()
            && set.noise(var) > WORN[1] * set.bounds()[var].mag()
    };
    let is_worn = time <= MAX_REFITTED
        && (0..time).any(noisy)
        && !site.affine().is_some_and(|form| form.keeps_generators);
    if is_worn { Parallelotope::fitted(&[&set]).to_set() } else { Some(set) }
}
