//! Decides when a search should try for a fixpoint, and when the best one so far is good enough.

use super::trend::{Trend, trend};
use crate::kernel::hybrid::{LocationCache, Obligation};

/// The work that an attempt may always take, and that is worth spending on a tighter one.
pub const SMALL_WORK: u64 = 20_000_000;
/// An attempt may take this many times the work of the search so far, and so may all attempts together.
const ATTEMPT_SHARE: u64 = 10;
/// A fixpoint is better than the best if it has at most this share of its slack.
const BETTER: f64 = 0.7;
/// One with this many times the accuracy of the bounds as slack is good, and so is the best after this many no better.
const GOOD: f64 = 10.0;
const MAX_STALE: u32 = 2;
/// With more slack than this, searching to a known end is worth this much work.
const LOOSE: (f64, u64) = (0.1, 100 * SMALL_WORK);
/// The work that a search to the horizon is worth: beside a proof, and where the bounds are all the result.
const AFFORDABLE: [u64; 2] = [200 * SMALL_WORK, 750 * SMALL_WORK];
/// Runs are taken for Zeno after this many waves, if the horizon is this many of their later halves away.
const ZENO: (usize, f64) = (16, 50.0);

/// The properties that a fixpoint fails to prove, then how far it strays from what is reachable.
pub type Score = (usize, f64);

pub struct FixpointTiming<'a> {
    cache: &'a LocationCache<'a>,
    /// The earliest waiting time after each wave.
    times: Vec<f64>,
    pub attempts: u32,
    best: Option<Score>,
    stale: u32,
    is_endless: bool,
    /// The work of the search itself at which the next attempt is due, that of the attempts, and that of both
    /// after which the best will do.
    due: u64,
    wasted: u64,
    enough: u64,
}

impl<'a> FixpointTiming<'a> {
    pub fn new(cache: &'a LocationCache<'a>) -> Self {
        Self {
            cache,
            times: vec![0.0],
            attempts: 0,
            best: None,
            stale: 0,
            is_endless: false,
            due: 0,
            wasted: 0,
            enough: u64::MAX,
        }
    }

    /// After a wave that leaves sets from the time `earliest` on: the work to spend on an attempt, if one is due.
    pub fn after_wave(&mut self, waiting: &[Obligation], earliest: f64, work: u64) -> Option<u64> {
        self.times.push(earliest);
        self.is_endless = self.seems_endless(waiting);
        let own = work - self.wasted;
        let is_due = own >= self.due
            && self.wasted <= ATTEMPT_SHARE * (own + 2 * SMALL_WORK)
            && (self.is_endless || self.seems_slow(waiting, own))
            && !self.ends_within(waiting, own, ATTEMPT_SHARE * SMALL_WORK);
        is_due.then(|| {
            self.due = 2 * own;
            own.max(SMALL_WORK) * ATTEMPT_SHARE
        })
    }

    /// Takes note of an attempt, which has brought all the work up to `work`. True if it is the best so far.
    pub fn after_attempt(&mut self, score: Option<Score>, spent: u64, work: u64) -> bool {
        (self.attempts, self.wasted) = (self.attempts + 1, self.wasted + spent);
        let Some(score) = score else { return false };
        self.stale =
            if self.best.is_none_or(|best| score < (best.0, BETTER * best.1)) { 0 } else { self.stale + 1 };
        self.enough = self.enough.min(match score.0 {
            0 => (work + 5 * SMALL_WORK).min(20 * SMALL_WORK),
            _ if self.is_endless => 4 * work + 10 * SMALL_WORK,
            _ => u64::MAX,
        });
        let is_best = self.best.is_none_or(|best| score < best);
        self.best = if is_best { Some(score) } else { self.best };
        is_best
    }

    /// Whether to settle for the best fixpoint, after `work` out of `limit`. `accuracy` is that of the bounds.
    pub fn is_enough(&self, waiting: &[Obligation], (work, limit): (u64, u64), accuracy: f64) -> bool {
        // Searching to the end may prove what the fixpoint does not, or give much tighter bounds.
        let worth = match self.best {
            Some((0, slack)) if slack > LOOSE.0 => LOOSE.1,
            Some((0, _)) => 0,
            _ => limit / 2,
        };
        let is_good =
            |(lost, slack): Score| lost == 0 && (slack <= GOOD * accuracy || self.stale >= MAX_STALE);
        !self.ends_within(waiting, self.due / 2, worth)
            && (work > self.enough || self.best.is_some_and(is_good))
    }

    /// The earliest waiting time after this fraction of the waves.
    fn time_after(&self, divisor: usize) -> f64 {
        self.times[(self.times.len() - 1) / divisor]
    }

    /// Whether a clock or the bound on jumps ends the search after about `more` work, if `work` got it here.
    fn ends_within(&self, waiting: &[Obligation], work: u64, more: u64) -> bool {
        let now = self.time_after(1);
        // Jumps may pile up just before the end, so at least as much again is expected.
        let runs_out = |end: f64| now > 0.0 && work as f64 * (end / now - 1.0).max(1.0) <= more as f64;
        if !self.cache.has_horizon() && self.cache.duration.is_some_and(runs_out) {
            return true;
        }
        let Some(most) = self.cache.system.network().jumps else { return false };
        // A flow that was paused may never jump again.
        let done = waiting
            .iter()
            .map(|state| if state.path.continues { 0 } else { state.path.jumps })
            .min()
            .unwrap_or(0);
        done > 0 && (work / done as u64).saturating_mul(most.saturating_sub(done) as u64 + 1) <= more
    }

    /// Whether runs come round again, and no horizon is about to end that.
    fn seems_endless(&self, waiting: &[Obligation]) -> bool {
        if !self.cache.has_horizon() {
            return waiting
                .iter()
                .any(|state| trend(state).map_or(state.laps() > 1, |trend| trend != Trend::Moving));
        }
        // The later half of the waves took much less time than the quarter before it.
        let ([early, middle, now], horizon) =
            ([4, 2, 1].map(|part| self.time_after(part)), self.cache.horizon().map_or(0.0, |end| end.hi()));
        self.times.len() > ZENO.0
            && now - middle <= 0.5 * (middle - early)
            && ZENO.1 * (now - middle) <= horizon - now
    }

    /// Whether runs come round so often that the horizon is out of reach, if `work` got the search here.
    fn seems_slow(&self, waiting: &[Obligation], work: u64) -> bool {
        let Some(horizon) = self.cache.horizon() else { return false };
        let [middle, now] = [2, 1].map(|part| self.time_after(part));
        let affordable = AFFORDABLE[usize::from(self.cache.system.network().properties.is_empty())];
        work > ATTEMPT_SHARE * SMALL_WORK
            && waiting.iter().any(|state| state.laps() > 1)
            && 0.5 * work as f64 * (horizon.mid() - now) > affordable as f64 * (now - middle)
    }
}
