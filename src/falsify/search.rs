//! Looks for the choices that bring a run closest to each of several aims.
//!
//! Every run is scored for all aims, and the best for each is kept. The search tries corners, then
//! random choices, then changes the best ones a question at a time with shrinking steps. It is
//! seeded, and its budget is counted work, so it finds the same runs everywhere.

use super::choices::{Choices, Fill, Key, Question, Range, option};
use super::dwell::{Dwell, Ending, Moment};
use super::steer::{Slopes, Stay};
use super::walk::Walk;
use crate::kernel::witness::{Origin, Plan, World};
use crate::num::Meter;
use rustc_hash::FxHashSet;
use std::collections::BTreeMap;
use std::sync::Arc;

/// The relative error of a step while searching, and in the run that is handed to the prover.
const ROUGH: f64 = 1e-6;
const FINE: f64 = 1e-11;

const FIRST_STEP: f64 = 0.25;

/// With more questions than this, a backward pass is cheaper than trying each.
const MANY_QUESTIONS: usize = 8;

/// Says how good a dwell is for each aim.
pub trait Judge {
    type Aim: Copy + Ord;

    /// Calls `note` with an aim, a score that is better if lower, and the moment that earns it.
    fn judge(&self, dwell: &Dwell, note: &mut dyn FnMut(Self::Aim, f64, Moment));

    /// The score of a state and its offsets.
    fn score(&self, aim: Self::Aim, dwell: &Dwell, row: &[f64]) -> f64;

    /// Whether a run with this score should be looked at before the search goes on.
    fn is_hit(&self, aim: Self::Aim, score: f64) -> bool;

    /// Whether it is worth improving on this score, and if so the least gain that counts as progress,
    /// given the spread of all scores.
    fn resolution(&self, aim: Self::Aim, score: f64, spread: f64) -> Option<f64>;
}

#[derive(Clone)]
pub struct Best {
    pub score: f64,
    pub choices: Arc<Choices>,
    /// The questions that the score depends on.
    pub asked: Arc<[Question]>,
    worst: f64,
    /// By how much the next sweep changes each fraction.
    step: f64,
    /// Whether the next sweep tries every piece of each input, and not only those beside a switch.
    is_fresh: bool,
}

pub struct Search<J: Judge> {
    pub judge: J,
    pub origins: Vec<Arc<Origin>>,
    pub span: f64,
    pub board: BTreeMap<J::Aim, Best>,
    pub hits: Vec<J::Aim>,
    tried: FxHashSet<u64>,
    /// Whether the model has one run only, which has been scored.
    pub is_exhausted: bool,
    tolerance: f64,
    rng: fastrand::Rng,
}

/// One call's share of a search.
pub struct Turn<'a, 'b, J: Judge> {
    pub search: &'a mut Search<J>,
    pub world: &'a mut World<'b>,
    meter: Meter,
    work: u64,
    effort: u32,
    /// How many more rounds of fresh choices there may be.
    rounds: u32,
    has_begun: bool,
    polishing: Option<J::Aim>,
}

impl<J: Judge> Search<J> {
    pub fn new(judge: J, origins: Vec<Arc<Origin>>, span: f64) -> Self {
        let (board, hits, tried, is_exhausted) = Default::default();
        Self {
            judge,
            origins,
            span,
            board,
            hits,
            tried,
            is_exhausted,
            tolerance: ROUGH,
            rng: fastrand::Rng::with_seed(1),
        }
    }

    pub fn turn<'a, 'b>(&'a mut self, world: &'a mut World<'b>, work: u64, effort: u32) -> Turn<'a, 'b, J> {
        let (meter, rounds) = (Meter::start(), 2 << (2 * effort.min(10)));
        Turn { search: self, world, meter, work, effort, rounds, has_begun: false, polishing: None }
    }

    /// Simulates accurately from now on, and forgets the scores. Returns the best choices unless it did so already.
    pub fn sharpen(&mut self) -> Option<Vec<Choices>> {
        (std::mem::replace(&mut self.tolerance, FINE) != FINE).then_some(())?;
        (self.tried, self.is_exhausted) = Default::default();
        let mut bests: Vec<Best> = std::mem::take(&mut self.board).into_values().collect();
        bests.sort_by(|a, b| a.score.abs().total_cmp(&b.score.abs()));
        Some(bests.iter().map(|best| (*best.choices).clone()).collect())
    }

    /// Simulates the choices accurately, and returns the best score for the aim with the plan that earns it.
    pub fn plan(&self, world: &mut World, choices: &Choices, aim: J::Aim, work: u64) -> Option<(f64, Plan)> {
        let mut best: Option<(f64, Plan)> = None;
        let walk = Walk { origins: &self.origins, span: self.span, tolerance: FINE, work };
        walk.run(world, choices, |visit| {
            self.judge.judge(visit.dwell, &mut |noted, score, moment| {
                // A longer run is harder to prove, so it has to be better by more than an error.
                if noted == aim && best.as_ref().is_none_or(|(least, _)| score < least - 1e-9 * least.abs()) {
                    best = Some((score, visit.plan(moment)));
                }
            });
            !best.as_ref().is_some_and(|(score, _)| self.judge.is_hit(aim, *score))
        });
        best
    }
}

impl Best {
    fn has_inputs(&self) -> bool {
        self.asked.iter().any(|(key, _)| matches!(key, Key::Input { .. }))
    }

    /// How far the scores of all runs lie apart.
    pub fn spread(&self) -> f64 {
        self.worst - self.score
    }

    /// Its choices, moved off the ends of their ranges, where a proof may be out of reach.
    pub fn inset(&self, gap: f64) -> Choices {
        let mut choices = (*self.choices).clone();
        for &question in self.asked.iter().filter(|(_, range)| !matches!(range, Range::Options(_))) {
            choices.set(question.0, self.choices.get(question).clamp(gap, 1.0 - gap));
        }
        choices
    }
}

impl<J: Judge> Turn<'_, '_, J> {
    pub fn is_spent(&self) -> bool {
        self.meter.read() >= self.work || self.world.control.stop_reason().is_some()
    }

    fn is_over(&self) -> bool {
        self.is_spent() || !self.search.hits.is_empty()
    }

    /// Scores a run, unless that has been done.
    pub fn attempt(&mut self, choices: Choices) {
        let fingerprint = choices.fingerprint();
        if self.is_over() || self.search.is_exhausted || self.search.tried.contains(&fingerprint) {
            return;
        }
        let Search { judge, origins, span, board, hits, tried, is_exhausted, tolerance, .. } =
            &mut *self.search;
        let (choices, walk) =
            (Arc::new(choices), Walk { origins, span: *span, tolerance: *tolerance, work: self.work / 4 });
        let mut scores: BTreeMap<J::Aim, (f64, usize)> = BTreeMap::new();
        let (mut asked, mut is_hit, mut is_free) = (Vec::new(), false, false);
        let ending = walk.run(self.world, &choices, |visit| {
            asked.extend_from_slice(&visit.asked[asked.len()..]);
            is_free = visit.is_free;
            judge.judge(visit.dwell, &mut |aim, score, _| {
                if score < scores.get(&aim).map_or(f64::INFINITY, |(least, _)| *least) {
                    scores.insert(aim, (score, asked.len()));
                    is_hit |= judge.is_hit(aim, score);
                }
            });
            !is_hit
        });
        if ending != Some(Ending::Paused) || is_hit {
            tried.insert(fingerprint);
            *is_exhausted = ending.is_some() && !is_free;
        }
        for (aim, (score, count)) in scores {
            let known = board.get_mut(&aim);
            let (least, worst) =
                known.as_ref().map_or((f64::INFINITY, score), |best| (best.score, best.worst.max(score)));
            let (mut step, mut is_fresh) =
                known.as_ref().map_or((FIRST_STEP, true), |best| (best.step, best.is_fresh));
            known.into_iter().for_each(|best| best.worst = worst);
            if judge.is_hit(aim, score) {
                hits.push(aim);
            } else if score >= least {
                continue;
            }
            let is_news =
                judge.resolution(aim, score, worst - score).is_some_and(|gain| least - score > gain);
            if is_news && self.polishing != Some(aim) {
                (step, is_fresh) = (FIRST_STEP, true);
            }
            board.insert(
                aim,
                Best { score, choices: choices.clone(), asked: asked[..count].into(), worst, step, is_fresh },
            );
        }
    }

    /// Searches until there is a hit, the work is spent, or fresh choices stop coming.
    pub fn advance(&mut self) {
        if !self.has_begun {
            self.corners();
            self.has_begun = self.search.hits.is_empty();
        }
        while !self.is_over() {
            let finest = 2e-3 / f64::from(1 << (2 * self.effort.min(10)));
            let is_open = |(aim, best): &(&J::Aim, &Best)| {
                best.step >= finest && self.search.judge.resolution(**aim, best.score, 0.0).is_some()
            };
            let open: Vec<J::Aim> = self.search.board.iter().filter(is_open).map(|(aim, _)| *aim).collect();
            if !open.is_empty() {
                open.into_iter().for_each(|aim| self.sweep(aim));
            } else if self.rounds > 0 {
                self.rounds -= 1;
                self.scatter();
            } else {
                return;
            }
        }
    }

    /// The middle, the two extreme corners, and then the other corners of the initial box if they are few.
    fn corners(&mut self) {
        self.attempt(Choices::new(Fill::Middle, 0));
        [Fill::Low, Fill::High].into_iter().for_each(|fill| self.attempt(Choices::new(fill, 0)));
        let origins = self.search.origins.clone();
        for (index, origin) in origins.iter().enumerate() {
            let free: Vec<_> =
                (0..origin.picker.bounds.len()).filter(|&var| origin.picker.is_free(var)).collect();
            let mut choices = Choices::new(Fill::Middle, 0);
            choices.set(Key::Origin, (index as f64 + 0.5) / origins.len() as f64);
            for corner in 0..if free.len() <= 4 + self.effort.min(4) as usize { 1 << free.len() } else { 1 } {
                for (bit, &var) in free.iter().enumerate().take(8) {
                    choices.set(Key::Initial(var), f64::from(corner >> bit & 1));
                }
                self.attempt(choices.clone());
            }
        }
        self.scatter();
    }

    /// Random choices, and the best ones with some of their answers drawn anew.
    fn scatter(&mut self) {
        for round in 0..12 {
            let rng = &mut self.search.rng;
            let fill = if round % 2 == 0 { Fill::Corners(rng.u64(..)) } else { Fill::Random(rng.u64(..)) };
            let mut choices = Choices::new(fill, rng.u32(..4 + self.effort.min(3)));
            let parents = self.search.board.values();
            if let Some(parent) = rng.choice(parents).filter(|_| round >= 6) {
                // It keeps a prefix of the answers, and perhaps moves them all a little.
                let kept = if rng.bool() { parent.asked.len() } else { rng.usize(..=parent.asked.len()) };
                let reach =
                    if round >= 9 { 0.5 / f64::from(1 << rng.u32(..8 + self.effort.min(10))) } else { 0.0 };
                choices = Choices::new(fill, parent.choices.level);
                for &(key, range) in &parent.asked[..kept] {
                    let shift = if matches!(range, Range::Options(_)) {
                        0.0
                    } else {
                        reach * (2.0 * rng.f64() - 1.0)
                    };
                    choices.set(key, parent.choices.get((key, range)) + shift);
                }
            }
            self.attempt(choices);
        }
    }

    /// Changes each answer of an aim's best run in turn, and shortens the step if that gains little.
    fn sweep(&mut self, aim: J::Aim) {
        self.polishing = Some(aim);
        let best = &self.search.board[&aim];
        if best.is_fresh && (best.has_inputs() || best.asked.len() > MANY_QUESTIONS) {
            [true, false].into_iter().for_each(|at_end| self.steer(aim, at_end));
        }
        let before = self.search.board[&aim].clone();
        let (step, mut seen) = (before.step, FxHashSet::default());
        for &question in before.asked.iter().filter(|(key, _)| seen.insert(*key)) {
            let Best { score, choices, .. } = self.search.board[&aim].clone();
            let value = choices.get(question);
            let trials = match question.1 {
                Range::Options(count) if step == FIRST_STEP => {
                    let others = (0..count.min(16)).filter(|&index| index != option(value, count));
                    others.map(|index| (index as f64 + 0.5) / count as f64).collect()
                }
                Range::Options(_) => Vec::new(),
                // Most inputs do best at the ends of their ranges, and gain only where they switch.
                _ if choices.level > 1
                    && matches!(question.0, Key::Input { .. })
                    && (value == 0.0 || value == 1.0) =>
                {
                    if (before.is_fresh && choices.level <= 4 + self.effort / 2) || choices.switches(question)
                    {
                        vec![1.0 - value]
                    } else {
                        Vec::new()
                    }
                }
                _ if step == FIRST_STEP => vec![0.0, 1.0, value - step, value + step],
                // An end that has held against two step sizes is left alone.
                _ if step < FIRST_STEP / 20.0 && (value == 0.0 || value == 1.0) => Vec::new(),
                _ => vec![value - step, value + step],
            };
            for trial in trials.into_iter().map(|trial| trial.clamp(0.0, 1.0)).filter(|&trial| trial != value)
            {
                self.attempt(choices.with(question.0, trial));
                if self.search.board[&aim].score < score && step < FIRST_STEP {
                    break;
                }
            }
        }
        self.extrapolate(aim, &before);
        if !self.is_over() {
            let best = &self.search.board[&aim];
            let least = self.search.judge.resolution(aim, best.score, best.spread());
            let gain = before.score - best.score;
            let is_fresh = gain > 0.05 * best.spread();
            self.search.board.entry(aim).and_modify(|best| best.is_fresh = is_fresh);
            if least.is_none_or(|least| gain <= least) {
                self.settle(aim);
            }
        }
        self.polishing = None;
    }

    fn finest_level(&self) -> u32 {
        7 + self.effort.min(4)
    }

    /// Follows the slopes of the score at its best moment, or at the end of the run, when the inputs
    /// have had the most time to act.
    fn steer(&mut self, aim: J::Aim, at_end: bool) {
        let mut choices = (*self.search.board[&aim].choices).clone();
        choices.level = choices.level.max(self.finest_level());
        for _ in 0..if at_end { 2 } else { 8 } {
            if self.is_over() {
                return;
            }
            let Search { judge, origins, span, tolerance, .. } = &*self.search;
            let walk = Walk { origins, span: *span, tolerance: *tolerance, work: self.work / 4 };
            let (mut stays, mut best) = (Vec::<Stay>::new(), None::<(f64, usize, Moment)>);
            walk.run(self.world, &choices, |visit| {
                stays.push((visit.dwell.clone(), visit.until, visit.edge));
                judge.judge(visit.dwell, &mut |noted, score, moment| {
                    if noted == aim && (at_end || best.is_none_or(|(least, ..)| score < least)) {
                        best = Some((score, stays.len(), if at_end { visit.dwell.end() } else { moment }));
                    }
                });
                stays.len() < 1000
            });
            let Some((_, count, moment)) = best else { return };
            stays.truncate(count);
            stays[count - 1].1 = moment;
            let slopes = Slopes::new(&stays, |dwell, row| judge.score(aim, dwell, row), choices.level, *span);
            let (Some(slopes), score) = (slopes, self.search.board[&aim].score) else { return };
            let better =
                [1.0, 0.3, 0.05].into_iter().map(|share| slopes.descend(&choices, share)).find(|moved| {
                    self.attempt(moved.clone());
                    at_end || self.search.board[&aim].score < score
                });
            let Some(better) = better.filter(|better| *better != choices) else { return };
            choices = better;
        }
    }

    /// Goes on in the direction that a sweep took, for as long as that pays.
    fn extrapolate(&mut self, aim: J::Aim, before: &Best) {
        loop {
            let Best { score, choices, .. } = self.search.board[&aim].clone();
            let mut further = (*choices).clone();
            for &question in before.asked.iter().filter(|(_, range)| !matches!(range, Range::Options(_))) {
                let (now, then) = (choices.get(question), before.choices.get(question));
                if now != then {
                    further.set(question.0, 2.0 * now - then);
                }
            }
            self.attempt(further);
            if self.search.board[&aim].score >= score {
                return;
            }
        }
    }

    /// After a sweep without progress: cuts the inputs' time into more pieces, or else shortens the step.
    fn settle(&mut self, aim: J::Aim) {
        let mut best = self.search.board[&aim].clone();
        if best.has_inputs() && best.choices.level < self.finest_level() {
            let mut finer = (*best.choices).clone();
            finer.level += if finer.level < 3 { 2 } else { 1 };
            self.search.tried.remove(&finer.fingerprint());
            self.search.board.insert(
                aim,
                Best { score: f64::INFINITY, is_fresh: finer.level <= 4 + self.effort / 2, ..best.clone() },
            );
            self.attempt(finer);
            if self.search.board[&aim].score <= best.score + 1e-3 * best.spread() + 1e-5 * best.score.abs() {
                return;
            }
        }
        best.step /= 4.0;
        self.search.board.insert(aim, best);
    }
}
