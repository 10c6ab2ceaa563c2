//! The paving engine: paves the reachable states on ever finer grids, until the properties are proved.

use super::prover::with_states;
use super::{Finding, Method, Outcome, Prover, Turn, explain};
use crate::control::Control;
use crate::falsify::Runs;
use crate::heuristics::{FlightControl, Style, Survey};
use crate::kernel::hybrid::{Incomplete, InitialCover, LocationCache};
use crate::kernel::invariant::{MAX_VARIABLES, Paving, Regimes};
use crate::kernel::sets::include;
use crate::model::VariableKind;
use crate::num::{Interval, Meter, SECOND};
use std::sync::Arc;

/// The runs that show the range of each variable, as far as this work pays for more than two.
const SAMPLES: (u64, u64) = (8, SECOND / 50);
/// The states that are kept of each.
const POINTS: usize = 400;
/// The most variables of a fine paving.
const MAX_FINE: usize = 6;
/// The levels of each style. With too many variables for a fine paving, long flights keep to one cell.
const FINE_LEVELS: u32 = 20;
const LONG_LEVELS: [u32; 2] = [6, 2];
/// A level with less work than this is followed by the next but one.
const CHEAP: u64 = SECOND / 200;
/// Once a paving cannot prove anything, it goes on for its bounds with this share of its work so far, and this much more.
const FOR_BOUNDS: (f64, u64) = (0.5, SECOND / 500);
/// The work that tighter bounds are worth once the properties are decided: without a tolerance, and with one.
const POLISH: [u64; 2] = [SECOND / 10, 3 * SECOND];

/// What is asked of the engine.
#[derive(Clone)]
pub struct Options {
    pub segments: bool,
    pub tight: bool,
    pub parallel: bool,
    /// The work after which it gives up.
    pub limit: u64,
    pub control: Control,
}

/// Pavings of one style at ever higher levels.
struct Lane<'a> {
    regimes: Arc<Regimes<'a>>,
    style: Style,
    level: u32,
    paving: Option<(Paving<'a>, FlightControl)>,
    /// The work after which the present paving is dropped.
    deadline: Option<u64>,
    /// Its work, and that of its last paving.
    spent: u64,
    last: u64,
}

pub struct PavingProver<'a> {
    cache: &'a LocationCache<'a>,
    options: Options,
    /// `None` before the first turn.
    survey: Option<(InitialCover, Survey)>,
    lanes: Vec<Lane<'a>>,
    spent: u64,
    /// The states of the best paving so far, and the proofs of all.
    best: Option<Outcome>,
}

impl<'a> PavingProver<'a> {
    pub fn new(cache: &'a LocationCache<'a>, options: Options) -> Self {
        Self { cache, options, survey: None, lanes: Vec::new(), spent: 0, best: None }
    }

    fn start(&mut self) -> Result<(InitialCover, Survey), String> {
        let (cover, system) =
            (InitialCover::new(self.cache).map_err(|cases| cases.to_string())?, self.cache.system);
        if system.dimension() > 2 * MAX_VARIABLES {
            return Err(format!(
                "paving takes at most {MAX_VARIABLES} variables that act on anything; try another method"
            ));
        }
        let (mut runs, meter, mut ranges) = (Runs::new(system, &self.options.control), Meter::start(), None);
        let span = runs.natural_span();
        let seeds = (0..SAMPLES.0).take_while(|seed| *seed < 2 || meter.read() < SAMPLES.1);
        for state in seeds
            .filter_map(|seed| runs.sample(seed, span, POINTS))
            .flat_map(|run| run.legs)
            .flat_map(|leg| leg.states)
        {
            if state.iter().all(|x| x.is_finite()) {
                include(&mut ranges, &state.iter().map(|&x| Interval::point(x)).collect::<Vec<_>>());
            }
        }
        for cell in cover.cells() {
            include(
                &mut ranges,
                &cell
                    .bounds()
                    .iter()
                    .map(|side| if side.is_bounded() { *side } else { Interval::point(side.mid()) })
                    .collect::<Vec<_>>(),
            );
        }
        let mut ranges = ranges.unwrap_or_else(|| vec![Interval::ZERO; system.dimension() + 1]);
        ranges[system.dimension()] = Interval::new(0.0, span);
        // An angle that stays put keeps its bounds.
        let regimes = |is_relaxed| {
            Regimes::new(self.cache, is_relaxed, |var, period| {
                ranges[var].width() > period.mid()
                    || system.network().variables[var].kind == VariableKind::Clock
            })
        };
        let (plain, relaxed) = (Arc::new(regimes(false)), regimes(true));
        let is_constant = system
            .network()
            .variables
            .iter()
            .map(|variable| variable.kind == VariableKind::Parameter)
            .chain([false])
            .collect();
        let survey =
            Survey { ranges, is_constant, usage: plain.usage.clone(), has_horizon: self.cache.has_horizon() };
        let relaxed = Some(relaxed).filter(|relaxed| relaxed.relaxes_any(&cover)).map(Arc::new);
        for (style, regimes) in [Style::Long, Style::Fine]
            .into_iter()
            .flat_map(|style| relaxed.iter().chain([&plain]).map(move |regimes| (style, regimes)))
        {
            if style == Style::Long || survey.dimension() <= MAX_FINE {
                self.lanes.push(Lane {
                    regimes: regimes.clone(),
                    style,
                    level: 0,
                    paving: None,
                    deadline: None,
                    spent: 0,
                    last: 0,
                });
            }
        }
        self.spent += meter.read();
        Ok((cover, survey))
    }

    /// The properties that it has yet to prove.
    fn open(&self, turn: &Turn) -> Vec<usize> {
        turn.open
            .iter()
            .copied()
            .filter(|&property| self.best.as_ref().is_none_or(|best| !best.findings[property].is_safe()))
            .collect()
    }

    /// Goes on with the lane that has had the least work. Returns a paving that has ended.
    fn advance(&mut self, open: &[usize]) -> Option<Paving<'a>> {
        let ((cover, survey), options) = (self.survey.as_ref()?, &self.options);
        // Long flights seldom gain by a higher level.
        let lane = self
            .lanes
            .iter_mut()
            .min_by_key(|lane| lane.spent << if lane.style == Style::Long { lane.level.min(3) } else { 0 })?;
        let (paving, pilot) = lane.paving.get_or_insert_with(|| {
            let (plan, pilot) = survey.plan(lane.style, lane.level, options.segments);
            (Paving::new(lane.regimes.clone(), cover, plan, open.to_vec()), pilot)
        });
        let before = paving.summary().work;
        if !paving.is_over() {
            paving.advance(pilot, &options.control, options.parallel);
        }
        let work = paving.summary().work;
        (lane.spent, self.spent) = (lane.spent + work - before, self.spent + work - before);
        if !open.is_empty() && open.iter().all(|property| paving.summary().touches.contains_key(property)) {
            lane.deadline.get_or_insert(work + (FOR_BOUNDS.0 * work as f64) as u64 + FOR_BOUNDS.1);
        }
        if !paving.is_over() && lane.deadline.is_none_or(|deadline| work < deadline) {
            return None;
        }
        let is_full = matches!(paving.summary().incomplete, Some(Incomplete::Memory));
        // Where the cells lie on a few surfaces, one level adds too little to be worth its start.
        let stride = 1 + u32::from(lane.style == Style::Fine && work < 2 * lane.last.max(CHEAP));
        (lane.level, lane.deadline, lane.last) =
            (if is_full { FINE_LEVELS } else { lane.level + stride }, None, work);
        let ended = lane.paving.take();
        // No other grid helps against what has stopped this one, such as a condition with too many cases.
        if ended.iter().any(|(paving, _)| matches!(paving.summary().incomplete, Some(Incomplete::Stopped(_))))
        {
            self.lanes.clear();
        }
        let long_levels = LONG_LEVELS[usize::from(survey.dimension() > MAX_FINE)];
        self.lanes
            .retain(|lane| lane.level < if lane.style == Style::Long { long_levels } else { FINE_LEVELS });
        ended.map(|(paving, _)| paving)
    }

    /// Takes in a paving that has ended, and says whether it has added anything.
    fn adopt(&mut self, paving: Paving) -> bool {
        let (system, (summary, proofs)) = (self.cache.system, paving.finish());
        if summary.incomplete.is_some() && self.best.as_ref().is_some_and(|best| best.incomplete.is_none()) {
            return false;
        }
        let known = |property: usize| {
            self.best.as_ref().map(|best| best.findings[property].clone()).filter(Finding::is_safe)
        };
        let unproved = |property| {
            explain::unproved(system, &summary, property, "a longer --timeout lets the grid get finer")
        };
        let mut findings: Vec<_> = (0..system.network().properties.len())
            .map(|property| known(property).unwrap_or_else(|| unproved(property)))
            .collect();
        proofs.into_iter().for_each(|(property, proof)| findings[property] = Finding::Safe(proof.into()));
        let incomplete = summary.incomplete.as_ref().map(|why| explain::incomplete(system, why));
        let mut outcome = with_states(
            Outcome { findings, incomplete, ..Outcome::default() },
            Method::Paving,
            summary,
            system.dimension(),
            None,
        );
        self.best.iter().for_each(|best| outcome.keep_within(best));
        self.best = Some(outcome);
        true
    }
}

impl Prover for PavingProver<'_> {
    fn run(&mut self, turn: &Turn) -> Option<Outcome> {
        if self.survey.is_none() {
            match self.start() {
                Ok(survey) => self.survey = Some(survey),
                Err(reason) => {
                    self.options.limit = 0;
                    return Some(Outcome::unknown(self.cache.system, reason));
                }
            }
        }
        let mut is_new = false;
        loop {
            let (open, is_covered) =
                (self.open(turn), self.best.as_ref().is_some_and(|best| best.incomplete.is_none()));
            // Only the bounds can gain now, and an answer has to wait for them.
            let is_settled = open.is_empty()
                && (is_covered
                    || !turn.open.is_empty()
                    || !self.cache.system.network().properties.is_empty());
            if is_settled {
                let polish = POLISH[usize::from(self.options.tight)];
                self.options.limit =
                    self.options.limit.min(if is_covered { polish } else { self.spent + 5 * polish });
                self.lanes.retain(|lane| !is_covered || lane.style == Style::Fine);
            }
            let stop = self.options.control.stop_reason();
            if self.is_exhausted()
                || stop.is_some()
                || (self.spent >= turn.total && !(is_settled && is_covered))
            {
                if self.best.is_none() && (self.is_exhausted() || stop.is_some()) {
                    return Some(Outcome::unknown(
                        self.cache.system,
                        stop.unwrap_or("the work limit was reached; give --timeout to search for longer")
                            .into(),
                    ));
                }
                return self.best.clone().filter(|_| is_new);
            }
            is_new |= self.advance(&open).is_some_and(|paving| self.adopt(paving));
        }
    }

    fn is_exhausted(&self) -> bool {
        self.spent >= self.options.limit || (self.survey.is_some() && self.lanes.is_empty())
    }
}
