//! Refinement, against thresholds worked out by hand, reachability, and simulation of finite automata.

use crate::folder::Folder;
use hybound::{Model, Overrides, Refinement, Settings, Verdict};

const CONTROLLER: &str = include_str!("../../models/refinement/controller.hyb");
const PROMPT: &str = include_str!("../../models/refinement/prompt.hyb");
const PLANT: &str = include_str!("../../models/refinement/plant.hyb");
const TIMELY: &str = include_str!("../../models/refinement/timely.hyb");
const BOUNDED: &str = include_str!("../../models/refinement/bounded.hyb");

fn model(text: &str) -> Model {
    Model::parse(text, &Overrides::default()).unwrap_or_else(|error| panic!("{error}"))
}

fn assuming(own: &str, other: &str, assumptions: &[&str]) -> Result<Refinement, hybound::Error> {
    let assumptions: Vec<_> = assumptions.iter().map(|text| model(text)).collect();
    model(own).refines(&model(other), &assumptions, &Settings::default())
}

fn refines(own: &str, other: &str) -> Refinement {
    assuming(own, other, &[]).unwrap()
}

#[track_caller]
fn assert_rejected(own: &str, other: &str, cause: &str) {
    let found = refines(own, other);
    assert!(found.verdict() == Verdict::Unsafe && found.reason().unwrap().contains(cause), "{found}");
}

#[test]
fn a_controller_refines_its_specification_and_each_fault_is_named() {
    assert_eq!(refines(&CONTROLLER.replace("lag = 1/2", "lag = 1"), PROMPT).verdict(), Verdict::Safe);
    for (from, to, cause) in [
        ("lag = 1/2", "lag = 1.001", "cannot wait so long"),
        ("level >= 8 sync", "level >= 7.999 sync", "no edge `high` whose guard holds"),
        ("sync stop", "sync start", "in order.due_off, and has no edge `start`"),
        ("[5, 7]", "[5, 13]", "no initial state"),
    ] {
        assert_rejected(&CONTROLLER.replace(from, to), PROMPT, cause);
    }
    assert_rejected(
        &PLANT.replace("[1, 2]", "[1, 3]"),
        &BOUNDED.replace("11", "20"),
        "does not allow these rates",
    );
}

#[test]
fn parts_give_the_verdict_of_their_product() {
    // The level is above 4 at a sample, and falls by at most 2 for one period and the lag.
    for (lag, verdict) in [("1/2", Verdict::Safe), ("0.51", Verdict::Unsafe)] {
        let plant = PLANT.replace("lag = 1/2", &format!("lag = {lag}"));
        let parts = assuming(&plant, BOUNDED, &[TIMELY]).unwrap();
        assert_eq!(
            (parts.verdict(), parts.is_compositional()),
            (verdict, verdict == Verdict::Safe),
            "{parts}"
        );
        assert_eq!(refines(&plant, BOUNDED).verdict(), verdict);
        let product = model(&format!("{plant}\nalways level in [1, 11]")).analyze(&Settings::default());
        assert_eq!(product.unwrap().verdict(), Some(verdict));
    }
    let weak = assuming(PLANT, BOUNDED, &[&TIMELY.replace("3/2", "2")]).unwrap();
    assert_eq!((weak.verdict(), weak.is_compositional()), (Verdict::Safe, false));
}

#[test]
fn an_assumption_that_the_rule_does_not_cover_is_refused() {
    for (plant, assumption, cause) in [
        (PLANT.into(), TIMELY.replace("controller", "relay"), "no automaton `relay`"),
        (PLANT.into(), TIMELY.replace("sync stop", ""), "`stop` has to be one of its labels"),
        (PLANT.into(), TIMELY.replace("sync sample", "sync other"), "`other` is not a label"),
        (
            PLANT.into(),
            TIMELY.replace("4 goto", "4 do level := 4 goto"),
            "`level` is changed by the rest too",
        ),
        (PLANT.replace("true sync start goto", "c > 0 sync start goto"), TIMELY.into(), "has to declare `c`"),
        (PLANT.replace("true sync stop goto", "true urgent sync stop goto"), TIMELY.into(), "urgent"),
        (PLANT.replace("level < 8", "tank.filling"), TIMELY.into(), "each other's locations"),
    ] {
        let error = assuming(&plant, BOUNDED, &[&assumption]).unwrap_err();
        assert!(error.message().contains(cause), "{error}");
    }
}

#[test]
fn the_specification_may_jump_silently_where_the_implementation_does_not() {
    let ramp = "var x; flow x' in [1, 2]; init x == 0";
    let two = "var x; automaton a {
        location low { flow x' in [0, 2]; invariant x <= 3; when x == 3 goto high }
        location high { flow x' in [1, 5] } } init x == 0";
    assert_eq!(refines(ramp, two).verdict(), Verdict::Safe);
    assert_rejected(ramp, &two.replace("[1, 5]", "[1.5, 5]"), "");
    let gaps = "var x; flow x' in [0, 2]; invariant x <= 1 or x > 1; init x == 0";
    assert_eq!(refines(ramp, gaps).verdict(), Verdict::Safe);
    assert_rejected(ramp, &gaps.replace("x <= 1", "x < 1"), "cannot wait");
    // It can follow, but only by jumps at instants that its own clock sets.
    let ticking = "var x; clock c; flow x' in [1, 2]
        automaton a { location l { invariant c <= 1; when c == 1 do c := 0 goto l } } init x == 0, c == 0";
    assert_eq!(refines(ramp, ticking).verdict(), Verdict::Unknown);
}

/// Edges as source, label and target.
type Edges = Vec<[usize; 3]>;

fn automaton(edges: &Edges) -> String {
    let edge = |[_, label, target]: &[usize; 3]| format!("when true sync a{label} goto l{target};");
    let location = |at| {
        format!("location l{at} {{ {} }}", edges.iter().filter(|e| e[0] == at).map(edge).collect::<String>())
    };
    format!("automaton a {{ labels a0, a1\n {} }}", (0..4).map(location).collect::<String>())
}

#[test]
fn finite_automata_agree_with_the_textbook_fixpoint() {
    let (mut rng, mut held) = (fastrand::Rng::with_seed(7), 0);
    for _ in 0..150 {
        let [own, other] =
            [5, 9].map(|count| (0..count).map(|_| [4, 2, 4].map(|n| rng.usize(..n))).collect::<Edges>());
        let mut related = [[true; 4]; 4];
        for (p, q) in (0..16 * 16).map(|i| (i % 4, i / 4 % 4)) {
            let answered =
                |e: &[usize; 3]| other.iter().any(|f| f[0] == q && f[1] == e[1] && related[e[2]][f[2]]);
            related[p][q] &= own.iter().filter(|e| e[0] == p).all(answered);
        }
        let expected = if related[0][0] { Verdict::Safe } else { Verdict::Unsafe };
        assert_eq!(refines(&automaton(&own), &automaton(&other)).verdict(), expected, "{own:?} {other:?}");
        held += usize::from(related[0][0]);
    }
    assert!((20..130).contains(&held), "{held}");
}

#[test]
fn a_timed_specification_agrees_with_its_observer() {
    let (mut rng, mut held) = (fastrand::Rng::with_seed(3), 0);
    for _ in 0..40 {
        let [a, b, c, d, least, most] = [1..3, 3..6, 2..5, 0..3, 0..3, 7..15].map(|range| rng.u8(range));
        let strict = if rng.bool() { "<" } else { "<=" };
        let own = format!(
            "var x; automaton m {{
             location up {{ flow x' in [{a}, {b}]; invariant x {strict} 6; when x >= {c} goto down }}
             location down {{ flow x' = -1; when x <= {d} urgent sync tick do x := 0 goto up }} }}"
        );
        let other = format!(
            "clock t; automaton s {{ location l {{ invariant t < {most}; when t >= {least} sync tick do t := 0 goto l }} }} init t == 0"
        );
        let observed = format!(
            "{own} clock t; automaton s {{ location l {{ when true sync tick do t := 0 goto l; when t < {least} sync tick goto early }}
             location early {{ }} }} init x == 0, t == 0; never s.early or t >= {most}"
        );
        let expected = model(&observed).analyze(&Settings::default()).unwrap().verdict().unwrap();
        assert_eq!(refines(&format!("{own} init x == 0"), &other).verdict(), expected, "{observed}");
        held += usize::from(expected == Verdict::Safe);
    }
    assert!((3..37).contains(&held), "{held}");
}

#[test]
fn the_command_gives_a_run_and_its_exit_code() {
    let folder = Folder::with(&CONTROLLER.replace("lag = 1/2", "lag = 2"));
    folder.write("spec.hyb", PROMPT);
    let found = folder.json("refines m.hyb spec.hyb", 1);
    assert_eq!((&found["verdict"], &found["variables"][0]), (&"unsafe".into(), &"level".into()));
    assert!(found["trace"].as_array().unwrap().len() >= 4, "{found}");
    assert!(folder.run("refines spec.hyb spec.hyb", 0).0.starts_with("REFINES"));
    folder.run("refines m.hyb spec.hyb --set lag=1", 0);
    folder.write("other.hyb", "var height; init height == 0");
    assert!(folder.run("refines m.hyb other.hyb", 2).1.contains("nothing would be compared"));
    folder.write("curved.hyb", "var level; flow level' = -level; init level == 5");
    assert!(folder.run("refines curved.hyb spec.hyb", 2).1.contains("linear models only"));
}

#[test]
fn an_implementation_that_cannot_start_is_refused() {
    let own = "var x, y; flow x' = 1; invariant x <= y; init x >= y + 1";
    let error = assuming(own, "var x; init x == 0", &[]).map(drop).unwrap_err();
    assert!(error.message().contains("the initial set is empty"), "{error}");
}

#[test]
fn a_silent_assignment_that_changes_nothing_is_not_seen() {
    let folder = Folder::with(
        "var x; automaton i { location a { when true sync go goto b }; location b {} }; init x == 0",
    );
    for (update, code) in [("x := x", 0), ("x' == x", 0), ("x := 1", 1)] {
        let specification = format!(
            "var x; automaton s {{ location a {{ when true do {update} goto m }}; location m {{ when true sync go goto b }}; location b {{}} }}; init x == 0"
        );
        folder.write("s.hyb", &specification);
        folder.run("refines m.hyb s.hyb", code);
    }
}
