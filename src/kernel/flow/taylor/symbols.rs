//! Chooses a set's symbols and its degree in them: when to raise or lower the degree, to turn noise
//! into symbols, and to halve the set. Nothing here affects soundness.

use super::integrator::Integrator;
use crate::kernel::algebra::{Accuracy, Shape};
use crate::kernel::sets::Set;
use crate::model::VarId;

/// The steps between two looks for a cheaper basis.
const REVIEW_PERIOD: u32 = 4;

impl Integrator<'_> {
    /// Between steps: raises the degree if the last step was rough, and now and then tries a cheaper basis.
    pub(in crate::kernel) fn review(&mut self, set: &mut Set) {
        if self.step.spans.is_empty() {
            return;
        }
        if self.truncation > 1.0 {
            if let Some(shape) = self.richer(set) {
                set.reshape(&shape);
            }
            return;
        }
        self.countdown = self.countdown.saturating_sub(1);
        let shape = set.basis.shape();
        if self.countdown > 0 || shape.cap <= Shape::UNIT || self.truncation > 0.3 {
            return;
        }
        let caps = (shape.cap - 2..=shape.cap).rev().filter(|&cap| cap >= Shape::UNIT);
        match caps
            .filter_map(|cap| self.weighted(set, cap, 0.5))
            .find(|cheaper| 10 * cheaper.pairs() < 8 * shape.pairs())
        {
            Some(shape) => {
                set.reshape(&shape);
                self.countdown = 1;
            }
            None => self.countdown = REVIEW_PERIOD,
        }
    }

    /// The next larger basis, if it is affordable.
    pub(in crate::kernel) fn richer(&self, set: &Set) -> Option<Shape> {
        let shape = set.basis.shape();
        if 12 * shape.pairs() > 10 * self.accuracy.pairs {
            return None;
        }
        let raise = if self.truncation > 300.0 { 2 * Shape::UNIT } else { 1 };
        let larger = |cap: u8| self.weighted(set, cap, 0.5).unwrap_or_else(|| shape.with_cap(cap));
        let growing = |raise: u8| {
            (shape.cap + raise..=Shape::MAX_CAP)
                .map(larger)
                .find(|richer| 10 * richer.pairs() > 12 * shape.pairs())
        };
        [raise, 1].into_iter().filter_map(growing).find(|richer| richer.pairs() <= self.accuracy.pairs)
    }

    /// Weights under which the monomials at the cap are of about equal size, as far as that loses
    /// no more than `loss` times the error that a step may add.
    fn weighted(&self, set: &Set, cap: u8, loss: f64) -> Option<Shape> {
        let mut nonlinearities = vec![1e-300; set.symbols()];
        for (row, width) in set.rows.iter().zip(self.floored_widths()) {
            nonlinearities
                .iter_mut()
                .zip(row.nonlinearities(&set.basis))
                .for_each(|(sum, bend)| *sum += bend / width);
        }
        let most = nonlinearities.iter().copied().fold(0.0, f64::max);
        let shape = |boldness: f64| Shape {
            weights: nonlinearities
                .iter()
                .map(|bend| self.weight((bend / most).powf(boldness), cap))
                .collect(),
            cap,
        };
        [1.0, 0.8, 0.65, 0.5, 0.35].into_iter().map(shape).find(|shape| self.loss(set, shape) < loss)
    }

    /// The weight of a symbol whose effect is the fraction `share` of the dominant one's, which
    /// loses a factor `step` over `cap` units of degree.
    fn weight(&self, share: f64, cap: u8) -> u8 {
        let weight = f64::from(Shape::UNIT) + f64::from(cap) * share.ln() / self.accuracy.step.ln();
        (weight as u8).min(cap.saturating_sub(Shape::UNIT)).max(Shape::UNIT)
    }

    /// The terms that another shape has no place for, in multiples of the error that a step may add.
    fn loss(&self, set: &Set, shape: &Shape) -> f64 {
        let lost = set.basis.outside(shape);
        let ratio = |var: VarId| {
            let size: f64 = lost.iter().map(|&monomial| set.rows[var].terms[monomial].abs()).sum();
            size / (self.accuracy.step * self.widths[var] + Accuracy::FLOOR * self.sizes[var] + 1e-60)
        };
        (0..set.rows.len()).map(ratio).fold(0.0, f64::max)
    }

    /// The symbol to halve, when no finer basis is affordable. Halving pays if a few symbols cause most
    /// of the bending, and is otherwise a last resort.
    pub(in crate::kernel) fn symbol_to_halve(&self) -> Option<usize> {
        let set = &self.step.start;
        let (mut nonlinearities, mut bent) = (vec![0.0; set.symbols()], 0.0f64);
        // A variable that has shrunk to a speck is not worth following in pieces.
        for (var, row) in set.rows.iter().enumerate() {
            let width = self.widths[var].max(0.1 * self.history.widest[var]) + 1e-7 * self.sizes[var] + 1e-30;
            bent = bent.max(2.0 * row.curvature(&set.basis) / width);
            let shares = row.nonlinearities(&set.basis).zip(row.slopes(&set.basis));
            nonlinearities
                .iter_mut()
                .zip(shares)
                .for_each(|(sum, (bend, slope))| *sum += (bend + 0.05 * slope.abs()) / width);
        }
        let symbol =
            (0..nonlinearities.len()).max_by(|&a, &b| nonlinearities[a].total_cmp(&nonlinearities[b]))?;
        let share = nonlinearities[symbol] / nonlinearities.iter().sum::<f64>();
        let pays = share > 0.3 && bent > 0.1 && self.truncation * self.accuracy.step > 20.0 * self.wanted;
        (pays || (self.truncation * self.accuracy.step * share > 1e-3 && bent > 1e-3)).then_some(symbol)
    }

    /// The share by which the width of the latest step's Jacobian enlarged the noise.
    pub(in crate::kernel) fn leak_of_step(&self) -> f64 {
        let (step, reads) = (&self.step, self.step.field.reads());
        let powers = step.powers(step.length(), step.length());
        let (mut added, mut present) = (0.0, 1e-300);
        for &var in reads.iter().filter(|&&var| self.widths[var] > 1e-7 * self.sizes[var] + 1e-30) {
            let slopes = step.balls.gradient(var, &powers[..=4]).zip(reads);
            added +=
                slopes.map(|(slope, &read)| slope.rad * step.blurs[read]).sum::<f64>() / self.widths[var];
            present += step.blurs[var] / self.widths[var];
        }
        // It hardly matters while each step's own errors are larger.
        if added > 0.3 * self.accuracy.step { added / present } else { 0.0 }
    }

    /// Turns the noise into symbols, making room for them if it may.
    pub(in crate::kernel) fn stop_leak(&mut self, set: &mut Set, may_renumber: bool) {
        self.leak = 0.0;
        if set.basis.shape().pairs() > 2 * self.accuracy.pairs || self.truncation * self.accuracy.step > 1e-2
        {
            return;
        }
        let room = 16 + 2 * self.step.field.reads().len();
        if set.symbols() > room {
            if !may_renumber {
                return;
            }
            set.demote(set.symbols() - room + 2);
        }
        set.settle(usize::MAX);
        let cap = set.basis.shape().cap.max(2 * Shape::UNIT);
        set.reshape(&set.basis.shape().with_cap(cap));
        let widths = self.floored_widths();
        // The same rule as for the other symbols, with the noise's share of the width as its effect.
        let share = (0..widths.len()).map(|var| set.noise(var) / widths[var]).fold(1e-300, f64::max);
        set.promote(&widths, self.weight(share, cap));
    }

    /// The widths, raised to where rounding no longer dominates them.
    fn floored_widths(&self) -> Vec<f64> {
        self.widths.iter().zip(&self.sizes).map(|(width, size)| width + 1e-7 * size + 1e-30).collect()
    }
}
