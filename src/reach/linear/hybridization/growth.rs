//! Joins what arrives in a cell, so that each cell grows finitely often.
//!
//! What comes in through one wall or guard is joined apart from the rest: such sets are flat, so their
//! hull is both tighter and cheaper. After some rounds, or from the start, the directions of its faces
//! are fixed. Then the faces give way as [`Side`]s do.

use super::super::graph::{Graph, Halt, Site};
use super::super::search::{Join, Kept};
use super::field::Field;
use super::guess::natural;
use super::side::{Side, axes, landmarks, normals, polyhedron, top};
use crate::polyhedra::{Budget, LinearExpr, Polyhedron, Size};
use rustc_hash::FxHashMap;
use std::collections::hash_map::Entry;

/// The variables that have one value in a set, with the bits of that value.
type Door = Vec<(usize, u64)>;

/// What has arrived through one door of a cell.
struct Arrivals {
    door: Door,
    hull: Polyhedron,
    sides: Option<Vec<Side>>,
    /// How often it grew after the cell had been explored anew, and the cell's rounds at the last time.
    rounds: (usize, usize),
}

pub struct Growth<'a> {
    graph: &'a Graph<'a>,
    /// The scale of each variable, if the directions are taken from the flow and not from a convex hull.
    template: Option<Vec<f64>>,
    /// Those directions, by site.
    directions: FxHashMap<usize, Vec<LinearExpr>>,
    /// The rounds before the faces are pushed further than they have to.
    rounds: usize,
    size: Size,
    cells: FxHashMap<(usize, usize), Vec<Arrivals>>,
}

impl<'a> Growth<'a> {
    pub fn new(graph: &'a Graph<'a>, template: Option<Vec<f64>>, rounds: usize, size: Size) -> Self {
        Self { graph, template, directions: FxHashMap::default(), rounds, size, cells: FxHashMap::default() }
    }
}

/// The arrivals that `entry` belongs to. When a cell has many doors, the further ones count as one.
fn arrivals<'a>(all: &'a mut Vec<Arrivals>, entry: &Polyhedron) -> &'a mut Arrivals {
    let bounds = entry.bounds().into_iter().flatten().enumerate();
    let mut door: Door =
        bounds.filter(|(_, x)| x.lo().next_up() >= x.hi()).map(|(var, x)| (var, x.lo().to_bits())).collect();
    // A set on the edge of a door goes through that door.
    let fits = |all: &[Arrivals], door: &Door| {
        let is_part =
            |known: &Door| known.is_empty() == door.is_empty() && known.iter().all(|at| door.contains(at));
        all.iter().position(|known| is_part(&known.door))
    };
    if fits(all, &door).is_none() && all.len() >= 4 + 4 * entry.dimension() {
        door.clear();
    }
    let index = fits(all, &door).unwrap_or_else(|| {
        all.push(Arrivals { door, hull: Polyhedron::empty(entry.dimension()), sides: None, rounds: (0, 0) });
        all.len() - 1
    });
    &mut all[index]
}

impl Join for Growth<'_> {
    fn join(
        &mut self,
        site: &Site,
        cell: usize,
        kept: &Kept,
        entry: &Polyhedron,
        budget: &Budget,
    ) -> Result<Option<Polyhedron>, Halt> {
        let dimension = entry.dimension();
        let Arrivals { hull, sides, rounds, .. } =
            arrivals(self.cells.entry((site.index, cell)).or_default(), entry);
        let is_new = rounds.1 < kept.rounds;
        *rounds = (rounds.0 + usize::from(is_new), kept.rounds);
        let is_early = rounds.0 <= self.rounds;
        match (&sides, &self.template) {
            (Some(_), _) => {}
            (None, Some(scales)) => {
                let directions = match self.directions.entry(site.index) {
                    Entry::Occupied(known) => known.into_mut(),
                    Entry::Vacant(slot) => {
                        // The cells themselves relate the variables that are cut.
                        let field = Field::new(self.graph, site, budget)?;
                        let mut directions = natural(&field, scales, 1, budget)?;
                        directions
                            .retain(|form| form.terms.iter().any(|(var, _)| !field.reads.contains(var)));
                        slot.insert(axes(dimension).chain(directions).collect())
                    }
                };
                let landmarks = landmarks(self.graph, site, budget)?;
                *sides = Some(Side::round(entry, directions.iter().cloned(), &landmarks, budget)?);
            }
            (None, None) => {
                let both = hull.hull(entry, budget)?;
                *hull = both.limited(self.size, budget)?.unwrap_or(both);
                if is_early {
                    return Ok(Some(hull.clone()));
                }
                let directions = axes(dimension).chain(normals(hull));
                *sides = Some(Side::round(hull, directions, &landmarks(self.graph, site, budget)?, budget)?);
            }
        }
        let mut wider = Vec::new();
        for mut side in sides.iter().flatten().cloned() {
            let Some(top) = top(entry, &side.form, budget)? else { continue };
            if top <= side.limit || side.reach(&top, is_new && !is_early) {
                wider.push(side);
            }
        }
        Ok(Some(polyhedron(dimension, sides.insert(wider), budget)?))
    }
}
