//! Where constraints alone are faster than generators. docs/exact-engine.md has the times of both ways.
//!
//! A search keeps its sets in double description. So constraints win only where the generators of an
//! operand or of an intermediate set far outnumber its faces, and the result has fewer or is no set.

use super::Faces;
use crate::model::Sign;
use crate::polyhedra::parts::{Block, Parts, Role, columns_of};
use crate::polyhedra::{Budget, Constraint, Polyhedron, Stop};

/// From this many generators for each face on, an LP is faster than going through them. On a box of clocks it is
/// twenty times slower with 4 variables, and over ten times faster with 12.
const GENERATORS_PER_FACE: usize = 64;

/// An intermediate set is avoided if it has at least the square of this many generators, and this
/// many times more than it takes to describe the operand.
const SAVED: f64 = 16.0;

fn generators(block: &Block) -> f64 {
    block.set.size().0 as f64
}

fn has_many_generators<'a>(blocks: impl IntoIterator<Item = &'a Block>) -> bool {
    let sizes = blocks.into_iter().map(|block| block.set.size());
    let (generators, faces) = sizes.fold((0, 0), |sum, size| (sum.0 + size.0, sum.1 + size.1));
    generators > GENERATORS_PER_FACE * faces
}

impl Parts {
    /// Whether an LP tells sooner than its generators if it lies in another set.
    pub fn has_many_generators(&self) -> bool {
        has_many_generators(&self.blocks)
    }
}

impl Polyhedron {
    /// Frees `vars`, if one is in a block with many generators.
    pub(in crate::polyhedra) fn unconstrain_by_faces(
        &self,
        vars: &[usize],
        budget: &Budget,
    ) -> Result<Option<Self>, Stop> {
        let is_large = |parts: &Parts| vars.iter().any(|var| has_many_generators(parts.block_of(var + 1)));
        if !self.parts().is_some_and(|parts| parts.has_many_generators() && is_large(parts)) {
            return Ok(None);
        }
        unless_too_large(Faces::of(self).unconstrain(vars, budget).and_then(|faces| faces.polyhedron(budget)))
    }

    /// The time successor, if many vertices of `rates` only move variables that have any value anyway.
    pub(in crate::polyhedra) fn elapse_by_faces(
        &self,
        rates: &Self,
        budget: &Budget,
    ) -> Result<Option<Vec<Self>>, Stop> {
        let (Some(own), Some(moves)) = (self.parts(), rates.parts()) else { return Ok(None) };
        let is_idle =
            |block: &&Block| block.columns.iter().all(|&column| matches!(own.roles[column], Role::Free));
        if moves.blocks.iter().map(generators).product::<f64>() < SAVED * SAVED
            || moves.blocks.iter().filter(is_idle).map(generators).product::<f64>() < SAVED
        {
            return Ok(None);
        }
        unless_too_large(self.later(rates, budget))
    }

    /// The same as [`Self::elapse`], for sets that are not empty.
    pub(super) fn later(&self, rates: &Self, budget: &Budget) -> Result<Vec<Self>, Stop> {
        let is_bounded = rates.parts().is_some_and(|parts| parts.ranges().flatten().all(|end| end.is_some()));
        let closed = is_bounded && rates.is_closed();
        let later = Faces::of(self).later(&Faces::of(rates), closed, budget)?.polyhedron(budget)?;
        Ok(if closed || later.contains(self, budget)? { vec![later] } else { vec![self.clone(), later] })
    }

    /// Adds `extra` variables, applies `relation`, and projects on `vars`, of which none is listed twice.
    pub(in crate::polyhedra) fn related(
        &self,
        extra: usize,
        relation: &[Constraint],
        vars: &[usize],
        budget: &Budget,
    ) -> Result<Self, Stop> {
        let pairs = self.extended(extra);
        if pairs.parts().is_some_and(|parts| swells(parts, relation)) {
            let faces = Faces::of(&pairs).constrain(relation).project(vars, budget);
            if let Some(set) = unless_too_large(faces.and_then(|faces| faces.polyhedron(budget)))? {
                return Ok(set);
            }
        }
        pairs.constrain(relation, budget)?.project(vars, budget)
    }
}

/// Where constraints multiply past the limit, generators may not.
fn unless_too_large<T>(result: Result<T, Stop>) -> Result<Option<T>, Stop> {
    if matches!(result, Err(Stop::TooLarge)) { Ok(None) } else { result.map(Some) }
}

/// Whether the relation ties many new ranges to one large block. Each doubles its vertices.
fn swells(parts: &Parts, relation: &[Constraint]) -> bool {
    let bounds = || relation.iter().filter(|constraint| constraint.sign != Sign::Zero);
    if 2f64.powi(bounds().count() as i32 / 2) < SAVED {
        return false;
    }
    let mut groups = parts.groups();
    let rows =
        relation.iter().map(|constraint| &constraint.row).chain(parts.definitions().map(|(_, row)| row));
    rows.for_each(|row| groups.join(columns_of(row)));
    let blocks = parts.blocks.iter().map(|block| (block.columns[1], (generators(block), 1.0)));
    let ranges = bounds().map(|constraint| (constraint.row.pivot(), (1.0, std::f64::consts::SQRT_2)));
    groups.lists(blocks.chain(ranges)).into_iter().any(|list| {
        let (before, growth) = list.iter().fold((1.0, 1.0), |all, part| (all.0 * part.0, all.1 * part.1));
        growth >= SAVED && before >= SAVED
    })
}
