//! Simultaneous assignments and relations, as a relation between the old and the new values.

use super::budget::{Budget, Stop};
use super::constraint::{Constraint, LinearExpr};
use super::polyhedron::Polyhedron;
use crate::model::Sign;
use crate::num::{Rational, integer};
use num_traits::Zero;

/// `x[var] := value + [-slack, slack]`.
#[derive(Clone, Debug)]
pub struct Update {
    pub var: usize,
    pub value: LinearExpr,
    pub slack: Rational,
}

/// `old + Σ factor x'[var] + [-slack, slack]` has the sign, where `x'` is the state after the reset.
#[derive(Clone, Debug)]
pub struct Link {
    pub old: LinearExpr,
    pub new: Vec<(usize, Rational)>,
    pub slack: Rational,
    pub sign: Sign,
}

/// Gives some variables new values and keeps the rest.
#[derive(Clone, Debug)]
pub struct Reset {
    dimension: usize,
    assigned: Vec<usize>,
    /// Over the old values, followed by the new value of each assigned variable.
    relation: Vec<Constraint>,
    /// The relation over the new values alone, if it reads no old value that is overwritten.
    outcome: Option<Vec<Constraint>>,
}

impl Reset {
    /// At most one update is for each variable, and all read the old values. The `free` variables, which
    /// have no update, take any values that satisfy the links.
    pub fn related(dimension: usize, updates: &[Update], free: &[usize], links: &[Link]) -> Self {
        let assigned: Vec<usize> =
            updates.iter().map(|update| update.var).chain(free.iter().copied()).collect();
        let slots = slots(dimension, &assigned);
        let relate = |dimension: usize, slot: &dyn Fn(usize) -> usize| -> Vec<Constraint> {
            let updates = updates.iter().flat_map(|update| {
                let mut form = update.value.clone();
                form.terms.push((slot(update.var), integer(-1)));
                Constraint::within(dimension, form, &update.slack, Sign::Zero)
            });
            let links = links.iter().flat_map(|link| {
                let mut form = link.old.clone();
                form.terms.extend(link.new.iter().map(|(var, factor)| (slot(*var), factor.clone())));
                Constraint::within(dimension, form, &link.slack, link.sign)
            });
            updates.chain(links).collect()
        };
        let forms = updates.iter().map(|update| &update.value).chain(links.iter().map(|link| &link.old));
        let independent =
            forms.flat_map(|form| &form.terms).all(|(var, k)| k.is_zero() || slots[*var] == *var);
        let outcome = independent.then(|| relate(dimension, &|var| var));
        let relation = relate(dimension + assigned.len(), &|var| slots[var]);
        Self { dimension, assigned, relation, outcome }
    }

    /// The states that it can make of those in `set`.
    pub fn image(&self, set: &Polyhedron, budget: &Budget) -> Result<Polyhedron, Stop> {
        match &self.outcome {
            _ if set.is_empty() => Ok(set.clone()),
            Some(outcome) if self.assigned.is_empty() => set.constrain(outcome, budget),
            Some(outcome) => set.unconstrain(&self.assigned, budget)?.constrain(outcome, budget),
            None => set.related(
                self.assigned.len(),
                &self.relation,
                &slots(self.dimension, &self.assigned),
                budget,
            ),
        }
    }

    /// The states of which it can make one in `target`.
    pub fn sources(&self, target: &Polyhedron, budget: &Budget) -> Result<Polyhedron, Stop> {
        match &self.outcome {
            Some(outcome) => target.constrain(outcome, budget)?.unconstrain(&self.assigned, budget),
            None => self.preimage(target, &Polyhedron::universe(self.dimension), budget),
        }
    }

    /// The states in `among` of which it can make one in `target`.
    pub fn preimage(
        &self,
        target: &Polyhedron,
        among: &Polyhedron,
        budget: &Budget,
    ) -> Result<Polyhedron, Stop> {
        let slots = slots(self.dimension, &self.assigned);
        let moved = |c: Constraint| c.renamed(self.dimension + self.assigned.len(), |var| slots[var]);
        let constraints: Vec<_> =
            target.constraints().into_iter().map(moved).chain(self.relation.clone()).collect();
        let pairs = among.extended(self.assigned.len()).constrain(&constraints, budget)?;
        pairs.project(&(0..self.dimension).collect::<Vec<_>>(), budget)
    }

    /// An estimate of the memory that it holds.
    pub fn bytes(&self) -> usize {
        self.relation.iter().chain(self.outcome.iter().flatten()).map(Constraint::bytes).sum()
    }
}

/// Where the relation has the new value of each variable.
fn slots(dimension: usize, assigned: &[usize]) -> Vec<usize> {
    let mut slots: Vec<usize> = (0..dimension).collect();
    assigned.iter().enumerate().for_each(|(index, &var)| slots[var] = dimension + index);
    slots
}
