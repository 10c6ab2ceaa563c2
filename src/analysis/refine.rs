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

/// The share of a reported width that errors may account for without a second look. The more a
/// search has cost, the less a tighter one is worth.
fn accepted_blur(work: u64) -> f64 {
    (work as f64 / 1e8).clamp(0.02, 0.45)
}

const MAX_LEVEL: u32 = 8;
const MAX_PIECES: usize = 20_000;

pub struct Piece {
    pub start: Start,
    level: u32,
    /// How often each variable was halved.
    halvings: Vec<u32>,
    pub findings: Findings,
    /// Whether its trouble shows on a single initial state too, so that no refinement removes it.
    hopeless: bool,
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
    fn is_open(&self) -> bool {
        self.findings.obstacle.is_some() || !self.findings.touches.is_empty()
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
        let piece = |start: Start| Piece {
            halvings: vec![0; start.bounds.len()],
            start,
            level: 1,
            findings: Findings::default(),
            hopeless: false,
        };
        let pieces = refinement
            .map(starts.into_iter().map(piece).collect(), |piece| refinement.searched(piece, limit));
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

    /// Searches a piece, raising its level for as long as errors swamp the flowpipe.
    fn searched(&self, mut piece: Piece, limit: u64) -> Piece {
        let mut spent = 0;
        loop {
            let give_up = (piece.level < MAX_LEVEL && spent < limit / 16).then_some(0.6);
            piece.findings = explore(
                self.atlas,
                &piece.start,
                &Request { give_up, ..self.request(piece.level, limit.saturating_sub(spent)) },
            );
            spent += piece.findings.work;
            piece.findings.work = spent;
            if !matches!(piece.findings.obstacle, Some(Obstacle::Blurred)) {
                return piece;
            }
            piece.level += 2;
        }
    }

    /// Refines until every property is decided and the bounds are tight, or until that stops paying.
    pub fn run(&mut self) {
        while self.control.stop_reason().is_none() && self.work < self.limit && self.pieces.len() < MAX_PIECES
        {
            let hopeless = |piece: &Piece| piece.hopeless && piece.findings.obstacle.is_some();
            let lost: Vec<usize> = self
                .pieces
                .iter()
                .filter(|piece| piece.hopeless)
                .flat_map(|piece| piece.findings.touches.keys().copied())
                .collect();
            if self.pieces.iter().any(hopeless) {
                return;
            }
            let (all, last) = self.widths();
            let wanted = |piece: &Piece| {
                let undecided = piece.findings.obstacle.is_some()
                    || piece.findings.touches.keys().any(|property| !lost.contains(property));
                let blurred = blur(&piece.findings.blur, &all)
                    .max(blur(&piece.findings.blur_at_horizon, &last))
                    > accepted_blur(self.work);
                !piece.hopeless && (undecided || (blurred && self.work < POLISH_WORK))
            };
            let (chosen, kept): (Vec<_>, Vec<_>) =
                std::mem::take(&mut self.pieces).into_iter().partition(wanted);
            self.pieces = kept;
            if chosen.is_empty() {
                return;
            }
            let share = (self.limit - self.work) / chosen.len().min(8) as u64;
            for (pieces, work) in self.map(chosen, |piece| self.refined(piece, share)) {
                self.pieces.extend(pieces);
                self.work += work;
            }
        }
    }

    /// The boxes of all reached states, and of those at the horizon, without time.
    fn widths(&self) -> (Vec<Interval>, Vec<Interval>) {
        let hull = |boxes: &mut dyn Iterator<Item = Vec<Interval>>| {
            let mut all =
                boxes.reduce(|a, b| a.iter().zip(b).map(|(a, b)| a.hull(b)).collect()).unwrap_or_default();
            all.truncate(self.atlas.time());
            all
        };
        let findings = || self.pieces.iter().map(|piece| &piece.findings);
        (
            hull(&mut findings().filter_map(Findings::bounds)),
            hull(&mut findings().filter_map(|findings| findings.at_horizon.clone())),
        )
    }

    /// What replaces a piece, and the work that this took. A piece stays if its refinement is no better.
    fn refined(&self, mut piece: Piece, limit: u64) -> (Vec<Piece>, u64) {
        let mut work = 0;
        let depth: u32 = piece.halvings.iter().sum();
        let var = piece.start.uncertain().min_by_key(|&var| piece.halvings[var]);
        if matches!(piece.findings.obstacle, Some(Obstacle::Work(_) | Obstacle::Stopped(_)))
            || (var.is_none() && piece.level >= 4)
        {
            piece.hopeless = true;
            return (vec![piece], 0);
        }
        if piece.is_open()
            && let Some(sample) = var.and_then(|_| piece.start.sample(|_| 0.5))
        {
            let probe = explore(
                self.atlas,
                &sample,
                &Request {
                    segments: false,
                    ..self.request(piece.level + 1, limit.min(8 * piece.findings.work + POLISH_WORK / 8))
                },
            );
            work += probe.work;
            let same_touches =
                piece.findings.touches.keys().all(|property| probe.touches.contains_key(property));
            let fails = matches!(probe.obstacle, Some(Obstacle::Failed { .. }));
            if fails || (piece.findings.obstacle.is_none() && same_touches && piece.level >= 2) {
                piece.hopeless = true;
                return (vec![piece], work);
            }
        }
        // Accuracy is cheaper than splitting, at first.
        let child = |start: Start, level, halvings| Piece {
            start,
            level,
            halvings,
            findings: Findings::default(),
            hopeless: false,
        };
        let children = match var
            .filter(|_| piece.is_open() && piece.level > 1 + depth / 4 || piece.level >= MAX_LEVEL)
        {
            None => vec![child(piece.start.clone(), piece.level + 1, piece.halvings.clone())],
            Some(var) => {
                let mut halvings = piece.halvings.clone();
                halvings[var] += 1;
                piece
                    .start
                    .halves(var)
                    .into_iter()
                    .map(|half| child(half, piece.level, halvings.clone()))
                    .collect()
            }
        };
        let limit = if piece.is_open() { limit } else { limit.min(4 * POLISH_WORK) };
        let children = self.map(children, |child| self.searched(child, limit));
        work += children.iter().map(|child| child.findings.work).sum::<u64>();
        let cut_short =
            |child: &Piece| matches!(child.findings.obstacle, Some(Obstacle::Work(_) | Obstacle::Stopped(_)));
        let no_gain = !piece.is_open() && children.iter().any(Piece::is_open);
        if no_gain || children.iter().any(cut_short) {
            piece.hopeless = true;
            return (vec![piece], work);
        }
        (children, work)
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
