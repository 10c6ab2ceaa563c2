//! One search from one cell: waves of waiting sets, one for each jump, and attempts at a fixpoint when runs come
//! round again. The result does not depend on the number of threads, nor on where the search is paused.

use crate::heuristics::{FixpointTiming, FlowDriver, SMALL_WORK, Score, Widening, crowds};
use crate::kernel::hybrid::{
    Allowance, Explored, Incomplete, InitialCell, LocationCache, Obligation, Obligations, Request,
};
use crate::num::{Interval, Meter};

/// The most sets that may wait at once.
const MAX_WAITING: usize = 20_000;
/// The most slices of one search that follow a time grid, times the numbers that each takes room for.
const MAX_SLICE_NUMBERS: usize = 16_000_000;
/// A set may take this many times its share of the work that is left, so that a wave's total stays near that.
const OVERDRAFT: u64 = 4;
/// The first attempts at a fixpoint end as soon as they lose a proof.
const CHOOSY_ATTEMPTS: u32 = 3;

/// How to search.
#[derive(Clone, Copy)]
pub struct Plan {
    pub driver: FlowDriver,
    pub work: u64,
    pub parallel: bool,
}

/// What a search has found.
pub struct Found {
    pub explored: Explored,
    pub work: u64,
    /// The time up to which it was precise before a fixpoint ended it.
    pub closed_at: f64,
}

impl Found {
    pub fn was_cut_short(&self) -> bool {
        matches!(
            self.explored.incomplete,
            Some(Incomplete::Work(_) | Incomplete::Stopped(_) | Incomplete::Dropped)
        )
    }
}

struct Waves<'a> {
    ledger: Obligations<'a>,
    waiting: Vec<Obligation>,
    plan: Plan,
}

pub struct Search<'a> {
    waves: Waves<'a>,
    timing: FixpointTiming<'a>,
    /// The best fixpoint so far, and whether it will do.
    best: Option<Found>,
    is_settled: bool,
}

impl<'a> Search<'a> {
    pub fn new(cache: &'a LocationCache<'a>, cell: &InitialCell, request: Request, plan: Plan) -> Self {
        let (ledger, waiting) = Obligations::start(cache, request, cell);
        Self {
            waves: Waves { ledger, waiting, plan },
            timing: FixpointTiming::new(cache),
            best: None,
            is_settled: false,
        }
    }

    pub fn work(&self) -> u64 {
        self.waves.work()
    }

    /// Goes on until it has had about `total` work. True if it is over.
    pub fn run(&mut self, total: u64) -> bool {
        let Self { waves, timing, .. } = self;
        while waves.is_running() && !self.is_settled {
            if waves.work() > total {
                return false;
            }
            waves.wave();
            let Some(work) = timing
                .after_wave(&waves.waiting, waves.earliest(), waves.work())
                .filter(|_| waves.is_running())
            else {
                continue;
            };
            let (fixpoint, spent) = waves.close(timing.attempts, work);
            waves.ledger.charge(spent);
            if timing.after_attempt(fixpoint.as_ref().map(|(_, score)| *score), spent, waves.work()) {
                self.best = fixpoint.map(|(found, _)| found);
            }
            self.is_settled = timing.is_enough(
                &waves.waiting,
                (waves.work(), waves.plan.work),
                waves.ledger.request().accuracy.bound,
            );
        }
        true
    }

    pub fn run_to_end(mut self) -> Found {
        self.run(u64::MAX);
        self.finish()
    }

    pub fn finish(mut self) -> Found {
        if self.waves.is_running() {
            self.waves.ledger.give_up(Incomplete::Work(self.waves.earliest()));
        }
        let (work, explored) = (self.work(), self.waves.ledger.finish());
        // A fixpoint stands whatever happened to the search after it was found.
        match self.best.filter(|_| explored.incomplete.is_some()) {
            Some(fixpoint) => Found { work, ..fixpoint },
            None => Found { explored, work, closed_at: 0.0 },
        }
    }
}

impl Waves<'_> {
    fn work(&self) -> u64 {
        self.ledger.summary().work
    }

    fn is_running(&self) -> bool {
        !self.waiting.is_empty() && self.ledger.summary().incomplete.is_none()
    }

    fn earliest(&self) -> f64 {
        self.waiting
            .iter()
            .map(|state| state.bounds()[self.ledger.cache().time()].lo())
            .fold(f64::INFINITY, f64::min)
    }

    /// Explores the waiting sets, and the halves that they split into, up to their next jump or pause.
    fn wave(&mut self) {
        let (cache, Plan { driver, work, parallel }) = (self.ledger.cache(), self.plan);
        let mut current = std::mem::take(&mut self.waiting);
        while !current.is_empty() && self.ledger.summary().incomplete.is_none() {
            if let Some(reason) = self.ledger.request().control.stop_reason() {
                return self.ledger.give_up(Incomplete::Stopped(reason.into()));
            }
            if self.work() > work || current.len() + self.waiting.len() > MAX_WAITING {
                self.waiting.extend(current);
                return self.ledger.give_up(Incomplete::Work(self.earliest()));
            }
            let (left, count) = (work - self.work(), current.len());
            let slices: usize = self.ledger.summary().places.values().map(|seen| seen.slices.len()).sum();
            let allowance = Allowance {
                work: left.min(left / count as u64 * OVERDRAFT + SMALL_WORK),
                exact_work: left.max(SMALL_WORK),
                slices: (MAX_SLICE_NUMBERS / (cache.time() + 3)).saturating_sub(slices) / count,
            };
            let depth = |state: &Obligation| state.path.laps.values().sum::<u32>();
            let (depths, is_shared): (Vec<_>, _) =
                (current.iter().map(depth).collect(), parallel && count > 1 && self.work() > SMALL_WORK / 10);
            let successors =
                self.ledger.discharge(std::mem::take(&mut current), &driver, allowance, is_shared);
            for (state, before) in successors
                .into_iter()
                .zip(depths)
                .flat_map(|(next, before)| next.into_iter().map(move |state| (state, before)))
            {
                if depth(&state) == before { &mut current } else { &mut self.waiting }.push(state);
            }
        }
        let (kept, crowds) = crowds(
            std::mem::take(&mut self.waiting),
            driver.pieces(),
            cache.time() + usize::from(cache.has_horizon()),
        );
        let is_shared = parallel && !crowds.is_empty();
        self.waiting = kept;
        self.waiting.extend(self.ledger.merge(crowds, is_shared));
    }

    /// Tries to finish the search with invariant candidates, and returns the work that this took too.
    fn close(&self, attempt: u32, work: u64) -> (Option<(Found, Score)>, u64) {
        let Some((reached, (ledger, waiting))) =
            self.ledger.summary().bounds().zip(self.ledger.fork(&self.waiting))
        else {
            return (None, 0);
        };
        let plan = Plan { work: self.plan.work.min(self.work().saturating_add(work)), ..self.plan };
        let (mut trial, mut widening) =
            (Waves { ledger, waiting, plan }, Widening::new(attempt, &reached, &plan.driver));
        let lost = |trial: &Waves| trial.ledger.summary().touches.len() - self.ledger.summary().touches.len();
        while trial.is_running() {
            let (waiting, meter) = (std::mem::take(&mut trial.waiting), Meter::start());
            let admitted =
                self.ledger.request().control.stoppable(|| widening.admit(&mut trial.ledger, waiting));
            let Ok(Some(waiting)) = admitted else { break };
            trial.ledger.charge(meter.read());
            trial.waiting = waiting;
            trial.wave();
            if attempt < CHOOSY_ATTEMPTS && lost(&trial) > 0 {
                return (None, trial.work() - self.work());
            }
        }
        let (spent, lost, slack) =
            (trial.work() - self.work(), lost(&trial), widening.slack(trial.ledger.candidates()));
        let explored = trial.ledger.finish();
        let Some(closed) = explored.bounds().filter(|_| explored.incomplete.is_none()) else {
            return (None, spent);
        };
        let slack =
            reached.iter().zip(&closed).take(self.ledger.cache().time()).map(growth).fold(slack, f64::max);
        (Some((Found { explored, work: spent, closed_at: self.earliest() }, (lost, slack))), spent)
    }
}

/// The share of a range that is new.
fn growth((before, after): (&Interval, &Interval)) -> f64 {
    match after.width() {
        width if width.is_finite() => (width - before.width()) / (width + 1e-6 * after.mag() + 1e-60),
        _ => f64::from(before.width().is_finite()),
    }
}
