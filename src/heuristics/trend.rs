//! Guesses where a flow without a horizon is going, so that the search tries to close it at the right time.

use super::{ROUNDING, TINY};
use crate::kernel::hybrid::{Motion, SymbolicState};
use crate::kernel::sets::Set;
use crate::model::Expr;
use crate::num::{Interval, exact};

/// A variable settles if its range in one period is less than this share of that in the one before.
const SETTLING: f64 = 0.7;
/// It circles once it has turned round this often, and runs away once it grows by this factor and is this large.
const TURNS: u32 = 4;
const RUNAWAY: [f64; 2] = [1e3, 1e6];
/// The steps after which a flow counts as lasting: if nothing can happen to it, and if it may yet circle or jump.
const PATIENCE: [u32; 2] = [40, 1500];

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
pub fn trend(state: &SymbolicState) -> Option<Trend> {
    state.path.route.as_ref().filter(|route| route.exit.is_none())?;
    let (motion, site, set) = (&state.path.notes.motion, &state.site, state.bounds());
    let moves = |&var: &usize| {
        !site.field.is_clock(var) && motion.ranges[var].width() > ROUNDING * set[var].mag() + TINY
    };
    let moving = (0..motion.ranges.len()).filter(moves);
    // Each period has twice the steps of the one before.
    let growth = |var: usize| {
        motion.earlier.get(var).map_or(2.0, |earlier| motion.ranges[var].width() / earlier.width())
    };
    if moving.clone().all(|var| growth(var) < SETTLING) {
        return Some(Trend::Lasting);
    }
    // A flow that reads a running clock never comes back to the same state.
    let may_circle = site.key.sides.len() <= site.dividers.len()
        && !site.field.reads().iter().any(|&var| site.field.is_clock(var));
    let swing =
        |var: usize| motion.ranges[var].width() / (set[var].width() + 1e-3 * motion.ranges[var].width());
    let circling =
        moving.clone().filter(|&var| may_circle && motion.turns[var] >= TURNS && growth(var) > SETTLING);
    if let Some(var) = circling.max_by(|&a, &b| swing(a).total_cmp(&swing(b))) {
        return Some(Trend::Circling(Expr::Var(var) - Expr::Number(exact(motion.ranges[var].mid())?)));
    }
    let patience = PATIENCE[usize::from(may_circle || !site.exits.is_empty())];
    let runs_away =
        moving.clone().any(|var| growth(var) > RUNAWAY[0] && motion.ranges[var].mag() > RUNAWAY[1]);
    Some(if runs_away || motion.steps > patience || motion.ranges.is_empty() {
        Trend::Lasting
    } else {
        Trend::Moving
    })
}
