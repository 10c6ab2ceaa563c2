//! Witnesses and inner bounds against closed forms.

use super::Runs;
use super::attain::{Extreme, Inner};
use super::violate::{Approach, Hint};
use crate::control::Control;
use crate::format::{self, Overrides};
use crate::kernel::witness::{Event, TraceState, Value};
use crate::model::System;
use crate::num::{Interval, Rational, integer};

fn system(text: &str, set: &[(&str, &str)]) -> System {
    let overrides = set.iter().fold(Overrides::default(), |all, (name, value)| all.set(*name, *value));
    format::read(text, &overrides).unwrap_or_else(|error| panic!("{}: {text}", error.message)).system
}

fn witness(system: &System, most: u32) -> Option<Vec<TraceState>> {
    let mut runs = Runs::new(system, &Control::default());
    (0..=most).find_map(|effort| runs.violate(0, Hint::default(), effort))
}

fn inner(system: &System) -> Inner {
    let kinds = [(false, false), (false, true), (true, false), (true, true)];
    let goals = (0..system.dimension())
        .flat_map(|var| kinds.map(|(is_max, at_horizon)| Extreme { var, is_max, at_horizon }));
    Runs::new(system, &Control::default()).attain(&goals.collect::<Vec<_>>(), None, 0).clone()
}

fn exact(value: &Value) -> &Rational {
    let Value::Exact(value) = value else { panic!("{value:?} is not exact") };
    value
}

#[track_caller]
fn assert_encloses(value: &Value, truth: f64) {
    let range = value.enclosure();
    let slack = 4e-15 * truth.abs();
    assert!(
        range.lo() - slack <= truth && truth <= range.hi() + slack && range.width() < 1e-9,
        "{range:?} {truth}"
    );
}

#[test]
fn the_railroad_fails_with_a_late_gate_only() {
    let railroad = |delay| system(include_str!("../../models/railroad.hyb"), &[("lower_delay", delay)]);
    let trace = witness(&railroad("8"), 0).unwrap();
    let lower =
        trace.iter().find(|state| state.event == Event::Jump { label: Some("lower".into()) }).unwrap();
    assert_eq!(*exact(&lower.time), integer(18));
    assert_encloses(&lower.values[0], 1250.0 * (-8.0f64 / 25.0).exp() - 750.0);
    assert!(witness(&railroad("7.9"), 1).is_none());
}

#[test]
fn the_reactor_fails_just_past_its_limit() {
    let reactor = |w| system(include_str!("../../models/reactor_nonlinear.hyb"), &[("w", w)]);
    let trace = witness(&reactor("38.067"), 0).unwrap();
    assert_encloses(&trace.last().unwrap().values[1], 20.0 * 5f64.ln() + 10.0 * 1.8f64.ln());
    assert!(witness(&reactor("38.066"), 1).is_none());
    assert!(witness(&system(include_str!("../../models/reactor_nonlinear.hyb"), &[]), 0).is_some());
}

/// Each model is unsafe for a positive `m`, and safe for a negative one.
const MARGINS: [(&str, &str); 17] = [
    ("a corner", "var x, y; flow x' = -x, y' = x; init x in [1, 2], y in [0, 1]; horizon 1; always y - x <= 3 - 4/exp(1) - m"),
    ("a graze", "var x, v; flow x' = v, v' = -x; init x == 0, v == 1; horizon 9; always x <= 1 - m"),
    ("a grazed equation", "var x, v; flow x' = v, v' = -x; init x == 0, v == 1; horizon 9; never x == 1 - m"),
    ("a grazed guard", "var x, v; automaton a { location l { flow x' = v, v' = -x; when x >= 1 - m goto k }; location k {} }
        init x == 0, v == 1; horizon 9; never a.k"),
    ("a grazed invariant", "var x, v; flow x' = v, v' = -x; invariant x <= 1 + m; init x == 0, v == 1; horizon 9; always x >= -0.5"),
    ("a grazed urgent guard", "var x, v; automaton a { location l { flow x' = v, v' = -x; when x == 1 + m urgent goto k }; location k {} }
        init x == 0, v == 1; horizon 9; always x >= -0.5"),
    ("a grazed circle", "var x, y; flow x' = 1 + x^2; invariant x^2 + y^2 >= 1 - m; init x == -3, y == 1; horizon 2; always x <= 0.5"),
    ("time zero", "var x; flow x' = -x; init x in [0, 1]; horizon 1; always x <= 1 - m"),
    ("a disc", "var x, y; flow x' = -x, y' = -y; init x^2 + y^2 <= 1; horizon 1; always x <= 1 - 10*m"),
    ("a parameter", "var x; param p; flow x' = -p*x; init x == 1, p in [1, 2]; horizon 1; always x >= exp(-2) + m"),
    ("a disturbance", "var x; flow x' = -x + [-1, 1]; init x == 0; horizon 2; always x <= 1 - exp(-2) - m"),
    ("a reset", "var x; clock t; automaton a { location l { when t == 1 do x := [0, 3] goto k }; location k { flow x' = -x; invariant x <= 2 } }
        init x == 0, t == 0; horizon 2; never t == 2 and x >= 2/exp(1) - m"),
    ("a late jump", "var x; automaton a { location l { flow x' = x; invariant x <= 3; when x >= 2 do x := x^2 goto k }; location k {} }
        init x == 1; always x <= 9 - m"),
    ("joint rates", "var x, y, z; flow x' + y' <= 1, x' >= 0, y' >= 1/4, z' = x^2; init x == 0, y == 0, z == 0; horizon 1; always z <= 3/16 - m"),
    ("two flows", "var x; flow x' = x, x' <= 2; init x == 1; horizon 5; always x <= 2 - m"),
    ("a Zeno ball", "var h, v; clock t; automaton a { location l { flow h' = v, v' = -2; invariant h >= 0; when h == 0, v < 0 do v := -v/2 goto l } }
        init h == 1, v == 0, t == 0; always t <= 3 - 1000*m"),
    ("a flow that is stiff", "var x, y; flow x' = -x, y' = 1000*(x - y); init x == 1, y == 1000/999; horizon 1; always y >= 1000/999/exp(1) + m"),
];

#[test]
fn small_violations_are_found_and_small_margins_give_no_witness() {
    let mut missed = Vec::new();
    for (name, text) in MARGINS {
        let model = |margin| system(&format!("const m = 0\n{text}"), &[("m", margin)]);
        missed.extend(witness(&model("1e-9"), 1).is_none().then_some(name));
        for margin in ["-1e-9", "-1e-14"] {
            assert_eq!(witness(&model(margin), 0), None, "{name}");
        }
    }
    assert!(missed.is_empty(), "{missed:?}");
}

#[test]
fn violations_that_need_a_search_are_found() {
    let models = [
        // A jump time in the middle of its window.
        "var x, y; automaton a { location l { flow x' = 1 + x^2; invariant x <= 9; when true goto k }; location k { flow y' = -y + x } }
         init x == 0, y == 0; horizon 30; never a.k and y in [2, 2.1] and x in [2.049, 2.051]",
        // Resonance, which takes six switches: a constant input gets no further than 2.
        "var x, v; flow x' = v, v' = -x + [-1, 1]; init x == 0, v == 0; horizon 7*pi; always x <= 13.5",
        "var x, v; flow x' = v, v' = -x - v/5 + [-1, 1]; init x == 0, v == 0; horizon 30; always x <= 5.9",
        // A parameter in a narrow range, behind a guard.
        "var x; param p; clock t; automaton a { location l { flow x' = sin(p) - x; when t == 3 and x in [0.3, 0.3005] goto k }; location k {} }
         init x == 0, t == 0, p in [0, 1]; horizon 4; never a.k",
        "var x, y; flow x' = y, y' = -x; init x in [0, 1], y in [0, 1]; horizon 0; never x == 0.3 and y == 1/3",
        "var x; param p; flow x' = p*x; init x == 1, p in [0, 1]; horizon 9; never p == 1/3 and x == 2",
        "var x, y; flow x' = -x*y; init x == pi/4, y^2 + x^2 == 1; horizon 9; always x <= 2",
        "var x, y; flow x' = -x*y; init x + y <= 1, x >= 0, y >= -x/10, x <= 10*y + 1; horizon 20; always x <= 1.35",
        // An invariant that holds only as a union.
        "var x, y; flow x' = x, y' = 1; invariant (x <= 2 and y <= 1) or (x >= 2 and y <= 5); init x == 1, y == 0; always y <= 4",
        // Leaving a wall with no speed, and staying on one.
        "var x, v, w; flow x' = v, v' = 1 - x, w' = -w*x; invariant x >= 0, w >= 0; init x == 0, v == 0, w == 0; always x <= 1.9",
        // A curved surface far below the scale of its variables.
        "var x; flow x' = x^3; init x == 0.32; horizon 1; never (x - 0.33)^2 <= 1e-20",
        // Bad for less time than the simulation's error.
        "var x; flow x' = -atan(x); invariant x >= 1; init x == 9; never x < 1 + 1e-11",
        // Into a circle and out again.
        "var x, y; automaton a { location o { flow x' = 1, y' = -y; invariant x^2 + y^2 >= 1; when x^2 + y^2 == 1 goto i }
         location i { flow x' = 2, y' = y; invariant 1 - y^2 >= x^2; when x^2 + y^2 >= 1 goto o } } init x == -2, y == 0.1; always x <= 2",
        "var x; automaton a { location l { flow x' = x; when x >= 2 urgent do x := 0.1 goto k }; location k { flow x' = x; when x == 0.1 goto j }
         location j {} } init x == 1; never a.j",
    ];
    let missed: Vec<_> = models.iter().filter(|text| witness(&system(text, &[]), 2).is_none()).collect();
    assert!(missed.is_empty(), "{missed:#?}");
}

#[test]
fn clocks_stay_related_through_irrational_times() {
    let text = "var x; clock a, b; automaton m {
        location p { flow x' = x; invariant x <= 2; when x == 2 do a := 0, b := 1/3 goto q }
        location q { flow x' = x; invariant x <= 3; when x == 3 goto r }
        location r { invariant a <= 1, b <= 4/3 + d; when a == 1 and b == 4/3 + d goto s }
        location s {} }
        const d = 0; init x == 1, a == 0, b == 0; never m.s";
    let trace = witness(&system(text, &[]), 0).unwrap();
    assert_encloses(&trace.last().unwrap().time, 1.0 + 2f64.ln());
    for shift in ["1e-20", "-1e-20"] {
        assert_eq!(witness(&system(text, &[("d", shift)]), 0), None);
    }
}

#[test]
fn what_only_rounding_allows_is_no_witness() {
    for text in [
        "var x; flow x' = x; invariant x <= 3; init x == 1; never x > 3",
        "var x; flow x' = x; invariant x < 3; init x == 1; never x >= 3",
        "var x; flow x' = 3 - x; init x == 1; horizon 100; never x >= 3",
        "var x, v; flow x' = v, v' = -x; init x == 0, v == 1; horizon 50; always x <= 1",
        "var x; flow x' = -x; init x > 0, x < 1; horizon 1; never x >= 1",
        "var x; flow x' = x; invariant x <= 3; init x == 1; never x == 3 + 1e-20",
        "var x; clock t; flow x' = x; invariant x <= 1; init x == 1, t == 0; never t > 0",
        "var x, v; clock t; flow x' = v, v' = -1e-30; invariant x >= 1; init x == 1, v == 0, t == 0; never t > 0",
        "var x; automaton a { location l { flow x' = x; when x == 1 urgent goto k }; location k {} } init x == 1; never x > 1",
        "var x; automaton a { location l { flow x' = x; when x == 2 goto k }; location k { invariant x >= 2 + 1e-20 } } init x == 1; never a.k",
        "var x, y; flow x' = -1, y' = sqrt(x); init x == 1, y == 0; never x < 0",
        "var x; flow x' = x^2; clock t; init x == 1, t == 0; never t >= 1",
    ] {
        assert_eq!(witness(&system(text, &[]), 0), None, "{text}");
    }
}

#[test]
fn inner_bounds_lie_just_inside_the_true_ones() {
    let e = std::f64::consts::E;
    let check = |attained: crate::kernel::witness::Attained, lo: f64, hi: f64, slack: f64| {
        assert!((-1e-15..slack).contains(&(attained.low - lo)), "{attained:?} {lo}");
        assert!((-1e-15..slack).contains(&(hi - attained.high)), "{attained:?} {hi}");
    };
    check(
        inner(&system(include_str!("../../models/thermostat.hyb"), &[])).anywhere[0],
        1.0 / e,
        4.0 - 1.0 / e,
        1e-9,
    );
    let turn =
        inner(&system("var x, y; flow x' = -y, y' = x; init x in [3, 4], y in [0, 3]; horizon 3*pi/2", &[]));
    check(turn.anywhere[0], -5.0, 4.0, 1e-9);
    check(turn.at_horizon[1], -4.0, -3.0, 1e-9);
    let hill = inner(&system(
        "var x; param p; flow x' = p*(1 - 1.5*p) - x; init x == 0, p in [0, 1]; horizon 1",
        &[],
    ));
    check(hill.at_horizon[0], -0.5 * (1.0 - 1.0 / e), (1.0 - 1.0 / e) / 6.0, 1e-5);
    let pushed =
        inner(&system("var x, v; flow x' = v, v' = -x + [-1, 1]; init x == 0, v == 0; horizon 3*pi", &[]));
    check(pushed.at_horizon[0], -6.0, 6.0, 0.02);
}

#[test]
fn a_hint_leads_to_a_violation_that_no_slope_points_to() {
    let text =
        "var x; param p; flow x' = exp(-1e8*(p - 0.71234)^2); init x == 0, p in [0, 1]; always x <= 500";
    let system = system(text, &[]);
    assert_eq!(witness(&system, 0), None);
    let initial = [Interval::ZERO, Interval::new(0.7123, 0.7124)];
    let hint = Hint { initial: Some(&initial), time: Some(Interval::new(480.0, 520.0)) };
    assert!(Runs::new(&system, &Control::default()).violate(0, hint, 0).is_some());
}

#[test]
fn the_closest_approach_is_the_true_margin() {
    let system =
        system("var x, v; flow x' = v, v' = -x; init x == 0, v in [0, 1]; horizon 3; always x <= 1.25", &[]);
    let mut runs = Runs::new(&system, &Control::default());
    assert_eq!(runs.violate(0, Hint::default(), 0), None);
    let Approach { distance, time, state, .. } = runs.closest(0).unwrap();
    assert!((distance - 0.25).abs() < 1e-7 && (state[0] - 1.0).abs() < 1e-7);
    assert!((time - std::f64::consts::FRAC_PI_2).abs() < 1e-4);
}
