//! Decides the properties: refines the cells that fail or touch a bad set, and spends a like effort on
//! looking for a run that proves a violation.

use super::cells::{FIRST_LEVEL, FURTHER, MAX_LEVEL, Move, RefinedCell, Refinement};
use crate::falsify::{Hint, Runs};
use crate::kernel::hybrid::{Incomplete, InitialCover};
use crate::kernel::witness::TraceState;
use crate::num::{Meter, SECOND};
use std::collections::BTreeMap;

/// The work of a search for a violation at the lowest effort. Each effort allows four times more.
const LEAST_SEARCH: u64 = SECOND / 200;
/// The effort of the last search for a violation, before a property is left unknown.
const LAST_EFFORT: u32 = 4;
/// If one cell is hopeless the others hardly matter, so this many probes in a round are enough.
const MAX_PROBES: usize = 4;
/// The refinements in a row that may be of no use: while the work is below the first number, and after.
const MAX_SETBACKS: (u64, [u32; 2]) = (SECOND / 4, [16, 3]);

/// The search for violations, and what it has found.
pub struct Falsifier<'a> {
    pub runs: Runs<'a>,
    pub traces: BTreeMap<usize, Vec<TraceState>>,
    /// For each property, the greatest effort so far.
    efforts: Vec<Option<u32>>,
}

impl<'a> Falsifier<'a> {
    /// Has a first look, since a plain violation should not have to wait for a search that may never end.
    pub fn start(cells: &mut Refinement<'a>, cover: &InitialCover) -> Self {
        let (system, control) = (cells.cache.system, &cells.options.control);
        let properties = system.network().properties.len();
        let mut falsifier = Self {
            runs: Runs::new(system, control),
            traces: BTreeMap::new(),
            efforts: vec![None; properties],
        };
        falsifier.look(cells, (0..properties).collect(), 0);
        if properties > 0 && falsifier.traces.len() == properties {
            cells.limit = cells.limit.min(cells.after_decision());
        }
        cells.begin(cover.cells());
        falsifier
    }

    /// Goes on until all the work so far is about `total`. True if nothing more is going to be decided.
    pub fn decide(&mut self, cells: &mut Refinement, total: u64) -> bool {
        // Where the others have a real share, so has a search for violations, and a long one here would hold them all up.
        let most = if cells.options.is_restarted { 1 } else { u32::MAX };
        while cells.run(total, gets_further) {
            self.look(
                cells,
                open_properties(cells),
                (cells.work / 2 / LEAST_SEARCH).max(1).ilog(4).clamp(1, most),
            );
            if !refine(cells) {
                (2..=if cells.options.limit < u64::MAX { 0 } else { LAST_EFFORT.min(most) })
                    .for_each(|effort| self.look(cells, open_properties(cells), effort));
                return true;
            }
        }
        false
    }

    fn look(&mut self, cells: &mut Refinement, properties: Vec<usize>, effort: u32) {
        let (meter, time) = (Meter::start(), cells.cache.time());
        for property in properties {
            if self.efforts[property] >= Some(effort)
                || meter.read() > 8 * (LEAST_SEARCH << (2 * effort)) + SECOND
            {
                continue;
            }
            self.efforts[property] = Some(effort);
            // The smallest cell that touches the bad set is the likeliest to hold a violation.
            let touching =
                cells.all.iter().filter_map(|cell| Some((cell, cell.summary().touches.get(&property)?)));
            let hint =
                touching.max_by_key(|(cell, _)| cell.depth()).map_or(Hint::default(), |(cell, touch)| Hint {
                    initial: Some(&cell.assignment.initial.bounds()[..time]),
                    time: Some(touch.states[time]),
                });
            if let Some(trace) = self.runs.violate(property, hint, effort) {
                self.traces.insert(property, trace);
                cells.disregard(property);
            }
        }
        cells.work += meter.read();
    }
}

fn gets_further(now: &RefinedCell, before: &RefinedCell) -> bool {
    now.failure_time().zip(before.failure_time()).is_none_or(|(now, before)| now > FURTHER * before)
}

/// Opens a round for the cells that need it. False if none does, or if no more is allowed.
fn refine(cells: &mut Refinement) -> bool {
    let moves = if cells.may_go_on() { moves(cells) } else { Vec::new() };
    if moves.iter().all(|step| *step == Move::Keep) {
        return false;
    }
    cells.open(moves, u64::MAX);
    true
}

/// The properties that are neither proved nor violated.
fn open_properties(cells: &Refinement) -> Vec<usize> {
    let is_touched =
        |property: &usize| cells.all.iter().any(|cell| cell.summary().touches.contains_key(property));
    let (all, is_complete) = (0..cells.cache.system.network().properties.len(), cells.is_complete());
    all.filter(|property| !cells.decided.contains(property) && (!is_complete || is_touched(property)))
        .collect()
}

/// What to do with each cell next.
fn moves(cells: &mut Refinement) -> Vec<Move> {
    let mut moves = vec![Move::Keep; cells.all.len()];
    // One failure that stays is enough to leave everything unknown, so failures are chased one at a time.
    if cells
        .all
        .iter()
        .any(|cell| cell.found.was_cut_short() || (cell.settled && cell.summary().incomplete.is_some()))
    {
        return moves;
    }
    let failed = (0..moves.len()).filter(|&index| cells.all[index].failure_time().is_some());
    let chosen: Vec<usize> = match failed.max_by_key(|&index| cells.all[index].setbacks) {
        Some(index) => vec![index],
        None => {
            let lost: Vec<_> = cells
                .all
                .iter()
                .filter(|cell| cell.settled)
                .flat_map(|cell| cell.summary().touches.keys())
                .collect();
            let is_undecided = |cell: &RefinedCell| {
                !cell.settled && cell.summary().touches.keys().any(|property| !lost.contains(&property))
            };
            (0..moves.len()).filter(|&index| is_undecided(&cells.all[index])).collect()
        }
    };
    for (rank, index) in chosen.into_iter().enumerate() {
        let (hopeless, work) = is_hopeless(cells, &cells.all[index], rank < MAX_PROBES);
        cells.work += work;
        let cell = &mut cells.all[index];
        cell.settled = hopeless;
        // More accuracy is cheaper than halving, at first.
        moves[index] = match () {
            _ if hopeless => Move::Keep,
            _ if cell.level() > FIRST_LEVEL + cell.depth() / 3 || cell.level() >= MAX_LEVEL => Move::Halve,
            _ => Move::Sharpen(1),
        };
    }
    moves
}

/// Whether no refinement is going to remove a cell's trouble, and the work that it took to see.
fn is_hopeless(cells: &Refinement, cell: &RefinedCell, may_probe: bool) -> (bool, u64) {
    if cell.setbacks >= MAX_SETBACKS.1[usize::from(cells.work > MAX_SETBACKS.0)] {
        return (true, 0);
    }
    if cell.widest().is_none() {
        return (cell.level() >= FIRST_LEVEL + 3, 0);
    }
    // Trouble that a single initial state has too does not come from the cell's width.
    let Some(probe) = may_probe.then(|| cells.probe(cell)).flatten() else { return (false, 0) };
    let hopeless = match cell.summary().incomplete {
        Some(_) => probe.explored.incomplete.as_ref().and_then(Incomplete::failure_time).is_some(),
        None => {
            cell.level() > FIRST_LEVEL + 1
                && cell.summary().touches.keys().all(|property| probe.explored.touches.contains_key(property))
        }
    };
    (hopeless, probe.work)
}
