//! Where partitioning cuts each variable. Any cuts are sound; these only decide the precision.
//!
//! A window round the values of interest is cut evenly. Outside it the cells grow with their
//! distance, and the last on each side is unbounded, so there are finitely many.

use super::numbers::power_of_two;
use crate::num::Interval;

/// The range of a variable that is cut finest.
#[derive(Clone, Copy, Debug)]
pub struct Window {
    /// A multiple of the radius, so that zero tends to be a cut and signs are kept.
    centre: f64,
    /// A power of two.
    pub radius: f64,
}

impl Window {
    /// A first guess from the finite values that a model names for the variable.
    pub fn round(values: &[f64]) -> Self {
        let points = values.iter().filter(|x| x.is_finite()).map(|&x| Interval::point(x));
        let known = points.reduce(Interval::hull).unwrap_or(Interval::ZERO);
        let radius = [known.width() / 2.0, known.mag(), 1.0].into_iter().find(|radius| *radius > 0.0);
        Self::new(known.mid(), radius.unwrap_or(1.0))
    }

    fn new(middle: f64, radius: f64) -> Self {
        let radius = power_of_two(1.5 * radius.max(middle.abs() * 1e-4));
        Self { centre: (middle.clamp(-1e150, 1e150) / radius).round() * radius, radius }
    }

    /// Moves towards what a search has reached. It grows slowly, since a coarse search reaches too much.
    pub fn adapt(&mut self, reached: Interval) {
        if reached.is_bounded() && reached.width() > 0.0 {
            let radius = (reached.width() / 2.0).min(2.0 * self.radius);
            let spare = reached.width() / 2.0 - radius;
            *self = Self::new(self.centre.clamp(reached.mid() - spare, reached.mid() + spare), radius);
        }
    }

    /// The cuts in order, from minus to plus infinity. The window has `2^(level + 1)` cells.
    pub fn cuts(&self, level: u32) -> Vec<f64> {
        let cells = f64::from(1 << level);
        let (mut offsets, end) = (Vec::new(), f64::from(1 << (3 + 2 * level).min(20)));
        let mut offset = 0.0;
        while offset < end {
            let octave = if offset < 1.0 { 1.0 } else { power_of_two(offset) * cells.min(2.0) };
            offset += octave / cells;
            offsets.push(offset);
        }
        offsets.push(f64::INFINITY);
        let both = offsets.iter().rev().map(|offset| -offset).chain([0.0]).chain(offsets.iter().copied());
        both.map(|offset| self.centre + self.radius * offset).collect()
    }
}

/// The bits that a coefficient needs just to span the scales of the variables.
pub fn spread(windows: &[Window]) -> usize {
    let most = windows.iter().map(|window| window.centre.abs() + window.radius).fold(1.0, f64::max);
    let least = windows.iter().map(|window| window.radius).fold(1.0, f64::min);
    ((most / least) as u128).max(1).ilog2() as usize
}
