//! The states of a stretch of one step as sets, with time as one more symbol.

use super::segment::TaylorSegment;
use crate::kernel::algebra::{Accuracy, TaylorModel};
use crate::kernel::sets::{Constraint, Set, TimeModel, shift_weights};
use crate::num::{Ball, Interval};

/// The most times that a stretch of one step is halved to be followed accurately.
const MAX_HALVINGS: u32 = 3;

impl TaylorSegment<'_> {
    /// Consecutive stretches from `from` to `to`, each short enough to be one accurate set.
    pub fn time_models(&self, from: f64, to: f64, accuracy: &Accuracy) -> Vec<TimeModel> {
        let (mut done, mut open) = (Vec::new(), vec![(from, to, 0)]);
        while let Some((from, to, halvings)) = open.pop() {
            let stretch = self.time_model(from, to);
            if halvings == MAX_HALVINGS || stretch.shape(accuracy).0 <= 1.0 {
                done.push(stretch);
            } else {
                let middle = 0.5 * (from + to);
                open.extend([(middle, to, halvings + 1), (from, middle, halvings + 1)]);
            }
        }
        done
    }

    /// Sets that cover the states at all times from `from` to `to`.
    pub fn sweeps(&self, from: f64, to: f64, accuracy: &Accuracy) -> Vec<Set> {
        self.time_models(from, to, accuracy)
            .iter()
            .filter_map(|stretch| stretch.to_set(&stretch.shape(accuracy).1))
            .collect()
    }

    /// Whether a state may satisfy the constraints between two times. If so, returns a box around
    /// some that could not be ruled out.
    pub fn touches(
        &self,
        constraints: &[Constraint],
        (from, to): (f64, f64),
        accuracy: &Accuracy,
        splits: u32,
    ) -> Option<Vec<Interval>> {
        let mut open = vec![(from, to, 0)];
        while let Some((from, to, halvings)) = open.pop() {
            let Some(states) =
                self.sweeps(from, to, accuracy).iter().find_map(|set| set.touches(constraints, splits))
            else {
                continue;
            };
            // A shorter sweep has smaller errors, which may be all that touches.
            let middle = 0.5 * (from + to);
            if halvings == MAX_HALVINGS
                || self.at(middle).is_some_and(|set| set.touches(constraints, splits).is_some())
            {
                return Some(states);
            }
            open.extend([(middle, to, halvings + 1), (from, middle, halvings + 1)]);
        }
        None
    }

    /// The states at all times from `from` to `to`.
    fn time_model(&self, from: f64, to: f64) -> TimeModel {
        let weights = shift_weights(Interval::new(from / self.unit, to / self.unit).into(), self.order);
        let (between, basis) = (self.powers(from, to), &self.start.basis);
        let row = |var| {
            if self.is_loose(var) {
                return vec![TaylorModel::constant(basis, Ball::ZERO)];
            }
            if self.field.holds_still(var) {
                return vec![self.start.rows[var].clone()];
            }
            let mut row = vec![self.combination(var, &weights[0])];
            self.add_noise(var, &between, &mut row[0]);
            row[0].add_constant(self.excess(var, &between, to));
            for (power, weights) in weights.iter().enumerate().skip(1) {
                let size: f64 =
                    self.spans[var].iter().zip(weights).map(|(span, weight)| span.mag() * weight.mag()).sum();
                if power > 1 && size < 0.01 * row[0].err {
                    row[0].widen(size);
                } else {
                    row.resize(power, TaylorModel::constant(basis, Ball::ZERO));
                    row.push(self.combination(var, weights));
                }
            }
            row
        };
        let all = 0..self.enclosure().len();
        let frame = Set {
            basis: basis.clone(),
            cuts: self.start.cuts.clone(),
            errors: self.start.errors,
            bounds: self.range(from, to),
            loose: all.clone().map(|var| self.is_loose(var)).collect(),
            rows: Vec::new(),
            spans: Vec::new(),
        };
        TimeModel { rows: all.map(row).collect(), frame, duration: to - from }
    }
}
