//! Chooses a set's symbols and its degree in them: when to raise or lower the degree, to turn error
//! generators into symbols, and to halve the set.

use super::TINY;
use crate::kernel::algebra::{Accuracy, Shape};
use crate::kernel::flow::taylor::TaylorSegment;
use crate::kernel::sets::{Adaptation, Set};
use crate::model::VarId;

/// Error generators become symbols once the Jacobian's width has made them grow by this exponent.
pub const LEAK: f64 = 0.7;
/// That is not worth doing once the truncation is this share of the width anyway.
const HOPELESS: f64 = 1e-2;
/// The symbols that a set may have, besides two for each variable that the flow reads.
const SPARE_SYMBOLS: usize = 16;
/// The steps before the first look for a cheaper basis, and between two.
const FIRST_REVIEW: u32 = 2;
const REVIEW_PERIOD: u32 = 4;
/// An error below this share of what is allowed is slight. A change of weights may lose the second share.
const SLIGHT: f64 = 0.3;
const REWEIGHTING_LOSS: f64 = 0.5;
/// Another basis is worth the change if its products cost at most, or at least, this many tenths.
const CHEAPER: usize = 8;
const RICHER: usize = 12;
/// A truncation of this many times what is allowed raises the degree by two.
const FAR_OFF: f64 = 300.0;
/// The powers of each symbol's share of the nonlinearity from which weights are tried, the boldest first.
const BOLDNESS: [f64; 5] = [1.0, 0.8, 0.65, 0.5, 0.35];
/// No width counts as less than this share of its variable's magnitude, nor than this.
const FLOOR: [f64; 2] = [1e-7, 1e-30];
/// A variable that has shrunk below this share of its greatest width is not worth following in pieces.
const SPECK: f64 = 0.1;
/// How much a symbol's linear term counts towards halving it, beside its nonlinear ones.
const SLOPE_IN_SPLITS: f64 = 0.05;
/// Halving pays if one symbol has this share of the nonlinearity, that is this share of a width, and the
/// truncation is this many times what was wanted.
const PAYS: [f64; 3] = [0.3, 0.1, 20.0];
/// It is the last resort once both the truncation and the nonlinearity are this share of a width.
const LAST_RESORT: f64 = 1e-3;

pub struct Symbols {
    pub accuracy: Accuracy,
    /// The error that a step was first meant to keep to.
    wanted: f64,
    /// The width and the magnitude that each variable's errors are compared with, and its greatest width.
    pub widths: Vec<f64>,
    pub sizes: Vec<f64>,
    pub widest: Vec<f64>,
    /// The last step's truncation in the symbols, in multiples of what is allowed.
    pub truncation: f64,
    /// The steps until the basis is next reviewed.
    countdown: u32,
    /// By what exponent the error generators have grown since they last became symbols.
    pub leak: f64,
}

impl Symbols {
    pub fn new(accuracy: Accuracy, widest: Vec<f64>) -> Self {
        let (widths, sizes) = (vec![0.0; widest.len()], vec![0.0; widest.len()]);
        Self {
            accuracy,
            wanted: accuracy.step,
            widths,
            sizes,
            widest,
            truncation: 0.0,
            countdown: FIRST_REVIEW,
            leak: 0.0,
        }
    }

    pub fn start_at(&mut self, set: &Set) {
        (self.widths, self.sizes) = set.spans().iter().map(|span| (span.width(), span.mag())).unzip();
    }

    /// The largest share of a variable's width that errors account for, in a set from the latest step.
    pub fn overestimation(&self, set: &Set, counted: usize) -> f64 {
        let floor = 1e-25 * self.sizes.iter().copied().fold(FLOOR[1], f64::max);
        let share = |var: VarId| {
            set.overestimation(var)
                / (self.widths[var].max(set.spans()[var].width()) + FLOOR[0] * self.sizes[var] + floor)
        };
        (0..counted).map(share).fold(0.0, f64::max)
    }

    /// Between steps: raises the degree if the last step was rough, and now and then tries a cheaper basis.
    pub fn review(&mut self, step: &mut TaylorSegment) {
        let (set, shape) = (step.start(), step.start().basis().shape());
        let better = if self.truncation > 1.0 {
            self.richer(set)
        } else {
            self.countdown = self.countdown.saturating_sub(1);
            if self.countdown > 0 || shape.cap <= Shape::UNIT || self.truncation > SLIGHT {
                return;
            }
            let caps = (shape.cap - 2..=shape.cap).rev().filter(|&cap| cap >= Shape::UNIT);
            let cheaper = caps
                .filter_map(|cap| self.weighted(set, cap))
                .find(|other| 10 * other.pairs() < CHEAPER * shape.pairs());
            self.countdown = if cheaper.is_some() { 1 } else { REVIEW_PERIOD };
            cheaper
        };
        better.iter().for_each(|shape| step.adapt(Adaptation::Reshape(shape)));
    }

    /// The next larger basis, if it is affordable.
    pub fn richer(&self, set: &Set) -> Option<Shape> {
        let shape = set.basis().shape();
        if RICHER * shape.pairs() > 10 * self.accuracy.pairs {
            return None;
        }
        let raise = if self.truncation > FAR_OFF { 2 * Shape::UNIT } else { 1 };
        let larger = |cap: u8| self.weighted(set, cap).unwrap_or_else(|| shape.with_cap(cap));
        let growing = |raise: u8| {
            (shape.cap + raise..=Shape::MAX_CAP)
                .map(larger)
                .find(|richer| 10 * richer.pairs() > RICHER * shape.pairs())
        };
        [raise, 1].into_iter().filter_map(growing).find(|richer| richer.pairs() <= self.accuracy.pairs)
    }

    /// Weights under which the monomials at the cap are of about equal size, as far as that loses little.
    fn weighted(&self, set: &Set, cap: u8) -> Option<Shape> {
        let scores = set.scores(set.rows().iter().zip(self.floored_widths()), 0.0);
        let scores: Vec<f64> = scores.into_iter().map(|score| score + 1e-300).collect();
        let most = scores.iter().copied().fold(0.0, f64::max);
        let shape = |boldness: f64| Shape {
            weights: scores.iter().map(|score| self.weight((score / most).powf(boldness), cap)).collect(),
            cap,
        };
        BOLDNESS.into_iter().map(shape).find(|shape| self.loss(set, shape) < REWEIGHTING_LOSS)
    }

    /// The weight of a symbol whose effect is the fraction `share` of the dominant one's, which
    /// loses a factor `step` over `cap` units of degree.
    fn weight(&self, share: f64, cap: u8) -> u8 {
        let weight = f64::from(Shape::UNIT) + f64::from(cap) * share.ln() / self.accuracy.step.ln();
        (weight as u8).min(cap.saturating_sub(Shape::UNIT)).max(Shape::UNIT)
    }

    /// The terms that another shape has no place for, in multiples of the error that a step may add.
    fn loss(&self, set: &Set, shape: &Shape) -> f64 {
        let lost = set.basis().outside(shape);
        let ratio = |var: VarId| {
            let size: f64 = lost.iter().map(|&monomial| set.rows()[var].terms[monomial].abs()).sum();
            size / (self.accuracy.step * self.widths[var] + Accuracy::FLOOR * self.sizes[var] + TINY)
        };
        (0..set.rows().len()).map(ratio).fold(0.0, f64::max)
    }

    /// The symbol to halve, when no finer basis is affordable. Halving pays if a few symbols cause most
    /// of the nonlinearity, and is otherwise a last resort.
    pub fn worst(&self, set: &Set) -> Option<usize> {
        let width = |var: VarId| {
            self.widths[var].max(SPECK * self.widest[var]) + FLOOR[0] * self.sizes[var] + FLOOR[1]
        };
        let rows = set.rows().iter().zip((0..set.rows().len()).map(width));
        let bent =
            rows.clone().map(|(row, width)| 2.0 * row.curvature(set.basis()) / width).fold(0.0, f64::max);
        let scores = set.scores(rows, SLOPE_IN_SPLITS);
        let symbol = (0..scores.len()).max_by(|&a, &b| scores[a].total_cmp(&scores[b]))?;
        let (share, error) =
            (scores[symbol] / scores.iter().sum::<f64>(), self.truncation * self.accuracy.step);
        let pays = share > PAYS[0] && bent > PAYS[1] && error > PAYS[2] * self.wanted;
        (pays || (error * share > LAST_RESORT && bent > LAST_RESORT)).then_some(symbol)
    }

    /// Takes note of a step: of its widths, and of how much its Jacobian's width enlarged the error generators.
    pub fn follow(&mut self, step: &TaylorSegment) {
        self.widest.iter_mut().zip(&self.widths).for_each(|(widest, width)| *widest = widest.max(*width));
        let (reads, powers, errors) =
            (step.field().reads(), step.powers(step.length(), step.length()), step.errors());
        let (mut added, mut present) = (0.0, 1e-300);
        for &var in reads.iter().filter(|&&var| self.widths[var] > FLOOR[0] * self.sizes[var] + FLOOR[1]) {
            let slopes = step.series().1.gradient(var, &powers[..=4]).zip(reads);
            added += slopes.map(|(slope, &read)| slope.rad * errors[read]).sum::<f64>() / self.widths[var];
            present += errors[var] / self.widths[var];
        }
        // It hardly matters while each step's own errors are larger.
        if added > SLIGHT * self.accuracy.step {
            self.leak += added / present;
        }
    }

    /// Turns the error generators into symbols, making room for them if it may.
    pub fn stop_leak(&mut self, step: &mut TaylorSegment) {
        self.leak = 0.0;
        let (symbols, room) = (step.start().symbols(), SPARE_SYMBOLS + 2 * step.field().reads().len());
        if step.start().basis().shape().pairs() > 2 * self.accuracy.pairs
            || self.truncation * self.accuracy.step > HOPELESS
            || (symbols > room && !step.may_renumber())
        {
            return;
        }
        if symbols > room {
            step.adapt(Adaptation::Demote(symbols - room + 2));
        }
        step.adapt(Adaptation::Reduce(usize::MAX));
        let cap = step.start().basis().shape().cap.max(2 * Shape::UNIT);
        step.adapt(Adaptation::Reshape(&step.start().basis().shape().with_cap(cap)));
        let widths = self.floored_widths();
        // The same rule as for the other symbols, with the errors' share of the width as their effect.
        let share = (0..widths.len()).map(|var| step.start().noise(var) / widths[var]).fold(1e-300, f64::max);
        step.adapt(Adaptation::Promote(&widths, self.weight(share, cap)));
    }

    /// The widths, raised to where rounding no longer dominates them.
    fn floored_widths(&self) -> Vec<f64> {
        self.widths.iter().zip(&self.sizes).map(|(width, size)| width + FLOOR[0] * size + FLOOR[1]).collect()
    }
}
