//! The one Taylor recurrence, for every number type (Moore, *Interval Analysis*, 1966).

use super::tape::{Node, Op, Tape, Term};
use super::unary::Unary;
use crate::num::{Ball, Interval};

/// Storage for the Taylor coefficients of every node. Each method sets coefficient `k` of `node`.
pub(super) trait Series {
    fn disturbance(&mut self, node: Node, k: usize, range: Interval);
    /// `Σ factor x_k`, plus the constant if `k = 0`.
    fn combine(&mut self, node: Node, k: usize, terms: &[Term], constant: Interval);
    /// `inverse * rate_(k-1)`, where `inverse` contains the unit of time over `k`.
    fn integrate(&mut self, var: Node, k: usize, rate: Node, inverse: Ball);
    /// `Σ_j a_j b_(k-j)`.
    fn multiply(&mut self, node: Node, k: usize, a: Node, b: Node);
    /// `f(x_0)`, for `k = 0`. False if it may be undefined.
    fn apply(&mut self, node: Node, function: &Unary, x: Node, slope: Node) -> bool;
    /// `Σ_(j>=1) j x_j slope_(k-j) / k`, from `f(x)' = slope x'`.
    fn chain(&mut self, node: Node, k: usize, x: Node, slope: Node);
}

/// Given coefficient 0 of the variables, computes those of the solution of `x' = outputs` up to
/// `order`, with time counted in multiples of `unit`, a power of two that keeps the coefficients
/// far from overflow and underflow. The error is a node that may be undefined or not smooth.
pub(super) fn expand(tape: &Tape, series: &mut impl Series, order: usize, unit: f64) -> Result<(), Node> {
    for k in 0..order {
        for (node, op) in tape.ops.iter().enumerate().skip(tape.variables) {
            match op {
                Op::Variable => {}
                Op::Disturbance(range) => series.disturbance(node, k, *range),
                Op::Linear { terms, constant } => series.combine(node, k, terms, *constant),
                Op::Product(a, b) => series.multiply(node, k, *a, *b),
                Op::Apply { argument, slope, .. } if k > 0 => series.chain(node, k, *argument, *slope),
                Op::Apply { function, argument, slope, .. } => {
                    if !series.apply(node, function, *argument, *slope) {
                        return Err(node);
                    }
                }
            }
        }
        let inverse = if k == 0 { Ball::exact(unit) } else { Ball::rounded(unit / (k + 1) as f64) };
        for (var, &node) in tape.outputs.iter().enumerate() {
            series.integrate(var, k + 1, node, inverse);
        }
    }
    Ok(())
}
