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
    Problem::new("arch_laub_1", "laub_loomis.hyb").verdict("safe"),
    Problem::new("arch_laub_2", "laub_loomis.hyb").flags("--set W=0.05").verdict("safe"),
    Problem::new("arch_laub_3", "laub_loomis.hyb").flags("--set W=0.1 --set limit=5").verdict("safe"),
    Problem::new("arch_coupled", "coupled_vanderpol.hyb").verdict("safe"),
    Problem::new("arch_robertson_1", "robertson.hyb").flags("--set beta=1e2 --set gamma=1e3").verdict("safe"),
    Problem::new("arch_robertson_2", "robertson.hyb").flags("--set beta=1e3 --set gamma=1e5").verdict("safe"),
    Problem::new("arch_robertson_3", "robertson.hyb").flags("--set beta=1e3 --set gamma=1e7").verdict("safe"),
    Problem::new("arch_lotka", "lotka_volterra.hyb").flags("--tolerance 0.01").verdict("safe"),
    Problem::new("arch_rendezvous", "rendezvous.hyb").verdict("safe"),
    Problem::new("nav01", "nav01.hyb").verdict("safe"),
    Problem::new("nav02", "nav02.hyb").verdict("safe"),
    Problem::new("nav03", "nav03.hyb").verdict("safe"),
    Problem::new("nav04", "nav04.hyb").verdict("safe"),
    Problem::new("nav05", "nav05.hyb").verdict("safe"),
    Problem::new("nav06", "nav06.hyb").verdict("safe"),
    Problem::new("tunnel_diode", "tunnel_diode.hyb").verdict("safe"),
    Problem::new("bouncing_ball", "bouncing_ball.hyb").verdict("safe"),
    Problem::new("limit_cycle", "vanderpol_cycle.hyb").verdict("safe"),
    Problem::new("railroad_late", "railroad.hyb").flags("--set lower_delay=8").verdict("unsafe"),
    Problem::new("reactor_safe", "reactor_nonlinear.hyb").flags("--set w=38.066").verdict("safe"),
    Problem::new("reactor_unsafe", "reactor_nonlinear.hyb").flags("--set w=38.067").verdict("unsafe"),
    Problem::new("disturbed_room", "disturbed_room.hyb").verdict("safe"),
    Problem::new("disturbed_tanks", "disturbed_tanks.hyb").verdict("safe"),
    Problem::new("horizon_1000", "survey/sirs.hyb").flags("--horizon 1000"),
    Problem::new("horizon_10000", "survey/sirs.hyb").flags("--horizon 10000"),
    Problem::new("cart_pole", "survey/cart_pole.hyb"),
    Problem::new("chemostat", "survey/chemostat.hyb"),
    Problem::new("glider", "survey/glider.hyb"),
    Problem::new("libration", "survey/libration.hyb"),
    Problem::new("orbit", "survey/orbit.hyb"),
    Problem::new("projectile", "survey/projectile.hyb"),
    Problem::new("selkov", "survey/selkov.hyb"),
    Problem::new("semenov", "survey/semenov.hyb"),
    Problem::new("sirs", "survey/sirs.hyb"),
    Problem::new("swing", "survey/swing.hyb"),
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
