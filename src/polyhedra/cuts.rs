//! Strict constraints. A polyhedron is its closure less some faces, the *cuts*.
//!
//! A face is known by the set of generators on it. It lies in a union of faces only if it lies in one
//! of them, since any face that holds a point of its relative interior holds all of it. So every
//! question about strictness is one about inclusion of bit sets.

use super::bits::{self, Table};
use super::budget::{Budget, Stop, check_size};
use super::cone::Cone;
use super::row::Row;
use rustc_hash::FxHashSet;

/// A face that is left out of a polyhedron.
#[derive(Clone, Debug)]
pub struct Cut {
    /// Not negative on the closure, and zero exactly on the face.
    pub row: Row,
    /// The generators on the face. One of them is a point.
    pub face: Vec<u64>,
}

/// The generators that are points; the others are directions.
pub fn points(generators: &[Row]) -> Vec<u64> {
    bits::select(generators.len(), |i| generators[i].uses(0))
}

/// The generators on which `row` is zero.
pub fn zeros(row: &Row, generators: &[Row]) -> Vec<u64> {
    bits::select(generators.len(), |i| row.dot(&generators[i]).is_zero())
}

/// The fewest cuts that make each of `rows` positive, given that none is negative on `cone`.
/// `None` if they leave nothing.
pub fn minimal(cone: &Cone, rows: &[Row], budget: &Budget) -> Result<Option<Vec<Cut>>, Stop> {
    if rows.is_empty() {
        return Ok(Some(Vec::new()));
    }
    let generators = &cone.generators.rows;
    let (points, weight) = (points(generators), cone.generators.weight());
    let mut faces: Vec<Vec<u64>> = Vec::new();
    for row in rows {
        budget.spend(100 + 8 * weight * generators.len() + 4 * faces.len())?;
        let face = zeros(row, generators);
        if bits::count(&face) == generators.len() {
            return Ok(None);
        }
        if bits::meets(&face, &points) && !faces.iter().any(|other| bits::is_subset(&face, other)) {
            faces.retain(|other| !bits::is_subset(other, &face));
            faces.push(face);
        }
    }
    let cut = |face: Vec<u64>| Some(Cut { row: support(&cone.constraints.rows, &cone.facets, &face)?, face });
    Ok(faces.into_iter().map(cut).collect())
}

/// The sum of the facets through a face, which is zero on that face only. `None` for the whole cone.
fn support(facets: &[Row], table: &Table, face: &[u64]) -> Option<Row> {
    let through = facets.iter().zip(table.rows()).filter(|(_, facet)| bits::is_subset(face, facet));
    through.map(|(row, _)| row.clone()).reduce(|sum, row| sum.plus(&row))
}

/// Rows that cut off each face of `cone` whose generators all lie in one of the sets `absent`.
/// `generators` span the cone together with its lines, and need not be minimal.
pub fn carve(
    cone: &Cone,
    generators: &[Row],
    absent: &[Vec<u64>],
    budget: &Budget,
) -> Result<Vec<Row>, Stop> {
    let facets = &cone.constraints.rows;
    let mut table = Table::new(0, generators.len());
    let weight = cone.constraints.weight();
    for facet in facets {
        budget.spend(50 + 8 * weight * generators.len())?;
        table.push(&zeros(facet, generators));
    }
    let (points, everything) = (points(generators), bits::select(generators.len(), |_| true));
    let sweep = 50 + 3 * facets.len() * table.stride();
    let least_face = |set: &[u64]| {
        let mut face = everything.clone();
        for facet in table.rows().filter(|facet| bits::is_subset(set, facet)) {
            face.iter_mut().zip(facet).for_each(|(face, facet)| *face &= facet);
        }
        face
    };
    let mut found: Vec<Vec<u64>> = Vec::new();
    for absent in absent {
        // Only a generator whose own least face is absent can lie on an absent face.
        let mut candidates = vec![0; table.stride()];
        for generator in bits::members(absent) {
            budget.spend(sweep)?;
            let mut alone = vec![0; table.stride()];
            bits::insert(&mut alone, generator);
            if bits::is_subset(&least_face(&alone), absent) {
                bits::insert(&mut candidates, generator);
            }
        }
        // Each absent face that is not yet found has its generators in one of the sets in `pending`.
        let (mut pending, mut seen) = (vec![candidates.clone()], FxHashSet::default());
        while let Some(set) = pending.pop() {
            budget.spend(sweep + 3 * found.len())?;
            if !bits::meets(&set, &points) || found.iter().any(|face| bits::is_subset(&set, face)) {
                continue;
            }
            let face = least_face(&set);
            let Some(present) = bits::members(&face).find(|&generator| !bits::has(&candidates, generator))
            else {
                found.push(face);
                continue;
            };
            // A face without that generator lies in a facet without it.
            for facet in table.rows().filter(|facet| !bits::has(facet, present)) {
                budget.spend(100 + 4 * table.stride())?;
                let smaller = bits::intersection(&set, facet);
                if bits::meets(&smaller, &points) && seen.insert(smaller.clone()) {
                    pending.push(smaller);
                }
            }
            check_size(found.len().max(seen.len() * table.stride() / 1024))?;
        }
    }
    // If the whole cone is absent, `0 > 0` says so.
    let nothing = || Row::unit(cone.width, 0).rearranged(cone.width, |_| None);
    Ok(found.iter().map(|face| support(facets, &table, face).unwrap_or_else(nothing)).collect())
}
