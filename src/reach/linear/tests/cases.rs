//! Models whose answers are known in closed form.

use super::super::{Request, explore};
use super::{EXACT, Limits, QUICK, checked, system};
use crate::kernel::exact::{faces, is_linear};
use crate::num::{Interval, integer};
use crate::polyhedra::{Budget, Constraint, LinearExpr, Polyhedron};
use crate::reach::Verdict::{self, Safe, Unknown, Unsafe};
use crate::reach::{Finding, Outcome};

const WATER_LEVEL: &str = include_str!("../../../../models/water_level.hyb");
const FISCHER: &str = include_str!("../../../../models/fischer.hyb");

fn outcome(text: &str) -> Outcome {
    checked(&system(text, &[]), EXACT, QUICK)
}

fn verdicts(outcome: &Outcome) -> Vec<Verdict> {
    outcome.findings.iter().map(Finding::verdict).collect()
}

fn reason(outcome: &Outcome) -> &str {
    outcome.incomplete.as_deref().unwrap()
}

/// One location `l` of one automaton.
fn single(declarations: &str, body: &str, rest: &str) -> String {
    format!("{declarations}\nautomaton a {{ location l {{ {body} }} }}\n{rest}")
}

#[test]
fn the_water_level_stays_between_1_and_12() {
    let safe = outcome(WATER_LEVEL);
    assert_eq!((verdicts(&safe), safe.bounds().unwrap()[0]), (vec![Safe, Safe], Interval::new(1.0, 12.0)));
    let with = |name, value| verdicts(&checked(&system(WATER_LEVEL, &[(name, value)]), EXACT, QUICK));
    assert_eq!(with("delay", "2.1"), [Unsafe, Unsafe]);
    assert_eq!(with("high", "10.5"), [Unsafe, Safe]);
    assert_eq!(with("low", "5 - 1e-40"), [Safe, Unsafe]);
}

#[test]
fn fischer_is_safe_exactly_above_its_threshold() {
    let with = |name, value| checked(&system(FISCHER, &[(name, value)]), EXACT, QUICK).verdict().unwrap();
    assert_eq!([with("wait", "3"), with("wait", "22/9 + 1e-30"), with("drift", "0.199")], [Safe; 3]);
    assert_eq!([with("wait", "22/9"), with("drift", "0.2")], [Unsafe; 2]);
}

#[test]
fn a_model_without_a_horizon_is_also_pictured_against_time() {
    let outcome = outcome(WATER_LEVEL);
    let (timed, untimed): (Vec<_>, Vec<_>) = outcome.segments.iter().partition(|s| s.time.hi().is_finite());
    assert!(untimed.iter().all(|s| s.time.lo() >= 44.0 && s.faces.as_ref().unwrap()[0].factors.len() == 2));
    // The level peaks at 11, and then every 16.5.
    for peak in [11.0, 27.5, 44.0] {
        assert!(timed.iter().any(|s| s.time.hi() == peak && s.bounds[0].hi() == 12.0));
    }
    for shape in timed.iter().map(|segment| segment.faces.as_ref().unwrap()) {
        let constraints: Vec<_> = (shape.iter())
            .map(|face| {
                Constraint::new(3, &LinearExpr::dense(&face.factors, face.constant.clone()), face.sign)
            })
            .collect();
        let set = Polyhedron::new(3, &constraints, &Budget::default()).unwrap();
        assert_eq!((faces(&set).len(), shape[0].factors.len()), (shape.len(), 3));
        assert!(!set.contains_point(&[integer(12), integer(2), integer(12)]));
    }
    assert!(explore(&system(WATER_LEVEL, &[]), &Request::default()).segments.is_empty());
}

#[test]
fn the_states_at_the_horizon_are_exact() {
    // 61 = 11 + 3 * 16.5 + 0.5 is half a second after a peak.
    let cycles = outcome(&format!("{WATER_LEVEL}horizon 61"));
    assert_eq!(cycles.at_horizon.unwrap(), [Interval::point(11.0), Interval::point(2.5)]);
    assert_eq!(outcome(&format!("{WATER_LEVEL}horizon 0")).at_horizon.unwrap()[0], Interval::point(1.0));
    let stuck = outcome("clock t\ninvariant t < 2\ninit t == 0\nhorizon 2");
    assert_eq!((stuck.incomplete, stuck.at_horizon), (None, None));
    let still = outcome(&single("var x", "when true do x := 1 - x goto l", "init x == 0\nhorizon 5"));
    assert_eq!((still.incomplete, still.at_horizon), (None, Some(vec![Interval::new(0.0, 1.0)])));
}

#[test]
fn a_late_visit_does_not_cover_an_early_one() {
    let text = "clock x
        automaton a {
          location start { when x == 9 do x := 0 goto run; when x == 1 goto detour }
          location detour { invariant x <= 1; when true do x := 0 goto run }
          location run { when x >= 8 goto done }
          location done { }
        }
        init x == 0; horizon 10
        never finished: a.done
        never too_long: a.run and x > 9";
    assert_eq!(verdicts(&outcome(text)), [Unsafe, Safe]);
}

#[test]
fn a_far_horizon_is_decided_without_going_there() {
    let far = outcome(&format!("{WATER_LEVEL}horizon 1e12"));
    assert_eq!((verdicts(&far), far.notes.len()), (vec![Safe, Safe], 1));
    assert_eq!(far.at_horizon.unwrap()[0], Interval::new(1.0, 12.0));
    assert!(far.segments.iter().all(|segment| segment.time.hi() == 1e12));
}

#[test]
fn a_run_passes_between_clauses_that_touch_but_not_over_a_gap() {
    let reaches = |invariant| {
        let text = format!("var x\nflow x' = 1\ninvariant {invariant}\ninit x == 0\nnever far: x == 2");
        outcome(&text).verdict() == Some(Unsafe)
    };
    assert!(reaches("x < 1 or x >= 1") && reaches("x <= 1 or x > 1") && reaches("x < 1 or x == 1 or x > 1"));
    assert!(!reaches("x < 1 or x > 1") && !reaches("x <= 1 or x >= 1.5"));
}

#[test]
fn a_run_bends_round_an_obstacle() {
    let text = "var x, y; flow x' = 1, y' in [-1, 1]; invariant not (2 < x < 3 and -1 < y < 1)
        init x == 0, y == 0; never behind: x == 4, y == 0; never shadow: 3 <= x < 4, y == 0";
    assert_eq!(verdicts(&outcome(text)), [Unsafe, Safe]);
}

#[test]
fn urgency_stops_time_where_the_guard_begins() {
    for (guard, end) in
        [("x >= 2", 2.0), ("x == 2", 2.0), ("x > 2", 2.0), ("true", 0.0), ("x < 0", f64::INFINITY)]
    {
        let text = single("clock x", &format!("when {guard} urgent goto l"), "init x == 0");
        assert_eq!(outcome(&text).bounds().unwrap(), [Interval::new(0.0, end)], "{guard}");
    }
}

#[test]
fn strict_unbounded_and_empty_rates_are_exact() {
    let with = |flow| {
        let properties = "never jumped: t == 0, x > 0; never still: t > 0, x == 0; never moved: t > 0";
        verdicts(&outcome(&format!(
            "var x, y; clock t; flow {flow}; init x == 0, y == 0, t == 0; {properties}"
        )))
    };
    assert_eq!(with("x' >= 0"), [Safe, Unsafe, Unsafe]);
    assert_eq!(with("x' > 0"), [Safe, Safe, Unsafe]);
    assert_eq!(with("x' + y' > 1, x' < 0, y' < 0"), [Safe, Safe, Safe]);
}

#[test]
fn a_union_of_earlier_sets_ends_the_search() {
    // The shifted lower half lies in neither half alone.
    let slide = single(
        "var x",
        "when x < 1/2 do x := x + 1e-9 goto l",
        "init 0 <= x <= 1/2 or 1/2 <= x <= 1; always near: x <= 1",
    );
    assert_eq!(outcome(&slide).segments.iter().filter(|s| !s.time.is_bounded()).count(), 2);
}

#[test]
fn an_empty_initial_set_reaches_nothing() {
    // Reading refuses a model whose initial set is plainly empty.
    let mut network = system("var x; invariant x > 1; init x == 2; never any: true", &[]).network().clone();
    network.init = system("var x; init x == 1", &[]).network().init.clone();
    let nothing = checked(&crate::model::System::new(&network), EXACT, QUICK);
    assert_eq!((verdicts(&nothing), nothing.locations.len(), nothing.segments.len()), (vec![Safe], 0, 0));
}

#[test]
fn a_diverging_search_ends_with_its_reason() {
    let counter = |rest| outcome(&single("var n", "when true do n := n + 1 goto l", rest));
    let open = counter("init n == 0; never big: n == 100; never negative: n < 0");
    assert_eq!(verdicts(&open), [Unsafe, Unknown]);
    assert!(reason(&open).contains("work limit") && reason(&open).contains("a.l"));
    assert!(reason(&counter("init n == 0; never big: n == 100")).contains("every property is violated"));

    let zeno = single(
        "var gap; clock t",
        "invariant t <= gap; when t == gap do t := 0, gap := gap / 3 goto l",
        "init gap == 1, t == 0; horizon 2",
    );
    let zeno = outcome(&zeno);
    assert!(reason(&zeno).contains("ever less time") && zeno.at_horizon.is_none());
}

#[test]
fn a_timeout_lifts_the_work_limit_and_an_interrupt_stops_the_search() {
    let counter = system(
        &single("var n", "when n < 3000 do n := n + 1 goto l", "init n == 0; never negative: n < 0"),
        &[],
    );
    let limits = Limits { search: 1000, ..QUICK };
    let control = Request::default().control.with_timeout(Some(std::time::Duration::from_secs(1 << 20)));
    let request = Request { strategy: EXACT, control, ..Request::default() };
    assert_eq!(checked(&counter, EXACT, limits).verdict(), Some(Unknown));
    assert_eq!(super::explore_within(&counter, &request, limits).verdict(), Some(Safe));
    assert_eq!(request.control.progress().sets, 3001);
    request.control.interrupt();
    assert!(reason(&explore(&counter, &request)).starts_with("interrupted"));
}

#[test]
fn a_box_of_thirty_variables_is_refused_only_if_they_are_coupled() {
    let all = |each: &dyn Fn(usize) -> String| (0..30).map(each).collect::<Vec<_>>().join(", ");
    let (names, cube) = (all(&|i| format!("x{i}")), all(&|i| format!("0 <= x{i} <= 1")));
    let run = |text: String| explore(&system(&text, &[]), &Request { strategy: EXACT, ..Request::default() });
    assert_eq!(run(format!("var {names}; init {cube}; never p: x0 > 1")).verdict(), Some(Safe));
    let wide = run(format!("clock {names}; init {cube}; never p: x0 < 0"));
    assert!(wide.verdict() == Some(Unknown) && reason(&wide).contains("20000 vertices"));
    let origin = all(&|i| format!("x{i} == 0"));
    assert_eq!(
        outcome(&format!("clock {names}; invariant {cube}; init {origin}; never p: x0 > 1")).verdict(),
        Some(Safe)
    );
}

#[test]
fn anything_nonlinear_is_left_to_the_other_engine() {
    for (body, rest) in [
        ("flow x' = x", ""),
        ("flow x' = pi", ""),
        ("invariant x * x <= 1", ""),
        ("when sin(x) > 0 goto l", ""),
        ("when true do x := x * x goto l", ""),
        ("", "init x * x == 2"),
        ("", "never p: exp(x) > 1"),
        ("", "horizon sqrt(2)"),
    ] {
        let system = system(&single("var x", body, rest), &[]);
        assert!(!is_linear(&system), "{body}{rest}");
        assert!(reason(&explore(&system, &Request::default())).contains("not linear"));
    }
}
