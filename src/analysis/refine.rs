//! Searches a nonlinear model cheaply, and then again more finely where that left something open.
//!
//! The initial states are kept as pieces, each with its own accuracy and its own findings. Only the
//! pieces that fail, touch a bad set or blur a reported bound are searched again.

use super::Settings;
use crate::num::Interval;
use crate::ode::Accuracy;
use crate::reach::Control;
use crate::reach::hybrid::{Atlas, Findings, Obstacle, Request, Start, explore};
use rayon::prelude::*;

/// The work, in about nanoseconds, after which an analysis without a timeout gives up.
const WORK_LIMIT: u64 = 30_000_000_000;

/// The work that is worth spending on tighter bounds when nothing is left to decide.
const POLISH_WORK: u64 = 1_000_000_000;

/// A search starts over with more accuracy once errors make up this share of its flowpipe.
const SWAMPED: f64 = 0.6;

const FIRST_LEVEL: u32 = 1;
const MAX_LEVEL: u32 = 9;
const MAX_PIECES: usize = 20_000;

/// The share of a reported width that errors may account for without a second look. The more a
/// search has cost, the less a tighter one is worth.
fn accepted_blur(work: u64) -> f64 {
    (work as f64 / 1e8).clamp(0.02, 0.45)
}

pub struct Piece {
    pub start: Start,
    pub findings: Findings,
    level: u32,
    /// How often each variable was halved.
    halvings: Vec<u32>,
    /// How many refinements in a row have failed no later than the search before.
    setbacks: u32,
    /// Whether further refinement is not going to help.
    settled: bool,
}

pub struct Refinement<'a> {
    atlas: &'a Atlas<'a>,
    settings: &'a Settings,
    control: &'a Control,
    pub pieces: Vec<Piece>,
    work: u64,
    limit: u64,
}

impl Piece {
    fn new(start: Start, level: u32, halvings: Vec<u32>) -> Self {
        Self { start, level, halvings, findings: Findings::default(), setbacks: 0, settled: false }
    }

    fn is_open(&self) -> bool {
        self.findings.obstacle.is_some() || !self.findings.touches.is_empty()
    }

    fn failure_time(&self) -> Option<f64> {
        self.findings.obstacle.as_ref()?.failure_time()
    }

    fn was_cut_short(&self) -> bool {
        matches!(self.findings.obstacle, Some(Obstacle::Work(_) | Obstacle::Stopped(_)))
    }
}

impl<'a> Refinement<'a> {
    pub fn new(
        atlas: &'a Atlas<'a>,
        settings: &'a Settings,
        control: &'a Control,
        starts: Vec<Start>,
    ) -> Self {
        let limit = if control.has_deadline() { u64::MAX / 64 } else { WORK_LIMIT };
        let mut refinement = Self { atlas, settings, control, pieces: Vec::new(), work: 0, limit };
        let share = limit / starts.len().clamp(1, 8) as u64;
        let first = |start: Start| {
            refinement.searched(Piece::new(start, FIRST_LEVEL, vec![0; atlas.time() + 1]), share)
        };
        let pieces = refinement.map(starts, first);
        refinement.work = pieces.iter().map(|piece| piece.findings.work).sum();
        refinement.pieces = pieces;
        refinement
    }

    fn map<T: Send, R: Send>(&self, items: Vec<T>, work: impl Fn(T) -> R + Send + Sync) -> Vec<R> {
        if items.len() > 1 && self.settings.threads != Some(1) {
            items.into_par_iter().map(work).collect()
        } else {
            items.into_iter().map(work).collect()
        }
    }

    fn request(&self, level: u32, work: u64) -> Request {
        Request {
            level,
            accuracy: Accuracy::level(level),
            give_up: None,
            work,
            segments: self.settings.segments,
            grid: self.settings.step,
            parallel: self.settings.threads != Some(1),
            control: self.control.clone(),
        }
    }

    /// Searches a piece, raising its level for as long as errors swamp the flowpipe and that gets it further.
    fn searched(&self, mut piece: Piece, limit: u64) -> Piece {
        let (mut spent, mut reached, mut give_up) = (0, None, Some(SWAMPED));
        loop {
            give_up = give_up.filter(|_| piece.level < MAX_LEVEL && spent < limit / 16);
            piece.findings = explore(
                self.atlas,
                &piece.start,
                &Request { give_up, ..self.request(piece.level, limit.saturating_sub(spent)) },
            );
            spent += piece.findings.work;
            piece.findings.work = spent;
            let Some(Obstacle::Blurred(time)) = piece.findings.obstacle else { return piece };
            if reached.replace(time).is_some_and(|before| time <= 1.02 * before) {
                (piece.level, give_up) = (piece.level - 2, None);
            } else {
                piece.level += 2;
            }
        }
    }

    /// Refines until every property is decided and the bounds are tight, or until that stops paying.
    pub fn run(&mut self) {
        while self.control.stop_reason().is_none() && self.work < self.limit && self.pieces.len() < MAX_PIECES
        {
            let wanted = self.wanted();
            let (chosen, kept): (Vec<_>, Vec<_>) =
                std::mem::take(&mut self.pieces).into_iter().zip(wanted).partition(|(_, wanted)| *wanted);
            self.pieces = kept.into_iter().map(|(piece, _)| piece).collect();
            if chosen.is_empty() {
                return;
            }
            let share = (self.limit - self.work) / chosen.len().min(8) as u64;
            for (pieces, work) in self.map(chosen, |(piece, _)| self.refined(piece, share)) {
                self.pieces.extend(pieces);
                self.work += work;
            }
        }
    }

    /// For each piece, whether to refine it next.
    fn wanted(&self) -> Vec<bool> {
        let pieces = self.pieces.iter();
        // One failure that stays is enough to leave everything unknown, so failures are chased one at a time.
        if pieces
            .clone()
            .any(|piece| piece.was_cut_short() || (piece.settled && piece.findings.obstacle.is_some()))
        {
            return vec![false; pieces.len()];
        }
        if let Some((worst, _)) = pieces
            .clone()
            .enumerate()
            .filter(|(_, piece)| piece.failure_time().is_some())
            .max_by_key(|(_, piece)| piece.setbacks)
        {
            return (0..pieces.len()).map(|index| index == worst).collect();
        }
        let lost: Vec<usize> = pieces
            .clone()
            .filter(|piece| piece.settled)
            .flat_map(|piece| piece.findings.touches.keys().copied())
            .collect();
        let (all, last) = (self.hull(Findings::bounds), self.hull(|findings| findings.at_horizon.clone()));
        let wanted = |piece: &Piece| {
            let undecided = piece.findings.touches.keys().any(|property| !lost.contains(property));
            let blurred = blur(&piece.findings.blur, &all).max(blur(&piece.findings.blur_at_horizon, &last))
                > accepted_blur(self.work);
            !piece.settled && (undecided || (blurred && self.work < POLISH_WORK))
        };
        pieces.map(wanted).collect()
    }

    /// The box around one box from each piece, without time.
    fn hull(&self, part: impl Fn(&Findings) -> Option<Vec<Interval>>) -> Vec<Interval> {
        let boxes = self.pieces.iter().filter_map(|piece| part(&piece.findings));
        let mut all =
            boxes.reduce(|a, b| a.iter().zip(b).map(|(a, b)| a.hull(b)).collect()).unwrap_or_default();
        all.truncate(self.atlas.time());
        all
    }

    /// Whether a piece's trouble shows on a single initial state too, and the work that it took to see.
    fn is_hopeless(&self, piece: &Piece, limit: u64) -> (bool, u64) {
        let Some(sample) = piece.start.sample(|_| 0.5) else { return (false, 0) };
        let work = limit.min(8 * piece.findings.work + POLISH_WORK / 8);
        let probe =
            explore(self.atlas, &sample, &Request { segments: false, ..self.request(piece.level + 1, work) });
        let same_touches = piece.findings.touches.keys().all(|property| probe.touches.contains_key(property));
        let fails = probe.obstacle.as_ref().and_then(Obstacle::failure_time).is_some();
        (
            if piece.findings.obstacle.is_some() { fails } else { same_touches && piece.level > FIRST_LEVEL },
            probe.work,
        )
    }

    /// What replaces a piece, and the work that this took. A piece stays if its refinement is no better.
    fn refined(&self, mut piece: Piece, limit: u64) -> (Vec<Piece>, u64) {
        let var = piece.start.uncertain().min_by_key(|&var| piece.halvings[var]);
        let (hopeless, mut work) = match var {
            _ if piece.setbacks >= if self.work > POLISH_WORK / 4 { 3 } else { 16 } => (true, 0),
            None => (piece.level >= FIRST_LEVEL + 3, 0),
            Some(_) if piece.is_open() => self.is_hopeless(&piece, limit),
            Some(_) => (false, 0),
        };
        piece.settled = true;
        if hopeless {
            return (vec![piece], work);
        }
        // More accuracy is cheaper than splitting, at first.
        let depth: u32 = piece.halvings.iter().sum();
        let children = match var
            .filter(|_| piece.is_open() && piece.level > FIRST_LEVEL + depth / 4 || piece.level >= MAX_LEVEL)
        {
            None => vec![Piece::new(piece.start.clone(), piece.level + 1, piece.halvings.clone())],
            Some(var) => {
                let mut halvings = piece.halvings.clone();
                halvings[var] += 1;
                piece
                    .start
                    .halves(var)
                    .into_iter()
                    .map(|half| Piece::new(half, piece.level, halvings.clone()))
                    .collect()
            }
        };
        let limit = if piece.is_open() { limit } else { limit.min(4 * POLISH_WORK) };
        let mut children = self.map(children, |child| self.searched(child, limit));
        for child in &mut children {
            work += child.findings.work;
            let no_later = child
                .failure_time()
                .zip(piece.failure_time())
                .is_some_and(|(now, before)| now <= 1.02 * before);
            child.setbacks = if no_later { piece.setbacks + 1 } else { 0 };
        }
        if let ([child], false) = (&mut children[..], piece.is_open()) {
            child.settled = !is_tighter(&child.findings, &piece.findings);
        }
        let is_worse = |child: &Piece| {
            child.was_cut_short()
                || (child.is_open() && !piece.is_open())
                || (child.findings.obstacle.is_some() && piece.findings.obstacle.is_none())
        };
        (if children.iter().any(is_worse) { vec![piece] } else { children }, work)
    }
}

/// The largest share of a variable's width that errors account for.
fn blur(blur: &[f64], bounds: &[Interval]) -> f64 {
    // A variable that stays at zero has nothing but rounding for a width.
    let floor = 1e-25 * bounds.iter().map(|range| range.mid().abs()).fold(1e-30, f64::max);
    blur.iter()
        .zip(bounds)
        .map(|(blur, range)| blur / (range.width() + 1e-7 * range.mag() + floor))
        .fold(0.0, f64::max)
}

/// Whether some reported width is noticeably less than before.
fn is_tighter(now: &Findings, before: &Findings) -> bool {
    let boxes = [(now.bounds(), before.bounds()), (now.at_horizon.clone(), before.at_horizon.clone())];
    let mut sides = boxes
        .into_iter()
        .flat_map(|(now, before)| now.into_iter().flatten().zip(before.into_iter().flatten()));
    sides.any(|(now, before)| now.width() < 0.98 * before.width() - 1e-7 * before.mag())
}
