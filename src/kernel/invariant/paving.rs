//! The cells of a paving, and the flights that are still due.
//!
//! Each run starts in a flight. A flight records and checks it up to a landing, which comes after a jump or a step, and
//! the cell that it lands in has had a flight since it last grew. So once none is due, every run is covered.

use super::flight::{Flight, Gate, Landing, Log, Pilot, Sky};
use super::grid::{Grid, Index, Polytope};
use super::regime::{Entry, Regime, Regimes};
use super::zonotope::MAX_VARIABLES;
use crate::control::Control;
use crate::kernel::algebra::Failure;
use crate::kernel::hybrid::{Engine, Incomplete, InitialCover, Key, ReachSummary, Slice};
use crate::kernel::sets::Constraint;
use crate::num::{Interval, Meter, boxes};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;
use std::sync::Arc;

/// The flights that are made side by side, and that do not see each other's landings.
const BATCH: usize = 64;
/// The most cells, at some 300 bytes each.
const MAX_CELLS: usize = 1_000_000;
/// The counted work of one flight and one landing, besides that of their arithmetic.
const FLIGHT_WORK: u64 = 4000;
const LANDING_WORK: u64 = 200;

/// No run of the model violates a property.
#[derive(Debug)]
pub struct Proved(());

/// How to pave. Any numbers are sound.
#[derive(Clone, Debug)]
pub struct Plan {
    pub grid: Grid,
    /// For each variable, the range outside which to give up.
    pub window: Vec<Interval>,
    pub warm_up: f64,
    /// For each variable, how much further than it has to a cell's box grows the first time. This doubles each time.
    pub room: Vec<f64>,
    /// For each variable, the range that this room stays within.
    pub limits: Vec<Interval>,
    /// How often a box is halved when its flight fails or touches a bad set.
    pub retries: u32,
    /// The work after which one flight gives up.
    pub flight_work: u64,
    /// The grid in which to gather boxes that cover the states, if they are wanted.
    pub pixels: Option<Grid>,
}

struct Cell {
    gate: Gate,
    sides: Vec<Interval>,
    /// None of its states occurs earlier.
    time: f64,
    growths: u32,
    /// Its place in the queue, while a flight is due.
    due: Option<(u64, u64)>,
}

pub struct Paving<'a> {
    regimes: Arc<Regimes<'a>>,
    plan: Plan,
    /// The initial boxes that have had no flight yet.
    starts: Vec<(Arc<Entry>, Vec<Interval>)>,
    cells: Vec<Cell>,
    numbers: FxHashMap<(Gate, Index), usize>,
    /// By time where there is a horizon, and else in the order in which they became due.
    queue: BTreeSet<((u64, u64), usize)>,
    tickets: u64,
    /// Without a horizon, all cells have this one time, once the initial boxes have landed.
    epoch: f64,
    summary: ReachSummary,
    checked: Vec<usize>,
    /// The boxes to report, each with its regime and member, and where in that list each pixel has its own.
    boxes: Vec<(usize, usize, Vec<Interval>)>,
    pixels: FxHashMap<(usize, usize, Index, i64), usize>,
}

impl<'a> Paving<'a> {
    /// It checks the `properties`, and can prove no others.
    pub fn new(regimes: Arc<Regimes<'a>>, cover: &InitialCover, plan: Plan, properties: Vec<usize>) -> Self {
        let (starts, cells, numbers, queue, tickets, summary, boxes, pixels) = Default::default();
        let mut paving = Self {
            regimes,
            plan,
            starts,
            cells,
            numbers,
            queue,
            tickets,
            epoch: f64::INFINITY,
            summary,
            checked: properties,
            boxes,
            pixels,
        };
        paving.summary.incomplete = paving.start(cover).err();
        paving
    }

    fn start(&mut self, cover: &InitialCover) -> Result<(), Incomplete> {
        for (cell, region) in cover.cells().iter().filter_map(|cell| Some((cell, cell.region.as_ref()?))) {
            let (key, bounds) = (Key { place: cell.place.clone(), sides: Vec::new() }, cell.bounds());
            let constraints = Constraint::all(bounds.len(), region, None);
            for entry in self.regimes.entries(&key, region)?.into_iter().map(Arc::new) {
                let regime = self.regimes.get(entry.regime);
                if let Some(&var) = regime.vars().iter().find(|&&var| !bounds[var].is_bounded()) {
                    return Err(Incomplete::Failed {
                        place: key.place,
                        states: bounds.to_vec(),
                        failure: Failure::Unbounded(var),
                    });
                }
                let mut whole = Polytope { sides: [Interval::ZERO; MAX_VARIABLES], slabs: Vec::new() };
                regime.vars().iter().zip(&mut whole.sides).for_each(|(&var, side)| *side = bounds[var]);
                self.plan.grid.share(regime.vars(), &whole, &mut |_, sides| {
                    let mut states = bounds.to_vec();
                    regime.vars().iter().zip(sides).for_each(|(&var, side)| states[var] = *side);
                    self.starts.extend(
                        Constraint::narrow(&constraints, &states).map(|states| (entry.clone(), states)),
                    );
                    if self.starts.len() > MAX_CELLS { Err(Incomplete::Memory) } else { Ok(()) }
                })?;
            }
        }
        Ok(())
    }

    pub fn summary(&self) -> &ReachSummary {
        &self.summary
    }

    /// Whether it is closed, or cannot be.
    pub fn is_over(&self) -> bool {
        self.summary.incomplete.is_some() || (self.starts.is_empty() && self.queue.is_empty())
    }

    /// Makes some of the flights that are due.
    pub fn advance(&mut self, pilot: &dyn Pilot, control: &Control, parallel: bool) {
        let (regimes, is_starting) = (self.regimes.clone(), !self.starts.is_empty());
        let epoch = self.epoch;
        let first = self.starts.split_off(self.starts.len().saturating_sub(BATCH));
        let mut jobs: Vec<_> =
            first.iter().map(|(entry, states)| (Ok(&**entry), entry.regime, states.clone())).collect();
        while let Some((_, number)) =
            (!is_starting && jobs.len() < BATCH).then(|| self.queue.pop_first()).flatten()
        {
            let Cell { gate, ref sides, time, ref mut due, .. } = self.cells[number];
            let mut states = vec![Interval::ENTIRE; regimes.usage.len()];
            states[regimes.cache.time()] = Interval::new(time.min(epoch), f64::INFINITY);
            regimes.get(gate.regime).vars().iter().zip(sides).for_each(|(&var, side)| states[var] = *side);
            *due = None;
            jobs.push((Err(gate), gate.regime, states));
        }
        let Plan { grid, window, warm_up, retries, flight_work, pixels, .. } = &self.plan;
        let is_known = |gate: Gate, index: &Index, sides: &[Interval], time: f64| {
            self.numbers
                .get(&(gate, *index))
                .is_some_and(|&number| self.holds(&self.cells[number], sides, time))
        };
        let open = self
            .checked
            .iter()
            .copied()
            .filter(|property| !self.summary.touches.contains_key(property))
            .collect();
        let (warm_up, segments) = (if *warm_up > 0.0 { *warm_up } else { 0.0 }, pixels.is_some());
        let sky = Sky {
            regimes: &regimes,
            pilot,
            grid,
            window,
            warm_up,
            segments,
            open,
            control,
            work: *flight_work,
            is_known: &is_known,
        };
        let fly = |(from, regime, states): (Result<&Entry, Gate>, usize, Vec<Interval>)| {
            let (meter, mut logs) = (Meter::start(), Vec::new());
            control.count_set();
            let end =
                control.stoppable(|| fly(&sky, &regimes.get(regime), from, states, *retries, &mut logs));
            (end.map(|()| logs), FLIGHT_WORK + meter.read())
        };
        let results: Vec<_> = if parallel && jobs.len() > 1 {
            jobs.into_par_iter().map(fly).collect()
        } else {
            jobs.into_iter().map(fly).collect()
        };
        for (logs, work) in results {
            self.summary.work += work;
            match logs {
                Ok(logs) => logs.into_iter().for_each(|log| self.enter(log, is_starting)),
                Err(reason) => {
                    self.summary.incomplete.get_or_insert(Incomplete::Stopped(reason.into()));
                }
            }
        }
    }

    fn holds(&self, cell: &Cell, sides: &[Interval], time: f64) -> bool {
        (cell.time <= time || self.epoch <= time)
            && cell.sides.iter().zip(sides).all(|(own, side)| own.encloses(*side))
    }

    fn enter(&mut self, Log { summary, landings, boxes }: Log, is_start: bool) {
        self.summary.absorb(summary);
        self.summary.work += LANDING_WORK * (landings.len() + boxes.len()) as u64;
        for landing in landings {
            if is_start && !self.regimes.cache.has_horizon() {
                self.epoch = self.epoch.min(landing.time);
            }
            self.receive(landing);
        }
        if self.cells.len() + self.boxes.len() > MAX_CELLS {
            self.summary.incomplete.get_or_insert(Incomplete::Memory);
        }
        let mut regime: Option<Arc<Regime>> = None;
        for (number, member, states) in boxes {
            let (Some(grid), time) = (&self.plan.pixels, states[states.len() - 1]) else { break };
            let vars = regime
                .take()
                .filter(|regime| regime.number == number)
                .unwrap_or_else(|| self.regimes.get(number));
            // Only the first flights know when their states occur.
            let moment = if is_start { (time.mid() / grid.widths[states.len() - 1]) as i64 } else { -1 };
            let slot = *self
                .pixels
                .entry((number, member, grid.locate(regime.insert(vars).vars(), &states), moment))
                .or_insert(self.boxes.len());
            match self.boxes.get_mut(slot) {
                Some((.., known)) => boxes::widen(known, &states),
                None => self.boxes.push((number, member, states)),
            }
        }
    }

    fn receive(&mut self, Landing { gate, index, sides, time }: Landing) {
        let number = *self.numbers.entry((gate, index)).or_insert(self.cells.len());
        match self.cells.get(number) {
            Some(cell) if self.holds(cell, &sides, time) => return,
            Some(_) => self.grow(number, &index, &sides, time),
            None => self.cells.push(Cell { gate, sides, time, growths: 0, due: None }),
        }
        let cell = &mut self.cells[number];
        let order = if self.regimes.cache.has_horizon() { cell.time.max(0.0).to_bits() } else { 0 };
        if cell.due.is_none_or(|(before, _)| order < before) {
            self.tickets += 1;
            cell.due
                .replace((order, self.tickets))
                .into_iter()
                .for_each(|old| _ = self.queue.remove(&(old, number)));
            self.queue.insert(((order, self.tickets), number));
        }
    }

    /// A box that has had its flight grows by more than it has to, so that it needs few more.
    fn grow(&mut self, number: usize, index: &Index, sides: &[Interval], time: f64) {
        let (cell, last) = (&mut self.cells[number], self.regimes.cache.time());
        cell.growths += u32::from(cell.due.is_none());
        let boost = if cell.growths == 0 { 0.0 } else { f64::from(1 << (cell.growths - 1).min(20)) };
        for (i, &var) in self.regimes.get(cell.gate.regime).vars().iter().enumerate() {
            let (old, new, [floor, ceiling]) = (cell.sides[i], sides[i], self.plan.grid.cell(var, index[i]));
            let room = boost * self.plan.room[var];
            let (floor, ceiling) =
                (floor.max(self.plan.limits[var].lo()), ceiling.min(self.plan.limits[var].hi()));
            // A sign that the flow keeps must not be lost here.
            let (floor, ceiling) = (
                if new.lo() >= 0.0 { floor.max(0.0) } else { floor },
                if new.hi() <= 0.0 { ceiling.min(0.0) } else { ceiling },
            );
            let lo = if new.lo() < old.lo() { new.lo().min((new.lo() - room).max(floor)) } else { old.lo() };
            let hi =
                if new.hi() > old.hi() { new.hi().max((new.hi() + room).min(ceiling)) } else { old.hi() };
            cell.sides[i] = Interval::new(lo, hi);
        }
        if time < cell.time {
            cell.time = time.min((time - boost * self.plan.room[last]).max(0.0));
        }
    }

    /// What it has found, and a proof of each property that it can give one for.
    pub fn finish(mut self) -> (ReachSummary, Vec<(usize, Proved)>) {
        if !self.is_over() {
            self.summary.incomplete = Some(Incomplete::Work(0.0));
        }
        for (number, member, states) in self.boxes {
            let place = &self.regimes.get(number).members[member].site.key.place;
            self.summary.reach(place, Engine::Interval, &states).slices.push(Slice { states, faces: None });
        }
        self.checked.retain(|property| {
            self.summary.incomplete.is_none() && !self.summary.touches.contains_key(property)
        });
        (self.summary, self.checked.into_iter().map(|property| (property, Proved(()))).collect())
    }
}

/// Flies from a box, or from its halves if that fails or touches a bad set.
fn fly(
    sky: &Sky,
    regime: &Arc<Regime>,
    from: Result<&Entry, Gate>,
    states: Vec<Interval>,
    retries: u32,
    logs: &mut Vec<Log>,
) {
    let log =
        Flight::new(sky, from.is_err_and(|gate| gate.is_warm)).fly(regime.clone(), from, states.clone());
    let is_clean = |log: &Log| log.summary.incomplete.is_none() && log.summary.touches.is_empty();
    let share = |var: &usize| states[*var].width() / sky.grid.widths[*var];
    let widest =
        regime.vars().iter().filter(|var| share(var) > 0.0).max_by(|a, b| share(a).total_cmp(&share(b)));
    let Some(&var) = widest.filter(|_| retries > 0 && !is_clean(&log)) else { return logs.push(log) };
    let (side, before) = (states[var], logs.len());
    for half in [Interval::new(side.lo(), side.mid()), Interval::new(side.mid(), side.hi())] {
        let mut states = states.clone();
        states[var] = half;
        // Once one half has stayed in trouble, the other is not worth any effort.
        fly(
            sky,
            regime,
            from,
            states,
            if logs[before..].iter().all(is_clean) { retries - 1 } else { 0 },
            logs,
        );
    }
}
