//! Explores an arrival in a location with constant rates, with the exact engine.

use super::handover::{region, to_sets};
use super::location::CompiledLocation;
use super::search::Context;
use super::state::{PathInfo, States, Visit, leads_back};
use super::summary::{Engine, PossibleViolation, Slice};
use crate::kernel::exact::{LinearFlow, Space, faces};
use crate::kernel::sets::{Condition, include};
use crate::model::Sign;
use crate::num::integer;
use crate::polyhedra::{Budget, Constraint, LinearExpr, Polyhedron, Stop};

/// Explores the states, and returns all that they reach in the site.
pub fn explore(
    context: &Context,
    site: &CompiledLocation,
    flow: &LinearFlow,
    (set, past): (&Polyhedron, &PathInfo),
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
            let delayed = leads_back(site, exit, &past.been)
                .then(|| piece.constrain(std::slice::from_ref(&later), budget)?.project(&all, budget));
            let source = delayed.transpose()?.unwrap_or_else(|| whole.clone());
            let after = |known| Visit::past_after(site, index, known, past, false);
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
                sets.iter().find_map(|set| set.touches(&bad.constraints, context.request.property_splits()))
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
