//! Simultaneous assignments, as a relation between the old and the new values.

use super::budget::{Budget, Stop};
use super::constraint::{Affine, Constraint};
use super::polyhedron::Polyhedron;
use crate::model::Sign;
use crate::num::{Rational, integer};
use num_traits::Zero;

/// `x[var] := value + [-slack, slack]`.
#[derive(Clone, Debug)]
pub struct Update {
    pub var: usize,
    pub value: Affine,
    pub slack: Rational,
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
    /// At most one update is for each variable, and all read the old values.
    pub fn new(dimension: usize, updates: &[Update]) -> Self {
        let assigned: Vec<usize> = updates.iter().map(|update| update.var).collect();
        let relate = |dimension: usize, slot: &dyn Fn(usize) -> usize| -> Vec<Constraint> {
            let one = |(index, update): (usize, &Update)| {
                let mut form = update.value.clone();
                form.terms.push((slot(index), integer(-1)));
                Constraint::within(dimension, form, &update.slack, Sign::Zero)
            };
            updates.iter().enumerate().flat_map(one).collect()
        };
        let mut read = updates.iter().flat_map(|update| &update.value.terms);
        let independent = read.all(|(var, factor)| factor.is_zero() || !assigned.contains(var));
        let outcome = independent.then(|| relate(dimension, &|index| assigned[index]));
        let relation = relate(dimension + assigned.len(), &|index| dimension + index);
        Self { dimension, assigned, relation, outcome }
    }

    /// Where the relation has the new value of each variable.
    fn new_values(&self) -> Vec<usize> {
        let slot =
            |var| self.assigned.iter().position(|&other| other == var).map_or(var, |i| self.dimension + i);
        (0..self.dimension).map(slot).collect()
    }

    /// The states that it can make of those in `set`.
    pub fn image(&self, set: &Polyhedron, budget: &Budget) -> Result<Polyhedron, Stop> {
        match &self.outcome {
            _ if self.assigned.is_empty() || set.is_empty() => Ok(set.clone()),
            Some(outcome) => set.unconstrain(&self.assigned, budget)?.constrain(outcome, budget),
            None => {
                let pairs = set.extended(self.assigned.len()).constrain(&self.relation, budget)?;
                pairs.project(&self.new_values(), budget)
            }
        }
    }

    /// The states in `among` of which it can make one in `target`.
    pub fn preimage(
        &self,
        target: &Polyhedron,
        among: &Polyhedron,
        budget: &Budget,
    ) -> Result<Polyhedron, Stop> {
        let slots = self.new_values();
        let width = self.dimension + self.assigned.len() + 1;
        let mut source = vec![None; width];
        source[0] = Some(0);
        slots.iter().enumerate().for_each(|(var, slot)| source[slot + 1] = Some(var + 1));
        let moved = |Constraint { row, sign }| Constraint { row: row.rearranged(width, |i| source[i]), sign };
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
