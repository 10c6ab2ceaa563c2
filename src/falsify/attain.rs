//! Inner bounds: values that some run is proved to reach or pass.

use super::dwell::{Dwell, Moment};
use super::search::{Judge, Search};
use super::{Runs, budget};
use crate::kernel::witness::{Attained, prove};
use crate::model::VarId;
use crate::num::Meter;

/// The work of a search at the lowest effort.
const WORK: u64 = 100_000_000;

/// The greatest or least value of a variable, over all time or at the horizon.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Extreme {
    pub var: VarId,
    pub is_max: bool,
    pub at_horizon: bool,
}

/// What runs are proved to attain, for each variable.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Inner {
    pub anywhere: Vec<Attained>,
    pub at_horizon: Vec<Attained>,
}

pub(super) struct Extremes {
    wanted: Vec<Extreme>,
}

impl Judge for Extremes {
    type Aim = Extreme;

    fn judge(&self, dwell: &Dwell, note: &mut dyn FnMut(Extreme, f64, Moment)) {
        let last = &dwell.marks[dwell.marks.len() - 1];
        for &aim in &self.wanted {
            let score = |row: &[f64]| self.score(aim, dwell, row);
            if aim.at_horizon && dwell.stage.at_horizon.holds(&last.sides) {
                note(aim, score(&last.state), dwell.end());
            } else if let Some((least, time)) = (!aim.at_horizon).then(|| dwell.minimum(score)).flatten() {
                note(aim, least, dwell.moment(time, 1e-10 * last.time));
            }
        }
    }

    fn score(&self, aim: Extreme, _: &Dwell, row: &[f64]) -> f64 {
        if aim.is_max { -row[aim.var] } else { row[aim.var] }
    }

    fn is_hit(&self, _: Extreme, _: f64) -> bool {
        false
    }

    fn resolution(&self, aim: Extreme, score: f64, spread: f64) -> Option<f64> {
        self.wanted.binary_search(&aim).ok().map(|_| 1e-4 * spread + 1e-9 * score.abs())
    }
}

impl Runs<'_> {
    /// Searches for runs that reach the extremes, proves them, and returns all that is proved so far.
    /// Runs last until the horizon, or without one for `span` or a time that suits the model.
    /// Each step of `effort`, from 0, allows four times the work.
    pub fn attain(&mut self, goals: &[Extreme], span: Option<f64>, effort: u32) -> &Inner {
        // What is proved by the time of a stop stands.
        let _ = self.world.control.clone().stoppable(|| self.search_extremes(goals, span, effort));
        &self.inner
    }

    fn search_extremes(&mut self, goals: &[Extreme], span: Option<f64>, effort: u32) {
        let span = self.world.horizon().or(span).unwrap_or_else(|| self.natural_span());
        let mut wanted = goals.to_vec();
        wanted.sort_unstable();
        wanted.dedup();
        let is_reusable = |search: &Search<Extremes>| {
            search.span == span && wanted.iter().all(|aim| search.judge.wanted.binary_search(aim).is_ok())
        };
        let mut search = self
            .extremes
            .take()
            .filter(is_reusable)
            .unwrap_or_else(|| Search::new(Extremes { wanted: Vec::new() }, self.origins.clone(), span));
        search.judge.wanted.clone_from(&wanted);
        let work = budget(WORK, effort);
        search.turn(&mut self.world, work, effort).advance();

        // A run to the horizon proves much on its way.
        wanted.sort_by_key(|aim| !aim.at_horizon);
        let meter = Meter::start();
        for (aim, best) in wanted.iter().filter_map(|aim| Some((*aim, search.board.get(aim)?))) {
            for gap in [0.0, 1e-6, 1e-3] {
                let known = if aim.at_horizon { &self.inner.at_horizon } else { &self.inner.anywhere };
                let proved = if aim.is_max { -known[aim.var].high } else { known[aim.var].low };
                if proved <= best.score - 1e-5 * best.score.abs() || meter.read() > 8 * work {
                    break;
                }
                let Some((score, plan)) = search.plan(&mut self.world, &best.inset(gap), aim, work) else {
                    continue;
                };
                if proved <= score + 1e-9 * score.abs() {
                    break;
                }
                let Some(proof) = prove(&mut self.world, &plan, 2 * work) else { continue };
                Attained::absorb(&mut self.inner.anywhere, &proof.anywhere);
                Attained::absorb(&mut self.inner.at_horizon, &proof.at_horizon);
                if proof.is_whole() {
                    break;
                }
            }
        }
        self.extremes = Some(search);
    }
}
