//! Counterexamples: runs that are proved to end in a bad state.

use super::choices::{Choices, Fill, Key};
use super::dwell::{Dwell, Moment};
use super::sample::round_up;
use super::search::{Best, Judge, Search};
use super::walk::Walk;
use super::{Runs, budget};
use crate::kernel::witness::{Origin, Plan, TraceState, World, prove};
use crate::model::{Clause, Place, Sign};
use crate::num::{Interval, Meter};

use std::sync::Arc;

/// The work of a search at the lowest effort, and of proving a run that it finds.
const WORK: u64 = 5_000_000;
const PROOF_WORK: u64 = 400_000_000;

/// The score of a dwell that has a bad state.
const HIT: f64 = f64::NEG_INFINITY;

/// Where an enclosure touched a bad set.
#[derive(Clone, Copy, Debug, Default)]
pub struct Hint<'a> {
    /// A box around the initial states that it came from.
    pub initial: Option<&'a [Interval]>,
    pub time: Option<Interval>,
}

/// The simulated state that came nearest to violating a property. Nothing about it is proved.
#[derive(Clone, Debug, PartialEq)]
pub struct Approach {
    /// By how much the state misses the bad set's comparisons, as the root of the sum of squares.
    /// Zero if it is on the edge of a strict one, or if a run gets there and has not been proved to.
    pub distance: f64,
    pub place: Place,
    pub time: f64,
    pub state: Vec<f64>,
}

/// Each location has its own aims, which keeps the search from settling in one of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Aim {
    Hit,
    Near {
        stage: usize,
    },
    /// To enable an edge, beyond which the bad states may lie.
    Enable {
        stage: usize,
        edge: usize,
    },
}

pub(super) struct Violation {
    property: usize,
    /// The work that went into runs that could not be proved.
    wasted: u64,
}

impl Judge for Violation {
    type Aim = Aim;

    fn judge(&self, dwell: &Dwell, note: &mut dyn FnMut(Aim, f64, Moment)) {
        let (bad, stage) = (&dwell.stage.bad[self.property], dwell.stage.id);
        if let Some(&window) = dwell.windows(bad).first() {
            // An error of the simulation can miss the middle of a short window, but not a surface at its end.
            let [from, to] = [window.first.0, window.last.0].map(|mark| dwell.marks[mark].time);
            let is_short = to - from < 1e-6 * (dwell.start() + to);
            let moment = match (window.first, window.last) {
                ((0, true), _) => Moment::Mark(0),
                (_, (mark, true)) | ((mark, true), _) if is_short => Moment::Mark(mark),
                _ => dwell.within(window, 0.5, 0.25),
            };
            return note(Aim::Hit, HIT, moment);
        }
        let edges = dwell.stage.edges.iter().enumerate();
        let aims = edges.map(|(edge, way)| (Aim::Enable { stage, edge }, &way.enabled));
        for (aim, condition) in
            aims.chain([(Aim::Near { stage }, bad)]).filter(|(_, condition)| !condition.is_empty())
        {
            if !dwell.windows(condition).is_empty() {
                note(aim, -1.0, dwell.end());
            } else if let Some((least, time)) = dwell.minimum(|row| self.score(aim, dwell, row)) {
                note(aim, least.max(0.0), Moment::Time(time));
            }
        }
    }

    fn score(&self, aim: Aim, dwell: &Dwell, row: &[f64]) -> f64 {
        let condition = match aim {
            Aim::Enable { edge, .. } => &dwell.stage.edges[edge].enabled,
            _ => &dwell.stage.bad[self.property],
        };
        condition.distance(&row[dwell.dimension()..])
    }

    fn is_hit(&self, aim: Aim, _: f64) -> bool {
        aim == Aim::Hit
    }

    fn resolution(&self, _: Aim, score: f64, spread: f64) -> Option<f64> {
        (score >= 0.0).then(|| (1e-2 * score.abs()).min(1e-4 * spread + 1e-5 * score.abs()))
    }
}

impl Runs<'_> {
    /// Searches for a run that violates the property, and returns it if it is proved. A later call
    /// goes on from where this one stops. Each step of `effort`, from 0, allows four times the work.
    pub fn violate(&mut self, property: usize, hint: Hint, effort: u32) -> Option<Vec<TraceState>> {
        self.about(property, |runs| runs.search_violation(property, hint, effort))
    }

    /// About the most work of [`Self::violate`] without a proof.
    pub fn work_of(effort: u32) -> u64 {
        budget(WORK, effort)
    }

    /// Does work on one property, which ends early if the analysis has to stop.
    fn about<T>(&mut self, property: usize, work: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        self.world.focus(Some(property));
        let found = self.world.control.clone().stoppable(|| work(self));
        self.world.focus(None);
        found.ok()?
    }

    fn search_violation(&mut self, property: usize, hint: Hint, effort: u32) -> Option<Vec<TraceState>> {
        let touch = hint.time.map(|time| if time.is_bounded() { 1.2 * time.hi() } else { 2.0 * time.lo() });
        let near = touch.filter(|&time| time > 0.0).map(round_up);
        let far = self.world.horizon().unwrap_or_else(|| {
            round_up(self.natural_span().max(near.unwrap_or(0.0)) * f64::from(1 << effort.min(20)))
        });
        let near = near.or_else(|| self.world.horizon().is_none().then(|| self.natural_span()));
        let spans: Vec<f64> = near.filter(|&near| near < far).into_iter().chain([far]).collect();
        spans.iter().find_map(|&span| {
            let key = (property, span.to_bits());
            let mut search = self.violations.remove(&key).unwrap_or_else(|| {
                let origins = [self.origins.clone(), suspects(&self.world, property)].concat();
                Search::new(Violation { property, wasted: 0 }, origins, span)
            });
            let trace =
                hunt(&mut search, &mut self.world, hint, budget(WORK, effort) / spans.len() as u64, effort);
            if trace.is_none() {
                self.violations.insert(key, search);
            }
            trace.map(|(trace, plan)| {
                self.witness = Some(plan);
                trace
            })
        })
    }

    /// The closest that the searches so far have come to violating the property.
    pub fn closest(&mut self, property: usize) -> Option<Approach> {
        self.about(property, |runs| runs.nearest_approach(property))
    }

    fn nearest_approach(&mut self, property: usize) -> Option<Approach> {
        let searches = self.violations.range((property, 0)..=(property, u64::MAX)).map(|(_, search)| search);
        let (search, aim, best) = searches
            .flat_map(|search| nearest(search).map(|(aim, best)| (search, aim, best)))
            .min_by(|a, b| a.2.score.total_cmp(&b.2.score))?;
        let mut closest: Option<Approach> = None;
        let walk = Walk { origins: &search.origins, span: search.span, tolerance: 1e-9, work: PROOF_WORK };
        walk.run(&mut self.world, &best.choices, |visit| {
            search.judge.judge(visit.dwell, &mut |noted, score, moment| {
                let counts = noted == Aim::Hit || matches!(noted, Aim::Near { .. });
                if counts && closest.as_ref().is_none_or(|closest| score.max(0.0) < closest.distance) {
                    let (mut state, place) = (visit.dwell.state(moment), visit.dwell.stage.place.clone());
                    closest =
                        state.pop().map(|time| Approach { distance: score.max(0.0), place, time, state });
                }
            });
            aim != Aim::Hit || closest.as_ref().is_none_or(|closest| closest.distance > 0.0)
        });
        closest
    }
}

fn nearest(search: &Search<Violation>) -> Option<(Aim, &Best)> {
    let bad = search.board.iter().filter(|(aim, _)| matches!(aim, Aim::Hit | Aim::Near { .. }));
    bad.min_by(|a, b| a.1.score.total_cmp(&b.1.score)).map(|(aim, best)| (*aim, best))
}

/// The initial states that are bad, or that satisfy one equation of the bad set. No sample would meet those.
fn suspects(world: &World, property: usize) -> Vec<Arc<Origin>> {
    let bad = world.system.network().properties[property].bad();
    world.origins(|place| {
        let mut clauses: Vec<Clause> = bad.clauses(place).unwrap_or_default();
        clauses.truncate(16);
        let equations =
            clauses.iter().filter(|clause| clause.len() > 1).flatten().filter(|atom| atom.sign == Sign::Zero);
        let equations: Vec<Clause> = equations.take(16).map(|atom| vec![atom.clone()]).collect();
        [clauses, equations].concat()
    })
}

fn hunt(
    search: &mut Search<Violation>,
    world: &mut World,
    hint: Hint,
    work: u64,
    effort: u32,
) -> Option<(Vec<TraceState>, Plan)> {
    let mut seeds = hint.initial.map(|initial| seeds(&search.origins, initial)).unwrap_or_default();
    loop {
        let mut turn = search.turn(world, work, effort);
        seeds.into_iter().for_each(|seed| turn.attempt(seed));
        for _ in 0..2 * (effort + 1) {
            turn.advance();
            if std::mem::take(&mut turn.search.hits).is_empty() {
                break;
            }
            let best = &turn.search.board[&Aim::Hit];
            let (meter, work) =
                (Meter::start(), budget(PROOF_WORK, effort).checked_sub(turn.search.judge.wasted)?);
            if let Some(trace) = confirm(turn.search, turn.world, best, work) {
                return Some(trace);
            }
            turn.search.judge.wasted += meter.read();
        }
        // A near miss may be an error of the rough simulation.
        let is_near = |best: &Best| (0.0..1e-5 * (1.0 + best.spread())).contains(&best.score);
        (search.is_exhausted || search.board.values().any(is_near)).then_some(())?;
        seeds = search.sharpen()?;
    }
}

fn confirm(
    search: &Search<Violation>,
    world: &mut World,
    best: &Best,
    work: u64,
) -> Option<(Vec<TraceState>, Plan)> {
    let (meter, mut tried) = (Meter::start(), Vec::new());
    [0.0, 1e-6, 1e-3].into_iter().take_while(|_| meter.read() < work).find_map(|gap| {
        let choices = Some(best.inset(gap)).filter(|choices| !tried.contains(choices))?;
        tried.push(choices.clone());
        let (_, plan) = search.plan(world, &choices, Aim::Hit, work / 4)?;
        Some((prove(world, &plan, work)?.violation(search.judge.property)?, plan))
    })
}

/// Choices that start in the middle and at two corners of a box.
fn seeds(origins: &[Arc<Origin>], initial: &[Interval]) -> Vec<Choices> {
    let mut seeds = Vec::new();
    for (index, origin) in origins.iter().enumerate() {
        let sides = origin.picker.bounds.iter().zip(initial).map(|(a, b)| a.meet(*b));
        let Some(sides) = sides.collect::<Option<Vec<_>>>() else { continue };
        for end in [Interval::mid, Interval::lo, Interval::hi] {
            let mut choices =
                Choices::new(Fill::Middle, 0).with(Key::Origin, (index as f64 + 0.5) / origins.len() as f64);
            for (var, &side) in sides.iter().enumerate().filter(|(var, _)| origin.picker.is_free(*var)) {
                choices.set(Key::Initial(var), origin.picker.fraction(var, end(side)));
            }
            seeds.push(choices);
        }
    }
    seeds
}
