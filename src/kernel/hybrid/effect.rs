//! What a jump does to the state, compiled for enclosures.

use crate::kernel::maps::Map;
use crate::model::{Assignment, Atom, Choices, Clause, Comparison, Expr, Jump, Region, Sign, VarId};
use std::sync::Arc;

pub fn at_most_zero(expr: Expr) -> Atom {
    Atom { expr, sign: Sign::NonPositive }
}

pub struct Effect {
    pub map: Arc<Map>,
    /// The variables that may change.
    pub assigned: Vec<VarId>,
    /// What holds afterwards.
    pub sets: Region,
}

impl Effect {
    /// `landing` is the target's invariant. `None` if the jump is seen to lead nowhere.
    pub fn new(jump: &Jump, landing: &[Clause], dimension: usize) -> Option<Self> {
        let changes: Vec<&Assignment> =
            jump.assignments.iter().filter(|a| a.value != Expr::Var(a.var)).collect();
        let assigned: Vec<_> = changes.iter().map(|a| a.var).chain(jump.free.iter().copied()).collect();
        // Arriving applies the invariant anyway. Here it bounds the free variables before they get rows.
        let convex = if let ([only], true) = (landing, jump.is_relational()) { &only[..] } else { &[] };
        let choices = Choices::new(jump, convex, dimension);
        let chosen = choices.values.iter().map(|(var, value)| (*var, value));
        let values = changes.iter().map(|a| (a.var, &a.value)).chain(chosen);
        let map =
            Map::with_inputs(dimension, values, choices.owners.len(), &Region::of(&choices.conditions)?);
        let lasting = jump.relations.iter().filter_map(|relation| lasting(relation, &assigned));
        let sets: Vec<_> = changes.iter().flat_map(|a| established(a)).chain(lasting).collect();
        Some(Self { map: map.into(), sets: Region::of(&sets).unwrap_or_default(), assigned })
    }
}

/// A relation as a fact about the state after the jump, if it reads no value that is overwritten.
fn lasting(relation: &Comparison, assigned: &[VarId]) -> Option<Atom> {
    let Atom { expr, sign } = relation.atom();
    let is_lost = expr.has_range() || expr.variables().iter().any(|var| assigned.contains(var));
    let unprimed = &mut |part: &Expr| if let Expr::Rate(var) = part { Some(Expr::Var(*var)) } else { None };
    (!is_lost).then(|| Atom { expr: expr.substitute(unprimed), sign })
}

/// The target's invariant in terms of the state before the jump, without the atoms that depend on a choice.
pub fn pulled_back(invariant: Vec<Clause>, jump: &Jump) -> Vec<Clause> {
    let before = |atom: Atom| {
        if atom.expr.any(|part| matches!(part, Expr::Var(var) if jump.free.contains(var))) {
            return None;
        }
        let value = &mut |part: &Expr| {
            jump.assignments.iter().find(|a| *part == Expr::Var(a.var)).map(|a| a.value.clone())
        };
        Some(Atom { expr: atom.expr.substitute(value), sign: atom.sign })
            .filter(|atom| !atom.expr.has_range())
    };
    invariant.into_iter().map(|clause| clause.into_iter().filter_map(before).collect()).collect()
}

/// What an assignment of a rational constant or range makes true.
fn established(assignment: &Assignment) -> Vec<Atom> {
    let Some(form) = assignment.value.linear().filter(|form| form.values.is_empty()) else {
        return Vec::new();
    };
    let (var, number) = (Expr::Var(assignment.var), Expr::Number);
    vec![
        at_most_zero(var.clone() - number(&form.constant + &form.slack)),
        at_most_zero(number(form.constant - form.slack) - var),
    ]
}
