//! The flows of one site as a linear relation between states and rates. Every state and rate that
//! the flows allow satisfies the relation; where they are affine with rational numbers, no other does
//! but on the edge of a strict inequality.
//!
//! The relation has twice the dimensions of the space: the state, and then its rate.

use super::super::graph::{Graph, Halt, Site};
use super::numbers::{centred, outward, power_of_two};
use crate::kernel::exact::Clauses;
use crate::model::{Expr, Sign, System};
use crate::num::{Interval, Rational, enclose, integer};
use crate::polyhedra::{Budget, Constraint, LinearExpr, Polyhedron, Stop};
use nalgebra::DMatrix;
use num_traits::{Signed, Zero};

/// One flow: `form + [-slack, slack] + Σ [-1, 1] doubt + Σ rest` is zero, or at most zero.
#[derive(Default)]
struct Law {
    form: LinearExpr,
    slack: Rational,
    /// What is left of each product whose constant factor is a range or irrational.
    doubts: Vec<LinearExpr>,
    /// The terms that are not affine.
    rest: Vec<Expr>,
    is_equation: bool,
}

pub struct Field {
    pub dimension: usize,
    pub invariant: Clauses,
    pub urgent: Clauses,
    /// A closed convex set round the invariant.
    pub region: Polyhedron,
    /// The variables that the rates depend on, in order.
    pub reads: Vec<usize>,
    /// The relation of the affine flows, within the region.
    pub affine: Polyhedron,
    /// The approximate Jacobian of the affine part.
    pub jacobian: DMatrix<f64>,
    /// About the greatest magnitude of an eigenvalue of the affine part. Positive.
    pace: f64,
    /// The flows whose constraints depend on where the state is.
    local: Vec<Law>,
}

/// Whether every flow is affine in the state. Its constants may be ranges or irrational.
pub fn is_affine(system: &System) -> bool {
    system.network().all_flows().all(|flow| {
        let mut law = Law::default();
        law.add(&flow.constraint.atom().expr, &integer(1), system.dimension()).is_some()
            && law.rest.is_empty()
    })
}

/// The middle and half-width of a constant expression.
fn constant(expr: &Expr) -> Option<(Rational, Rational)> {
    if expr.has_prime() || !expr.variables().is_empty() {
        return None;
    }
    expr.linear().map(|form| (form.constant, form.slack)).or_else(|| centred(expr.over(&[]).ok()?))
}

fn scaled(form: &LinearExpr, factor: &Rational) -> LinearExpr {
    let terms = form.terms.iter().map(|(var, x)| (*var, x * factor)).collect();
    LinearExpr { terms, constant: &form.constant * factor }
}

fn include(sum: &mut LinearExpr, form: LinearExpr) {
    sum.terms.extend(form.terms);
    sum.constant += form.constant;
}

impl Law {
    /// Adds `factor * expr`. Fails if a derivative stands in a term that is not linear.
    fn add(&mut self, expr: &Expr, factor: &Rational, dimension: usize) -> Option<()> {
        if let Some(linear) = expr.linear() {
            let rates = linear.rates.into_iter().map(|(var, x)| (dimension + var, x));
            let form = LinearExpr {
                terms: linear.values.into_iter().chain(rates).collect(),
                constant: linear.constant,
            };
            include(&mut self.form, scaled(&form, factor));
            self.slack += linear.slack * factor.abs();
            return Some(());
        }
        if let Some((middle, radius)) = constant(expr) {
            self.form.constant += middle * factor;
            self.slack += radius * factor.abs();
            return Some(());
        }
        let product = match expr {
            Expr::Neg(a) => return self.add(a, &-factor, dimension),
            Expr::Sum(terms) => return terms.iter().try_for_each(|term| self.add(term, factor, dimension)),
            Expr::Mul(a, b) => constant(a).map(|k| (k, b)).or_else(|| Some((constant(b)?, a))),
            Expr::Div(a, b) => constant(&(Expr::integer(1) / (**b).clone())).map(|k| (k, a)),
            _ => None,
        };
        let Some(((middle, radius), other)) = product else {
            self.rest.push(Expr::Number(factor.clone()) * expr.clone());
            return (!expr.has_prime()).then_some(());
        };
        // k e = middle e + [-radius, radius] e.
        let radius = radius * factor.abs();
        match other.linear().filter(|form| form.rates.is_empty() && form.slack.is_zero()) {
            _ if radius.is_zero() => {}
            Some(form) => {
                let form = LinearExpr { terms: form.values.into_iter().collect(), constant: form.constant };
                self.doubts.push(scaled(&form, &radius));
            }
            None if other.has_prime() => return None,
            None => {
                let range = Expr::Range(Expr::Number(-&radius).into(), Expr::Number(radius).into());
                self.rest.push(range * (**other).clone());
            }
        }
        self.add(other, &(middle * factor), dimension)
    }

    /// Its constraints for the states in a box. Fails if it may be undefined there.
    fn over(&self, states: &[Interval], dimension: usize) -> Result<Vec<Constraint>, Halt> {
        let mut rest = Interval::ZERO;
        for term in &self.rest {
            rest = rest + term.over(states).map_err(|_| Halt::Nonlinear)?;
        }
        // The doubts lie in [-spread, spread] + rest.
        let mut spread = LinearExpr { terms: Vec::new(), constant: self.slack.clone() };
        for doubt in &self.doubts {
            let terms = doubt.terms.iter().map(|(var, x)| enclose(x) * states[*var]);
            match terms.fold(enclose(&doubt.constant), |sum, term| sum + term) {
                value if value.lo() >= 0.0 => include(&mut spread, doubt.clone()),
                value if value.hi() <= 0.0 => include(&mut spread, -doubt.clone()),
                value => rest = rest + Interval::symmetric(value.mag()),
            }
        }
        let rest = outward(rest, rest.width() / 64.0);
        let sides = [(self.form.clone(), rest.lo()), (-self.form.clone(), -rest.hi())];
        let side = |(form, least): (LinearExpr, f64)| {
            let mut form = form.plus(&crate::num::exact(least)?);
            include(&mut form, -spread.clone());
            Some(Constraint::new(2 * dimension, &form, Sign::NonPositive))
        };
        Ok(sides.into_iter().take(1 + usize::from(self.is_equation)).filter_map(side).collect())
    }

    fn reads(&self, dimension: usize) -> impl Iterator<Item = usize> {
        let terms = self.doubts.iter().chain([&self.form]).flat_map(|form| &form.terms);
        let linear = terms.map(|(var, _)| *var).filter(move |var| *var < dimension);
        linear.chain(self.rest.iter().flat_map(Expr::variables))
    }
}

impl Field {
    pub fn new(graph: &Graph, site: &Site, budget: &Budget) -> Result<Self, Halt> {
        let (space, dimension) = (graph.space, graph.space.dimension());
        let (invariant, urgent) = (graph.invariant(site, budget)?, graph.urgent(site, budget)?);
        let mut region = Polyhedron::empty(dimension);
        for clause in &invariant {
            region = region.hull(&Polyhedron::new(dimension, clause, budget)?.closure(), budget)?;
        }
        let mut laws = Vec::new();
        for atom in graph.system.flows(&site.place).iter().map(|flow| flow.constraint.atom()) {
            let mut law = Law { is_equation: atom.sign == Sign::Zero, ..Law::default() };
            law.add(&atom.expr, &integer(1), dimension).ok_or(Halt::Nonlinear)?;
            budget.spend(5000 * (1 + law.form.terms.len()))?;
            laws.push(law);
        }
        if space.with_time {
            let form = LinearExpr::variable(dimension + space.variables).plus(&integer(-1));
            laws.push(Law { form, is_equation: true, ..Law::default() });
        }
        let mut reads: Vec<usize> = laws.iter().flat_map(|law| law.reads(dimension)).collect();
        reads.sort_unstable();
        reads.dedup();
        budget.spend(dimension.pow(3))?;
        let jacobian = jacobian(&laws, dimension);
        let (fixed, local): (Vec<_>, Vec<_>) =
            laws.into_iter().partition(|law| law.doubts.is_empty() && law.rest.is_empty());
        let constraints = fixed.into_iter().flat_map(|Law { form, slack, is_equation, .. }| {
            let sign = if is_equation { Sign::Zero } else { Sign::NonPositive };
            Constraint::within(2 * dimension, form, &slack, sign)
        });
        let affine = region.extended(dimension).constrain(&Vec::from_iter(constraints), budget)?;
        Ok(Self {
            dimension,
            invariant,
            urgent,
            region,
            reads,
            affine,
            pace: pace(&jacobian),
            jacobian,
            local,
        })
    }

    /// What the flows that are not in [`Self::affine`] say about the states in a box.
    pub fn local(&self, states: &[Interval], budget: &Budget) -> Result<Vec<Constraint>, Halt> {
        budget.spend(10_000 * self.local.len())?;
        let all: Result<Vec<_>, _> = self.local.iter().map(|law| law.over(states, self.dimension)).collect();
        Ok(all?.concat())
    }

    /// A time in which the rates change little. From level 1 on, it halves with each level.
    pub fn step(&self, level: u32) -> f64 {
        1.0 / power_of_two(self.pace * f64::from(1 << level.max(1)))
    }

    /// The rates in a relation.
    pub fn rates(&self, relation: &Polyhedron, budget: &Budget) -> Result<Polyhedron, Stop> {
        relation.project(&Vec::from_iter(self.dimension..2 * self.dimension), budget)
    }
}

/// Takes each flow as an equation for the first derivative in it.
fn jacobian(laws: &[Law], dimension: usize) -> DMatrix<f64> {
    let mut jacobian = DMatrix::zeros(dimension, dimension);
    for Law { form, .. } in laws {
        let Some((rate, factor)) = form.terms.iter().find(|(var, _)| *var >= dimension) else { continue };
        jacobian.row_mut(rate - dimension).fill(0.0);
        for (var, x) in form.terms.iter().filter(|(var, _)| *var < dimension && !factor.is_zero()) {
            jacobian[(rate - dimension, *var)] -= enclose(&(x / factor)).mid();
        }
    }
    jacobian
}

/// The 16th root of the norm of the 16th power, which does not depend much on the units of the
/// variables. If that is zero, one.
fn pace(jacobian: &DMatrix<f64>) -> f64 {
    let norm = jacobian.norm();
    let power = (0..4).fold(jacobian / norm, |power, _| &power * &power);
    Some(norm * (0..4).fold(power.norm(), |root, _| root.sqrt()))
        .filter(|pace| pace.is_normal())
        .unwrap_or(1.0)
}
