//! Simultaneous assignments applied to a set.

use crate::kernel::algebra::{Accuracy, Failure, Field, Shape, Tape, TaylorModel};
use crate::kernel::sets::{Constraint, Set};
use crate::model::{Expr, Region, VarId};
use crate::num::{Ball, Interval};

/// Assignments, compiled. Each range `[a, b]` in them is read as one more variable.
#[derive(Debug)]
pub struct Map {
    assignments: Vec<(VarId, Tape)>,
    choices: Vec<Interval>,
    /// On the state and the choices.
    conditions: Vec<Constraint>,
}

impl Map {
    pub fn new<'a>(dimension: usize, assignments: impl Iterator<Item = (VarId, &'a Expr)>) -> Self {
        Self::with_inputs(dimension, assignments, 0, &Region::default())
    }

    /// The assignments also read `inputs` variables after those of the state, which may have any
    /// values that satisfy the conditions.
    pub fn with_inputs<'a>(
        dimension: usize,
        assignments: impl Iterator<Item = (VarId, &'a Expr)>,
        inputs: usize,
        conditions: &Region,
    ) -> Self {
        let mut choices = vec![Interval::ENTIRE; inputs];
        let mut name_choice = |part: &Expr| {
            matches!(part, Expr::Range(..)).then(|| {
                choices.push(part.over(&[]).unwrap_or(Interval::ENTIRE));
                Expr::Var(dimension + choices.len() - 1)
            })
        };
        let named: Vec<_> =
            assignments.map(|(var, value)| (var, value.substitute(&mut name_choice))).collect();
        let compile = |(var, value)| (var, Tape::for_values(dimension + choices.len(), &[value]));
        let conditions = Constraint::all(dimension + choices.len(), conditions, None);
        Self { assignments: named.into_iter().map(compile).collect(), choices, conditions }
    }

    /// Whether the image may depend on a variable that is assigned.
    pub fn reads(&self, var: VarId) -> bool {
        !self.conditions.is_empty() || self.assignments.iter().any(|(_, tape)| tape.reads().contains(&var))
    }

    /// Sets that cover the image of the set.
    pub fn apply(&self, mut set: Set, accuracy: &Accuracy) -> Result<Vec<Set>, Failure> {
        let dimension = set.rows.len();
        let narrow = |states: Vec<_>, _| Constraint::narrow(&self.conditions, &states);
        let Some(states) = (0..2).try_fold([&set.bounds[..], &self.choices].concat(), narrow) else {
            return Ok(Vec::new());
        };
        for &choice in &states[dimension..] {
            let row = set.fresh_symbol(if choice.is_bounded() { choice.into() } else { Ball::ZERO });
            set.spans.push(row.range(&set.basis));
            set.rows.push(row);
            set.bounds.push(choice);
            set.loose.push(!choice.is_bounded());
        }
        let pieces =
            if self.conditions.is_empty() { vec![set] } else { set.intersect(&self.conditions, accuracy) };
        pieces.into_iter().filter_map(|piece| self.assign(piece, dimension, accuracy).transpose()).collect()
    }

    /// Takes a set that ends with the choices. `None` if its image is seen to be empty.
    fn assign(&self, mut set: Set, dimension: usize, accuracy: &Accuracy) -> Result<Option<Set>, Failure> {
        if self.assignments.is_empty() && self.choices.is_empty() {
            return Ok(Some(set));
        }
        // A row's own error would count twice if two assignments read it.
        set.settle(usize::MAX);
        let mut images = self.images(&set)?;
        loop {
            let rough = |(_, form): &(Interval, Option<TaylorModel>)| {
                form.as_ref().is_some_and(|form| {
                    form.err > accuracy.jump * form.spread() + Accuracy::FLOOR * form.centre().abs() + 1e-90
                })
            };
            let shape = set.basis.shape().with_cap((set.basis.shape().cap + Shape::UNIT).min(Shape::MAX_CAP));
            if set.symbols() == 0
                || !images.iter().any(rough)
                || shape.pairs() > accuracy.pairs
                || shape.cap > 8 * Shape::UNIT
            {
                break;
            }
            set.reshape(&shape);
            images = self.images(&set)?;
        }
        for ((var, _), (range, form)) in self.assignments.iter().zip(images) {
            set.loosen(*var, range);
            if let Some(form) = form {
                (set.rows[*var], set.loose[*var]) = (form, false);
            }
        }
        set.rows.truncate(dimension);
        set.bounds.truncate(dimension);
        set.loose.truncate(dimension);
        Ok(set.refreshed().map(Set::simplified))
    }

    fn images(&self, set: &Set) -> Result<Vec<(Interval, Option<TaylorModel>)>, Failure> {
        let image = |(_, tape): &(VarId, Tape)| {
            let tracked = tape.reads().iter().all(|&var| !set.loose[var]);
            let form = tracked.then(|| tape.on_forms(&set.basis, &set.rows).ok()?.pop()).flatten();
            match tape.over(&set.bounds) {
                Ok(range) => Ok((range[0], form.filter(|form| form.range(&set.basis).is_bounded()))),
                Err(_) if form.is_some() => Ok((Interval::ENTIRE, form)),
                Err(node) => Err(Field::failure_at(tape, node)),
            }
        };
        self.assignments.iter().map(image).collect()
    }
}
