//! Simulated runs for their own sake, and a length of run that shows what a model does.

use super::Runs;
use super::choices::{Choices, Fill};
use super::dwell::{Ending, Moment};
use super::walk::Walk;
use crate::model::Place;
use crate::num::Meter;

/// The work after which a sample run is cut short.
const RUN_WORK: u64 = 500_000_000;

/// Inputs change at most `2^LEVEL` times in a sample run.
const LEVEL: u32 = 5;

/// A run without any proof. Each state ends with its time.
#[derive(Clone, Debug)]
pub struct Sample {
    pub legs: Vec<Leg>,
    pub ending: Ending,
    /// Whether it had no choice, and so is the model's only run.
    pub is_only: bool,
    /// For each property, when the run first seems to violate it.
    pub violations: Vec<Option<f64>>,
}

/// A stay in one location.
#[derive(Clone, Debug)]
pub struct Leg {
    pub place: Place,
    /// Of the jump that led here.
    pub label: Option<String>,
    pub states: Vec<Vec<f64>>,
}

impl Runs<'_> {
    /// The run with this seed: an odd one keeps to the ends of all ranges, and an even one is uniform.
    /// Of its states it keeps about `points` at most. `None` if the seed gives no initial state.
    pub fn sample(&mut self, seed: u64, span: f64, points: usize) -> Option<Sample> {
        self.world.control.clone().stoppable(|| self.follow(seed, span, points)).ok()?
    }

    fn follow(&mut self, seed: u64, span: f64, points: usize) -> Option<Sample> {
        let fill = if seed % 2 == 1 { Fill::Corners(seed) } else { Fill::Random(seed) };
        let choices = Choices::new(fill, fastrand::Rng::with_seed(seed).u32(2..=LEVEL));
        let (mut legs, mut arrival) = (Vec::<Leg>::new(), Some(None));
        let mut violations = vec![None; self.world.system.network().properties.len()];
        let (time, mut kept, mut gap, mut is_only) = (self.world.time(), 0, 0.0, true);
        let walk = Walk { origins: &self.origins, span, tolerance: 1e-9, work: RUN_WORK };
        let ending = walk.run(&mut self.world, &choices, |visit| {
            let (dwell, end) = (visit.dwell, visit.dwell.time(visit.until));
            legs.extend(arrival.take().map(|label| Leg {
                place: dwell.stage.place.clone(),
                label,
                states: Vec::new(),
            }));
            is_only = !visit.is_free;
            arrival = visit.edge.map(|edge| dwell.stage.edges[edge].label.clone());
            for (first, bad) in violations.iter_mut().zip(&dwell.stage.bad) {
                let entry = dwell
                    .windows(bad)
                    .first()
                    .map(|window| (dwell.marks[window.first.0].time, window.first.1));
                let entry = entry.filter(|&(time, is_closed)| time < end || (is_closed && time == end));
                *first = first.or(entry.map(|(time, _)| dwell.start() + time));
            }
            let Some(leg) = legs.last_mut() else { return false };
            let mut last = f64::NEG_INFINITY;
            for pair in dwell.times.windows(2).take_while(|pair| pair[0] < end) {
                // Enough points for a smooth curve, even where one step is exact.
                let parts = ((pair[1] - pair[0]) / (span / 400.0).min(end / 24.0)).ceil().clamp(1.0, 400.0);
                let is_straight = dwell.stage.rates.iter().all(|rate| rate.as_number().is_some());
                for part in 0..if is_straight { 1 } else { parts as usize } {
                    let at = pair[0] + (pair[1] - pair[0]) * part as f64 / parts;
                    if at < end && at >= last + gap {
                        leg.states.push(dwell.state(if at == 0.0 {
                            Moment::Mark(0)
                        } else {
                            Moment::Time(at)
                        }));
                        (last, kept) = (at, kept + 1);
                    }
                }
            }
            leg.states.push(dwell.state(visit.until));
            leg.states.dedup();
            if kept > points / 2 {
                gap = 2.0 * span / points as f64;
            }
            kept += 1;
            kept <= 2 * points || leg.states.last().is_some_and(|state| state[time] >= span)
        })?;
        Some(Sample { legs, ending, is_only, violations })
    }

    /// The horizon. Without one, a round time by which a run has settled, ended or repeated itself.
    pub fn natural_span(&mut self) -> f64 {
        let span = self.world.horizon().or(self.span).unwrap_or_else(|| self.find_span());
        *self.span.insert(span)
    }

    fn find_span(&mut self) -> f64 {
        const FORCED_JUMPS: usize = 16;
        const TURNS: usize = 12;
        let (meter, time) = (Meter::start(), self.world.time());
        // The first span at which the most locations were seen.
        let (mut fallback, mut most, mut span) = (10.0, 0, 1e-9);
        while span < 1e7 && meter.read() < 20_000_000 {
            let (mut jumps, mut places, mut rows) = (0, Vec::new(), Vec::<Vec<f64>>::new());
            let walk = Walk { origins: &self.origins, span, tolerance: 1e-5, work: 5_000_000 };
            let ending = walk.run(&mut self.world, &Choices::new(Fill::Middle, 0), |visit| {
                let (dwell, end) = (visit.dwell, visit.dwell.time(visit.until));
                jumps += usize::from(dwell.ending == Ending::Blocked && end > 1e-4 * dwell.start());
                places.extend((!places.contains(&dwell.stage.id)).then_some(dwell.stage.id));
                let samples =
                    dwell.rows.chunks(dwell.width()).zip(&dwell.times).take_while(|(_, at)| **at <= end);
                rows.extend(samples.map(|(row, _)| row[..=time].to_vec()));
                jumps < FORCED_JUMPS
            });
            let reached = rows.last().map_or(0.0, |row| row[time]);
            if jumps >= FORCED_JUMPS
                || (ending != Some(Ending::Finished) && jumps > 0)
                || ending == Some(Ending::Failed)
            {
                return if reached > 0.0 { round_up(1.01 * reached) } else { fallback };
            }
            let (mut moves, mut rests) = (false, true);
            for var in 0..time {
                let changes = rows.windows(2).map(|pair| (pair[1][time], pair[1][var] - pair[0][var]));
                let travel = |from: f64| {
                    changes.clone().filter(|(at, _)| *at > from).map(|(_, x)| x.abs()).sum::<f64>()
                };
                let (all, late) = (travel(-1.0), travel(0.5 * span));
                let signs: Vec<bool> =
                    changes.filter(|(_, x)| x.abs() > 1e-4 * all).map(|(_, x)| x > 0.0).collect();
                if places.len() == 1 && signs.windows(2).filter(|pair| pair[0] != pair[1]).count() >= TURNS {
                    return span;
                }
                // A clock moves for ever, and says nothing.
                if (late - 0.5 * all).abs() > 0.1 * all {
                    (moves, rests) = (true, rests && late < 0.02 * all);
                }
            }
            if moves && rests {
                return span;
            }
            if places.len() > most {
                (fallback, most) = (f64::max(fallback, round_up(2.0 * span)), places.len());
            }
            span = round_up(span * if span < 1e-3 { 9.0 } else { 1.5 });
        }
        fallback
    }
}

/// The next number of the form 1, 2 or 5 times a power of ten.
pub fn round_up(x: f64) -> f64 {
    let text = format!("{x:.6e}");
    let (digits, exponent) = text.split_once('e').unwrap_or(("1", "0"));
    let digits: f64 = digits.parse().unwrap_or(1.0);
    let step = [1, 2, 5].into_iter().find(|&step| digits <= step.into()).unwrap_or(10);
    format!("{step}e{exponent}").parse().unwrap_or(x)
}
