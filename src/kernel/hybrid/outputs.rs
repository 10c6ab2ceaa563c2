//! The values of a site's outputs. Sets say nothing about them, so they are computed for the report.

use crate::kernel::algebra::Accuracy;
use crate::kernel::maps::Map;
use crate::kernel::sets::Set;
use crate::model::{Assignment, Jump, Outputs, Span, System, VarId};
use crate::num::Interval;
use std::borrow::Cow;

pub struct OutputMap {
    pub defined: Outputs,
    map: Map,
}

impl OutputMap {
    pub fn new(outputs: Outputs, dimension: usize) -> Self {
        Self {
            map: Map::new(dimension, outputs.values.iter().map(|(var, value)| (*var, value))),
            defined: outputs,
        }
    }

    pub fn variables(&self) -> impl Iterator<Item = VarId> {
        self.defined.values.keys().copied()
    }

    /// Narrows the outputs of a box to what its other variables allow.
    pub fn narrow(&self, states: &mut [Interval]) {
        for (&var, value) in &self.defined.values {
            states[var] =
                value.over(states).ok().and_then(|value| value.meet(states[var])).unwrap_or(states[var]);
        }
    }

    /// The same states with their outputs, if those can be computed.
    pub fn of<'a>(&self, set: &'a Set, accuracy: &Accuracy) -> Cow<'a, Set> {
        let images = (!self.defined.is_empty()).then(|| self.map.apply(set.clone(), accuracy).ok()).flatten();
        images
            .and_then(|images| <[Set; 1]>::try_from(images).ok())
            .map_or(Cow::Borrowed(set), |[only]| Cow::Owned(only))
    }

    pub fn forget(&self, set: &mut Set) {
        self.variables().for_each(|var| set.loosen(var, Interval::ENTIRE));
    }

    /// Makes a jump hand on the outputs that it keeps, and that its target does not define.
    pub fn hand_on(&self, jump: &mut Jump, system: &System) {
        if self.defined.is_empty() {
            return;
        }
        let defined = system.outputs(&jump.target).values;
        for (&var, value) in self.defined.values.iter().filter(|(var, _)| !defined.contains_key(var)) {
            if !jump.free.contains(&var) && jump.assignments.iter().all(|assignment| assignment.var != var) {
                jump.assignments.push(Assignment { var, value: value.clone(), span: Span::default() });
            }
        }
    }
}
