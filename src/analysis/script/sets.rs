//! The values of a script's sets, which are computed when they are first needed.

use super::{Failure, Machine, Tried};
use crate::format::quoted;
use crate::kernel::exact;
use crate::kernel::exact::is_linear;
use crate::kernel::witness::TraceState;
use crate::model::Direction;
use crate::model::script::{Operator, Set};
use crate::polyhedra::{Budget, Polyhedron};
use crate::reach::Hull;
use crate::reach::linear::region::{Region, pieces};
use crate::reach::linear::{Halt, Hulls, Search};
use std::cell::RefCell;
use std::rc::Rc;

/// A value that waits on a longer chain of others is computed at once, which bounds the recursion.
const CHAIN: usize = 256;

/// In a script that allows hulls: the work of an exact search before they are used, and the number of
/// times that a hull grows before it is extrapolated.
const EXACT_WORK: u64 = 20_000_000;
const HULL_ROUNDS: usize = 32;

pub struct Value<'a>(RefCell<State<'a>>);

enum State<'a> {
    /// With the length of the longest chain of values that it waits on.
    Waiting(Formula<'a>, usize),
    Done(Tried<Computed>),
}

#[derive(Clone)]
enum Formula<'a> {
    Condition(usize),
    /// Each with whether it is taken away.
    And(Vec<(bool, Rc<Value<'a>>)>),
    Or(Vec<Rc<Value<'a>>>),
    Apply(&'a Operator, Rc<Value<'a>>),
    WeakDifference([Rc<Value<'a>>; 2]),
}

#[derive(Clone)]
pub struct Computed {
    pub region: Region,
    /// If not, the region contains the set.
    pub is_exact: bool,
    /// The search that found its states, if one did.
    source: Option<(Direction, Region)>,
}

impl Computed {
    fn exact(self) -> Tried<Region> {
        if self.is_exact { Ok(self.region) } else { Err(approximate()) }
    }
}

fn approximate() -> Failure {
    Failure("the reach set is only over-approximated; --full-sets searches on for the exact one".into())
}

impl Value<'_> {
    /// Whether it waits to be computed, and the last operation hides something.
    pub fn hides(&self) -> bool {
        matches!(*self.0.borrow(), State::Waiting(Formula::Apply(Operator::Hide { .. }, _), _))
    }

    fn chain(&self) -> usize {
        if let State::Waiting(_, chain) = *self.0.borrow() { chain } else { 0 }
    }
}

impl<'a> Machine<'a> {
    /// The value of `set` with what the slots hold now. Only an `iterate` computes anything yet.
    pub(super) fn value(&mut self, set: &'a Set) -> Tried<Rc<Value<'a>>> {
        let mut longest = 0;
        let mut operand = |machine: &mut Self, set| {
            machine.value(set).inspect(|value| longest = longest.max(value.chain()))
        };
        let formula = match set {
            Set::Slot(slot) => return self.held(*slot),
            Set::Condition(index) => Formula::Condition(*index),
            Set::And(parts) => {
                let signed = parts.iter().map(|part| match part {
                    Set::Apply(Operator::Not, inner) => Ok((true, operand(self, inner)?)),
                    _ => Ok((false, operand(self, part)?)),
                });
                let mut signed = signed.collect::<Tried<Vec<_>>>()?;
                signed.sort_by_key(|(is_taken, _)| *is_taken);
                Formula::And(signed)
            }
            Set::Or(parts) => {
                Formula::Or(parts.iter().map(|part| operand(self, part)).collect::<Tried<_>>()?)
            }
            Set::Apply(operator, inner) => Formula::Apply(operator, operand(self, inner)?),
            Set::WeakDifference(sides) => {
                Formula::WeakDifference([operand(self, &sides[0])?, operand(self, &sides[1])?])
            }
            Set::Iterate(slot, from, body) => {
                let mut before = self.value(from)?;
                self.slots[*slot] = Some(before.clone());
                loop {
                    self.round(body)?;
                    let after = self.held(*slot)?;
                    if self.is_subset(&after, &before, true)? && self.is_subset(&before, &after, true)? {
                        return Ok(after);
                    }
                    before = after;
                }
            }
        };
        let value = Value(State::Waiting(formula, longest + 1).into());
        if longest >= CHAIN {
            drop(self.computed(&value));
        }
        Ok(value.into())
    }

    fn held(&self, slot: usize) -> Tried<Rc<Value<'a>>> {
        let unset = || Failure(format!("the region {} has no value", quoted(&self.script.slots[slot])));
        self.slots[slot].clone().ok_or_else(unset)
    }

    pub(super) fn region(&self, value: &Value) -> Tried<Region> {
        self.computed(value)?.exact()
    }

    pub(super) fn computed(&self, value: &Value) -> Tried<Computed> {
        let formula = match &*value.0.borrow() {
            State::Done(result) => return result.clone(),
            State::Waiting(formula, _) => formula.clone(),
        };
        let result = self.compute(formula);
        value.0.replace(State::Done(result.clone()));
        result
    }

    /// An over-approximation goes only through operations that keep inclusion.
    fn compute(&self, formula: Formula) -> Tried<Computed> {
        let (dimension, budget, mut source) = (self.graph.system.dimension(), &self.budget, None);
        let mut is_exact = true;
        let mut operand = |value: &Value| self.computed(value).inspect(|found| is_exact &= found.is_exact);
        let region = match formula {
            Formula::Condition(index) => {
                Region::from_predicate(&self.graph, &self.script.conditions[index], budget)?
            }
            Formula::And(parts) => {
                let mut all: Option<Region> = None;
                for (is_taken, part) in parts {
                    all = Some(match all {
                        None if is_taken => self.region(&part)?.complement(budget)?,
                        Some(all) if is_taken => all.difference(&self.region(&part)?, budget)?,
                        _ => {
                            let part = operand(&part)?;
                            source = source.or(part.source);
                            all.map_or(Ok(part.region.clone()), |all| all.intersection(&part.region, budget))?
                        }
                    });
                }
                all.unwrap_or_else(|| Region::universe(dimension))
            }
            Formula::Or(parts) => parts.iter().try_fold(Region::empty(dimension), |all, part| {
                Tried::Ok(all.union(&operand(part)?.region, budget)?)
            })?,
            Formula::Apply(operator @ (Operator::Not | Operator::Common), inner) => {
                self.apply(operator, &self.region(&inner)?, budget)?
            }
            Formula::Apply(operator @ Operator::Reach(way), inner) => {
                let seeds = operand(&inner)?.region;
                source = Some((*way, seeds.clone()));
                let (found, is_tight) = self.reach(operator, *way, &seeds)?;
                is_exact &= is_tight;
                found
            }
            Formula::Apply(operator, inner) => self.apply(operator, &operand(&inner)?.region, budget)?,
            Formula::WeakDifference([left, right]) => {
                self.region(&left)?.weak_difference(&self.region(&right)?, budget)?
            }
        };
        Ok(Computed { region, is_exact, source })
    }

    /// A region that contains the reach set, and whether it is that set.
    fn reach(&self, operator: &Operator, way: Direction, seeds: &Region) -> Tried<(Region, bool)> {
        if !self.script.allows_hulls || self.settings.full_sets {
            return Ok((self.apply(operator, seeds, &self.budget)?, true));
        }
        let trial = exact::budget(self.control);
        trial.restrict(EXACT_WORK);
        let exact = self.apply(operator, seeds, &trial);
        self.budget.spend(trial.spent() as usize)?;
        if exact.is_ok() || trial.spent() <= EXACT_WORK {
            return Ok((exact?, true));
        }
        let hulls = Hulls::new(&self.graph, way, Hull::ConvexHull, Some(HULL_ROUNDS));
        let mut search = Search::new(&self.graph, way, self.control).joining(hulls);
        seeds.seed(&mut search, &self.budget)?;
        search.finish(&self.budget)?;
        Ok((Region::from_search(&search), search.is_exact()))
    }

    /// An over-approximation that is empty decides it too.
    pub(super) fn is_empty(&self, value: &Value) -> Tried<bool> {
        let found = self.computed(value)?;
        Ok(found.region.is_empty() || found.exact()?.is_empty())
    }

    fn apply(&self, operator: &Operator, region: &Region, budget: &Budget) -> Tried<Region> {
        let graph = &self.graph;
        Ok(match operator {
            Operator::Admissible | Operator::Step(_) | Operator::Reach(_) if graph.space.with_time => {
                return Err(Failure("the sets of a script cannot be cut off at a horizon".into()));
            }
            Operator::Reach(_) if !is_linear(graph.system) => return Err(Halt::Nonlinear.into()),
            Operator::Not => region.complement(budget)?,
            Operator::Hull => region.hull(budget)?,
            Operator::Admissible => region.admissible(graph, budget)?,
            Operator::Step(way) => {
                let way = *way;
                region.delay(graph, way, budget)?.union(&region.jump(graph, way, budget)?, budget)?
            }
            Operator::Reach(way) => region.reach(graph, *way, self.control, budget)?,
            Operator::Hide { variables, automata } => {
                let region = if variables.is_empty() {
                    region.clone()
                } else {
                    region.hide_variables(variables, budget)?
                };
                if automata.is_empty() { region } else { region.hide_locations(automata, budget)? }
            }
            Operator::Rename([old, new]) if old == new => region.clone(),
            Operator::Rename([old, new]) => {
                let mut order: Vec<_> = (0..graph.space.dimension()).collect();
                order.swap(*old, *new);
                let turned =
                    |sets: &[Polyhedron]| sets.iter().map(|set| set.project(&order, budget)).collect();
                region.hide_variables(&[*new], budget)?.map(turned)?
            }
            Operator::Common => {
                let (dimension, cases) = (graph.system.dimension(), region.cases()?);
                let start = Vec::from_iter((!cases.is_empty()).then(|| Polyhedron::universe(dimension)));
                let common =
                    cases.iter().try_fold(start, |all, case| pieces::intersection(&all, case.pieces, budget));
                Region::everywhere(dimension, common?)
            }
        })
    }

    pub(super) fn is_subset(&self, inner: &Value, outer: &Value, weak: bool) -> Tried<bool> {
        let (inner, outer, budget) = (self.region(inner)?, self.region(outer)?, &self.budget);
        Ok(if weak {
            inner.weak_difference(&outer, budget)?.is_empty()
        } else {
            outer.contains(&inner, budget)?
        })
    }

    /// A run that links `target` with the set from which `using` was searched.
    pub(super) fn trace(&self, target: &Value, using: &Value) -> Tried<Option<Vec<TraceState>>> {
        let (source, region) = (self.computed(using)?.source, self.region(using)?);
        let (way, seeds) = source.ok_or(Failure("a trace needs a region that comes from `reach`".into()))?;
        let goal = region.intersection(&self.region(target)?, &self.budget)?;
        if goal.is_empty() {
            return Ok(None);
        }
        let mut search = Search::new(&self.graph, way, self.control);
        seeds.seed(&mut search, &self.budget)?;
        let run = goal.trace(&mut search, &self.budget)?;
        run.map(Some)
            .ok_or(Failure("the target is reached, but no run to it was found; this is a defect".into()))
    }
}
