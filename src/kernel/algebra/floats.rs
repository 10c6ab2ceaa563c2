//! Expressions evaluated in plain floats, for simulation. Nothing here is a bound.

use super::tape::{Op, Tape};
use super::unary::Unary;
use crate::model::Expr;
use crate::num::{Function, spend};

/// A root of an argument no further below zero counts as zero, so that a run can reach the edge of its domain.
const EDGE: f64 = 1e-12;

#[derive(Debug)]
pub struct Program {
    tape: Tape,
    work: usize,
}

impl Program {
    pub fn new(variables: usize, outputs: &[Expr]) -> Self {
        let tape = Tape::for_values(variables, outputs);
        let work = |op: &Op| match op {
            Op::Linear { terms, .. } => 4 + terms.len(),
            Op::Apply { .. } => 25,
            _ => 2,
        };
        Self { work: 20 + tape.ops.iter().map(work).sum::<usize>(), tape }
    }

    /// Writes each output's value at `state`, or NaN where it has none. `nodes` is a workspace.
    pub fn evaluate(&self, state: &[f64], nodes: &mut Vec<f64>, outputs: &mut [f64]) {
        spend(self.work);
        nodes.clear();
        nodes.extend_from_slice(&state[..self.tape.variables]);
        for op in &self.tape.ops[self.tape.variables..] {
            nodes.push(match op {
                Op::Variable => f64::NAN,
                Op::Disturbance(range) => range.mid(),
                Op::Linear { terms, constant } => {
                    terms.iter().fold(constant.mid(), |sum, term| sum + term.ball.mid * nodes[term.node])
                }
                Op::Product(a, b) => nodes[*a] * nodes[*b],
                Op::Apply { function, argument, .. } => apply(function, nodes[*argument]),
            });
        }
        outputs.iter_mut().zip(&self.tape.outputs).for_each(|(output, &node)| *output = nodes[node]);
    }

    /// About the gradient of the weighted sum of the outputs, by one backward sweep.
    pub fn pull_back(&self, state: &[f64], weights: &[f64], nodes: &mut Vec<f64>) -> Vec<f64> {
        self.evaluate(state, nodes, &mut []);
        spend(100 + 2 * self.work);
        let mut slopes = vec![0.0; nodes.len()];
        self.tape.outputs.iter().zip(weights).for_each(|(&node, weight)| slopes[node] += weight);
        for (node, op) in self.tape.ops.iter().enumerate().rev() {
            let slope = slopes[node];
            match op {
                _ if slope == 0.0 => {}
                Op::Variable | Op::Disturbance(_) => {}
                Op::Linear { terms, .. } => {
                    terms.iter().for_each(|term| slopes[term.node] += slope * term.ball.mid)
                }
                Op::Product(a, b) => {
                    slopes[*a] += slope * nodes[*b];
                    slopes[*b] += slope * nodes[*a];
                }
                Op::Apply { function, argument, .. } => {
                    let nudge = 1e-7 * nodes[*argument].abs() + 1e-12;
                    slopes[*argument] +=
                        slope * (apply(function, nodes[*argument] + nudge) - nodes[node]) / nudge;
                }
            }
        }
        slopes.truncate(self.tape.variables);
        slopes
    }
}

fn apply(function: &Unary, x: f64) -> f64 {
    let x = if (-EDGE..0.0).contains(&x) && function.has_closed_edge() { 0.0 } else { x };
    match function {
        Unary::Reciprocal => 1.0 / x,
        Unary::Power(exponent) => Function::Exp.at(exponent.mid() * Function::Log.at(x)),
        Unary::Call(function) => function.at(x),
        Unary::Polynomial(coefficients) => coefficients.iter().rev().fold(0.0, |sum, c| sum * x + c.mid()),
    }
}
