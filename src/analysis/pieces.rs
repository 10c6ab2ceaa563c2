//! The initial states of a nonlinear model as pieces, each with its own accuracy and its own
//! summary, so that only the pieces that matter are searched again.

use super::Settings;
use crate::control::Control;
use crate::kernel::algebra::Accuracy;
use crate::kernel::hybrid::{Incomplete, InitialCell, LocationCache, ReachSummary, Request, explore};
use crate::num::{Interval, boxes};
use rayon::prelude::*;

/// A second of work.
pub const SECOND: u64 = 1_000_000_000;

/// The work after which an analysis without a timeout gives up.
const WORK_LIMIT: u64 = 30 * SECOND;

/// A search starts over with more accuracy once errors make up this share of its flowpipe.
const SWAMPED: f64 = 0.6;

/// The work on Taylor models after which boxes get a try.
pub const BOXES_AFTER: u64 = SECOND / 4;

pub const FIRST_LEVEL: u32 = 1;
pub const MAX_LEVEL: u32 = 9;
const MAX_PIECES: usize = 20_000;

pub struct RefinedCell {
    pub start: InitialCell,
    pub summary: ReachSummary,
    pub level: u32,
    /// How often each variable was halved.
    halvings: Vec<u32>,
    /// How many refinements in a row have been of no use.
    pub setbacks: u32,
    /// Whether further refinement is not going to help.
    pub settled: bool,
    has_tried_boxes: bool,
}

/// What to do with a piece.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Move {
    Keep,
    /// Search it again, this many levels more accurately.
    Sharpen(u32),
    Halve,
}

pub struct Refinement<'a> {
    pub cache: &'a LocationCache<'a>,
    settings: &'a Settings,
    pub control: &'a Control,
    pub all: Vec<RefinedCell>,
    /// The properties that are violated, and need no more checking.
    pub violated: Vec<usize>,
    pub work: u64,
    pub limit: u64,
}

impl RefinedCell {
    fn new(start: InitialCell, level: u32, halvings: Vec<u32>) -> Self {
        Self {
            start,
            level,
            halvings,
            summary: ReachSummary::default(),
            setbacks: 0,
            settled: false,
            has_tried_boxes: false,
        }
    }

    pub fn depth(&self) -> u32 {
        self.halvings.iter().sum()
    }

    pub fn failure_time(&self) -> Option<f64> {
        self.summary.incomplete.as_ref()?.failure_time()
    }

    pub fn was_cut_short(&self) -> bool {
        matches!(self.summary.incomplete, Some(Incomplete::Work(_) | Incomplete::Stopped(_)))
    }

    /// The variable to halve along: the one that pulls the flowpipe furthest, unless another has long been passed over.
    pub fn widest(&self) -> Option<usize> {
        let fewest = self.start.uncertain().map(|var| self.halvings[var]).min()?;
        let pull = |(input, var): &(usize, usize)| {
            self.summary.pull.get(*input).copied().unwrap_or(0.5f64.powi(self.halvings[*var] as i32))
        };
        let due = self.start.uncertain().enumerate().filter(|&(_, var)| self.halvings[var] <= fewest + 3);
        due.max_by(|a, b| pull(a).total_cmp(&pull(b))).map(|(_, var)| var)
    }
}

impl<'a> Refinement<'a> {
    pub fn new(cache: &'a LocationCache<'a>, settings: &'a Settings, control: &'a Control) -> Self {
        let limit = if control.has_deadline() { u64::MAX / 64 } else { WORK_LIMIT };
        Self { cache, settings, control, all: Vec::new(), violated: Vec::new(), work: 0, limit }
    }

    /// Searches from each start for the first time.
    pub fn begin(&mut self, starts: Vec<InitialCell>) {
        let share = self.limit / starts.len().clamp(1, 8) as u64;
        let first = |start: InitialCell| {
            self.searched(RefinedCell::new(start, FIRST_LEVEL, vec![0; self.cache.time() + 1]), share)
        };
        self.all = self.map(starts, first);
        self.work += self.all.iter().map(|piece| piece.summary.work).sum::<u64>();
    }

    /// Whether there is time, work and room for more refinement.
    pub fn may_go_on(&self) -> bool {
        self.control.stop_reason().is_none() && self.work < self.limit && self.all.len() < MAX_PIECES
    }

    pub fn is_complete(&self) -> bool {
        self.all.iter().all(|piece| piece.summary.incomplete.is_none())
    }

    /// The box around one box from each piece, without time. Empty if no piece has one.
    pub fn hull(&self, part: impl Fn(&ReachSummary) -> Option<Vec<Interval>>) -> Vec<Interval> {
        let boxes = self.all.iter().filter_map(|piece| part(&piece.summary));
        let mut all = boxes.reduce(|a, b| boxes::hull(&a, &b)).unwrap_or_default();
        all.truncate(self.cache.time());
        all
    }

    /// Searches from the middle of a piece alone.
    pub fn probe(&self, piece: &RefinedCell) -> Option<ReachSummary> {
        let work = self.limit.saturating_sub(self.work).min(8 * piece.summary.work + SECOND / 8);
        Some(explore(
            self.cache,
            &piece.start.middle()?,
            &Request { segments: false, ..self.request(piece.level + 1, work) },
        ))
    }

    /// Makes one move for each piece, spending at most `most` on each search. `helped` tells whether
    /// a new piece is an advance on the old. A piece stays, and is settled, if the new ones are worse.
    pub fn refine(
        &mut self,
        moves: Vec<Move>,
        most: u64,
        helped: impl Fn(&RefinedCell, &RefinedCell) -> bool + Sync,
    ) {
        let (chosen, kept): (Vec<_>, Vec<_>) =
            std::mem::take(&mut self.all).into_iter().zip(moves).partition(|(_, step)| *step != Move::Keep);
        self.all = kept.into_iter().map(|(piece, _)| piece).collect();
        let share = most.min(self.limit.saturating_sub(self.work) / chosen.len().clamp(1, 8) as u64);
        let refined = |(mut piece, step): (RefinedCell, Move)| {
            let search =
                |child| self.searched(RefinedCell { has_tried_boxes: piece.has_tried_boxes, ..child }, share);
            let mut children = self.map(children(&piece, step), search);
            children.iter_mut().for_each(|child| {
                child.setbacks = if helped(child, &piece) { 0 } else { piece.setbacks + 1 }
            });
            let work: u64 = children.iter().map(|child| child.summary.work).sum();
            let is_worse = |child: &RefinedCell| {
                child.was_cut_short()
                    || (child.summary.incomplete.is_some() && piece.summary.incomplete.is_none())
            };
            if children.iter().any(is_worse) {
                piece.settled = true;
                return (vec![piece], work);
            }
            // What the whole piece proved still holds for its parts.
            if piece.summary.incomplete.is_none() {
                children.iter_mut().for_each(|child| child.summary.keep_within(&piece.summary));
            }
            (children, work)
        };
        for (pieces, work) in self.map(chosen, refined) {
            self.all.extend(pieces);
            self.work += work;
        }
    }

    fn map<T: Send, R: Send>(&self, items: Vec<T>, work: impl Fn(T) -> R + Send + Sync) -> Vec<R> {
        if items.len() > 1 && self.settings.threads != Some(1) {
            items.into_par_iter().map(work).collect()
        } else {
            items.into_iter().map(work).collect()
        }
    }

    fn request(&self, level: u32, work: u64) -> Request {
        let mut accuracy = Accuracy::level(level);
        if let Some(tolerance) = self.settings.tolerance {
            accuracy.bound = accuracy.bound.min(tolerance / 40.0).max(1e-10);
        }
        Request {
            level,
            accuracy,
            give_up: None,
            boxes: false,
            work,
            violated: self.violated.clone(),
            segments: self.settings.segments,
            grid: self.settings.step,
            parallel: self.settings.threads != Some(1),
            control: self.control.clone(),
        }
    }

    /// Gives each piece that is in trouble one search with boxes. True if that proves all for one of them.
    pub fn rescue(&mut self) -> bool {
        let mut all = std::mem::take(&mut self.all);
        let mut helped = false;
        for piece in all
            .iter_mut()
            .filter(|piece| piece.summary.incomplete.is_some() || !piece.summary.touches.is_empty())
        {
            let before = piece.summary.work;
            let proves = self.try_boxes(piece, self.limit.saturating_sub(self.work).max(BOXES_AFTER));
            self.work += piece.summary.work - before;
            helped |= proves;
            // One piece that stays in trouble is enough to leave the properties open.
            if !proves {
                break;
            }
        }
        self.all = all;
        helped
    }

    /// Searches a piece with boxes, and takes the summary if they prove the properties. Each face of a box
    /// moves by itself, so where a flow draws a wide set together, boxes follow it and no polynomial does.
    fn try_boxes(&self, piece: &mut RefinedCell, limit: u64) -> bool {
        let is_wanted = self.violated.len() < self.cache.system.network().properties.len();
        if !is_wanted || std::mem::replace(&mut piece.has_tried_boxes, true) {
            return false;
        }
        let work = limit.min(piece.summary.work.clamp(BOXES_AFTER, 4 * BOXES_AFTER));
        let mut found =
            explore(self.cache, &piece.start, &Request { boxes: true, ..self.request(FIRST_LEVEL, work) });
        piece.summary.work += found.work;
        let proves = found.incomplete.is_none() && found.touches.is_empty();
        if proves {
            if piece.summary.incomplete.is_none() {
                found.keep_within(&piece.summary);
            }
            piece.summary = ReachSummary { work: piece.summary.work, ..found };
        }
        proves
    }

    /// Searches a piece, raising its level for as long as errors swamp the flowpipe and that gets it further.
    fn searched(&self, mut piece: RefinedCell, limit: u64) -> RefinedCell {
        let (mut spent, mut reached, mut give_up) = (0, None, Some(SWAMPED));
        loop {
            give_up = give_up.filter(|_| piece.level < MAX_LEVEL && spent < limit / 8);
            piece.summary = explore(
                self.cache,
                &piece.start,
                &Request { give_up, ..self.request(piece.level, limit.saturating_sub(spent)) },
            );
            spent += piece.summary.work;
            piece.summary.work = spent;
            let Some(Incomplete::TooCoarse(time)) = piece.summary.incomplete else { return piece };
            if spent > BOXES_AFTER && self.try_boxes(&mut piece, limit.saturating_sub(spent)) {
                return piece;
            }
            spent = piece.summary.work;
            if reached.replace(time).is_some_and(|before| time <= 1.02 * before) {
                (piece.level, give_up) = (piece.level - 2, None);
            } else {
                piece.level += 2;
            }
        }
    }
}

fn children(piece: &RefinedCell, step: Move) -> Vec<RefinedCell> {
    match (step, piece.widest()) {
        (Move::Halve, Some(var)) => {
            let mut halvings = piece.halvings.clone();
            halvings[var] += 1;
            piece
                .start
                .halves(var)
                .into_iter()
                .map(|half| RefinedCell::new(half, piece.level, halvings.clone()))
                .collect()
        }
        _ => {
            let levels = if let Move::Sharpen(levels) = step { levels } else { 1 };
            vec![RefinedCell::new(
                piece.start.clone(),
                (piece.level + levels).min(MAX_LEVEL),
                piece.halvings.clone(),
            )]
        }
    }
}
