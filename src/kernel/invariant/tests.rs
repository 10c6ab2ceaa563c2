//! Whatever its plan and its pilot, a paving loses no run.

use super::*;
use crate::control::Control;
use crate::kernel::hybrid::{InitialCover, LocationCache};
use crate::model::System;
use crate::num::Interval;
use fastrand::Rng;
use std::sync::{Arc, Mutex};

/// A run in closed form violates each property but the last.
const MODELS: [&str; 3] = [
    // A jump that only some runs take, from a stay that ends, to one that does not.
    "var w, y
    automaton m {
        location a { flow y' = 1 - y/100; invariant y <= 1; when y == 0 and w >= 0.9 goto b }
        location b { flow w' = (4 - w)/4 }
    }
    init m.a, w in [0, 1], y == 0
    always w <= 3.9
    always w <= 9",
    // The worst push has the sign of the speed, and takes the amplitude to coth(pi/(2 sqrt(3))), or 1.38958.
    "var x, v
    flow x' = v, v' = -x - v + [-1, 1]
    init x == 0, v == 0
    always x <= 1.3895
    always x <= 9",
    // At the ticks, the greatest `x` tends to (2 - 2/e + 0.1/e)/(1 - 0.5/e), or 1.59428.
    "var x
    clock c
    automaton m {
        location a { flow x' = [1, 2] - x; invariant c <= 1; when c == 1 do c := 0, x := x/2 + [0, 0.1] goto a }
    }
    init x == 0, c == 0
    always x <= 1.594
    always x <= 9",
];

struct RandomPilot {
    rng: Mutex<Rng>,
    /// The chance that it lands when it is asked.
    haste: f64,
}

impl Pilot for RandomPilot {
    fn step(&self, view: &View) -> f64 {
        let mut rng = self.rng.lock().unwrap();
        match rng.u32(..20_000) {
            0 => f64::NAN,
            1 => -1.0,
            2..200 => 3.0,
            _ if view.expiry[1] < 0.3 && rng.bool() => view.expiry[1].max(0.0) + 1e-9,
            _ => 0.02 + 0.3 * rng.f64(),
        }
    }

    fn should_land(&self, _: &View, _: bool) -> bool {
        self.rng.lock().unwrap().f64() < self.haste
    }

    fn generators(&self) -> usize {
        self.rng.lock().unwrap().usize(4..60)
    }
}

fn random_plan(rng: &mut Rng, variables: usize) -> Plan {
    let mut each =
        |least: f64, most: f64| (0..variables).map(|_| least + (most - least) * rng.f64()).collect();
    Plan {
        grid: Grid { origins: each(-1.0, 1.0), widths: each(0.15, 0.6) },
        room: each(0.001, 0.02),
        window: vec![Interval::ENTIRE; variables],
        limits: vec![Interval::ENTIRE; variables],
        warm_up: if rng.bool() { 3.0 * rng.f64() } else { 0.0 },
        retries: rng.u32(..2),
        flight_work: 1 << 26,
        pixels: None,
    }
}

#[test]
fn a_random_pilot_proves_nothing_false() {
    const SEEDS: u64 = 16;
    for model in MODELS {
        let system = System::new(&crate::format::parse(model).unwrap());
        let (cache, mut closed) = (LocationCache::new(&system), 0);
        let (cover, regimes) =
            (InitialCover::new(&cache).unwrap(), Arc::new(Regimes::new(&cache, false, |_, _| false)));
        for seed in 0..SEEDS {
            let mut rng = Rng::with_seed(seed);
            let mut paving = Paving::new(
                regimes.clone(),
                &cover,
                random_plan(&mut rng, system.dimension() + 1),
                vec![0, 1],
            );
            let pilot = RandomPilot { haste: 0.05 + 0.2 * rng.f64(), rng: Mutex::new(rng) };
            while !paving.is_over() && paving.summary().work < 100_000_000 {
                paving.advance(&pilot, &Control::default(), false);
            }
            let proved: Vec<_> = paving.finish().1.into_iter().map(|(property, _)| property).collect();
            assert!(!proved.contains(&0), "seed {seed} of {model}");
            closed += u64::from(proved.contains(&1));
        }
        assert!(closed >= SEEDS / 4, "only {closed} pavings of {model}");
    }
}
