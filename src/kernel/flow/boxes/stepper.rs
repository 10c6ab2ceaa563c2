//! Steps on boxes inside an invariant. Times are fractions of a step, and all have the same box.
//!
//! They serve unbounded sets, sets that reach outside the invariant into undefined territory, and flows
//! that come to rest on the edge of a root's domain. A flow that points out of its domain is an error in
//! the model, and is reported.

use super::step::BoxStep;
use crate::kernel::algebra::{Accuracy, Failure, Field};
use crate::kernel::flow::segment::{Cover, DwellTime, Empty, FlowSegment, Sealed, Stepper, Times};
use crate::kernel::sets::{Condition, Set, narrow_any};
use crate::model::{Atom, Expr, Region, Sign};
use crate::num::{Function, Interval, spend};

/// A range of times that is relatively this narrow is one instant and its rounding.
const THIN_TIME: f64 = 1e-9;

/// A root in a flow.
struct Edge {
    root: Expr,
    inside: Condition,
    /// The states on the edge at which the flow may point outward. `None` if the invariant keeps runs inside.
    leaving: Option<Vec<Condition>>,
}

fn edges(field: &Field, stay: &[Condition]) -> Vec<Edge> {
    let mut roots: Vec<(&Expr, &Expr)> = Vec::new();
    for var in 0..field.dimension() {
        field.rate(var).walk(&mut |part| match part {
            Expr::Call(Function::Sqrt, argument) => roots.push((part, argument)),
            Expr::Pow(base, exponent) if exponent.as_integer().is_none() => roots.push((part, base)),
            _ => {}
        });
    }
    let edge = |&(root, argument): &(&Expr, &Expr)| {
        let region = |atoms: &[(Expr, Sign)]| {
            Region::of(&atoms.iter().cloned().map(|(expr, sign)| Atom { expr, sign }).collect::<Vec<_>>())
        };
        // An argument with a disturbance, or one that is never in the domain, counts as always leaving it.
        let inside = region(&[(-argument.clone(), Sign::NonPositive)]).filter(|_| !argument.has_range());
        let guarded =
            inside.as_ref().is_some_and(|inside| stay.iter().all(|stay| stay.region.implies(inside)));
        let vanishing = |part: &Expr| {
            roots.iter().any(|&(root, other)| root == part && other == argument).then(|| Expr::integer(0))
        };
        let leaving = match (&inside, field.derivative_of(argument)) {
            (Some(_), Some(rate)) => region(&[
                (argument.clone(), Sign::Zero),
                (rate.substitute(&mut { vanishing }), Sign::Negative),
            ]),
            _ => Some(Region::default()),
        };
        let compile = |region| Condition::new(region, field);
        Edge {
            root: root.clone(),
            inside: compile(inside.unwrap_or_default()),
            leaving: (!guarded).then(|| leaving.into_iter().map(compile).collect()),
        }
    };
    roots.iter().map(edge).collect()
}

pub struct BoxStepper<'a> {
    field: &'a Field,
    stay: &'a [Condition],
    edges: Vec<Edge>,
    /// What to report if no step is found.
    cause: Failure,
    undefined: Option<Expr>,
    states: Vec<Interval>,
    length: f64,
    cover: Vec<Interval>,
    end: Option<Vec<Interval>>,
}

impl<'a> BoxStepper<'a> {
    pub(in crate::kernel) fn new(field: &'a Field, stay: &'a [Condition], cause: Failure) -> Self {
        let (undefined, states, length, cover, end) = Default::default();
        Self { field, stay, edges: edges(field, stay), cause, undefined, states, length, cover, end }
    }

    pub fn has_roots(&self) -> bool {
        !self.edges.is_empty()
    }

    /// A root that the first states may already leave undefined.
    pub fn undefined(&self) -> Option<&Expr> {
        self.undefined.as_ref()
    }

    pub fn states(&self) -> &[Interval] {
        &self.states
    }

    /// That of the latest attempt, which may be less than was asked for.
    pub fn length(&self) -> f64 {
        self.length
    }

    fn narrow(&self, states: &[Interval]) -> Option<Vec<Interval>> {
        self.edges.iter().try_fold(narrow_any(self.stay, states)?, |states, edge| edge.inside.narrow(&states))
    }
}

impl FlowSegment for BoxStepper<'_> {
    fn time_scale(&self) -> f64 {
        0.0
    }

    fn polynomial_start(&self) -> Option<&Set> {
        None
    }

    fn enclosure(&self) -> &[Interval] {
        &self.cover
    }

    fn range(&self, (_, to): Times) -> Option<Vec<Interval>> {
        Some(if to == 0.0 { &self.states } else { &self.cover }.clone())
    }

    fn windows(&self, condition: &Condition, end: f64) -> Vec<Times> {
        condition.narrow(&self.cover).map(|_| (0.0, end)).into_iter().collect()
    }

    fn cover(&self, condition: &Condition, times: Times, _: &Accuracy) -> Vec<Cover> {
        self.within(condition, times).map(Cover::Box).into_iter().collect()
    }

    fn touches(
        &self,
        condition: &Condition,
        times: Times,
        _: &Accuracy,
        splits: u32,
    ) -> Option<Vec<Interval>> {
        Set::from_box(&self.within(condition, times)?).touches(&condition.constraints, splits)
    }
}

impl Sealed for BoxStepper<'_> {}

impl Stepper for BoxStepper<'_> {
    /// The longest step that is wanted.
    type Advice<'a> = f64;

    fn load(&mut self, set: Set, facts: &Region, _: bool) -> Result<(), Empty> {
        self.states = narrow_any(self.stay, set.bounds()).ok_or(Empty(()))?;
        let is_open = |edge: &&Edge| {
            edge.leaving.is_some() && !edge.inside.holds(&self.states) && !facts.implies(&edge.inside.region)
        };
        self.undefined = self.edges.iter().find(is_open).map(|edge| edge.root.clone());
        Ok(())
    }

    fn attempt(&mut self, length: f64) -> Result<DwellTime, Failure> {
        self.undefined.clone().map_or(Ok(()), |root| Err(Failure::Domain(root)))?;
        let step = match BoxStep::new(self.field, &self.states, &|states| self.narrow(states), length) {
            Ok(step) if step.length > 0.0 && step.length.is_finite() => step,
            Err(failure @ Failure::Domain(_)) => return Err(failure),
            _ => return Err(self.cause.clone()),
        };
        spend(2000 * self.states.len());
        let end = step.end.filter(|_| step.cover.is_some());
        (self.length, self.cover, self.end) =
            (step.length, step.cover.unwrap_or_else(|| self.states.clone()), end);
        let leaves =
            |edge: &&Edge| edge.leaving.iter().flatten().any(|leaving| leaving.narrow(&self.cover).is_some());
        self.edges.iter().find(leaves).map_or(Ok(()), |edge| Err(Failure::Domain(edge.root.clone())))?;
        self.field.may_blow_up(&self.cover).map_or(Ok(()), |var| Err(Failure::Stall(var)))?;
        Ok(DwellTime::whole(self.end.is_none()))
    }

    fn commit(&mut self, _: DwellTime) -> Result<(), Empty> {
        self.states = self.end.take().ok_or(Empty(()))?;
        Ok(())
    }

    fn unload(&mut self) -> Result<Set, Empty> {
        // The last variable is time, which is not worth a symbol.
        let (mut set, time) = (Set::from_box(&self.states), self.states.len() - 1);
        if self.states[time].width() >= THIN_TIME * self.states[time].mag() {
            set.loosen(time, self.states[time]);
        }
        Ok(set)
    }
}
