//! Carries a flowpipe through states where Taylor steps fail, by first-order steps on its box.
//!
//! That serves unbounded sets, sets that reach outside the invariant into undefined territory, and
//! flows that come to rest on the edge of a root's domain. A flow that points out of its domain is
//! an error in the model, and is reported.

use super::flowpipe::Flowpipe;
use super::location::CompiledLocation;
use super::state::{Motion, Visit, leads_back};
use crate::kernel::algebra::Failure;
use crate::kernel::flow::boxes::BoxStep;
use crate::kernel::flow::taylor::Integrator;
use crate::kernel::sets::{Condition, Set, include, narrow_any};
use crate::model::{Atom, Expr, Region, Sign};
use crate::num::{Function, Interval, boxes, spend};

/// A root in a flow.
struct Edge {
    root: Expr,
    inside: Condition,
    /// The states on the edge at which the flow may point outward. `None` if the invariant keeps runs inside.
    leaving: Option<Vec<Condition>>,
}

fn edges(site: &CompiledLocation) -> Vec<Edge> {
    let mut roots: Vec<(&Expr, &Expr)> = Vec::new();
    for var in 0..site.field.dimension() {
        site.field.rate(var).walk(&mut |part| match part {
            Expr::Call(Function::Sqrt, argument) => roots.push((part, argument)),
            Expr::Pow(base, exponent) if exponent.as_integer().is_none() => roots.push((part, base)),
            _ => {}
        });
    }
    let edge = |&(root, argument): &(&Expr, &Expr)| {
        let region = |atoms: &[(Expr, Sign)]| {
            Region::of(&atoms.iter().cloned().map(|(expr, sign)| Atom { expr, sign }).collect::<Vec<_>>())
        };
        // An argument with a disturbance, or one that is never in the domain, counts as always leaving it.
        let inside = region(&[(-argument.clone(), Sign::NonPositive)]).filter(|_| !argument.has_range());
        let guarded =
            inside.as_ref().is_some_and(|inside| site.stay.iter().all(|stay| stay.region.implies(inside)));
        let vanishing = |part: &Expr| {
            roots.iter().any(|&(root, other)| root == part && other == argument).then(|| Expr::integer(0))
        };
        let leaving = match (&inside, site.field.derivative_of(argument)) {
            (Some(_), Some(rate)) => region(&[
                (argument.clone(), Sign::Zero),
                (rate.substitute(&mut { vanishing }), Sign::Negative),
            ]),
            _ => Some(Region::default()),
        };
        let compile = |region| Condition::new(region, &site.field);
        Edge {
            root: root.clone(),
            inside: compile(inside.unwrap_or_default()),
            leaving: (!guarded).then(|| leaving.into_iter().map(compile).collect()),
        }
    };
    roots.iter().map(edge).collect()
}

impl Flowpipe<'_> {
    /// After a Taylor step's failure, crawls until one works again, and returns the set then. Without a
    /// failure it crawls to the end.
    pub fn crawl(&mut self, set: &Set, failure: Option<Failure>) -> Option<Set> {
        let (is_chosen, failure) = (failure.is_none(), failure.unwrap_or(Failure::Stall(0)));
        let (site, time) = (self.site, self.context.cache.time());
        let edges = edges(site);
        let mut states = narrow_any(&site.stay, set.bounds())?;
        let undefined = edges.iter().find(|edge| {
            edge.leaving.is_some()
                && !edge.inside.holds(&states)
                && !self.past.facts.implies(&edge.inside.region)
        });
        let promising = match &failure {
            Failure::Unbounded(_) => true,
            Failure::TooLarge => false,
            Failure::Domain(_) => !edges.is_empty() || site.field.is_defined_on(&states),
            Failure::Stall(_) => !edges.is_empty(),
        };
        if undefined.is_some() || !(promising || is_chosen) {
            self.visit.fail(
                site,
                &states,
                undefined.map_or(failure, |edge| Failure::Domain(edge.root.clone())),
            );
            return None;
        }
        let narrow = |states: &[Interval]| {
            edges.iter().try_fold(narrow_any(&site.stay, states)?, |states, edge| edge.inside.narrow(&states))
        };
        let mut enabled: Vec<Option<Vec<Interval>>> = vec![None; site.exits.len()];
        let (mut length, mut longest) = (f64::INFINITY, self.past.history.longest());
        self.past.facts = site.derivatives.after(
            &site.field,
            &self.past.facts,
            &states,
            &vec![Interval::ENTIRE; states.len()],
        );
        let mut count = 0u32;
        let rest = loop {
            let mut set = Set::from_box(&states);
            set.loosen(time, states[time]);
            if self.must_stop(&set) {
                break None;
            }
            if count >= 64 && count.is_multiple_of(64) {
                let mut integrator =
                    Integrator::new(&site.field, self.context.request.accuracy).after(&self.past.history);
                if !is_chosen
                    && integrator.advance(set.clone(), length, false, true).is_ok()
                    && integrator.step().length() > 0.1 * length
                {
                    break Some(if states[time].width() < 1e-9 * states[time].mag() {
                        Set::from_box(&states)
                    } else {
                        set
                    });
                }
                if !self.context.cache.has_horizon() && count >= 256 {
                    self.pause(set, Motion { steps: count, ..Motion::default() });
                    break None;
                }
            }
            let left = self.time_left(&set);
            length = self.crawl_length(&states, length).min(left);
            let step = match BoxStep::new(&site.field, &states, &narrow, length) {
                Ok(step) if step.length > 1e-9 * longest || step.length >= left => step,
                other => {
                    self.visit.fail(
                        site,
                        &states,
                        other.err().filter(|f| matches!(f, Failure::Domain(_))).unwrap_or(failure),
                    );
                    break None;
                }
            };
            (length, longest) = (step.length, longest.max(step.length));
            (count, self.steps) = (count + 1, self.steps + 1);
            spend(2000 * states.len());
            let Some(cover) = step.cover else { break None };
            let leaves =
                |edge: &&Edge| edge.leaving.iter().flatten().any(|leaving| leaving.narrow(&cover).is_some());
            if let Some(edge) = edges.iter().find(leaves) {
                self.visit.fail(site, &cover, Failure::Domain(edge.root.clone()));
                break None;
            }
            if let Some(var) = site.field.may_blow_up(&cover) {
                self.visit.fail(site, &cover, Failure::Stall(var));
                break None;
            }
            self.observe_box(&cover, &mut enabled);
            match step.end {
                Some(end) => states = end,
                None => break None,
            }
        };
        for (index, states) in
            enabled.into_iter().enumerate().filter_map(|(index, states)| Some((index, states?)))
        {
            let exit = &site.exits[index].instant;
            for piece in Set::from_box(&states).intersect(&exit.constraints, &self.context.request.accuracy) {
                self.visit.jump(
                    self.context,
                    site,
                    index,
                    piece,
                    Visit::past_after(site, index, &exit.region, &self.past, false),
                );
            }
        }
        rest
    }

    /// A step in which no variable moves more than a small part of its range.
    fn crawl_length(&self, states: &[Interval], last: f64) -> f64 {
        let known =
            self.recorder.bounds.as_deref().map_or(states.to_vec(), |bounds| boxes::hull(bounds, states));
        let rates = self.site.field.rates_on(states).unwrap_or_default();
        let share = self.context.request.accuracy.jump.max(2e-4);
        let limit = |&var: &usize| {
            share * known[var].width().max(1e-3 * known[var].mag())
                / rates.get(var).map_or(0.0, |rate| rate.mag())
        };
        let now = states[self.context.cache.time()].lo();
        let slowest = share * 4.0 * if now > 0.0 { now } else { 1.0 };
        self.site
            .field
            .reads()
            .iter()
            .map(limit)
            .filter(|limit| *limit > 0.0)
            .fold((2.0 * last).min(slowest), f64::min)
    }

    fn observe_box(&mut self, cover: &[Interval], enabled: &mut [Option<Vec<Interval>>]) {
        let site = self.site;
        self.recorder.add_box(cover);
        self.check(&self.past.facts.clone(), |bad, splits| {
            Set::from_box(&bad.narrow(cover)?).touches(&bad.constraints, splits)
        });
        narrow_any(&site.last, cover)
            .iter()
            .for_each(|states| include(&mut self.visit.summary.at_horizon, states));
        for (exit, enabled) in site.exits.iter().zip(enabled).filter(|(exit, _)| !leads_back(site, exit, &[]))
        {
            narrow_any(&exit.timed, cover).iter().for_each(|states| include(enabled, states));
        }
    }
}
