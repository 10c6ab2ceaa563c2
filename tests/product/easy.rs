//! Small models whose verdicts can be seen by eye, of kinds that are awkward for an enclosure, and bounds
//! that the model states exactly.

use crate::folder::Folder;
use hybound::Verdict::{Safe, Unsafe};
use hybound::{Model, Overrides, Report, Settings, Verdict};

fn analyze(text: &str) -> Report {
    let model = Model::parse(text, &Overrides::default()).unwrap_or_else(|error| panic!("{error}"));
    model.analyze(&Settings::default()).unwrap()
}

#[track_caller]
fn assert_verdicts(cases: &[(Verdict, String)]) {
    for (verdict, text) in cases {
        let report = analyze(text);
        assert_eq!(report.verdict(), Some(*verdict), "{text}\n{report}");
    }
}

#[test]
fn an_idle_edge_changes_nothing() {
    let model = |flow: &str, edges: &str, bound: &str| {
        format!(
            "var x; automaton a {{ location l {{ flow x' = {flow}; when x == 0.5 urgent goto m; {edges} }}; location m {{}} }}
             init x == 0; horizon 2; always x <= {bound}"
        )
    };
    assert_verdicts(&[
        (Safe, model("1 - x^3", "when true goto l", "0.51")),
        (Safe, model("cos(x)", "when x >= 0.2 goto l", "0.51")),
        (Safe, model("2 - x", "when true do x := x goto l", "0.51")),
        (Safe, model("1 + x^2", "when true sync tick goto l; when x <= 0.4 goto l", "0.51")),
        (Safe, model("1 - x^3", "when x == 0.7 urgent goto m; when true goto l", "0.51")),
        (Unsafe, model("1 - x^3", "when true goto l", "0.49")),
    ]);
}

#[test]
fn an_edge_that_resets_at_any_instant_does_not_keep_the_search_from_ending() {
    let model = |edge: &str, property: &str| {
        format!(
            "var x, y; clock c; automaton a {{ location l {{ flow x' = 1 - x^3, y' = x - y; {edge} goto l }} }}
             init x == 0, y in [0, 0.1], c == 0; horizon 2; always {property}"
        )
    };
    assert_verdicts(&[
        (Safe, model("when x >= 0.5 do c := 0", "x <= 2")),
        (Safe, model("when true do c := 0", "x <= 1.2")),
        (Safe, model("when x >= 0.5 do y := 0", "y <= 1.5")),
        (Safe, model("when y >= 0.2 do x := 0.5", "x <= 1.5")),
        (Safe, model("when x >= 0.5 do c := [0, 0.1]", "y <= 1.5")),
        (Unsafe, model("when x >= 0.5 do c := 0", "x <= 0.9")),
    ]);
}

#[test]
fn an_assigned_interval_joins_a_relation_exactly() {
    // In each, the greatest and the least value of x after the jump can be read off.
    for (update, relation, least, most) in [
        ("x := [0, y]", "x' >= 1", "1", "3"),
        ("x := [y, 0]", "x' <= -1", "-2", "-1"),
        ("x := 2*[0, y] + 1", "x' >= 2", "2", "7"),
        ("x := [-y, y]", "x' >= y + 1", "-1", "2"),
        ("x' == [0, y]", "2*x' >= 1", "0.5", "3"),
        ("x := [y, 2*y]", "x' <= 5, x' >= -3", "-3", "5"),
    ] {
        let report = analyze(&format!(
            "var x, y; automaton a {{ location p {{ when true sync s do {update} goto q }}; location q {{}} }}
             automaton b {{ location p {{ when true sync s do {relation} goto q }}; location q {{}} }}
             init x == 0, y in [-2, 3]
             never a.q and x == {most}; never a.q and x == {least}; always a.q implies {least} <= x <= {most}"
        ));
        let verdicts: Vec<_> = report.properties().map(|property| property.verdict()).collect();
        assert_eq!(verdicts, [Unsafe, Unsafe, Safe], "{update}\n{report}");
    }
}

#[test]
fn a_flow_may_start_at_the_edge_of_a_root() {
    // The largest solution leaves zero at once.
    for (flow, invariant, largest) in [
        ("sqrt(x)", "x >= 0", 1.0),
        ("sqrt(x)", "true", 1.0),
        ("3*sqrt(x)", "x >= 0", 9.0),
        ("x^(1/3)", "x >= 0", (4.0f64 / 3.0).powf(1.5)),
        ("x^0.75", "x >= 0", 0.0625),
        ("sqrt(x) - x", "x >= 0", (1.0 - (-1.0f64).exp()).powi(2)),
    ] {
        let text = format!(
            "var x; flow x' = {flow}; invariant {invariant}; init x == 0; horizon 2; always x <= {}",
            1.1 * largest
        );
        let report = analyze(&text);
        assert_eq!(report.verdict(), Some(Safe), "{text}\n{report}");
        let last = report.final_bounds("x").unwrap();
        assert!(last.lo() <= 0.0 && last.hi() >= largest, "{text}\n{report}");
    }
}

#[test]
fn quotients_of_large_exponentials_are_followed() {
    let model = |rate: &str, property: &str| {
        let rate = rate.replace('u', "(20*(1 - x))");
        format!(
            "var x, y; flow x' = {rate}, y' = x - y; init x in [-2, 0], y in [0, 0.1]; horizon 10; always {property}"
        )
    };
    assert_verdicts(&[
        (Safe, model("(exp(u) - exp(-u))/(exp(u) + exp(-u))", "y <= 1.02")),
        (Safe, model("(exp(2*u) - 1)/(exp(2*u) + 1)", "y <= 1.02")),
        (Safe, model("2*exp(u)/(1 + exp(u)) - 1", "y <= 1.02")),
        (Safe, model("2/(1 + exp(-3*u)) - 1", "x <= 1.05")),
        (Safe, model("exp(u)/(exp(u) + exp(-u) + 1) - 0.5", "x <= 1.05")),
        (Unsafe, model("(exp(50*u) - exp(-50*u))/(exp(50*u) + exp(-50*u))", "y <= 0.9")),
    ]);
}

#[test]
fn stiff_modes_may_have_equal_rates() {
    // x = x0/(1 - x0 t) ends below 0.1411.
    let model = |fast: &str, start: &str| {
        let text = format!(
            "var x, y, z, w; flow x' = x^2, {fast}; init x in [0.1, 0.11], {start}; horizon 2; always x <= 0.142"
        );
        (Safe, text)
    };
    assert_verdicts(&[
        model("y' = -1e6*(y - x), z' = -1e6*z", "y == 1, z == 0, w == 0"),
        model("y' = -1e6*(y - x), z' = -1e6*z, w' = -1e6*w", "y == 1, z == 0, w == 1"),
        model("y' = -1e7*(y - x), z' = -1e7*(z - x^2)", "y == 1, z == 0, w == 0"),
        model("y' = -1e6*(y - x), z' = -1e6*(z - y)", "y == 1, z == 0, w == 0"),
        model("y' = -1e6*(y - x), z' = -1e6*(z - y), w' = -1e6*w", "y == 1, z == 0, w == 0"),
        model("y' = -1e8*y, z' = -1e8*z, w' = -1e8*(w - x)", "y == 0, z == 0, w == 0"),
    ]);
}

#[test]
fn an_initial_set_need_not_be_a_box() {
    // The magnitude of x only shrinks, so its greatest initial value decides.
    for (init, greatest) in [
        ("x^2 + x*y + y^2 <= 0.1, z == 0", 0.36515),
        ("x^2 + x*y + y^2 == 0.1, z == 0", 0.36515),
        ("(x + y)^2 + 4*(x - y)^2 <= 1, z == 0", 0.55902),
        ("(x - 1)^2 - (x - 1)*y + y^2 <= 0.03, z == 0", 1.2),
        ("x^2 + y^2 + z^2 + x*y + y*z <= 0.06", 0.3),
        ("x^4 + (x - y)^2 <= 0.0016, z == 0", 0.2),
    ] {
        let model = |limit: f64| {
            format!(
                "var x, y, z; flow x' = -x - x^3, y' = x - y; init {init}; horizon 2; always x <= {limit}"
            )
        };
        assert_verdicts(&[(Safe, model(1.02 * greatest)), (Unsafe, model(0.9 * greatest))]);
    }
}

#[test]
fn a_factor_of_a_derivative_may_be_a_parameter_or_a_variable() {
    let model = |flow: &str, bound: f64| {
        format!("var i; param L; flow {flow}; init i == 1, L in [0.01, 0.1]; horizon 1; always i <= {bound}")
    };
    assert_verdicts(&[
        (Safe, model("L*i' = 12 - i", 13.0)),
        (Unsafe, model("12 == L*i' + i", 11.9)),
        (Safe, model("i*i' = 4", 3.001)),
        (Unsafe, model("i*i' = 4", 2.999)),
    ]);
    let singular = "var i; param L; flow L*i' = 1; init i == 0, L in [0, 1]; horizon 1; always i >= -1";
    assert_eq!(analyze(singular).verdict(), Some(Verdict::Unknown));
}

#[test]
fn many_edges_properties_terms_and_variables_are_no_obstacle() {
    let list =
        |between: &str, item: &dyn Fn(usize) -> String| (1..=300).map(item).collect::<Vec<_>>().join(between);
    let edges = list("; ", &|k| format!("when x == {k}/300 do x := 0 goto l"));
    for horizon in ["", "horizon 3"] {
        let text = format!(
            "var x; automaton a {{ location l {{ flow x' = 1 - x^2/4; invariant x <= 1; {edges} }} }}; init x == 0; always x <= 2; {horizon}"
        );
        assert_verdicts(&[(Safe, text)]);
    }
    let bounds = list("; ", &|k| format!("always x <= {k}/200 - 0.0025"));
    let report = analyze(&format!("var x; flow x' = 1 - x^2; init x == 0; horizon 1; {bounds}"));
    let violated = report.properties().filter(|property| property.verdict() == Unsafe).count();
    assert_eq!(violated, (200.0 * (1f64.tanh() + 0.0025)) as usize);
    assert!(report.properties().all(|property| property.verdict() != Verdict::Unknown));

    let sum = list(" + ", &|_| "[0, 1/300] - x^2/300".into());
    let last = analyze(&format!("var x; flow x' = {sum}; init x == 0; horizon 1")).final_bounds("x").unwrap();
    assert!(last.contains(0.0) && last.contains(1f64.tanh()) && last.hi() < 1.1, "{last:?}");

    // x_k = 1/(1 + k t), and the automaton ends the runs at time 1.
    let (names, flows) = (list(", ", &|k| format!("x{k}")), list(", ", &|k| format!("x{k}' = -{k}*x{k}^2")));
    let model =
        format!("var {names}; clock t; flow {flows}; init t == 0, {}", list(", ", &|k| format!("x{k} == 1")));
    let report = analyze(&format!("{model}; horizon 1; always x7 >= 0.12; always x8 + x9 >= 0.2"));
    assert_eq!(report.verdict(), Some(Safe), "{report}");
    for k in [1, 8, 300] {
        let last = report.final_bounds(&format!("x{k}")).unwrap();
        assert!((last.lo()..=last.hi()).contains(&(1.0 / f64::from(1 + k))) || last.lo() == last.hi());
        assert!(last.hi() - last.lo() < 1e-6);
    }
}

#[test]
fn independent_parts_keep_their_time_and_their_counterexamples() {
    let list = |item: &dyn Fn(usize) -> String| (1..=20).map(item).collect::<Vec<_>>().join(", ");
    let model = format!(
        "var {}; clock t; flow {}; init t == 0, {}; horizon 3; always x1 >= 0.4",
        list(&|k| format!("x{k}")),
        list(&|k| format!("x{k}' = -x{k}^2")),
        list(&|k| format!("x{k} == 1"))
    );
    // x1 gets to 0.4 at time 1.5.
    assert_verdicts(&[(Unsafe, model.clone()), (Safe, format!("{model}; invariant t <= 1"))]);
    let folder = Folder::with(&model.replace("0.4", "0.2"));
    folder.run("analyze m.hyb --export e.json", 0);
    let export: serde_json::Value = serde_json::from_str(&folder.read("e.json")).unwrap();
    for time in (0..=30).map(|k| f64::from(k) / 10.0) {
        let holds = |range: &serde_json::Value, x: f64| {
            range[0].as_f64().unwrap() <= x + 1e-15 && x <= range[1].as_f64().unwrap() + 1e-15
        };
        let covers = |segment: &serde_json::Value| {
            holds(&segment["time"], time) && holds(&segment["box"]["x20"], 1.0 / (1.0 + time))
        };
        assert!(export["segments"].as_array().unwrap().iter().any(covers), "{time}");
    }
}

#[test]
fn bounds_that_the_model_states_are_printed_as_it_states_them() {
    let report = analyze(include_str!("../../models/lotka_volterra.hyb"));
    assert!(report.to_string().contains("[3.64, 3.64]"), "{report}");
    for (model, printed) in [
        ("flow x' = -x^2; init x in [1, 8.6]; horizon 1", ", 8.6]"),
        ("flow x' = 1 + x^2; invariant x <= 8.6; init x == 0.1", "[0.1, 8.6]"),
        (
            "automaton a { location l { flow x' = x^2; when x >= 8.6 urgent do x := 0.3 goto m }; location m { flow x' = x^2/100 } }; init x == 1; horizon 1",
            "[0.3, 8.6]",
        ),
        // A bound that is only next to the decimal is not printed as the decimal.
        ("flow x' = -x^2; init x in [1, 8.6 + 1e-30]; horizon 1", ", 8.600001]"),
        ("flow x' = 1e-40*x^2; init x in [1, 8.6]; horizon 1", ", 8.600001]"),
    ] {
        let text = analyze(&format!("var x; {model}")).to_string();
        assert!(text.contains(printed), "{model}\n{text}");
    }
}

#[test]
fn a_tolerance_without_a_horizon_shows_what_is_attained() {
    let result =
        Folder::with("var x; flow x' = -x + [0, 1]; init x == 0").json("analyze m.hyb --tolerance 0.01", 0);
    assert!((0.99..=1.0).contains(&result["attained"]["x"][1].as_f64().unwrap()), "{result}");
}

#[test]
fn a_period_that_is_a_parameter_lets_time_pass() {
    let model =
        "param p; clock x; automaton a { location f { invariant x <= p; when x == p do x := 0 goto f } }
        init x == 0, p >= 0; property lives: possibly true";
    for (period, safe) in [("p", "p > 0"), ("p/3", "p > 0"), ("2*p - 1", "2*p > 1")] {
        let text = model.replace("= p;", &format!("= {period};")).replace("== p ", &format!("== {period} "));
        let result = Folder::with(&text).json("synthesize m.hyb", 0);
        assert_eq!([&result["safe"], &result["undecided"]], [safe, "false"], "{result}");
    }
}

#[test]
fn a_message_blames_the_variable_that_is_at_fault() {
    let text = analyze("clock t; var x; flow x' = exp(x); init x == 800, t == 0; horizon 1").to_string();
    let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
    assert!(
        text.contains("at time 0, the rate in `x' == exp(x)` is too large for floating point (x near 800)"),
        "{text}"
    );
}

#[test]
fn a_step_that_is_replaced_is_reported() {
    let folder = Folder::with("var x; flow x' = -x^2; init x == 1; horizon 10");
    let notes = folder.json("analyze m.hyb --step 1e-12", 0)["notes"].to_string();
    assert!(
        notes.contains("a step of 1e-12 would give too many segments, so a step of 1e-5 was used"),
        "{notes}"
    );
    assert_eq!(folder.json("analyze m.hyb --step 1e-3", 0)["notes"].to_string().find("too many"), None);
}
