//! Boxes: one interval for each variable.

use super::Interval;

/// The least box that contains both.
pub fn hull(a: &[Interval], b: &[Interval]) -> Vec<Interval> {
    a.iter().zip(b).map(|(a, b)| a.hull(*b)).collect()
}

/// Makes `bounds` contain `more` too.
pub fn widen(bounds: &mut [Interval], more: &[Interval]) {
    bounds.iter_mut().zip(more).for_each(|(a, b)| *a = a.hull(*b));
}
