//! A conjunction in both of its forms: exact, and compiled for enclosures.

use super::constraint::Constraint;
use crate::kernel::algebra::Field;
use crate::model::Region;
use crate::num::{Interval, boxes};
use std::sync::OnceLock;

#[derive(Clone, Debug)]
pub struct Condition {
    pub region: Region,
    pub constraints: Vec<Constraint>,
    /// In a location with an affine flow: the rows of that flow which it limits, and an interval round each band.
    pub(in crate::kernel) rows: OnceLock<Vec<(usize, Interval)>>,
}

impl Condition {
    pub fn new(region: Region, field: &Field) -> Self {
        Self {
            constraints: Constraint::all(field.dimension(), &region, Some(field)),
            region,
            rows: OnceLock::new(),
        }
    }

    /// Whether it is proved to hold throughout the box.
    pub fn holds(&self, states: &[Interval]) -> bool {
        self.constraints.iter().all(|constraint| constraint.truth(states) == Some(true))
    }

    pub fn narrow(&self, states: &[Interval]) -> Option<Vec<Interval>> {
        Constraint::narrow(&self.constraints, states)
    }
}

/// Narrows a box around the states that satisfy one of the conditions. `None` if there are none.
pub fn narrow_any(conditions: &[Condition], states: &[Interval]) -> Option<Vec<Interval>> {
    conditions.iter().filter_map(|condition| condition.narrow(states)).reduce(|a, b| boxes::hull(&a, &b))
}

/// Widens a box, or starts one.
pub fn include(bounds: &mut Option<Vec<Interval>>, more: &[Interval]) {
    match bounds {
        Some(bounds) => boxes::widen(bounds, more),
        None => *bounds = Some(more.to_vec()),
    }
}
