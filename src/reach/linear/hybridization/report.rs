//! What the searches of a [`RefinementSchedule`] establish, as an outcome.

use super::super::explore::locate;
use super::super::graph::{Halt, horizon};
use super::super::outline::{Boxes, meet};
use super::super::pass::{Decision, Pass};
use super::super::region::{Notation, condition};
use super::super::search::Search;
use super::schedule::RefinementSchedule;
use crate::model::{Direction, Sign};
use crate::num::{Interval, boxes};
use crate::polyhedra::{Budget, Polyhedron, Stop};
use crate::reach::{Account, Approach, Finding, Method, Outcome};

impl RefinementSchedule<'_> {
    pub fn conclude(self) -> Outcome {
        let graph = self.setting.graph;
        let plain = |method| Approach::plain(method, Direction::Forward);
        let names: Vec<_> = self.wanted.methods.iter().map(|&method| plain(method).to_string()).collect();
        let (names, name) = (names.join(" and "), |site: usize| graph.system.name(&graph.at(site).place));
        let (halt, site) = self.failure.unwrap_or((Stop::Work.into(), None));
        let near = site.map_or(String::new(), |site| format!(" (last in {})", name(site)));
        let stopped = match halt {
            Halt::Polyhedra(Stop::Work) => format!(
                "{names} reached no fixpoint within the work limit{near}; bound the variables by invariants, or give --timeout to search for longer"
            ),
            Halt::Memory => format!("{names} reached no fixpoint within the memory limit{near}"),
            Halt::Polyhedra(stop) => format!("{stop}{near}"),
            Halt::Cases(cases) => format!("{cases}{near}"),
            Halt::Nonlinear => format!("a flow may be undefined in the states that {names} reached{near}"),
        };
        let finding = |(decision, touched): (&Decision, &Option<usize>)| match (decision, touched) {
            (Some((finding, _)), _) => finding.clone(),
            (_, Some(site)) if self.best.is_some() => Finding::Unknown(format!(
                "{names} cannot rule out a violation in {}, and no run to one was found; try a wider margin in the property, or a --timeout to refine for longer",
                name(*site)
            )),
            _ => Finding::Unknown(stopped.clone()),
        };
        let findings = self.decisions.iter().zip(&self.touched).map(finding).collect();
        let shown = self.best.as_ref().map_or(self.wanted.methods[0], |(pass, _)| pass.approach.method);
        let properties =
            self.decisions.iter().map(|decision| Some(plain(decision.as_ref()?.1.method))).collect();
        let account = Some(Account { exact: false, bounds: plain(shown), properties });
        let mut outcome = Outcome { findings, account, ..Outcome::default() };
        let Some((Pass { search, .. }, boxes)) = &self.best else {
            return Outcome { incomplete: Some(stopped), ..outcome };
        };
        let mut painter = locate(graph, boxes, &mut outcome, self.request);
        painter.covers(search, Some(boxes));
        outcome.at_horizon = last_states(search, boxes);
        let by_cones = |decision: &(Finding, Approach)| decision.1.method == Method::Cone;
        if shown == Method::Cone || self.decisions.iter().flatten().any(by_cones) {
            outcome.invariants = self.invariants;
        }
        Outcome { segments: painter.segments, ..outcome }
    }
}

/// A box round the states at the horizon, if there is one and a run may last that long.
fn last_states(search: &Search, known: &Boxes) -> Option<Vec<Interval>> {
    let space = search.graph.space;
    let end = [space.time(Sign::Zero, horizon(search.graph.system)?)];
    let last = search.kept().filter_map(|node| {
        let set = node.set.constrain(&end, &Budget::default()).unwrap_or_else(|_| node.set.clone());
        meet(&set.bounds()?[..space.variables], known.get(&node.site)?)
    });
    last.reduce(|a, b| boxes::hull(&a, &b))
}

/// What a finished search has found in a location, as a condition of the model language.
pub fn invariant(search: &Search, place: &[usize]) -> String {
    let (graph, budget) = (search.graph, Budget::default());
    let names: Vec<_> = graph.system.network().variables.iter().map(|var| var.name.as_str()).collect();
    let untimed = |set: &Polyhedron| {
        let kept = set.project(&Vec::from_iter(0..names.len()), &budget);
        kept.unwrap_or_else(|_| Polyhedron::universe(names.len()))
    };
    condition(&Vec::from_iter(search.covered(graph.site(place).index).map(untimed)), &names, Notation::Model)
}
