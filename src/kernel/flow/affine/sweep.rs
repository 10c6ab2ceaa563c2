//! Moves a set along an affine flow.
//!
//! The state at time `t` is `exp(At) z + ∫ exp(As) B w(t - s) ds`. The first term is linear in the
//! set's coefficients, which move as the columns of a matrix. Along a row `l`, the second reaches
//! `Σ_k ∫ |l exp(As) B_k| ds` either way, so the columns of `B` move with the others.

use super::exponentials::ExponentialTable;
use super::matrix::{Matrix, Operator, apply, bound, flushed, plus, product, sizes};
use super::stride::Stride;
use super::system::AffineFlow;
use crate::kernel::sets::Set;
use crate::num::{EPS, Interval, spend};
use std::ops::Range;

/// Bounds for a group of columns, each summed over the group.
#[derive(Clone, Default)]
pub(super) struct Group {
    pub size: Vec<f64>,
    /// The distance from the exact columns.
    pub error: Vec<f64>,
    /// The errors of all steps so far, each as it was when it was made.
    sources: Vec<f64>,
}

/// The sweep at one instant.
#[derive(Clone)]
pub(super) struct Node {
    /// The time since the start, in the table's shortest steps.
    pub position: u128,
    /// The set's centre, its other terms, its noise, and then the inputs' columns.
    pub columns: Matrix,
    /// The set's columns, and the inputs'.
    pub groups: [Group; 2],
    /// For each row: the centre, the reach of the set's other columns, and each input's column.
    pub centre: Vec<f64>,
    pub radius: Vec<f64>,
    pub responses: Matrix,
    /// For each row: how far the inputs have pushed it, and the part of that which covers errors.
    pub pushed: Vec<f64>,
    pub slack: Vec<f64>,
}

pub struct Sweep<'a> {
    pub(super) flow: &'a AffineFlow,
    pub(super) start: Set,
    pub(super) now: Node,
    /// How many columns belong to the set.
    pub(super) own: usize,
    directions: Operator,
    direction_sizes: Matrix,
    /// What the loose variables add to each row.
    pub(super) offsets: Vec<Interval>,
    /// Bounds `|A² columns|` now, for each group.
    nonlinearities: [Vec<f64>; 2],
    /// A zonotope that, with the slack, contains the inputs' effect. Without it, that is a box.
    pub(super) wake: Option<Set>,
}

impl<'a> Sweep<'a> {
    /// `None` if the flow reads an unbounded variable. Unless `related`, the sets that it hands out
    /// forget how the inputs relate the variables.
    pub fn new(table: &ExponentialTable<'a>, mut start: Set, related: bool) -> Option<Self> {
        let (flow, n) = (table.flow, table.flow.dimension());
        for var in 0..n {
            match flow.free[var] {
                Some(range) => start.loosen(var, range),
                None if flow.read[var] => start.track(var),
                None => {}
            }
            if flow.read[var] && start.loose[var] {
                return None;
            }
        }
        // An error as small as rounding is not worth a column.
        let mut error = vec![0.0; n + 1];
        for (row, error) in start.rows.iter_mut().zip(&mut error) {
            if row.err <= 1e-14 * row.centre().abs() + 1e-90 {
                *error = std::mem::take(&mut row.err);
            }
        }
        start.settle((4 * n + 300).max(flow.generators));
        let terms = start.basis.len();
        let own = terms + start.noise_columns();
        let entry = |i: usize, j: usize| match start.rows.get(i) {
            _ if j >= own => flow.inputs[(i, j - own)],
            Some(row) if j < terms => row.terms[j],
            Some(row) => row.noise.get(j - terms).copied().unwrap_or(0.0),
            None => f64::from(j == 0),
        };
        let columns = Matrix::from_fn(n + 1, own + flow.inputs.ncols(), entry);
        let group = |range: Range<usize>, error: &[f64]| {
            let error: Vec<f64> = error.iter().copied().map(bound).collect();
            Group { size: sizes(&columns, range), sources: error.clone(), error }
        };
        let groups = [group(0..own, &error), group(own..columns.ncols(), &flow.input_error)];
        let directions = Operator::from_fn(flow.directions.len(), n + 1, |i, j| flow.directions[i][j].into());
        let offset = |var: usize| if start.loose[var] { start.bounds[var] } else { Interval::ZERO };
        let mut sweep = Self {
            now: Node::new(0, columns, groups, own, &directions),
            offsets: flow.with_directions((0..n).map(offset).collect()),
            wake: (related && flow.has_inputs()).then(|| Set::from_box(&vec![Interval::ZERO; n])),
            direction_sizes: directions.magnitude(),
            nonlinearities: Default::default(),
            directions,
            flow,
            start,
            own,
        };
        sweep.measure_bends(table);
        Some(sweep)
    }

    /// The time since the start, in the table's shortest steps.
    pub fn position(&self) -> u128 {
        self.now.position
    }

    fn ranges(&self) -> [Range<usize>; 2] {
        [0..self.own, self.own..self.now.columns.ncols()]
    }

    fn measure_bends(&mut self, table: &ExponentialTable) {
        let (bent, ranges) = (product(&table.bend.mid, &self.now.columns), self.ranges());
        self.nonlinearities = [0, 1].map(|k| {
            plus(&sizes(&bent, ranges[k].clone()), &apply(&table.bend.slip, &self.now.groups[k].size))
        });
    }

    /// Turns bounds on the magnitudes of the variables into bounds for all rows.
    fn for_rows(&self, mut states: Vec<f64>) -> Vec<f64> {
        let more = apply(&self.direction_sizes, &states);
        states.pop();
        states.extend(more);
        states
    }

    /// The error in the rows of a group of columns of the given size, which are off by `error`.
    pub(super) fn row_errors(&self, error: Vec<f64>, size: &[f64]) -> Vec<f64> {
        let mut rows = self.for_rows(error);
        let rounding = apply(&self.directions.slip, size);
        rows[self.flow.dimension()..].iter_mut().zip(rounding).for_each(|(a, b)| *a = bound(*a + b));
        rows
    }

    /// Encloses the next step of the given level. `stop` cuts the work short, at the cost of tightness.
    pub fn stride(&self, table: &mut ExponentialTable, level: usize, stop: &dyn Fn() -> bool) -> Stride {
        let (now, position) = (&self.now, self.now.position + (1 << level));
        let whole = position.next_power_of_two().ilog2() as usize;
        table.climb(whole, stop);
        let (rung, peak, h) = (&table.rungs[level], &table.rungs[whole].peak, table.step(level));
        let columns = flushed(product(&rung.change.mid, &now.columns) + &now.columns);
        spend(1500 + 100 * self.offsets.len() + 8 * self.offsets.len() * self.flow.inputs.ncols());

        let least = |a: Vec<f64>, b: &[f64]| a.into_iter().zip(b).map(|(a, b)| a.min(*b)).collect::<Vec<_>>();
        let [(own, error, bulge), (inputs, input_error, input_bulge)] = [0, 1].map(|k| {
            let (before, range) = (&now.groups[k], self.ranges()[k].clone());
            if range.is_empty() {
                return (before.clone(), vec![0.0; self.offsets.len()], vec![0.0; self.offsets.len()]);
            }
            let size = sizes(&columns, range);
            let mut made = apply(&rung.change.slip, &before.size);
            // The constant 1 is not rounded: less than an ulp is added to it.
            made.iter_mut().zip(&size[..size.len() - 1]).for_each(|(a, size)| *a = bound(*a + EPS * size));
            // Each error has travelled by some exp(As) since it was made. Step by step is the better
            // bound only where `gain` contracts or the flow grows.
            let sources = plus(&before.sources, &made);
            let travelled = apply(peak, &sources);
            let during = least(plus(&apply(&rung.peak, &before.error), &made), &travelled);
            let error = least(plus(&apply(&rung.gain, &before.error), &made), &travelled);
            // A column strays from its chord by at most 4θ(1 - θ) h²/8 |exp(As) A² column|.
            let bulge =
                apply(&rung.peak, &self.nonlinearities[k]).into_iter().map(|x| bound(x * h * h / 8.0));
            let during = self.row_errors(during, &plus(&before.size, &size));
            (Group { size, error, sources }, during, self.for_rows(bulge.collect()))
        });

        let mut next = Node::new(position, columns, [own, inputs], self.own, &self.directions);
        let mut bulge = bulge;
        for row in (0..bulge.len()).filter(|_| self.flow.has_inputs()) {
            let (mut area, mut turn) = (0.0, 0.0);
            for (&a, &b) in now.responses.row(row).iter().zip(&next.responses.row(row)) {
                // Twice the mean magnitude of the chord from a to b.
                let sum = a.abs() + b.abs();
                area += if a * b < 0.0 { a.abs() * (a.abs() / sum) + b.abs() * (b.abs() / sum) } else { sum };
                turn += (b - a).abs();
            }
            let slack = bound(h * (input_bulge[row] + input_error[row]));
            next.slack[row] = (now.slack[row] + slack).next_up();
            next.pushed[row] = (now.pushed[row] + bound(0.5 * h * area + slack)).next_up();
            // The push has a second derivative of at most turn / h.
            bulge[row] = bound(bulge[row] + h * turn / 8.0);
        }
        let waste = input_bulge.into_iter().map(|bulge| h * bulge).collect();
        Stride::new(self, table, level, next, [bulge, error, waste])
    }

    /// Moves to the end of a stride that starts now.
    pub fn advance(&mut self, table: &ExponentialTable, stride: Stride) {
        if let Some(mut wake) = self.wake.take() {
            self.extend_wake(&mut wake, &stride);
            self.wake = Some(wake);
        }
        self.now = stride.end;
        self.measure_bends(table);
    }

    /// Whether the flow has grown so much that a fresh start would bound its errors better.
    pub fn is_worn(&self, table: &ExponentialTable) -> bool {
        let Group { size, error, .. } = &self.now.groups[0];
        let level = self.now.position.max(1).ilog2() as usize;
        (self.wake.is_some() || !self.flow.has_inputs())
            && table.growth(level) > 100.0
            && size.iter().zip(error).any(|(size, error)| *error > 1e-9 * size + 1e-60)
    }

    /// About how wide a range each variable covers up to the step of `top`, and how wide the set is
    /// then, from a sample at each level.
    pub fn survey(&self, table: &mut ExponentialTable, top: usize) -> [Vec<f64>; 2] {
        let (n, [own, inputs]) = (self.flow.dimension(), self.ranges());
        let (mut ranges, mut pushed, mut last) = (self.start.bounds.clone(), vec![0.0; n], vec![0.0; n]);
        for level in 0..=top {
            let columns = product(&table.power(level), &self.now.columns);
            let (radius, response) = (sizes(&columns, 1..own.end), sizes(&columns, inputs.clone()));
            for var in 0..n {
                pushed[var] += 0.5 * table.step(level) * response[var];
                let reach = Interval::symmetric(radius[var] + pushed[var]) + self.offsets[var];
                last[var] = reach.width();
                ranges[var] = ranges[var].hull(Interval::point(columns[(var, 0)]) + reach);
            }
        }
        [ranges.into_iter().map(Interval::width).collect(), last]
    }
}

impl Node {
    fn new(position: u128, columns: Matrix, groups: [Group; 2], own: usize, directions: &Operator) -> Self {
        let (n, count) = (columns.nrows() - 1, directions.mid.nrows());
        let extra = product(&directions.mid, &columns);
        let entry = |row: usize, j: usize| if row < n { columns[(row, j)] } else { extra[(row - n, j)] };
        Self {
            centre: (0..n + count).map(|row| entry(row, 0)).collect(),
            radius: [&sizes(&columns, 1..own)[..n], &sizes(&extra, 1..own)].concat(),
            responses: Matrix::from_fn(n + count, columns.ncols() - own, |row, k| entry(row, own + k)),
            pushed: vec![0.0; n + count],
            slack: vec![0.0; n + count],
            position,
            columns,
            groups,
        }
    }

    /// The upper bound of a row and of its negative, short of errors and of two roundings.
    pub(super) fn tops(&self, row: usize) -> [f64; 2] {
        [1.0, -1.0].map(|sign| sign * self.centre[row] + (self.radius[row] + self.pushed[row]))
    }
}
