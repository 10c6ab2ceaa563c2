//! Says why a property is unknown: where, when, and what to try.

use super::Finding;
use crate::falsify::Runs;
use crate::kernel::algebra::Failure;
use crate::kernel::hybrid::{Incomplete, PossibleViolation, ReachSummary};
use crate::model::{Atom, Expr, Flow, Place, Printer, Region, Sign, System};
use crate::num::decimal::brief;
use crate::num::{Function, Interval};
use std::collections::BTreeSet;

pub const UNFINISHED: &str = "the search was not finished";

/// `at time 1.5`, `at time 1.5 to 2` or `after time 1.5`.
fn when(states: &[Interval]) -> String {
    let time = states[states.len() - 1];
    let (lo, hi) = (brief(time.lo()), brief(time.hi()));
    match () {
        _ if !time.is_bounded() => format!("after time {lo}"),
        _ if lo == hi => format!("at time {lo}"),
        _ => format!("at time {lo} to {hi}"),
    }
}

/// `x near 1, y from 2 to 3` for the first few of some variables.
fn near(system: &System, vars: impl IntoIterator<Item = usize>, states: &[Interval]) -> String {
    let show = |var: usize| {
        let (name, lo, hi) =
            (&system.network().variables.get(var)?.name, brief(states[var].lo()), brief(states[var].hi()));
        Some(if lo == hi { format!("{name} near {lo}") } else { format!("{name} from {lo} to {hi}") })
    };
    vars.into_iter().filter_map(show).take(4).collect::<Vec<_>>().join(", ")
}

/// Why a search did not cover everything.
pub fn incomplete(system: &System, why: &Incomplete) -> String {
    let network = system.network();
    let name = |var: usize| network.variables.get(var).map_or("time", |variable| &variable.name);
    let (place, states, failure) = match why {
        Incomplete::Failed { place, states, failure } => (place, states, failure),
        Incomplete::TooCoarse(_) => {
            return "the enclosure grew too wide to continue; try a smaller initial set or a shorter horizon"
                .into();
        }
        Incomplete::Work(time) if network.horizon.is_some() => {
            return format!(
                "the work limit was reached at time {}; give --timeout to search for longer, or shorten the horizon",
                brief(*time)
            );
        }
        Incomplete::Work(time) => {
            return format!(
                "no fixpoint was found by time {}; give a --horizon, or --timeout to search for longer",
                brief(*time)
            );
        }
        Incomplete::Memory => {
            return "the paving has used all the memory that it may; try fewer variables or a wider margin"
                .into();
        }
        Incomplete::Stopped(reason) => return reason.clone(),
        Incomplete::Dropped => {
            return "some states were left unexplored; this is a defect in hybound, please report it".into();
        }
    };
    let cause = match failure {
        Failure::Domain(expr) => {
            let (text, states_there) =
                (Printer::new(network).expr(expr), near(system, expr.variables(), states));
            if expr.over(states).is_ok() && keeps_defined(system, place, expr) {
                format!(
                    "`{text}` is too steep to follow ({states_there}); move its argument a little off the edge of its \
                         domain, as in `sqrt(x + 1e-9)`, or start away from that edge"
                )
            } else {
                format!(
                    "`{text}` may be undefined ({states_there}); if no run gets there, add an invariant that says so"
                )
            }
        }
        Failure::Stall(var) => {
            let flows = system.flows(place);
            let overflows = |flow: &&Flow| {
                let is_bounded = |rate: &Expr| rate.variables().iter().all(|&var| states[var].is_bounded());
                flow.equation().is_some_and(|(_, rate)| {
                    is_bounded(rate) && rate.over(states).is_ok_and(|x| !x.is_bounded())
                })
            };
            // Time and clocks are never at fault.
            let curved = || flows.iter().filter(|flow| !flow.constraint.right.variables().is_empty());
            let blamed = curved().find(|flow| flow.rates().contains(var)).or(curved().next());
            let overflowing = flows.iter().find(overflows);
            let Some(flow) = overflowing.or(blamed).or(flows.first()) else {
                return format!("in {} {}, time cannot be advanced", system.name(place), when(states));
            };
            let mut vars = flow.rates();
            vars.extend(
                flow.constraint.right.variables().into_iter().filter(|var| !flow.rates().contains(var)),
            );
            let (equation, states_there) =
                (Printer::new(network).comparison(&flow.constraint), near(system, vars, states));
            match overflowing {
                Some(_) => format!(
                    "the rate in `{equation}` is too large for floating point ({states_there}); check the initial values and the units"
                ),
                None => format!(
                    "`{equation}` cannot be continued ({states_there}): the solution may blow up in finite time; try a shorter horizon or a smaller initial set"
                ),
            }
        }
        Failure::TooLarge => format!(
            "the flow couples too many variables and terms ({} variables) for Taylor steps to fit in memory; use a smaller model, or an affine flow",
            system.dimension()
        ),
        Failure::Unbounded(var) => format!(
            "the flow depends on `{}`, which is unbounded; bound it in init or in an invariant",
            name(*var)
        ),
    };
    format!("in {} {}, {cause}", system.name(place), when(states))
}

/// Whether the invariant keeps the argument of a root from being negative.
fn keeps_defined(system: &System, place: &Place, root: &Expr) -> bool {
    let (Expr::Call(Function::Sqrt, argument) | Expr::Pow(argument, _)) = root else { return false };
    let inside = Region::of([&Atom { expr: -(**argument).clone(), sign: Sign::NonPositive }]);
    let clauses = system.invariant(place).unwrap_or_default();
    inside.is_some_and(|inside| clauses.iter().filter_map(Region::of).all(|clause| clause.implies(&inside)))
}

/// Where a property could not be proved, by what margin it seems to hold, and what would help.
pub fn touch(
    system: &System,
    runs: &mut Runs,
    property: usize,
    touch: &PossibleViolation,
    exhausted: bool,
) -> String {
    let approach = runs.closest(property);
    let margin = match &approach {
        Some(near) if near.distance > 0.0 => {
            format!(
                "the closest simulated run misses it by {} in {} at time {}",
                brief(near.distance),
                system.name(&near.place),
                brief(near.time)
            )
        }
        Some(near) => {
            format!("a simulated run reaches it at time {}, but could not be proved to", brief(near.time))
        }
        None => "no simulated run came near it".into(),
    };
    let size = touch.states[..system.dimension()].iter().map(|side| side.mid().abs()).fold(0.0, f64::max);
    let advice = match () {
        _ if approach.is_some_and(|near| near.distance <= 1e-6 * size) => {
            "the property holds or fails with almost no margin, so move its limit a little"
        }
        _ if exhausted => "a longer --timeout lets the refinement go on",
        _ if !touch.states[system.dimension()].is_bounded() => {
            "the proof for all time is too coarse here, so try a --horizon, or an invariant that bounds the states"
        }
        _ => "try a wider margin in the property, or narrower disturbances and choices",
    };
    format!("{}; {margin}; {advice}", contact(system, property, touch))
}

/// Why a search that has found `summary` has not proved a property, and the `advice` if it has touched the bad set.
pub fn unproved(system: &System, summary: &ReachSummary, property: usize, advice: &str) -> Finding {
    Finding::Unknown(match (summary.touches.get(&property), &summary.incomplete) {
        (Some(touch), _) => format!("{}; {advice}", contact(system, property, touch)),
        (_, Some(why)) => incomplete(system, why),
        _ => UNFINISHED.into(),
    })
}

fn contact(system: &System, property: usize, touch: &PossibleViolation) -> String {
    let clauses = system.network().properties[property].bad().clauses(&touch.place).unwrap_or_default();
    let vars: BTreeSet<_> = clauses.iter().flatten().flat_map(|atom| atom.expr.variables()).collect();
    let states = Some(near(system, vars, &touch.states)).filter(|text| !text.is_empty());
    let (place, states) =
        (system.name(&touch.place), states.map(|text| format!(" ({text})")).unwrap_or_default());
    format!("the enclosure touches the bad set in {place} {}{states}", when(&touch.states))
}
