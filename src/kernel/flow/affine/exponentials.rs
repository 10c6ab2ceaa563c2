//! Encloses `exp(Ah)` for the steps `h = unit * 2^level`, by a Taylor series and squaring.
//!
//! The matrices are kept as `exp(Ah) - I`, so that a slow mode keeps its digits beside a fast one.
//! All bounds are entry by entry, and so do not depend on the units of the variables.

use super::matrix::{Matrix, Operator, apply, bound, bounded, flushed, plus, product, roundoff, sizes};
use super::system::AffineFlow;
use crate::num::{EPS, spend, up};

const ORDER: i32 = 12;
pub const MAX_LEVEL: usize = 96;

/// The most halvings of one step in the search for its peak.
const MAX_DEPTH: usize = 20;

/// What is proved about one step `h`.
pub(super) struct Rung {
    /// Stands for `exp(Ah) - I`.
    pub change: Operator,
    /// Bounds `|exp(Ah)|`.
    pub gain: Matrix,
    /// Bounds `|exp(As)|` for all `s` in `[0, h]`.
    pub peak: Matrix,
}

pub struct ExponentialTable<'a> {
    pub(super) flow: &'a AffineFlow,
    /// Stands for `A²`.
    pub(super) bend: Operator,
    unit: f64,
    /// Approximations of `exp(Ah) - I`. There may be more of them than rungs.
    changes: Vec<Matrix>,
    pub(super) rungs: Vec<Rung>,
    /// Bounds the error of the top rung's change.
    radius: Matrix,
    /// That error is a sum of terms `exp(As) E exp(Ar)` with `s, r <= h`. This bounds the sum of the `|E|`.
    sources: Matrix,
}

impl<'a> ExponentialTable<'a> {
    /// Its shortest step follows any motion to within about `tolerance`, and `span` is one of its
    /// steps if it is finite. `None` if floats cannot hold that range of steps.
    pub fn new(flow: &'a AffineFlow, span: f64, tolerance: f64) -> Option<Self> {
        let longest = (0.25 * tolerance.sqrt()).min(1.0 / 256.0) / flow.speed;
        let halvings = if span.is_finite() { (span / longest).log2().ceil().max(4.0) } else { 0.0 };
        let unit = if span.is_finite() { span / halvings.exp2() } else { longest };
        if halvings > (MAX_LEVEL - 8) as f64 || !unit.is_normal() || unit < 0.0 {
            return None;
        }
        let n = flow.weights.len();
        let identity = Matrix::identity(n, n);
        // The slip of `A` has room for the rounding of this product.
        let step = Operator::new(&flow.matrix.mid * unit, &(&flow.matrix.slip * (2.0 * unit)));
        let size = step.magnitude();
        // Horner's rule for the series, for its error, and for the same series in |Ah|.
        let (mut change, mut radius, mut peak) = (Matrix::zeros(n, n), Matrix::zeros(n, n), identity.clone());
        for k in (1..=ORDER).rev().map(f64::from) {
            let sum = change + &identity;
            radius += sum.abs() * EPS;
            change = flushed(product(&step.mid, &sum) / k);
            radius = (product(&step.slip, &sum.abs()) + product(&size, &radius)) / k;
            radius = bounded(radius + change.abs() * EPS);
            peak = bounded(product(&size, &peak) / k + &identity);
        }
        // With v = speed * h < 1/2, entry (i, j) of |Ah|^k is at most v^k weights[i] / weights[j], and
        // the rest of the series is less than twice its first term.
        let first = (1..=ORDER + 1).fold(1.0, |term, k| term * flow.speed * unit / f64::from(k));
        let rest = Matrix::from_fn(n, n, |i, j| up(2.0 * first) * flow.weights[i] / flow.weights[j]);
        let radius = bounded(radius + &rest);
        Some(Self {
            rungs: vec![Rung::new(change.clone(), &radius, bounded(peak + rest))],
            changes: vec![change],
            sources: radius.clone(),
            bend: flow.matrix.squared(),
            radius,
            flow,
            unit,
        })
    }

    /// The length of a step, exactly.
    pub fn step(&self, level: usize) -> f64 {
        self.unit * (1u128 << level) as f64
    }

    /// The lowest level whose step is at least `span`, or else the highest.
    pub fn level_of(&self, span: f64) -> usize {
        (0..MAX_LEVEL).find(|&level| self.step(level) >= span).unwrap_or(MAX_LEVEL)
    }

    /// About `exp(Ah) - I`.
    pub(super) fn change(&mut self, level: usize) -> &Matrix {
        while self.changes.len() <= level {
            let last = &self.changes[self.changes.len() - 1];
            self.changes.push(flushed(product(last, last) + last * 2.0));
        }
        &self.changes[level]
    }

    /// About `exp(Ah)`: its diagonal is rounded once more than the change.
    pub(super) fn power(&mut self, level: usize) -> Matrix {
        let n = self.flow.weights.len();
        self.change(level) + Matrix::identity(n, n)
    }

    /// About how many radians the modes that are still alive turn through, up to the step of `top`.
    pub fn turning(&mut self, top: usize) -> f64 {
        let weights = &self.flow.weights;
        let norm =
            |m: &Matrix| apply(&m.abs(), weights).iter().zip(weights).fold(0.0, |n, (a, b)| (a / b).max(n));
        let turned = |level: usize| {
            let power = self.power(level);
            self.step(level) * (norm(&product(&self.bend.mid, &power)) / norm(&power)).sqrt()
        };
        (0..top).map(turned).sum()
    }

    /// Proves the rungs up to `level`. Once `stop` says so, it settles for cheap bounds.
    pub(super) fn climb(&mut self, level: usize, stop: &dyn Fn() -> bool) {
        while self.rungs.len() <= level {
            let top = self.rungs.len() - 1;
            let (change, peak) = (self.change(top + 1).clone(), self.next_peak(top, stop));
            let Rung { change: half, gain, .. } = &self.rungs[top];
            let size = half.mid.abs();
            spend(30 * size.len());
            let rounding = product(&size, &size) * roundoff(&size) + change.abs() * EPS;
            // With Φ = exp(Ah) and its approximation Φ - E: Φ² - (Φ - E)² = ΦE + E(Φ - E) = ΦE + EΦ - E².
            let direct = bounded(product(gain, &self.radius) + product(&self.radius, gain) + &rounding);
            self.sources = bounded(&self.sources * 2.0 + product(&self.radius, &self.radius) + rounding);
            self.radius = direct.inf(&bounded(product(&bounded(product(&peak, &self.sources)), &peak)));
            self.rungs.push(Rung::new(change, &self.radius, peak));
        }
    }

    /// Bounds `|exp(As)|` up to twice the step of the top rung.
    fn next_peak(&mut self, top: usize, stop: &dyn Fn() -> bool) -> Matrix {
        let (start, rung, weights) = (self.power(top), &self.rungs[top], &self.flow.weights);
        let plain = bounded(product(&rung.gain, &rung.peak)).sup(&rung.peak);
        let reach = apply(&rung.peak, weights);
        let within = |values: Vec<f64>, share: f64| values.iter().zip(&reach).all(|(a, b)| *a <= share * b);
        if self.step(top) * self.flow.speed < 0.25 || within(apply(&plain, weights), 1.02) {
            return plain;
        }
        // That bound would grow from rung to rung, so the second half is walked in steps short enough
        // for its curvature.
        let curvature = plus(
            &apply(&product(&self.bend.mid, &start).abs(), weights),
            &apply(&self.bend.slip, &apply(&start.abs(), weights)),
        );
        let fits = |&level: &usize| {
            within(apply(&self.rungs[level].peak, &curvature), 2.4 / self.step(level).powi(2))
        };
        let Some(level) = (top.saturating_sub(MAX_DEPTH)..=top).rev().find(fits) else { return plain };
        let (short, mut power) = (&self.rungs[level], start.clone());
        let (mut highest, mut total, mut bent) = (start.abs(), start.abs(), &start * 0.0);
        for _ in 0..1u32 << (top - level) {
            if stop() {
                return plain;
            }
            bent.zip_apply(&product(&self.bend.mid, &power), |most, x| *most = most.max(bound(x.abs())));
            power = flushed(product(&short.change.mid, &power) + power);
            // A NaN that `max` drops stays in the total.
            highest.zip_apply(&power, |most, x| *most = most.max(x.abs()));
            total.zip_apply(&power, |sum, x| *sum += x.abs());
        }
        // A function strays from its chord by at most h²/8 times its second derivative, exp(As) A² P.
        let bent = bounded(bent + product(&self.bend.slip, &highest));
        let bulge = product(&short.peak, &bent) * up(self.step(level).powi(2) / 8.0);
        // Each error travels for less than the top rung's step.
        let total = bounded(total);
        let errors = bounded(&self.radius + product(&short.change.slip, &total) + total * EPS);
        bounded(highest + bulge + product(&rung.peak, &errors)).sup(&rung.peak).inf(&plain)
    }

    /// About the largest factor by which a variable has fed itself, within a step that has a rung.
    pub(super) fn growth(&self, level: usize) -> f64 {
        self.rungs[level].peak.diagonal().max()
    }

    /// How much of some magnitudes can reach each variable within a step that has a rung.
    pub fn spread(&self, level: usize, sizes: &[f64]) -> Vec<f64> {
        apply(&self.rungs[level].peak, sizes)
    }

    /// The first level whose step shrinks every deviation of the dynamic variables, going by the approximations.
    pub fn settling(&mut self) -> Option<usize> {
        let flow = self.flow;
        let n = flow.dimension();
        if flow.reads_a_clock() {
            return None;
        }
        let dynamic: Vec<usize> = (0..n).filter(|&var| flow.is_dynamic(var)).collect();
        for level in 0..56 {
            let block = self.power(level).select_rows(&dynamic).select_columns(&dynamic);
            match sizes(&block, 0..dynamic.len()).into_iter().fold(0.0, f64::max) {
                norm if norm < 0.25 => return Some(level),
                norm if norm > 1e30 => break,
                _ => {}
            }
        }
        None
    }
}

impl Rung {
    fn new(change: Matrix, radius: &Matrix, peak: Matrix) -> Self {
        let gain = bounded((&change + Matrix::identity(change.nrows(), change.ncols())).abs() + radius);
        Self { change: Operator::new(change, radius), gain, peak }
    }
}
