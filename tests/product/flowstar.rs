//! Flow* models, against closed forms.

use crate::complete::analyze;
use hybound::{Model, Overrides, Report, Verdict};

const SETTINGS: &str = "fixed steps 0.1 time 1 remainder estimation { x:[-1e-3,1e-3], y:[-1,1] } QR precondition
    matlab grid 10 x,y adaptive orders { min {x:2, y:2}, max {x:5, y:5} } cutoff 1e-12 precision 53 no output";

fn continuous(ode: &str, init: &str) -> String {
    format!(
        "continuous reachability {{ state var x, y par {{ k = -2 }} setting {{ {SETTINGS} print on }} {ode} init {{ {init} }} }}"
    )
}

fn hybrid(jumps: u32, rest: &str) -> String {
    format!(
        "hybrid reachability {{ state var x, y setting {{ {SETTINGS} max jumps {jumps} print off }} {rest}"
    )
}

#[track_caller]
fn assert_ends(report: &Report, variable: &str, lo: f64, hi: f64) {
    let (found, slack) = (report.final_bounds(variable).unwrap(), 0.02 * (hi - lo) + 1e-6);
    assert!(found.lo() <= lo + 1e-12 && hi - 1e-12 <= found.hi(), "{found:?} misses [{lo}, {hi}]");
    assert!(lo - slack <= found.lo() && found.hi() <= hi + slack, "{found:?} is wider than [{lo}, {hi}]");
}

#[test]
fn every_kind_of_ode_block_is_the_same_flow() {
    for kind in ["poly ode 1", "poly ode 1 { 200 }", "poly ode 3", "nonpoly ode", "linear ode", "lti ode"] {
        let report = analyze(&continuous(&format!("{kind} {{ x' = k*x }}"), "x in [1, 2]"));
        assert_ends(&report, "x", (-2.0f64).exp(), 2.0 * (-2.0f64).exp());
        assert_ends(&report, "y", 0.0, 0.0);
    }
}

#[test]
fn a_sign_belongs_to_a_number_but_not_to_a_name() {
    let report = analyze(&continuous("poly ode 2 { x' = -3^2  y' = -k^2 }", ""));
    assert_ends(&report, "x", 9.0, 9.0);
    assert_ends(&report, "y", -4.0, -4.0);
}

#[test]
fn the_last_equation_of_a_variable_counts() {
    let text = continuous("poly ode 1 { x' = 1  x' = [2, 3] }", "");
    assert_ends(&analyze(&text), "x", 2.0, 3.0);
    let model = Model::parse(&text, &Overrides::default()).unwrap();
    assert!(model.warnings().any(|warning| warning.contains("has no effect")));
}

#[test]
fn uncertainties_are_shared_between_equations() {
    for kind in ["inv", "var"] {
        let ode = format!("lti ode {{ time-{kind} {{ u }} {{ x' = 2*u  y' = u }} }}");
        let report = analyze(&(continuous(&ode, "") + "unsafe { x - 2*y >= 0.5 }"));
        assert_ends(&report, "x", -2.0, 2.0);
        assert_eq!(report.verdict(), Some(Verdict::Safe));
    }
}

#[test]
fn t_in_a_coefficient_is_the_time_in_the_mode() {
    let report = analyze(&continuous("ltv ode { x' = (2*t)*x  y' = -(t^2) + (1) }", "x in [1, 1]"));
    assert_ends(&report, "x", 1f64.exp(), 1f64.exp());
    assert_ends(&report, "y", 2.0 / 3.0, 2.0 / 3.0);
    let report = analyze(&hybrid(
        1,
        "modes { a { ltv ode { y' = (1) } inv { y <= 0.5 } }  b { ltv ode { x' = (8*t) } inv { } } }
         jumps { a -> b guard { y = 0.5 } reset { } interval aggregation } init { a { } } }",
    ));
    assert_ends(&report, "x", 1.0, 1.0);
}

#[test]
fn initial_sets_may_be_unions_and_taylor_models() {
    let gap = "unsafe set { x in [1.2, 1.8] }";
    let report = analyze(&(continuous("poly ode 1 { }", "{ x in [0, 1] } { x in [2, 3] }") + gap));
    assert_ends(&report, "x", 0.0, 3.0);
    assert_eq!(report.verdict(), Some(Verdict::Safe));
    let init = "tm var x  x = 2*x + 1 + [0, 0.5]  y = x + [0, 0]  x in [-1, 1]";
    let report = analyze(&(continuous("poly ode 1 { }", init) + "unsafe { x - 2*y <= 0.9 }"));
    assert_ends(&report, "x", -1.0, 3.5);
    assert_eq!(report.verdict(), Some(Verdict::Safe));
}

#[test]
fn a_line_that_starts_with_a_sign_or_a_bracket_is_another_constraint() {
    let moving = continuous("poly ode 1 { x' = 1  y' = 1 }", "");
    for (bad, verdict) in [("x >= k  -y <= -2", Verdict::Safe), ("x >= k (y + 1)*2 >= 3.5", Verdict::Unsafe)]
    {
        assert_eq!(analyze(&format!("{moving} unsafe {{ {bad} }}")).verdict(), Some(verdict), "{bad}");
    }
}

#[test]
fn runs_make_at_most_max_jumps() {
    let counter = "modes { m.1 { poly ode 1 { } inv { } } }
        jumps { m.1 -> m.1 guard { } reset { x' := x + 1 + [0, 0.25]  y' := y } parallelotope aggregation { [x:1, y:0] } }
        init { m.1 { y in [1, 2] } } } unsafe { m.1 { x >= 3 } }";
    let report = analyze(&hybrid(2, counter));
    assert_eq!((report.verdict(), report.bounds("x").unwrap().hi()), (Some(Verdict::Safe), 2.5));
    assert!(report.to_string().contains("2 jumps"), "{report}");
    let deeper = Model::parse(&hybrid(3, counter), &Overrides::default()).unwrap();
    assert_eq!(deeper.analyze(&Default::default()).unwrap().verdict(), Some(Verdict::Unsafe));
}

#[test]
fn the_example_bounces_to_nine_sixteenths_of_its_height() {
    let example = include_str!("../../models/imported/drop.model");
    assert_eq!(analyze(example).verdict(), Some(Verdict::Safe));
    let lower = Model::parse(&example.replace("h >= 6", "h >= 5.7"), &Overrides::default()).unwrap();
    assert_eq!(lower.analyze(&Default::default()).unwrap().verdict(), Some(Verdict::Unsafe));
}

#[test]
fn every_unsafe_set_of_a_mode_counts() {
    let example = include_str!("../../models/imported/drop.model");
    let both = example.replace("bounced { h >= 6 }", "bounced { h >= 5 } bounced { h >= 6 }");
    let model = Model::parse(&both, &Overrides::default()).unwrap();
    assert!(model.warnings().any(|warning| warning.contains("several unsafe sets")));
    assert_eq!(model.analyze(&Default::default()).unwrap().verdict(), Some(Verdict::Unsafe));
}

#[test]
fn faults_are_named_with_their_line() {
    let example = include_str!("../../models/imported/drop.model");
    for (from, to, line, cause) in [
        ("precision 53", "symbolic 53", 18, "the setting `symbolic` is not supported"),
        ("bounced -> bounced", "bounce -> bounced", 37, "unknown mode `bounce`"),
        ("v in [0, 0]", "w in [0, 0]", 43, "unknown name `w`"),
        ("time 5", "", 22, "no `time`"),
    ] {
        let error = Model::parse(&example.replace(from, to), &Overrides::default()).unwrap_err();
        assert!(error.message().contains(cause), "{error}");
        assert_eq!(error.position().unwrap().0, line, "{error}");
    }
}

#[test]
fn variables_that_many_initial_sets_leave_out_are_limited() {
    let names: String = (0..20_000).map(|index| format!("v{index}, ")).collect();
    let text = continuous("poly ode 1 {}", &"{}".repeat(20_000)).replace("var x", &format!("var {names}x"));
    let error = Model::parse(&text, &Overrides::default()).unwrap_err();
    assert!(error.message().contains("adds more than"), "{error}");
}

#[test]
fn powers_group_from_the_left() {
    let report = analyze(&continuous("nonpoly ode { x' = y^2^3 y' = 0 }", "x in [0, 0] y in [2, 2]"));
    assert_ends(&report, "x", 64.0, 64.0);
}

#[test]
fn the_dialect_of_hypro_is_read() {
    let model = |jump: &str, last: &str, bad: &str| {
        let modes = format!(
            "modes {{ a {{ nonlinear ode {{ x' = 1 }} inv {{ true }} }} b {{ poly ode 1 {{ x' = 1 }} inv {{ x <= 9 }} {last} }} }}"
        );
        let init = "init { a { 2*x <= 0 -1*x <= 0 y in [0, 0] } } init { a { x in [0, 0] } }";
        analyze(&hybrid(2, &format!("{modes} jumps {{ a -> b {jump} }} {init} }} unsafe set {{ {bad} }}")))
            .verdict()
            .unwrap()
    };
    let jump = "label { go } reset { y' := 1 } guard { x >= 0.5 } box aggregation { }";
    assert_eq!(model(jump, "", "a { x >= 0.6 }"), Verdict::Unsafe);
    assert_eq!(model(&format!("{jump} urgent"), "", "a { x >= 0.6 }"), Verdict::Safe);
    assert_eq!(model(&format!("urgent {jump}"), "", "x >= 0.6 y >= 1"), Verdict::Unsafe);
    assert_eq!(model(&format!("urgent {jump}"), "urgent", "{ x >= 0.6 } b { false }"), Verdict::Safe);
    assert_eq!(model("time 0.25", "urgent", "b { x >= 0.26 } b { x <= 0.24 }"), Verdict::Safe);
    assert_eq!(model("time 0.25", "urgent", "b { x >= 0.25 }"), Verdict::Unsafe);
}
