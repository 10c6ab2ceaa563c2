//! All that a model leaves open about a run, as a fraction from 0 to 1 for each question.

use crate::kernel::witness::{GRAIN, Picker};
use crate::model::VarId;
use rustc_hash::FxBuildHasher;
use std::collections::BTreeMap;
use std::hash::BuildHasher;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Key {
    /// Which part of the initial states.
    Origin,
    Initial(VarId),
    /// At the decision of this number: which edge in which stretch of time, when in it, and with which inputs.
    Edge(usize),
    When(usize),
    Reset(usize, usize),
    /// An input of a location's flow, during one of `2^level` equal pieces of the run's time.
    Input {
        stage: usize,
        input: usize,
        level: u32,
        piece: usize,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Range {
    Options(usize),
    Bounded,
    Unbounded,
}

pub type Question = (Key, Range);

/// The answer to a question that has none of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Fill {
    Low,
    Middle,
    High,
    /// With a seed.
    Corners(u64),
    Random(u64),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Choices {
    grains: BTreeMap<Key, u32>,
    fill: Fill,
    /// Inputs are constant on each of `2^level` pieces of time, and filled at the coarser `fill_level`.
    pub level: u32,
    fill_level: u32,
}

impl Choices {
    pub fn new(fill: Fill, level: u32) -> Self {
        Self { grains: BTreeMap::new(), fill, level, fill_level: level }
    }

    pub fn set(&mut self, key: Key, fraction: f64) {
        self.grains.insert(key, (fraction.clamp(0.0, 1.0) * GRAIN).round() as u32);
    }

    pub fn with(&self, key: Key, fraction: f64) -> Self {
        let mut changed = self.clone();
        changed.set(key, fraction);
        changed
    }

    pub fn get(&self, (key, range): Question) -> f64 {
        if let Some(&grains) = self.grains.get(&key) {
            return f64::from(grains) / GRAIN;
        }
        if let Key::Input { stage, input, level, piece } = key
            && level > self.fill_level
        {
            return self.get((Key::Input { stage, input, level: level - 1, piece: piece / 2 }, range));
        }
        let rng = |seed: u64| fastrand::Rng::with_seed(FxBuildHasher.hash_one((seed, key)));
        match self.fill {
            Fill::Low => 0.0,
            Fill::Middle => 0.5,
            Fill::High => 1.0,
            Fill::Corners(seed) if range == Range::Bounded => rng(seed).bool().into(),
            // Three places keep the values of a trace short.
            Fill::Corners(seed) | Fill::Random(seed) => f64::from(rng(seed).u16(..=1000)) / 1000.0,
        }
    }

    /// Whether a piece of an input is the first or the last, or differs from a neighbour.
    pub fn switches(&self, (key, range): Question) -> bool {
        let Key::Input { stage, input, level, piece } = key else { return false };
        let value = |piece: usize| self.get((Key::Input { stage, input, level, piece }, range));
        piece == 0
            || piece + 1 == 1 << level
            || value(piece - 1) != value(piece)
            || value(piece + 1) != value(piece)
    }

    pub fn fingerprint(&self) -> u64 {
        FxBuildHasher.hash_one(self)
    }
}

/// Which of `count` options a fraction stands for.
pub fn option(fraction: f64, count: usize) -> usize {
    ((fraction * count as f64) as usize).min(count.saturating_sub(1))
}

/// Answers the questions of one run, and remembers which were asked.
pub struct Oracle<'a> {
    pub choices: &'a Choices,
    pub asked: Vec<Question>,
}

impl Oracle<'_> {
    pub fn ask(&mut self, key: Key, range: Range) -> f64 {
        self.asked.push((key, range));
        self.choices.get((key, range))
    }

    pub fn select(&mut self, key: Key, count: usize) -> usize {
        if count > 1 { option(self.ask(key, Range::Options(count)), count) } else { 0 }
    }

    /// A fraction for each variable of a picker.
    pub fn fractions(&mut self, picker: &Picker, key: impl Fn(usize) -> Key) -> Vec<f64> {
        let fraction = |var: usize| match picker.bounds[var].is_bounded() {
            _ if !picker.is_free(var) => 0.5,
            true => self.ask(key(var), Range::Bounded),
            false => self.ask(key(var), Range::Unbounded),
        };
        (0..picker.bounds.len()).map(fraction).collect()
    }
}
