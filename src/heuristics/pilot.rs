//! Chooses the grid of a paving, the steps of its flights, and when they land.

use crate::kernel::invariant::{Grid, MAX_VARIABLES, Pilot, Plan, View};
use crate::model::Usage;
use crate::num::{Interval, SECOND};

/// Flights give up this many simulated ranges away from the simulated states. Random runs stay well inside the worst ones.
const WINDOW: f64 = 6.0;
/// Each level of a fine paving has about this many times the cells of the one before.
const GROWTH: f64 = 2.5;
/// The cells across the simulated range at the first level: with up to two variables, and with more.
const FIRST_CELLS: [f64; 2] = [7.0, 3.5];
/// A box that grows gets this share of a cell as room.
const ROOM: f64 = 0.02;
/// A step that ends a clock's runs stops this share short of the first, and goes this share past the last.
const CLOCK_MARGIN: f64 = 1e-9;
/// In a step, a variable moves by at most this share of its range: in a long flight, and in a short one on a coarse grid.
const MOTION: [f64; 2] = [1.0 / 32.0, 1.0 / 12.0];
/// On a finer grid, it moves by this many cells.
const CELLS_PER_STEP: f64 = 2.0;
/// The longest step of a long flight and of a short one, in units of the fastest time constant.
const REACH: [f64; 2] = [0.2, 0.3];
/// A short flight lands once linearisation has added this share of a cell, once it spans this many cells, and after
/// this share of the simulated time. Each landing wraps the set in boxes, and each delay lets its errors grow.
const EXCESS: f64 = 0.3;
const SPREAD: f64 = 50.0;
const DURATION: f64 = 1.0 / 6.0;
/// The most generators of a long flight, and those for each variable of a short one.
const GENERATORS: [usize; 2] = [3000, 40];
/// A little over half, so that no cell ends just at a simulated extreme, which is often a round number in a guard.
const HALF: f64 = 0.503;
/// A flight that a clock is about to end puts off its landing until it is this many times overdue.
const PATIENCE: f64 = 3.0;
/// The pixels across the simulated range, and across the time of the simulation, in a plot.
const PIXELS: [f64; 2] = [96.0, 512.0];

/// What simulation shows of a model.
pub struct Survey {
    /// For each variable, and then for time.
    pub ranges: Vec<Interval>,
    pub usage: Vec<Usage>,
    /// Whether each keeps its first value.
    pub is_constant: Vec<bool>,
    pub has_horizon: bool,
}

/// The two ways to pave.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Style {
    /// Few cells and long flights with a warm-up, for flows that are nearly affine and stable, in many variables.
    Long,
    /// Many cells and short flights, for any flow in few.
    Fine,
}

pub struct FlightControl {
    /// For each variable: the most that it moves in a step, and the most that linearisation may add to it in a flight.
    motion: Vec<f64>,
    excess: Vec<f64>,
    widths: Vec<f64>,
    /// The longest step, in units of the fastest time constant.
    reach: f64,
    duration: f64,
    /// A flight lands once its box spans this many cells, times two for each variable.
    cells: f64,
    generators: usize,
}

impl Survey {
    /// The variables that a paving has to divide.
    pub fn dimension(&self) -> usize {
        (0..self.usage.len()).filter(|&var| self.usage[var] != Usage::Unread && self.is_wide(var)).count()
    }

    fn is_wide(&self, var: usize) -> bool {
        self.ranges[var].width() > 1e-6 * self.ranges[var].mag()
    }

    fn range(&self, var: usize) -> Interval {
        match self.usage[var] {
            Usage::Periodic(period) => Interval::new(0.0, period.hi()),
            Usage::Below(last) if last > 0.0 => Interval::new(0.0, last),
            // A variable that no sample moves may still be moved.
            _ if !self.is_wide(var) => {
                self.ranges[var] + Interval::symmetric(0.5 * self.ranges[var].mag().max(1e-3))
            }
            _ => self.ranges[var],
        }
    }

    /// How to pave at a level, from 0 up.
    pub fn plan(&self, style: Style, level: u32, segments: bool) -> (Plan, FlightControl) {
        let (ranges, dimension) =
            ((0..self.usage.len()).map(|var| self.range(var)).collect::<Vec<_>>(), self.dimension().max(1));
        let (time, each) = (ranges.len() - 1, |of: &dyn Fn(Interval) -> f64| {
            ranges.iter().map(|&range| of(range)).collect::<Vec<_>>()
        });
        let window = |(var, range): (usize, &Interval)| match self.usage[var] {
            Usage::Whole if self.is_wide(var) => *range + Interval::symmetric(WINDOW * range.width()),
            _ => Interval::ENTIRE,
        };
        let span = ranges[time].width();
        let (cells, control) = match style {
            Style::Long => {
                let (cells, duration) = (
                    f64::from(level / 2),
                    span * 1.01 * f64::from(1 << (level % 2 * 2)) / if self.has_horizon { 1.0 } else { 2.0 },
                );
                let (motion, widths) = (each(&|range| MOTION[0] * range.width()), Vec::new());
                (
                    cells,
                    FlightControl {
                        motion,
                        excess: each(&|_| f64::INFINITY),
                        widths,
                        reach: REACH[0],
                        duration,
                        cells: f64::INFINITY,
                        generators: GENERATORS[0],
                    },
                )
            }
            Style::Fine => {
                let cells = FIRST_CELLS[usize::from(dimension > 2)]
                    * GROWTH.powf(f64::from(level) / dimension.max(2) as f64);
                let (motion, excess) = (
                    each(&|range| range.width() * MOTION[1].min(CELLS_PER_STEP / cells)),
                    each(&|range| EXCESS * range.width() / cells),
                );
                (
                    cells,
                    FlightControl {
                        motion,
                        excess,
                        widths: Vec::new(),
                        reach: REACH[1],
                        duration: span * DURATION,
                        cells: SPREAD,
                        generators: GENERATORS[1] * (dimension + 1),
                    },
                )
            }
        };
        // Without any cell across it, the simulated range lies in the middle of one that reaches past the window.
        let mut grid = match cells {
            0.0 => Grid {
                origins: each(&|range| range.mid() - 2.0 * WINDOW * range.width()),
                widths: each(&|range| 4.0 * WINDOW * range.width()),
            },
            _ => Grid {
                origins: each(&|range| range.mid() - HALF * range.width()),
                widths: each(&|range| range.width() * if style == Style::Long { HALF } else { 1.0 } / cells),
            },
        };
        (0..time)
            .filter(|&var| matches!(self.usage[var], Usage::Periodic(_)))
            .for_each(|var| grid.origins[var] = 0.0);
        for var in (0..time).filter(|&var| self.is_constant[var] && cells > 0.0 && style == Style::Fine) {
            (grid.origins[var], grid.widths[var]) = (ranges[var].lo(), ranges[var].width() / cells.ceil());
        }
        let mut pixels = Grid {
            origins: each(&Interval::lo),
            widths: each(&|range| range.width() / PIXELS[0].powf(2.0 / dimension.max(2) as f64)),
        };
        pixels.widths[time] = span / PIXELS[1];
        let plan = Plan {
            window: ranges.iter().enumerate().map(window).collect(),
            warm_up: if style == Style::Long { control.duration } else { 0.0 },
            room: each(&|range| ROOM * range.width() / cells.max(1.0)),
            limits: self
                .ranges
                .iter()
                .zip(&self.is_constant)
                .map(|(&range, &is_constant)| if is_constant { range } else { Interval::ENTIRE })
                .collect(),
            retries: if style == Style::Long { 0 } else { dimension as u32 },
            flight_work: SECOND / 5,
            pixels: segments.then_some(pixels),
            grid,
        };
        let widths = plan.grid.widths.clone();
        (plan, FlightControl { widths, ..control })
    }
}

/// About the greatest magnitude of an eigenvalue of the Jacobian's magnitudes.
fn speed(view: &View, scales: &[f64]) -> f64 {
    let (n, mut weights, mut speed) = (view.vars.len(), [0.0; MAX_VARIABLES], 0.0);
    (0..n).for_each(|i| weights[i] = scales[view.vars[i]]);
    for _ in 0..6 {
        let mut image = [0.0; MAX_VARIABLES];
        (0..n).for_each(|i| {
            image[i] = (0..n).map(|j| view.jacobian[i * view.width + j].abs() * weights[j]).sum()
        });
        speed = (0..n).map(|i| image[i] / weights[i]).fold(1e-300, f64::max);
        (0..n).for_each(|i| weights[i] = 0.3 * weights[i] + image[i] / speed);
    }
    speed
}

impl Pilot for FlightControl {
    fn step(&self, view: &View) -> f64 {
        let n = view.vars.len();
        // A timer is followed exactly by any step.
        let is_timer = |i: usize| {
            view.rates[view.vars[i]].width() == 0.0
                && (0..n).all(|row| view.jacobian[row * view.width + i] == 0.0)
        };
        let moving = (0..n)
            .filter(|&i| !is_timer(i))
            .map(|i| self.motion[view.vars[i]] / view.rates[view.vars[i]].mid().abs());
        let longest = (self.reach / speed(view, &self.motion)).min(self.duration / 6.0);
        let length = moving.fold(longest, f64::min);
        let length =
            if view.last > 0.0 && view.expiry[0] > 0.0 { length.min(4.0 * view.last) } else { length };
        // The runs that a clock ends all at once get a step of their own, so that they jump as one thin set.
        match view.expiry {
            [first, _] if first > 4.0 * CLOCK_MARGIN * view.last => {
                let until = first * (1.0 - CLOCK_MARGIN);
                if until < 20.0 * length { until / (until / length).ceil() } else { length }
            }
            [_, last] => length.min(
                last.max(0.0) * (1.0 + CLOCK_MARGIN)
                    + CLOCK_MARGIN * if view.last > 0.0 { view.last } else { length },
            ),
        }
    }

    fn should_land(&self, view: &View, is_jumping: bool) -> bool {
        let (mut urgency, mut cells) = (view.elapsed / self.duration, 1.0 / self.cells);
        for (i, &var) in view.vars.iter().enumerate() {
            urgency = urgency.max(view.excess[i] / self.excess[var]);
            cells *= 0.5 + 0.5 * view.bounds[var].width() / self.widths[var];
        }
        let is_timed = !is_jumping
            && view.expiry[1] < self.duration
            && view.expiry[1] - view.expiry[0] < 1e-6 * self.duration;
        urgency.max(cells) >= if is_timed { PATIENCE } else { 1.0 }
    }

    fn generators(&self) -> usize {
        self.generators
    }
}
