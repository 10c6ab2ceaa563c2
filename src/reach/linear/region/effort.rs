//! Fixpoints that may never end. Each is given so much work, and the question that needs them is put
//! again with more for as long as it stays open.

use super::Region;
use crate::control::Control;
use crate::kernel::exact::budget;
use crate::model::{Direction, VarId};
use crate::polyhedra::{Budget, Stop};
use crate::reach::Hull;
use crate::reach::linear::dead::Liveness;
use crate::reach::linear::join::Hulls;
use crate::reach::linear::search::Covering;
use crate::reach::linear::{Graph, Halt, Search};
use std::rc::Rc;

/// The work of each fixpoint in the first round, and how it grows from one round to the next.
const FIRST: u64 = 2_000_000;
const GROWTH: u64 = 4;

/// The work of all rounds together, unless there is a timeout.
const LIMIT: u64 = 6_000_000_000;

/// The hulls to try, each with the number of times that a location is explored before it is extrapolated.
const WIDENINGS: [(Hull, usize); 2] = [(Hull::ConvexHull, 4), (Hull::ConstraintHull, 2)];

pub struct Effort<'a> {
    pub control: &'a Control,
    /// For all the work, that of the fixpoints included.
    pub total: Budget,
    each: u64,
}

/// What holds the states that a search can get to.
pub struct Envelope {
    /// One polyhedron in each location.
    pub hull: Region,
    /// Exactly those states, if the search ends.
    pub exact: Option<Region>,
}

impl<'a> Effort<'a> {
    pub fn new(control: &'a Control) -> Self {
        let total = budget(control);
        total.restrict(control.work_limit(LIMIT));
        Self { control, total, each: FIRST }
    }

    /// Calls `round` with more and more work for each fixpoint, until it returns true. Otherwise says why it ended.
    pub fn deepen(&mut self, mut round: impl FnMut(&Self) -> Result<bool, Halt>) -> Result<(), Halt> {
        while !round(self)? {
            // A fixpoint that stopped short of its work will get no further with more.
            if self.each > GROWTH.pow(3).saturating_mul(self.total.spent().max(FIRST)) {
                return Err(Stop::TooLarge.into());
            }
            self.each = self.each.saturating_mul(GROWTH);
        }
        Ok(())
    }

    /// Whether `work` ends within the limits of one fixpoint.
    pub fn attempt(&self, work: impl FnOnce(&Budget) -> Result<(), Halt>) -> Result<bool, Halt> {
        let part = budget(self.control);
        part.restrict(self.each.min(self.control.work_limit(LIMIT / 3)));
        let end = work(&part);
        self.total.spend(part.spent() as usize)?;
        match end {
            Ok(()) => Ok(true),
            Err(Halt::Polyhedra(Stop::Work | Stop::TooLarge) | Halt::Memory) => Ok(false),
            Err(halt) => Err(halt),
        }
    }

    /// An exact forward search, within the model's bounds on runs, in which the variables other than
    /// `kept` take any value wherever no run reads them again.
    pub fn forward<'g>(&self, graph: &'g Graph<'g>, kept: &[VarId]) -> Search<'g>
    where
        'a: 'g,
    {
        let network = graph.system.network();
        let covering = if graph.space.with_time { Covering::Earlier } else { Covering::Exact };
        let search =
            Search::new(graph, Direction::Forward, self.control).covering(covering).at_most(network.jumps);
        match Liveness::new(network) {
            Some(liveness) => search.with_dynamics(Rc::new(liveness.keeping(kept)).dynamics(graph)),
            None => search,
        }
    }

    /// Whether the search from `seeds` reaches its fixpoint.
    pub fn finish(&self, search: &mut Search, seeds: &Region) -> Result<bool, Halt> {
        self.attempt(|budget| seeds.seed(search, budget).and_then(|()| search.finish(budget)))
    }

    /// A region that holds all that a `fresh` search finds from `seeds`, by extrapolation.
    pub fn widened<'g>(
        &self,
        fresh: impl Fn() -> Search<'g>,
        seeds: &Region,
    ) -> Result<Option<Region>, Halt> {
        for (hull, patience) in WIDENINGS {
            let plain = fresh();
            let hulls = Hulls::new(plain.graph, plain.direction, hull, Some(patience));
            let mut search = plain.joining(hulls);
            if self.finish(&mut search, seeds)? {
                return Ok(Some(Region::from_search(&search).hull(&self.total)?));
            }
        }
        Ok(None)
    }

    /// `None` if neither the exact search nor an extrapolation ends.
    pub fn envelope<'g>(
        &self,
        fresh: impl Fn() -> Search<'g>,
        seeds: &Region,
    ) -> Result<Option<Envelope>, Halt> {
        let mut search = fresh();
        if self.finish(&mut search, seeds)? {
            let exact = Region::from_search(&search);
            return Ok(Some(Envelope { hull: exact.hull(&self.total)?, exact: Some(exact) }));
        }
        Ok(self.widened(fresh, seeds)?.map(|hull| Envelope { hull, exact: None }))
    }
}

/// Why [`Effort::deepen`] gave up, and what to try.
pub fn shortfall(halt: Halt) -> String {
    match halt {
        Halt::Polyhedra(Stop::Work) => "the fixpoints are not converging within the work limit; bound the \
                                        variables that keep growing, or give --timeout to search for longer"
            .into(),
        Halt::Polyhedra(Stop::Asked(reason)) => format!("{reason} before the fixpoints converged"),
        Halt::Polyhedra(Stop::TooLarge) | Halt::Memory => {
            "the fixpoints are not converging within the limits on memory and on the size of polyhedra".into()
        }
        Halt::Cases(cases) => cases.to_string(),
        Halt::Nonlinear => "a condition is not linear".into(),
    }
}
