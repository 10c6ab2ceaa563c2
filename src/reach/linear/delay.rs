//! What a search needs to know about the passing of time in one composed location.

use super::graph::{Halt, Link};
use crate::kernel::exact::LinearFlow;
use crate::model::Direction;
use crate::polyhedra::{Budget, Polyhedron};

/// Time at one site. The site may be split into *cells*, which the implementation numbers from zero
/// as it goes. A search compares and joins sets only within a cell.
pub trait Delay {
    /// Sets that cover the part of `set` that satisfies the invariant, each with its cell. None is empty.
    fn admit(&self, set: &Polyhedron, budget: &Budget) -> Result<Vec<(usize, Polyhedron)>, Halt>;

    /// Sets that cover the part of `set` in `cell`, and that no delay inside the cell leaves: a
    /// search explores no further from a state that they hold. None is empty.
    fn elapse(
        &self,
        cell: usize,
        set: &Polyhedron,
        direction: Direction,
        budget: &Budget,
    ) -> Result<Vec<Polyhedron>, Halt>;

    /// Sets that cover the states of `set` from which a delay goes on in another cell, each with that cell.
    fn crossings(
        &self,
        _cell: usize,
        _set: &Polyhedron,
        _direction: Direction,
        _budget: &Budget,
    ) -> Result<Vec<(usize, Polyhedron)>, Halt> {
        Ok(Vec::new())
    }

    /// The part of `set` from which a search has to follow `link`. A partial-order reduction leaves
    /// out the states in which it takes another jump first, with the same results.
    fn ample(&self, _link: &Link, set: &Polyhedron, _budget: &Budget) -> Result<Polyhedron, Halt> {
        Ok(set.clone())
    }

    /// The flow that it follows exactly, if there is one. Such a site has one cell, and traces pass
    /// only through such sites.
    fn exact(&self) -> Option<&LinearFlow> {
        None
    }
}

impl Delay for LinearFlow {
    fn admit(&self, set: &Polyhedron, budget: &Budget) -> Result<Vec<(usize, Polyhedron)>, Halt> {
        Ok(self.admit(set, budget)?.into_iter().map(|set| (0, set)).collect())
    }

    fn elapse(
        &self,
        _: usize,
        set: &Polyhedron,
        direction: Direction,
        budget: &Budget,
    ) -> Result<Vec<Polyhedron>, Halt> {
        Ok(self.delay(set, direction, budget)?)
    }

    fn exact(&self) -> Option<&LinearFlow> {
        Some(self)
    }
}
