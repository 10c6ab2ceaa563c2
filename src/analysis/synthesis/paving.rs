//! Divides the parameters of a nonlinear model into boxes, by halving those that are not decided.
//!
//! A box is safe if the interval engine proves every property for all its values together. It is unsafe
//! only if *each* of its values has a violating run: one run is found, and is then either shifted or
//! proved again for the whole box. Turns are measured in work, so the result does not depend on the threads.

use super::tile::{Side, Tile, joined};
use super::{Division, Lack, VERDICTS, shift};
use crate::analysis::threads::pooled;
use crate::analysis::{Settings, portfolio, temporal};
use crate::control::Control;
use crate::falsify::{Hint, Runs};
use crate::kernel::exact::Space;
use crate::kernel::hybrid::{InitialCell, InitialCover, LocationCache};
use crate::kernel::witness::Event;
use crate::model::{Network, Predicate, System, VarId};
use crate::num::{Meter, SECOND, exact};
use crate::polyhedra::{Budget, LinearExpr, Polyhedron, Stop};
use crate::reach::linear::region::pieces;
use crate::reach::{Finding, Verdict};
use rayon::prelude::*;
use std::collections::VecDeque;

/// The width at which a side is no longer halved, relative to its scale: for one parameter, two, and more.
const RESOLUTIONS: [f64; 3] = [1e-5, 1.0 / 64.0, 1.0 / 8.0];

/// Undecided boxes that together are this many times as wide are more than a border.
const THICK: f64 = 16.0;

/// A side without bound is not followed beyond this.
const FARTHEST: f64 = 1e12;

/// The work of the first proof of a box. It doubles for the halves of a box that ran out of it.
const FIRST_PROOF: u64 = SECOND / 8;
const LONGEST_PROOF: u64 = 8 * SECOND;

/// The work of the whole paving, unless there is a timeout.
const LIMIT: u64 = 40 * SECOND;

/// How many ever shorter violating runs are looked for in one box.
const SHORTENINGS: usize = 3;

/// The boxes that are worked on side by side.
const BATCH: usize = 8;

struct Paver<'a> {
    system: &'a System,
    parameters: &'a [VarId],
    control: &'a Control,
    /// Sets of values that are proved unsafe.
    violating: Vec<Polyhedron>,
}

/// What was learnt about one box.
#[derive(Default)]
struct Visit {
    /// `None` if no initial state has a value in it.
    verdict: Option<Verdict>,
    violating: Vec<Polyhedron>,
    /// Whether it has a value that is proved unsafe.
    is_touched: bool,
    ran_out: bool,
    work: u64,
}

pub fn divide(
    system: &System,
    all: Vec<VarId>,
    settings: &Settings,
    control: &Control,
) -> Result<Division, Lack> {
    if !system.network().temporal.is_empty() {
        let reason = temporal::obstacle(system)
            .unwrap_or("temporal properties cannot be combined with nonlinear ones");
        return Ok(Division::undecided(all, reason.into()));
    }
    let starts = match InitialCover::new(&LocationCache::new(system)) {
        Ok(starts) if starts.cells().is_empty() => return Err(Lack::InitialState),
        Ok(starts) => starts,
        Err(cases) => return Ok(Division::undecided(all, cases.to_string())),
    };
    let sides = all.iter().map(|&var| (var, side(system, starts.cells(), var)));
    let is_wide = |side: &Side| {
        !side.enclosure().is_bounded() || side.enclosure().width() > 1e-13 * side.enclosure().mag()
    };
    let (parameters, sides): (Vec<_>, Vec<_>) = sides.filter(|(_, side)| is_wide(side)).unzip();
    if parameters.is_empty() {
        return Err(Lack::Parameter);
    }
    let (whole, mut paver) =
        (Tile(sides), Paver { system, parameters: &parameters, control, violating: Vec::new() });
    let (found, shortfall) = pooled(settings, || paver.pave(&whole, settings));
    let of = |verdict| {
        joined(found.iter().filter(|(own, _)| *own == verdict).map(|(_, tile)| tile.clone()).collect())
    };
    let parts = VERDICTS.map(of);
    let tiles = VERDICTS
        .iter()
        .zip(&parts)
        .flat_map(|(verdict, part)| part.iter().map(|tile| (*verdict, tile.clone())));
    let sets = |tiles: &[Tile]| {
        tiles.iter().map(|tile| tile.polyhedron(&Budget::default())).collect::<Result<Vec<_>, _>>()
    };
    let division = || -> Result<_, Stop> {
        let (domain, parts) =
            (sets(std::slice::from_ref(&whole))?, [sets(&parts[0])?, sets(&parts[1])?, sets(&parts[2])?]);
        Ok(Division {
            parameters: parameters.clone(),
            domain,
            parts,
            tiles: Some(tiles.collect()),
            shortfall,
            notes: Vec::new(),
        })
    };
    Ok(division().unwrap_or_else(|stop| Division::undecided(parameters.clone(), stop.to_string())))
}

/// Holds the initial values of a parameter. Where linear conditions give an end, it is exact.
fn side(system: &System, starts: &[InitialCell], var: VarId) -> Side {
    let space = Space { variables: system.dimension(), with_time: false };
    let range = |clause: &crate::model::Clause| {
        let own = clause.iter().filter(|atom| atom.expr.variables() == [var]);
        let constraints: Vec<_> = own.filter_map(|atom| space.constraint(atom)).collect();
        Polyhedron::new(space.variables, &constraints, &Budget::default())
            .ok()?
            .range(&LinearExpr::variable(var))
    };
    let ranges: Vec<_> =
        system.initial().unwrap_or_default().iter().filter_map(|(_, clause)| range(clause)).collect();
    let lo = ranges.iter().map(|range| Some(range.lower.clone()?.value)).collect::<Option<Vec<_>>>();
    let hi = ranges.iter().map(|range| Some(range.upper.clone()?.value)).collect::<Option<Vec<_>>>();
    let bounds = starts.iter().map(|start| start.bounds()[var]).reduce(|a, b| a.hull(b));
    let [least, most] = bounds.map_or([None, None], |bounds| [exact(bounds.lo()), exact(bounds.hi())]);
    Side {
        lo: lo.and_then(|ends| ends.into_iter().min()).into_iter().chain(least).max(),
        hi: hi.and_then(|ends| ends.into_iter().max()).into_iter().chain(most).min(),
    }
}

/// The width of one side of a box, relative to its scale.
fn share(tile: &Tile, whole: &Tile, index: usize) -> f64 {
    let (side, all) = (tile.0[index].enclosure(), whole.0[index].enclosure());
    match () {
        _ if !side.is_bounded() => f64::from(side.lo() < FARTHEST && side.hi() > -FARTHEST),
        _ if side.width() <= 1e-12 * side.mag() => 0.0,
        _ if !all.is_bounded() => side.width() / side.mag().max(0.01),
        // One parameter is cheap enough to follow to digits of its own size.
        _ if tile.0.len() == 1 => side.width() / side.mag().clamp(all.width() / 1000.0, all.width()),
        _ => side.width() / all.width(),
    }
}

/// The side to halve: the one that is widest for its scale, unless all are fine enough.
fn coarsest(tile: &Tile, whole: &Tile, resolution: f64) -> Option<usize> {
    let shares = (0..tile.0.len()).rev().map(|index| (index, share(tile, whole, index)));
    shares.filter(|(_, share)| *share > resolution).max_by(|a, b| a.1.total_cmp(&b.1)).map(|(index, _)| index)
}

impl Paver<'_> {
    /// The boxes with their verdicts, and why it gave up if it did.
    fn pave(&mut self, whole: &Tile, settings: &Settings) -> (Vec<(Verdict, Tile)>, Option<String>) {
        let resolution = settings.tolerance.unwrap_or(RESOLUTIONS[(whole.0.len() - 1).min(2)]);
        let (mut waiting, mut found, mut work) =
            (VecDeque::from([(whole.clone(), FIRST_PROOF)]), Vec::new(), 0);
        while !waiting.is_empty() {
            let limit = "the work limit was reached; narrow the parameters in `init`, give a larger --tolerance, or give \
                         --timeout to go on for longer";
            let is_spent = work > self.control.work_limit(LIMIT);
            if let Some(reason) = self.control.stop_reason().or(is_spent.then_some(limit)) {
                found.extend(waiting.into_iter().map(|(tile, _)| (Verdict::Unknown, tile)));
                return (found, Some(reason.into()));
            }
            let batch: Vec<_> = waiting.drain(..BATCH.min(waiting.len())).collect();
            let visit = |(tile, proof): &(Tile, u64)| self.visit(tile, *proof);
            let visits: Vec<_> = match settings.threads {
                Some(1) => batch.iter().map(visit).collect(),
                _ => batch.par_iter().map(visit).collect(),
            };
            for ((tile, proof), visit) in batch.into_iter().zip(visits) {
                work += visit.work + SECOND / 1000;
                self.violating.extend(visit.violating);
                match (visit.verdict, coarsest(&tile, whole, resolution)) {
                    (Some(Verdict::Unknown), Some(side)) => {
                        let proof = if visit.ran_out { (2 * proof).min(LONGEST_PROOF) } else { proof };
                        waiting.extend(tile.halves(side).map(|half| (half, proof)));
                    }
                    (verdict, _) => found.extend(verdict.map(|verdict| (verdict, tile))),
                }
            }
        }
        let open = found.iter().filter(|(verdict, _)| *verdict == Verdict::Unknown);
        let shortfall = joined(open.map(|(_, tile)| tile.clone()).collect()).iter().find_map(|tile| {
            let is_thick = (0..tile.0.len()).all(|side| share(tile, whole, side) > THICK * resolution);
            match tile.volume().is_finite() {
                true => is_thick.then(|| {
                    "more than a thin border is undecided; `analyze` with --set says why for one value".into()
                }),
                false => {
                    Some("values without bound could not be decided; bound the parameters in `init`".into())
                }
            }
        });
        (found, shortfall)
    }

    /// The model with its parameters in a box.
    fn restricted(&self, tile: &Tile) -> System {
        let (network, inside) = (self.system.network(), tile.predicate(self.parameters));
        let mut init: Vec<_> =
            network.init.iter().map(|line| Predicate::And(vec![line.clone(), inside.clone()])).collect();
        init.extend(init.is_empty().then_some(inside));
        System::new(&Network { init, ..network.clone() })
    }

    fn visit(&self, tile: &Tile, proof: u64) -> Visit {
        let (meter, mut visit) = (Meter::start(), Visit::default());
        visit.verdict = self.verdict(tile, proof, &mut visit).unwrap_or(Some(Verdict::Unknown));
        Visit { work: meter.read().max(visit.work), ..visit }
    }

    fn verdict(&self, tile: &Tile, proof: u64, visit: &mut Visit) -> Result<Option<Verdict>, Stop> {
        let (budget, system) = (Budget::default(), self.restricted(tile));
        let (set, cache) = (tile.polyhedron(&budget)?, LocationCache::new(&system));
        let Ok(starts) = InitialCover::new(&cache) else { return Ok(Some(Verdict::Unknown)) };
        if starts.cells().is_empty() {
            return Ok(None);
        }
        let known = pieces::intersection(&self.violating, std::slice::from_ref(&set), &budget)?;
        visit.is_touched = !known.is_empty();
        if pieces::covers(&known, &set, &budget)?
            || self.refute(tile, &self.restricted(&tile.middle()), 0, visit)
        {
            return Ok(Some(Verdict::Unsafe));
        }
        if !visit.is_touched && self.refute(tile, &system, 0, visit) {
            return Ok(Some(Verdict::Unsafe));
        }
        if !visit.is_touched {
            let (meter, outcome) = (Meter::start(), portfolio::prove(&system, self.control, proof));
            visit.ran_out = meter.read() >= proof;
            if outcome.findings.iter().all(Finding::is_safe) {
                return Ok(Some(Verdict::Safe));
            }
            let effort = 1 + (proof / FIRST_PROOF).ilog(4);
            if self.refute(tile, &self.restricted(&tile.middle()), effort, visit) {
                return Ok(Some(Verdict::Unsafe));
            }
        }
        let is_unsafe = pieces::covers(&[&known[..], &visit.violating].concat(), &set, &budget)?;
        Ok(Some(if is_unsafe { Verdict::Unsafe } else { Verdict::Unknown }))
    }

    /// Looks for violating runs of `part`, a part of the model. True if they show all of `tile` to be unsafe.
    fn refute(&self, tile: &Tile, part: &System, effort: u32, visit: &mut Visit) -> bool {
        let ranges: Vec<_> =
            self.parameters.iter().copied().zip(tile.0.iter().map(Side::enclosure)).collect();
        let budget = Budget::default();
        (0..part.network().properties.len()).any(|property| {
            let mut shorter = None;
            for _ in 0..SHORTENINGS {
                let mut runs = Runs::new(shorter.as_ref().unwrap_or(part), self.control);
                let Some(run) = runs.violate(property, Hint::default(), effort) else { break };
                let shifted = shift::violating(self.system, self.parameters, property, &run);
                visit.violating.extend(shifted.clone());
                visit.is_touched = true;
                if tile.polyhedron(&budget).and_then(|set| pieces::covers(&visit.violating, &set, &budget))
                    == Ok(true)
                    || runs.violates_throughout(self.system, property, &ranges)
                {
                    return true;
                }
                // A run with fewer jumps passes fewer guards, and so may be shifted further.
                let jumps = run.iter().filter(|state| matches!(state.event, Event::Jump { .. })).count();
                let Some(jumps) = shifted.and(jumps.checked_sub(1)) else { break };
                shorter = Some(System::new(&Network { jumps: Some(jumps), ..part.network().clone() }));
            }
            false
        })
    }
}
