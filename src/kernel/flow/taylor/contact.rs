//! Questions about a stretch of one step: where its states lie, how far they reach, and when they
//! can meet a condition.

use super::segment::TaylorSegment;
use crate::kernel::sets::{Constraint, Set};
use crate::model::VarId;
use crate::num::{Ball, Interval};

/// The most stretches that one search for windows or for an extreme looks at.
const MAX_STRETCHES: usize = 48;

impl TaylorSegment<'_> {
    /// A box around the states at all times from `from` to `to`.
    pub fn range(&self, from: f64, to: f64) -> Vec<Interval> {
        let basis = &self.start.basis;
        let (ends, between, bulge) =
            ([from, to].map(|t| self.powers(t, t)), self.powers(from, to), self.bulges(from, to));
        let side = |var: VarId| {
            let [first, last] = ends.each_ref().map(|powers| self.polynomial(var, powers).fair_range(basis));
            let range = first.hull(last) + bulge(var) + self.excess(var, &between, to).into();
            let bound = self.confine(var, range, from, to);
            bound.meet(self.enclosure()[var]).unwrap_or(bound)
        };
        (0..self.enclosure().len()).map(side).collect()
    }

    /// Bounds a variable from above (`sign` 1), or its negative (`sign` -1), at all times from `from`
    /// to `to`. It spends no effort on getting below `enough`.
    pub fn extreme(&self, var: VarId, sign: f64, (from, to): (f64, f64), tolerance: f64, enough: f64) -> f64 {
        let top = |range: Interval| range.top(sign);
        let known = top(self.confine(var, Interval::ENTIRE, from, to)).min(top(self.enclosure()[var]));
        if known <= enough {
            return known;
        }
        if self.field.holds_still(var) {
            return self.start.extreme(var, sign, tolerance, enough);
        }
        if self.is_loose(var) {
            return top(self.range(from, to)[var]);
        }
        let at = |time: f64| {
            let form = self.polynomial(var, &self.powers(time, time)).scaled(Ball::exact(sign));
            let quick = form.range(&self.start.basis).hi();
            if quick <= enough || (form.curvature(&self.start.basis) <= tolerance && !self.start.has_cuts()) {
                return (time, quick);
            }
            (time, self.start.highest(&form, tolerance, enough).upper)
        };
        let excess = |from, to| Interval::from(self.excess(var, &self.powers(from, to), to));
        let above = |value: f64, extra: Interval| {
            if value == f64::NEG_INFINITY { value } else { (value + top(extra)).next_up() }
        };
        let rate = self.rate(var) * Interval::point(sign);
        if rate.lo() >= 0.0 || rate.hi() <= 0.0 {
            let (time, value) = at(if rate.lo() >= 0.0 { to } else { from });
            return above(value, excess(time, time)).min(known);
        }
        let bounded = |a: (f64, f64), b: (f64, f64)| {
            (above(a.1.max(b.1), self.bulges(a.0, b.0)(var) + excess(a.0, b.0)), a, b)
        };
        let mut open = vec![bounded(at(from), at(to))];
        let floor = top(excess(to, to));
        loop {
            let seen = open.iter().fold(f64::NEG_INFINITY, |seen, (_, a, b)| seen.max(a.1).max(b.1));
            open.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
            let Some((upper, a, b)) = open.pop() else { return known };
            if upper <= enough || upper <= seen + floor + tolerance || open.len() >= MAX_STRETCHES {
                return upper.min(known);
            }
            let middle = at(0.5 * (a.0 + b.0));
            open.extend([bounded(a, middle), bounded(middle, b)]);
        }
    }

    /// Whether it is proved that no state satisfies all the constraints at one time.
    pub fn misses(&self, constraints: &[Constraint], time: f64) -> bool {
        self.at(time).is_none_or(|set| set.cut(constraints).is_none())
    }

    /// Stretches of time, in order and apart, outside which no state satisfies all the constraints.
    pub fn windows(&self, constraints: &[Constraint], from: f64, to: f64) -> Vec<(f64, f64)> {
        let mut windows: Vec<(f64, f64)> = Vec::new();
        if Constraint::narrow(constraints, self.enclosure()).is_none() {
            return windows;
        }
        let (mut open, mut budget) = (vec![(from, to)], MAX_STRETCHES);
        while let Some((from, to)) = open.pop() {
            let Some((from, to)) = self.shave(constraints, from, to) else { continue };
            let middle = 0.5 * (from + to);
            if budget > 0 && to - from > 1e-13 * self.length() && self.misses(constraints, middle) {
                budget -= 1;
                open.extend([(middle, to), (from, middle)]);
                continue;
            }
            match windows.last_mut() {
                Some(last) if last.1 >= from => last.1 = to,
                _ => windows.push((from, to)),
            }
        }
        windows
    }

    /// Trims a stretch of time by the interval Newton method, from both ends.
    fn shave(&self, constraints: &[Constraint], mut from: f64, mut to: f64) -> Option<(f64, f64)> {
        loop {
            let slab = self.range(from, to);
            Constraint::narrow(constraints, &slab)?;
            let mut window = Interval::new(from, to);
            let mut ends: Option<[Set; 2]> = None;
            for constraint in constraints.iter().filter(|constraint| constraint.truth(&slab).is_none()) {
                let Some(rate) = constraint.rate(&slab) else { continue };
                let [first, last] = match &ends {
                    Some(ends) => ends,
                    None => ends.insert([self.at(from)?, self.at(to)?]),
                };
                window = window.meet(
                    Interval::point(from) + delays(constraint.range(first), rate, constraint.allowed)?,
                )?;
                window = window
                    .meet(Interval::point(to) - delays(constraint.range(last), -rate, constraint.allowed)?)?;
            }
            let progress = window.width() < 0.8 * (to - from) && window.width() > 1e-17 * self.length();
            (from, to) = (window.lo(), window.hi());
            if !progress {
                return Some((from, to));
            }
        }
    }

    /// The states at `time` that satisfy the constraints then and at each of the earlier `probes`.
    pub fn survivors(&self, time: f64, probes: &[f64], constraints: &[Constraint]) -> Option<Set> {
        let mut set = self.at(time)?;
        for &probe in probes {
            for cut in self.at(probe)?.cuts_for(constraints)? {
                set.add_cut(cut);
            }
        }
        set.cut(constraints)
    }
}

/// The delays after which `value`, changing at `rate`, can be in `allowed`.
fn delays(value: Interval, rate: Interval, allowed: Interval) -> Option<Interval> {
    // The delays d >= 0 with start + speed d <= limit.
    let below = |start: f64, speed: f64, limit: f64| {
        if !(start.is_finite() && speed.is_finite() && limit.is_finite()) {
            return Some(Interval::NON_NEGATIVE);
        }
        match (Interval::point(limit) - Interval::point(start)).checked_div(Interval::point(speed)) {
            None => (start <= limit).then_some(Interval::NON_NEGATIVE),
            Some(time) if speed > 0.0 => (time.hi() >= 0.0).then(|| Interval::new(0.0, time.hi())),
            Some(time) => Some(Interval::new(time.lo().max(0.0), f64::INFINITY)),
        }
    };
    below(value.lo(), rate.lo(), allowed.hi())?.meet(below(-value.hi(), -rate.hi(), -allowed.lo())?)
}
