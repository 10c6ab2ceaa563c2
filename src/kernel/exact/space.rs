//! From a model's conditions to constraints, and between polyhedra and the faces of an outcome.

use crate::control::Control;
use crate::model::{Atom, Clause, Expr, Flow, LinearForm, Sign, TooManyCases};
use crate::num::Rational;
use crate::polyhedra::{Budget, Constraint, LinearExpr, Polyhedron, Stop, check_size};
use num_traits::Zero;

/// A union of conjunctions.
pub type Clauses = Vec<Vec<Constraint>>;

/// The most constraints in the clauses of an intersection that has several.
const MAX_CONSTRAINTS: usize = 2_000_000;

/// The coordinates of polyhedra: a model's variables, and perhaps global time after them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Space {
    pub variables: usize,
    pub with_time: bool,
}

/// `Σ factors[i] x_i + constant` compared with zero. After the variables there may be one more
/// factor, for time.
#[derive(Clone, Debug, PartialEq)]
pub struct Face {
    pub factors: Vec<Rational>,
    pub constant: Rational,
    pub sign: Sign,
}

impl Space {
    pub fn dimension(self) -> usize {
        self.variables + usize::from(self.with_time)
    }

    /// `None` if the atom is not linear.
    pub fn constraint(self, atom: &Atom) -> Option<Constraint> {
        let (form, slack) = over_values(&atom.expr)?;
        slack.is_zero().then(|| Constraint::new(self.dimension(), &form, atom.sign))
    }

    /// `None` if an atom is not linear.
    pub fn clause(self, clause: &[Atom]) -> Option<Vec<Constraint>> {
        clause.iter().map(|atom| self.constraint(atom)).collect()
    }

    /// `None` if an atom is not linear.
    pub fn clauses(self, clauses: &[Clause]) -> Option<Vec<Vec<Constraint>>> {
        clauses.iter().map(|clause| self.clause(clause)).collect()
    }

    /// The constraints that `flows` put on the rates. `None` unless they are linear and read no value.
    pub fn rates(self, flows: &[Flow]) -> Option<Vec<Constraint>> {
        let mut constraints = Vec::new();
        for flow in flows {
            let atom = flow.constraint.atom();
            let (form, slack) = over_rates(&atom.expr)?;
            constraints.extend(Constraint::within(self.dimension(), form, &slack, atom.sign));
        }
        Some(constraints)
    }

    /// `time - instant` compared with zero. The space has time.
    pub fn time(self, sign: Sign, instant: &Rational) -> Constraint {
        Constraint::new(self.dimension(), &LinearExpr::variable(self.variables).plus(&-instant), sign)
    }
}

/// The middle and half-width of an expression that is linear in the variables.
pub fn over_values(expr: &Expr) -> Option<(LinearExpr, Rational)> {
    let LinearForm { values, rates, constant, slack } = expr.linear()?;
    rates.is_empty().then(|| (LinearExpr { terms: values.into_iter().collect(), constant }, slack))
}

/// The middle and half-width of an expression that is linear in the derivatives.
pub fn over_rates(expr: &Expr) -> Option<(LinearExpr, Rational)> {
    let LinearForm { values, rates, constant, slack } = expr.linear()?;
    values.is_empty().then(|| (LinearExpr { terms: rates.into_iter().collect(), constant }, slack))
}

/// A budget with no limit on work, which stops when `control` does.
pub fn budget(control: &Control) -> Budget {
    let control = control.clone();
    Budget::watched(move || control.stop_reason())
}

/// The minimal constraints of `set`, each with one factor for each of its dimensions.
pub fn faces(set: &Polyhedron) -> Vec<Face> {
    let face = |c: &Constraint| Face { factors: c.factors(), constant: c.constant(), sign: c.sign() };
    set.constraints().iter().map(face).collect()
}

/// The parts of `set` in each clause, without the empty ones.
pub fn split(
    set: &Polyhedron,
    clauses: &[Vec<Constraint>],
    budget: &Budget,
) -> Result<Vec<Polyhedron>, Stop> {
    let parts = clauses.iter().map(|clause| set.constrain(clause, budget));
    parts.filter(|part| !part.as_ref().is_ok_and(Polyhedron::is_empty)).collect()
}

/// The parts of `sets` that are in none of the clauses.
pub fn outside(
    mut sets: Vec<Polyhedron>,
    clauses: &[Vec<Constraint>],
    budget: &Budget,
) -> Result<Vec<Polyhedron>, Stop> {
    for clause in clauses {
        for set in std::mem::take(&mut sets) {
            sets.extend(set.without(clause, budget)?);
            check_size(sets.len())?;
        }
    }
    Ok(sets)
}

/// The clauses of the intersection of unions.
pub fn conjoined(unions: &[&[Vec<Constraint>]]) -> Result<Clauses, TooManyCases> {
    let count = unions.iter().fold(1, |count: usize, union| count.saturating_mul(union.len()));
    let longest: usize = unions.iter().filter_map(|union| union.iter().map(Vec::len).max()).sum();
    TooManyCases::check(count)?;
    if count > 1 && count * longest > MAX_CONSTRAINTS {
        return Err(TooManyCases);
    }
    let clause = |mut code: usize| {
        let mut clause = Vec::with_capacity(longest);
        for union in unions {
            clause.extend_from_slice(&union[code % union.len()]);
            code /= union.len();
        }
        clause
    };
    Ok((0..count).map(clause).collect())
}

/// An estimate of the memory that the clauses hold.
pub fn bytes(clauses: &[Vec<Constraint>]) -> usize {
    clauses.iter().map(|clause| 64 + clause.iter().map(Constraint::bytes).sum::<usize>()).sum()
}
