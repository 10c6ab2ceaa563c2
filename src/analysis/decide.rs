//! Decides the properties of a nonlinear model: refines the pieces that fail or touch a bad set, and
//! spends a like effort on looking for a run that proves a violation.

use super::pieces::{BOXES_AFTER, FIRST_LEVEL, MAX_LEVEL, Move, RefinedCell, Refinement, SECOND};
use crate::falsify::{Hint, Runs};
use crate::kernel::hybrid::{Incomplete, InitialCell};
use crate::kernel::witness::TraceState;
use crate::num::Meter;
use std::collections::BTreeMap;

/// The work that the bounds of a model are worth once all of its properties are violated.
const AFTER_VIOLATION: u64 = SECOND;

/// The work of a search for a violation at the lowest effort. Each effort allows four times more.
const LEAST_SEARCH: u64 = SECOND / 200;

/// The effort of the last search for a violation, before a property is left unknown.
const LAST_EFFORT: u32 = 4;

/// Searches from the starts, and returns a violating run for each property that has one.
pub fn decide(
    pieces: &mut Refinement,
    runs: &mut Runs,
    starts: Vec<InitialCell>,
) -> BTreeMap<usize, Vec<TraceState>> {
    let properties = pieces.cache.system.network().properties.len();
    let mut hunt = Falsifier { runs, traces: BTreeMap::new(), efforts: vec![None; properties] };
    // A plain violation should not have to wait for a search that may never end.
    hunt.look(pieces, (0..properties).collect(), 0);
    if properties > 0 && hunt.traces.len() == properties {
        pieces.limit = pieces.limit.min(AFTER_VIOLATION);
    }
    pieces.begin(starts);
    loop {
        let effort = (pieces.work / 2 / LEAST_SEARCH).max(1).ilog(4).max(1);
        hunt.look(pieces, open_properties(pieces), effort);
        if !refine(pieces) {
            break;
        }
    }
    (2..=LAST_EFFORT).for_each(|effort| hunt.look(pieces, open_properties(pieces), effort));
    hunt.traces
}

/// Whether every property is proved from the starts. It looks for no violation.
pub fn prove(pieces: &mut Refinement, starts: Vec<InitialCell>) -> bool {
    pieces.begin(starts);
    while refine(pieces) {}
    open_properties(pieces).is_empty()
}

/// Refines the pieces that need it. False if none does, or if no more is allowed.
fn refine(pieces: &mut Refinement) -> bool {
    if pieces.work > BOXES_AFTER {
        pieces.rescue();
    }
    let moves = if pieces.may_go_on() { moves(pieces) } else { Vec::new() };
    if moves.iter().all(|step| *step == Move::Keep) {
        return pieces.rescue();
    }
    let gets_further = |now: &RefinedCell, before: &RefinedCell| {
        now.failure_time().zip(before.failure_time()).is_none_or(|(now, before)| now > 1.02 * before)
    };
    pieces.refine(moves, u64::MAX, gets_further);
    true
}

struct Falsifier<'a, 'b> {
    runs: &'a mut Runs<'b>,
    traces: BTreeMap<usize, Vec<TraceState>>,
    /// For each property, the greatest effort so far.
    efforts: Vec<Option<u32>>,
}

impl Falsifier<'_, '_> {
    fn look(&mut self, pieces: &mut Refinement, properties: Vec<usize>, effort: u32) {
        let meter = Meter::start();
        for property in properties {
            if self.efforts[property] >= Some(effort)
                || meter.read() > 8 * (LEAST_SEARCH << (2 * effort)) + SECOND
            {
                continue;
            }
            self.efforts[property] = Some(effort);
            // The smallest piece that touches the bad set is the likeliest to hold a violation.
            let touching =
                pieces.all.iter().filter_map(|piece| Some((piece, piece.summary.touches.get(&property)?)));
            let time = pieces.cache.time();
            let hint = match touching.max_by_key(|(piece, _)| piece.depth()) {
                Some((piece, touch)) => {
                    Hint { initial: Some(&piece.start.bounds[..time]), time: Some(touch.states[time]) }
                }
                None => Hint { initial: None, time: None },
            };
            if let Some(trace) = self.runs.violate(property, hint, effort) {
                self.traces.insert(property, trace);
                pieces.violated.push(property);
                pieces.all.iter_mut().for_each(|piece| drop(piece.summary.touches.remove(&property)));
            }
        }
        pieces.work += meter.read();
    }
}

/// The properties that are neither proved nor violated.
fn open_properties(pieces: &Refinement) -> Vec<usize> {
    let touched = |property: &usize| {
        pieces
            .all
            .iter()
            .any(|piece| piece.summary.incomplete.is_some() || piece.summary.touches.contains_key(property))
    };
    (0..pieces.cache.system.network().properties.len())
        .filter(|property| !pieces.violated.contains(property) && touched(property))
        .collect()
}

/// What to do with each piece next.
fn moves(pieces: &mut Refinement) -> Vec<Move> {
    let mut moves = vec![Move::Keep; pieces.all.len()];
    // One failure that stays is enough to leave everything unknown, so failures are chased one at a time.
    if pieces
        .all
        .iter()
        .any(|piece| piece.was_cut_short() || (piece.settled && piece.summary.incomplete.is_some()))
    {
        return moves;
    }
    let failed = (0..moves.len()).filter(|&index| pieces.all[index].failure_time().is_some());
    let chosen: Vec<usize> = match failed.max_by_key(|&index| pieces.all[index].setbacks) {
        Some(index) => vec![index],
        None => {
            let lost: Vec<_> = pieces
                .all
                .iter()
                .filter(|piece| piece.settled)
                .flat_map(|piece| piece.summary.touches.keys())
                .collect();
            let undecided = |piece: &RefinedCell| {
                !piece.settled && piece.summary.touches.keys().any(|property| !lost.contains(&property))
            };
            (0..moves.len()).filter(|&index| undecided(&pieces.all[index])).collect()
        }
    };
    for (rank, index) in chosen.into_iter().enumerate() {
        // If one piece is hopeless the others hardly matter, so a few probes are enough.
        let (hopeless, work) = is_hopeless(pieces, &pieces.all[index], rank < 4);
        pieces.work += work;
        let piece = &mut pieces.all[index];
        piece.settled = hopeless;
        // More accuracy is cheaper than halving, at first.
        moves[index] = match () {
            _ if hopeless => Move::Keep,
            _ if piece.level > FIRST_LEVEL + piece.depth() / 3 || piece.level >= MAX_LEVEL => Move::Halve,
            _ => Move::Sharpen(1),
        };
    }
    moves
}

/// Whether no refinement is going to remove a piece's trouble, and the work that it took to see.
fn is_hopeless(pieces: &Refinement, piece: &RefinedCell, may_probe: bool) -> (bool, u64) {
    if piece.setbacks >= if pieces.work > SECOND / 4 { 3 } else { 16 } {
        return (true, 0);
    }
    if piece.widest().is_none() {
        return (piece.level >= FIRST_LEVEL + 3, 0);
    }
    // Trouble that a single initial state has too does not come from the piece's width.
    let Some(probe) = may_probe.then(|| pieces.probe(piece)).flatten() else { return (false, 0) };
    let hopeless = match piece.summary.incomplete {
        Some(_) => probe.incomplete.as_ref().and_then(Incomplete::failure_time).is_some(),
        None => {
            piece.level > FIRST_LEVEL + 1
                && piece.summary.touches.keys().all(|property| probe.touches.contains_key(property))
        }
    };
    (hopeless, probe.work)
}
