//! What a model's own clocks prove about how long its runs last, in all and between two jumps.

use super::{Automaton, Edge, Expr, Flow, Location, Network, Predicate, Sign, VarId, VariableKind};
use crate::num::{Rational, integer};
use num_traits::{Signed, Zero};
use rustc_hash::{FxHashMap, FxHashSet};

/// For some variables, a value that each is never below.
type Floors = FxHashMap<VarId, Rational>;

/// Whether the invariants end every flow within `longest`. `network` is folded.
pub fn stays_within(network: &Network, longest: &Rational) -> bool {
    if network.horizon.as_ref().and_then(Expr::as_number).is_some_and(|horizon| horizon <= longest) {
        return true;
    }
    let (floors, speeds) = clocks(network);
    // A variable that starts at `floor` or above and rises at `rate` is past `ceiling` after (ceiling - floor) / rate.
    let ends = |location: &Location| {
        let rates: FxHashMap<_, _> = constant_rates(location).collect();
        limits(&location.invariant, true).into_iter().any(|(var, ceiling)| {
            let rate = rates.get(&var).or(speeds.get(&var)).filter(|rate| rate.is_positive());
            rate.zip(floors.get(&var)).is_some_and(|(rate, floor)| ceiling - floor <= *rate * longest)
        })
    };
    network.automata.iter().any(|automaton| timed(automaton).all(ends))
}

/// A time that no run gets past, if the invariants limit a clock that no jump sets. `network` is folded.
pub fn duration(network: &Network) -> Option<Rational> {
    let (mut floors, speeds) = clocks(network);
    edges(network).flat_map(|edge| &edge.assignments).for_each(|set| drop(floors.remove(&set.var)));
    if floors.is_empty() {
        return None;
    }
    let anywhere =
        |automaton| Predicate::Or(timed(automaton).map(|location| location.invariant.clone()).collect());
    let everywhere = network.automata.iter().map(anywhere).chain([network.invariant.clone()]);
    let end = |(var, ceiling): (VarId, Rational)| {
        Some((ceiling - floors.get(&var)?) / *speeds.get(&var).filter(|speed| speed.is_positive())?)
    };
    limits(&Predicate::And(everywhere.collect()), true).into_iter().filter_map(end).min()
}

/// The variables that have one constant rate in every location, and that no jump changes. `network` is folded.
pub fn steady_rates(network: &Network) -> FxHashMap<VarId, Rational> {
    let default = |var: VarId| integer((network.variables[var].kind == VariableKind::Clock).into());
    let mut rates: FxHashMap<VarId, Option<Rational>> = FxHashMap::default();
    for flow in network.all_flows() {
        let rate = flow.equation().and_then(|(_, rate)| rate.as_number());
        for var in flow.rates() {
            rates.entry(var).or_insert(rate.cloned()).take_if(|known| Some(&*known) != rate);
        }
    }
    // Where no flow names a variable, it has its default rate.
    let named = |flows: &[Flow]| flows.iter().flat_map(Flow::rates).collect::<FxHashSet<_>>();
    let mut always_named = named(&network.flows);
    for automaton in &network.automata {
        let each = automaton.locations.iter().map(|location| named(&location.flows));
        always_named.extend(each.reduce(|a, b| &a & &b).into_iter().flatten());
    }
    for edge in edges(network) {
        let assigned = edge.assignments.iter().filter(|a| a.value != Expr::Var(a.var)).map(|a| a.var);
        rates.extend(assigned.chain(edge.free.iter().copied()).map(|var| (var, None)));
    }
    let steady = |var: VarId| {
        let rate = rates.remove(&var).unwrap_or(Some(default(var)))?;
        (always_named.contains(&var) || rate == default(var)).then_some((var, rate))
    };
    (0..network.variables.len()).filter_map(steady).collect()
}

fn edges(network: &Network) -> impl Iterator<Item = &Edge> {
    network.automata.iter().flat_map(|automaton| &automaton.locations).flat_map(|location| &location.edges)
}

/// The locations in which time can pass.
fn timed(automaton: &Automaton) -> impl Iterator<Item = &Location> {
    automaton.locations.iter().filter(|location| {
        let stops = location
            .edges
            .iter()
            .any(|edge| edge.urgent && edge.label.is_none() && edge.guard == Predicate::TRUE);
        !stops && location.invariant != Predicate::FALSE
    })
}

fn constant_rates(location: &Location) -> impl Iterator<Item = (VarId, &Rational)> {
    location
        .flows
        .iter()
        .filter_map(|flow| flow.equation().and_then(|(var, rate)| Some((var, rate.as_number()?))))
}

/// The floors of the variables that never fall in a flow, and the least rate of each.
fn clocks(network: &Network) -> (Floors, FxHashMap<VarId, &Rational>) {
    let mut speeds = FxHashMap::default();
    for automaton in &network.automata {
        let mut seen: FxHashMap<VarId, (usize, &Rational)> = FxHashMap::default();
        for location in timed(automaton) {
            for (var, rate) in constant_rates(location).collect::<FxHashMap<_, _>>() {
                seen.entry(var)
                    .and_modify(|(count, least)| (*count, *least) = (*count + 1, rate.min(least)))
                    .or_insert((1, rate));
            }
        }
        let all = timed(automaton).count();
        let rising = seen.into_iter().filter(|(_, (count, least))| *count == all && !least.is_negative());
        speeds.extend(rising.map(|(var, (_, least))| (var, least)));
    }
    let mut floors = limits(&Predicate::Or(network.init.clone()), false);
    floors.retain(|var, _| speeds.contains_key(var));
    for edge in edges(network) {
        edge.free.iter().for_each(|var| drop(floors.remove(var)));
        for assignment in &edge.assignments {
            match (assignment.value.as_number(), floors.remove(&assignment.var)) {
                (Some(value), Some(floor)) => drop(floors.insert(assignment.var, floor.min(value.clone()))),
                _ => continue,
            }
        }
    }
    (floors, speeds)
}

/// Upper or lower limits on single variables that follow from a condition.
fn limits(condition: &Predicate, upper: bool) -> FxHashMap<VarId, Rational> {
    let pick = |a: Rational, b: Rational, tighter: bool| if upper == tighter { a.min(b) } else { a.max(b) };
    let mut found = FxHashMap::default();
    match condition {
        Predicate::Compare(comparison) => {
            let atom = comparison.atom();
            if let Some(mut form) =
                atom.expr.linear().filter(|form| form.values.len() == 1 && form.slack.is_zero())
                && let Some((var, factor)) = form.values.pop_first()
                && (atom.sign == Sign::Zero || factor.is_positive() == upper)
            {
                found.insert(var, -form.constant / factor);
            }
        }
        Predicate::And(parts) => {
            for (var, limit) in parts.iter().flat_map(|part| limits(part, upper)) {
                let limit = found.remove(&var).into_iter().fold(limit, |a, b| pick(a, b, true));
                found.insert(var, limit);
            }
        }
        Predicate::Or(cases) => {
            let common = |first: Floors, mut second: Floors| {
                first
                    .into_iter()
                    .filter_map(|(var, a)| Some((var, pick(a, second.remove(&var)?, false))))
                    .collect()
            };
            found = cases.iter().map(|case| limits(case, upper)).reduce(common).unwrap_or_default();
        }
        Predicate::At { .. } | Predicate::Not(_) => {}
    }
    found
}
