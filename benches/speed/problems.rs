//! The problems, one to a line, and the reference boxes that widths are measured against.

use serde::Deserialize;
use std::collections::BTreeMap;

pub const PROBLEMS: &[Problem] = &[
    Problem::new("thermostat", "thermostat.hyb").verdict("safe"),
    Problem::new("two_tank", "two_tank.hyb").verdict("safe"),
    Problem::new("railroad", "railroad.hyb").flags("--set lower_delay=7.9").verdict("safe"),
    Problem::new("simple", "flows/simple.hyb").peers("simple"),
    Problem::new("vanderpol", "flows/vanderpol.hyb").peers("vanderpol"),
    Problem::new("jet_engine", "flows/jet_engine.hyb").peers("jet_engine"),
    Problem::new("brusselator", "flows/brusselator.hyb").peers("brusselator"),
    Problem::new("lorenz", "flows/lorenz.hyb").peers("lorenz"),
    Problem::new("roessler", "flows/roessler.hyb").peers("roessler"),
    Problem::new("spring_pendulum", "flows/spring_pendulum.hyb").peers("spring_pendulum"),
    Problem::new("p53", "flows/p53.hyb").peers("p53"),
    Problem::new("laub_loomis", "flows/laub_loomis.hyb").peers("laubloomis"),
    Problem::new("quadrotor", "flows/quadrotor.hyb").peers("quadrotor"),
];

pub struct Problem {
    /// Also its key in `reference.json`, if it has a width figure.
    pub name: &'static str,
    /// A path under `models/`.
    pub model: &'static str,
    /// More arguments for `hybound analyze`, separated by spaces.
    pub flags: &'static str,
    /// `None` for a model without properties.
    pub verdict: Option<&'static str>,
    /// Its name among Flow*'s benchmarks. Only such problems are given to the peers.
    pub peers: Option<&'static str>,
}

impl Problem {
    const fn new(name: &'static str, model: &'static str) -> Self {
        Self { name, model, flags: "", verdict: None, peers: None }
    }

    const fn flags(self, flags: &'static str) -> Self {
        Self { flags, ..self }
    }

    const fn verdict(self, verdict: &'static str) -> Self {
        Self { verdict: Some(verdict), ..self }
    }

    const fn peers(self, name: &'static str) -> Self {
        Self { peers: Some(name), ..self }
    }

    pub fn path(&self) -> String {
        format!("{}/models/{}", env!("CARGO_MANIFEST_DIR"), self.model)
    }

    pub fn reference(&self) -> Option<Reference> {
        #[derive(Deserialize)]
        struct File {
            problems: BTreeMap<String, Reference>,
        }
        let mut file: File = serde_json::from_str(include_str!("reference.json")).expect("reference.json");
        file.problems.remove(self.name)
    }
}

/// A range for each variable, with `None` for no bound.
pub type Bounds = BTreeMap<String, [Option<f64>; 2]>;

#[derive(Deserialize)]
pub struct Reference {
    /// The hull of simulated end states, which every sound final box contains.
    sampled: BTreeMap<String, [f64; 2]>,
    pub flowstar: Option<Bounds>,
}

impl Reference {
    /// The sampled and the given range of each variable.
    fn pairs(&self, bounds: &Bounds) -> impl Iterator<Item = (&str, [f64; 2], [f64; 2])> {
        self.sampled.iter().map(|(name, &sampled)| {
            let [lo, hi] = bounds.get(name).copied().unwrap_or_default();
            (name.as_str(), sampled, [lo.unwrap_or(f64::NEG_INFINITY), hi.unwrap_or(f64::INFINITY)])
        })
    }

    /// The worst variable's width over its sampled width. Variables that end at one value do not count.
    pub fn width(&self, bounds: &Bounds) -> f64 {
        let spread = self.pairs(bounds).filter(|(_, [lo, hi], _)| lo < hi);
        spread.map(|(_, [a, b], [lo, hi])| (hi - lo) / (b - a)).fold(0.0, f64::max)
    }

    /// The width that each variable may have in a box with this width figure.
    pub fn allowed(&self, figure: f64) -> Vec<(&str, f64)> {
        let spread = self.sampled.iter().filter(|(_, [lo, hi])| lo < hi);
        spread.map(|(name, [lo, hi])| (name.as_str(), figure * (hi - lo))).collect()
    }

    /// A variable whose sampled range sticks out by more than the error of the simulation.
    pub fn missed(&self, bounds: &Bounds) -> Option<&str> {
        let slack = |value: f64| 1e-9 * (1.0 + value.abs());
        let mut pairs = self.pairs(bounds);
        pairs.find(|&(_, [a, b], [lo, hi])| a < lo - slack(a) || b > hi + slack(b)).map(|(name, ..)| name)
    }
}
