//! Models that only one of the methods decides, and what the result says about the method.

use super::{EXACT, Limits, QUICK, checked, system};
use crate::model::Direction::{Backward, Forward};
use crate::num::Interval;
use crate::reach::Verdict::{Safe, Unknown, Unsafe};
use crate::reach::{Approach, Finding, Hull, Method, Outcome, Strategy};

const AUTO: Strategy = Strategy { method: None, ..EXACT };

/// As if the exact search had been too long to try first.
const HURRIED: Limits = Limits { cheap: 0, generous: 0, ..QUICK };

fn outcome(text: &str, strategy: Strategy) -> Outcome {
    checked(&system(text, &[]), strategy, HURRIED)
}

fn decider(outcome: &Outcome) -> Approach {
    outcome.account.as_ref().unwrap().properties[0].unwrap()
}

fn is_exact(outcome: &Outcome) -> bool {
    outcome.account.as_ref().unwrap().exact
}

/// Reaches `(k, 2k)` for every whole `k >= 0`.
fn stairs(property: &str) -> String {
    format!(
        "var m, n; automaton a {{ location l {{ when true do m := m + 1, n := n + 2 goto l }} }}
         init m == 0, n == 0; {property}"
    )
}

#[test]
fn widening_proves_what_no_exact_forward_search_ends_on() {
    let text = stairs("always double: n == 2 * m");
    assert_eq!(outcome(&text, EXACT).verdict(), Some(Unknown));
    assert_eq!(outcome(&text, Strategy { join: Some(Hull::ConvexHull), ..AUTO }).verdict(), Some(Unknown));
    for strategy in [Strategy { widen: Some(2), ..AUTO }, AUTO] {
        let proved = outcome(&text, strategy);
        assert_eq!((proved.verdict(), is_exact(&proved)), (Some(Safe), false));
        assert_eq!(proved.bounds().unwrap(), [Interval::NON_NEGATIVE; 2]);
    }
}

#[test]
fn an_approximation_that_meets_a_bad_state_does_not_say_unsafe() {
    let text = stairs("never between: m == 1/2");
    for join in [Hull::ConvexHull, Hull::ConstraintHull, Hull::Box].map(Some) {
        let found = outcome(&text, Strategy { join, widen: Some(1), ..AUTO });
        assert!(matches!(&found.findings[0], Finding::Unknown(reason) if reason.contains("cannot rule out")));
    }
    assert_eq!(outcome(&stairs("never far: m == 40"), AUTO).verdict(), Some(Unsafe));
}

#[test]
fn two_way_refinement_proves_what_one_approximation_cannot() {
    let text = stairs("never between: m == 5/2");
    let refined = outcome(&text, Strategy { method: Some(Method::TwoWay), ..AUTO });
    assert_eq!((refined.verdict(), decider(&refined).method), (Some(Safe), Method::TwoWay));
    assert_eq!(outcome(&text, AUTO).verdict(), Some(Safe));
}

#[test]
fn the_search_turns_backward_where_forward_diverges() {
    // Doubling from 1 never gives 3, nor less than 1. No convex set shows the first.
    let text = |bad| {
        format!(
            "var x; automaton a {{ location l {{ when x >= 1 do x := 2 * x goto l }} }}; init x == 1; never p: x == {bad}"
        )
    };
    assert_eq!(outcome(&text(3), Strategy { direction: Some(Forward), ..AUTO }).verdict(), Some(Unknown));
    let proved = outcome(&text(3), AUTO);
    assert_eq!((proved.verdict(), decider(&proved).direction), (Some(Safe), Backward));
    assert_eq!(proved.bounds().unwrap(), [Interval::new(1.0, f64::INFINITY)]);
    let refuted = outcome(&text(1024), Strategy { direction: Some(Backward), ..EXACT });
    assert!(matches!(&refuted.findings[0], Finding::Unsafe(trace) if trace.len() == 11));
}

#[test]
fn a_backward_delay_respects_gaps_and_urgency() {
    let verdict = |body: &str| {
        let text = format!(
            "var x; automaton a {{ location l {{ flow x' = 1; {body} }} }}; init x == 0; never p: x == 2"
        );
        outcome(&text, Strategy { direction: Some(Backward), ..EXACT }).verdict().unwrap()
    };
    for open in [
        "invariant x < 1 or x >= 1",
        "invariant x <= 1 or x > 1",
        "when x >= 2 urgent goto l",
        "when x > 2 urgent goto l",
    ] {
        assert_eq!(verdict(open), Unsafe, "{open}");
    }
    for closed in [
        "invariant x < 1 or x > 1",
        "when x == 1 urgent goto l",
        "when x == 0 urgent goto l",
        "when 1 < x < 1.1 urgent goto l",
    ] {
        assert_eq!(verdict(closed), Safe, "{closed}");
    }
}

#[test]
fn a_bound_on_jumps_holds_for_every_method() {
    for strategy in [
        EXACT,
        AUTO,
        Strategy { direction: Some(Backward), ..EXACT },
        Strategy { method: Some(Method::TwoWay), ..AUTO },
    ] {
        let verdict =
            |jumps| outcome(&stairs(&format!("never p: m == 7; jumps {jumps}")), strategy).verdict();
        assert_eq!([verdict(6), verdict(7)], [Some(Safe), Some(Unsafe)], "{strategy:?}");
    }
}

#[test]
fn an_export_has_exact_bounds_whatever_decides() {
    let text =
        "var n; automaton a { location l { when n < 50 do n := n + 1 goto l } }; init n == 0; never p: n < 0";
    let found = checked(&system(text, &[]), AUTO, Limits { cheap: 0, ..QUICK });
    assert_eq!((decider(&found).method, is_exact(&found)), (Method::Intervals, true));
    assert_eq!(found.bounds().unwrap(), [Interval::new(0.0, 50.0)]);
}

#[test]
fn a_model_without_properties_is_bounded_even_if_it_diverges() {
    let found = checked(&system(&stairs(""), &[]), AUTO, QUICK);
    assert_eq!((found.bounds().unwrap(), found.incomplete), (vec![Interval::NON_NEGATIVE; 2], None));
}

#[test]
fn intervals_need_no_vertices() {
    let all = |each: &dyn Fn(usize) -> String| (0..30).map(each).collect::<Vec<_>>().join(", ");
    let (names, cube) = (all(&|i| format!("x{i}")), all(&|i| format!("0 <= x{i} <= 1")));
    let found = outcome(&format!("clock {names}; invariant x0 <= 3; init {cube}; never p: x1 > 4"), AUTO);
    assert_eq!((found.verdict(), found.bounds().unwrap()[29]), (Some(Safe), Interval::new(0.0, 4.0)));
}

#[test]
fn the_burner_is_decided_on_both_sides_of_its_threshold() {
    let text = include_str!("../../../../models/leaking_burner.hyb");
    let limits = Limits { search: 40_000_000, ..HURRIED };
    let verdict = |ratio, strategy| checked(&system(text, &[("ratio", ratio)]), strategy, limits).verdict();
    for strategy in [AUTO, Strategy { direction: Some(Backward), ..AUTO }] {
        assert_eq!([verdict("21", strategy), verdict("21.01", strategy)], [Some(Safe), Some(Unsafe)]);
    }
}

#[test]
fn intervals_come_back_from_infinity_to_a_guard() {
    let text = "var n; automaton a { location l { when n <= 1e9 do n := n + 1 goto l } }; init n == 0; never p: n > 2e9";
    let found = outcome(text, Strategy { method: Some(Method::Intervals), ..AUTO });
    assert_eq!((found.verdict(), found.bounds().unwrap()), (Some(Safe), vec![Interval::new(0.0, 1e9 + 1.0)]));
}
