//! The exact effect of an edge with a linear guard, assignments and relations.

use super::space::{Space, bytes, over_values, split};
use crate::model::{Assignment, Comparison, Edge, Expr, Jump, LinearForm, Relation};
use crate::num::Rational;
use crate::polyhedra::{Budget, Constraint, LinearExpr, Link, Polyhedron, Reset, Stop, Update};

/// The most assignments of one jump whose ends depend on the state. Each doubles its resets.
const MAX_SPANS: usize = 8;

#[derive(Clone, Debug)]
pub struct LinearJump {
    guard: Vec<Vec<Constraint>>,
    /// A union, which has one member unless the order of an interval's ends depends on the state.
    resets: Vec<Reset>,
}

impl LinearJump {
    /// `None` if the guard, an assignment or a relation is not linear.
    pub fn compile(jump: &Jump, space: Space) -> Option<Self> {
        let (mut updates, mut free) = (Vec::new(), jump.free.clone());
        let mut cases = vec![Vec::new()];
        let mut require = |relation: &Comparison| {
            match link(relation) {
                Some(link) => cases.iter_mut().for_each(|case| case.push(link.clone())),
                None => {
                    let orders = span(relation).filter(|_| cases.len() < 1 << MAX_SPANS)?;
                    let both = |case: &Vec<Link>| orders.clone().map(|more| [&case[..], &more].concat());
                    cases = cases.iter().flat_map(both).collect();
                }
            }
            Some(())
        };
        jump.relations.iter().try_for_each(&mut require)?;
        for assignment @ &Assignment { var, .. } in &jump.assignments {
            if let Some((value, slack)) = over_values(&assignment.value) {
                updates.push(Update { var, value, slack });
            } else {
                require(&equation(assignment))?;
                free.push(var);
            }
        }
        let resets = cases.iter().map(|links| Reset::related(space.dimension(), &updates, &free, links));
        Some(Self { guard: space.clauses(&jump.guard)?, resets: resets.collect() })
    }

    /// Whether the assignments and relations of an edge, and so those of its jumps, are linear.
    pub fn accepts(edge: &Edge) -> bool {
        edge.assignments
            .iter()
            .all(|update| over_values(&update.value).is_some() || span(&equation(update)).is_some())
            && edge.relations.iter().all(|relation| link(relation).is_some() || span(relation).is_some())
    }

    pub fn guard(&self) -> &[Vec<Constraint>] {
        &self.guard
    }

    /// The states right after the jump from `set`, before the target's invariant is applied. No
    /// piece is empty.
    pub fn post(&self, set: &Polyhedron, budget: &Budget) -> Result<Vec<Polyhedron>, Stop> {
        let enabled = split(set, &self.guard, budget)?;
        let images = enabled.iter().flat_map(|set| self.resets.iter().map(|reset| reset.image(set, budget)));
        images.filter(|image| !image.as_ref().is_ok_and(Polyhedron::is_empty)).collect()
    }

    /// The states from which the jump can lead into `set`, before the source's invariant is applied.
    /// No piece is empty.
    pub fn pre(&self, set: &Polyhedron, budget: &Budget) -> Result<Vec<Polyhedron>, Stop> {
        let mut pieces = Vec::new();
        for reset in &self.resets {
            pieces.extend(split(&reset.sources(set, budget)?, &self.guard, budget)?);
        }
        Ok(pieces)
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
            for reset in &self.resets {
                if let Some(state) = reset.preimage(&end, &enabled, budget)?.pick() {
                    return Ok(Some(state));
                }
            }
        }
        Ok(None)
    }

    /// An estimate of the memory that it holds.
    pub fn bytes(&self) -> usize {
        256 + bytes(&self.guard) + self.resets.iter().map(Reset::bytes).sum::<usize>()
    }
}

fn link(relation: &Comparison) -> Option<Link> {
    let atom = relation.atom();
    let LinearForm { values, rates, constant, slack } = atom.expr.linear()?;
    let old = LinearExpr { terms: values.into_iter().collect(), constant };
    Some(Link { old, new: rates.into_iter().collect(), slack, sign: atom.sign })
}

fn equation(Assignment { var, value, .. }: &Assignment) -> Comparison {
    Comparison { left: Expr::Rate(*var), relation: Relation::Equal, right: value.clone() }
}

/// For an equation such as `x' == a + b [0, 1]`, with linear `a` and `b`. The difference of its sides is
/// affine in the one range, so it has a zero exactly if it changes sign between the ends, in either order.
fn span(relation: &Comparison) -> Option<[[Link; 2]; 2]> {
    fn only_range(expr: &Expr) -> Option<&Expr> {
        let parts: Vec<&Expr> = match expr {
            Expr::Range(..) => return Some(expr),
            Expr::Neg(inner) => vec![inner],
            Expr::Mul(a, b) => vec![a, b],
            Expr::Sum(terms) => terms.iter().collect(),
            _ => return None,
        };
        let mut uncertain = parts.into_iter().filter(|part| part.has_range());
        only_range(uncertain.next().filter(|_| uncertain.next().is_none())?)
    }
    let difference = relation.atom().expr;
    let (range @ Expr::Range(lo, hi), Relation::Equal) = (only_range(&difference)?, relation.relation) else {
        return None;
    };
    let at = |end: &Expr, relation| {
        let left = difference.substitute(&mut |part| (part == range).then(|| end.clone()));
        link(&Comparison { left, relation, right: Expr::integer(0) })
    };
    let between = |a, b| Some([at(a, Relation::GreaterEqual)?, at(b, Relation::LessEqual)?]);
    Some([between(lo, hi)?, between(hi, lo)?])
}
