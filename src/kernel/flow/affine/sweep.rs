//! Moves a set along an affine flow.
//!
//! The state at time `t` is `exp(At) z + ∫ exp(As) B w(t - s) ds`. The first term is linear in the
//! set's coefficients, which move as the columns of a matrix. Along a row `l`, the second reaches
//! `Σ_k ∫ |l exp(As) B_k| ds` either way, so the columns of `B` move with the others.

use super::exponentials::ExponentialTable;
use super::matrix::{Matrix, Operator, apply, bound, plus, product, sizes};
use super::system::AffineFlow;
use crate::kernel::sets::Set;
use crate::num::Interval;
use std::ops::Range;

/// Bounds for a group of columns, each summed over the group.
#[derive(Clone, Default)]
pub(super) struct Group {
    pub size: Vec<f64>,
    /// The distance from the exact columns.
    pub error: Vec<f64>,
    /// The errors of all steps so far, each as it was when it was made.
    pub(super) sources: Vec<f64>,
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
    pub(super) directions: Operator,
    direction_sizes: Matrix,
    /// What the loose variables add to each row.
    pub(super) offsets: Vec<Interval>,
    /// Bounds `|A² columns|` now, for each group.
    pub(super) curvatures: [Vec<f64>; 2],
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
            curvatures: Default::default(),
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

    pub(super) fn ranges(&self) -> [Range<usize>; 2] {
        [0..self.own, self.own..self.now.columns.ncols()]
    }

    pub(super) fn measure_bends(&mut self, table: &ExponentialTable) {
        let (bent, ranges) = (product(&table.bend.mid, &self.now.columns), self.ranges());
        self.curvatures = [0, 1].map(|k| {
            plus(&sizes(&bent, ranges[k].clone()), &apply(&table.bend.slip, &self.now.groups[k].size))
        });
    }

    /// Turns bounds on the magnitudes of the variables into bounds for all rows.
    pub(super) fn for_rows(&self, mut states: Vec<f64>) -> Vec<f64> {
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
    pub(super) fn new(
        position: u128,
        columns: Matrix,
        groups: [Group; 2],
        own: usize,
        directions: &Operator,
    ) -> Self {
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
