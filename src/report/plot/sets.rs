//! The initial and the bad set of a model, as far as the plotted plane can show them.

use super::mask::Mask;
use super::shadow::Condition;
use super::view::View;
use crate::analysis::compare::Axis;
use crate::model::{Clause, conjoin};
use crate::num::Interval;
use crate::report::Report;
use std::collections::{BTreeMap, BTreeSet};

/// The boxes on which the nonlinear parts of one set are evaluated, in all.
const EFFORT: usize = 80_000;

/// The convex parts of a set that are drawn.
const PARTS: usize = 400;

/// How far the view grows to take in a bad set, in widths of the data.
const REACH: f64 = 0.5;

/// A union of conditions, each with the ranges of the variables that are not plotted.
#[derive(Default)]
pub struct Set {
    parts: BTreeMap<Condition, Vec<Interval>>,
    /// The properties that it comes from.
    pub names: BTreeSet<String>,
    /// Whether some of it is left out.
    pub partial: bool,
}

#[derive(Default)]
pub struct Sets {
    pub initial: Set,
    /// Bad whatever the location and the other variables are.
    pub bad: Set,
    /// Bad in some locations, or for some values of the other variables.
    pub partly_bad: Set,
    /// Properties that can be violated in a way that the plotted variables play no part in.
    pub unseen: BTreeSet<String>,
}

impl Set {
    fn add(&mut self, condition: Condition, ranges: &[Interval]) {
        if let Some(known) = self.parts.get_mut(&condition) {
            known.iter_mut().zip(ranges).for_each(|(known, range)| *known = known.hull(*range));
        } else if self.parts.len() < PARTS {
            self.parts.insert(condition, ranges.to_vec());
        } else {
            self.partial = true;
        }
    }

    pub fn mark(&self, mask: &mut Mask, plane: [Axis; 2], time: Interval) {
        for (condition, ranges) in &self.parts {
            condition.mark(mask, plane, ranges, time, EFFORT / self.parts.len());
        }
    }
}

impl Sets {
    pub fn new(report: &Report, plane: [Axis; 2]) -> Self {
        let mut sets = Self::default();
        let Some(system) = report.system() else { return sets };
        let locations = &report.outcome.locations;
        for (place, clause) in system.initial().unwrap_or_default() {
            let Some(location) = locations.iter().find(|location| location.place == place) else { continue };
            let allowed = system.invariant(&place).and_then(|invariant| conjoin(vec![clause], &invariant));
            for clause in allowed.unwrap_or_default() {
                sets.initial.add(Condition::new(&clause, plane), &location.bounds);
            }
        }
        for property in &system.network().properties {
            let bad = property.bad();
            let mut clauses: BTreeMap<Clause, BTreeSet<usize>> = BTreeMap::new();
            for (index, location) in locations.iter().enumerate() {
                for clause in bad.clauses(&location.place).unwrap_or_default() {
                    clauses.entry(clause).or_default().insert(index);
                }
            }
            for (clause, among) in clauses {
                let condition = Condition::new(&clause, plane);
                if condition.atoms.is_empty() {
                    sets.unseen.insert(property.name.clone());
                    continue;
                }
                let certain = among.len() == locations.len() && condition.decides(&clause);
                let set = if certain { &mut sets.bad } else { &mut sets.partly_bad };
                set.names.insert(property.name.clone());
                among.into_iter().for_each(|index| set.add(condition.clone(), &locations[index].bounds));
            }
        }
        sets
    }

    /// The view, grown to show the near edge of each bad set that is close to it.
    pub fn widen(&self, view: View, plane: [Axis; 2]) -> View {
        const CELLS: usize = 80;
        let share = |cell: usize| (cell as f64 + 0.5) / CELLS as f64 * (1.0 + 2.0 * REACH) - REACH;
        let mut shown = [[0.0f64, 1.0]; 2];
        for (condition, ranges) in self.bad.parts.iter().chain(&self.partly_bad.parts) {
            let mut mask = Mask::new(view.map(|scale| scale.part(-REACH, 1.0 + REACH)), [CELLS; 2]);
            condition.mark(&mut mask, plane, ranges, Interval::ENTIRE, 1000);
            let marked = (0..CELLS * CELLS).map(|i| [i % CELLS, i / CELLS]).filter(|[x, y]| mask.has(*x, *y));
            let distance = |p: &[f64; 2]| p.iter().map(|share| (share - 0.5).powi(8)).sum::<f64>();
            let nearest =
                marked.map(|cell| cell.map(share)).min_by(|p, q| distance(p).total_cmp(&distance(q)));
            for (ends, share) in shown.iter_mut().zip(nearest.into_iter().flatten()) {
                *ends = [ends[0].min(share - 0.06), ends[1].max(share + 0.06)];
            }
        }
        [0, 1].map(|i| if plane[i] == Axis::Time { view[i] } else { view[i].part(shown[i][0], shown[i][1]) })
    }
}
