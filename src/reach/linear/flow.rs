//! The exact effect of letting time pass in a location with constant rates.
//!
//! A delay `d` is allowed if the invariant holds on `[0, d]` and no urgent guard holds on `[0, d)`.
//! The rates are convex, so inside a convex region a run may as well be straight (Henzinger and Ho,
//! 1995). The states in which time may pass are split into convex *cells*, and a run is a chain of
//! straight legs of two kinds: from a point of a cell to its closure, and from its closure into it.
//! Such a leg lies in the cell, but for one end.

use super::convert::{Space, bytes, over_rates, split};
use crate::model::{Mode, Sign};
use crate::num::{Rational, integer};
use crate::polyhedra::{Affine, Budget, Constraint, Polyhedron, Stop, Union, check_size};
use std::sync::OnceLock;

#[derive(Clone, Debug)]
pub struct LinearFlow {
    space: Space,
    /// Conditions stay as constraints: alone, a box of many variables has too many vertices.
    rate_constraints: Vec<Constraint>,
    rates: OnceLock<Polyhedron>,
    invariant: Vec<Vec<Constraint>>,
    urgent: Vec<Vec<Constraint>>,
}

/// One straight part of a run.
#[derive(Clone, Debug)]
pub struct Leg {
    pub start: Vec<Rational>,
    /// Positive.
    pub duration: Rational,
}

/// States that a delay reaches, and how.
struct Piece {
    set: Polyhedron,
    /// An earlier piece, and the part of it from which one leg at most leads to each state here.
    source: Option<(usize, Polyhedron)>,
    /// A cell that this piece has already been through.
    cell: Option<usize>,
}

/// The pieces found so far. Those in `union` cover the rest.
#[derive(Default)]
struct Pieces {
    all: Vec<Piece>,
    union: Union<usize>,
}

impl Pieces {
    fn add(&mut self, piece: Piece, budget: &Budget) -> Result<(), Stop> {
        if !self.union.covers(&piece.set, usize::MAX, budget)? {
            self.union.insert(piece.set.clone(), self.all.len(), budget)?;
            self.all.push(piece);
        }
        check_size(self.all.len())
    }
}

impl LinearFlow {
    /// `None` unless the rates are constant, and the invariant and the urgent guards linear.
    pub fn compile(mode: &Mode, space: Space) -> Option<Self> {
        let dimension = space.dimension();
        let mut rate_constraints = Vec::new();
        for flow in &mode.flows {
            let atom = flow.constraint.atom();
            let (form, slack) = over_rates(&atom.expr)?;
            rate_constraints.extend(Constraint::within(dimension, form, &slack, atom.sign));
        }
        if space.with_time {
            let form = Affine::variable(space.variables).plus(&integer(-1));
            rate_constraints.push(Constraint::new(dimension, &form, Sign::Zero));
        }
        let guards = mode.jumps.iter().filter(|jump| jump.urgent).flat_map(|jump| &jump.guard);
        let urgent = guards.map(|clause| space.clause(clause)).collect::<Option<_>>()?;
        let invariant = space.clauses(&mode.invariant)?;
        Some(Self { space, rate_constraints, rates: OnceLock::new(), invariant, urgent })
    }

    /// The same flow, with time ending at `horizon`. The space has time.
    pub fn until(mut self, horizon: &Rational) -> Self {
        let limit = self.space.time(Sign::NonPositive, horizon);
        self.invariant.iter_mut().for_each(|clause| clause.push(limit.clone()));
        self
    }

    /// The parts of `set` that satisfy the invariant. None is empty.
    pub fn admit(&self, set: &Polyhedron, budget: &Budget) -> Result<Vec<Polyhedron>, Stop> {
        split(set, &self.invariant, budget)
    }

    /// The states that a delay, which may be zero, reaches from the part of `set` that satisfies
    /// the invariant. No piece is empty.
    pub fn elapse(&self, set: &Polyhedron, budget: &Budget) -> Result<Vec<Polyhedron>, Stop> {
        if let ([invariant], []) = (&self.invariant[..], &self.urgent[..]) {
            let later = set.constrain(invariant, budget)?.elapse(self.rates(budget)?, budget)?;
            let mut pieces =
                later.iter().map(|set| set.constrain(invariant, budget)).collect::<Result<Vec<_>, _>>()?;
            pieces.retain(|piece| !piece.is_empty());
            return Ok(pieces);
        }
        Ok(self.pieces(set, budget)?.union.iter().map(|(set, _)| set.clone()).collect())
    }

    /// The legs of a delay from a state of `set` to `end`, last first. `None` if there is no such delay.
    pub fn route(
        &self,
        set: &Polyhedron,
        end: &[Rational],
        budget: &Budget,
    ) -> Result<Option<Vec<Leg>>, Stop> {
        let pieces = self.pieces(set, budget)?.all;
        let Some(mut piece) = pieces.iter().find(|piece| piece.set.contains_point(end)) else {
            return Ok(None);
        };
        let mut legs: Vec<Leg> = Vec::new();
        while let Some((earlier, source)) = &piece.source {
            let end = legs.last().map_or(end, |leg| &leg.start);
            if !source.contains_point(end) {
                let Some((start, duration)) = source.departure(self.rates(budget)?, end, budget)? else {
                    return Ok(None);
                };
                legs.push(Leg { start, duration });
            }
            piece = &pieces[*earlier];
        }
        Ok(Some(legs))
    }

    /// The polyhedron of the rates, which is converted when first needed.
    pub(super) fn rates(&self, budget: &Budget) -> Result<&Polyhedron, Stop> {
        if let Some(rates) = self.rates.get() {
            return Ok(rates);
        }
        let rates = Polyhedron::new(self.space.dimension(), &self.rate_constraints, budget)?;
        Ok(self.rates.get_or_init(|| rates))
    }

    /// Convex sets that cover the states in which time may pass, as far as `set` could get.
    fn cells(&self, set: &Polyhedron, budget: &Budget) -> Result<Vec<Polyhedron>, Stop> {
        // The last piece of an elapse is dense in all of it.
        let Some(ahead) = set.closure().elapse(self.rates(budget)?, budget)?.pop() else {
            return Ok(Vec::new());
        };
        let mut cells = self.admit(&ahead.closure(), budget)?;
        for guard in &self.urgent {
            let mut rest = Vec::new();
            for cell in &cells {
                rest.extend(cell.without(guard, budget)?);
                check_size(rest.len())?;
            }
            cells = rest;
        }
        Ok(cells)
    }

    /// This ends, because a chain of legs that comes back to a cell reaches nothing that one leg
    /// from its first visit does not.
    fn pieces(&self, set: &Polyhedron, budget: &Budget) -> Result<Pieces, Stop> {
        let mut pieces = Pieces::default();
        for set in self.admit(set, budget)? {
            pieces.add(Piece { set, source: None, cell: None }, budget)?;
        }
        if pieces.all.is_empty() || self.urgent.iter().any(Vec::is_empty) {
            return Ok(pieces);
        }
        let (rates, cells) = (self.rates(budget)?, self.cells(set, budget)?);
        let closures: Vec<_> = cells.iter().map(Polyhedron::closure).collect();
        let mut next = 0;
        while let Some(piece) = pieces.all.get(next) {
            let (set, done) = (piece.set.clone(), piece.cell);
            for (index, cell) in cells.iter().enumerate() {
                budget.spend(20)?;
                let moving = set.intersection(cell, budget)?;
                if moving.is_empty() {
                    continue;
                }
                if done != Some(index) {
                    for later in moving.elapse(rates, budget)? {
                        // The end of the leg may be urgent, but has to satisfy the invariant.
                        let ends = later.intersection(&closures[index], budget)?;
                        for set in if cell.is_closed() { vec![ends] } else { self.admit(&ends, budget)? } {
                            pieces.add(
                                Piece { set, source: Some((next, moving.clone())), cell: Some(index) },
                                budget,
                            )?;
                        }
                    }
                }
                for other in (0..cells.len()).filter(|&other| other != index && !cells[other].is_closed()) {
                    budget.spend(20)?;
                    let border = moving.intersection(&closures[other], budget)?;
                    for later in border.elapse(rates, budget)? {
                        let set = later.intersection(&cells[other], budget)?;
                        pieces
                            .add(Piece { set, source: Some((next, border.clone())), cell: None }, budget)?;
                    }
                }
            }
            next += 1;
        }
        Ok(pieces)
    }

    /// An estimate of the memory that its constraints hold.
    pub(super) fn bytes(&self) -> usize {
        bytes(std::slice::from_ref(&self.rate_constraints)) + bytes(&self.invariant) + bytes(&self.urgent)
    }
}
