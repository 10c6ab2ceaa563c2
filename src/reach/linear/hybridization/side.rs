//! Inequalities that give way: a direction stays, and its limit is pushed outward by ever more, until
//! the inequality is given up. So any iteration over a fixed list of them ends.

use super::super::graph::{Graph, Halt, Site};
use super::numbers::short;
use crate::model::Sign;
use crate::num::{Rational, integer};
use crate::polyhedra::{Budget, Constraint, LinearExpr, Polyhedron, Stop};
use num_traits::{Signed, Zero};

/// How often a limit is pushed before its inequality is dropped.
const PUSHES: u32 = 12;

/// The most comparisons of the properties that become sides.
const LANDMARKS: usize = 16;

/// `form <= limit`.
#[derive(Clone, Debug)]
pub struct Side {
    /// Has no constant.
    pub form: LinearExpr,
    pub limit: Rational,
    pushes: u32,
}

/// The supremum of `form`. `None` if it is infinite or the set is empty.
pub fn top(set: &Polyhedron, form: &LinearExpr, budget: &Budget) -> Result<Option<Rational>, Stop> {
    budget.spend(3000 + set.bytes())?;
    Ok(set.range(form).and_then(|range| range.upper).map(|end| end.value))
}

/// The outward direction of each inequality of a set, and both directions of each equality.
pub fn normals(set: &Polyhedron) -> Vec<LinearExpr> {
    let halves = set.constraints().into_iter().flat_map(|constraint| constraint.halves());
    halves.map(|half| LinearExpr { constant: Rational::zero(), ..half.form() }).collect()
}

/// Both directions of each variable.
pub fn axes(dimension: usize) -> impl Iterator<Item = LinearExpr> {
    (0..dimension).flat_map(|var| [LinearExpr::variable(var), -LinearExpr::variable(var)])
}

/// The opposites of the comparisons that make up the bad states at a site: what a proof needs.
pub fn landmarks(graph: &Graph, site: &Site, budget: &Budget) -> Result<Vec<Constraint>, Halt> {
    let atoms = graph.bad(site, budget)?.iter().flat_map(|clauses| clauses.iter().flatten());
    Ok(atoms.flat_map(Constraint::negation).take(LANDMARKS).collect())
}

pub fn polyhedron(dimension: usize, sides: &[Side], budget: &Budget) -> Result<Polyhedron, Stop> {
    budget.spend(2000 * sides.len())?;
    let constraint =
        |side: &Side| Constraint::new(dimension, &side.form.clone().plus(&-&side.limit), Sign::NonPositive);
    Polyhedron::new(dimension, &Vec::from_iter(sides.iter().map(constraint)), budget)
}

impl Side {
    /// Sides that `set` satisfies: one in each direction in which it is bounded, and the closures of
    /// the landmarks that hold on it. These are dropped as soon as they fail.
    pub fn round(
        set: &Polyhedron,
        directions: impl IntoIterator<Item = LinearExpr>,
        landmarks: &[Constraint],
        budget: &Budget,
    ) -> Result<Vec<Self>, Stop> {
        let (mut sides, mut seen) = (Vec::new(), rustc_hash::FxHashSet::default());
        for form in directions.into_iter().chain(landmarks.iter().map(Constraint::form)) {
            let direction = LinearExpr { constant: Rational::zero(), ..form };
            let direction = Constraint::new(set.dimension(), &direction, Sign::NonPositive);
            let form = direction.form();
            if !form.terms.is_empty()
                && seen.insert(direction)
                && let Some(mut limit) = top(set, &form, budget)?
            {
                if limit.denom().bits() > 7 {
                    let depth = top(set, &-form.clone(), budget)?.map(|other| other + &limit);
                    let room = depth.unwrap_or_else(|| limit.abs()) / integer(256);
                    let room = if room.is_zero() && limit.denom().bits() > 64 {
                        limit.abs() / integer(1 << 20)
                    } else {
                        room
                    };
                    limit = short(&limit, &(&limit + room));
                }
                sides.push(Self { form, limit, pushes: 0 });
            }
        }
        for landmark in landmarks.iter().filter(|landmark| set.implies(landmark)) {
            let form = LinearExpr { constant: Rational::zero(), ..landmark.form() };
            sides.push(Self { form, limit: -landmark.constant(), pushes: PUSHES });
        }
        Ok(sides)
    }

    /// Raises the limit to a round number from `top` on, which is above it. Each time that `counts`
    /// makes the next numbers rounder, and in the end the answer is false: the side is given up.
    ///
    /// A `top` that is round itself is not passed, or two cells would push each other for ever.
    pub fn reach(&mut self, top: &Rational, counts: bool) -> bool {
        let room = (top - &self.limit) * integer(1 << (self.pushes / 2))
            / integer(if self.pushes == 0 { 8 } else { 2 });
        self.limit = short(top, &(top + room));
        self.pushes += u32::from(counts);
        self.pushes <= PUSHES
    }

    /// Raises the limit by at least `amount`, which is positive. False if the side is given up instead.
    pub fn push(&mut self, amount: &Rational) -> bool {
        let least = amount * integer(1 << (self.pushes / 2));
        self.limit = short(&(&self.limit + &least), &(&self.limit + least * integer(2)));
        self.pushes += 1;
        self.pushes <= PUSHES
    }
}
