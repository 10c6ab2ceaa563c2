//! What a simulated run can do by staying in a location: its states, and when each condition holds.

use super::stepper::Curve;
use crate::kernel::witness::{Condition, Sides, Stage};
use crate::num::spend;
use std::sync::Arc;

/// An instant at which a condition may change.
#[derive(Clone)]
pub struct Mark {
    /// Since the dwell began.
    pub time: f64,
    /// The surface that the run meets, unless the mark is at a chosen time.
    pub surface: Option<usize>,
    pub state: Vec<f64>,
    /// The side of each surface at the mark, and from there to the next.
    pub sides: Vec<Sides>,
    pub after: Vec<Sides>,
    /// The fractions of the inputs from here on.
    pub inputs: Vec<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Moment {
    Mark(usize),
    /// At this time, which is between marks.
    Time(f64),
}

/// Why a dwell or a run goes no further.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// Its time is up.
    Finished,
    /// Time cannot pass.
    Blocked,
    /// The flow is undefined or blows up.
    Failed,
    /// Jumps follow each other while time stands still.
    Zeno,
    /// It could go on, but has had its share of work.
    Paused,
}

/// The marks between which a condition holds, and whether it holds at each of the two.
#[derive(Clone, Copy, Debug)]
pub struct Window {
    pub first: (usize, bool),
    pub last: (usize, bool),
}

#[derive(Clone)]
pub struct Dwell {
    pub stage: Arc<Stage>,
    /// The first is the arrival, and the last is the end.
    pub marks: Vec<Mark>,
    /// Each with the time at which it starts.
    pub curves: Vec<(f64, Curve)>,
    /// Rising times, and for each a row: the state, and then the offset from each surface.
    pub times: Vec<f64>,
    pub rows: Vec<f64>,
    pub ending: Ending,
}

impl Dwell {
    /// The length of a state.
    pub fn dimension(&self) -> usize {
        self.stage.rates.len() + self.stage.inputs.owners.len()
    }

    pub fn width(&self) -> usize {
        self.dimension() + self.stage.surfaces.len()
    }

    pub fn end(&self) -> Moment {
        Moment::Mark(self.marks.len() - 1)
    }

    pub fn time(&self, moment: Moment) -> f64 {
        match moment {
            Moment::Mark(index) => self.marks[index].time,
            Moment::Time(time) => time,
        }
    }

    /// The global time of the arrival.
    pub fn start(&self) -> f64 {
        self.marks[0].state[self.stage.rates.len() - 1]
    }

    /// The variables and the time.
    pub fn state(&self, moment: Moment) -> Vec<f64> {
        let mut state = self.marks[if let Moment::Mark(index) = moment { index } else { 0 }].state.clone();
        if let Moment::Time(time) = moment {
            self.interpolate(time, &mut state);
        }
        state.truncate(self.stage.rates.len());
        state
    }

    fn interpolate(&self, time: f64, state: &mut [f64]) {
        let index = self.curves.partition_point(|(from, _)| *from <= time).saturating_sub(1);
        self.curves
            .get(index)
            .into_iter()
            .for_each(|(from, curve)| curve.at((time - from) / curve.length, state));
    }

    /// A moment within `slack` of `time`: a mark if one is that near, or else a short decimal in global time.
    pub fn moment(&self, time: f64, slack: f64) -> Moment {
        let next = self.marks.partition_point(|mark| mark.time < time - slack);
        match self.marks.get(next) {
            Some(mark) if mark.time > time + slack => {
                Moment::Time(shortest(self.start() + time, slack) - self.start())
            }
            Some(_) => Moment::Mark(next),
            None => self.end(),
        }
    }

    pub fn windows(&self, condition: &Condition) -> Vec<Window> {
        let (mut windows, mut open) = (Vec::new(), None);
        spend(20 * self.marks.len());
        for (index, mark) in self.marks.iter().enumerate() {
            let here = (index, condition.holds(&mark.sides));
            let goes_on = index + 1 < self.marks.len() && condition.holds(&mark.after);
            open = open.or(here.1.then_some(here));
            if !(here.1 && goes_on) {
                windows.extend(open.map(|first| Window { first, last: here }));
                open = goes_on.then_some((index, false));
            }
        }
        windows
    }

    /// The moment at a fraction of a window, or as near to it as `slack` times the window's length.
    pub fn within(&self, Window { first, last }: Window, fraction: f64, slack: f64) -> Moment {
        const GAP: f64 = 1e-6;
        match fraction {
            _ if first.0 == last.0 => Moment::Mark(first.0),
            0.0 if first.1 => Moment::Mark(first.0),
            1.0 if last.1 => Moment::Mark(last.0),
            _ => {
                let (from, to) = (self.marks[first.0].time, self.marks[last.0].time);
                self.moment(from + fraction.clamp(GAP, 1.0 - GAP) * (to - from), slack * (to - from))
            }
        }
    }

    /// The least value of a function of a row, and its time.
    pub fn minimum(&self, value: impl Fn(&[f64]) -> f64) -> Option<(f64, f64)> {
        let width = self.width();
        spend(50 + 4 * self.times.len());
        let sample = |index: usize| (self.times[index], value(&self.rows[index * width..][..width]));
        let lower = |a: (usize, (f64, f64)), b: (usize, (f64, f64))| if b.1.1 < a.1.1 { b } else { a };
        let (index, best) = (0..self.times.len()).map(|index| (index, sample(index))).reduce(lower)?;
        if self.times.len() < 3 {
            return Some((best.1, best.0));
        }
        let middle = index.clamp(1, self.times.len() - 2);
        let (mut row, mut nodes) = (Vec::new(), Vec::new());
        let (time, least) = lowest([middle - 1, middle, middle + 1].map(sample), 1e-6, |time| {
            row.resize(width, 0.0);
            let (state, offsets) = row.split_at_mut(self.dimension());
            self.interpolate(time, state);
            self.stage.offsets.evaluate(state, &mut nodes, offsets);
            value(&row)
        });
        Some((least, time))
    }
}

/// Where a function is least between the outer two of three points, by successive parabolas.
/// The precision is a share of their distance.
pub fn lowest(mut points: [(f64, f64); 3], precision: f64, mut value: impl FnMut(f64) -> f64) -> (f64, f64) {
    let (from, to) = (points[0].0, points[2].0);
    for round in 0.. {
        points.sort_by(|a, b| a.1.total_cmp(&b.1));
        let [a, b, c] = points;
        let (slope, other) = ((b.1 - a.1) / (b.0 - a.0), (c.1 - a.1) / (c.0 - a.0));
        let bend = (other - slope) / (c.0 - b.0);
        let time = 0.5 * (a.0 + b.0 - slope / bend);
        if !(round < 12
            && bend > 0.0
            && from < time
            && time < to
            && (time - a.0).abs() > precision * (to - from))
        {
            break;
        }
        points[2] = (time, value(time));
    }
    points[0]
}

/// A decimal with few digits within `slack` of `x`.
pub fn shortest(x: f64, slack: f64) -> f64 {
    let mut scale = 1.0;
    while scale < 1e22 {
        let rounded = (x * scale).round() / scale;
        if (rounded - x).abs() <= slack {
            return rounded;
        }
        scale *= 10.0;
    }
    x
}
