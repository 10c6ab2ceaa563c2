//! Explores a set in a location with constant rates, with the exact engine.

use super::context::Context;
use super::handover::{region, to_polyhedron, to_sets};
use super::location::{CompiledLocation, Key};
use super::state::{PathInfo, States, SymbolicState};
use super::summary::{Engine, Incomplete, PossibleViolation, Slice};
use super::visit::Visit;
use crate::kernel::exact::{LinearFlow, Space, budget, faces};
use crate::kernel::sets::{Condition, include};
use crate::model::Sign;
use crate::num::{Meter, integer};
use crate::polyhedra::{Budget, Constraint, LinearExpr, Polyhedron, Stop, Union};
use std::collections::BTreeMap;

/// The counted work of one visit, and of each unit that the polyhedra count.
const VISIT_WORK: u64 = 100_000;
const WORK_PER_UNIT: u64 = 3;
/// The effort of the test whether explored polyhedra cover a new one together.
const COVER_EFFORT: usize = 8;

/// What has been explored, by site and by where the runs had just been, with the most jumps that any of it had used.
#[derive(Default)]
pub struct Passed(BTreeMap<(Key, Vec<Key>), (Union<()>, usize)>);

impl Passed {
    pub fn visit(&mut self, context: &Context, state: &SymbolicState, flow: &LinearFlow) -> Visit {
        let mut visit = Visit::default();
        let end = context.request.control.stoppable(|| self.try_visit(context, state, flow, &mut visit));
        if let Err(stop) = end.unwrap_or_else(|reason| Err(Stop::Asked(reason))) {
            visit.stop(Incomplete::Stopped(format!(
                "in {}, {stop}",
                context.cache.system.name(&state.site.key.place)
            )));
        }
        visit
    }

    fn try_visit(
        &mut self,
        context: &Context,
        state: &SymbolicState,
        flow: &LinearFlow,
        visit: &mut Visit,
    ) -> Result<(), Stop> {
        let (SymbolicState { site, states, path }, budget) = (state, budget(&context.request.control));
        let (key, meter) = ((site.key.clone(), path.been.clone()), Meter::start());
        budget.restrict(context.allowance.exact_work);
        let set = &match states {
            States::Exact(set) => set.clone(),
            States::Enclosed(set) => to_polyhedron(set, site, &path.facts, &budget)?,
        };
        // States are covered only by ones that had at least as many jumps left.
        if self.0.get(&key).is_some_and(|(_, jumps)| *jumps > path.jumps) {
            self.0.remove(&key);
        }
        if !self.0.get(&key).map_or(Ok(false), |(explored, _)| explored.covers(set, COVER_EFFORT, &budget))? {
            for piece in explore(context, site, flow, (set, path), visit, &budget)? {
                let (explored, jumps) = self.0.entry(key.clone()).or_default();
                *jumps = path.jumps;
                explored.insert(piece, (), &budget)?;
            }
        }
        visit.summary.work += VISIT_WORK + WORK_PER_UNIT * budget.spent() + meter.read();
        Ok(())
    }
}

/// Explores the states, and returns all that they reach in the site.
fn explore(
    context: &Context,
    site: &CompiledLocation,
    flow: &LinearFlow,
    (set, path): (&Polyhedron, &PathInfo),
    visit: &mut Visit,
    budget: &Budget,
) -> Result<Vec<Polyhedron>, Stop> {
    let delay = set.dimension();
    let (space, all) = (Space { variables: delay, with_time: true }, (0..delay).collect::<Vec<_>>());
    let on_arrival = space.time(Sign::Zero, &integer(0));
    let later = Constraint::new(
        delay + 1,
        &LinearExpr { terms: vec![(delay, integer(-1))], constant: integer(0) },
        Sign::Negative,
    );
    let mut reached = Vec::new();
    for piece in flow.elapse(&set.extended(1).constrain(&[on_arrival], budget)?, budget)? {
        let whole = piece.project(&all, budget)?;
        observe(context, site, &whole, visit, budget)?;
        for (index, exit) in site.exits.iter().enumerate() {
            let delayed = site
                .leads_back(exit, &path.been)
                .then(|| piece.constrain(std::slice::from_ref(&later), budget)?.project(&all, budget));
            let source = delayed.transpose()?.unwrap_or_else(|| whole.clone());
            let after = |known| path.after(site, index, known, false);
            if let Some(jump) = &exit.exact {
                for image in jump.post(&source, budget)? {
                    visit.arrive(context, &exit.target, States::Exact(image), after(&exit.instant.region));
                }
                continue;
            }
            let enabled = linear_part(&source, &exit.instant, budget)?;
            for set in to_sets(&region(&enabled), &enabled, &context.request.accuracy) {
                for set in set.intersect(&exit.instant.constraints, &context.request.accuracy) {
                    visit.jump(context, site, index, set, after(&exit.instant.region));
                }
            }
        }
        reached.push(whole);
    }
    Ok(reached)
}

/// The part of a polyhedron that satisfies the linear atoms of a condition.
fn linear_part(set: &Polyhedron, condition: &Condition, budget: &Budget) -> Result<Polyhedron, Stop> {
    let space = Space { variables: set.dimension(), with_time: false };
    let constraints: Vec<_> =
        condition.region.atoms().iter().filter_map(|atom| space.constraint(atom)).collect();
    set.constrain(&constraints, budget)
}

/// Records the bounds of reachable states, and checks the properties on them.
fn observe(
    context: &Context,
    site: &CompiledLocation,
    set: &Polyhedron,
    visit: &mut Visit,
    budget: &Budget,
) -> Result<(), Stop> {
    let Some(states) = set.bounds() else { return Ok(()) };
    let seen = visit.summary.reach(&site.key.place, Engine::Polyhedra, &states);
    if context.request.segments {
        seen.slices.push(Slice { states, faces: Some(faces(set)) });
    }
    for last in &site.last {
        linear_part(set, last, budget)?
            .bounds()
            .iter()
            .for_each(|states| include(&mut visit.summary.at_horizon, states));
    }
    for (property, bad) in
        site.bad.iter().enumerate().flat_map(|(property, bad)| bad.iter().map(move |bad| (property, bad)))
    {
        if context.touched.contains(&property) {
            continue;
        }
        let part = linear_part(set, bad, budget)?;
        let is_linear = bad.region.bands.keys().all(|base| base.linear().is_some());
        let touched = match part.bounds() {
            Some(_) if !is_linear => {
                let sets = to_sets(&region(&part), &part, &context.request.accuracy);
                sets.iter().find_map(|set| set.touches(&bad.constraints, context.request.property_splits))
            }
            exact => exact,
        };
        if let Some(states) = touched {
            visit
                .summary
                .touches
                .entry(property)
                .or_insert(PossibleViolation { place: site.key.place.clone(), states });
        }
    }
    Ok(())
}
