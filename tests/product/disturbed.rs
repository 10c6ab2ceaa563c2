//! Models with disturbances, whose worst runs are known in closed form.

use crate::folder::Folder;
use serde_json::Value;

/// The heater starts half a minute late, in air at 5 to 15 degrees. The lowest temperature is `5 + 14 exp(-0.05)`.
const ROOM: &str = "var temp
clock late
automaton heater {
  location on { flow temp' = ([25, 35] - temp)/10; invariant temp <= 21; when temp == 21 goto off }
  location off { flow temp' = ([5, 15] - temp)/10; invariant temp >= 19; when temp == 19 do late := 0 goto wait }
  location wait { flow temp' = ([5, 15] - temp)/10; invariant late <= 0.5; when late == 0.5 goto on }
}
init heater.on, temp in [19.5, 20.5], late == 0
";
const LOWEST: f64 = 18.317211943;

/// The worst push has the sign of the speed. The amplitude then tends to `coth(pi/(2 sqrt(15)))`, or 2.59935.
const SPRING: &str = "var x, v\nflow x' = v, v' = -x - v/2 + [-1, 1]\ninit x == 0, v == 0\n";

fn bounds(result: &Value, name: &str) -> [f64; 2] {
    [0, 1].map(|end| result["bounds"][name][end].as_f64().unwrap())
}

#[test]
fn each_prover_alone_proves_a_disturbed_room_and_is_named() {
    let folder = Folder::with(&format!("{ROOM}always temp >= 18.05"));
    for method in ["paving", "monotone"] {
        let result = folder.json(&format!("analyze m.hyb --method {method}"), 0);
        assert_eq!(result["properties"][0]["search"]["method"], method);
        let [low, high] = bounds(&result, "temp");
        assert!((18.0..=LOWEST).contains(&low) && high == 21.0, "{method}: {low} {high}");
    }
}

#[test]
fn a_paving_does_not_depend_on_the_threads_and_exports_its_boxes() {
    let folder = Folder::with(&format!("{SPRING}always x <= 2.8"));
    let exports = [1, 2].map(|threads| {
        folder.run(&format!("analyze m.hyb --method paving --threads {threads} --export e.json"), 0);
        serde_json::from_str::<Value>(&folder.read("e.json")).unwrap()
    });
    assert_eq!(exports[0]["segments"], exports[1]["segments"]);
    assert!(!exports[0]["segments"].as_array().unwrap().is_empty());
    assert!(bounds(&exports[0], "x")[1] >= 2.5993);
}

#[test]
fn a_violation_that_needs_resonance_is_proved_and_its_signal_drawn() {
    // A constant push gets to 1.45 at most.
    let folder = Folder::with(&format!("{SPRING}always x <= 2.4\nhorizon 20"));
    folder.run("analyze m.hyb --plot p.svg --axes time,x", 1);
    assert!(folder.read("p.svg").contains("disturbance in v"));
}

#[test]
fn an_input_in_a_disc_is_not_taken_for_a_square() {
    let model = "var x, y, u, w\nflow x' = u, y' = w, u' in [-inf, inf], w' in [-inf, inf]
        invariant u^2 + w^2 <= 1\ninit x == 0, y == 0, u == 0, w == 0\nhorizon 1\nalways x + y <= 1.5";
    let [low, high] = bounds(&Folder::with(model).json("analyze m.hyb", 0), "x");
    assert!(low <= -1.0 && high >= 1.0);
}

#[test]
fn an_unknown_property_has_its_gap() {
    // The limit is within rounding of the worst run, so no prover can decide it.
    let model = "var x\nflow x' = -x + [0, 1]\ninit x == 0\nhorizon 1\nalways x <= 0.632120558828557678405";
    let result = Folder::with(model).json("analyze m.hyb --timeout 4", 3);
    let reason = result["properties"][0]["reason"].as_str().unwrap();
    assert!(reason.starts_with("x <= 0.63") && reason.contains("gets to 0.63212"), "{reason}");
}

#[test]
fn a_jump_before_a_warm_up_is_not_lost() {
    let model = "var w, y\nclock t\nautomaton m {
        location a { flow y' = 1 - 0.01*y; invariant y <= 7; when t == 0 and w >= 0.9 goto b }
        location b { }
        }\ninit m.a, w in [0, 1], y == 0, t == 0\nnever m.b and t >= 100";
    Folder::with(model).run("analyze m.hyb --method paving", 1);
}
