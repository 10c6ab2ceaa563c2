//! The range of a linear expression over the reachable states.
//!
//! For a linear model it is exact once a search ends, or once the values that runs are seen to have
//! meet those that an over-approximation allows.

use crate::control::Control;
use crate::model::Direction::{Backward, Forward};
use crate::model::{Expr, Sign, System};
use crate::num::{Interval, exact};
use crate::polyhedra::{Constraint, End, LinearExpr, Polyhedron, Range};
use crate::reach::Outcome;
use crate::reach::linear::region::{Effort, Region, shortfall};
use crate::reach::linear::{Graph, Halt, Search};

const ANYTHING: Range = Range { lower: None, upper: None };

/// What is known of the values of one expression.
#[derive(Clone, Debug)]
pub struct Spread {
    /// Holds every value.
    pub outer: Range,
    /// Runs attain its closed ends, and come as near as one likes to the others. Only for a linear model.
    pub inner: Option<Range>,
    /// Why the two differ, if they do.
    pub reason: Option<String>,
}

impl Spread {
    pub fn unknown(reason: String) -> Self {
        Self { outer: ANYTHING, inner: None, reason: Some(reason) }
    }

    pub fn is_exact(&self) -> bool {
        self.inner.as_ref() == Some(&self.outer)
    }
}

/// The least range that holds both.
fn join(a: Range, b: Range) -> Range {
    let lower = a
        .lower
        .zip(b.lower)
        .map(|(a, b)| if (&a.value, !a.attained) < (&b.value, !b.attained) { a } else { b });
    let upper = a
        .upper
        .zip(b.upper)
        .map(|(a, b)| if (&a.value, a.attained) > (&b.value, b.attained) { a } else { b });
    Range { lower, upper }
}

/// From the boxes of an analysis of a nonlinear model, which has kept its segments.
pub fn enclosed(expr: &Expr, outcome: &Outcome) -> Spread {
    if let Some(reason) = &outcome.incomplete {
        return Spread::unknown(reason.clone());
    }
    let over = |bounds: &[Interval]| expr.over(bounds).unwrap_or(Interval::ENTIRE);
    let fine = outcome.segments.iter().map(|segment| over(&segment.bounds)).reduce(Interval::hull);
    let coarse = outcome.locations.iter().map(|location| over(&location.bounds)).reduce(Interval::hull);
    let all =
        fine.zip(coarse).and_then(|(fine, coarse)| fine.meet(coarse)).or(coarse).unwrap_or(Interval::ENTIRE);
    let [lower, upper] =
        [all.lo(), all.hi()].map(|end| exact(end).map(|value| End { value, attained: true }));
    Spread { outer: Range { lower, upper }, ..Spread::unknown("the model is not linear".into()) }
}

/// For a linear model and linear expressions.
pub fn measure(system: &System, forms: &[LinearExpr], control: &Control) -> Vec<Spread> {
    let graph = Graph::new(system, false);
    let mut spreads = vec![Spread { outer: ANYTHING, inner: None, reason: None }; forms.len()];
    if let Err(halt) = Effort::new(control).deepen(|effort| round(&graph, forms, &mut spreads, effort)) {
        spreads
            .iter_mut()
            .filter(|spread| !spread.is_exact())
            .for_each(|spread| spread.reason = Some(shortfall(halt)));
    }
    spreads
}

fn round(graph: &Graph, forms: &[LinearExpr], spreads: &mut [Spread], effort: &Effort) -> Result<bool, Halt> {
    let (budget, jumps, dimension) = (&effort.total, graph.system.network().jumps, graph.space.dimension());
    let (initial, forward) =
        (Region::initial(graph, budget)?, || Search::new(graph, Forward, effort.control));
    let read: Vec<_> = forms.iter().flat_map(|form| &form.terms).map(|(var, _)| *var).collect();
    let mut search = effort.forward(graph, &read);
    let has_ended = effort.finish(&mut search, &initial)?;
    for (form, spread) in forms.iter().zip(&mut *spreads) {
        spread.inner = search.kept().filter_map(|node| node.set.range(form)).reduce(join);
        spread.outer = spread.inner.clone().filter(|_| has_ended).unwrap_or(spread.outer.clone());
    }
    let is_done = |spreads: &[Spread]| has_ended || spreads.iter().all(Spread::is_exact);
    let cover = if is_done(spreads) { None } else { effort.widened(forward, &initial)? };
    let Some(cover) = cover else { return Ok(is_done(spreads)) };
    let sets = cover.states(graph.system)?;
    for (form, spread) in forms.iter().zip(&mut *spreads).filter(|(_, spread)| !spread.is_exact()) {
        spread.outer = sets.iter().filter_map(|(_, set)| set.range(form)).reduce(join).unwrap_or(ANYTHING);
        let Some(inner) = spread.inner.clone() else { continue };
        // An end that runs have is the true one if no state beyond it can be reached.
        let sides =
            [(inner.lower, &mut spread.outer.lower, true), (inner.upper, &mut spread.outer.upper, false)];
        for (seen, outer, is_lower) in sides.into_iter().filter(|(seen, outer, _)| seen != *outer) {
            let Some(end) = &seen else { continue };
            let excess = form.clone().plus(&-&end.value);
            let sign = if end.attained { Sign::Negative } else { Sign::NonPositive };
            let beyond = Constraint::new(dimension, &if is_lower { excess } else { -excess }, sign);
            let beyond = Region::everywhere(dimension, vec![Polyhedron::new(dimension, &[beyond], budget)?]);
            let search =
                Search::new(graph, Backward, effort.control).within(|site, _| Ok(cover.clauses(&site.place)));
            let mut search = search.at_most(jumps);
            if effort.finish(&mut search, &cover.intersection(&beyond, budget)?)?
                && Region::from_search(&search).intersection(&initial, budget)?.is_empty()
            {
                *outer = seen;
            }
        }
    }
    Ok(is_done(spreads))
}
