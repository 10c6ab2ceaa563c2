//! Simulates the run that some choices describe, and writes down a plan that the prover can follow.

use super::choices::{Choices, Key, Oracle, Question, Range};
use super::dwell::{Dwell, Ending, Moment};
use super::lookahead::Lookahead;
use super::stepper::Stepper;
use crate::kernel::witness::{Edge, Move, Origin, Plan, Until, World};
use crate::model::Sign;
use crate::num::Meter;
use std::sync::Arc;

/// A run is Zeno after this many jumps in a row with next to no delay, or with none.
const HASTY_JUMPS: usize = 12;
const INSTANT_JUMPS: usize = 1000;

/// How often a run may be in one state while no time passes.
const ROUNDS: usize = 3;

/// How often a run that is stuck at a wall tries other inputs.
const ATTEMPTS: usize = 6;

impl Plan {
    /// Goes on through a dwell, with one flow for each stretch of constant inputs.
    fn stay(&mut self, dwell: &Dwell, moment: Moment) {
        let (end, clock) = (dwell.time(moment), dwell.stage.rates.len() - 1);
        let mut from = 0.0;
        for pair in dwell.marks.windows(2).take_while(|pair| pair[0].time < end) {
            let (mark, next) = (&pair[0], &pair[1]);
            let until = match next.surface {
                _ if next.time < end && next.inputs == mark.inputs => continue,
                _ if next.time > end => Until::Time(dwell.start() + end),
                Some(surface) => Until::Surface(surface, next.time - from),
                None => Until::Time(next.state[clock]),
            };
            self.moves.push(Move::Flow { inputs: mark.inputs.clone(), until });
            from = next.time;
        }
    }
}

/// One dwell of a run.
pub struct Visit<'a> {
    pub dwell: &'a Dwell,
    /// When the run leaves it or ends, and by which edge.
    pub until: Moment,
    pub edge: Option<usize>,
    /// The questions that the dwell depends on.
    pub asked: &'a [Question],
    /// Whether the run has had any choice, that of leaving included.
    pub is_free: bool,
    plan: &'a Plan,
}

impl Visit<'_> {
    /// The run that stays until the moment, and ends there.
    pub fn plan(&self, moment: Moment) -> Plan {
        let mut plan = self.plan.clone();
        plan.stay(self.dwell, moment);
        plan
    }
}

#[derive(Clone, Copy)]
pub struct Walk<'a> {
    pub origins: &'a [Arc<Origin>],
    /// The global time at which a run ends.
    pub span: f64,
    /// The relative error of a step.
    pub tolerance: f64,
    pub work: u64,
}

impl Walk<'_> {
    /// Shows each dwell to `watch`, for as long as that returns true. `None` if the choices give no initial state.
    pub fn run(
        &self,
        world: &mut World,
        choices: &Choices,
        mut watch: impl FnMut(&Visit) -> bool,
    ) -> Option<Ending> {
        let (meter, mut stepper) = (Meter::start(), Stepper::new(self.tolerance));
        let mut oracle = Oracle { choices, asked: Vec::new() };
        let origin = self.origins.get(oracle.select(Key::Origin, self.origins.len()))?.clone();
        let fractions = oracle.fractions(&origin.picker, Key::Initial);
        let (mut stage, mut state) = (world.stage(&origin.place)?, origin.picker.estimate(&fractions)?);
        state.push(0.0);
        let mut plan = Plan { origin, fractions, moves: Vec::new() };
        // Where the run has been since time last passed.
        let mut been = Vec::new();
        let (mut hasty, mut attempt) = (0, 0);
        let mut jumps_left = world.system.network().jumps.unwrap_or(usize::MAX);
        for decision in 0.. {
            let mut lookahead =
                Lookahead { stepper: &mut stepper, oracle: &mut oracle, span: self.span, attempt };
            let Some(dwell) = lookahead.dwell(&stage, &state) else {
                return (decision > 0).then_some(Ending::Blocked);
            };
            been.push((stage.place.clone(), dwell.state(Moment::Mark(0))));
            let asked = oracle.asked.len();
            let visits = |edge: &Edge, state: &[f64]| {
                been.iter().filter(|(p, s)| *p == edge.target && s == state).count()
            };
            // It goes round in no time only to get out of a dead end.
            let rounds = if dwell.ending == Ending::Blocked { 1..=ROUNDS } else { 1..=1 };
            let exit = rounds.into_iter().filter(|_| jumps_left > 0).find_map(|most| {
                decide(&dwell, &mut oracle, decision, |edge, state| visits(edge, state) < most)
            });
            let (until, edge) =
                exit.as_ref().map_or((dwell.end(), None), |exit| (exit.moment, Some(exit.edge)));
            let (is_free, asked) = (!oracle.asked.is_empty(), &oracle.asked[..asked]);
            if !watch(&Visit { dwell: &dwell, until, edge, asked, is_free, plan: &plan }) {
                break;
            }
            plan.stay(&dwell, until);
            let delay = dwell.time(until);
            if delay > 0.0 {
                hasty = if delay < 1e-8 * dwell.start() { hasty + 1 } else { 0 };
                attempt = 0;
                been.clear();
                been.extend(edge.map(|_| (stage.place.clone(), dwell.state(until))));
            }
            if let Some(Exit { edge, inputs, after, .. }) = exit {
                plan.moves.push(Move::Jump { edge, inputs });
                jumps_left -= 1;
                let Some(target) = world.stage(&stage.edges[edge].target) else { break };
                (stage, state, attempt) = (target, after, 0);
            } else {
                let may_steer = dwell.ending == Ending::Blocked && !stage.inputs.owners.is_empty();
                attempt += usize::from(may_steer);
                if dwell.ending != Ending::Paused && !(may_steer && attempt <= ATTEMPTS) {
                    let may_jump = stage.edges.iter().any(|edge| edge.enabled.holds(&dwell.marks[0].sides));
                    if jumps_left == 0 && dwell.ending == Ending::Blocked {
                        break;
                    }
                    let chatters = dwell.ending == Ending::Blocked && may_jump && been.len() > ROUNDS;
                    return Some(if chatters { Ending::Zeno } else { dwell.ending });
                }
                state = dwell.state(until);
            }
            if hasty >= HASTY_JUMPS || been.len() >= INSTANT_JUMPS {
                return Some(Ending::Zeno);
            }
            if meter.read() > self.work || world.control.stop_reason().is_some() {
                break;
            }
        }
        Some(Ending::Paused)
    }
}

struct Exit {
    moment: Moment,
    edge: usize,
    inputs: Vec<f64>,
    after: Vec<f64>,
}

/// How the run leaves a dwell, if it does. On arrival it takes only jumps to states that are new.
fn decide(
    dwell: &Dwell,
    oracle: &mut Oracle,
    decision: usize,
    is_new: impl Fn(&Edge, &[f64]) -> bool,
) -> Option<Exit> {
    let mut options = Vec::new();
    for (index, edge) in dwell.stage.edges.iter().enumerate().filter(|(_, edge)| edge.inputs.picker.is_some())
    {
        for mut window in dwell.windows(&edge.enabled) {
            let is_idle = || !is_new(edge, &reset(edge, dwell.state(Moment::Mark(0)), &[]));
            if window.first == (0, true) && edge.inputs.owners.is_empty() && is_idle() {
                window.first.1 = false;
            }
            options.extend((window.first.1 || window.first.0 < window.last.0).then_some((index, window)));
        }
    }
    options.sort_by_key(|(_, window)| window.first.0);
    let may_stay = matches!(dwell.ending, Ending::Finished | Ending::Paused);
    let &(index, window) =
        options.get(oracle.select(Key::Edge(decision), options.len() + usize::from(may_stay)))?;
    let fraction =
        if window.first.0 < window.last.0 { oracle.ask(Key::When(decision), Range::Bounded) } else { 0.0 };
    let (moment, edge) = (dwell.within(window, fraction, 1e-7), &dwell.stage.edges[index]);
    let picker = edge.inputs.picker.as_ref()?;
    let (wanted, before) =
        (oracle.fractions(picker, |input| Key::Reset(decision, input)), dwell.state(moment));
    // Inputs that break a relation are drawn towards their least values, where its slack is zero, or the middle.
    let drawn = |(to, kept): (f64, f64)| wanted.iter().map(|x| to + kept * (x - to)).collect::<Vec<_>>();
    let others = [0.0, 0.5, 1.0].into_iter().flat_map(|to| [0.8, 0.5, 0.25, 0.1, 0.0].map(|kept| (to, kept)));
    let tries = [wanted.clone()].into_iter().chain(others.filter(|_| !edge.checks.is_empty()).map(drawn));
    let (values, inputs) = (tries.filter_map(|inputs| Some((picker.estimate(&inputs)?, inputs))))
        .find(|(values, _)| is_allowed(edge, &before, values))?;
    let after = reset(edge, before, &values);
    after.iter().all(|x| x.is_finite()).then_some(Exit { moment, edge: index, inputs, after })
}

/// Whether the edge's relations hold, to within rounding.
fn is_allowed(edge: &Edge, state: &[f64], inputs: &[f64]) -> bool {
    let mut values = vec![0.0; edge.checks.len()];
    if !values.is_empty() {
        edge.differences.evaluate(&[state, inputs].concat(), &mut Vec::new(), &mut values);
    }
    edge.checks
        .iter()
        .zip(values)
        .all(|(atom, x)| (if atom.sign == Sign::Zero { x.abs() } else { x }) <= 1e-12)
}

fn reset(edge: &Edge, mut state: Vec<f64>, inputs: &[f64]) -> Vec<f64> {
    let mut values = vec![0.0; edge.assignments.len()];
    edge.reset.evaluate(&[&state, inputs].concat(), &mut Vec::new(), &mut values);
    edge.assignments.iter().zip(values).for_each(|((var, _), value)| state[*var] = value);
    state
}
