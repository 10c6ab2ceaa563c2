//! Brings each flow into one of the forms that the engines take: `x' == expr`, a comparison that
//! is linear in the derivatives, or any rate.

use super::Diagnostic;
use super::lexer::Text;
use super::scope::{Context, Scope, empty_interval};
use super::syntax::{Node, Term};
use crate::model::{Comparison, Expr, Flow, Predicate, Relation, Span, Terms, VarId};

fn is_rate(part: &Expr) -> bool {
    matches!(part, Expr::Rate(_))
}

fn equation(var: VarId, right: Expr, span: Span) -> Flow {
    Flow::new(Comparison { left: Expr::Rate(var), relation: Relation::Equal, right }, span)
}

impl Scope<'_> {
    /// Adds the flows of the conjunction `term` to `flows`.
    pub fn flows(&self, term: &Term, flows: &mut Vec<Flow>) -> Result<(), Diagnostic> {
        let span = term.span;
        let refused = || {
            Diagnostic::at(span, "this is not a flow")
                .help("a flow is `x' = EXPR`, `x' in [a, b]` or a linear constraint on derivatives, joined by commas")
        };
        let mut parts = Vec::new();
        match &term.node {
            Node::And(terms) => return terms.iter().try_for_each(|term| self.flows(term, flows)),
            Node::In(subject, ends) => parts = self.membership(subject, ends, Context::Flow)?,
            Node::Chain(first, rest) => {
                let mut left = &**first;
                for (relation, right) in rest {
                    parts.push(self.comparison(left, relation.ok_or_else(refused)?, right, Context::Flow)?);
                    left = right;
                }
            }
            _ => return Err(refused()),
        }
        let mut comparisons = Vec::new();
        for part in parts.into_iter().filter(|part| *part != Predicate::TRUE) {
            let Predicate::Compare(comparison) = part else { return Err(empty_interval(span)) };
            comparisons.push(comparison);
        }
        if comparisons.is_empty() {
            // Dropping it would leave the variable with its default rate.
            let mut primed = Vec::new();
            term.walk(&mut |part| {
                if let Node::Rate(text) = part.node {
                    primed.push(self.mutable(Text { text, span: part.span }));
                }
            });
            if primed.is_empty() {
                return Err(no_derivative(span));
            }
            return primed
                .into_iter()
                .try_for_each(|var| var.map(|var| flows.push(Flow::any_rate(var, span))));
        }
        if let Some(flow) = self.between(&comparisons, matches!(term.node, Node::In(..)), span)? {
            flows.push(flow);
            return Ok(());
        }
        comparisons.into_iter().try_for_each(|comparison| self.flow(comparison, span).map(|f| flows.push(f)))
    }

    /// `lo <= x' <= hi` as an equation. Ends whose order depends on the state need `either_order`.
    fn between(
        &self,
        parts: &[Comparison],
        either_order: bool,
        span: Span,
    ) -> Result<Option<Flow>, Diagnostic> {
        let [first, second] = parts else { return Ok(None) };
        let (lo, hi, var) = match (first.relation, &first.right, second.relation) {
            (Relation::LessEqual, Expr::Rate(var), Relation::LessEqual) => (&first.left, &second.right, *var),
            (Relation::GreaterEqual, Expr::Rate(var), Relation::GreaterEqual) => {
                (&second.right, &first.left, *var)
            }
            _ => return Ok(None),
        };
        let plain =
            second.left == first.right && [lo, hi].iter().all(|end| !end.any(is_rate) && !end.has_range());
        // Terms that cancel only for today's values of the constants do not count.
        let is_state_free = |term: &Expr| term.variables().is_empty();
        let is_ordered = || {
            Terms::of(&(hi.clone() - lo.clone())).factors.keys().all(is_state_free)
                && self.ordered(lo, hi).is_some()
        };
        if plain && (either_order || is_ordered()) {
            return Ok(Some(equation(var, self.range(lo.clone(), hi.clone(), span)?, span)));
        }
        Ok(None)
    }

    fn flow(&self, constraint: Comparison, span: Span) -> Result<Flow, Diagnostic> {
        let flow = Flow::new(constraint, span);
        if flow.equation().is_some() {
            return Ok(flow);
        }
        let rates = flow.rates();
        let &var = rates.first().ok_or_else(|| no_derivative(span))?;
        let Comparison { left, relation, right } = &flow.constraint;
        if *relation == Relation::Equal && is_rate(right) && rates.len() == 1 {
            return Ok(equation(var, left.clone(), span));
        }
        if *relation == Relation::Equal
            && rates.iter().all(|other| *other == var)
            && let Some(value) = self.solve(left, right)
        {
            return Ok(equation(var, value, span));
        }
        let difference = self.fold(left) - self.fold(right);
        let factors = difference.rate_factors().filter(|_| !difference.has_range()).ok_or_else(|| {
            Diagnostic::at(span, "this flow is neither `x' = EXPR` nor linear in the derivatives").help(
                "only an equation with one derivative may have an interval in it, or a factor that is not a rational number",
            )
        })?;
        // A derivative that cancels would silently get its default rate, or none at all.
        if rates.iter().all(|var| factors.contains_key(var)) {
            return Ok(flow);
        }
        Err(Diagnostic::at(span, "a derivative cancels out of this flow"))
    }

    /// The value of the one derivative in `left == right`, if it has a factor that is not plainly zero.
    /// Constants keep their names, so that the result stays right when one is given another value.
    fn solve(&self, left: &Expr, right: &Expr) -> Option<Expr> {
        let (side, other) = if left.has_prime() { (left, right) } else { (right, left) };
        let ((factor, rest), (opposite, value)) = (split(side)?, split(other)?);
        let factor = factor - opposite;
        let is_zero = self.fold(&factor).over(&[]).is_ok_and(|value| value.contains(0.0));
        let value = value - rest;
        match factor {
            _ if is_zero || factor.has_range() => None,
            Expr::Number(_) => Some(value / factor),
            _ => Some(Expr::Div(value.into(), factor.into())),
        }
    }
}

fn no_derivative(span: Span) -> Diagnostic {
    Diagnostic::at(span, "this flow names no derivative")
        .help("write `x' = ...` for a derivative, or use `invariant` for a condition on values")
}

/// The `k` and the `rest` of an expression that is `k x' + rest`, where no other derivative occurs.
fn split(expr: &Expr) -> Option<(Expr, Expr)> {
    let scaled = |inner: &Expr, scale: &dyn Fn(Expr) -> Expr| {
        let (factor, rest) = split(inner)?;
        Some((scale(factor), if rest == Expr::integer(0) { rest } else { scale(rest) }))
    };
    match expr {
        _ if !expr.has_prime() => Some((Expr::integer(0), expr.clone())),
        Expr::Rate(_) => Some((Expr::integer(1), Expr::integer(0))),
        Expr::Neg(a) => scaled(a, &|part| -part),
        Expr::Sum(terms) => {
            let (factors, rests): (Vec<_>, Vec<_>) = terms.iter().map(split).collect::<Option<_>>()?;
            Some((Expr::sum(factors), Expr::sum(rests)))
        }
        Expr::Mul(a, b) if !b.has_prime() => scaled(a, &|part| part * (**b).clone()),
        Expr::Mul(a, b) if !a.has_prime() => scaled(b, &|part| (**a).clone() * part),
        Expr::Div(a, b) if !b.has_prime() => scaled(a, &|part| part / (**b).clone()),
        _ => None,
    }
}
