//! The strides of a sweep inside an invariant. Times are fractions of a stride.

use super::exponentials::{ExponentialTable, MAX_LEVEL};
use super::stride::Stride;
use super::sweep::Sweep;
use crate::kernel::algebra::{Accuracy, Failure};
use crate::kernel::flow::segment::{Cover, DwellTime, Empty, FlowSegment, Sealed, Stepper, Times};
use crate::kernel::sets::{Condition, Set, include};
use crate::model::{Region, VarId};
use crate::num::Interval;

/// The most stretches that the search for one end of a window looks at, and the shortest.
const MAX_STRETCHES: u32 = 200;
const SHORTEST_STRETCH: f64 = 1e-13;

/// How closely the end of the last stride is found.
const END_PRECISION: f64 = 1e-12;

/// How often time is halved to clear a bad set that limits several rows.
const MAX_HALVINGS: u32 = 5;

pub enum AffineAdvice<'a> {
    /// A step of this level of the table. Once the function says so, tightness is not worth more work.
    Stride(usize, &'a dyn Fn() -> bool),
    /// All the rest of time, if a step of this level is proved to contract.
    Tail(usize),
}

pub struct AffineStepper<'a> {
    table: ExponentialTable<'a>,
    stay: &'a [Condition],
    /// The affine outputs, each with its row.
    outputs: &'a [(VarId, usize)],
    /// Whether the sets that it hands out keep how the inputs relate the variables.
    related: bool,
    /// The states, until it has moved.
    start: Option<Set>,
    /// `None` if the flow reads an unbounded variable.
    sweep: Option<Sweep<'a>>,
    /// `None` for the tail.
    stride: Option<Stride>,
    /// Contains each row up to the end of the dwell time.
    rows: Vec<Interval>,
}

impl<'a> AffineStepper<'a> {
    pub(in crate::kernel) fn new(
        table: ExponentialTable<'a>,
        stay: &'a [Condition],
        outputs: &'a [(VarId, usize)],
        related: bool,
    ) -> Self {
        Self { table, stay, outputs, related, start: None, sweep: None, stride: None, rows: Vec::new() }
    }

    pub fn table(&self) -> &ExponentialTable<'a> {
        &self.table
    }

    /// The time since its states were loaded, in strides of the lowest level.
    pub fn position(&self) -> u128 {
        self.sweep.as_ref().map_or(0, Sweep::position)
    }

    /// At least that time.
    pub fn elapsed(&self) -> f64 {
        self.sweep.as_ref().map_or(0.0, |sweep| sweep.elapsed(&self.table).hi())
    }

    /// A box round its states.
    pub fn present(&self) -> Vec<Interval> {
        let all = || vec![Interval::ENTIRE; self.table.flow.dimension()];
        self.sweep.as_ref().map_or_else(all, |sweep| sweep.present(&self.table))
    }

    /// See [`Sweep::is_worn`].
    pub fn is_worn(&self) -> bool {
        self.sweep.as_ref().is_some_and(|sweep| sweep.is_worn(&self.table))
    }

    pub fn stride(&self) -> Option<&Stride> {
        self.stride.as_ref()
    }

    /// See [`ExponentialTable::settling`].
    pub fn settling(&mut self) -> Option<usize> {
        self.table.settling()
    }

    /// See [`ExponentialTable::turning`].
    pub fn turning(&mut self, top: usize) -> f64 {
        self.table.turning(top)
    }

    /// See [`Sweep::survey`].
    pub fn survey(&mut self, top: usize) -> Option<[Vec<f64>; 2]> {
        Some(self.sweep.as_ref()?.survey(&mut self.table, top))
    }

    fn rows_at(&self, (from, to): Times) -> Vec<Interval> {
        self.sweep
            .as_ref()
            .zip(self.stride.as_ref())
            .map_or_else(|| self.rows.clone(), |(sweep, stride)| sweep.range(stride, from, to))
    }

    /// A box round the states within `rows` that satisfy the condition. `None` if there are none.
    fn narrow(&self, condition: &Condition, rows: &[Interval]) -> Option<Vec<Interval>> {
        condition
            .rows
            .get()
            .into_iter()
            .flatten()
            .try_for_each(|&(row, band)| rows[row].meet(band).map(drop))?;
        let mut states = condition.narrow(&rows[..self.table.flow.dimension()])?;
        self.outputs.iter().for_each(|&(var, row)| states[var] = rows[row]);
        Some(states)
    }

    /// The first fraction up to `end` at which a condition may hold, or the last. `None` if it never does.
    fn edge(&self, condition: &Condition, end: f64, backward: bool) -> Option<f64> {
        self.narrow(condition, &self.rows)?;
        let possible = |a: f64, b: f64| self.within(condition, (a.min(b), a.max(b))).is_some();
        let (mut pending, mut looked) = (vec![if backward { (end, 0.0) } else { (0.0, end) }], 0);
        while let Some((near, far)) = pending.pop() {
            looked += 1;
            if possible(near, far) {
                if looked >= MAX_STRETCHES || (far - near).abs() < SHORTEST_STRETCH || possible(near, near) {
                    return Some(near);
                }
                pending.extend([(0.5 * (near + far), far), (near, 0.5 * (near + far))]);
            }
        }
        None
    }

    /// No run lives through an instant at which none is inside.
    fn dwell(&self) -> DwellTime {
        let is_gone = |at: f64| {
            let (rows, mut inside) = (self.rows_at((at, at)), None);
            self.stay
                .iter()
                .filter_map(|stay| self.narrow(stay, &rows))
                .for_each(|part| include(&mut inside, &part));
            inside.is_none()
        };
        let (is_last, mut before, mut end) = (is_gone(1.0), 0.0, 1.0);
        while is_last && end - before > END_PRECISION {
            let middle = 0.5 * (before + end);
            *(if is_gone(middle) { &mut end } else { &mut before }) = middle;
        }
        DwellTime { certain: 0.0, end, is_last }
    }

    /// Tests a condition on whole sets, halving the time at most `depth` times.
    fn touches_sets(
        &self,
        bad: &Condition,
        (from, to): Times,
        splits: u32,
        depth: u32,
    ) -> Option<Vec<Interval>> {
        let states = self.set((from, to))?.touches(&bad.constraints, splits)?;
        let halves = [(from, 0.5 * (from + to)), (0.5 * (from + to), to)];
        if depth == 0 {
            Some(states)
        } else {
            halves.into_iter().find_map(|half| self.touches_sets(bad, half, splits, depth - 1))
        }
    }

    fn set(&self, (from, to): Times) -> Option<Set> {
        match self.sweep.as_ref().zip(self.stride.as_ref()) {
            Some((sweep, stride)) => sweep.cover(stride, from, to),
            None => Some(Set::from_box(self.enclosure())),
        }
    }
}

impl FlowSegment for AffineStepper<'_> {
    fn time_scale(&self) -> f64 {
        self.stride.as_ref().map_or(0.0, |stride| stride.length)
    }

    fn polynomial_start(&self) -> Option<&Set> {
        None
    }

    fn enclosure(&self) -> &[Interval] {
        &self.rows[..self.table.flow.dimension()]
    }

    fn range(&self, times: Times) -> Option<Vec<Interval>> {
        let mut rows = self.rows_at(times);
        rows.truncate(self.table.flow.dimension());
        Some(rows)
    }

    fn within(&self, condition: &Condition, times: Times) -> Option<Vec<Interval>> {
        self.narrow(condition, &self.rows_at(times))
    }

    fn windows(&self, condition: &Condition, end: f64) -> Vec<Times> {
        let ends =
            self.edge(condition, end, false).and_then(|from| Some((from, self.edge(condition, end, true)?)));
        ends.map(|(from, to)| (from.min(to), to.max(from))).into_iter().collect()
    }

    fn may_hold(&self, condition: &Condition, end: f64) -> bool {
        self.edge(condition, end, false).is_some()
    }

    fn cover(&self, _: &Condition, times: Times, _: &Accuracy) -> Vec<Cover> {
        self.set(times).map(Cover::Set).into_iter().collect()
    }

    fn touches(
        &self,
        condition: &Condition,
        times: Times,
        _: &Accuracy,
        splits: u32,
    ) -> Option<Vec<Interval>> {
        // One row that moves decides a condition as well as any set could.
        let (flow, limits) = (self.table.flow, condition.rows.get().map_or(&[][..], Vec::as_slice));
        let moving = limits.iter().filter(|(row, _)| *row >= flow.dimension() || flow.is_dynamic(*row));
        if self.stride.is_none() || (limits.len() == condition.constraints.len() && moving.count() <= 1) {
            self.within(condition, times)
        } else {
            self.touches_sets(condition, times, splits, MAX_HALVINGS)
        }
    }
}

impl Sealed for AffineStepper<'_> {}

impl Stepper for AffineStepper<'_> {
    type Advice<'a> = AffineAdvice<'a>;

    fn load(&mut self, set: Set, _: &Region, _: bool) -> Result<(), Empty> {
        self.sweep = Sweep::new(&self.table, set.clone(), self.related);
        (self.start, self.stride) = (Some(set), None);
        Ok(())
    }

    fn attempt(&mut self, advice: AffineAdvice) -> Result<DwellTime, Failure> {
        let sweep = self.sweep.as_ref().ok_or(Failure::Stall(0))?;
        match advice {
            AffineAdvice::Tail(level) => {
                (self.rows, self.stride) = (sweep.tail(&self.table, level).ok_or(Failure::Stall(0))?, None);
                Ok(DwellTime::whole(true))
            }
            AffineAdvice::Stride(level, _) if level > MAX_LEVEL || sweep.position() >> MAX_LEVEL != 0 => {
                Err(Failure::Stall(0))
            }
            AffineAdvice::Stride(level, is_enough) => {
                let stride = sweep.stride(&mut self.table, level, is_enough);
                self.stride = Some(Some(stride).filter(Stride::is_finite).ok_or(Failure::Stall(0))?);
                let dwell = self.dwell();
                self.rows = self.rows_at((0.0, dwell.end));
                Ok(dwell)
            }
        }
    }

    fn commit(&mut self, _: DwellTime) -> Result<(), Empty> {
        if let Some((sweep, stride)) = self.sweep.as_mut().zip(self.stride.take()) {
            sweep.advance(&self.table, stride);
            self.start = None;
        }
        Ok(())
    }

    fn unload(&mut self) -> Result<Set, Empty> {
        self.start.take().or_else(|| self.sweep.as_ref()?.set(&self.table)).ok_or(Empty(()))
    }
}
