//! Which way to move the inputs and the initial state to lower a score, from one backward pass.
//!
//! The costate of Pontryagin's principle gives the effect of every piece of every input at once. It
//! is a first-order estimate, so the result is a proposal and no more.

use super::choices::{Choices, Key, Range};
use super::dwell::{Dwell, Mark, Moment};
use std::collections::BTreeMap;

/// A dwell, with when and by which edge the run leaves it.
pub type Stay = (Dwell, Moment, Option<usize>);

/// The derivative of a score, which is a function of the row at the end of the last stay.
pub struct Slopes(BTreeMap<Key, f64>);

impl Slopes {
    /// The inputs are constant on each of `2^level` pieces of `span`.
    pub fn new(stays: &[Stay], score: impl Fn(&Dwell, &[f64]) -> f64, level: u32, span: f64) -> Option<Self> {
        let (last, end, _) = stays.last()?;
        let (mut slopes, mut nodes) = (BTreeMap::new(), Vec::new());
        let mut state = last.state(*end);
        let variables = state.len();
        let mut value = |var: usize, share: f64| {
            let (old, nudge) = (state[var], share * (state[var].abs() + 1e-3));
            state[var] += nudge;
            let mut row = state.clone();
            row.resize(last.width(), 0.0);
            let (point, offsets) = row.split_at_mut(last.dimension());
            last.stage.offsets.evaluate(point, &mut nodes, offsets);
            state[var] = old;
            score(last, &row) / (2.0 * nudge)
        };
        let mut costate: Vec<f64> = (0..variables).map(|var| value(var, 1e-6) + value(var, -1e-6)).collect();
        // What the score gains for each unit of time of the next flow.
        let mut hamiltonian = 0.0;
        for (index, (dwell, until, edge)) in stays.iter().enumerate().rev() {
            if let Some(edge) = edge.filter(|_| index + 1 < stays.len()).map(|edge| &dwell.stage.edges[edge])
            {
                let weights: Vec<f64> =
                    edge.assignments.iter().map(|(var, _)| std::mem::take(&mut costate[*var])).collect();
                let mut before = dwell.state(*until);
                before.resize(variables + edge.inputs.owners.len(), 0.0);
                let pulled = edge.reset.pull_back(&before, &weights, &mut nodes);
                let noise = pulled.iter().skip(variables).enumerate();
                slopes.extend(noise.map(|(input, slope)| (Key::Reset(index, input), *slope)));
                costate.iter_mut().zip(pulled).for_each(|(sum, part)| *sum += part);
            }
            saltate(dwell, *until, hamiltonian, &mut costate, &mut nodes);
            let (mut end, mut state) = (dwell.time(*until), vec![0.0; dwell.dimension()]);
            for (from, curve) in dwell.curves.iter().rev() {
                if *from >= end {
                    continue;
                }
                // An input is a variable that holds still, so its costate sums up its effect.
                costate.resize(state.len(), 0.0);
                let half = 0.5 * (end - from);
                for time in [2.0 * half, half] {
                    let (mut slope, mut total) = (vec![0.0; state.len()], costate.clone());
                    for (share, weight) in [(0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0)] {
                        curve.at((time - share * half) / curve.length, &mut state);
                        let moved: Vec<f64> =
                            costate.iter().zip(&slope).map(|(x, k)| x + share * half * k).collect();
                        slope = dwell.stage.field.pull_back(&state, &moved, &mut nodes);
                        total.iter_mut().zip(&slope).for_each(|(x, k)| *x += weight * half / 6.0 * k);
                    }
                    costate = total;
                }
                let piece = ((dwell.start() + from + half) / span * f64::from(1 << level)) as usize;
                for (input, slope) in costate.drain(variables..).enumerate() {
                    *slopes.entry(Key::Input { stage: dwell.stage.id, input, level, piece }).or_default() +=
                        slope;
                }
                end = *from;
            }
            if dwell.time(*until) > 0.0 {
                hamiltonian = dot(&costate, &rates(dwell, &state, &mut nodes));
            }
        }
        slopes.extend((0..variables - 1).map(|var| (Key::Initial(var), costate[var])));
        Some(Self(slopes))
    }

    /// The choices with each answer moved by a share of the way to the end of its range that lowers the score.
    pub fn descend(&self, choices: &Choices, share: f64) -> Choices {
        let mut moved = choices.clone();
        for (&key, &slope) in self.0.iter().filter(|(_, slope)| slope.is_normal()) {
            let value = choices.get((key, Range::Bounded));
            moved.set(key, value + share * (f64::from(slope < 0.0) - value));
        }
        moved
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn rates(dwell: &Dwell, state: &[f64], nodes: &mut Vec<f64>) -> Vec<f64> {
    let mut rates = vec![0.0; state.len()];
    dwell.stage.field.evaluate(state, nodes, &mut rates);
    rates.truncate(dwell.stage.rates.len());
    rates
}

/// Adds the effect of meeting a surface earlier or later, if the stay ends on one (the saltation matrix).
fn saltate(dwell: &Dwell, until: Moment, hamiltonian: f64, costate: &mut [f64], nodes: &mut Vec<f64>) {
    let Moment::Mark(mark @ 1..) = until else { return };
    let Mark { surface: Some(surface), state, .. } = &dwell.marks[mark] else { return };
    let weights: Vec<f64> = (0..=*surface).map(|other| (other == *surface).into()).collect();
    let (normal, rates) = (dwell.stage.offsets.pull_back(state, &weights, nodes), rates(dwell, state, nodes));
    let factor = (hamiltonian - dot(costate, &rates)) / dot(&normal, &rates);
    if factor.is_finite() {
        costate.iter_mut().zip(normal).for_each(|(sum, part)| *sum += factor * part);
    }
}
