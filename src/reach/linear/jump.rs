//! The exact effect of an edge with a linear guard and linear assignments.

use super::convert::{Space, bytes, over_values, split};
use crate::model::{Assignment, Jump};
use crate::num::Rational;
use crate::polyhedra::{Budget, Constraint, Polyhedron, Reset, Stop, Update};

#[derive(Clone, Debug)]
pub struct LinearJump {
    guard: Vec<Vec<Constraint>>,
    reset: Reset,
}

impl LinearJump {
    /// `None` if the guard or an assignment is not linear.
    pub fn compile(jump: &Jump, space: Space) -> Option<Self> {
        let update = |assignment: &Assignment| {
            over_values(&assignment.value).map(|(value, slack)| Update { var: assignment.var, value, slack })
        };
        let updates: Vec<Update> = jump.assignments.iter().map(update).collect::<Option<_>>()?;
        Some(Self { guard: space.clauses(&jump.guard)?, reset: Reset::new(space.dimension(), &updates) })
    }

    /// The states right after the jump from `set`, before the target's invariant is applied. No
    /// piece is empty.
    pub fn post(&self, set: &Polyhedron, budget: &Budget) -> Result<Vec<Polyhedron>, Stop> {
        split(set, &self.guard, budget)?.iter().map(|enabled| self.reset.image(enabled, budget)).collect()
    }

    /// A state of `set` from which the jump can lead to `end`.
    pub fn origin(
        &self,
        set: &Polyhedron,
        end: &[Rational],
        budget: &Budget,
    ) -> Result<Option<Vec<Rational>>, Stop> {
        let end = Polyhedron::point(end, budget)?;
        for enabled in split(set, &self.guard, budget)? {
            if let Some(state) = self.reset.preimage(&end, &enabled, budget)?.pick() {
                return Ok(Some(state));
            }
        }
        Ok(None)
    }

    /// An estimate of the memory that it holds.
    pub(super) fn bytes(&self) -> usize {
        256 + bytes(&self.guard) + self.reset.bytes()
    }
}
