//! The exact effect of letting time pass in a location with constant rates.
//!
//! A delay `d` is allowed if the invariant holds on `[0, d]` and no urgent guard holds on `[0, d)`.
//! The rates are convex, so inside a convex region a run may as well be straight (Henzinger and Ho,
//! 1995). The states in which time may pass are split into convex *cells*, and a run is a chain of
//! straight legs of two kinds: from a point of a cell to its closure, and from its closure into it.
//! Such a leg lies in the cell, but for one end.

use super::space::{Clauses, Space, bytes, conjoined, outside, split};
use crate::model::{Direction, Mode, Sign, TooManyCases};
use crate::num::{Rational, integer};
use crate::polyhedra::{Budget, Constraint, LinearExpr, Polyhedron, Stop, Union, check_size};
use std::sync::{Arc, OnceLock};

/// A convex set of rates, which the locations that have it share.
#[derive(Debug)]
pub struct Rates {
    dimension: usize,
    /// Conditions stay as constraints: alone, a box of many variables has too many vertices.
    constraints: Vec<Constraint>,
    /// By direction.
    sets: [OnceLock<Polyhedron>; 2],
}

impl Rates {
    /// A variable that no constraint names has any rate. Time has rate 1, if the space has it.
    pub fn new(space: Space, mut constraints: Vec<Constraint>) -> Self {
        let dimension = space.dimension();
        if space.with_time {
            let form = LinearExpr::variable(space.variables).plus(&integer(-1));
            constraints.push(Constraint::new(dimension, &form, Sign::Zero));
        }
        Self { dimension, constraints, sets: Default::default() }
    }

    pub fn constraints(&self) -> &[Constraint] {
        &self.constraints
    }

    /// Rates that move the other variables in the same ways, and leave `vars` as they are.
    pub fn ignoring(&self, vars: &[usize], budget: &Budget) -> Result<Self, Stop> {
        let still = |&var: &usize| Constraint::new(self.dimension, &LinearExpr::variable(var), Sign::Zero);
        let free = self.set(Direction::Forward, budget)?.unconstrain(vars, budget)?;
        let set = free.constrain(&vars.iter().map(still).collect::<Vec<_>>(), budget)?;
        Ok(Self {
            dimension: self.dimension,
            constraints: set.constraints(),
            sets: [set.into(), OnceLock::new()],
        })
    }

    /// The rates, or for going backward their negatives. They are converted when first needed.
    pub fn set(&self, direction: Direction, budget: &Budget) -> Result<&Polyhedron, Stop> {
        let cell = &self.sets[direction as usize];
        if let Some(set) = cell.get() {
            return Ok(set);
        }
        let directed = |rate: &Constraint| match direction {
            Direction::Forward => rate.clone(),
            Direction::Backward => {
                let form = -LinearExpr { constant: -rate.constant(), ..rate.form() };
                Constraint::new(self.dimension, &form, rate.sign())
            }
        };
        let set =
            Polyhedron::new(self.dimension, &Vec::from_iter(self.constraints.iter().map(directed)), budget)?;
        Ok(cell.get_or_init(|| set))
    }
}

#[derive(Clone, Debug)]
pub struct LinearFlow {
    rates: Arc<Rates>,
    invariant: Clauses,
    urgent: Clauses,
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
    /// Going forward: an earlier piece, and the part of it from which one leg at most leads to each state here.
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
    /// `urgent` is where time cannot pass.
    pub fn new(rates: Arc<Rates>, invariant: Clauses, urgent: Clauses) -> Self {
        Self { rates, invariant, urgent }
    }

    /// `None` unless the rates are constant, and the invariant and the urgent guards linear.
    pub fn compile(mode: &Mode, space: Space) -> Option<Self> {
        let rates = Arc::new(Rates::new(space, space.rates(&mode.flows)?));
        let guards = mode.jumps.iter().filter(|jump| jump.urgent).flat_map(|jump| &jump.guard);
        let urgent = guards.map(|clause| space.clause(clause)).collect::<Option<_>>()?;
        Some(Self::new(rates, space.clauses(&mode.invariant)?, urgent))
    }

    /// The same flow for the runs that stay in `region`.
    pub fn within(&self, region: &[Vec<Constraint>]) -> Result<Self, TooManyCases> {
        Ok(Self::new(self.rates.clone(), conjoined(&[&self.invariant, region])?, self.urgent.clone()))
    }

    /// The parts of `set` that satisfy the invariant. None is empty.
    pub fn admit(&self, set: &Polyhedron, budget: &Budget) -> Result<Vec<Polyhedron>, Stop> {
        split(set, &self.invariant, budget)
    }

    /// The states that a delay, which may be zero, reaches from the part of `set` that satisfies
    /// the invariant. No piece is empty.
    pub fn elapse(&self, set: &Polyhedron, budget: &Budget) -> Result<Vec<Polyhedron>, Stop> {
        self.delay(set, Direction::Forward, budget)
    }

    /// Forward the same as [`Self::elapse`]. Backward, the states from which a delay reaches the part
    /// of `set` that satisfies the invariant.
    pub fn delay(
        &self,
        set: &Polyhedron,
        direction: Direction,
        budget: &Budget,
    ) -> Result<Vec<Polyhedron>, Stop> {
        if let ([invariant], []) = (&self.invariant[..], &self.urgent[..]) {
            let later =
                set.constrain(invariant, budget)?.elapse(self.rates.set(direction, budget)?, budget)?;
            let mut pieces =
                later.iter().map(|set| set.constrain(invariant, budget)).collect::<Result<Vec<_>, _>>()?;
            pieces.retain(|piece| !piece.is_empty());
            return Ok(pieces);
        }
        Ok(self.pieces(set, direction, budget)?.union.iter().map(|(set, _)| set.clone()).collect())
    }

    /// The legs of a delay from a state of `set` to `end`, last first. `None` if there is no such delay.
    pub fn route(
        &self,
        set: &Polyhedron,
        end: &[Rational],
        budget: &Budget,
    ) -> Result<Option<Vec<Leg>>, Stop> {
        let pieces = self.pieces(set, Direction::Forward, budget)?.all;
        let Some(mut piece) = pieces.iter().find(|piece| piece.set.contains_point(end)) else {
            return Ok(None);
        };
        let mut legs: Vec<Leg> = Vec::new();
        while let Some((earlier, source)) = &piece.source {
            let end = legs.last().map_or(end, |leg| &leg.start);
            if !source.contains_point(end) {
                let Some((start, duration)) =
                    source.departure(self.rates.set(Direction::Forward, budget)?, end, budget)?
                else {
                    return Ok(None);
                };
                legs.push(Leg { start, duration });
            }
            piece = &pieces[*earlier];
        }
        Ok(Some(legs))
    }

    /// Convex sets that cover the states in which time may pass, as far as `set` could get.
    fn cells(&self, set: &Polyhedron, rates: &Polyhedron, budget: &Budget) -> Result<Vec<Polyhedron>, Stop> {
        // The last piece of an elapse is dense in all of it.
        let Some(ahead) = set.closure().elapse(rates, budget)?.pop() else {
            return Ok(Vec::new());
        };
        outside(self.admit(&ahead.closure(), budget)?, &self.urgent, budget)
    }

    /// This ends, because a chain of legs that comes back to a cell reaches nothing that one leg
    /// from its first visit does not.
    fn pieces(&self, set: &Polyhedron, direction: Direction, budget: &Budget) -> Result<Pieces, Stop> {
        let mut pieces = Pieces::default();
        for set in self.admit(set, budget)? {
            pieces.add(Piece { set, source: None, cell: None }, budget)?;
        }
        if pieces.all.is_empty() || self.urgent.iter().any(Vec::is_empty) {
            return Ok(pieces);
        }
        let rates = self.rates.set(direction, budget)?;
        let cells = self.cells(set, rates, budget)?;
        let legs =
            Legs { flow: self, rates, closures: cells.iter().map(Polyhedron::closure).collect(), cells };
        let mut next = 0;
        while next < pieces.all.len() {
            for cell in 0..legs.cells.len() {
                budget.spend(20)?;
                match direction {
                    Direction::Forward => legs.after(&mut pieces, next, cell, budget)?,
                    Direction::Backward => legs.before(&mut pieces, next, cell, budget)?,
                }
            }
            next += 1;
        }
        Ok(pieces)
    }

    /// An estimate of the memory that it holds beside its rates.
    pub fn bytes(&self) -> usize {
        64 + (bytes(&self.invariant) + bytes(&self.urgent)) / 2
    }
}

/// The straight legs that a delay is made of.
struct Legs<'a> {
    flow: &'a LinearFlow,
    rates: &'a Polyhedron,
    cells: Vec<Polyhedron>,
    closures: Vec<Polyhedron>,
}

impl Legs<'_> {
    /// Adds the ends of the legs that start in one cell of the piece `from`.
    fn after(&self, pieces: &mut Pieces, from: usize, index: usize, budget: &Budget) -> Result<(), Stop> {
        let Self { flow, rates, cells, closures } = self;
        let moving = pieces.all[from].set.intersection(&cells[index], budget)?;
        if moving.is_empty() {
            return Ok(());
        }
        if pieces.all[from].cell != Some(index) {
            for later in moving.elapse(rates, budget)? {
                // The end of the leg may be urgent, but has to satisfy the invariant.
                let ends = later.intersection(&closures[index], budget)?;
                for set in if cells[index].is_closed() { vec![ends] } else { flow.admit(&ends, budget)? } {
                    pieces.add(
                        Piece { set, source: Some((from, moving.clone())), cell: Some(index) },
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
                pieces.add(Piece { set, source: Some((from, border.clone())), cell: None }, budget)?;
            }
        }
        Ok(())
    }

    /// Adds the starts of the legs that lie in one cell and end in the piece `to`.
    fn before(&self, pieces: &mut Pieces, to: usize, index: usize, budget: &Budget) -> Result<(), Stop> {
        let Self { rates, cells, closures, .. } = self;
        let ends = pieces.all[to].set.intersection(&closures[index], budget)?;
        if pieces.all[to].cell != Some(index) {
            for earlier in ends.elapse(rates, budget)? {
                let set = earlier.intersection(&cells[index], budget)?;
                pieces.add(Piece { set, source: None, cell: Some(index) }, budget)?;
            }
        }
        if cells[index].is_closed() {
            return Ok(());
        }
        // A leg may start on the border, if time may pass there too.
        for earlier in ends.intersection(&cells[index], budget)?.elapse(rates, budget)? {
            let starts = earlier.intersection(&closures[index], budget)?;
            for other in (0..cells.len()).filter(|&other| other != index) {
                budget.spend(20)?;
                let set = starts.intersection(&cells[other], budget)?;
                pieces.add(Piece { set, source: None, cell: None }, budget)?;
            }
        }
        Ok(())
    }
}
