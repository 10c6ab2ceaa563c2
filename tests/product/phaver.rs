//! PHAVer models and scripts, against answers worked out by hand.

use crate::folder::Folder;
use crate::scripted::{assert_bounds, model, output, run};
use hybound::{Model, Overrides, Settings, Verdict};

/// An automaton `a` that controls `x` and `y`, which start at 0 in `l`.
fn single(body: &str) -> String {
    format!("automaton a contr_var: x, y; synclabs: s, t; {body} initially: l & x == 0 & y == 0; end ")
}

const STILL: &str = "while true wait {x' == 0 & y' == 0}";
const RISING: &str = "loc l: while x <= 3 wait {x' == 1 & y' == 2}";
const INFINITY: f64 = f64::INFINITY;

#[test]
fn the_example_is_safe_up_to_its_threshold_and_converts() {
    let folder = Folder::with("");
    folder.write("t.pha", include_str!("../../models/imported/tank.pha"));
    folder.write("t.cfg", include_str!("../../models/imported/tank.cfg"));
    let (text, _) = folder.run("analyze t.pha --config t.cfg", 0);
    assert!(text.starts_with("Reachable forbidden states:\nfalse\nempty\n\nSAFE"), "{text}");
    let mut late = folder.json("analyze t.pha --config t.cfg --set lag=2.001", 1);
    assert_eq!(late["script"]["output"].as_array().unwrap().last().unwrap(), "not empty");
    folder.run("convert t.pha --config t.cfg --set lag=2.001 -o c.hyb", 0);
    late.as_object_mut().unwrap().shift_remove("script");
    assert_eq!(folder.json("analyze c.hyb", 1), late);
}

#[test]
fn a_derivative_that_no_flow_names_is_free() {
    assert_bounds(&single("loc l: while x <= 1 & y <= 7 wait {x' == 1}"), "y", -INFINITY, 7.0);
}

#[test]
fn a_variable_keeps_its_value_without_do_and_loses_it_if_do_leaves_it_out() {
    let jump = |update| single(&format!("loc l: {STILL} when true sync s {update} goto m; loc m: {STILL}"));
    assert_bounds(&jump(""), "y", 0.0, 0.0);
    assert_bounds(&jump("do {x' == 1 & y' == y}"), "y", 0.0, 0.0);
    assert_bounds(&jump("do {x' == 1}"), "y", -INFINITY, INFINITY);
    assert!(model(&jump("do {x' == 1}")).warnings().any(|warning| warning.contains("leaves out `y`")));
    assert_bounds(&format!("PARSER_FIX_DPOST = true; {}", jump("do {x' == 1}")), "y", 0.0, 0.0);
    assert_bounds(&jump("do {x' + y' == 4 & 1 <= x' <= 3}"), "y", 0.0, 3.0);
    assert_bounds(&jump("do {y' == y & y' == 1 & x' == 5}"), "x", 0.0, 0.0);
}

#[test]
fn a_variable_changes_only_if_all_who_control_it_agree() {
    let writer = "automaton w input_var: x; synclabs: s;
        loc l: while true wait {true} when true sync s do {x' == 1} goto l; initially: l & true; end";
    let owner = |labels, edge| {
        format!(
            "{writer} automaton o contr_var: x; synclabs: {labels};
            loc l: while true wait {{x' == 0}} {edge} initially: l & x == 0; end both = w & o;"
        )
    };
    assert_bounds(&owner("t", ""), "x", 0.0, 0.0);
    assert_bounds(&owner("s", ""), "x", 0.0, 0.0);
    assert_bounds(&owner("s", "when true sync s goto l;"), "x", 0.0, 0.0);
    assert_bounds(&owner("s", "when true sync s do {x' == x} goto l;"), "x", 0.0, 0.0);
    assert_bounds(&owner("s", "when true sync s do {x' >= x} goto l;"), "x", 0.0, 1.0);
}

#[test]
fn constants_keep_the_value_that_they_had_when_they_were_used() {
    let text =
        format!("k := 1; k := k + 1; {} k := 10;", single("loc l: while x <= k wait {x' == 1 & y' == 0}"));
    assert_bounds(&text, "x", 0.0, 2.0);
}

#[test]
fn early_files_write_derivatives_without_primes() {
    let text = "automaton a state_var: x, y; synclabs: s; -- a comment
        loc l: while x <= 2 wait {x == 1 & -3 <= y & y <= 1} initially l & x == 0 & y == 0 & True; end";
    assert_bounds(text, "y", -6.0, 2.0);
}

#[test]
fn or_binds_as_tightly_as_and() {
    let ask = |condition| output(&(single(RISING) + &format!("b = a.{{l & {condition}}}; b.print;")));
    assert_eq!(ask("x == 1 | x == 2 & y == 0 & x > 1"), ["x == 2 and y == 0"]);
    assert_eq!(ask("x == 1 | (x == 2 & y == 0 & x < 1)"), ["x == 1"]);
}

#[test]
fn time_stops_where_an_urgent_transition_can_be_taken_or_the_flow_is_false() {
    let urgent = |update| {
        single(&format!(
            "{RISING} when x >= 1 ASAP sync s {update} goto m;
            loc m: while y >= 4 wait {{x' == 0 & y' == 0}}"
        ))
    };
    assert_bounds(&urgent(""), "x", 0.0, 2.0);
    assert_bounds(&urgent("do {x' == x & y' == y + 1}"), "x", 0.0, 1.5);
    assert_bounds(&single("loc l: while true wait {x' == 1 & y' == 0 & x <= 4}"), "x", 0.0, 4.0);
    assert_bounds(&single("loc l: while true wait {false}"), "x", 0.0, 0.0);
    assert_bounds(&format!("REACH_USE_TIME_ELAPSE = false; {}", single(RISING)), "x", 0.0, 0.0);
}

fn fits(pattern: &[u8], name: &[u8]) -> bool {
    match pattern {
        [] => name.is_empty(),
        [b'$', rest @ ..] => (0..=name.len()).any(|skipped| fits(rest, &name[skipped..])),
        [first, rest @ ..] => {
            name.first().is_some_and(|own| [*own, b'?'].contains(first)) && fits(rest, &name[1..])
        }
    }
}

#[test]
fn wildcards_agree_with_matching_every_composed_name() {
    const NAMES: [&str; 3] = ["a", "ab", "bab"];
    let locations: String = NAMES.map(|name| format!("loc {name}: while true wait {{true}} ")).concat();
    let automata = ["p", "q", "r"]
        .map(|name| format!("automaton {name} synclabs: s; {locations} initially: a & true; end "));
    let (mut text, mut expected) = (automata.concat() + "s = p & q & r;", Vec::new());
    let names: Vec<_> =
        (0..27).map(|code| [code / 9, code / 3 % 3, code % 3].map(|i| NAMES[i]).join("~")).collect();
    text.extend(names.iter().enumerate().map(|(index, name)| format!("n{index} = s.{{{name} & true}};")));
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..60 {
        let mut pattern = names[rng.usize(..27)].clone();
        for _ in 0..rng.u8(..4) {
            let start = rng.usize(..pattern.len());
            let end = rng.usize(start..=pattern.len().min(start + 4));
            pattern.replace_range(start..end, ["$", "$", "?"][rng.usize(..3)]);
        }
        text += &format!("w = s.{{{pattern} & true}};");
        for (index, name) in names.iter().enumerate() {
            text += &format!("w.contains(n{index});");
            let verb =
                if fits(pattern.as_bytes(), name.as_bytes()) { "contains" } else { "does not contain" };
            expected.push(format!("w {verb} n{index}"));
        }
    }
    assert_eq!(output(&text), expected);
}

#[test]
fn a_wildcard_over_many_automata_does_not_list_their_locations() {
    let one = |i| {
        format!(
            "automaton p{i} synclabs: s;
            loc idle: while true wait {{}} loc cs: while true wait {{}} initially: idle; end "
        )
    };
    let members: Vec<_> = (0..60).map(|i| format!("p{i}")).collect();
    let script = "bad = s.{$cs$cs$ & true}; r = s.is_reachable(bad);";
    let text = (0..60).map(one).collect::<String>() + &format!("s = {}; {script}", members.join(" & "));
    assert_eq!(output(&text), ["bad not reachable."]);
}

#[test]
fn every_way_to_ask_gives_the_verdict() {
    let ways = [
        "r = a.reachable; r.intersection_assign(bad); r.is_empty;",
        "r = a.reachable; bad.intersection_assign(r); bad.print;",
        "r = a.reachable; r.is_intersecting(bad);",
        "r = a.is_reachable(bad);",
        "r = a.reachable; good.contains(r);",
        "r = a.reachable; r.difference_assign(good); r.is_empty;",
        "i = a.initial_states; r = a.reachable(i); r.is_intersecting(bad);",
        "i = a.initial_states; a.reverse; r = a.reachable(bad); r.is_intersecting(i);",
    ];
    for (way, (limit, verdict)) in
        ways.iter().flat_map(|w| [(w, (6.0, Verdict::Safe)), (w, (5.9, Verdict::Unsafe))])
    {
        let text =
            single(RISING) + &format!("bad = a.{{$ & y > {limit}}}; good = a.{{l & y <= {limit}}}; {way}");
        assert_eq!(run(&text).verdict(), Some(verdict), "{way}");
    }
}

#[test]
fn the_usual_question_costs_no_second_search() {
    let script = "bad = a.{l & y > 1}; r = a.reachable; r.intersection_assign(bad); r.print; r.is_empty;";
    let (model, mut converted) = (model(&(single(RISING) + script)), Vec::new());
    model.write_hyb(&mut converted).unwrap();
    let plain = Model::parse(str::from_utf8(&converted).unwrap(), &Overrides::default()).unwrap();
    let sets = |model: &Model, full_sets| {
        let mut settings = Settings::default();
        settings.full_sets = full_sets;
        let first = model.analyze(&settings).unwrap().script_output().next().map(String::from);
        (settings.control.progress().sets, first)
    };
    assert_eq!(sets(&model, false).0, sets(&plain, false).0);
    assert_eq!(sets(&model, true).1.unwrap(), "2x > 1 and x <= 3 and 2x == y");
}

#[test]
fn sets_are_projected_and_merged_over_locations() {
    let text = "automaton a contr_var: x; parameter: p; synclabs: s;
        loc l: while x <= 2 wait {x' == 1} when x >= p sync s goto m;
        loc m: while true wait {x' == 0 & p' == 0}
        initially: l & x == 0 & 1 <= p <= 5; end
        r = a.reachable; get_parameters(r, true); get_parameters(r, false);
        r.project_to(x); r.print; r.loc_intersection; r.remove(x); r.loc_union;";
    let expected = [
        "Parameters in any of the locations:",
        "p >= 1 and p <= 5",
        "Parameters common to all locations:",
        "p >= 1 and p <= 2",
        "a.l and x >= 0 and x <= 2",
        "a.m and x >= 1 and x <= 2",
        "x >= 1 and x <= 2",
        "true",
    ];
    assert_eq!(output(text), expected);
}

#[test]
fn a_set_is_marked_if_it_is_a_hull_and_decides_nothing_that_it_cannot() {
    let counter = single(&format!("loc l: {STILL} when true sync s do {{x' == x + 1 & y' == y}} goto l;"));
    let script = "r = a.reachable; r.print; c = a.{l & y > 0}; r.is_intersecting(c);
        r.remove(y); b = a.{l & 2*x == 1}; r.is_intersecting(b);";
    let lines = output(&format!("REACH_USE_CONVEX_HULL = true; {counter} {script}"));
    assert_eq!(lines[0], "x >= 0 and y == 0");
    assert!(lines[1].contains("over-approximation") && lines[3].contains("the script stops"), "{lines:?}");
}

#[test]
fn files_are_written_only_on_request_and_only_into_the_folder() {
    let folder = Folder::with("");
    let script =
        "b = a.{l & 0 <= x & 0 <= y & 2*x + y <= 1}; b.print(\"../corners\", 2); b.print(\"rows\", 1);";
    folder.write("m.pha", &(single(RISING) + script));
    std::fs::create_dir(folder.0.path().join("out")).unwrap();
    assert!(folder.run("analyze m.pha", 0).0.contains("not written"));
    assert_eq!(std::fs::read_dir(folder.0.path()).unwrap().count(), 3);
    folder.run("analyze m.pha --script-files out", 0);
    assert_eq!(folder.read("out/corners"), "0 0\n0.5 0\n0 1\n0 0\n\n");
    assert!(folder.read("out/rows").contains("2 1 1\n"));
    folder.run("analyze m.pha --script-files missing", 2);
}

#[test]
fn what_is_not_supported_is_refused_by_name_and_line() {
    let folder = Folder::with("");
    folder.write("m.pha", &(single(RISING) + &single(RISING).replace("automaton a", "automaton b")));
    let cases = [
        ("is_bisim(a, b);", "`is_bisim` is not supported"),
        ("r = a.reachable; r.rename(x, z);", "unknown variable `z`"),
        ("a.rename(x, y);", "has `y` already"),
        ("r = a.reachable; a.invariant_assign(r);", "`invariant_assign` is not supported"),
        ("r = a.reachable; q = b.reachable;", "a second system"),
        ("c = a & a;", "with itself"),
        ("r = a.reachable; r.remove(z);", "unknown variable `z`"),
        ("r.is_empty;", "unknown automaton or set"),
    ];
    for (script, message) in cases {
        folder.write("m.cfg", &format!("\n{script}"));
        let (_, error) = folder.run("analyze m.pha --config m.cfg", 2);
        assert!(error.contains(message) && error.contains("m.cfg:2:"), "{error}");
    }
}

#[test]
fn a_condition_on_the_passage_of_time_is_no_slip() {
    let text = single("loc l: while true wait {x' == 1 & y' == 0 & x <= 1}");
    assert_bounds(&text, "x", 0.0, 1.0);
    assert_eq!(model(&text).warnings().count(), 0);
}

#[test]
fn rename_changes_a_copy_of_an_automaton_or_a_set() {
    let copies =
        format!("{} b = a; b.rename(x, u); b.rename(y, v); b.rename(s, r); both = a & b;", single(RISING));
    assert_bounds(&copies, "v", 0.0, 6.0);
    assert_bounds(&copies, "x", 0.0, 3.0);
    assert_bounds(&format!("{} a.rename(y, height);", single(RISING)), "height", 0.0, 6.0);
    let script = format!("{} r = a.reachable; r.remove(y); r.rename(x, y); r.loc_union;", single(RISING));
    assert_eq!(output(&script), ["y >= 0 and y <= 3"]);
}

#[test]
fn simulation_is_refinement() {
    let automaton = |name: &str, rate: &str, most: u32| {
        format!(
            "automaton {name} contr_var: x; synclabs: s; loc l: while x <= {most} wait {{{rate}}} initially: l & x == 0; end "
        )
    };
    let both = automaton("a", "x' == 1", 3) + &automaton("b", "1 <= x' & x' <= 2", 5);
    assert_eq!(
        output(&format!("{both} is_sim(a, b); is_sim(b, a);")),
        ["a is simulated by b", "b is not simulated by a"]
    );
    let relations = format!("{both} r = get_sim(a, b); r.print; r.is_empty; q = get_sim(b, a); q.print;");
    assert_eq!(output(&relations), ["a.l ~ b.l: x <= 3", "not empty", "false"]);
}
