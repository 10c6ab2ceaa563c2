//! The initial states as cells, each with its own accuracy and its own search, so that only the cells
//! that matter are searched again. A round of such searches can be paused between any two waves.

use super::search::{Found, Plan, Search};
use crate::control::Control;
use crate::heuristics::FlowDriver;
use crate::kernel::algebra::Accuracy;
use crate::kernel::hybrid::{Explored, Incomplete, InitialCell, LocationCache, ReachSummary, Request};
use crate::num::{Interval, SECOND, boxes};
use rayon::prelude::*;

/// The work after which an analysis without a timeout gives up.
const WORK_LIMIT: u64 = 30 * SECOND;
/// The work that the bounds of a model are worth once all of its properties are decided.
/// It is less where other provers may well do better.
const AFTER_DECISION: [u64; 2] = [SECOND, SECOND / 4];
/// A search starts over with more accuracy once errors make up this share of its flowpipe.
const SWAMPED: f64 = 0.6;
/// A search has got further if it has reached this multiple of the time.
pub const FURTHER: f64 = 1.02;
pub const FIRST_LEVEL: u32 = 1;
pub const MAX_LEVEL: u32 = 9;
const MAX_CELLS: usize = 20_000;
/// However many searches there are, each may take this part of the work that is left.
const LEAST_SHARE: usize = 8;
/// No variable is halved this many times more often than another.
const MAX_IMBALANCE: u32 = 3;
/// With a tolerance, bounds are computed this many times finer, but no finer than the second number.
const BOUND_MARGIN: (f64, f64) = (40.0, 1e-10);

/// What is asked of the engine.
#[derive(Clone)]
pub struct Options {
    pub step: Option<f64>,
    pub tolerance: Option<f64>,
    pub segments: bool,
    pub parallel: bool,
    /// Whether one flow may well outlast a turn, so that a search which does has to start over at a later one.
    pub is_restarted: bool,
    /// The most work, if that is less than usual.
    pub limit: u64,
    pub control: Control,
}

/// A cell, and how it is searched.
#[derive(Clone)]
pub struct Assignment {
    pub initial: InitialCell,
    pub level: u32,
    /// How often each variable was halved.
    halvings: Vec<u32>,
}

pub struct RefinedCell {
    pub assignment: Assignment,
    pub found: Found,
    /// How many refinements in a row have been of no use.
    pub setbacks: u32,
    /// Whether further refinement is not going to help.
    pub settled: bool,
}

/// What to do with a cell.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Move {
    Keep,
    /// Search it again, this many levels more accurately.
    Sharpen(u32),
    Halve,
}

/// The search of one cell, whose level rises for as long as errors swamp the flowpipe and that gets it further.
struct Task<'a> {
    assignment: Assignment,
    search: Option<Search<'a>>,
    found: Option<Found>,
    /// The work that it may take, and that of its searches which have ended.
    limit: u64,
    spent: u64,
    /// The time at which the last search gave up, and whether the next may.
    reached: Option<f64>,
    may_give_up: bool,
    /// The work after which its search starts over, and that which has been lost in this way.
    patience: u64,
    lost: u64,
}

pub struct Refinement<'a> {
    pub cache: &'a LocationCache<'a>,
    pub options: Options,
    pub all: Vec<RefinedCell>,
    /// The searches under way, beside the cell that they are to replace.
    round: Vec<(Option<RefinedCell>, Vec<Task<'a>>)>,
    /// The properties that are violated or that another prover has proved, and need no more checking.
    pub decided: Vec<usize>,
    /// Without that of the round under way.
    pub work: u64,
    pub limit: u64,
}

impl RefinedCell {
    pub fn summary(&self) -> &Explored {
        &self.found.explored
    }

    pub fn level(&self) -> u32 {
        self.assignment.level
    }

    pub fn depth(&self) -> u32 {
        self.assignment.halvings.iter().sum()
    }

    pub fn failure_time(&self) -> Option<f64> {
        self.summary().incomplete.as_ref()?.failure_time()
    }

    /// The variable to halve along: the one with the greatest split score, unless another has long been passed over.
    pub fn widest(&self) -> Option<usize> {
        let (Assignment { initial, halvings, .. }, scores) =
            (&self.assignment, &self.summary().estimates.split_scores);
        let fewest = initial.uncertain().map(|var| halvings[var]).min()?;
        let score = |(symbol, var): &(usize, usize)| {
            scores.get(*symbol).copied().unwrap_or(0.5f64.powi(halvings[*var] as i32))
        };
        let due = initial.uncertain().enumerate().filter(|&(_, var)| halvings[var] <= fewest + MAX_IMBALANCE);
        due.max_by(|a, b| score(a).total_cmp(&score(b))).map(|(_, var)| var)
    }

    fn children(&self, step: Move) -> Vec<Assignment> {
        let mut child = self.assignment.clone();
        if let (Move::Halve, Some(var)) = (step, self.widest()) {
            child.halvings[var] += 1;
            return child
                .initial
                .halves(var)
                .into_iter()
                .map(|initial| Assignment { initial, ..child.clone() })
                .collect();
        }
        child.level =
            (child.level + if let Move::Sharpen(levels) = step { levels } else { 1 }).min(MAX_LEVEL);
        vec![child]
    }
}

impl Task<'_> {
    fn new(assignment: Assignment, limit: u64) -> Self {
        Self {
            assignment,
            search: None,
            found: None,
            limit,
            spent: 0,
            reached: None,
            may_give_up: true,
            patience: 0,
            lost: 0,
        }
    }

    fn work(&self) -> u64 {
        self.lost + self.spent + self.search.as_ref().map_or(0, Search::work)
    }
}

impl<'a> Refinement<'a> {
    pub fn new(cache: &'a LocationCache<'a>, options: Options) -> Self {
        let limit = options.control.work_limit(WORK_LIMIT).min(options.limit);
        Self { cache, options, all: Vec::new(), round: Vec::new(), decided: Vec::new(), work: 0, limit }
    }

    /// Opens the round that searches from each cell for the first time.
    pub fn begin(&mut self, cells: &[InitialCell]) {
        let (share, halvings) =
            (self.limit / cells.len().clamp(1, LEAST_SHARE) as u64, vec![0; self.cache.time() + 1]);
        let first = |cell: &InitialCell| Assignment {
            initial: cell.clone(),
            level: FIRST_LEVEL,
            halvings: halvings.clone(),
        };
        self.round = vec![(None, cells.iter().map(|cell| Task::new(first(cell), share)).collect())];
    }

    /// Opens a round with one move for each cell, which spends at most `most` on each search.
    pub fn open(&mut self, moves: Vec<Move>, most: u64) {
        let chosen = moves.iter().filter(|step| **step != Move::Keep).count();
        let share = most.min(self.limit.saturating_sub(self.work) / chosen.clamp(1, LEAST_SHARE) as u64);
        for (cell, step) in std::mem::take(&mut self.all).into_iter().zip(moves) {
            if step == Move::Keep {
                self.all.push(cell);
            } else {
                let tasks = cell.children(step).into_iter().map(|child| Task::new(child, share)).collect();
                self.round.push((Some(cell), tasks));
            }
        }
    }

    /// Goes on with the round until all the work so far is about `total`. True if the round is over.
    /// `helped` tells whether a new cell is an advance on the old. A cell stays, and is settled, if the new ones are worse.
    pub fn run(&mut self, total: u64, helped: impl Fn(&RefinedCell, &RefinedCell) -> bool) -> bool {
        let mut round = std::mem::take(&mut self.round);
        let mut tasks: Vec<&mut Task> = round.iter_mut().flat_map(|(_, tasks)| tasks).collect();
        loop {
            let left = total.saturating_sub(self.work + tasks.iter().map(|task| task.work()).sum::<u64>());
            let running = tasks.iter().filter(|task| task.found.is_none()).count();
            if running == 0 {
                break;
            } else if left == 0 {
                self.round = round;
                return false;
            }
            let advance =
                |task: &mut &mut Task<'a>| self.advance(task, task.work() + left.div_ceil(running as u64));
            if running > 1 && self.options.parallel {
                tasks.par_iter_mut().for_each(advance);
            } else {
                tasks.iter_mut().for_each(advance);
            }
        }
        for (parent, tasks) in round {
            self.work += tasks.iter().map(|task| task.lost).sum::<u64>();
            let finished = |task: Task| {
                Some(RefinedCell {
                    assignment: task.assignment,
                    found: task.found?,
                    setbacks: 0,
                    settled: false,
                })
            };
            let children: Vec<_> = tasks.into_iter().filter_map(finished).collect();
            self.work += children.iter().map(|child| child.found.work).sum::<u64>();
            self.all.extend(match parent {
                Some(parent) => replace(parent, children, &helped),
                None => children,
            });
        }
        true
    }

    /// Goes on with a task until it has had about `total` work.
    fn advance(&self, task: &mut Task<'a>, total: u64) {
        while task.found.is_none() {
            let Task { assignment, limit, spent, .. } = task;
            task.may_give_up &= assignment.level < MAX_LEVEL && *spent < *limit / 8;
            let driver = FlowDriver {
                level: assignment.level,
                give_up: task.may_give_up.then_some(SWAMPED),
                boxes: false,
            };
            let left = (*limit).min(self.limit).saturating_sub(*spent + task.lost);
            if task.search.is_none() {
                task.patience = if self.options.is_restarted {
                    total.saturating_sub(*spent).max(2 * task.patience)
                } else {
                    left
                };
            }
            let start =
                || self.search(&assignment.initial, driver, left.min(task.patience), self.options.segments);
            let mut search = task.search.take().unwrap_or_else(start);
            let is_over = search.run(total.saturating_sub(*spent + task.lost));
            if !is_over && search.work() < left {
                task.search = Some(search);
                return;
            }
            let mut found = search.finish();
            if task.patience < left
                && found.work > task.patience / 4
                && matches!(found.explored.incomplete, Some(Incomplete::Work(_)))
            {
                task.lost += found.work;
                return;
            }
            found.work += *spent;
            let gave_up = match found.explored.incomplete {
                Some(Incomplete::TooCoarse(time)) => Some(time),
                _ => None,
            };
            *spent = found.work;
            match gave_up {
                None => task.found = Some(found),
                Some(time) if task.reached.replace(time).is_some_and(|before| time <= FURTHER * before) => {
                    (assignment.level, task.may_give_up) = (assignment.level - 2, false);
                }
                Some(_) => assignment.level += 2,
            }
        }
    }

    pub(super) fn search(
        &self,
        cell: &InitialCell,
        driver: FlowDriver,
        work: u64,
        segments: bool,
    ) -> Search<'a> {
        let (Options { step, tolerance, parallel, ref control, .. }, mut accuracy) =
            (self.options.clone(), Accuracy::level(driver.level));
        if let Some(tolerance) = tolerance {
            accuracy.bound = accuracy.bound.min(tolerance / BOUND_MARGIN.0).max(BOUND_MARGIN.1);
        }
        let (property_splits, violated) = (driver.property_splits(), self.decided.clone());
        let request =
            Request { accuracy, property_splits, violated, segments, grid: step, control: control.clone() };
        Search::new(self.cache, cell, request, Plan { driver, work, parallel })
    }

    pub fn after_decision(&self) -> u64 {
        AFTER_DECISION[usize::from(self.options.is_restarted)]
    }

    /// Stops checking a property.
    pub fn disregard(&mut self, property: usize) {
        if !self.decided.contains(&property) {
            self.decided.push(property);
            if self.decided.len() == self.cache.system.network().properties.len() && !self.round.is_empty() {
                self.limit = self.limit.min(self.work + self.after_decision());
            }
        }
        self.all.iter_mut().for_each(|cell| cell.found.explored.disregard(property));
    }

    /// Whether there is time, work and room for more refinement.
    pub fn may_go_on(&self) -> bool {
        self.options.control.stop_reason().is_none() && self.work < self.limit && self.all.len() < MAX_CELLS
    }

    pub fn is_complete(&self) -> bool {
        self.all.iter().all(|cell| cell.summary().incomplete.is_none())
    }

    /// The box around one box from each cell, without time. Empty if no cell has one.
    pub fn hull(&self, part: impl Fn(&ReachSummary) -> Option<Vec<Interval>>) -> Vec<Interval> {
        let boxes = self.all.iter().filter_map(|cell| part(cell.summary()));
        let mut all = boxes.reduce(|a, b| boxes::hull(&a, &b)).unwrap_or_default();
        all.truncate(self.cache.time());
        all
    }

    /// Searches from the middle of a cell alone.
    pub fn probe(&self, cell: &RefinedCell) -> Option<Found> {
        let work = self.limit.saturating_sub(self.work).min(8 * cell.found.work + SECOND / 8);
        let driver = FlowDriver { level: cell.level() + 1, give_up: None, boxes: false };
        Some(self.search(&cell.assignment.initial.middle()?, driver, work, false).run_to_end())
    }
}

/// The cells that stand for `parent` from now on.
fn replace(
    mut parent: RefinedCell,
    mut children: Vec<RefinedCell>,
    helped: impl Fn(&RefinedCell, &RefinedCell) -> bool,
) -> Vec<RefinedCell> {
    let is_worse = |child: &RefinedCell| {
        child.found.was_cut_short()
            || (child.summary().incomplete.is_some() && parent.summary().incomplete.is_none())
    };
    if children.iter().any(is_worse) {
        parent.settled = true;
        return vec![parent];
    }
    for child in &mut children {
        child.setbacks = if helped(child, &parent) { 0 } else { parent.setbacks + 1 };
        child.found.explored.keep_within(parent.summary());
    }
    children
}
