//! One validated Taylor step. Soundness between jumps rests on this file.
//!
//! Let `T(x, t)` be the Taylor polynomial of order `q` of the solution from `x`, and `R` the range of
//! coefficient `q + 1` over a box `B`. If `T(x, t) + t^(q+1) R` lies strictly inside `B` for all `t` up
//! to `h`, the solution exists and stays there: at a first exit, Taylor's theorem would put it inside.
//! This is Picard's existence test in the high-order form of Corliss and Rihm (1996).
//!
//! A state of the set is `P(u) + z`, and `T(P(u) + z, t)` is in `T(P(u), t) + DT(X, t) z` for a box `X`
//! around both points. The first orders of `T(P(u), t)` are polynomials in `u`; the last, which
//! hardly depend on `u`, are bounded over `X`.

use super::deviation::Deviation;
use crate::kernel::algebra::{BallSeries, Failure, Field, MAX_ORDER, ModelSeries, TaylorModel, Weights};
use crate::kernel::sets::{Adaptation, Set};
use crate::model::VarId;
use crate::num::{Ball, EPS, Interval, add_scaled, norm, power_of_two_below, spend, up};

/// The most operations times variables that are read. Each pair takes 16 bytes for each order.
const MAX_PARTIALS: usize = 2_500_000;

/// The solutions from a set, at every time from zero to [`TaylorSegment::length`].
pub struct TaylorSegment<'a> {
    pub(super) field: &'a Field,
    pub(super) start: Set,
    /// The orders up to which coefficients are polynomials, and are computed at all.
    pub(super) exact_order: usize,
    pub(super) order: usize,
    /// Coefficients count time in multiples of this power of two.
    pub(super) unit: f64,
    pub(super) length: f64,
    /// Whether the coefficients are those of the present start.
    is_expanded: bool,
    may_renumber: bool,
    pub(super) forms: ModelSeries,
    pub(super) balls: BallSeries,
    /// For each variable, the range of each coefficient over the set.
    pub(super) spans: Vec<Weights>,
    errors: Vec<f64>,
    outer: BallSeries,
    pub(super) remainders: Vec<Ball>,
    pub(super) deviation: Deviation,
    pub(super) enclosure: Vec<Interval>,
    rates: Vec<Interval>,
    /// The start's bounds that no trajectory crosses during the step.
    pub(super) barriers: Vec<Interval>,
}

impl<'a> TaylorSegment<'a> {
    pub(in crate::kernel) fn new(field: &'a Field) -> Self {
        Self {
            field,
            start: Set::from_box(&[]),
            exact_order: 0,
            order: 0,
            unit: 1.0,
            length: 0.0,
            is_expanded: false,
            may_renumber: true,
            forms: ModelSeries::default(),
            balls: BallSeries::default(),
            spans: Vec::new(),
            errors: Vec::new(),
            outer: BallSeries::default(),
            remainders: Vec::new(),
            deviation: Deviation::default(),
            enclosure: Vec::new(),
            rates: Vec::new(),
            barriers: Vec::new(),
        }
    }

    pub fn start(&self) -> &Set {
        &self.start
    }

    pub fn length(&self) -> f64 {
        self.length
    }

    /// A box around every state of the step.
    pub fn enclosure(&self) -> &[Interval] {
        &self.enclosure
    }

    /// Contains a variable's derivative throughout the step.
    pub fn rate(&self, var: VarId) -> Interval {
        self.rates[var]
    }

    pub fn field(&self) -> &'a Field {
        self.field
    }

    /// The unit of time of the coefficients, and the orders up to which they are polynomials and are computed.
    pub fn scheme(&self) -> (f64, usize, usize) {
        (self.unit, self.exact_order, self.order)
    }

    /// For each variable, the range of each coefficient over the set. Empty before the first expansion.
    pub fn coefficients(&self) -> &[Weights] {
        &self.spans
    }

    /// The coefficients as polynomials, and over the set's box with their derivatives.
    pub fn series(&self) -> (&ModelSeries, &BallSeries) {
        (&self.forms, &self.balls)
    }

    /// Bounds what the error generators add to each row of the start.
    pub fn errors(&self) -> &[f64] {
        &self.errors
    }

    /// An estimate of how fast the effects of disturbances mix between variables.
    pub fn coupling(&self) -> f64 {
        self.deviation.coupling
    }

    /// Starts from another set.
    pub(in crate::kernel) fn restart(&mut self, mut set: Set, may_renumber: bool) {
        self.field.reads().iter().for_each(|&var| set.track(var));
        set.discard_swamped_rows();
        (self.start, self.may_renumber, self.is_expanded, self.length) = (set, may_renumber, false, 0.0);
    }

    /// Whether [`Adaptation::Demote`] has any effect.
    pub fn may_renumber(&self) -> bool {
        self.may_renumber
    }

    pub fn adapt(&mut self, change: Adaptation) {
        (self.is_expanded, self.length) = (false, 0.0);
        self.start.adapt(change, self.may_renumber);
    }

    /// Computes the coefficients, for a step of about `length`. The orders are as in [`Self::scheme`].
    pub fn expand(&mut self, length: f64, (exact_order, order): (usize, usize)) -> Result<(), Failure> {
        (self.is_expanded, self.length) = (false, 0.0);
        self.order = order.clamp(2, MAX_ORDER);
        self.exact_order = exact_order.clamp(1, self.order - 1);
        self.unit =
            Some(power_of_two_below(length)).filter(|unit| unit.is_normal()).ok_or(Failure::Stall(0))?;
        // The polynomials know nothing of a row's own error, and the Jacobian moves only generators.
        self.start.settle(usize::MAX);
        let (tape, set) = (&self.field.series, &self.start);
        if let Some(&var) =
            tape.reads().iter().find(|&&var| set.loose[var] || self.field.drift[var] != Interval::ZERO)
        {
            return Err(Failure::Unbounded(var));
        }
        if tape.len() * tape.reads().len() > MAX_PARTIALS {
            return Err(Failure::TooLarge);
        }
        let failure = |node| Field::failure_at(tape, node);
        self.balls.expand(tape, &set.spans, self.order, self.unit, tape.reads()).map_err(failure)?;
        self.forms.expand(tape, &set.basis, &set.rows, self.exact_order, self.unit).map_err(failure)?;
        self.errors.clear();
        self.errors.extend(set.rows.iter().map(TaylorModel::remainder_radius));
        self.spans.resize(set.rows.len(), [Ball::ZERO; MAX_ORDER + 2]);
        for (var, spans) in self.spans.iter_mut().enumerate() {
            spans[..=self.order].copy_from_slice(self.balls.coefficients(var));
            for (k, span) in spans.iter_mut().enumerate().take(self.exact_order + 1).skip(1) {
                let (mid, spread, err) = self.forms.summary(var, k);
                let moved = tape
                    .reads()
                    .iter()
                    .enumerate()
                    .map(|(seed, &read)| self.balls.partial(var, k, seed).mag() * self.errors[read]);
                let rad = up(spread + err + moved.sum::<f64>());
                if rad < span.rad {
                    *span = Ball { mid, rad };
                }
            }
        }
        self.is_expanded = true;
        Ok(())
    }

    /// Proves the longest step up to `length` whose remainders are at most `allowed`.
    /// Returns how many times longer than `length` such a step could roughly be, and the
    /// variable that limits it.
    pub fn validate(&mut self, length: f64, allowed: &[f64]) -> Result<(f64, VarId), Failure> {
        let (tape, n, order) = (&self.field.series, allowed.len(), self.order);
        self.length = 0.0;
        let is_positive = |x: &f64| *x > 0.0 && x.is_finite();
        // Times are divided by the unit, which must be exact.
        let is_scalable = (length / self.unit).is_normal() && length.is_normal();
        if !(self.is_expanded
            && is_scalable
            && n == self.spans.len()
            && allowed.iter().chain([&length]).all(is_positive))
        {
            return Err(Failure::Stall(allowed.iter().position(|x| !is_positive(x)).unwrap_or(0)));
        }
        let mut margins: Vec<f64> = allowed.iter().map(|allowed| 2.0 * allowed).collect();
        let path = self.polynomial_box(length);
        let padded = |margins: &[f64]| -> Vec<Interval> {
            path.iter()
                .zip(margins)
                .map(|(side, &margin)| Ball { mid: side.mid, rad: up(side.rad + margin) }.into())
                .collect()
        };
        let mut enclosure = padded(&margins);
        if tape.disturbances().next().is_some() {
            for round in 0.. {
                self.deviation.bound(tape, &enclosure, length)?;
                let drift = |var| self.deviation.until(var, length);
                match (0..n).find(|&var| up(allowed[var] + drift(var)) >= margins[var]) {
                    None => break,
                    Some(var) if round > 3 => return Err(Failure::Stall(var)),
                    Some(_) => (0..n).for_each(|var| margins[var] = 2.0 * allowed[var] + 1.25 * drift(var)),
                }
                enclosure = padded(&margins);
            }
        }
        let failure = |node| Field::failure_at(tape, node);
        self.outer.expand(tape, &enclosure, order + 1, self.unit, &[]).map_err(failure)?;
        self.remainders.clear();
        self.remainders.extend((0..n).map(|var| self.outer.coefficients(var)[order + 1]));

        // A shorter step stays inside the same box, so it only has to shrink the remainder.
        let room = |var: VarId| {
            Some(allowed[var] / self.remainders[var].mag())
                .filter(|room| *room > 0.0 && enclosure[var].is_bounded())
        };
        let (room, tightest) = (0..n)
            .map(|var| (room(var).unwrap_or(0.0), var))
            .fold((f64::INFINITY, 0), |a, b| if b.0 < a.0 { b } else { a });
        let possible = room.powf(1.0 / (order + 1) as f64) * self.unit * 0.999;
        let length_proved = if possible < length { shorten(possible) } else { length };
        let last = self.powers(length_proved, length_proved)[order + 1].mag();
        let fits = |var: VarId| up(last * self.remainders[var].mag()) <= allowed[var];
        if length_proved <= 0.0 || !(0..n).all(fits) {
            return Err(Failure::Stall(tightest));
        }
        self.rates.clear();
        if self.field.is_disturbed() {
            let rates = self
                .field
                .values
                .over(&enclosure)
                .map_err(|node| Field::failure_at(&self.field.values, node))?;
            self.rates.extend(rates.iter().zip(&self.field.drift).map(|(&rate, &drift)| rate + drift));
        } else {
            self.rates.extend(self.outer.rates(tape));
        }
        let barrier = |(rate, start): (&Interval, &Interval)| {
            Interval::new(
                if rate.lo() >= 0.0 { start.lo() } else { f64::NEG_INFINITY },
                if rate.hi() <= 0.0 { start.hi() } else { f64::INFINITY },
            )
        };
        self.barriers = self.rates.iter().zip(&self.start.bounds).map(barrier).collect();
        self.length = length_proved;
        self.enclosure = (0..n).map(|var| self.confine(var, enclosure[var], 0.0, length_proved)).collect();
        Ok((possible / length, tightest))
    }

    /// Contains the Taylor polynomial of each variable at all times up to `length`.
    fn polynomial_box(&self, length: f64) -> Vec<Ball> {
        const CHORDS: usize = 4;
        let knots: [Weights; CHORDS] = std::array::from_fn(|i| {
            let time = length * (i + 1) as f64 / CHORDS as f64;
            self.powers(time, time)
        });
        let bending = self.bulge_weights(0.0, length, up(length / CHORDS as f64));
        let side = |spans: &Weights| {
            let ends = knots
                .iter()
                .fold(Interval::from(spans[0]), |hull, powers| hull.hull(self.sum(spans, powers).into()));
            let bulge = Interval::from(self.sum(spans, &bending));
            Ball::from(Interval::new(
                (ends.lo() + bulge.lo().min(0.0)).next_down(),
                (ends.hi() + bulge.hi().max(0.0)).next_up(),
            ))
        };
        self.spans.iter().map(side).collect()
    }

    fn sum(&self, spans: &Weights, weights: &Weights) -> Ball {
        Ball::dot(spans[..=self.order].iter().copied().zip(weights.iter().copied()))
    }

    /// Contains the powers of each time from `from` to `to`, in units.
    pub fn powers(&self, from: f64, to: f64) -> Weights {
        let mut weights = [Ball::ZERO; MAX_ORDER + 2];
        weights[0] = Ball::ONE;
        let (from, to) = (from / self.unit, to / self.unit);
        let (mut lo, mut hi) = (1.0, 1.0);
        for (k, weight) in weights.iter_mut().enumerate().take(self.order + 2).skip(1) {
            (lo, hi) = (lo * from, hi * to);
            // Each end has k - 1 roundings, and the middle and the radius one each.
            *weight = Ball { mid: 0.5 * (lo + hi), rad: up(0.5 * (hi - lo) + k as f64 * EPS * hi) };
        }
        weights
    }

    /// Weights that turn coefficients into `-chord² x'' / 8` between two times. A function differs
    /// from a chord of that length by a number between zero and such a value.
    fn bulge_weights(&self, from: f64, to: f64, chord: f64) -> Weights {
        let powers = self.powers(from, to);
        let factor = -up((chord / self.unit).powi(2) / 8.0);
        std::array::from_fn(|k| {
            if k < 2 || k > self.order {
                Ball::ZERO
            } else {
                Ball::rounded(factor * (k * (k - 1)) as f64) * powers[k - 2]
            }
        })
    }

    /// How far a variable's polynomial can lie below and above the chord between two times.
    pub(super) fn bulges(&self, from: f64, to: f64) -> impl Fn(VarId) -> Interval {
        let (bending, powers) = (self.bulge_weights(from, to, up(to - from)), self.powers(from, to));
        let slopes: Weights = std::array::from_fn(|k| {
            if k == 0 || k > self.order { Ball::ZERO } else { Ball::exact(k as f64) * powers[k - 1] }
        });
        move |var| {
            let monotone = !Interval::from(self.sum(&self.spans[var], &slopes)).contains(0.0);
            if monotone {
                Interval::ZERO
            } else {
                Interval::from(self.sum(&self.spans[var], &bending)).hull(Interval::ZERO)
            }
        }
    }

    /// Contains the true solution minus the Taylor polynomial, given the `powers` of times up to `to`.
    pub(super) fn excess(&self, var: VarId, powers: &Weights, to: f64) -> Ball {
        let mut excess = self.remainders[var] * powers[self.order + 1];
        excess.rad = up(excess.rad + self.deviation.until(var, to));
        excess
    }

    /// The polynomial part of `Σ weights[k] coefficient_k`, with its error.
    pub(super) fn combination(&self, var: VarId, weights: &Weights) -> TaylorModel {
        spend(300 + 2 * self.start.basis.len());
        let tail = self.exact_order + 1..=self.order;
        let constant = Ball::dot(
            self.balls.coefficients(var)[tail.clone()].iter().copied().zip(weights[tail].iter().copied()),
        );
        let mut form = TaylorModel::constant(&self.start.basis, constant);
        // From the smallest term up, so that each sum's rounding is a share of the terms so far.
        let (mut size, mut rounding) = (constant.mid.abs(), 0.0);
        for (k, weight) in
            weights.iter().enumerate().take(self.exact_order + 1).rev().filter(|(_, w)| **w != Ball::ZERO)
        {
            let (centre, spread, err) = self.forms.summary(var, k);
            let terms = self.forms.terms(var, k);
            add_scaled(&mut form.terms, weight.mid, if spread == 0.0 { &terms[..1] } else { terms });
            let part = weight.mid.abs() * (centre.abs() + spread);
            size += part;
            rounding += size + if weight.mid == 1.0 { 0.0 } else { part };
            form.err += weight.rad * (centre.abs() + spread) + weight.mag() * err;
        }
        form.err = up(form.err + EPS * rounding);
        form
    }

    /// Adds the start's noise, moved by the Jacobian of the Taylor polynomial, to a variable's form.
    pub(super) fn add_noise(&self, var: VarId, powers: &Weights, form: &mut TaylorModel) {
        let (rows, reads) = (&self.start.rows, self.field.reads());
        let own = reads.binary_search(&var).is_err().then_some((var, Ball::ONE));
        let gradient = reads.iter().copied().zip(self.balls.gradient(var, &powers[..=self.order])).chain(own);
        form.noise = vec![0.0; self.start.noise_columns()];
        spend(100 + reads.len() * form.noise.len() / 4);
        let mut err = 0.0;
        for (read, slope) in gradient {
            if slope.mid != 0.0 {
                add_scaled(&mut form.noise, slope.mid, &rows[read].noise);
            }
            err += (slope.rad + (reads.len() + 1) as f64 * EPS * slope.mid.abs()) * self.errors[read];
        }
        if norm(&form.noise) == 0.0 {
            form.noise.clear();
        }
        form.widen(err);
    }

    /// A variable's Taylor polynomial at the times that `powers` are of.
    pub(super) fn polynomial(&self, var: VarId, powers: &Weights) -> TaylorModel {
        if self.field.holds_still(var) {
            return self.start.rows[var].clone();
        }
        let mut form = self.combination(var, powers);
        self.add_noise(var, powers, &mut form);
        form
    }

    /// Turns the `range` of a row between two times into bounds on the variable.
    pub(super) fn confine(&self, var: VarId, range: Interval, from: f64, to: f64) -> Interval {
        let (start, rate) = (self.start.bounds[var], self.rates[var]);
        let range = match (self.field.drift[var] != Interval::ZERO, self.start.loose[var]) {
            (true, _) => Interval::ENTIRE,
            (false, true) => start + range,
            (false, false) => range,
        };
        // The rate keeps bounds exact where a variable is constant, a clock, or monotone.
        let by_rate = if rate.width() <= 1e-12 * rate.mag() || !rate.is_bounded() {
            start + rate * Interval::new(from, to)
        } else {
            self.barriers[var]
        };
        range.meet(by_rate).unwrap_or(by_rate)
    }

    /// Whether a variable is known by its bounds alone once time has passed.
    pub(super) fn is_loose(&self, var: VarId) -> bool {
        self.start.loose[var] || self.field.drift[var] != Interval::ZERO
    }

    /// The states at one time of the step. `None` if that shows the set to be empty.
    pub fn at(&self, time: f64) -> Option<Set> {
        if time == 0.0 {
            return Some(self.start.clone());
        }
        let (powers, basis, n) = (self.powers(time, time), &self.start.basis, self.rates.len());
        let (mut rows, mut bounds) = (Vec::with_capacity(n), Vec::with_capacity(n));
        for var in 0..n {
            let mut row = self.polynomial(var, &powers);
            if !self.field.holds_still(var) {
                row.add_constant(self.excess(var, &powers, time));
            }
            let loose = self.is_loose(var);
            let bound =
                self.confine(var, if loose { row.range(basis) } else { Interval::ENTIRE }, time, time);
            let bound = bound.meet(self.enclosure[var])?;
            let known = bound.width() == 0.0;
            rows.push(if loose || known {
                TaylorModel::constant(basis, Ball::exact(if loose { 0.0 } else { bound.lo() }))
            } else {
                row
            });
            bounds.push(bound);
        }
        let loose = (0..n).map(|var| self.is_loose(var)).collect();
        Set {
            errors: self.start.errors,
            basis: basis.clone(),
            cuts: self.start.cuts.clone(),
            spans: Vec::with_capacity(n),
            rows,
            bounds,
            loose,
        }
        .refreshed()
    }
}

/// Rounds a step down to a few bits, so that sums of steps are exact.
pub fn shorten(length: f64) -> f64 {
    f64::from_bits(length.to_bits() & !((1 << 46) - 1))
}
