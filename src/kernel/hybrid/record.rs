//! Turns steps into what is reported: bounds, and rectangles that cover every instant.

use super::location::CompiledLocation;
use super::search::Request;
use super::summary::Slice;
use crate::kernel::flow::taylor::TaylorSegment;
use crate::kernel::sets::{Set, include, narrow_any};
use crate::num::Interval;
use std::collections::BTreeMap;

/// The most rectangles that one step is cut into to look smooth.
pub const MAX_SLICES: f64 = 48.0;

/// A step follows the time grid with at most this share of the rectangles that there is still room for.
const SHARE_OF_ROOM: f64 = 0.25;

/// The part of a step that runs can get to.
#[derive(Clone, Copy)]
pub struct DwellTime {
    /// Up to here every trajectory satisfies the invariant.
    pub certain: f64,
    /// After this none does, or the step is over.
    pub end: f64,
}

pub struct Recorder<'a> {
    pub site: &'a CompiledLocation,
    pub request: &'a Request,
    /// Starts as what the location is already known to reach, so that little else needs a tight bound.
    pub bounds: Option<Vec<Interval>>,
    pub slices: Vec<Slice>,
    /// About how many slices it may have.
    pub room: usize,
    /// The longest cell that took the place of the grid's.
    pub coarsest: f64,
}

impl Recorder<'_> {
    /// The delays after the time `now`, and before `length`, that end on a line of the time grid.
    pub fn grid_lines(&mut self, now: f64, length: f64) -> Vec<f64> {
        let Some(grid) = self.request.grid.filter(|_| self.request.segments) else { return Vec::new() };
        let most = (SHARE_OF_ROOM * self.room.saturating_sub(self.slices.len()) as f64).max(1.0);
        let stride = (length / grid / most).ceil().max(1.0);
        if stride > 1.0 {
            self.coarsest = self.coarsest.max(stride * grid);
        }
        let lines = (1..=most as usize + 1).map(|i| ((now / grid).floor() + i as f64 * stride) * grid - now);
        lines.take_while(|&delay| delay < length).filter(|&delay| delay > 0.0).collect()
    }

    pub fn add_box(&mut self, states: &[Interval]) {
        let mut states = states.to_vec();
        self.site.outputs.narrow(&mut states);
        include(&mut self.bounds, &states);
        if self.request.segments {
            self.slices.push(Slice { states, faces: None });
        }
    }

    pub fn add_set(&mut self, set: &Set) {
        let set = &*self.site.outputs.of(set, &self.request.accuracy);
        let known = |bounds: &Vec<Interval>| bounds.iter().zip(set.bounds()).all(|(a, b)| a.encloses(*b));
        if self.bounds.as_ref().is_some_and(known) || !set.has_cuts() {
            self.add_box(set.bounds());
        } else if let Some(set) = set.clone().tightened(self.request.accuracy.bound) {
            self.add_box(set.bounds());
        }
    }

    pub fn add_step(&mut self, step: &TaylorSegment, dwell: DwellTime) {
        let Some(mut cover) = narrow_any(&self.site.stay, step.enclosure()) else { return };
        let (outputs, accuracy) = (&self.site.outputs, &self.request.accuracy);
        outputs.narrow(&mut cover);
        let mut bounds =
            self.bounds.take().unwrap_or_else(|| outputs.of(step.start(), accuracy).bounds().to_vec());
        if outputs.variables().any(|var| !bounds[var].encloses(cover[var])) {
            self.add_outputs(step, dwell, &cover, &mut bounds);
        }
        let mut sweeps = None;
        for (var, sign) in (0..cover.len()).flat_map(|var| [(var, 1.0), (var, -1.0)]) {
            let top = |range: Interval| range.top(sign);
            let known = top(bounds[var]);
            if top(cover[var]) <= known || outputs.defined.values.contains_key(&var) {
                continue;
            }
            let start = step.start().bounds()[var];
            let tolerance = (self.request.accuracy.bound
                * if step.start().has_cuts() { bounds[var].width() } else { start.width() }
                + 1e-9 * cover[var].mag())
            .min(f64::MAX);
            let mut reach = step.extreme(var, sign, (0.0, dwell.certain), tolerance, known).max(known);
            if dwell.certain < dwell.end {
                let mut rest = step.extreme(var, sign, (dwell.certain, dwell.end), tolerance, reach);
                if rest > reach + tolerance {
                    let sweeps: &Vec<Set> =
                        sweeps.get_or_insert_with(|| self.sweeps(step, dwell.certain, dwell.end));
                    rest = sweeps
                        .iter()
                        .map(|set| set.extreme(var, sign, tolerance, reach))
                        .fold(f64::NEG_INFINITY, f64::max)
                        .min(rest);
                }
                reach = reach.max(rest);
            }
            let reach = reach.min(top(cover[var])).max(known);
            bounds[var] = if sign > 0.0 {
                Interval::new(bounds[var].lo(), reach)
            } else {
                Interval::new(-reach, bounds[var].hi())
            };
        }
        if self.request.segments {
            self.slice(step, dwell, &bounds);
        }
        self.bounds = Some(bounds);
    }

    /// Widens the bounds of the outputs to what they reach in a step, within `cover`.
    fn add_outputs(
        &self,
        step: &TaylorSegment,
        dwell: DwellTime,
        cover: &[Interval],
        bounds: &mut [Interval],
    ) {
        for set in self.sweeps(step, 0.0, dwell.end) {
            let set = self.site.outputs.of(&set, &self.request.accuracy);
            for var in self.site.outputs.variables() {
                let tolerance = (self.request.accuracy.bound * set.bounds()[var].width()).min(f64::MAX);
                let [hi, lo] = [1.0, -1.0].map(|sign| {
                    let known = bounds[var].top(sign);
                    sign * set.extreme(var, sign, tolerance, known).min(cover[var].top(sign)).max(known)
                });
                bounds[var] = Interval::new(lo, hi);
            }
        }
    }

    /// Sets that cover the states inside the invariant between two times.
    fn sweeps(&self, step: &TaylorSegment, from: f64, to: f64) -> Vec<Set> {
        let sets = step.sweeps(from, to, &self.request.accuracy);
        sets.iter()
            .flat_map(|set| self.site.stay.iter().filter_map(|stay| set.clone().cut(&stay.constraints)))
            .collect()
    }

    fn slice(&mut self, step: &TaylorSegment, dwell: DwellTime, bounds: &[Interval]) {
        let (start, time) = (step.start().bounds(), bounds.len() - 1);
        let needed = |var: usize| {
            step.rate(var).mag() * dwell.end / (0.1 * start[var].width() + 0.008 * bounds[var].width())
        };
        let moving = (0..time).filter(|&var| bounds[var].width() > 1e-9 * bounds[var].mag() + 1e-60);
        let count = moving.map(needed).fold(1.0, f64::max).min(MAX_SLICES).ceil();
        let mut times: Vec<f64> = (0..count as usize).map(|i| dwell.end * i as f64 / count).collect();
        times.extend(self.grid_lines(start[time].lo(), dwell.end));
        times.sort_unstable_by(f64::total_cmp);
        times.push(dwell.end);
        times.dedup();
        for ends in times.windows(2) {
            let Some(mut states) = narrow_any(&self.site.stay, &step.range(ends[0], ends[1])) else {
                continue;
            };
            if step.start().has_cuts() || (ends[1] > dwell.certain && step.start().symbols() > 0) {
                let mut inside = None;
                self.sweeps(step, ends[0], ends[1])
                    .into_iter()
                    .filter_map(|set| set.tightened(5e-3))
                    .for_each(|set| include(&mut inside, set.bounds()));
                let Some(inside) = inside else { continue };
                states.iter_mut().zip(inside).for_each(|(a, b)| *a = a.meet(b).unwrap_or(*a));
            }
            self.slices.push(Slice { states, faces: None });
        }
    }
}

/// Trims one location's slices to its bounds, and gathers those of the interval engine into one
/// rectangle for each cell of the time grid, if there is one.
pub fn finish_segments(mut slices: Vec<Slice>, bounds: &[Interval], grid: Option<f64>) -> Vec<Slice> {
    let time = bounds.len() - 1;
    slices.retain_mut(|slice| {
        slice.states.iter_mut().zip(bounds).all(|(a, b)| a.meet(*b).map(|both| *a = both).is_some())
    });
    let Some(grid) = grid else { return slices };
    let (mut kept, mut cells) = (Vec::new(), BTreeMap::new());
    for slice in slices {
        let when = slice.states[time];
        // A slice that overlaps a cell by rounding alone does not join it; its own cell time_models instead.
        let first = (when.lo() / grid + 1e-9).floor();
        let last =
            if when.is_bounded() { ((when.hi() / grid - 1e-9).ceil() - 1.0).max(first) } else { first };
        if slice.faces.is_some() || last > 1e15 {
            kept.push(slice);
            continue;
        }
        let spans: Vec<_> = if last - first < 64.0 {
            (first as u64..=last as u64).map(|k| (k, k)).collect()
        } else {
            vec![(first as u64, last as u64)]
        };
        for (a, b) in spans {
            let cell = Interval::new(a as f64 * grid, (b + 1) as f64 * grid);
            let (lo, hi) = (
                if a == first as u64 { when.lo() } else { cell.lo() },
                if b == last as u64 { when.hi() } else { cell.hi() },
            );
            let mut states = slice.states.clone();
            states[time] = Interval::new(lo, hi).hull(cell);
            include(cells.entry((!when.is_bounded(), a, b)).or_default(), &states);
        }
    }
    kept.extend(cells.into_values().flatten().map(|states| Slice { states, faces: None }));
    kept
}
