//! The plane of a plot: named by the user, or chosen from the model.

use super::Report;
use crate::analysis::compare::Axis;
use crate::format::{Diagnostic, Error, quoted};
use crate::model::VariableKind;
use crate::num::Interval;

/// The horizontal and the vertical axis of a plot. Each is a variable, or `time` for the time since
/// the start. If a model has a variable named `time`, then that is meant.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Axes([String; 2]);

impl Axes {
    /// The plane of `horizontal` and `vertical`.
    pub fn new(horizontal: impl Into<String>, vertical: impl Into<String>) -> Self {
        Self([horizontal.into(), vertical.into()])
    }

    pub(super) fn names(&self) -> &[String; 2] {
        &self.0
    }

    pub(crate) fn among(&self, variables: &[impl AsRef<str>]) -> Result<[Axis; 2], Error> {
        let names = || variables.iter().map(AsRef::as_ref);
        let position = |name: &str| {
            names()
                .position(|own| own == name)
                .or_else(|| names().position(|own| crate::model::is_same_name(own, name)))
        };
        let find = |name: &str| match position(name) {
            Some(var) => Ok(Axis::Variable(var)),
            None if name == "time" => Ok(Axis::Time),
            None => Err(Diagnostic::new(format!("unknown axis {}", quoted(name)))
                .help(format!(
                    "an axis is `time` or a variable: {}",
                    names().take(20).collect::<Vec<_>>().join(", ")
                ))
                .suggest(name, names().chain(["time"]))),
        };
        let plane = [find(&self.0[0])?, find(&self.0[1])?];
        if plane[0] == plane[1] { Err(Error::new("the two axes must differ")) } else { Ok(plane) }
    }
}

impl Report {
    /// Against time where that shows something, and otherwise the phase plane.
    pub(super) fn default_plane(&self) -> Result<[Axis; 2], Error> {
        self.plane(
            self.outcome.segments.iter().any(|segment| segment.time.is_bounded() && segment.time.hi() > 0.0),
        )
    }

    /// The first two variables that are not clocks. With fewer, time is an axis if `timed` allows.
    pub(super) fn plane(&self, timed: bool) -> Result<[Axis; 2], Error> {
        let bounds = self.outcome.bounds();
        let flowing: Option<rustc_hash::FxHashSet<_>> = self.network().map(|network| {
            let locations = network.automata.iter().flat_map(|automaton| &automaton.locations);
            network
                .flows
                .iter()
                .chain(locations.flat_map(|l| &l.flows))
                .flat_map(|flow| flow.rates())
                .collect()
        });
        let is_constant = |x: Interval| x.is_bounded() && x.width() <= 1e-12 * x.mag();
        let rank = |var: usize| match self.network().map(|network| network.variables[var].kind) {
            _ if bounds.as_ref().is_some_and(|bounds| is_constant(bounds[var])) => 3,
            Some(VariableKind::Clock) => 1,
            _ if flowing.as_ref().is_some_and(|flowing| !flowing.contains(&var)) => 2,
            _ => 0,
        };
        let mut order: Vec<_> = (0..self.variables.len()).collect();
        order.sort_by_key(|var| rank(*var));
        match order[..] {
            [] => Err(Error::new("the model has no variable to draw")),
            [x, y, ..] if rank(y) == 0 || rank(x) == rank(y) && rank(y) == 1 => {
                Ok([x, y].map(Axis::Variable))
            }
            [x, y, ..] if !timed => Ok([y, x].map(Axis::Variable)),
            [x, ..] => Ok([Axis::Time, Axis::Variable(x)]),
        }
    }

    pub(super) fn axis_name(&self, axis: Axis) -> &str {
        match axis {
            Axis::Time => "time",
            Axis::Variable(var) => &self.variables[var],
        }
    }
}
