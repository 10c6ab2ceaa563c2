//! SpaceEx models, against closed forms and bounds that can be read off by eye.

use crate::folder::Folder;
use hybound::{Error, Model, Overrides, Report, Settings, Verdict};

/// Parameters from `x c:const u:input go:label z:local`.
fn params(list: &str) -> String {
    let param = |word: &str| {
        let has = |mark: &str| word.split(':').skip(1).any(|part| part == mark);
        format!(
            "<param name='{}' type='{}' local='{}' dynamics='{}' controlled='{}'/>\n",
            word.split(':').next().unwrap(),
            if has("label") { "label" } else { "real" },
            has("local"),
            if has("const") { "const" } else { "any" },
            !has("input")
        )
    };
    list.split_whitespace().map(param).collect()
}

fn element(tag: &str, text: &str) -> String {
    format!("<{tag}>{}</{tag}>", text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;"))
}

fn location(name: &str, invariant: &str, flow: &str) -> String {
    let inside = element("invariant", invariant) + &element("flow", flow);
    format!("<location id='{name}' name='{name}'>{inside}</location>\n")
}

fn transition(from: &str, to: &str, label: &str, guard: &str, assignment: &str) -> String {
    let inside = element("label", label) + &element("guard", guard) + &element("assignment", assignment);
    format!("<transition source='{from}' target='{to}'>{inside}</transition>\n")
}

/// Maps from `x=y k=2 go`, where `go` is `go=go`.
fn bind(component: &str, name: &str, maps: &str) -> String {
    let map = |word: &str| {
        let (key, value) = word.split_once('=').unwrap_or((word, word));
        format!("<map key='{key}'>{value}</map>")
    };
    let maps: String = maps.split_whitespace().map(map).collect();
    format!("<bind component='{component}' as='{name}'>{maps}</bind>\n")
}

fn component(id: &str, list: &str, parts: &[String]) -> String {
    format!("<component id='{id}'>\n{}{}</component>\n", params(list), parts.concat())
}

fn file(components: &[String]) -> String {
    format!("<sspaceex version='0.2'>\n{}</sspaceex>", components.concat())
}

fn single(list: &str, parts: &[String]) -> String {
    file(&[component("m", list, parts)])
}

fn load_with(xml: &[u8], config: &str, overrides: &Overrides) -> Result<Model, Error> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("m.xml"), xml).unwrap();
    std::fs::write(folder.path().join("m.cfg"), config).unwrap();
    Model::load(folder.path().join("m.xml"), overrides)
}

fn load(xml: &str, config: &str) -> Result<Model, Error> {
    load_with(xml.as_bytes(), config, &Overrides::default())
}

#[track_caller]
fn analyze(xml: &str, config: &str) -> Report {
    let model = load(xml, config).unwrap_or_else(|error| panic!("{error}"));
    let report = model.analyze(&Settings::default()).unwrap();
    assert!(report.is_complete() || report.verdict() == Some(Verdict::Unsafe), "{:?}", report.reason());
    report
}

#[track_caller]
fn reaches(xml: &str, config: &str, forbidden: &str) -> bool {
    let report = analyze(xml, &format!("{config}\nforbidden = {forbidden}"));
    assert_ne!(report.verdict(), Some(Verdict::Unknown), "{forbidden}");
    report.verdict().unwrap() == Verdict::Unsafe
}

#[track_caller]
fn assert_bounds(report: &Report, variable: &str, lo: f64, hi: f64) {
    let (found, slack) = (report.bounds(variable).unwrap(), 0.02 * (hi - lo) + 1e-6);
    assert!(found.lo() <= lo + 1e-12 && hi - 1e-12 <= found.hi(), "{found:?} misses [{lo}, {hi}]");
    assert!(lo - slack <= found.lo() && found.hi() <= hi + slack, "{found:?} is wider than [{lo}, {hi}]");
}

/// The position of the refusal.
#[track_caller]
fn refused(xml: &str, config: &str, cause: &str) -> (usize, usize) {
    let error = load(xml, config).err().unwrap_or_else(|| panic!("accepted in spite of: {cause}"));
    assert!(error.message().contains(cause), "{error}");
    error.position().unwrap()
}

/// x rises at the rate k until it is 6.
fn ramp() -> String {
    component("ramp", "x k:const t:local", &[location("in", "x <= 6", "x' == k & t' == 1 & k' == 0")])
}

fn nested() -> String {
    file(&[
        ramp(),
        component("pair", "p q:local k:const", &[bind("ramp", "a", "x=p k"), bind("ramp", "b", "x=q k=2*k")]),
        component("top", "x y g:const", &[bind("pair", "one", "p=x k=g"), bind("pair", "two", "p=y k=1/2")]),
    ])
}

const AT_REST: &str = "x == 0 & y == 0 & one.q == 0 & top.two.q == 0 & one.a.t == 0 & one.b.t == 0 \
    & two.a.t == 0 & two.b.t == 0 & loc(one.a) == in";

#[test]
fn nested_networks_have_their_own_locals_and_constants() {
    let config = format!("initially = {AT_REST} & g == 1.5");
    let report = analyze(&nested(), &config);
    for (name, hi) in [("x", 3.0), ("one_q", 6.0), ("y", 1.0), ("two_q", 2.0), ("two_b_t", 2.0)] {
        assert_bounds(&report, name, 0.0, hi);
    }
    let faster = load_with(nested().as_bytes(), &config, &Overrides::default().set("g", "3")).unwrap();
    assert_bounds(&faster.analyze(&Settings::default()).unwrap(), "y", 0.0, 0.5);
    refused(&nested(), &format!("{config} & q == 0"), "`q` is ambiguous");
}

#[test]
fn a_constant_that_is_not_fixed_is_a_parameter() {
    let xml = single("x c:const", &[location("l", "x <= c", "x' == 1")]);
    for initially in
        ["x == 0 & 1 <= c <= 3", "x == 0 & c == 1 | x == 0 & c == 3", "x == 0 & c == 3 | c == 3 & x == 1"]
    {
        assert_bounds(&analyze(&xml, &format!("initially = {initially}")), "x", 0.0, 3.0);
    }
    refused(&xml, "initially = x == 0 & c == 1 & c == 2", "the initial set is empty");
}

#[test]
fn a_map_may_be_an_expression_of_variables() {
    let reader = component("reader", "x u:input", &[location("l", "", "x' == 3*u")]);
    let clock = component("clock", "t", &[location("l", "t <= 2", "t' == 1")]);
    let top = component("top", "x t", &[bind("reader", "r", "x u=t+1"), bind("clock", "c", "t")]);
    assert_bounds(&analyze(&file(&[reader, clock, top]), "initially = x == 0 & t == 0"), "x", 0.0, 12.0);
}

#[test]
fn labels_join_those_who_declare_them() {
    let mover = |list: &str| {
        let parts = [location("a", "", ""), location("b", "", ""), transition("a", "b", "go", "", "")];
        component("mover", list, &parts)
    };
    let top = |maps: &str, more: String| {
        component("top", "go:label", &[bind("mover", "p", maps), bind("mover", "q", maps), more])
    };
    let (config, apart) =
        ("system = top\ninitially = loc(p) == a & loc(q) == a", "loc(p) == b & loc(q) != b");
    let shared = file(&[mover("go:label"), top("go", String::new())]);
    assert!(!reaches(&shared, config, apart) && reaches(&shared, config, "loc() == b~b"));
    assert!(reaches(&file(&[mover("go:label:local"), top("", String::new())]), config, apart));
    assert!(reaches(&file(&[mover("go:label"), top("", String::new())]), config, apart));
    let idle = component("idle", "go:label", &[location("l", "", "")]);
    assert!(!reaches(
        &file(&[mover("go:label"), idle, top("go", bind("idle", "r", "go"))]),
        config,
        "loc(p) == b"
    ));
}

#[test]
fn locations_that_are_left_open_are_all_initial() {
    let xml = single("x", &[location("a", "x <= 1", "x' == 1"), location("b", "x >= -2", "x' == -1")]);
    for (initially, lo, hi) in [
        ("x == 0", -2.0, 1.0),
        ("x == 0 & loc() == a", 0.0, 1.0),
        ("x == 0 & loc(m) != a", -2.0, 0.0),
        ("x == 0 & loc() == a || x == -1", -2.0, 1.0),
    ] {
        assert_bounds(&analyze(&xml, &format!("initially = {initially}")), "x", lo, hi);
    }
}

/// One jump from x = 1 and y = 2, with time standing still.
fn hop(list: &str, assignment: &str) -> String {
    let ends = [location("a", "", "false"), location("b", "-9 <= y <= 9", "false")];
    single(list, &[ends.concat(), transition("a", "b", "", "", assignment)])
}

#[test]
fn assignments_have_three_spellings_and_keep_controlled_variables() {
    let config = "initially = x == 1 & y == 2 & loc() == a";
    for swap in ["x := y & y := x", "x = y && y = x", "x' == y & x == y'", "(x := y) & (y' := x)"] {
        let xml = hop("x y", swap);
        assert!(
            reaches(&xml, config, "loc() == b") && !reaches(&xml, config, "loc() == b & (x != 2 | y != 1)")
        );
    }
    assert_bounds(&analyze(&hop("x y", "x := 5"), config), "y", 2.0, 2.0);
    assert_bounds(&analyze(&hop("x y:input", "x := 5"), config), "y", -9.0, 9.0);
    assert_bounds(&analyze(&hop("x y", "x - 1 <= y' <= 4*x"), config), "y", 0.0, 4.0);
}

#[test]
fn a_controller_that_takes_part_keeps_its_variable() {
    let model = |writer: &str, keeper: &str, label: &str| {
        let edge = transition("l", "l", "go", "x == 0", "x := 1");
        let writer = component("writer", &format!("{writer} go:label"), &[location("l", "", "false"), edge]);
        let edge = transition("l", "l", "go", "", "");
        let keeper = component("keeper", &format!("{keeper} go:label"), &[location("l", "", ""), edge]);
        let binds = [bind("writer", "w", "x go"), bind("keeper", "k", &format!("x go={label}"))];
        file(&[writer, keeper, component("top", "x go:label other:label", &binds)])
    };
    for (writer, keeper, label, changes) in [
        ("x", "x:input", "go", true),
        ("x", "x", "other", true),
        ("x", "x", "go", false),
        ("x:input", "x", "other", false),
    ] {
        let (xml, config) = (model(writer, keeper, label), "initially = x == 0");
        assert_eq!(reaches(&xml, config, "x == 1"), changes, "{writer} {keeper} {label}");
        assert_eq!(
            load(&xml, config).unwrap().warnings().any(|text| text.contains("controls `x`")),
            !changes
        );
    }
}

#[test]
fn a_derivative_that_is_not_mentioned_is_free() {
    let parts =
        [location("a", "x <= 1", "x' == 1 & y' == 0"), location("b", "x <= 2 & -3 <= y <= 4", "x' == 1")];
    let xml = single("x y", &[parts.concat(), transition("a", "b", "", "x >= 1", "")]);
    let config = "initially = x == 0 & y == 0 & loc() == a";
    assert_bounds(&analyze(&xml, config), "y", -3.0, 4.0);
    assert!(!reaches(&xml, config, "x <= 1 & y != 0"));
}

#[test]
fn an_input_varies_in_time_within_its_invariant() {
    // The worst input follows the sign of sin(t), and gains 2 in each half period.
    let xml = single("x v u:input", &[location("l", "-1 <= u <= 1", "x' == v & v' == u - x")]);
    let config = "initially = x == 0 & v == 0\ntime-horizon = 6.283185307179586";
    assert_bounds(&analyze(&xml, config), "x", -4.0, 4.0);
    assert!(load(&xml, config).unwrap().warnings().next().is_none());
}

#[test]
fn jumps_at_fixed_times_lose_nothing_of_an_input() {
    // The same oscillator over two periods, with a jump after about each eighth of one.
    let flow =
        location("l", "-1 <= u <= 1 & c <= 0.785 & t <= 12.57", "x' == v & v' == u - x & c' == 1 & t' == 1");
    let xml = single("x v c t u:input", &[flow, transition("l", "l", "", "c >= 0.785", "c := 0")]);
    assert_bounds(&analyze(&xml, "initially = x == 0 & v == 0 & c == 0 & t == 0"), "x", -8.0, 8.0);
}

#[test]
fn an_output_follows_the_equation_in_its_invariant() {
    // x and z differ by exp(-t), however uncertain both are.
    for (flow, extra) in [("x' == -y & z' == 0", ""), ("x' == -y + u & z' == u", "& 0 <= u <= 1")] {
        let list = if extra.is_empty() { "x z y w" } else { "x z y w u:input" };
        let xml = single(list, &[location("l", &format!("y == x - z & 2*y == w {extra}"), flow)]);
        let config = "initially = 0 <= z <= 5 & x == z + 1\ntime-horizon = 1";
        assert_bounds(&analyze(&xml, config), "w", 2.0 / 1f64.exp(), 2.0);
        assert!(reaches(&xml, config, "w <= 0.8") && !reaches(&xml, config, "w <= 0.7"));
    }
    let xml = single("x y", &[location("l", "y == x*x", "x' == -y")]);
    let config = "initially = x == 1\ntime-horizon = 1";
    assert_bounds(&analyze(&xml, config), "y", 0.25, 1.0);
    assert!(reaches(&xml, config, "y <= 0.26") && !reaches(&xml, config, "y <= 0.24"));
}

#[test]
fn an_output_that_is_kept_has_to_fit_after_a_jump() {
    let model = |list: &str, reset: &str, after: &str, flow: &str| {
        let parts = [location("a", "y == 2*x & x <= 2", "x' == x"), location("b", after, flow)];
        single(list, &[parts.concat(), transition("a", "b", "", "x >= 2", reset)])
    };
    let config = "initially = x == 1 & loc() == a\ntime-horizon = 1";
    let (decay, landed) = ("x' == -x", "loc() == b");
    assert!(reaches(&model("x y", "", "y == 2*x", decay), config, landed));
    assert!(!reaches(&model("x y", "x := 1", "y == 2*x", decay), config, landed));
    assert!(reaches(&model("x y:input", "x := 1", "y == 2*x", decay), config, "loc() == b & y <= 1"));
    let held = model("x y", "x := 0", "", "x' == y - x & y' == 0");
    assert_bounds(&analyze(&held, config), "x", 0.0, 4.0 - 4.0 / 1f64.exp());
}

#[test]
fn asap_stops_time() {
    let parts = [location("a", "x <= 5", "x' == 1"), location("b", "", "false")];
    let lazy = single("x", &[parts.concat(), transition("a", "b", "", "x >= 2", "")]);
    let config = "initially = x == 0 & loc() == a";
    for (attributes, hi) in [("asap='false' timedriven='false' priority='1'", 5.0), ("asap='true'", 2.0)] {
        let xml = lazy.replace("<transition", &format!("<transition {attributes}"));
        assert_bounds(&analyze(&xml, config), "x", 0.0, hi);
    }
}

#[test]
fn the_time_horizon_bounds_each_stay() {
    let model = |invariant: &str| {
        let parts = [location("a", invariant, "x' == 1"), location("b", invariant, "x' == 1")];
        single("x", &[parts.concat(), transition("a", "b", "", "", "")])
    };
    let config = "initially = x == 0 & loc() == a\n";
    for (settings, hi, has_clock) in [
        ("time-horizon = 2", 4.0, true),
        ("time-horizon = 2\nscenario = phaver", 9.0, false),
        ("time-horizon = -1", 9.0, false),
        ("time-horizon = 9", 9.0, false),
        ("time-horizon = 2\niter-max = 0", 2.0, false),
    ] {
        let report = analyze(&model("x <= 9"), &format!("{config}{settings}"));
        assert_bounds(&report, "x", 0.0, hi);
        assert_eq!(report.bounds("stay").is_some(), has_clock, "{settings}");
    }
    // Whether the clock is needed depends on the constants as they are set.
    let xml = model("x <= c").replace("<location id='a'", &(params("c:const") + "<location id='a'"));
    let config = "initially = x == 0 & c == 1 & loc() == a\ntime-horizon = 2";
    let model = load_with(xml.as_bytes(), config, &Overrides::default().set("c", "9")).unwrap();
    assert_bounds(&model.analyze(&Settings::default()).unwrap(), "x", 0.0, 4.0);
}

#[test]
fn a_clock_that_is_set_back_does_not_replace_the_horizon() {
    let parts = [location("a", "x <= 1", "x' == 1"), location("b", "x <= 1", "x' == 1")];
    for reset in ["x := -5", "x := x - 5", "-5 <= x' <= -4"] {
        let xml = single("x", &[parts.concat(), transition("a", "b", "", "x == 0", reset)]);
        assert!(!reaches(&xml, "initially = x == 0 & loc() == a\ntime-horizon = 2", "loc() == b & x > -2"));
    }
}

#[test]
fn iterations_bound_the_jumps_and_the_verdict_says_so() {
    let folder = Folder::with("");
    folder.write(
        "m.xml",
        &single("n", &[location("l", "", "n' == 0"), transition("l", "l", "", "", "n := n + 1")]),
    );
    folder.write("three.cfg", "initially = n == 0\nforbidden = n >= 4\niter-max = 3");
    folder.write("four.cfg", "initially = n == 0\nforbidden = n >= 4\niter-max = 4");
    assert!(folder.run("analyze m.xml --config three.cfg", 0).0.lines().next().unwrap().contains("3 jumps"));
    folder.run("analyze m.xml --config four.cfg", 1);
    assert!(folder.run("analyze m.xml", 2).1.contains("--config"));
}

#[test]
fn a_configuration_is_read_as_people_write_it() {
    let xml = single("x", &[location("l", "", "x' == 1")]);
    for config in [
        "system=m\ninitially=\"x==1\"\nforbidden=\"\"\ntime-horizon=2",
        "\u{feff}# a = \"b\r\nsystem = \"m\" # it\r\n\r\ninitially = \"x >= 1 # or more\r\n & x <= 1\"\r\ntime-horizon =\t\"2.0\"",
        "initially = x >= 1 &\n x <= 1\n & true\nforbidden =\ndirections = { x <= 0 }\ntime-horizon = 2e0 # s\n",
        "initially =\n  “x − 1 == 0”\nforbidden = \" \"\noutput-variables = \"x,\n x\"\ntime-horizon = 2\ntime-horizon = 2",
    ] {
        let report = analyze(&xml, config);
        assert_bounds(&report, "x", 1.0, 3.0);
        assert_eq!(report.verdict(), None);
    }
    let twice = analyze(&xml, "initially = x == 1\nforbidden = x < 0\nforbidden = x > 5");
    assert!(twice.properties().map(|property| property.verdict()).eq([Verdict::Safe, Verdict::Unsafe]));
    let model = load(&xml, "initially = x == 1\nforbiden = x > 5").unwrap();
    assert!(model.warnings().any(|warning| warning.contains("did you mean `forbidden`")));
    assert_eq!(refused(&xml, "initially = \"x == 1\nforbidden = \"x > 5\"", "not closed"), (1, 13));
    assert_eq!(refused(&xml, "initially = x == 1\ninitially = x == 2", "given twice"), (2, 1));
    assert_eq!(refused(&xml, "\ninitially = \"x == 1 &\n  y == 2\"", "no variable `y`"), (3, 3));
    refused(&xml, "initially = x == 1\ntime-horizon = long", "has to be a number");
    refused(&xml, "initially = x == 1 & loc(n) == l", "no instance `n`");
    let lack = load(&xml, "system = m").unwrap().analyze(&Settings::default()).unwrap_err();
    assert!(lack.message().contains("`initially`"), "{lack}");
}

#[test]
fn text_is_decoded_and_keeps_its_position() {
    let model = |invariant: &str| {
        let flow = "<flow><!-- a & b -->θ&apos; == 1e&#8722;1</flow>";
        single(
            "θ",
            &[format!("<location id='1' name='l'>{flow}<invariant>\n{invariant}</invariant></location>")],
        )
    };
    let config = "initially = θ == 0";
    for invariant in [
        "&#x3b8;&lt;=2&amp;&amp;θ&gt;=0",
        "<![CDATA[θ <= 2 && ]]>θ <![CDATA[>]]>= 0",
        "θ &lt;<!---->= 2<note/>",
    ] {
        assert_bounds(&analyze(&model(invariant), config), "θ", 0.0, 2.0);
    }
    let line = "θ&lt;=2&amp;&amp;<!-- c -->θ&gt;=q";
    assert_eq!(refused(&model(line), config, "`q` is not a parameter"), (5, line.chars().count()));
    assert_eq!(refused(&model("θ < 2"), config, "not well-formed").0, 5);

    let xml = model("θ &lt;= &top;");
    let xml = format!("<!DOCTYPE sspaceex [<!ENTITY one '1'><!ENTITY top '&one; + 1'>]>{xml}");
    let declared = |name: &str| format!("<?xml version='1.0' encoding='{name}'?>\r\n{xml}");
    let wide = format!("\u{feff}{}", declared("UTF-16")).encode_utf16().flat_map(u16::to_be_bytes).collect();
    let greek = encoding_rs::ISO_8859_7.encode(&declared("ISO-8859-7")).0.into_owned();
    for bytes in [wide, greek, format!("\n {}", declared("iso-8859-1")).into_bytes()] {
        let model = load_with(&bytes, config, &Overrides::default()).unwrap();
        assert_bounds(&model.analyze(&Settings::default()).unwrap(), "θ", 0.0, 2.0);
    }
}

#[test]
fn what_is_not_supported_is_refused_by_name_and_line() {
    let edges = transition("l", "l", "", "", "x := 0").repeat(2);
    let xml = single("x", &[location("l", "", "x' == 1"), edges]);
    let ranked = xml.replacen("<transition s", "<transition priority='1' s", 1);
    for (xml, cause, line) in [
        (xml.replace("name='x'", "name='x' d1='3'"), "vector or matrix", 3),
        (xml.replace("'real'", "'bool'"), "the type `bool`", 3),
        (xml.replace("== 1", "== lut([x], [0, 1, 2])"), "the function `lut`", 4),
        (xml.replace("== 1", "== 1 | x' == 2"), "in a flow", 4),
        (xml.replace("<flow>", "<noise/><flow>"), "the element `noise`", 4),
        (xml.replace("<transition", "<transition timedriven='true'"), "`timedriven`", 5),
        (ranked.replace("<transition s", "<transition priority='2' s"), "`priority`", 6),
        (xml.replace("x := 0", "x := 0 | x := 1"), "in an assignment", 5),
        (xml.replace("x := 0", "x &gt;= 0"), "names no new value", 5),
        (xml.replace("target='l'", "target='k'"), "no location has the id `k`", 5),
        (xml.replace("dynamics='any'", "dynamics='const'"), "cannot change", 4),
    ] {
        assert_eq!(refused(&xml, "initially = x == 0", cause).0, line, "{cause}");
    }
    let unmapped = file(&[ramp(), component("top", "x", &[bind("ramp", "r", "k=1")])]);
    refused(&unmapped, "initially = x == 0", "does not map it");
}

#[test]
fn expansion_is_limited() {
    let tower = |levels: usize, binds: &dyn Fn(&str) -> String| {
        let level = |n: usize| component(&format!("c{}", n + 1), "x k:const", &[binds(&format!("c{n}"))]);
        file(&[ramp().replace("'ramp'", "'c0'"), (0..levels).map(level).collect()])
    };
    let config = "initially = x == 0";
    let padding = format!("<note>{}</note>", "-".repeat(20_000));
    refused(
        &tower(40, &|id| bind(id, "a", "x k") + &bind(id, "b", "x k") + &padding),
        config,
        "larger than the limit",
    );
    refused(
        &tower(40, &|id| bind(id, "a", &format!("x k=x{}", "+k".repeat(1500)))),
        config,
        "larger than the limit",
    );
    refused(&tower(65, &|id| bind(id, "a", "x k")), config, "nested more than 64");
    assert!(load(&tower(64, &|id| bind(id, "a", "x k")), config).is_ok());
    refused(&tower(2, &|_| bind("c2", "a", "x k")), "system = c2\ninitially = x == 0", "contains itself");

    let xml = file(&[ramp()]);
    let laughs: String =
        (0..9).map(|n| format!("<!ENTITY e{} '{}'>", n + 1, format!("&e{n};").repeat(10))).collect();
    refused(
        &format!("<!DOCTYPE s [<!ENTITY e0 '1'>{laughs}]>{}", xml.replace('6', "&e9;")),
        config,
        "expand to more",
    );
    refused(&format!("<!DOCTYPE s [<!ENTITY e SYSTEM 'm.cfg'>]>{xml}"), config, "external");
    let attributes: String = (0..300).map(|n| format!(" a{n}='>'")).collect();
    refused(&xml.replace("<flow", &format!("<flow{attributes}")), config, "more than 256 attributes");
    refused(
        &xml.replace("<flow>", &format!("{}{}<flow>", "<a>".repeat(20_000), "</a>".repeat(20_000))),
        config,
        "`a`",
    );
}

#[test]
fn the_example_is_safe_until_the_pump_runs_longer() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/models/imported/tanks.xml");
    for (high, verdict) in [("3", Verdict::Safe), ("3.9", Verdict::Unsafe)] {
        let model = Model::load(path, &Overrides::default().set("high", high)).unwrap();
        assert_eq!(model.analyze(&Settings::default()).unwrap().verdict(), Some(verdict));
    }
}

#[test]
fn the_verdict_names_the_horizon_that_cut_a_stay_short() {
    let xml = single("x", &[location("a", "", "x' == 1"), transition("a", "a", "", "x >= 3", "x := -1")]);
    let headline = |settings: &str| {
        let report = analyze(&xml, &format!("initially = x == 0\nforbidden = x < 0\n{settings}"));
        report.to_string().lines().next().unwrap().to_string()
    };
    let limit = "in which no stay in a location is longer than 2.5";
    assert!(headline("time-horizon = 2.5").ends_with(&format!("but only for runs {limit}")));
    assert!(headline("time-horizon = 2.5\niter-max = 4").ends_with(&format!("at most 4 jumps {limit}")));
}

#[test]
fn a_controlled_output_that_blocks_a_jump_gets_a_warning() {
    for (list, after, reset, blocks) in [
        ("x y", "y == 2*x", "x := 0", true),
        ("x y", "y == 3*x", "", true),
        ("x y", "y == 2*x", "", false),
        ("x y", "y == 2*x", "x := 0 & y := 0", false),
        ("x y:input", "y == 3*x", "x := 0", false),
    ] {
        let parts = [location("a", "y == 2*x & x <= 1", "x' == 1"), location("b", after, "x' == 0")];
        let xml = single(list, &[parts.concat(), transition("a", "b", "", "x >= 1", reset)]);
        let config = "initially = x == 0 & loc() == a";
        assert_eq!(reaches(&xml, config, "loc() == b"), !blocks);
        assert_eq!(load(&xml, config).unwrap().warnings().any(|text| text.contains("may block")), blocks);
    }
}

#[test]
fn a_companion_file_is_not_taken_for_a_model() {
    let folder = Folder::with("");
    folder.write("m.CFG", "initially = x == 0");
    assert!(folder.run("analyze m.CFG", 2).1.contains("companion file"));
}

#[test]
fn the_deepest_model_fits_the_stack_of_an_ordinary_thread() {
    let read = || {
        for depth in [60, 120, 250, 5000] {
            let nest = |open: &str, core: &str| open.repeat(depth) + core + &")".repeat(depth);
            let (value, condition) = (nest("(1+", "x"), nest("(x<=1&", "x<=2"));
            let base =
                component("c0", "x u", &[location("l", &condition, &format!("x' == {}", nest("(1+", "u")))]);
            let level = |n: usize| {
                let maps = if n == 63 { format!("x u={value}") } else { "x u".into() };
                component(&format!("c{}", n + 1), "x u", &[bind(&format!("c{n}"), "a", &maps)])
            };
            let note = format!("<note>{}{}</note>", "<a>".repeat(depth), "</a>".repeat(depth));
            let xml = file(&[base, (0..64).map(level).collect(), note]);
            match load(&xml, &format!("initially = {condition}")) {
                Ok(_) => assert!(depth < 5000),
                Err(error) => assert!(depth > 60 && error.message().contains("nested"), "{error}"),
            }
        }
    };
    std::thread::Builder::new().stack_size(2 << 20).spawn(read).unwrap().join().unwrap();
}

/// A tank that fills at the mapped rate, beside a lamp, with one more component that nothing binds.
fn plant(maps: &str) -> Folder {
    let tank = [
        location("fill", "level <= 4", "level' == rate"),
        location("full", "", "level' == 0"),
        transition("fill", "full", "stop", "level == 4", ""),
    ];
    let parts = [bind("tank", "tank_1", maps), bind("lamp", "lamp_1", "")];
    let folder = Folder::with("");
    let components = [
        component("tank", "level rate:const", &tank),
        component("lamp", "", &[location("on", "", "")]),
        component("plant", "level", &parts),
        component("spare", "", &[location("idle", "", "")]),
    ];
    folder.write("m.xml", &file(&components));
    folder
}

#[test]
fn a_model_without_its_cfg_converts_and_takes_the_keys_as_flags() {
    let folder = plant("level rate=2 rate=2");
    let (_, warnings) = folder.run("convert m.xml -o m.dot", 0);
    assert!(
        warnings.contains("`plant` is taken") && warnings.contains("does not declare the label `stop`"),
        "{warnings}"
    );
    folder.run("convert m.xml -o c.hyb", 0);
    assert!(folder.read("c.hyb").contains("gives no initial states"));
    assert!(folder.run("analyze m.xml", 2).1.contains("--initially"));
    let asked = "analyze m.xml --system plant --horizon 1 --forbidden level>2";
    for place in ["loc()", "loc(tank)", "loc(tank_1)"] {
        folder.run(&format!("{asked} --initially level==0&{place}==fill"), 0);
    }
    folder.write("m.cfg", "initially = level == 0 & loc() == fill\nforbidden = level >= 0");
    folder.run(asked, 0);
    folder.run(&format!("{asked} --initially level==1"), 1);
    assert!(folder.run("analyze m.xml --initially depth==1", 2).1.contains("the options:1:"));
}

#[test]
fn a_map_without_a_parameter_is_named() {
    let (_, warnings) = plant("level rat=2").run("convert m.xml -o c.hyb", 0);
    assert!(
        warnings.contains("has no parameter `rat`") && warnings.contains("did you mean `rate`?"),
        "{warnings}"
    );
    assert!(plant("level rate=2 rate=3").run("convert m.xml -o c.hyb", 2).1.contains("duplicate map"));
}

#[test]
fn the_bound_on_a_stay_is_in_every_result() {
    let folder = plant("level");
    folder.write(
        "m.cfg",
        "initially = level == 0 & 1 <= rate <= 2 & loc() == fill\nforbidden = level >= 2\ntime-horizon = 1.5",
    );
    assert_eq!(folder.json("analyze m.xml --set rate=1", 0)["max_stay"], "1.5");
    folder.write("m.cfg", "initially = level == 0 & 1 <= rate <= 2 & loc() == fill\nforbidden = rate >= 1.5\ntime-horizon = 1.5");
    assert_eq!(folder.json("synthesize m.xml --tolerance 0.1", 0)["max_stay"], "1.5");
    assert!(
        folder.run("synthesize m.xml --tolerance 0.1", 0).0.replace("\n ", "").contains("longer than 1.5")
    );
}
