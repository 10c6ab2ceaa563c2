//! Guesses where a flow without a horizon is going, so that the search tries to close it at the right time.

use super::state::{Motion, SymbolicState};
use crate::kernel::sets::Set;
use crate::model::Expr;
use crate::num::{Interval, exact};

/// Follows the centre of a set from step to step.
pub struct Track {
    pub motion: Motion,
    centre: Vec<f64>,
    rising: Vec<bool>,
}

impl Track {
    pub fn new(set: &Set, motion: Motion) -> Self {
        let centre = set.centre();
        let motion = Motion {
            ranges: centre.iter().map(|&x| Interval::point(x)).collect(),
            turns: vec![0; centre.len()],
            ..motion
        };
        Self { motion, rising: vec![false; centre.len()], centre }
    }

    pub fn follow(&mut self, set: &Set) {
        for (var, x) in set.centre().into_iter().enumerate() {
            let rising = x > std::mem::replace(&mut self.centre[var], x);
            self.motion.turns[var] += u32::from(std::mem::replace(&mut self.rising[var], rising) != rising);
            self.motion.ranges[var] = self.motion.ranges[var].hull(Interval::point(x));
        }
    }
}

/// Where a paused flow seems to be going.
#[derive(PartialEq)]
pub enum Trend {
    Moving,
    /// It keeps crossing this surface.
    Circling(Expr),
    /// It settles, runs away, or has gone on for too long to wait and see.
    Lasting,
}

/// The trend of a paused flow. `None` for a set that has just jumped.
pub fn trend(arrival: &SymbolicState) -> Option<Trend> {
    arrival.past.route.as_ref().filter(|route| route.exit.is_none())?;
    let (motion, site, set) = (&arrival.past.motion, &arrival.site, arrival.bounds());
    let moves = |&var: &usize| {
        !site.field.is_clock(var) && motion.ranges[var].width() > 1e-9 * set[var].mag() + 1e-60
    };
    let moving = (0..motion.ranges.len()).filter(moves);
    // Each period has twice the steps of the one before.
    let growth = |var: usize| {
        motion.earlier.get(var).map_or(2.0, |earlier| motion.ranges[var].width() / earlier.width())
    };
    if moving.clone().all(|var| growth(var) < 0.7) {
        return Some(Trend::Lasting);
    }
    // A flow that reads a running clock never comes back to the same state.
    let may_circle = site.key.sides.len() <= site.dividers.len()
        && !site.field.reads().iter().any(|&var| site.field.is_clock(var));
    let swing =
        |var: usize| motion.ranges[var].width() / (set[var].width() + 1e-3 * motion.ranges[var].width());
    let circling = moving.clone().filter(|&var| may_circle && motion.turns[var] >= 4 && growth(var) > 0.7);
    if let Some(var) = circling.max_by(|&a, &b| swing(a).total_cmp(&swing(b))) {
        return Some(Trend::Circling(Expr::Var(var) - Expr::Number(exact(motion.ranges[var].mid())?)));
    }
    let patience = if site.exits.is_empty() && !may_circle { 40 } else { 1500 };
    let runs_away = moving.clone().any(|var| growth(var) > 1e3 && motion.ranges[var].mag() > 1e6);
    Some(if runs_away || motion.steps > patience || motion.ranges.is_empty() {
        Trend::Lasting
    } else {
        Trend::Moving
    })
}
