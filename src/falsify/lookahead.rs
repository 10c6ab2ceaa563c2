//! Simulates a flow for as long as the run may stay, and marks each crossing of a surface.

use super::choices::{Key, Oracle};
use super::dwell::{Dwell, Ending, Mark, Moment, lowest};
use super::stepper::{Curve, Stepper};
use crate::kernel::witness::{Sides, Stage};
use crate::model::Expr;
use crate::num::{Interval, spend};
use std::sync::Arc;

/// Differences below this share of a magnitude count as rounding.
const NOISE: f64 = 2e-13;

/// The shares of a step at which it is sampled, and those that show how a run leaves a surface.
const SAMPLES: [f64; 4] = [0.25, 0.5, 0.75, 1.0];
const PROBES: [f64; 6] = [1e-12, 1e-9, 1e-7, 1e-5, 1e-3, 3e-2];

/// A dwell pauses after this many crossings or steps, so that looking ahead stays cheap.
const MAX_CROSSINGS: usize = 24;
const MAX_STEPS: usize = 2000;

pub struct Lookahead<'a, 'b> {
    pub stepper: &'a mut Stepper,
    pub oracle: &'a mut Oracle<'b>,
    /// The global time at which the run ends.
    pub span: f64,
    /// Counts the tries at leaving a wall with other inputs.
    pub attempt: usize,
}

struct Scan {
    dwell: Dwell,
    /// The time since the arrival, and the state and its offsets then.
    time: f64,
    row: Vec<f64>,
    /// The side of each surface since the last mark. A surface that the run has yet to leave has `ON`.
    sides: Vec<Sides>,
    nodes: Vec<f64>,
}

impl Lookahead<'_, '_> {
    /// `None` if the state is outside the invariant.
    pub fn dwell(&mut self, stage: &Arc<Stage>, state: &[f64]) -> Option<Dwell> {
        spend(1500);
        let (marks, curves, times, rows) = Default::default();
        let dwell = Dwell { stage: stage.clone(), marks, curves, times, rows, ending: Ending::Blocked };
        let mut row = state.to_vec();
        row.resize(dwell.width(), 0.0);
        let sides = vec![Sides::ON; stage.surfaces.len()];
        let mut scan = Scan { dwell, time: 0.0, row, sides, nodes: Vec::new() };
        scan.mark(None, &[]);
        stage.invariant.holds(&scan.sides).then_some(())?;
        scan.dwell.ending = self.flow(&mut scan);
        Some(scan.dwell)
    }

    fn flow(&mut self, scan: &mut Scan) -> Ending {
        let stage = scan.dwell.stage.clone();
        let (clock, dimension) = (stage.rates.len() - 1, scan.dwell.dimension());
        let is_curved = stage.surfaces.iter().any(|surface| surface.is_curved);
        let longest = self.span / if is_curved { 100.0 } else { 8.0 };
        let (mut until, mut crossings) = (f64::NEG_INFINITY, 0);
        loop {
            let now = scan.row[clock];
            if now >= self.span * (1.0 - NOISE) {
                return Ending::Finished;
            }
            if scan.is_at_mark() && stage.urgent.holds(&scan.last().sides) {
                return Ending::Blocked;
            }
            if now >= until * (1.0 - NOISE) {
                let Some(end) = self.choose_inputs(scan) else { return Ending::Blocked };
                until = end;
            }
            let limit = if until - now < 1.01 * longest { until - now } else { longest };
            let shortest = 1e-15 * scan.time + 1e-40 * self.span;
            let Some(curve) = self.stepper.step(&stage.field, &scan.row[..dimension], limit, shortest) else {
                return scan.stop(Ending::Failed);
            };
            let (before, length) = (scan.row.clone(), curve.length);
            let crossing = scan.follow(curve);
            let stays = stage.invariant.holds(&scan.sides) && stage.checks.holds(&scan.sides);
            if !stays || stage.urgent.holds(&scan.sides) {
                scan.rewind();
                return Ending::Blocked;
            }
            if crossing.is_none() && length == until - now {
                scan.row[clock] = until;
            }
            if crossing.is_some() || scan.row[clock] >= until * (1.0 - NOISE) {
                // What is met within a rounding of this time is met now.
                let share = NOISE * scan.row[clock] / (scan.row[clock] - now).max(1e-3 * length);
                let blur = |(a, b): (&f64, &f64)| share * (a - b).abs();
                let blurs: Vec<f64> = scan.row.iter().zip(&before).skip(dimension).map(blur).collect();
                scan.mark(crossing, &blurs);
                crossings += usize::from(crossing.is_some());
                if !stage.invariant.holds(&scan.sides) {
                    scan.back_off();
                    return Ending::Blocked;
                }
            } else if crossings >= MAX_CROSSINGS || scan.dwell.curves.len() >= MAX_STEPS {
                return scan.stop(Ending::Paused);
            }
            if scan.dwell.curves.len() >= 2 * MAX_STEPS {
                return scan.stop(Ending::Paused);
            }
        }
    }

    /// Sets the inputs from the last mark on, and returns the global time until which they stay.
    fn choose_inputs(&mut self, scan: &mut Scan) -> Option<f64> {
        let stage = scan.dwell.stage.clone();
        let (picker, first) = (stage.inputs.picker.as_ref()?, stage.rates.len());
        let level = if (0..picker.bounds.len()).any(|input| picker.is_free(input)) {
            self.oracle.choices.level
        } else {
            0
        };
        let length = self.span / f64::from(1 << level);
        let piece = (scan.row[first - 1] * (1.0 + 2.0 * NOISE) / length) as usize;
        let mut fractions =
            self.oracle.fractions(picker, |input| Key::Input { stage: stage.id, input, level, piece });
        if scan.time == 0.0 && self.attempt > 0 {
            let mut rng = fastrand::Rng::with_seed(self.attempt as u64);
            let is_at_wall = |var| {
                let mut walls = stage.invariant.surfaces();
                walls.any(|wall| {
                    scan.last().sides[wall] == Sides::ON && stage.surfaces[wall].reads.contains(var)
                })
            };
            for ((fraction, range), owner) in
                fractions.iter_mut().zip(&picker.bounds).zip(&stage.inputs.owners)
            {
                *fraction = match (self.attempt, *range == Interval::ENTIRE) {
                    // A variable of any rate that has got to its limit rests there.
                    (1, true) if is_at_wall(owner) => 0.5,
                    (1, true) => *fraction,
                    (1, false) => (1.0 - *fraction).round(),
                    _ => f64::from(rng.u8(..3)) / 2.0,
                };
            }
        }
        scan.row[first..first + fractions.len()].copy_from_slice(&picker.estimate(&fractions)?);
        scan.measure();
        for surface in stage.checks.surfaces().filter(|&s| stage.surfaces[s].reads.last() >= Some(&first)) {
            scan.sides[surface] = scan.side(&scan.row, surface, 0.0);
        }
        scan.dwell.marks.last_mut()?.inputs = fractions;
        Some((length * (piece + 1) as f64).min(self.span))
    }
}

impl Scan {
    fn last(&self) -> &Mark {
        &self.dwell.marks[self.dwell.marks.len() - 1]
    }

    fn is_at_mark(&self) -> bool {
        self.time == self.last().time
    }

    fn measure(&mut self) {
        let (state, offsets) = self.row.split_at_mut(self.dwell.dimension());
        self.dwell.stage.offsets.evaluate(state, &mut self.nodes, offsets);
    }

    fn sample(&mut self, curve: &Curve, share: f64) -> &[f64] {
        curve.at(share, &mut self.row);
        self.measure();
        &self.row
    }

    fn side(&self, row: &[f64], index: usize, blur: f64) -> Sides {
        let surface = &self.dwell.stage.surfaces[index];
        let size = surface.reads.iter().fold(surface.level.abs(), |size, &var| size + row[var].abs());
        let offset = row[self.dwell.dimension() + index];
        if !(surface.is_curved && offset.abs() < 1e-9 * size * (1.0 + size)) {
            return Sides::near(offset, NOISE * size + blur);
        }
        // A curved surface need not have the scale of its variables: their rounding counts by its effect.
        let weights: Vec<f64> = (0..=index).map(|other| (other == index).into()).collect();
        let slopes = self.dwell.stage.offsets.pull_back(row, &weights, &mut Vec::new());
        let effect: f64 = surface.reads.iter().map(|&var| (slopes[var] * row[var]).abs()).sum();
        Sides::near(
            offset,
            NOISE * (surface.level.abs() + if effect.is_finite() { effect } else { size }) + blur,
        )
    }

    fn record(&mut self) {
        self.forget(|time, now| time >= now);
        self.dwell.times.push(self.time);
        self.dwell.rows.extend_from_slice(&self.row);
    }

    /// Drops the samples whose times pass a comparison with the present one.
    fn forget(&mut self, is_late: impl Fn(f64, f64) -> bool) {
        let kept = self.dwell.times.partition_point(|&time| !is_late(time, self.time));
        self.dwell.times.truncate(kept);
        self.dwell.rows.truncate(kept * self.row.len());
    }

    /// Marks the present state, moving it onto each surface that it is on if that takes one variable.
    fn mark(&mut self, crossed: Option<usize>, blurs: &[f64]) {
        spend(500 + 30 * self.row.len());
        self.measure();
        let (stage, mut surface) = (self.dwell.stage.clone(), None);
        let inputs = self.dwell.marks.last_mut().map(|last| {
            last.after.clone_from(&self.sides);
            last.inputs.clone()
        });
        for (index, met) in stage.surfaces.iter().enumerate() {
            let mut side = self.side(&self.row, index, blurs.get(index).copied().unwrap_or(0.0));
            let was_off = self.sides[index].opposite().is_some();
            if crossed == Some(index) && was_off && side != Sides::UNDEFINED {
                (side, surface) = (Sides::ON, crossed);
            }
            if side == Sides::ON {
                surface = surface.or(was_off.then_some(index));
                if let Expr::Var(var) = met.base {
                    self.row[var] = met.level;
                }
            }
            self.sides[index] = side;
        }
        self.measure();
        self.record();
        let (state, sides) = (self.row[..self.dwell.dimension()].to_vec(), self.sides.clone());
        let (time, after, inputs) = (self.time, sides.clone(), inputs.unwrap_or_default());
        self.dwell.marks.push(Mark { time, surface, state, sides, after, inputs });
    }

    fn stop(&mut self, ending: Ending) -> Ending {
        if !self.is_at_mark() {
            self.mark(None, &[]);
        }
        ending
    }

    /// Goes back to the last mark.
    fn rewind(&mut self) {
        self.time = self.last().time;
        self.forget(|time, now| time > now);
    }

    /// Replaces the last mark, which is outside the invariant, by one just before it.
    fn back_off(&mut self) {
        self.dwell.marks.pop();
        self.time -= 1e-7 * (self.time - self.last().time);
        let state = self.dwell.state(Moment::Time(self.time));
        self.row[..state.len()].copy_from_slice(&state);
        self.sides = self.last().after.clone();
        self.mark(None, &[]);
    }

    /// Moves along a step to its end, or to the first crossing of a surface, which it returns.
    fn follow(&mut self, curve: Curve) -> Option<usize> {
        let (start, dimension, width) = (self.time, self.dwell.dimension(), self.row.len());
        let mut rows = self.row.clone();
        SAMPLES.iter().for_each(|&share| rows.extend_from_slice(self.sample(&curve, share)));
        spend(200 + 40 * self.sides.len());
        let offset = |sample: usize, surface: usize| rows[sample * width + dimension + surface];
        let mut shares = SAMPLES.to_vec();
        if start == self.last().time && self.sides.contains(&Sides::ON) {
            shares.extend(PROBES);
        }
        // A run may cross a surface and come back between two samples.
        for (surface, first) in (0..self.sides.len()).flat_map(|surface| [(surface, 0), (surface, 2)]) {
            let sign = if self.sides[surface] == Sides::BELOW { -1.0 } else { 1.0 };
            let points = [0, 1, 2].map(|i| (0.25 * (first + i) as f64, sign * offset(first + i, surface)));
            let [a, b, c] = points.map(|(_, gap)| gap);
            if a.min(b).min(c) < 0.5 * (a + c) - b {
                shares.push(
                    lowest(points, 1e-11, |share| sign * self.sample(&curve, share)[dimension + surface]).0,
                );
            }
        }
        shares.sort_by(f64::total_cmp);
        let (mut before, mut crossing) = (0.0, None);
        for share in shares.into_iter().filter(|&share| share > 0.0) {
            let sample = SAMPLES.iter().position(|&known| known == share);
            match sample {
                Some(index) => self.row.copy_from_slice(&rows[(index + 1) * width..][..width]),
                None => drop(self.sample(&curve, share)),
            }
            let (mut crossed, mut left) = (Vec::new(), Vec::new());
            for surface in 0..self.sides.len() {
                let was = self.sides[surface];
                // Near its start, a step's error is of second order.
                let blur =
                    if was == Sides::ON { 1e-4 * share * share * offset(4, surface).abs() } else { 0.0 };
                match self.side(&self.row, surface, blur) {
                    side if side == was || side == Sides::ON => {}
                    side if was == Sides::ON => left.push((surface, side)),
                    _ => crossed.push(surface),
                }
            }
            left.into_iter().for_each(|(surface, side)| self.sides[surface] = side);
            let roots =
                crossed.into_iter().map(|surface| (self.root(&curve, surface, before, share), surface));
            crossing = roots.min_by(|a, b| a.0.total_cmp(&b.0));
            self.time = start + curve.length * crossing.map_or(share, |(root, _)| root);
            if let Some((root, _)) = crossing {
                self.sample(&curve, root);
                break;
            }
            if sample.is_some() {
                self.record();
            }
            before = share;
        }
        self.dwell.curves.push((start, curve));
        crossing.map(|(_, surface)| surface)
    }

    /// The share of a step at which the run leaves its side of a surface, by the Illinois method.
    fn root(&mut self, curve: &Curve, surface: usize, from: f64, to: f64) -> f64 {
        let (column, side) = (self.dwell.dimension() + surface, self.sides[surface]);
        let [mut inside, mut outside] = [from, to].map(|share| (share, self.sample(curve, share)[column]));
        if Sides::near(inside.1, 0.0) != side {
            return from;
        }
        let mut kept = None;
        for _ in 0..80 {
            let guess = inside.0 + (outside.0 - inside.0) * inside.1 / (inside.1 - outside.1);
            let share = if guess.is_nan() { 0.5 * (inside.0 + outside.0) } else { guess };
            if share <= inside.0 || share >= outside.0 {
                return if guess.is_nan() { outside.0 } else { share };
            }
            let offset = self.sample(curve, share)[column];
            let is_inside = Sides::near(offset, 0.0) == side;
            let (moved, other) =
                if is_inside { (&mut inside, &mut outside) } else { (&mut outside, &mut inside) };
            *moved = (share, offset);
            if kept.replace(is_inside) == Some(is_inside) {
                other.1 *= 0.5;
            }
        }
        outside.0
    }
}
