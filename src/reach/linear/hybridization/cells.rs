//! Time in a site that is partitioned on the fly (Frehse, PHAVer, 2005, section 3.1).
//!
//! The cells are the closed boxes of a grid over the variables that the flows read. A cell is made
//! when the search first gets to it. Its rates are all that the flows allow at any of its states, so
//! the exact delay at these constant rates holds every run while that stays in the cell.

use super::super::Delay;
use super::super::graph::Halt;
use super::field::Field;
use super::numbers::outward;
use crate::kernel::exact::{LinearFlow, Rates, Space, conjoined, split};
use crate::model::{Direction, Sign};
use crate::num::{Interval, boxes, exact};
use crate::polyhedra::{Budget, Constraint, LinearExpr, Polyhedron};
use rustc_hash::FxHashMap;
use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

/// One variable that is cut.
struct Axis {
    var: usize,
    cuts: Rc<[f64]>,
    /// For falling and for rising, the closure of the states in which the variable can. `None` if it never does.
    moves: [Option<Vec<Constraint>>; 2],
}

struct Cell {
    /// For each axis, the index of the cut below it.
    position: Vec<usize>,
    flow: OnceCell<LinearFlow>,
}

pub struct Cells {
    field: Field,
    space: Space,
    /// The box of the field's region.
    bounds: Vec<Interval>,
    axes: Vec<Axis>,
    cells: RefCell<Vec<Rc<Cell>>>,
    numbers: RefCell<FxHashMap<Vec<usize>, usize>>,
}

/// `x[var] <= limit` if `above`, and otherwise `x[var] >= limit`. `None` if the limit is infinite.
fn wall(dimension: usize, var: usize, limit: f64, above: bool) -> Option<Constraint> {
    let form = LinearExpr::variable(var).plus(&-exact(limit)?);
    Some(Constraint::new(dimension, &if above { form } else { -form }, Sign::NonPositive))
}

impl Cells {
    /// `cuts` has the cuts of each variable.
    pub fn new(field: Field, space: Space, cuts: &[Rc<[f64]>], budget: &Budget) -> Result<Self, Halt> {
        let (dimension, mut axes) = (field.dimension, Vec::new());
        let states = Vec::from_iter(0..dimension);
        for &var in &field.reads {
            let moves = |form: LinearExpr| {
                let moving = [Constraint::new(2 * dimension, &form, Sign::Negative)];
                let from = field.affine.constrain(&moving, budget)?.closure().project(&states, budget)?;
                let mut conditions = from.constraints();
                conditions.retain(|condition| !field.region.implies(condition));
                Ok::<_, Halt>((!from.is_empty()).then_some(conditions))
            };
            let rate = LinearExpr::variable(dimension + var);
            axes.push(Axis { var, cuts: cuts[var].clone(), moves: [moves(rate.clone())?, moves(-rate)?] });
        }
        let bounds = field.region.bounds().unwrap_or_else(|| vec![Interval::ENTIRE; dimension]);
        Ok(Self { field, space, bounds, axes, cells: RefCell::default(), numbers: RefCell::default() })
    }

    fn number(&self, position: Vec<usize>) -> usize {
        let mut cells = self.cells.borrow_mut();
        *self.numbers.borrow_mut().entry(position).or_insert_with_key(|position| {
            cells.push(Rc::new(Cell { position: position.clone(), flow: OnceCell::new() }));
            cells.len() - 1
        })
    }

    /// A box round the states of the invariant in a cell.
    fn extent(&self, cell: &Cell) -> Vec<Interval> {
        let mut extent = self.bounds.clone();
        for (Axis { var, cuts, .. }, &at) in self.axes.iter().zip(&cell.position) {
            let own = Interval::new(cuts[at], cuts[at + 1]);
            extent[*var] = own.meet(outward(extent[*var], 0.0)).unwrap_or(own);
        }
        extent
    }

    /// The flow inside a box, at all the rates that its states have.
    fn flow(&self, extent: &[Interval], budget: &Budget) -> Result<LinearFlow, Halt> {
        let Field { dimension, invariant, urgent, affine, .. } = &self.field;
        budget.spend(10_000 * (1 + self.axes.len()))?;
        let ends = |&Axis { var, .. }: &Axis| {
            [wall(*dimension, var, extent[var].lo(), false), wall(*dimension, var, extent[var].hi(), true)]
        };
        let walls: Vec<_> = self.axes.iter().flat_map(ends).flatten().collect();
        let mut limits = self.field.local(extent, budget)?;
        limits.extend(walls.iter().map(|wall| wall.renamed(2 * dimension, |var| var)));
        let rates = self.field.rates(&affine.constrain(&limits, budget)?, budget)?;
        let rates = Rates::new(self.space, rates.constraints());
        Ok(LinearFlow::new(rates.into(), conjoined(&[invariant, &[walls]])?, urgent.clone()))
    }

    /// The part of a cell's box that holds `sets`, if that is much smaller.
    fn narrowed(&self, mut extent: Vec<Interval>, sets: &[Polyhedron]) -> Option<Vec<Interval>> {
        let reached = sets.iter().filter_map(Polyhedron::bounds).reduce(|a, b| boxes::hull(&a, &b))?;
        let mut gain = false;
        for &Axis { var, .. } in &self.axes {
            let (whole, part) = (extent[var], outward(reached[var], reached[var].width() / 4.0));
            extent[var] = part.meet(whole)?;
            gain |= extent[var].width() < 0.51 * whole.width();
        }
        gain.then_some(extent)
    }
}

impl Delay for Cells {
    fn admit(&self, set: &Polyhedron, budget: &Budget) -> Result<Vec<(usize, Polyhedron)>, Halt> {
        let mut parts: Vec<_> =
            split(set, &self.field.invariant, budget)?.into_iter().map(|set| (Vec::new(), set)).collect();
        for Axis { var, cuts, .. } in &self.axes {
            for (position, set) in std::mem::take(&mut parts) {
                let Some(range) = set.bounds().map(|bounds| bounds[*var]) else { continue };
                // The cells from `first` to `last` cover the range, and none only touches it.
                let first = cuts.partition_point(|&cut| cut <= range.lo()).clamp(1, cuts.len() - 1) - 1;
                let last = cuts.partition_point(|&cut| cut < range.hi()).saturating_sub(1).max(first);
                for at in first..=last {
                    budget.spend(5000)?;
                    let ends = [(cuts[at], false), (cuts[at + 1], true)];
                    let walls = ends.map(|(limit, above)| wall(self.field.dimension, *var, limit, above));
                    let part = set.constrain(&Vec::from_iter(walls.into_iter().flatten()), budget)?;
                    parts.extend((!part.is_empty()).then(|| ([&position[..], &[at]].concat(), part)));
                    crate::polyhedra::check_size(parts.len() / 8)?;
                }
            }
        }
        Ok(parts.into_iter().map(|(position, set)| (self.number(position), set)).collect())
    }

    fn elapse(
        &self,
        cell: usize,
        set: &Polyhedron,
        _: Direction,
        budget: &Budget,
    ) -> Result<Vec<Polyhedron>, Halt> {
        let cell = self.cells.borrow()[cell].clone();
        let extent = self.extent(&cell);
        let flow = match cell.flow.get() {
            Some(flow) => flow,
            None => {
                let flow = self.flow(&extent, budget)?;
                cell.flow.get_or_init(|| flow)
            }
        };
        let coarse = flow.elapse(set, budget)?;
        // No run leaves `coarse` but for another cell, so the rates of a box round it suffice. That
        // also holds for the runs from each state of the result, which is a part of `coarse`.
        match self.narrowed(extent, &coarse) {
            Some(part) => Ok(self.flow(&part, budget)?.elapse(set, budget)?),
            None => Ok(coarse),
        }
    }

    fn crossings(
        &self,
        cell: usize,
        set: &Polyhedron,
        _: Direction,
        budget: &Budget,
    ) -> Result<Vec<(usize, Polyhedron)>, Halt> {
        let (cell, mut found) = (self.cells.borrow()[cell].clone(), Vec::new());
        let Some(reached) = set.bounds() else { return Ok(found) };
        for (index, Axis { var, cuts, moves }) in self.axes.iter().enumerate() {
            for (up, moves) in [false, true].into_iter().zip(moves) {
                let cut = cuts[cell.position[index] + usize::from(up)];
                let beyond = if up { self.bounds[*var].hi() > cut } else { self.bounds[*var].lo() < cut };
                // A run that passes the cut moves that way at instants as near to it as one likes.
                let Some(moves) = moves.as_ref().filter(|_| beyond && reached[*var].contains(cut)) else {
                    continue;
                };
                budget.spend(3000)?;
                let mut face = Vec::from_iter(wall(self.field.dimension, *var, cut, !up));
                face.extend_from_slice(moves);
                let entry = set.constrain(&face, budget)?;
                if !entry.is_empty() {
                    let mut position = cell.position.clone();
                    position[index] = if up { position[index] + 1 } else { position[index] - 1 };
                    found.push((self.number(position), entry));
                }
            }
        }
        Ok(found)
    }
}
