//! One step of a sweep: bounds on every row at every instant.
//!
//! At the fraction `θ` of the step, a row is at most the chord between its bounds at the two ends,
//! plus `4θ(1 - θ) bulge + error`.

use super::exponentials::ExponentialTable;
use super::matrix::{apply, bound, flushed, plus, product, sizes};
use super::sweep::{Group, Node, Sweep};
use crate::num::{EPS, Interval, spend};

pub struct Stride {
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
    pub fn overestimation(&self, row: usize, at: f64) -> f64 {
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
            let bulge = apply(&rung.peak, &self.curvatures[k]).into_iter().map(|x| bound(x * h * h / 8.0));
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
