//! Sample runs of a model. They prove nothing.

use crate::control::Control;
use crate::falsify::{Runs, Sample};
use crate::model::System;
use std::time::Duration;

/// The numbers that all runs together keep, and the least and most states of one.
const NUMBERS: usize = 4_000_000;
const STATES: (usize, usize) = (200, 20_000);

/// The seeds that are tried for each run, as some may miss a thin initial set.
const TRIES: usize = 50;

/// Options of a simulation. Start from [`Sampling::default`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sampling {
    /// The number of runs, from 1 to 10000; 20 by default.
    pub runs: usize,
    /// Another seed gives other runs.
    pub seed: u64,
    /// Stop after this long, with the runs that there are by then.
    pub timeout: Option<Duration>,
    /// For interrupting the simulation from another thread.
    pub control: Control,
}

impl Default for Sampling {
    fn default() -> Self {
        Self { runs: 20, seed: 0, timeout: None, control: Control::default() }
    }
}

/// The time that the runs last, and the runs.
pub fn simulate(system: &System, sampling: &Sampling) -> (f64, Vec<Sample>) {
    let control = sampling.control.with_timeout(sampling.timeout);
    let mut runs = Runs::new(system, &control);
    let span = runs.natural_span();
    let states = (NUMBERS / (sampling.runs * (system.dimension() + 1))).clamp(STATES.0, STATES.1);
    let first = fastrand::Rng::with_seed(sampling.seed).u64(..1 << 62) * 2;
    let seeds = (first..).take(TRIES * sampling.runs).take_while(|_| control.stop_reason().is_none());
    let mut samples = seeds.filter_map(|seed| runs.sample(seed, span, states)).peekable();
    let count = if samples.peek().is_some_and(|first| first.is_only) { 1 } else { sampling.runs };
    (span, samples.take(count).collect())
}
