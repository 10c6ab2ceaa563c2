//! Bounds all the future of a stable flow at once.
//!
//! If the dynamic variables read only each other and constants, their rates `v` obey `v' = Av` on
//! that block. They move by at most `∫ |exp(As)| ds |v|`, a geometric series once one step contracts.

use super::exponentials::ExponentialTable;
use super::matrix::{apply, bound, plus, product, sizes};
use super::sweep::Sweep;
use crate::num::Interval;

impl Sweep<'_> {
    /// Contains each row from now on, given the level from [`ExponentialTable::settling`]. `None` if its step
    /// is not proved to contract.
    pub fn tail(&self, table: &ExponentialTable, level: usize) -> Option<Vec<Interval>> {
        let (flow, rung, [own, inputs]) = (self.flow, table.rungs.get(level)?, &self.now.groups);
        let block = |values: Vec<f64>| -> Vec<f64> {
            values
                .into_iter()
                .enumerate()
                .map(|(var, x)| if flow.is_dynamic(var) { x } else { 0.0 })
                .collect()
        };
        let largest = |values: &[f64]| block(apply(&rung.gain, values)).into_iter().fold(0.0, f64::max);
        if flow.reads_a_clock() || largest(&block(vec![1.0; own.size.len()])) > 0.5 {
            return None;
        }
        // An input's column counts as a rate: all that it may still push is the same integral.
        let parts = [
            sizes(&product(&flow.matrix.mid, &self.now.columns), 0..self.own),
            apply(&flow.matrix.slip, &own.size),
            apply(&flow.matrix.magnitude(), &own.error),
            plus(&inputs.size, &inputs.error),
        ];
        let rates = block(parts.into_iter().reduce(|a, b| plus(&a, &b))?);
        // Σ gain^k rates <= rates + (1 + 1/2 + 1/4 + ...) max(gain rates)
        let later = 2.0 * largest(&rates);
        let sums = apply(&rung.peak, &block(rates.iter().map(|rate| bound(rate + later)).collect()));
        let travel = |var: usize| match flow.steady[var] {
            Some(rate) => Interval::new(
                if rate.lo() < 0.0 { f64::NEG_INFINITY } else { 0.0 },
                if rate.hi() > 0.0 { f64::INFINITY } else { 0.0 },
            ),
            None if flow.is_dynamic(var) => Interval::symmetric(bound(table.step(level) * sums[var])),
            None => Interval::ZERO,
        };
        let travels = flow.with_directions((0..flow.dimension()).map(travel).collect());
        Some(self.present(table).into_iter().zip(travels).map(|(now, travel)| now + travel).collect())
    }
}
