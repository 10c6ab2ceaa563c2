//! Expressions as a flat list of operations, and their values on boxes and forms.

use super::basis::Basis;
use super::taylor_model::TaylorModel;
use super::unary::Unary;
use crate::model::{Expr, VarId};
use crate::num::{Ball, Function, Interval};

/// An index into a tape's operations. The first ones are the variables.
pub type Node = usize;

#[derive(Clone, Debug)]
pub struct Term {
    pub node: Node,
    pub factor: Interval,
    pub ball: Ball,
}

#[derive(Clone, Debug)]
pub enum Op {
    Variable,
    /// Any value in the interval.
    Disturbance(Interval),
    Linear {
        terms: Vec<Term>,
        constant: Interval,
    },
    Product(Node, Node),
    /// `slope` is the function's derivative at the argument. It may come later in the tape, and
    /// means nothing in a tape that is made for values only.
    Apply {
        function: Unary,
        argument: Node,
        slope: Node,
        source: Box<Expr>,
    },
}

#[derive(Clone, Debug)]
pub struct Tape {
    pub(super) ops: Vec<Op>,
    pub(super) outputs: Vec<Node>,
    pub(super) variables: usize,
    pub(super) reads: Vec<VarId>,
}

impl Tape {
    /// The variables that some output depends on.
    pub fn reads(&self) -> &[VarId] {
        &self.reads
    }

    /// The nodes and ranges of the disturbances.
    pub fn disturbances(&self) -> impl Iterator<Item = (Node, Interval)> {
        self.ops.iter().enumerate().filter_map(|(node, op)| match op {
            Op::Disturbance(range) => Some((node, *range)),
            _ => None,
        })
    }

    /// The number of operations that are not linear.
    pub fn nonlinear_ops(&self) -> usize {
        self.ops.iter().filter(|op| matches!(op, Op::Product(..) | Op::Apply { .. })).count()
    }

    pub fn len(&self) -> usize {
        self.ops.len()
    }

    /// The expression that a failing node came from.
    pub fn source(&self, node: Node) -> Option<&Expr> {
        match &self.ops[node] {
            Op::Apply { source, .. } => Some(source),
            _ => None,
        }
    }

    /// Contains each output on the box. The error is a node that may be undefined there.
    pub fn over(&self, states: &[Interval]) -> Result<Vec<Interval>, Node> {
        self.outputs_over(states, false)
    }

    /// As [`Self::over`], with buffers for the nodes and the outputs.
    pub fn over_into(
        &self,
        states: &[Interval],
        nodes: &mut Vec<Interval>,
        outputs: &mut Vec<Interval>,
    ) -> Result<(), Node> {
        self.evaluate(states, |range| range, false, nodes)?;
        outputs.clear();
        outputs.extend(self.outputs.iter().map(|&node| nodes[node]));
        Ok(())
    }

    /// As [`Self::over`], but only at the states where the arguments of roots are not negative.
    pub fn over_domain(&self, states: &[Interval]) -> Result<Vec<Interval>, Node> {
        self.outputs_over(states, true)
    }

    fn outputs_over(&self, states: &[Interval], clip: bool) -> Result<Vec<Interval>, Node> {
        let mut values = Vec::with_capacity(self.ops.len());
        self.evaluate(states, |range| range, clip, &mut values)?;
        Ok(self.outputs.iter().map(|&node| values[node]).collect())
    }

    /// Encloses every node, with each disturbance in the part of its range that `disturb` picks.
    pub(super) fn evaluate(
        &self,
        states: &[Interval],
        disturb: impl Fn(Interval) -> Interval,
        clip: bool,
        values: &mut Vec<Interval>,
    ) -> Result<(), Node> {
        crate::num::spend(30 + 25 * (self.ops.len() - self.variables));
        values.clear();
        values.extend_from_slice(&states[..self.variables]);
        for (node, op) in self.ops.iter().enumerate().skip(self.variables) {
            values.push(match op {
                Op::Variable => Interval::ENTIRE,
                Op::Disturbance(range) => disturb(*range),
                Op::Linear { terms, constant } => {
                    terms.iter().fold(*constant, |sum, term| plus(sum, times(term.factor, values[term.node])))
                }
                Op::Product(a, b) if a == b => values[*a].powi(2),
                Op::Product(a, b) => values[*a] * values[*b],
                Op::Apply { function, argument, .. } => {
                    let mut x = values[*argument];
                    if clip && function.has_closed_edge() {
                        x = x.meet(Interval::NON_NEGATIVE).unwrap_or(Interval::ZERO);
                    }
                    function.over(x).ok_or(node)?
                }
            });
        }
        Ok(())
    }

    /// Narrows the box around the states where the first output is in `allowed`, by a forward and a
    /// backward sweep. False if there are none. Where the output may be undefined, nothing is removed.
    pub fn contract(&self, states: &mut [Interval], allowed: Interval) -> bool {
        let mut values = Vec::with_capacity(self.ops.len());
        if self.evaluate(states, |range| range, false, &mut values).is_err() {
            return true;
        }
        let feasible = self.propagate(&mut values, allowed).is_some();
        if feasible {
            states[..self.variables].copy_from_slice(&values[..self.variables]);
        }
        feasible
    }

    fn propagate(&self, values: &mut [Interval], allowed: Interval) -> Option<()> {
        fn narrow(value: &mut Interval, to: Option<Interval>) -> Option<()> {
            *value = value.meet(to.unwrap_or(Interval::ENTIRE))?;
            Some(())
        }
        narrow(&mut values[self.outputs[0]], Some(allowed))?;
        for (node, op) in self.ops.iter().enumerate().skip(self.variables).rev() {
            let result = values[node];
            match op {
                Op::Linear { terms, constant } => {
                    let mut after = vec![*constant; terms.len()];
                    for i in (1..terms.len()).rev() {
                        after[i - 1] = plus(after[i], times(terms[i].factor, values[terms[i].node]));
                    }
                    let mut left = result;
                    for (term, after) in terms.iter().zip(after) {
                        narrow(&mut values[term.node], (left - after).checked_div(term.factor))?;
                        left = left - times(term.factor, values[term.node]);
                    }
                }
                Op::Product(a, b) if a == b => {
                    let root = result.meet(Interval::NON_NEGATIVE)?.sqrt()?;
                    let sides = [root, -root].map(|side| side.meet(values[*a]));
                    values[*a] = sides.into_iter().flatten().reduce(Interval::hull)?;
                }
                Op::Product(a, b) => {
                    for (one, other) in [(*a, *b), (*b, *a)] {
                        let quotient = result.checked_div(values[other]);
                        narrow(&mut values[one], quotient)?;
                    }
                }
                Op::Apply { function, argument, .. } => {
                    let inverse = match function {
                        Unary::Reciprocal => function.over(result),
                        Unary::Call(Function::Sqrt) => Some(result.powi(2)),
                        Unary::Call(Function::Exp) => Function::Log.over(result),
                        Unary::Call(Function::Log) => Function::Exp.over(result),
                        _ => None,
                    };
                    narrow(&mut values[*argument], inverse)?;
                }
                Op::Variable | Op::Disturbance(_) => {}
            }
        }
        Some(())
    }

    /// Contains each output when the variables are the forms `rows`.
    pub fn on_forms(&self, basis: &Basis, rows: &[TaylorModel]) -> Result<Vec<TaylorModel>, Node> {
        let mut values: Vec<TaylorModel> = Vec::with_capacity(self.ops.len() - self.variables);
        let first = self.variables;
        for (node, op) in self.ops.iter().enumerate().skip(first) {
            let get = |node: Node| if node < first { &rows[node] } else { &values[node - first] };
            values.push(match op {
                Op::Variable => return Err(node),
                Op::Disturbance(range) => TaylorModel::constant(basis, (*range).into()),
                Op::Linear { terms, constant } => {
                    let mut sum = match terms.first() {
                        Some(term) => get(term.node).scaled(term.ball),
                        None => TaylorModel::constant(basis, Ball::ZERO),
                    };
                    terms.iter().skip(1).for_each(|term| sum.add_scaled(term.ball, get(term.node)));
                    sum.add_constant((*constant).into());
                    sum
                }
                Op::Product(a, b) => get(*a).times(get(*b), basis),
                Op::Apply { function, argument, .. } => function.of(get(*argument), basis).ok_or(node)?,
            });
        }
        Ok(self
            .outputs
            .iter()
            .map(|&node| if node < first { &rows[node] } else { &values[node - first] }.clone())
            .collect())
    }
}

fn plus(a: Interval, b: Interval) -> Interval {
    if a == Interval::ZERO { b } else { a + b }
}

fn times(factor: Interval, x: Interval) -> Interval {
    match factor {
        Interval::ONE => x,
        _ if factor == -Interval::ONE => -x,
        _ => factor * x,
    }
}
