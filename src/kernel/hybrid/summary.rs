//! What part of a search has found. ReachSummary of different parts add up.

use crate::format::Printer;
use crate::kernel::algebra::Failure;
use crate::kernel::exact::Face;
use crate::kernel::sets::include;
use crate::model::{Atom, Expr, Flow, Place, Region, Sign, System};
use crate::num::{Function, Interval, boxes};
use std::collections::BTreeMap;

/// The engine that let time pass in a location.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Engine {
    Interval,
    Polyhedra,
}

/// Why a search did not cover everything.
#[derive(Clone, Debug)]
pub enum Incomplete {
    /// A flow or a jump could not be enclosed. `states` ends with the time.
    Failed {
        place: Place,
        states: Vec<Interval>,
        failure: Failure,
    },
    /// Errors outgrew the set at this time, and a more accurate search is worth more than going on.
    TooCoarse(f64),
    /// The work limit was reached, with every run explored up to this time.
    Work(f64),
    Stopped(String),
}

/// States that may violate a property.
#[derive(Clone, Debug)]
pub struct PossibleViolation {
    pub place: Place,
    /// Ends with the time.
    pub states: Vec<Interval>,
}

/// A box of reachable states that ends with their time.
#[derive(Clone, Debug)]
pub struct Slice {
    pub states: Vec<Interval>,
    pub faces: Option<Vec<Face>>,
}

#[derive(Clone, Debug)]
pub struct Seen {
    pub engine: Engine,
    pub bounds: Vec<Interval>,
    pub slices: Vec<Slice>,
}

#[derive(Clone, Debug, Default)]
pub struct ReachSummary {
    pub places: BTreeMap<Place, Seen>,
    pub at_horizon: Option<Vec<Interval>>,
    /// For each property that is not proved, the first states that could not be cleared.
    pub touches: BTreeMap<usize, PossibleViolation>,
    pub incomplete: Option<Incomplete>,
    /// The most width that errors added to each variable: anywhere, and at the horizon.
    pub blur: Vec<f64>,
    pub blur_at_horizon: Vec<f64>,
    /// For each uncertain initial variable, how much it bent and stretched the first flowpipe.
    pub pull: Vec<f64>,
    /// The time up to which the search was precise before anchors closed it.
    pub closed_at: f64,
    /// Whether a validated step was shorter than the requested grid.
    pub subdivided: bool,
    /// The longest cell that took the place of the requested grid's, to keep the segments few.
    pub coarsest: f64,
    /// In about nanoseconds, but counted and not timed.
    pub work: u64,
}

pub fn raise(most: &mut Vec<f64>, more: impl ExactSizeIterator<Item = f64>) {
    most.resize(most.len().max(more.len()), 0.0);
    most.iter_mut().zip(more).for_each(|(a, b)| *a = a.max(b));
}

impl ReachSummary {
    pub fn absorb(&mut self, other: Self) {
        for (place, seen) in other.places {
            let known = self.reach(&place, seen.engine, &seen.bounds);
            known.slices.extend(seen.slices);
        }
        other.at_horizon.iter().for_each(|states| include(&mut self.at_horizon, states));
        for (property, touch) in other.touches {
            self.touches.entry(property).or_insert(touch);
        }
        self.incomplete = self.incomplete.take().or(other.incomplete);
        raise(&mut self.blur, other.blur.into_iter());
        raise(&mut self.blur_at_horizon, other.blur_at_horizon.into_iter());
        raise(&mut self.pull, other.pull.into_iter());
        self.subdivided |= other.subdivided;
        self.coarsest = self.coarsest.max(other.coarsest);
        self.work += other.work;
    }

    /// Drops what a complete search of a larger initial set, `whole`, has ruled out.
    pub fn keep_within(&mut self, whole: &Self) {
        let trim = |own: &mut Vec<Interval>, other: &[Interval]| {
            own.iter_mut().zip(other).all(|(a, b)| a.meet(*b).map(|both| *a = both).is_some())
        };
        self.touches.retain(|property, _| whole.touches.contains_key(property));
        self.places.retain(|place, seen| {
            whole.places.get(place).is_some_and(|other| trim(&mut seen.bounds, &other.bounds))
        });
        let last = self.at_horizon.take().zip(whole.at_horizon.as_ref());
        self.at_horizon = last.and_then(|(mut own, other)| trim(&mut own, other).then_some(own));
    }

    /// Records that states in the box are reached.
    pub(super) fn reach(&mut self, place: &Place, engine: Engine, states: &[Interval]) -> &mut Seen {
        let seen = self.places.entry(place.clone()).or_insert_with(|| Seen {
            engine,
            bounds: states.to_vec(),
            slices: Vec::new(),
        });
        boxes::widen(&mut seen.bounds, states);
        seen
    }

    /// The box around all that was reached. It ends with the time.
    pub fn bounds(&self) -> Option<Vec<Interval>> {
        let mut bounds = None;
        self.places.values().for_each(|seen| include(&mut bounds, &seen.bounds));
        bounds
    }
}

/// `at time 1.5`, `at time 1.5 to 2` or `after time 1.5`.
fn when(states: &[Interval]) -> String {
    let time = states[states.len() - 1];
    let (lo, hi) = (rounded(time.lo()), rounded(time.hi()));
    match () {
        _ if !time.is_bounded() => format!("after time {lo}"),
        _ if lo == hi => format!("at time {lo}"),
        _ => format!("at time {lo} to {hi}"),
    }
}

/// Five digits, for a message that points somewhere and bounds nothing.
pub fn rounded(x: f64) -> String {
    let x: f64 = format!("{x:.4e}").parse().unwrap_or(x);
    if x == 0.0 || (1e-4..1e7).contains(&x.abs()) { format!("{x}") } else { format!("{x:e}") }
}

/// `x near 1, y from 2 to 3` for the first few of some variables.
fn near(system: &System, vars: impl IntoIterator<Item = usize>, states: &[Interval]) -> String {
    let show = |var: usize| {
        let (name, lo, hi) = (
            &system.network().variables.get(var)?.name,
            rounded(states[var].lo()),
            rounded(states[var].hi()),
        );
        Some(if lo == hi { format!("{name} near {lo}") } else { format!("{name} from {lo} to {hi}") })
    };
    vars.into_iter().filter_map(show).take(4).collect::<Vec<_>>().join(", ")
}

impl Incomplete {
    /// When a flow or a jump failed.
    pub fn failure_time(&self) -> Option<f64> {
        match self {
            Self::Failed { states, .. } => Some(states.last()?.lo()),
            _ => None,
        }
    }

    pub fn describe(&self, system: &System) -> String {
        let network = system.network();
        let name = |var: usize| network.variables.get(var).map_or("time", |variable| &variable.name);
        let (place, states, failure) = match self {
            Self::Failed { place, states, failure } => (place, states, failure),
            Self::TooCoarse(_) => return "the enclosure grew too wide to continue; try a smaller initial set or a shorter horizon".into(),
            Self::Work(time) if network.horizon.is_some() => {
                return format!("the work limit was reached at time {}; give --timeout to search for longer, or shorten the horizon", rounded(*time));
            }
            Self::Work(time) => {
                return format!("no fixpoint was found by time {}; give a --horizon, or --timeout to search for longer", rounded(*time));
            }
            Self::Stopped(reason) => return reason.clone(),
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
                    let is_bounded =
                        |rate: &Expr| rate.variables().iter().all(|&var| states[var].is_bounded());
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
}

/// Whether the invariant keeps the argument of a root from being negative.
fn keeps_defined(system: &System, place: &Place, root: &Expr) -> bool {
    let (Expr::Call(Function::Sqrt, argument) | Expr::Pow(argument, _)) = root else { return false };
    let inside = Region::of([&Atom { expr: -(**argument).clone(), sign: Sign::NonPositive }]);
    let clauses = system.invariant(place).unwrap_or_default();
    inside.is_some_and(|inside| clauses.iter().filter_map(Region::of).all(|clause| clause.implies(&inside)))
}

impl PossibleViolation {
    pub fn describe(&self, system: &System, property: usize) -> String {
        let mut vars = Vec::new();
        let clauses = system.network().properties[property].bad().clauses(&self.place).unwrap_or_default();
        clauses.iter().flatten().for_each(|atom| vars.extend(atom.expr.variables()));
        vars.sort_unstable();
        vars.dedup();
        let states = Some(near(system, vars, &self.states)).filter(|text| !text.is_empty());
        let states = states.map(|text| format!(" ({text})")).unwrap_or_default();
        format!(
            "the enclosure touches the bad set in {} {}{states}",
            system.name(&self.place),
            when(&self.states)
        )
    }
}
