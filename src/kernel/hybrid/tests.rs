//! Whatever a driver or a search does, it loses no run and proves nothing false.

use super::*;
use crate::kernel::algebra::{Accuracy, Failure};
use crate::kernel::flow::Stepper;
use crate::kernel::flow::affine::AffineAdvice;
use crate::kernel::flow::random_advice::RandomAdvice;
use crate::model::System;
use crate::num::Interval;
use std::convert::Infallible;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// `x` falls from `x0` until it may switch, anywhere from 2.2 down to 2, and then rises. `y` notes where it did.
const SWITCH: &str = "var x, y
    automaton a {
        location off { flow x' = -x; invariant x >= 2; when x <= 2.2 do y := x goto on }
        location on { flow x' = 5 - x }
    }
    init a.off, x in [2.9, 3], y == 0
    horizon 1
    never y in [2.19, 2.1901]
    never a.off and x in [2.5, 2.5001]
    always x <= 100";

/// Takes every kind of step at random, and halves, trims and pauses at random.
struct RandomDriver(AtomicU64);

fn step<S: Stepper>(
    mut leg: Leg<S>,
    slices: f64,
    mut attempt: impl FnMut(&mut Leg<S>) -> bool,
) -> Result<(), Over> {
    for _ in 0..3 {
        attempt(&mut leg);
        if attempt(&mut leg) {
            leg.accept(|_, _| slices)?;
        }
    }
    leg.finish()
}

impl Driver for RandomDriver {
    fn drive(&self, pipe: &mut Flowpipe) -> Result<Infallible, Over> {
        let mut advice =
            RandomAdvice(fastrand::Rng::with_seed(self.0.fetch_add(1000, Relaxed)), &pipe.site().field);
        loop {
            pipe.poll()?;
            let slices = advice.number(0.0, 1.0);
            match advice.0.u8(..40) {
                0 if pipe.states()?.symbols() > 0 => return Err(pipe.halve(0)),
                1 => return Err(pipe.pause()),
                2 => drop(pipe.trim()?),
                3..7 => step(pipe.lend(&mut pipe.stiff_stepper())?, slices, |leg| {
                    leg.attempt(&mut advice).is_ok()
                })?,
                7..11 => step(pipe.lend(&mut pipe.box_stepper(Failure::Stall(0)))?, slices, |leg| {
                    leg.attempt(advice.number(-3.0, -1.5)).is_ok()
                })?,
                11..16 => {
                    let Some(mut stepper) = pipe.affine_stepper(1.0, advice.number(-6.0, 0.0), true) else {
                        continue;
                    };
                    step(pipe.lend(&mut stepper)?, slices, |leg| {
                        leg.attempt(AffineAdvice::Stride(advice.0.usize(..6), &|| false)).is_ok()
                    })?;
                }
                _ => step(pipe.lend(&mut pipe.taylor_stepper())?, slices, |leg| {
                    leg.attempt((&mut advice, 1.0)).is_ok()
                })?,
            }
        }
    }
}

/// Lends the states to a stepper, and forgets them.
struct Forgetful;

impl Driver for Forgetful {
    fn drive(&self, pipe: &mut Flowpipe) -> Result<Infallible, Over> {
        pipe.lend(&mut pipe.taylor_stepper())?;
        Err(Over)
    }
}

/// Pauses without ever taking a step.
struct Idle;

impl Driver for Idle {
    fn drive(&self, pipe: &mut Flowpipe) -> Result<Infallible, Over> {
        pipe.poll()?;
        Err(pipe.pause())
    }
}

const ALLOWANCE: Allowance = Allowance { work: 1 << 30, exact_work: 1 << 30, slices: 1 << 20 };

fn with_model(text: &str, test: impl FnOnce(&LocationCache, &InitialCover)) {
    let system = System::new(&crate::format::parse(text).unwrap());
    let cache = LocationCache::new(&system);
    test(&cache, &InitialCover::new(&cache).unwrap());
}

fn start<'a>(cache: &'a LocationCache<'a>, cell: &InitialCell) -> (Obligations<'a>, Vec<Obligation>) {
    let (violated, grid, control) = Default::default();
    let request =
        Request { accuracy: Accuracy::level(0), property_splits: 4, segments: true, violated, grid, control };
    Obligations::start(cache, request, cell)
}

/// `meddle` gets the successors of each wave.
fn search(
    cache: &LocationCache,
    cell: &InitialCell,
    driver: &dyn Driver,
    mut meddle: impl FnMut(&mut Vec<Obligation>),
) -> Explored {
    let (mut ledger, mut waiting) = start(cache, cell);
    while !waiting.is_empty() {
        waiting = ledger.discharge(waiting, driver, ALLOWANCE, false).into_iter().flatten().collect();
        meddle(&mut waiting);
        let later = waiting.extract_if(.., |state| state.site.key.place == [1]).collect();
        let mixed = waiting.split_off(waiting.len() / 2);
        waiting.extend(ledger.merge(vec![later, mixed, Vec::new()], false));
    }
    ledger.finish()
}

fn holds(states: &[Interval], point: [f64; 3]) -> bool {
    states.iter().zip(point).all(|(side, x)| (*side + Interval::symmetric(1e-14)).contains(x))
}

#[test]
fn a_random_driver_loses_no_run() {
    with_model(SWITCH, |cache, cover| {
        for seed in 0..40 {
            let found = search(cache, &cover.cells()[0], &RandomDriver(seed.into()), |_| {});
            assert!(found.incomplete.is_none(), "{:?}", found.incomplete);
            assert_eq!(
                [0, 1].map(|property| cover.conclude([&found].into_iter(), property).is_some()),
                [false; 2]
            );
            for (first, last) in [2.9f64, 2.97, 3.0]
                .into_iter()
                .flat_map(|first| [2.0, 2.05, 2.13, 2.2].map(|last| (first, last)))
            {
                let switch = (first / last).ln();
                let state = |t: f64| {
                    if t < switch {
                        [first * (-t).exp(), 0.0, t]
                    } else {
                        [5.0 + (last - 5.0) * (switch - t).exp(), last, t]
                    }
                };
                for t in (0..=50).map(|i| f64::from(i) / 50.0).chain([switch]) {
                    let seen = &found.places[&vec![usize::from(t >= switch)]];
                    assert!(
                        holds(&seen.bounds, state(t))
                            && seen.slices.iter().any(|slice| holds(&slice.states, state(t))),
                        "seed {seed} loses {:?}",
                        state(t)
                    );
                }
                assert!(holds(found.at_horizon.as_ref().unwrap(), state(1.0)), "seed {seed}");
            }
        }
    });
}

#[test]
fn a_candidate_covers_only_what_lies_inside_it() {
    with_model(
        "var x, y; flow x' = -x, y' = -y; init x in [1, 2], y == x; init x in [1.4, 1.6], y == x; init x in [1.5, 2.5], y == x; init x == 1.1, y == 1.9",
        |cache, cover| {
            let (mut ledger, _) = start(cache, &cover.cells()[0]);
            let pause = |cell: &InitialCell, ledger: &mut Obligations| {
                ledger.discharge(start(cache, cell).1, &Idle, ALLOWANCE, false).remove(0).remove(0)
            };
            let first = pause(&cover.cells()[0], &mut ledger);
            let (route, rest) = (first.path.route.clone().unwrap(), ledger.uncovered(first).unwrap());
            ledger.propose(&route, vec![rest], true, |_, _| Margins {
                bounds: Vec::new(),
                extents: vec![1e-3; 2],
                facts: Vec::new(),
            });
            let covered = cover.cells()[1..].iter().map(|cell| {
                let state = pause(cell, &mut ledger);
                ledger.uncovered(state).is_none()
            });
            assert_eq!(covered.collect::<Vec<_>>(), [true, false, false]);
        },
    );
}

#[test]
fn the_halves_of_a_set_cover_it() {
    let halves =
        crate::kernel::sets::Set::from_box(&[Interval::new(1.0, 2.0), Interval::new(-3.0, 5.0)]).halves(1);
    assert!(
        halves[0].bounds()[1].encloses(Interval::new(-3.0, 1.0))
            && halves[1].bounds()[1].encloses(Interval::new(1.0, 5.0))
    );
}

#[test]
fn a_dropped_obligation_gives_no_proof() {
    with_model(SWITCH, |cache, cover| {
        let (cell, driver) = (&cover.cells()[0], || RandomDriver(1.into()));
        let whole = search(cache, cell, &driver(), |_| {});
        assert!(cover.conclude([&whole].into_iter(), 2).is_some());
        for found in [
            search(cache, cell, &driver(), |waiting| drop(waiting.pop())),
            search(cache, cell, &Forgetful, |_| {}),
        ] {
            assert!(matches!(found.incomplete, Some(Incomplete::Dropped)));
            assert!(cover.conclude([&found].into_iter(), 2).is_none());
        }
        // Neither another search's obligations nor a fork without them take their place.
        let ((mut ledger, _), (_, foreign)) = (start(cache, cell), start(cache, cell));
        assert!(ledger.fork(&[]).unwrap().0.finish().incomplete.is_some());
        ledger
            .discharge(foreign, &Idle, ALLOWANCE, false)
            .into_iter()
            .flatten()
            .for_each(|state| drop(ledger.uncovered(state)));
        assert!(ledger.finish().incomplete.is_some());
    });
}

#[test]
fn a_proof_needs_every_part_of_the_initial_set() {
    with_model(SWITCH, |cache, cover| {
        let explore = |cell: &InitialCell| search(cache, cell, &RandomDriver(1.into()), |_| {});
        let halves = cover.cells()[0].halves(0);
        let mut parts: Vec<_> = halves[0].halves(0).iter().chain(&halves[1..]).map(explore).collect();
        assert!(
            cover.conclude(parts.iter(), 2).is_some() && cover.gather(parts.clone()).incomplete.is_none()
        );
        for missing in 0..parts.len() {
            let mut rest = parts.clone();
            rest[missing] = explore(&cover.cells()[0].middle().unwrap());
            assert!(cover.conclude(rest.iter(), 2).is_none() && cover.gather(rest).incomplete.is_some());
        }
        parts[0].disregard(2);
        assert!(cover.conclude(parts.iter(), 2).is_none());
    });
}

#[test]
fn a_candidate_does_not_cover_itself_before_it_has_moved() {
    with_model("var x; flow x' = x^2; init x in [1, 2]; always x <= 5", |cache, cover| {
        for margin in [1.0, -1.0, f64::NAN] {
            let (mut ledger, first) = start(cache, &cover.cells()[0]);
            let paused = ledger.discharge(first, &Idle, ALLOWANCE, false).remove(0).remove(0);
            let (route, rest) = (paused.path.route.clone().unwrap(), ledger.uncovered(paused).unwrap());
            let margins = Margins {
                bounds: vec![[1.0 - margin, 2.0 + margin]],
                extents: vec![margin],
                facts: Vec::new(),
            };
            let own = ledger.propose(&route, vec![rest], true, |_, _| margins);
            assert!(own.len() == 1 && own[0].bounds()[0].encloses(Interval::new(1.0, 2.0)));
            let again = ledger.discharge(own, &Idle, ALLOWANCE, false).remove(0).remove(0);
            assert!(ledger.uncovered(again).is_some());
        }
    });
}
