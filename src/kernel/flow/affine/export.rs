//! Turns a sweep back into sets. The inputs of the set that it started from keep their meaning.

use super::exponentials::ExponentialTable;
use super::matrix::{Matrix, bound, sizes};
use super::stride::Stride;
use super::sweep::{Node, Sweep};
use crate::kernel::algebra::TaylorModel;
use crate::kernel::sets::Set;
use crate::num::{Ball, EPS, Interval, spend};

impl Sweep<'_> {
    /// Adds the inputs' effect over a stride that starts now, short of the slack and of rounding.
    pub(super) fn extend_wake(&self, wake: &mut Set, stride: &Stride) {
        let count = wake.noise_columns();
        for (var, row) in wake.rows.iter_mut().enumerate() {
            row.noise.resize(count, 0.0);
            // The chord is (a + b) / 2 + (θ - 1/2)(b - a), and |θ - 1/2| has the mean 1/4.
            for (a, b) in self.now.responses.row(var).iter().zip(&stride.end.responses.row(var)) {
                row.noise.extend([0.5 * stride.length * (a + b), 0.25 * stride.length * (b - a)]);
            }
        }
        let n = wake.rows.len();
        let limit = (8 * n + 1200).max(self.flow.generators);
        if count > limit {
            spend(2 * n * n * count);
            wake.settle(limit);
        }
    }

    /// The states now. `None` if there are none.
    pub fn set(&self, table: &ExponentialTable) -> Option<Set> {
        let set = self.assemble(&self.now.columns, &self.now.groups[0].error, &self.now, self.wake.as_ref());
        self.within(set, &self.present(table))
    }

    /// A set that covers the states between two fractions of a stride that starts now.
    pub fn cover(&self, stride: &Stride, from: f64, to: f64) -> Option<Set> {
        let (Ball { mid, rad }, n) = (Interval::new(from, to).into(), self.flow.dimension());
        let change = &stride.end.columns - &self.now.columns;
        let (middle, half) = (&self.now.columns + &change * mid, change * rad);
        let nearest = 0.5f64.clamp(from, to);
        let error = |var: usize| {
            let rounding = 8.0 * EPS * (self.now.groups[0].size[var] + stride.end.groups[0].size[var]);
            bound(stride.error[var] + 4.0 * nearest * (1.0 - nearest) * stride.bulge[var] + rounding)
        };
        // An input may be zero for a while, so its effect at the end contains every earlier one.
        let mut wake = self.wake.clone();
        wake.iter_mut().for_each(|wake| self.extend_wake(wake, stride));
        let mut set =
            self.assemble(&middle, &(0..n).map(error).collect::<Vec<_>>(), &stride.end, wake.as_ref());
        // The time is a new input. Its products with the others count as errors.
        let (time, products) = (set.fresh_symbol(Ball { mid: 0.0, rad: 1.0 }), sizes(&half, 1..self.own));
        for (var, row) in set.rows.iter_mut().enumerate() {
            row.add_scaled(Ball::exact(half[(var, 0)]), &time);
            row.widen(products[var]);
        }
        self.within(set, &self.range(stride, from, to))
    }

    /// The set with these columns and errors, and with the inputs' effect up to `node`.
    fn assemble(&self, columns: &Matrix, errors: &[f64], node: &Node, wake: Option<&Set>) -> Set {
        let (mut set, terms) = (self.start.clone(), self.start.basis.len());
        for (var, row) in set.rows.iter_mut().enumerate() {
            let mut noise: Vec<f64> = columns.row(var).iter().take(self.own).copied().collect();
            let terms = noise.drain(..terms).collect();
            let pushed = wake.map_or(node.pushed[var], |wake| {
                noise.extend(&wake.rows[var].noise);
                // A step's generators are at most three times its push, and are rounded twice.
                wake.rows[var].err + node.slack[var] + 8.0 * EPS * node.pushed[var]
            });
            spend(100 + 4 * noise.len());
            *row = TaylorModel { terms, noise, err: bound(errors[var] + pushed) };
        }
        set
    }

    fn within(&self, mut set: Set, rows: &[Interval]) -> Option<Set> {
        set.bounds = rows[..set.rows.len()].to_vec();
        for var in (0..set.rows.len()).filter(|&var| self.start.loose[var]) {
            set.loosen(var, rows[var]);
        }
        set.refreshed()
    }
}
