//! Turns steps into what is reported: bounds, and rectangles that cover every instant.

use super::context::Request;
use super::location::CompiledLocation;
use super::summary::Slice;
use crate::kernel::flow::{DwellTime, FlowSegment, Times};
use crate::kernel::sets::{Set, include, narrow_any};
use crate::num::Interval;
use std::collections::BTreeMap;

/// The most rectangles that one step is cut into to look smooth.
const MAX_SLICES: f64 = 48.0;
/// A step follows the time grid with at most this share of the rectangles that there is still room for.
const SHARE_OF_ROOM: f64 = 0.25;
/// How close a rectangle is to the set that an invariant cuts, as a share of each width.
const SLICE_TIGHTNESS: f64 = 5e-3;
/// Differences below this share of a number are taken for rounding, and are not worth any work.
const ROUNDING: f64 = 1e-9;
/// A slice that spans more cells of the grid is not shared out among them. Past the last cell, floats cannot count them.
const MAX_SPANNED: f64 = 64.0;
const LAST_CELL: f64 = 1e15;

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
    fn grid_lines(&mut self, grid: f64, now: f64, length: f64) -> Vec<f64> {
        let most = (SHARE_OF_ROOM * self.room.saturating_sub(self.slices.len()) as f64).max(1.0);
        let stride = (length / grid / most).ceil().max(1.0);
        if stride > 1.0 {
            self.coarsest = self.coarsest.max(stride * grid);
        }
        let lines = (1..=most as usize + 1).map(|i| ((now / grid).floor() + i as f64 * stride) * grid - now);
        lines.take_while(|&delay| delay < length).filter(|&delay| delay > 0.0).collect()
    }

    fn add_box(&mut self, states: &[Interval]) {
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

    /// `slices` says into about how many stretches to cut the step, given the bounds so far.
    pub fn add_step(
        &mut self,
        step: &dyn FlowSegment,
        dwell: DwellTime,
        slices: &dyn Fn(&[Interval]) -> f64,
    ) {
        let stay = &self.site.stay;
        let Some(start) = step.polynomial_start() else {
            let count = slices(self.bounds.as_deref().unwrap_or(step.enclosure()));
            for times in self.stretches(step, dwell.end, count) {
                let mut inside = None;
                stay.iter()
                    .filter_map(|stay| step.within(stay, times))
                    .for_each(|part| include(&mut inside, &part));
                inside.iter().for_each(|states| self.add_box(states));
            }
            return;
        };
        let Some(mut cover) = narrow_any(stay, step.enclosure()) else { return };
        self.site.outputs.narrow(&mut cover);
        let bounds = self.widened(step, start, dwell, &cover);
        if self.request.segments {
            for times in self.stretches(step, dwell.end, slices(&bounds)) {
                let is_cut = start.has_cuts() || (times.1 > dwell.certain && start.symbols() > 0);
                self.slices
                    .extend(self.slice(step, times, is_cut).map(|states| Slice { states, faces: None }));
            }
        }
        self.bounds = Some(bounds);
    }

    /// Consecutive stretches from zero to `end`: about `count` equal ones, cut again by the time grid.
    fn stretches(&mut self, step: &dyn FlowSegment, end: f64, count: f64) -> Vec<Times> {
        let count = if count > 1.0 { count.min(MAX_SLICES).ceil() } else { 1.0 };
        let mut times: Vec<f64> = (1..count as usize).map(|i| end * i as f64 / count).collect();
        let (grid, scale) = (self.request.grid.filter(|_| self.request.segments), step.time_scale());
        if let Some(grid) = grid.filter(|_| scale > 0.0)
            && let Some(now) = step.range((0.0, 0.0)).and_then(|mut states| states.pop())
        {
            times.extend(self.grid_lines(grid, now.lo(), end * scale).iter().map(|delay| delay / scale));
        }
        times.retain(|&time| time < end * (1.0 - ROUNDING));
        times.sort_unstable_by(f64::total_cmp);
        times.dedup();
        [0.0].iter().chain(&times).copied().zip(times.iter().copied().chain([end])).collect()
    }

    /// The bounds so far, widened to what a step reaches within `cover`.
    fn widened(
        &mut self,
        step: &dyn FlowSegment,
        start: &Set,
        dwell: DwellTime,
        cover: &[Interval],
    ) -> Vec<Interval> {
        let (outputs, accuracy) = (&self.site.outputs, &self.request.accuracy);
        let mut bounds = self.bounds.take().unwrap_or_else(|| outputs.of(start, accuracy).bounds().to_vec());
        if outputs.variables().any(|var| !bounds[var].encloses(cover[var])) {
            self.add_outputs(step, dwell, cover, &mut bounds);
        }
        let mut sets = None;
        for (var, sign) in (0..cover.len()).flat_map(|var| [(var, 1.0), (var, -1.0)]) {
            let (known, most) = (bounds[var].top(sign), cover[var].top(sign));
            if most <= known || outputs.defined.values.contains_key(&var) {
                continue;
            }
            let width = if start.has_cuts() { bounds[var] } else { start.bounds()[var] }.width();
            let tolerance = (accuracy.bound * width + ROUNDING * cover[var].mag()).min(f64::MAX);
            let mut reach = step.extreme(var, sign, (0.0, dwell.certain), [tolerance, known]).max(known);
            if dwell.certain < dwell.end {
                let mut rest = step.extreme(var, sign, (dwell.certain, dwell.end), [tolerance, reach]);
                if rest > reach + tolerance {
                    let sets: &Vec<Set> =
                        sets.get_or_insert_with(|| self.inside(step, (dwell.certain, dwell.end)));
                    let extremes = sets.iter().map(|set| set.extreme(var, sign, tolerance, reach));
                    rest = extremes.fold(f64::NEG_INFINITY, f64::max).min(rest);
                }
                reach = reach.max(rest);
            }
            let (reach, side) = (reach.min(most).max(known), bounds[var]);
            bounds[var] =
                if sign > 0.0 { Interval::new(side.lo(), reach) } else { Interval::new(-reach, side.hi()) };
        }
        bounds
    }

    /// Widens the bounds of the outputs to what they reach in a step, within `cover`.
    fn add_outputs(
        &self,
        step: &dyn FlowSegment,
        dwell: DwellTime,
        cover: &[Interval],
        bounds: &mut [Interval],
    ) {
        for set in self.inside(step, (0.0, dwell.end)) {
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

    /// Sets that cover the states of a stretch that are inside the invariant.
    fn inside(&self, step: &dyn FlowSegment, times: Times) -> Vec<Set> {
        let sets = step.sets(times, &self.request.accuracy);
        sets.iter()
            .flat_map(|set| self.site.stay.iter().filter_map(|stay| set.clone().cut(&stay.constraints)))
            .collect()
    }

    /// A box round those states. It takes more care where something `is_cut` from them.
    fn slice(&self, step: &dyn FlowSegment, times: Times, is_cut: bool) -> Option<Vec<Interval>> {
        let mut states = narrow_any(&self.site.stay, &step.range(times)?)?;
        if is_cut {
            let (sets, mut inside) = (self.inside(step, times).into_iter(), None);
            sets.filter_map(|set| set.tightened(SLICE_TIGHTNESS))
                .for_each(|set| include(&mut inside, set.bounds()));
            states.iter_mut().zip(inside?).for_each(|(a, b)| *a = a.meet(b).unwrap_or(*a));
        }
        Some(states)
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
        // A slice that overlaps a cell by rounding alone does not join it; its own cell stretches instead.
        let first = (when.lo() / grid + ROUNDING).floor();
        let last =
            if when.is_bounded() { ((when.hi() / grid - ROUNDING).ceil() - 1.0).max(first) } else { first };
        if slice.faces.is_some() || last > LAST_CELL {
            kept.push(slice);
            continue;
        }
        let spans: Vec<_> = if last - first < MAX_SPANNED {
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
