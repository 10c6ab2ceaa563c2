//! Brings reported bounds in to what the model says exactly: through its invariants, its proved
//! properties, and the variables that only count time. An enclosure is a little wider than any of these.

use crate::model::clocks::steady_rates;
use crate::model::{Band, Clause, Expr, Limit, Mode, Place, Region, System, VarId};
use crate::num::{Interval, Rational, enclose};
use crate::reach::{Decimals, Outcome};
use num_traits::Signed;
use rustc_hash::FxHashMap;

/// Above this many locations the bounds are left alone: each location has to be composed again.
const MAX_LOCATIONS: usize = 500;

/// A variable, and 0 for its lower or 1 for its upper side.
type Side = (VarId, usize);

/// Exact limits on some sides.
type Limits = FxHashMap<Side, Rational>;

/// Whether `a` is a limit on this side that is at least as tight as `b`.
fn is_within((_, side): Side, a: &Rational, b: &Rational) -> bool {
    if side == 0 { a >= b } else { a <= b }
}

fn tighten(limits: &mut Limits, more: impl IntoIterator<Item = (Side, Rational)>) {
    for (side, limit) in more {
        if limits.get(&side).is_none_or(|known| is_within(side, &limit, known)) {
            limits.insert(side, limit);
        }
    }
}

/// The limits on single variables that hold in each of the clauses.
fn limits_of(clauses: &[Clause]) -> Limits {
    let sides = |(base, Band { lo, hi }): (Expr, Band)| {
        let var = if let Expr::Var(var) = base { Some(var) } else { None };
        [lo, hi].into_iter().enumerate().filter_map(move |(side, limit)| Some(((var?, side), limit?.value)))
    };
    let each = clauses
        .iter()
        .filter_map(Region::of)
        .map(|region| region.bands.into_iter().flat_map(sides).collect());
    let common = |first: Limits, mut second: Limits| {
        let wider =
            |(side, a)| second.remove(&side).map(|b| (side, if is_within(side, &a, &b) { b } else { a }));
        first.into_iter().filter_map(wider).collect()
    };
    each.reduce(common).unwrap_or_default()
}

fn confine(bounds: &mut [Interval], limits: &Limits) {
    for (&(var, side), limit) in limits {
        let around = enclose(limit);
        let ray = [Interval::new(around.lo(), f64::INFINITY), Interval::new(f64::NEG_INFINITY, around.hi())];
        bounds[var] = bounds[var].meet(ray[side]).unwrap_or(bounds[var]);
    }
}

/// Narrows the boxes of a complete outcome that is not exact already.
pub fn narrow(system: &System, outcome: &mut Outcome) {
    let is_exact = outcome.account.as_ref().is_some_and(|account| account.exact);
    if is_exact || outcome.incomplete.is_some() || outcome.locations.len() > MAX_LOCATIONS {
        return;
    }
    let modes = outcome.locations.iter().map(|location| system.mode(&location.place));
    let (Ok(modes), Ok(initial)) = (modes.collect::<Result<Vec<_>, _>>(), system.initial()) else { return };
    let start = limits_of(&Vec::from_iter(initial.iter().map(|(_, clause)| clause.clone())));
    let [during, mut last] = by_time(system, &start);
    let mut limits = Vec::new();
    for (location, mode) in outcome.locations.iter_mut().zip(&modes) {
        let mut own = limits_of(&mode.invariant);
        tighten(&mut own, during.clone());
        let proved = mode.bad.iter().zip(&outcome.findings).filter(|(_, finding)| finding.is_safe());
        for clause in proved.flat_map(|(bad, _)| bad).filter(|clause| clause.len() == 1) {
            let rest: Vec<Clause> = clause[0].negation().into_iter().map(|atom| vec![atom]).collect();
            tighten(&mut own, limits_of(&rest));
        }
        confine(&mut location.bounds, &own);
        limits.push(own);
    }
    for segment in &mut outcome.segments {
        confine(&mut segment.bounds, &limits[segment.location]);
    }
    prove_decimals(outcome, &modes, &initial, &mut limits);
    let mut decimals = Decimals::default();
    for (location, limits) in outcome.locations.iter().zip(&limits) {
        decimals.note_limits(&location.bounds, |side| limits.get(&side));
    }
    let overall = outcome.bounds();
    if let Some((bounds, overall)) = outcome.at_horizon.as_mut().zip(overall) {
        for (var, side) in (0..bounds.len()).flat_map(|var| [(var, 0), (var, 1)]) {
            let each = limits.iter().map(|own| own.get(&(var, side))).collect::<Option<Vec<_>>>();
            let widest =
                each.and_then(|each| if side == 0 { each.into_iter().min() } else { each.into_iter().max() });
            tighten(&mut last, widest.map(|limit| ((var, side), limit.clone())));
            bounds[var] = bounds[var].meet(overall[var]).unwrap_or(bounds[var]);
        }
        confine(bounds, &last);
        decimals.note_limits(bounds, |side| last.get(&side));
    }
    outcome.decimals = decimals;
}

/// The limits of the variables with a steady rate: at all times, and at the horizon.
fn by_time(system: &System, start: &Limits) -> [Limits; 2] {
    let horizon = system.network().horizon.as_ref().and_then(Expr::as_number);
    let [mut during, mut last] = [Limits::default(), Limits::default()];
    for (var, rate) in steady_rates(system.network()) {
        for (side, first) in
            [(var, 0), (var, 1)].into_iter().filter_map(|side| Some((side, start.get(&side)?)))
        {
            let end = horizon.map(|horizon| first + &rate * horizon);
            let moves_out = if side.1 == 0 { rate.is_negative() } else { rate.is_positive() };
            during
                .extend(if moves_out { end.clone() } else { Some(first.clone()) }.map(|limit| (side, limit)));
            last.extend(end.map(|limit| (side, limit)));
        }
    }
    [during, last]
}

/// Where a bound is the float next to a short decimal, tries to prove the decimal itself, by induction on
/// the jumps of a run: no run enters the location beyond it, and the flow there leads no further out.
fn prove_decimals(outcome: &Outcome, modes: &[Mode], initial: &[(Place, Clause)], limits: &mut [Limits]) {
    let locations = &outcome.locations;
    let end =
        |at: usize, (var, side): Side| [locations[at].bounds[var].lo(), locations[at].bounds[var].hi()][side];
    let mut claims: Vec<(usize, Side, Rational)> = Vec::new();
    for (at, location) in locations.iter().enumerate() {
        for side in (0..location.bounds.len()).flat_map(|var| [(var, 0), (var, 1)]) {
            let Some(short) = Decimals::hidden(end(at, side), side.1) else { continue };
            let is_known = limits[at].get(&side).is_some_and(|limit| is_within(side, limit, &short));
            if !is_known && holds_back(&modes[at], &location.bounds, side, &short) {
                claims.push((at, side, short));
            }
        }
    }
    loop {
        let is_kept = |(at, side, short): &&(usize, Side, Rational)| {
            let implied =
                |clauses: &[Clause]| limits_of(clauses).get(side).is_some_and(|x| is_within(*side, x, short));
            let holds_in = |from: usize| {
                let claimed =
                    claims.iter().filter(|claim| (claim.0, claim.1) == (from, *side)).map(|claim| &claim.2);
                let float = crate::num::exact(end(from, *side));
                claimed
                    .chain(limits[from].get(side))
                    .chain(&float)
                    .any(|limit| is_within(*side, limit, short))
            };
            let place = &locations[*at].place;
            let mut entries = modes.iter().enumerate().flat_map(|(from, mode)| {
                mode.jumps.iter().filter(|jump| jump.target == *place).map(move |jump| (from, jump))
            });
            initial
                .iter()
                .filter(|(own, _)| own == place)
                .all(|(_, clause)| implied(std::slice::from_ref(clause)))
                && entries.all(|(from, jump)| match jump.assignments.iter().find(|a| a.var == side.0) {
                    Some(set) => {
                        set.value.linear().filter(|form| form.values.is_empty()).is_some_and(|form| {
                            [&form.constant - &form.slack, &form.constant + &form.slack]
                                .iter()
                                .all(|x| is_within(*side, x, short))
                        })
                    }
                    None => !jump.free.contains(&side.0) && (implied(&jump.guard) || holds_in(from)),
                })
        };
        let kept: Vec<_> = claims.iter().filter(is_kept).cloned().collect();
        if kept.len() == claims.len() {
            break;
        }
        claims = kept;
    }
    claims.into_iter().for_each(|(at, side, short)| tighten(&mut limits[at], [(side, short)]));
}

/// Whether no flow carries a variable past `limit`, which lies between the last two floats of its bound.
fn holds_back(mode: &Mode, bounds: &[Interval], (var, side): Side, limit: &Rational) -> bool {
    let mut beyond = bounds.to_vec();
    beyond[var] = enclose(limit);
    let mut rates = mode.flows.iter().filter_map(|flow| flow.equation().filter(|(own, _)| *own == var));
    let inward = |rate: Interval| if side == 0 { rate.lo() >= 0.0 } else { rate.hi() <= 0.0 };
    // Time cannot pass at the limit if an urgent guard holds there whatever the other variables are.
    let at_limit = Some(Limit { value: limit.clone(), strict: false });
    let surface = Region { bands: [(Expr::Var(var), Band { lo: at_limit.clone(), hi: at_limit })].into() };
    let urgent = mode.jumps.iter().filter(|jump| jump.urgent).flat_map(|jump| &jump.guard);
    rates.any(|(_, rate)| rate.over(&beyond).is_ok_and(inward))
        || urgent.filter_map(Region::of).any(|guard| surface.implies(&guard))
}
