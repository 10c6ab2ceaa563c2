//! One condition on states, compiled for boxes and sets.

use super::set::Set;
use crate::kernel::algebra::{Field, Tape, TaylorModel};
use crate::model::{Band, Expr, Limit, Region};
use crate::num::{Ball, Interval, enclose};

/// An expression has to lie in a band. Where it may be undefined, the constraint may or may not hold.
#[derive(Clone, Debug)]
pub struct Constraint {
    value: Tape,
    /// Its rate of change along a flow.
    rate: Option<Tape>,
    /// Contains the band.
    pub(in crate::kernel) allowed: Interval,
    /// The least float that meets the lower limit, and the greatest that meets the upper one.
    first: f64,
    last: f64,
    pub(super) is_equation: bool,
}

impl Constraint {
    pub fn new(dimension: usize, expr: &Expr, band: &Band, field: Option<&Field>) -> Self {
        let tape = |expr: &Expr| Tape::for_values(dimension, std::slice::from_ref(expr));
        let ends = |limit: &Option<Limit>, sign: f64| {
            let Some(limit) = limit else { return (f64::NEG_INFINITY, f64::NEG_INFINITY) };
            let around = enclose(&limit.value) * Interval::point(sign);
            let excluded = limit.strict && around.width() == 0.0;
            (around.lo(), if excluded { around.hi().next_up() } else { around.hi() })
        };
        let ((lo, first), (hi, last)) = (ends(&band.lo, 1.0), ends(&band.hi, -1.0));
        Self {
            value: tape(expr),
            rate: field.and_then(|field| field.derivative_of(expr)).as_ref().map(tape),
            allowed: Interval::new(lo, -hi),
            first,
            last: -last,
            is_equation: band.point().is_some(),
        }
    }

    /// One constraint for each band of a region.
    pub fn all(dimension: usize, region: &Region, field: Option<&Field>) -> Vec<Self> {
        region.bands.iter().map(|(expr, band)| Self::new(dimension, expr, band, field)).collect()
    }

    /// Whether it holds at every state of the box, or at none. `None` if neither is proved.
    pub fn truth(&self, states: &[Interval]) -> Option<bool> {
        self.truth_of(self.value.over(states).ok()?[0])
    }

    pub(in crate::kernel) fn truth_of(&self, value: Interval) -> Option<bool> {
        if value.hi() < self.first || value.lo() > self.last {
            Some(false)
        } else {
            (value.lo() >= self.first && value.hi() <= self.last).then_some(true)
        }
    }

    /// Contains the expression's rate of change on the box.
    pub fn rate(&self, states: &[Interval]) -> Option<Interval> {
        Some(self.rate.as_ref()?.over(states).ok()?[0])
    }

    /// Narrows a box around the states at which the expression has a value in `range`. `None` if there are none.
    pub fn level_set(&self, states: &[Interval], range: Interval) -> Option<Vec<Interval>> {
        let mut states = states.to_vec();
        self.value.contract(&mut states, range).then_some(states)
    }

    /// If the expression changes at a constant rate, about how long until it has left its band everywhere.
    pub fn expiry(&self, states: &[Interval]) -> Option<f64> {
        self.rate.as_ref().filter(|rate| rate.reads().is_empty())?;
        let (value, rate) = (self.value.over(states).ok()?[0], self.rate(states)?);
        let gap =
            if rate.lo() > 0.0 { self.allowed.hi() - value.lo() } else { value.hi() - self.allowed.lo() };
        Some((gap.max(0.0) + 1e-14 * value.mid().abs()) / rate.mig()).filter(|time| time.is_finite())
    }

    /// Narrows a box around the states that satisfy all the constraints. `None` if there are none.
    pub fn narrow(constraints: &[Self], states: &[Interval]) -> Option<Vec<Interval>> {
        let mut states = states.to_vec();
        for _ in 0..constraints.len().min(2) {
            for constraint in constraints {
                match constraint.truth(&states) {
                    Some(true) => {}
                    None if constraint.value.contract(&mut states, constraint.allowed) => {}
                    _ => return None,
                }
            }
        }
        Some(states)
    }

    /// The expression on a set, unless it reads a loose variable or may be undefined.
    pub(in crate::kernel) fn form(&self, set: &Set) -> Option<TaylorModel> {
        if self.value.reads().iter().any(|&var| set.loose[var]) {
            return None;
        }
        self.value.on_forms(&set.basis, &set.rows).ok()?.pop()
    }

    /// Contains the expression on a set.
    pub(in crate::kernel) fn range(&self, set: &Set) -> Interval {
        let plain = self.value.over(&set.bounds).map_or(Interval::ENTIRE, |values| values[0]);
        let Some(form) = self.form(set) else { return plain };
        let [hi, lo] = [1.0, -1.0]
            .map(|sign| sign * set.highest(&form.scaled(Ball::exact(sign)), f64::INFINITY, 0.0).upper);
        Interval::new(lo, hi).meet(plain).unwrap_or(plain)
    }

    /// The cuts that the constraint puts on a set's symbols, given its `form` there.
    pub(in crate::kernel) fn cuts(&self, form: &TaylorModel) -> impl Iterator<Item = TaylorModel> {
        let sides = [(1.0, self.allowed.hi()), (-1.0, self.allowed.lo())];
        sides.into_iter().filter(|(_, limit)| limit.is_finite()).map(move |(sign, limit)| {
            let mut cut = form.without_noise().scaled(Ball::exact(sign));
            cut.add_constant(Ball::exact(-sign * limit));
            cut
        })
    }
}
