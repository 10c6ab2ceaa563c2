//! A model with the timers of one property, and one more clock that measures the progress of time.

use crate::control::Control;
use crate::kernel::exact::{LinearFlow, Rates};
use crate::model::{Direction, Network, Predicate, Sign, System, Temporal, Timer, Variable, VariableKind};
use crate::num::{Rational, integer};
use crate::polyhedra::{Budget, Constraint, LinearExpr, Polyhedron, Stop};
use crate::reach::linear::region::Region;
use crate::reach::linear::{Graph, Halt, Search, Site};
use num_traits::{Signed, Zero};
use rustc_hash::FxHashMap;
use std::cell::RefCell;
use std::rc::Rc;

/// Each adds a piece to every search for runs that last.
const MAX_PARAMETRIC_LIMITS: usize = 4;

/// The model for all time and without its properties. Every timer is a clock in it, which [`Arena`] stops as needed.
pub fn timed(system: &System, property: Option<&Temporal>) -> System {
    let (properties, temporal) = (Vec::new(), Vec::new());
    let mut network =
        Network { horizon: None, jumps: None, properties, temporal, ..system.network().clone() };
    let names = property.iter().flat_map(|property| &property.timers).map(|timer| timer.name.clone());
    network
        .variables
        .extend(names.chain([String::new()]).map(|name| Variable { name, kind: VariableKind::Clock }));
    System::new(&network)
}

pub struct Arena<'a> {
    pub graph: &'a Graph<'a>,
    timers: &'a [Timer],
    control: &'a Control,
    flows: RefCell<FxHashMap<usize, Rc<LinearFlow>>>,
}

impl<'a> Arena<'a> {
    /// `graph` is that of the [`timed`] model.
    pub fn new(graph: &'a Graph<'a>, timers: &'a [Timer], control: &'a Control) -> Self {
        Self { graph, timers, control, flows: RefCell::default() }
    }

    /// The variable of the clock that measures progress.
    pub fn progress(&self) -> usize {
        self.graph.space.variables - 1
    }

    /// The variable of a timer.
    pub fn timer(&self, index: usize) -> usize {
        self.progress() - self.timers.len() + index
    }

    /// The states in which `value - x[var]` has this sign.
    pub fn reading(&self, var: usize, sign: Sign, value: &Rational, budget: &Budget) -> Result<Region, Stop> {
        let dimension = self.graph.space.dimension();
        let constraint = Constraint::new(dimension, &(-LinearExpr::variable(var)).plus(value), sign);
        Ok(Region::everywhere(dimension, vec![Polyhedron::new(dimension, &[constraint], budget)?]))
    }

    /// A search of the runs that stay in `region`.
    pub fn search<'s>(&'s self, direction: Direction, region: &Region) -> Search<'s>
    where
        'a: 's,
    {
        let region = region.clone();
        Search::new(self.graph, direction, self.control).with_dynamics(move |site, budget| {
            let clauses = region.clauses(&site.place);
            Ok(if clauses.is_empty() {
                None
            } else {
                Some(Rc::new(self.flow(site, budget)?.within(&clauses)?))
            })
        })
    }

    fn flow(&self, site: &Site, budget: &Budget) -> Result<Rc<LinearFlow>, Halt> {
        if let Some(flow) = self.flows.borrow().get(&site.index) {
            return Ok(flow.clone());
        }
        let mut rates = self.graph.rates(site, budget)?.constraints().to_vec();
        for (index, timer) in self.timers.iter().enumerate() {
            if timer.running.as_ref().is_some_and(|running| !running.may_hold(&site.place)) {
                let var = self.timer(index);
                rates.retain(|rate| rate.factors()[var].is_zero());
                rates.push(Constraint::new(
                    self.graph.space.dimension(),
                    &LinearExpr::variable(var),
                    Sign::Zero,
                ));
            }
        }
        let flow = Rc::new(self.graph.flow_at(site, Rates::new(self.graph.space, rates).into(), budget)?);
        self.flows.borrow_mut().insert(site.index, flow.clone());
        Ok(flow)
    }

    /// The states in which the clock of progress shows a time that is positive and the same throughout a
    /// run: `scale` times a short moment, or times a limit that the parameters set. A cycle whose period
    /// is a parameter takes ever more laps to last a fixed time as that parameter gets small.
    pub fn late(&self, scale: &Rational, budget: &Budget) -> Result<Region, Stop> {
        let (clock, dimension) = (self.progress(), self.graph.space.dimension());
        let mut late = self.reading(clock, Sign::NonPositive, &(self.moment() * scale), budget)?;
        for LinearExpr { terms, constant } in self.parametric_limits() {
            let scaled = terms.into_iter().map(|(var, factor)| (var, factor * scale));
            let mut span = LinearExpr { terms: scaled.collect(), constant: constant * scale };
            let is_positive = Constraint::new(dimension, &-span.clone(), Sign::Negative);
            span.terms.push((clock, integer(-1)));
            let is_over = Constraint::new(dimension, &span, Sign::NonPositive);
            let both = Polyhedron::new(dimension, &[is_positive, is_over], budget)?;
            late = late.union(&Region::everywhere(dimension, vec![both]), budget)?;
        }
        Ok(late)
    }

    /// The parts of the invariants and guards that have only parameters, such as `p` in `x <= p`.
    fn parametric_limits(&self) -> Vec<LinearExpr> {
        let (network, mut limits) = (self.graph.system.network(), Vec::<(Vec<_>, Rational)>::new());
        let mut visit = |part: &Predicate| {
            let Predicate::Compare(comparison) = part else { return };
            let Some(form) = comparison.atom().expr.linear() else { return };
            let (fixed, moving): (Vec<_>, Vec<_>) = form
                .values
                .into_iter()
                .partition(|(var, _)| network.variables[*var].kind == VariableKind::Parameter);
            if let Some((_, factor)) = moving.first().filter(|_| !fixed.is_empty()) {
                let limit =
                    (fixed.into_iter().map(|(var, k)| (var, -k / factor)).collect(), -form.constant / factor);
                limits.extend(
                    (!limits.contains(&limit) && limits.len() < MAX_PARAMETRIC_LIMITS).then_some(limit),
                );
            }
        };
        for location in network.automata.iter().flat_map(|automaton| &automaton.locations) {
            location
                .edges
                .iter()
                .map(|edge| &edge.guard)
                .chain([&location.invariant])
                .for_each(|c| c.walk(&mut visit));
        }
        limits.into_iter().map(|(terms, constant)| LinearExpr { terms, constant }).collect()
    }

    /// A short time for this model: its least limit on a variable, and at most 1. Any positive time would be sound.
    fn moment(&self) -> Rational {
        let locations =
            self.graph.system.network().automata.iter().flat_map(|automaton| &automaton.locations);
        let mut least = integer(1);
        let mut visit = |part: &Predicate| {
            if let Predicate::Compare(comparison) = part
                && let Some(form) = comparison.atom().expr.linear().filter(|form| !form.constant.is_zero())
                && let Some(factor) = form.values.values().map(Signed::abs).max()
            {
                least = (form.constant.abs() / factor).min(least.clone());
            }
        };
        locations.for_each(|location| location.invariant.walk(&mut visit));
        least
    }
}
