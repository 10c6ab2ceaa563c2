//! Taylor coefficients over a box of initial states, and their derivatives with respect to it.

use super::recurrence::{Series, expand};
use super::tape::{Node, Tape, Term};
use super::unary::Unary;
use crate::num::{Ball, EPS, Interval, up};

pub const MAX_ORDER: usize = 24;

/// One number for each order, and one for the remainder.
pub type Weights = [Ball; MAX_ORDER + 2];

const WIDTH: usize = 4;

/// Four partial derivatives.
#[derive(Clone, Copy, Default)]
struct Partials {
    mid: [f64; WIDTH],
    rad: [f64; WIDTH],
}

impl Partials {
    /// Contains `Σ a d` over `count` pairs.
    #[inline(always)]
    fn dot<'a>(count: usize, pairs: impl Iterator<Item = (Ball, &'a Self)>) -> Self {
        let rounding = count as f64 * EPS;
        let mut sum = Self::default();
        for (a, d) in pairs {
            // |a d - a.mid d.mid| <= a.rad |d.mid| + |a| d.rad, and rounding adds a share of |a.mid d.mid|.
            let (loose, mag) = (a.rad + rounding * a.mid.abs(), a.mag());
            for i in 0..WIDTH {
                sum.mid[i] += a.mid * d.mid[i];
                sum.rad[i] += loose * d.mid[i].abs() + mag * d.rad[i];
            }
        }
        sum.rad = sum.rad.map(up);
        sum
    }
}

/// A workspace that is reused from step to step.
#[derive(Default)]
pub struct BallSeries {
    stride: usize,
    blocks: usize,
    /// Coefficient 0 of each node, by interval arithmetic, which is tighter on wide boxes.
    ranges: Vec<Interval>,
    values: Vec<Ball>,
    partials: Vec<Partials>,
    /// The nodes that the derivatives are taken with respect to.
    seeds: Vec<Node>,
}

impl BallSeries {
    /// Encloses the coefficients up to `order` for all initial states in the box, and their
    /// derivatives with respect to `seeds`. Each disturbance is a constant: the middle of its range,
    /// or any member if it is a seed.
    pub fn expand(
        &mut self,
        tape: &Tape,
        states: &[Interval],
        order: usize,
        unit: f64,
        seeds: &[Node],
    ) -> Result<(), Node> {
        let whole_range = seeds.iter().any(|&seed| seed >= tape.variables);
        let disturb = |range: Interval| if whole_range { range } else { Interval::point(range.mid()) };
        tape.evaluate(states, disturb, false, &mut self.ranges)?;
        (self.stride, self.blocks) = (order + 1, seeds.len().div_ceil(WIDTH));
        self.values.resize(tape.len() * self.stride, Ball::ZERO);
        self.partials.resize(self.values.len() * self.blocks, Partials::default());
        self.seeds.clear();
        self.seeds.extend_from_slice(seeds);
        for (node, &range) in self.ranges.iter().enumerate() {
            self.values[node * self.stride] = range.into();
        }
        (0..tape.variables).for_each(|var| self.seed(var, 0));
        // The derivative of f(x) is slope * dx, which needs the slope's coefficient of the same
        // order: so all values come first, and the derivatives in a second pass.
        expand(tape, &mut Values(self), order, unit)?;
        if self.blocks > 0 { expand(tape, &mut Derivatives(self), order, unit) } else { Ok(()) }
    }

    /// The coefficients of a variable.
    pub fn coefficients(&self, var: Node) -> &[Ball] {
        &self.values[var * self.stride..][..self.stride]
    }

    /// The derivative of coefficient `k` of a variable with respect to seed number `seed`.
    pub fn partial(&self, var: Node, k: usize, seed: usize) -> Ball {
        let block = &self.partials[self.row(var, seed / WIDTH) + k];
        Ball { mid: block.mid[seed % WIDTH], rad: block.rad[seed % WIDTH] }
    }

    /// The derivatives of `Σ weights[k] coefficient_k` of a variable, for each seed.
    pub fn gradient(&self, var: Node, weights: &[Ball]) -> impl Iterator<Item = Ball> {
        let block = move |block| {
            let sum = Partials::dot(
                weights.len(),
                weights.iter().copied().zip(&self.partials[self.row(var, block)..]),
            );
            (0..WIDTH).map(move |i| Ball { mid: sum.mid[i], rad: sum.rad[i] })
        };
        (0..self.blocks).flat_map(block).take(self.seeds.len())
    }

    /// The range of each variable's rate on the box.
    pub fn rates(&self, tape: &Tape) -> impl Iterator<Item = Interval> {
        tape.outputs.iter().map(|&node| self.ranges[node])
    }

    #[inline(always)]
    fn row(&self, node: Node, block: usize) -> usize {
        (node * self.blocks + block) * self.stride
    }

    /// Sets the derivatives of coefficient `k` of a node that depends on no other.
    fn seed(&mut self, node: Node, k: usize) {
        for block in 0..self.blocks {
            let mid =
                std::array::from_fn(|i| (k == 0 && self.seeds.get(block * WIDTH + i) == Some(&node)).into());
            let at = self.row(node, block) + k;
            self.partials[at] = Partials { mid, rad: [0.0; WIDTH] };
        }
    }

    /// The pairs `(a_j, derivatives of b_(k-j))`.
    #[inline(always)]
    fn crossed(&self, a: Node, b: Node, k: usize, block: usize) -> impl Iterator<Item = (Ball, &Partials)> {
        let partials = &self.partials[self.row(b, block)..][..=k];
        self.coefficients(a)[..=k].iter().copied().zip(partials.iter().rev())
    }

    #[inline(always)]
    fn set_partials(&mut self, node: Node, k: usize, compute: impl Fn(&Self, usize) -> Partials) {
        for block in 0..self.blocks {
            let at = self.row(node, block) + k;
            self.partials[at] = compute(self, block);
        }
    }
}

/// The pass that computes the coefficients from 1 up.
struct Values<'a>(&'a mut BallSeries);

impl Values<'_> {
    #[inline(always)]
    fn set(&mut self, node: Node, k: usize, compute: impl Fn(&BallSeries) -> Ball) {
        if k > 0 {
            self.0.values[node * self.0.stride + k] = compute(self.0);
        }
    }
}

impl Series for Values<'_> {
    fn disturbance(&mut self, node: Node, k: usize, _: Interval) {
        self.set(node, k, |_| Ball::ZERO);
    }

    fn combine(&mut self, node: Node, k: usize, terms: &[Term], _: Interval) {
        self.set(node, k, |s| {
            Ball::dot(terms.iter().map(|term| (term.ball, s.values[term.node * s.stride + k])))
        });
    }

    fn integrate(&mut self, var: Node, k: usize, rate: Node, inverse: Ball) {
        self.set(var, k, |s| inverse * s.values[rate * s.stride + k - 1]);
    }

    fn multiply(&mut self, node: Node, k: usize, a: Node, b: Node) {
        self.set(node, k, |s| {
            Ball::dot(
                s.coefficients(a)[..=k].iter().copied().zip(s.coefficients(b)[..=k].iter().rev().copied()),
            )
        });
    }

    fn apply(&mut self, _: Node, _: &Unary, _: Node, _: Node) -> bool {
        true
    }

    fn chain(&mut self, node: Node, k: usize, x: Node, slope: Node) {
        self.set(node, k, |s| {
            let ramp = (1..=k).map(|j| Ball::exact(j as f64) * s.values[x * s.stride + j]);
            Ball::dot(ramp.zip(s.coefficients(slope)[..k].iter().rev().copied()))
                * Ball::rounded(1.0 / k as f64)
        });
    }
}

/// The pass that differentiates each operation.
struct Derivatives<'a>(&'a mut BallSeries);

impl Series for Derivatives<'_> {
    fn disturbance(&mut self, node: Node, k: usize, _: Interval) {
        self.0.seed(node, k);
    }

    fn combine(&mut self, node: Node, k: usize, terms: &[Term], _: Interval) {
        self.0.set_partials(node, k, |s, block| {
            Partials::dot(
                terms.len(),
                terms.iter().map(|term| (term.ball, &s.partials[s.row(term.node, block) + k])),
            )
        });
    }

    fn integrate(&mut self, var: Node, k: usize, rate: Node, inverse: Ball) {
        self.0.set_partials(var, k, |s, block| {
            Partials::dot(1, std::iter::once((inverse, &s.partials[s.row(rate, block) + k - 1])))
        });
    }

    fn multiply(&mut self, node: Node, k: usize, a: Node, b: Node) {
        self.0.set_partials(node, k, |s, block| {
            // The counts include the rounding of the sum of the two.
            let one = Partials::dot(k + 2, s.crossed(a, b, k, block));
            let other = if a == b { one } else { Partials::dot(k + 2, s.crossed(b, a, k, block)) };
            Partials {
                mid: std::array::from_fn(|i| one.mid[i] + other.mid[i]),
                rad: std::array::from_fn(|i| up(one.rad[i] + other.rad[i])),
            }
        });
    }

    fn apply(&mut self, node: Node, _: &Unary, x: Node, slope: Node) -> bool {
        self.chain(node, 0, x, slope);
        true
    }

    fn chain(&mut self, node: Node, k: usize, x: Node, slope: Node) {
        self.0.set_partials(node, k, |s, block| Partials::dot(k + 1, s.crossed(slope, x, k, block)));
    }
}
