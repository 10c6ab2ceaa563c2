//! Sets that enclose the state of one run, and the proof that such a run crosses a surface.

use super::segment::TaylorSegment;
use crate::kernel::algebra::{Tape, TaylorModel, Weights};
use crate::kernel::sets::Set;
use crate::model::{Expr, VarId};
use crate::num::Interval;

/// One expression, compiled for boxes.
#[derive(Debug)]
pub struct Probe(Tape);

impl Probe {
    pub fn new(dimension: usize, expr: &Expr) -> Self {
        Self(Tape::for_values(dimension, std::slice::from_ref(expr)))
    }

    /// Contains the value on the box. `None` unless it is defined, and so continuous, throughout.
    pub fn over(&self, states: &[Interval]) -> Option<Interval> {
        Some(self.0.over(states).ok()?[0])
    }
}

impl Set {
    /// A set without symbols around a bounded box.
    pub fn thin(states: &[Interval]) -> Self {
        let mut set = Self::from_box(&vec![Interval::ZERO; states.len()]);
        states.iter().enumerate().for_each(|(var, &range)| set.pin(var, range));
        set
    }

    /// Replaces all that is known of a variable by a bounded range.
    pub fn pin(&mut self, var: VarId, range: Interval) {
        self.rows[var] = TaylorModel::constant(&self.basis, range.into());
        (self.loose[var], self.bounds[var]) = (false, range);
        self.spans[var] = self.rows[var].range(&self.basis);
    }
}

impl TaylorSegment<'_> {
    /// About the state at one time.
    pub fn estimate(&self, time: f64) -> Vec<f64> {
        let at = |spans: &Weights| {
            spans[..=self.order].iter().rev().fold(0.0, |sum, c| sum * time / self.unit + c.mid)
        };
        self.spans.iter().map(at).collect()
    }

    /// Proves that `value`, whose derivative along the undisturbed flow is `rate`, is zero on each
    /// solution at some positive time near `guess`. Returns those times and the states then.
    pub fn crossing(&self, value: &Probe, rate: &Probe, guess: f64) -> Option<(Interval, Set)> {
        let (mut time, mut slope) = (guess, 0.0);
        for _ in 0..12 {
            let states = self.range(time, time);
            slope = rate.over(&states)?.mid();
            let change = Some(value.over(&states)?.mid() / slope).filter(|change| change.is_finite())?;
            time = (time - change).clamp(0.0, self.length());
            if change.abs() <= 1e-13 * time {
                break;
            }
        }
        let mut set = self.at(time)?;
        if set.loose.contains(&true) {
            return None;
        }
        set.settle(usize::MAX);
        let offset = value.0.on_forms(&set.basis, &set.rows).ok()?.pop()?;
        let range = offset.range(&set.basis);
        let reach = 4.0 * range.mag() / slope.abs() + 1e-15 * time;
        let window = Interval::new(time - reach, time + reach);
        if !(window.lo() > 0.0 && window.hi() <= self.length()) {
            return None;
        }
        let slab = self.range(window.lo(), window.hi());
        value.over(&slab)?;
        // Interval Newton: g(time + d) = g(time) + g'(ξ) d in the window, and g' keeps its sign. So
        // if every d = -g(time) / g' leads into the window, g changes sign there, at such a d.
        let factor = (-Interval::ONE).checked_div(rate.over(&slab)?)?;
        let times = Interval::point(time) + factor * range;
        if !window.encloses(times) {
            return None;
        }
        // Likewise x(time + d) = x(time) + x'(η) d, which keeps the errors of x and of d related.
        let delay = offset.scaled(factor.into());
        for (row, speed) in set.rows.iter_mut().zip(self.field.rates_on(&slab).ok()?) {
            row.add_scaled(speed.into(), &delay);
        }
        set.bounds = slab;
        Some((times, set.refreshed()?))
    }
}
