//! Each stepper alone, under random advice, against solutions in closed form.

use super::affine::{AffineAdvice, AffineFlow, AffineStepper, ExponentialTable};
use super::boxes::BoxStepper;
use super::random_advice::RandomAdvice;
use super::stiff::StiffStepper;
use super::taylor::TaylorStepper;
use super::{DwellTime, Invariant, Stepper};
use crate::kernel::algebra::{Failure, Field, Rate};
use crate::kernel::sets::{Condition, Set};
use crate::model::{Expr, Region};
use crate::num::Interval;
use fastrand::Rng;

/// The state at a time, from a first one and under a constant disturbance from -1 to 1.
type Solution = fn([f64; 2], f64, f64) -> [f64; 2];

const CURVED: [(&str, Solution); 4] = [
    ("x' = -x^2, y' = x*y", |[x, y], t, _| [x / (1.0 + x * t), y * (1.0 + x * t)]),
    ("x' = x*(2 - x), y' = exp(-y)", |[x, y], t, _| {
        [2.0 * x / (x + (2.0 - x) * (-2.0 * t).exp()), (y.exp() + t).ln()]
    }),
    ("x' = y*(x^2 + y^2), y' = -x*(x^2 + y^2)", |[x, y], t, _| turned([x, y], t * (x * x + y * y))),
    ("x' = [-1, 1]*x/4, y' = -sqrt(y)/4", |[x, y], t, w| {
        [x * (w * t / 4.0).exp(), (y.sqrt() - t / 8.0).max(0.0).powi(2)]
    }),
];
const AFFINE: [(&str, Solution); 3] = [
    ("x' = 3*y, y' = -3*x", |start, t, _| turned(start, 3.0 * t)),
    ("x' = 10 - 30*x, y' = -y/3", |[x, y], t, _| {
        [1.0 / 3.0 + (x - 1.0 / 3.0) * (-30.0 * t).exp(), y * (-t / 3.0).exp()]
    }),
    ("x' = y - x, y' = [-1, 1] - y", |[x, y], t, w| {
        [w + (x - w + (y - w) * t) * (-t).exp(), w + (y - w) * (-t).exp()]
    }),
];

fn turned([x, y]: [f64; 2], angle: f64) -> [f64; 2] {
    [x * angle.cos() + y * angle.sin(), y * angle.cos() - x * angle.sin()]
}

/// One flow from one box, and all that the stepper has said of it.
struct Trial<'a> {
    advice: RandomAdvice<'a>,
    stay: &'a [Condition],
    solution: Solution,
    steps: &'a mut u32,
}

/// Runs trials of each flow, and insists that a fair share of the attempts succeed.
fn for_each_trial(flows: &[(&str, Solution)], trial: impl Fn(Trial)) {
    for &(text, solution) in flows {
        let network = crate::format::parse(&format!("var x, y; flow {text}")).unwrap().folded();
        let rates =
            network.flows.iter().map(|flow| flow.equation().unwrap().1.clone()).chain([Expr::integer(1)]);
        let (field, mut steps) = (Field::new(rates.map(Rate::Equals).collect()), 0);
        let stay = [Condition::new(Region::default(), &field)];
        for seed in 0..60 {
            trial(Trial {
                advice: RandomAdvice(Rng::with_seed(seed), &field),
                stay: &stay,
                solution,
                steps: &mut steps,
            });
        }
        assert!(steps > 100, "only {steps} steps were proved for {text}");
    }
}

impl Trial<'_> {
    fn follow<S: Stepper>(
        mut self,
        mut stepper: S,
        attempt: impl Fn(&mut S, &mut RandomAdvice) -> Result<DwellTime, Failure>,
    ) {
        let rng = &mut self.advice.0;
        let (width, corner) = ([0.0, 1e-6, 0.05, 0.2][rng.usize(..4)], [0.5 + rng.f64(), 0.5 + rng.f64()]);
        let first = [
            Interval::new(corner[0], corner[0] + width),
            Interval::new(corner[1], corner[1] + width),
            Interval::ZERO,
        ];
        let starts = [0.0, 0.3, 1.0]
            .into_iter()
            .flat_map(|u| [0.0, 0.6, 1.0].map(|v| [corner[0] + u * width, corner[1] + v * width]));
        let runs: Vec<_> = starts.flat_map(|start| [(start, -1.0), (start, 1.0)]).collect();
        let holds = |states: &[Interval], (start, w): ([f64; 2], f64), t: f64| {
            let near =
                |(side, x): (&Interval, f64)| (*side + Interval::symmetric(2e-14 * (1.0 + t))).contains(x);
            states.iter().zip((self.solution)(start, t, w).into_iter().chain([t])).all(near)
        };
        let (mut boxes, mut reached) = (Vec::new(), 0.0);
        stepper.load(Set::from_box(&first), &Region::default(), true).unwrap();
        for _ in 0..16 {
            let Ok(dwell) = attempt(&mut stepper, &mut self.advice) else { continue };
            *self.steps += 1;
            let knots = [0.0, 0.1, 0.5, 1.0].map(|share| share * dwell.end);
            boxes.extend(knots.windows(2).map(|ends| stepper.range((ends[0], ends[1])).unwrap()));
            if dwell.is_last {
                assert!(runs.iter().all(|&run| [0.0, 0.1, 1.0, 50.0].iter().all(|later| holds(
                    stepper.enclosure(),
                    run,
                    reached + later
                ))));
                break;
            }
            stepper.commit(dwell).unwrap();
            // Runs may differ in how long a step takes them, so only a thin time pins the end down.
            let end = stepper.unload().unwrap();
            let time = end.bounds()[2];
            assert!(
                time.hi() > reached
                    && (time.width() > 1e-14 || runs.iter().all(|&run| holds(end.bounds(), run, time.mid()))),
                "{end:?}"
            );
            reached = time.lo().max(reached);
            if S::KEEPS_SYMBOLS || self.advice.0.bool() {
                stepper.load(end, &Region::default(), self.advice.0.bool()).unwrap();
            }
        }
        for (run, t) in
            runs.iter().flat_map(|&run| (1..=200).map(move |i| (run, reached * f64::from(i) / 200.0)))
        {
            assert!(
                t == 0.0 || boxes.iter().any(|states| holds(states, run, t)),
                "the run from {run:?} is lost at time {t}"
            );
        }
    }
}

#[test]
fn taylor_steps_hold_the_solutions_under_any_advice() {
    for_each_trial(&[&CURVED[..], &AFFINE].concat(), |trial| {
        let stepper = TaylorStepper::new(trial.advice.1, Invariant { stay: trial.stay, breaches: &[] });
        trial.follow(stepper, |stepper, advice| stepper.attempt((advice, f64::NAN)));
    });
}

#[test]
fn affine_strides_hold_the_solutions_under_any_advice() {
    for_each_trial(&AFFINE, |mut trial| {
        let flow = AffineFlow::new(trial.advice.1, &[Interval::ENTIRE; 3]).unwrap();
        let Some(table) =
            ExponentialTable::new(&flow, trial.advice.number(-1.0, 1.0), trial.advice.number(-8.0, 1.0))
        else {
            return;
        };
        let stepper = AffineStepper::new(table, trial.stay, &[], trial.advice.0.bool());
        trial.follow(stepper, |stepper, RandomAdvice(rng, _)| {
            match (rng.u8(..12), rng.usize(..12), rng.bool()) {
                (0, level, _) => stepper.attempt(AffineAdvice::Tail(level)),
                (1, ..) => stepper.attempt(AffineAdvice::Stride(rng.usize(..), &|| false)),
                (_, level, is_enough) => stepper.attempt(AffineAdvice::Stride(level, &|| is_enough)),
            }
        });
    });
}

#[test]
fn stiff_steps_hold_the_solutions_under_any_advice() {
    for_each_trial(&[&CURVED[..3], &AFFINE[..2]].concat(), |trial| {
        let stepper = StiffStepper::new(trial.advice.1);
        trial.follow(stepper, |stepper, advice| stepper.attempt(advice));
    });
}

#[test]
fn box_steps_hold_the_solutions_under_any_advice() {
    for_each_trial(&[&CURVED[..], &AFFINE].concat(), |trial| {
        let stepper = BoxStepper::new(trial.advice.1, trial.stay, Failure::Stall(0));
        trial.follow(stepper, |stepper, advice| stepper.attempt(advice.number(-3.0, -1.0)));
    });
}
