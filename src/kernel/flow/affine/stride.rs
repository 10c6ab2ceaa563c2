//! One step of a sweep: bounds on every row at every instant.
//!
//! At the fraction `θ` of the step, a row is at most the chord between its bounds at the two ends,
//! plus `4θ(1 - θ) bulge + error`.

use super::exponentials::ExponentialTable;
use super::matrix::bound;
use super::sweep::{Node, Sweep};
use crate::num::{EPS, Interval, spend};

pub struct Stride {
    pub level: usize,
    pub(super) end: Node,
    /// The time since the start of the sweep at which it begins, and its length.
    begin: Interval,
    pub length: f64,
    /// By row, by end and by side: the upper bound of the row and of its negative.
    tops: Vec<[[f64; 2]; 2]>,
    pub bulge: Vec<f64>,
    pub(super) error: Vec<f64>,
    /// What the step adds for good to each row, because the inputs' columns are not straight.
    pub waste: Vec<f64>,
    /// What the inputs add to each row in this step.
    pub push: Vec<f64>,
}

impl Stride {
    pub(super) fn new(
        sweep: &Sweep,
        table: &ExponentialTable,
        level: usize,
        end: Node,
        parts: [Vec<f64>; 3],
    ) -> Self {
        let ([bulge, mut error, waste], now) = (parts, &sweep.now);
        let tops: Vec<_> = (0..error.len()).map(|row| [now.tops(row), end.tops(row)]).collect();
        // This covers the roundings of the tops, and the dozen that `slab` adds.
        for ((error, tops), bulge) in error.iter_mut().zip(&tops).zip(&bulge) {
            *error = bound(
                *error + 16.0 * EPS * (tops.as_flattened().iter().map(|x| x.abs()).sum::<f64>() + bulge),
            );
        }
        Self {
            begin: sweep.elapsed(table),
            length: table.step(level),
            push: end.pushed.iter().zip(&now.pushed).map(|(a, b)| a - b).collect(),
            level,
            end,
            tops,
            bulge,
            error,
            waste,
        }
    }

    pub fn is_finite(&self) -> bool {
        self.error.iter().all(|error| error.is_finite())
    }

    /// The width of a row, at a fraction of the step, that shorter steps would remove.
    pub fn blur(&self, row: usize, at: f64) -> f64 {
        2.0 * (self.end.slack[row] + 4.0 * at * (1.0 - at) * self.bulge[row])
    }

    /// Bounds a row, or with `side` 1 its negative, between two fractions of the step.
    fn top(&self, row: usize, side: usize, from: f64, to: f64) -> f64 {
        let ([first, last], bulge) = (self.tops[row].map(|tops| tops[side]), self.bulge[row]);
        let [a, b] = [from, to].map(|t| (1.0 - t) * first + t * last + 4.0 * t * (1.0 - t) * bulge);
        // A parabola that bulges by β over its chord tops its higher end by at most β - |b - a| / 4.
        a.max(b) + (bulge * (to - from).powi(2) - 0.25 * (b - a).abs()).max(0.0) + self.error[row]
    }

    /// How far the bounds of a row over the whole step reach past those at its ends and past `known`.
    pub fn excess(&self, row: usize, known: Interval) -> f64 {
        let excess = |side: usize, known: f64| {
            let ends = self.tops[row][0][side].max(self.tops[row][1][side]) + self.error[row];
            self.top(row, side, 0.0, 1.0) - ends.max(known)
        };
        excess(0, known.hi()).max(excess(1, -known.lo())).max(0.0)
    }
}

impl Sweep<'_> {
    /// Contains the time since the start.
    pub fn elapsed(&self, table: &ExponentialTable) -> Interval {
        let count = self.now.position as f64;
        let exact = count as u128 == self.now.position;
        let count =
            if exact { Interval::point(count) } else { Interval::new(count.next_down(), count.next_up()) };
        count * Interval::point(table.step(0))
    }

    /// Contains each row between two fractions of a finite stride that starts now.
    pub fn range(&self, stride: &Stride, from: f64, to: f64) -> Vec<Interval> {
        spend(150 + 15 * self.offsets.len());
        let range = |row| Interval::new(-stride.top(row, 1, from, to), stride.top(row, 0, from, to));
        self.rows(stride.begin + Interval::new(from, to) * Interval::point(stride.length), range)
    }

    /// Contains each row now.
    pub fn present(&self, table: &ExponentialTable) -> Vec<Interval> {
        let group = &self.now.groups[0];
        let errors = self.row_errors(group.error.clone(), &group.size);
        self.rows(self.elapsed(table), |row| {
            let radius = bound(self.now.radius[row] + self.now.pushed[row] + errors[row]);
            Interval::point(self.now.centre[row]) + Interval::symmetric(radius)
        })
    }

    /// Adds the loose variables to ranges that the columns give. Constants and clocks need no columns.
    fn rows(&self, elapsed: Interval, range: impl Fn(usize) -> Interval) -> Vec<Interval> {
        let row = |(row, &offset): (usize, &Interval)| match self.flow.steady.get(row) {
            Some(&Some(rate)) => self.start.bounds[row] + rate * elapsed,
            Some(None) if self.flow.free[row].is_some() => offset,
            _ if offset == Interval::ZERO => range(row),
            _ => range(row) + offset,
        };
        self.offsets.iter().enumerate().map(row).collect()
    }
}
