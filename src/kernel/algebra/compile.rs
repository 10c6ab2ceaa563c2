//! Compiles expressions to a tape, gathering linear parts and sharing common ones.

use super::tape::{Node, Op, Tape, Term};
use super::unary::Unary;
use crate::model::Expr;
use crate::num::{Function, Interval, enclose, spend};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// The most terms of one sum that stay disturbances of their own.
const MAX_ADDED_DISTURBANCES: usize = 8;

/// A linear combination of nodes that has no node of its own yet.
#[derive(Clone)]
struct Combination {
    terms: BTreeMap<Node, Interval>,
    constant: Interval,
}

impl Combination {
    fn constant(constant: Interval) -> Self {
        Self { terms: BTreeMap::new(), constant }
    }

    fn of(node: Node, factor: Interval) -> Self {
        Self { terms: [(node, factor)].into(), constant: Interval::ZERO }
    }

    fn scaled(mut self, factor: Interval) -> Self {
        self.terms.values_mut().chain([&mut self.constant]).for_each(|value| *value = *value * factor);
        self
    }

    fn plus(mut self, other: Self) -> Self {
        for (node, factor) in other.terms {
            self.terms.entry(node).and_modify(|sum| *sum = *sum + factor).or_insert(factor);
        }
        self.constant = self.constant + other.constant;
        self
    }
}

/// What makes two nodes the same. Two constants with the same enclosure may still differ, so a
/// linear node is shared by its expression and not by its factors.
#[derive(PartialEq, Eq, Hash)]
enum Key {
    Expression(Expr),
    Product(Node, Node),
    Reciprocal(Node),
    Unique(Node),
    Call(Function, Node),
}

impl Tape {
    /// A tape that evaluates the expressions.
    pub fn for_values(variables: usize, outputs: &[Expr]) -> Self {
        Builder::build(variables, outputs, false)
    }

    /// A tape that can also be differentiated.
    pub fn for_series(variables: usize, outputs: &[Expr]) -> Self {
        Builder::build(variables, outputs, true)
    }
}

struct Builder {
    ops: Vec<Op>,
    known: FxHashMap<Key, Node>,
    with_slopes: bool,
}

impl Builder {
    fn build(variables: usize, outputs: &[Expr], with_slopes: bool) -> Tape {
        // The caller's own count covers a tape of ordinary size.
        spend(40 * variables.saturating_sub(1000));
        let mut builder =
            Self { ops: vec![Op::Variable; variables], known: FxHashMap::default(), with_slopes };
        let mut reads: Vec<_> = outputs.iter().flat_map(Expr::variables).collect();
        reads.sort_unstable();
        reads.dedup();
        let mut output = |expr| {
            let combination = builder.expression(expr);
            builder.node(combination)
        };
        let outputs = outputs.iter().map(&mut output).collect();
        Tape { ops: builder.ops, outputs, variables, reads }
    }

    fn push(&mut self, op: Op) -> Node {
        self.ops.push(op);
        self.ops.len() - 1
    }

    fn node(&mut self, Combination { terms, constant }: Combination) -> Node {
        match terms.first_key_value() {
            Some((&node, &Interval::ONE)) if terms.len() == 1 && constant == Interval::ZERO => node,
            _ => {
                let terms = terms
                    .into_iter()
                    .map(|(node, factor)| Term { node, factor, ball: factor.into() })
                    .collect();
                self.push(Op::Linear { terms, constant })
            }
        }
    }

    /// The node of `expr`, whose combination is given.
    fn shared(&mut self, expr: &Expr, combination: Combination) -> Node {
        // Each range is a disturbance of its own.
        if matches!(expr, Expr::Var(_)) || expr.has_range() {
            return self.node(combination);
        }
        let key = Key::Expression(expr.clone());
        if let Some(&node) = self.known.get(&key) {
            return node;
        }
        let node = self.node(combination);
        self.known.insert(key, node);
        node
    }

    /// `expr` as a node times a constant.
    fn factored(&mut self, expr: &Expr, combination: Combination) -> (Node, Interval) {
        match combination.terms.first_key_value() {
            Some((&node, &factor))
                if combination.terms.len() == 1 && combination.constant == Interval::ZERO =>
            {
                (node, factor)
            }
            _ => (self.shared(expr, combination), Interval::ONE),
        }
    }

    fn argument(&mut self, expr: &Expr) -> Node {
        let combination = self.expression(expr);
        self.shared(expr, combination)
    }

    fn expression(&mut self, expr: &Expr) -> Combination {
        let one = |node| Combination::of(node, Interval::ONE);
        match expr {
            Expr::Var(var) => one(*var),
            Expr::Range(..) => one(self.push(Op::Disturbance(expr.over(&[]).unwrap_or(Interval::ENTIRE)))),
            Expr::Neg(a) => self.expression(a).scaled(-Interval::ONE),
            Expr::Sum(terms) => self.sum(terms),
            Expr::Mul(a, b) => {
                let (left, right) = (self.expression(a), self.expression(b));
                self.multiply((a, left), (b, right))
            }
            Expr::Div(a, b) => {
                let (left, divisor) = (self.expression(a), self.argument(b));
                let right = self.apply(Unary::Reciprocal, divisor, expr);
                self.multiply((a, left), (expr, right))
            }
            Expr::Pow(base, exponent) => self.power(base, exponent, expr),
            Expr::Call(function, a) => {
                let argument = self.argument(a);
                self.apply(Unary::Call(*function), argument, expr)
            }
            _ => Combination::constant(expr.over(&[]).unwrap_or(Interval::ENTIRE)),
        }
    }

    /// Terms of a fitted polynomial cancel, which interval arithmetic cannot see. So where several
    /// are nonlinear in one variable, they become a single function of it.
    fn sum(&mut self, terms: &[Expr]) -> Combination {
        let monomial =
            |term: &Expr| term.monomial().and_then(|(var, factor, degree)| Some((var?, factor, degree)));
        let monomials: Vec<_> = terms.iter().map(monomial).collect();
        let mut nonlinear: BTreeMap<Node, usize> = BTreeMap::new();
        monomials
            .iter()
            .flatten()
            .filter(|(_, _, degree)| *degree > 1)
            .for_each(|(var, ..)| *nonlinear.entry(*var).or_default() += 1);
        let (mut sum, mut gathered) =
            (Combination::constant(Interval::ZERO), BTreeMap::<Node, Vec<Interval>>::new());
        // Independent disturbances that are only added are one, and each costs a column of the Jacobian.
        let range = |term: &Expr| term.has_range().then(|| term.over(&[]).ok()).flatten();
        let pooled = terms.iter().filter_map(range).count() > MAX_ADDED_DISTURBANCES;
        if pooled {
            let all = terms.iter().filter_map(range).fold(Interval::ZERO, |all, range| all + range);
            sum = Combination::of(self.push(Op::Disturbance(all)), Interval::ONE);
        }
        for (term, monomial) in
            terms.iter().zip(monomials).filter(|(term, _)| !pooled || range(term).is_none())
        {
            match monomial.filter(|(var, ..)| nonlinear.get(var).is_some_and(|&count| count > 1)) {
                Some((var, factor, degree)) => {
                    let total = gathered.entry(var).or_default();
                    total.resize(total.len().max(degree + 1), Interval::ZERO);
                    total[degree] = total[degree] + enclose(&factor);
                }
                None => sum = sum.plus(self.expression(term)),
            }
        }
        gathered.into_iter().fold(sum, |sum, (var, coefficients)| {
            sum.plus(self.polynomial(coefficients, var, &Expr::Var(var)))
        })
    }

    fn polynomial(&mut self, coefficients: Vec<Interval>, x: Node, source: &Expr) -> Combination {
        match coefficients[..] {
            [constant, slope] => Combination::of(x, slope).plus(Combination::constant(constant)),
            _ => Combination::of(self.applied(Unary::Polynomial(coefficients), x, source), Interval::ONE),
        }
    }

    fn multiply(&mut self, (a, left): (&Expr, Combination), (b, right): (&Expr, Combination)) -> Combination {
        if left.terms.is_empty() {
            return right.scaled(left.constant);
        }
        if right.terms.is_empty() {
            return left.scaled(right.constant);
        }
        let ((a, j), (b, k)) = (self.factored(a, left), self.factored(b, right));
        Combination::of(self.product(a, b), j * k)
    }

    fn product(&mut self, a: Node, b: Node) -> Node {
        let (a, b) = (a.min(b), a.max(b));
        let next = self.ops.len();
        let node = *self.known.entry(Key::Product(a, b)).or_insert(next);
        if node == next { self.push(Op::Product(a, b)) } else { node }
    }

    fn power(&mut self, base: &Expr, exponent: &Expr, source: &Expr) -> Combination {
        if let Some(value) = source.over(&[]).ok().filter(|_| !source.has_range()) {
            return Combination::constant(value);
        }
        let mut node = self.argument(base);
        match (exponent.as_integer(), exponent.over(&[])) {
            (Some(0), _) => Combination::constant(Interval::ONE),
            (Some(n), _) => {
                if n < 0 {
                    node = self.applied(Unary::Reciprocal, node, source);
                }
                let n = n.unsigned_abs();
                let mut result = node;
                for bit in (0..n.ilog2()).rev() {
                    result = self.product(result, result);
                    if n >> bit & 1 == 1 {
                        result = self.product(result, node);
                    }
                }
                Combination::of(result, Interval::ONE)
            }
            (None, Ok(constant)) if !exponent.has_range() => self.apply(Unary::Power(constant), node, source),
            _ => {
                let (log, exponent) =
                    (self.applied(Unary::Call(Function::Log), node, source), self.argument(exponent));
                let product = self.product(log, exponent);
                self.apply(Unary::Call(Function::Exp), product, source)
            }
        }
    }

    /// The function of a node, as a constant if it is one.
    fn apply(&mut self, function: Unary, argument: Node, source: &Expr) -> Combination {
        if let Op::Linear { terms, constant } = &self.ops[argument]
            && let Some(value) = function.over(*constant).filter(|_| terms.is_empty())
        {
            return Combination::constant(value);
        }
        Combination::of(self.applied(function, argument, source), Interval::ONE)
    }

    fn applied(&mut self, function: Unary, argument: Node, source: &Expr) -> Node {
        let node = self.ops.len();
        let key = match function {
            Unary::Reciprocal => Key::Reciprocal(argument),
            Unary::Call(function) => Key::Call(function, argument),
            Unary::Polynomial(_) => Key::Unique(node),
            Unary::Power(_) if source.has_range() => Key::Unique(node),
            Unary::Power(_) => Key::Expression(Expr::Sum(vec![source.clone()])),
        };
        let known = *self.known.entry(key).or_insert(node);
        if known != node {
            return known;
        }
        self.push(Op::Apply {
            function: function.clone(),
            argument,
            slope: node,
            source: source.clone().into(),
        });
        if self.with_slopes {
            let derivative = self.slope(function, argument, node, source);
            let derivative = self.node(derivative);
            if let Op::Apply { slope, .. } = &mut self.ops[node] {
                *slope = derivative;
            }
        }
        node
    }

    /// `f'(x)`, where `y = f(x)`.
    fn slope(&mut self, function: Unary, x: Node, y: Node, source: &Expr) -> Combination {
        let (one, of) = (Interval::ONE, Combination::of);
        match function {
            Unary::Reciprocal => of(self.product(y, y), -one),
            Unary::Polynomial(coefficients) => {
                let derivative =
                    coefficients.iter().enumerate().skip(1).map(|(k, &c)| Interval::point(k as f64) * c);
                self.polynomial(derivative.collect(), x, source)
            }
            Unary::Power(exponent) => {
                let reciprocal = self.applied(Unary::Reciprocal, x, source);
                of(self.product(y, reciprocal), exponent)
            }
            Unary::Call(Function::Sqrt) => {
                of(self.applied(Unary::Reciprocal, y, source), Interval::point(0.5))
            }
            Unary::Call(Function::Exp) => of(y, one),
            Unary::Call(Function::Log) => of(self.applied(Unary::Reciprocal, x, source), one),
            Unary::Call(Function::Sin) => of(self.applied(Unary::Call(Function::Cos), x, source), one),
            Unary::Call(Function::Cos) => of(self.applied(Unary::Call(Function::Sin), x, source), -one),
            Unary::Call(Function::Tan) => of(self.product(y, y), one).plus(Combination::constant(one)),
            Unary::Call(Function::Tanh) => of(self.product(y, y), -one).plus(Combination::constant(one)),
            Unary::Call(Function::Atan) => {
                let divisor = of(self.product(x, x), one).plus(Combination::constant(one));
                let divisor = self.node(divisor);
                of(self.applied(Unary::Reciprocal, divisor, source), one)
            }
        }
    }
}
