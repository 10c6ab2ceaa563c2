//! Keeps one polyhedron for each cell: a hull of all that arrives, extrapolated if it goes on
//! growing (Henzinger and Ho, 1995; Frehse, 2005).
//!
//! Extrapolation is Cousot and Halbwachs's widening: the constraints that an arriving set breaks are
//! dropped. Its list of constraints is renewed only when the set gains a dimension, and shrinks
//! otherwise, so each cell grows finitely often.

use super::graph::{Graph, Halt, Site};
use super::search::{Join, Kept};
use crate::model::{Direction, Sign};
use crate::polyhedra::{Budget, Constraint, Limit, LinearExpr, Polyhedron, Size, Stop};
use crate::reach::Hull;
use rustc_hash::{FxHashMap, FxHashSet};

/// The most constraints of the model that one extrapolation tries to keep.
const MAX_LANDMARKS: usize = 64;

pub struct Hulls<'a> {
    graph: &'a Graph<'a>,
    direction: Direction,
    hull: Hull,
    /// The number of times that a cell is explored before it is extrapolated.
    widen: Option<usize>,
    /// By site and cell, what is left of the constraints when extrapolation began, and how many
    /// equalities the set had then.
    stable: FxHashMap<(usize, usize), (Vec<Constraint>, usize)>,
}

impl Hull {
    /// A polyhedron that contains both.
    pub(super) fn of(self, a: &Polyhedron, b: &Polyhedron, budget: &Budget) -> Result<Polyhedron, Stop> {
        match self {
            Self::ConvexHull => a.hull(b, budget),
            Self::ConstraintHull => a.constraint_hull(b, budget),
            Self::Box => boxed(a, budget)?.constraint_hull(&boxed(b, budget)?, budget),
        }
    }
}

/// The least box round a set.
fn boxed(set: &Polyhedron, budget: &Budget) -> Result<Polyhedron, Stop> {
    let dimension = set.dimension();
    budget.spend(dimension * set.bytes() / 4)?;
    let axes = (0..dimension).map(|var| Constraint::new(dimension, &LinearExpr::variable(var), Sign::Zero));
    let sides = axes.flat_map(|axis| axis.halves()).filter_map(|side| set.support(&side));
    Polyhedron::new(dimension, &sides.collect::<Vec<_>>(), budget)
}

impl<'a> Hulls<'a> {
    pub fn new(graph: &'a Graph<'a>, direction: Direction, hull: Hull, widen: Option<usize>) -> Self {
        Self { graph, direction, hull, widen, stable: FxHashMap::default() }
    }

    /// The sides of the properties and guards at a site on which `set` lies. Extrapolation stops at
    /// them, since they are what a proof needs (Halbwachs's widening "up to").
    fn landmarks(&self, site: &Site, set: &Polyhedron, budget: &Budget) -> Result<Vec<Constraint>, Halt> {
        let bad = self.graph.bad(site, budget)?.iter().flat_map(|clauses| clauses.iter());
        let links = self.graph.links(site, self.direction, budget)?;
        let guards = links.iter().flat_map(|link| link.transition.jump.guard());
        let (mut seen, mut found) = (FxHashSet::default(), Vec::new());
        for atom in bad.chain(guards).flatten().filter(|&atom| seen.insert(atom)).take(4 * MAX_LANDMARKS) {
            budget.spend(1000 + set.bytes())?;
            let form = atom.form();
            for form in [form.clone(), -form] {
                let sides = [Sign::NonPositive, Sign::Negative];
                let sides = sides.map(|sign| Constraint::new(set.dimension(), &form, sign));
                found.extend(sides.into_iter().take_while(|side| set.implies(side)));
            }
        }
        found.truncate(MAX_LANDMARKS);
        Ok(found)
    }
}

impl Join for Hulls<'_> {
    fn join(
        &mut self,
        site: &Site,
        cell: usize,
        kept: &Kept,
        entry: &Polyhedron,
        budget: &Budget,
    ) -> Result<Option<Polyhedron>, Halt> {
        let mut old = kept.sets.iter().map(|(set, _)| set);
        let Some(first) = old.next() else { return Ok(None) };
        let old = old.try_fold(first.clone(), |all, set| self.hull.of(&all, set, budget))?;
        if self.widen.is_none_or(|rounds| kept.rounds < rounds) {
            return Ok(Some(self.hull.of(&old, entry, budget)?));
        }
        let key = (site.index, cell);
        let hull = self.hull.of(&old, entry, budget)?;
        let equalities =
            |set: &Polyhedron| set.constraints().iter().filter(|c| c.sign() == Sign::Zero).count();
        let flat = equalities(&hull);
        let halves = |set: &Polyhedron| Vec::from_iter(set.constraints().iter().flat_map(Constraint::halves));
        let mut stable = match self.stable.get(&key) {
            Some((stable, before)) if flat >= *before => stable.clone(),
            // Constraints are comparable only between sets that span the same space.
            _ => [
                halves(if flat < equalities(&old) { &hull } else { &old }),
                self.landmarks(site, &hull, budget)?,
            ]
            .concat(),
        };
        budget.spend(stable.len() * entry.bytes() / 4)?;
        stable.retain(|constraint| entry.implies(constraint));
        let wide = Polyhedron::new(entry.dimension(), &stable, budget)?;
        let least = self.stable.get(&key).map_or(flat, |(_, before)| flat.min(*before));
        self.stable.insert(key, (stable, least));
        Ok(Some(wide))
    }
}

/// Another join, whose results are kept within a size.
pub struct Limited<J>(pub J, pub Size);

/// A size that only sets which go on getting more complex reach.
pub fn generous(dimension: usize) -> Size {
    let sides = 32 + dimension * dimension;
    Size { bits: Limit { above: 256, to: 48 }, constraints: Limit { above: 2 * sides, to: sides } }
}

impl<J: Join> Join for Limited<J> {
    fn join(
        &mut self,
        site: &Site,
        cell: usize,
        kept: &Kept,
        entry: &Polyhedron,
        budget: &Budget,
    ) -> Result<Option<Polyhedron>, Halt> {
        let joined = self.0.join(site, cell, kept, entry, budget)?;
        Ok(joined.as_ref().unwrap_or(entry).limited(self.1, budget)?.or(joined))
    }
}
