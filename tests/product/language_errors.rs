//! What a user is told about a model that is malformed, too large, or probably not what was meant.

use hybound::{Model, Overrides, Settings};

/// Asserts that the model is refused, with the mark where `@` stands and each of `words` in the message.
fn refused(marked: &str, words: &[&str]) {
    let before = marked.split_once('@').map(|(before, _)| before);
    let position =
        before.map(|text| (text.split('\n').count(), text.rsplit('\n').next().unwrap().chars().count() + 1));
    let error = Model::parse(&marked.replace('@', ""), &Overrides::default())
        .and_then(|model| model.analyze(&Settings::default()))
        .map(|report| report.to_string())
        .expect_err(marked);
    let message = error.to_string();
    assert!(words.iter().all(|word| message.contains(word)) && message.len() < 1500, "{message}");
    if let Some((line, column)) = position {
        assert_eq!(error.position(), position, "{message}");
        assert!(message.contains(&format!("model:{line}:{column}\n")), "{message}");
    }
}

fn warnings(text: &str) -> Vec<String> {
    Model::parse(text, &Overrides::default()).unwrap_or_else(|error| panic!("{error}")).warnings().collect()
}

fn warned(text: &str, words: &str) {
    let warnings = warnings(text);
    assert!(warnings.iter().any(|warning| warning.contains(words)), "{warnings:#?}");
}

#[test]
fn misspelt_names_get_a_suggestion() {
    refused("var größe\nconst delay = 1\ninit größe <= @dealy", &["init größe <= dealy", "^^^^^", "`delay`"]);
    refused("var x\n@invarient x <= 1", &["did you mean `invariant`"]);
    refused("var x\nflow x' = @sqr(x)", &["did you mean `sqrt`"]);
    refused("automaton a { location off { when true goto @of } }", &["did you mean `off`"]);
    refused("automaton pump { location on {} }\ninit @pmup.on", &["did you mean `pump`"]);
    refused("automaton pump { location on {} }\ninit @on", &["did you mean `pump.on`"]);
    refused("var x\nalways p: @time < 1", &["clock time"]);
    refused(r#"{"variables": [{"name": "speed"}], "init": ["1 < @sped"]}"#, &["did you mean `speed`"]);
}

#[test]
fn malformed_text_is_marked_where_it_goes_wrong() {
    refused("", &["empty"]);
    refused("var x\nflow x' = 4 @-\ninvariant x <= 3", &["expected an expression"]);
    refused("var x\nflow x' = @2x", &["`2*x`"]);
    refused("var x\nflow x'@' = -x", &["first derivatives"]);
    refused("var x, y\nflow x' = 1\n@y' = 2", &["comma"]);
    refused("var x, y\ninvariant x <= 3\n  @-1 <= y", &["continues"]);
    refused("var x\ninit (x == @1", &["`)`"]);
    refused("var x @= 1", &["init x == 0"]);
    refused("var x\ninit x == 1 @$", &["unexpected character"]);
    refused("automaton a @{ location l {}", &["never closed"]);
    refused("automaton @a {}", &["no location"]);
    refused("var x\ninit @x + 1", &["expected a condition"]);
    refused("var x\nhorizon 1\nhorizon @2", &["twice"]);
    refused(r#"{"variables": [], "flows": []}"#, &["unknown field `flows`", "`flow`"]);
    refused(r#"{"format": 2, "anything": 0}"#, &["format 2"]);
    refused("{\"variables\": [\n{\"name\": \"@a b\"}]}", &["not a valid name"]);
}

#[test]
fn duplicates_are_refused() {
    refused("var x\nclock @x", &["duplicate name `x`"]);
    refused("automaton a { location l {} location @l {} }", &["duplicate location"]);
    refused("automaton a { location l {} }\nautomaton @a { location l {} }", &["duplicate automaton"]);
    refused("var x\nalways p: true\nnever @p: false", &["duplicate property"]);
    refused(r#"{"variables": [{"name": "x"}], "constants": {"k": 1, "@k": 2}}"#, &["duplicate name"]);
}

#[test]
fn what_the_engines_cannot_take_is_refused() {
    refused("var x\ninit @x' == 1", &["only appear in a flow"]);
    refused("var x\ninit x == @[0, 1]", &["`x in [a, b]`"]);
    refused("var x\nflow @x' in [2, 1]", &["empty"]);
    refused("var x\nflow x' = @[pi, 3]", &["empty"]);
    refused("var x\nflow @x' <= [0, 1]", &["neither"]);
    refused("var x\nflow @x'^2 = 1", &["neither"]);
    refused("var x\nflow @x = 1", &["no derivative"]);
    refused("var x\nflow @0*x' <= 1", &["cancels"]);
    refused("var x\nflow @x in [-inf, inf]", &["no derivative"]);
    let edge =
        |updates: &str| format!("var x, y\nautomaton a {{ location l {{ when do {updates} goto l }} }}");
    refused(&edge("x := @y' + 1"), &["values before the jump"]);
    refused(&edge("x := 0, @y <= 1"), &["belong in the guard"]);
    refused(&edge("(x' == 1 or @a.l)"), &["location"]);
    refused(&edge("x := @[inf, 0]"), &["empty"]);
    refused(&edge(&["x' != 1"; 9].join(", ")), &["256 alternatives"]);
    refused("var x\njumps @1/2", &["whole number"]);
    refused("var x\njumps 1\njumps @2", &["twice"]);
    refused("var x\nflow @x' = 1 or x' = 2", &["not a flow"]);
    refused("param w\nflow @w' = 1", &["parameter"]);
    refused("param w\nautomaton a { location l { when true do @w := 1 goto l } }", &["parameter"]);
    refused("var x\nconst k = @1/(2 - 2)", &["division by zero"]);
    refused("var x\nconst k = @log(-1)", &["undefined"]);
    refused("var x\nconst k = @x", &["constant value"]);
    refused("var x\nconst @a = b, b = a + 1", &["in terms of itself"]);
    refused("var x\nhorizon @1 - 2", &["negative"]);
}

#[test]
fn models_past_a_limit_are_refused() {
    let model = |rate: String| format!("var x\nflow x' = {rate}");
    for open in ["(", "-", "sin(", "x^", "x*", "not ", "[0, ", "true implies "] {
        refused(&model(open.repeat(100_000) + "x"), &["levels deep"]);
    }
    refused(&model("@1e999999999".into()), &["out of range"]);
    refused(&model(format!("@{}", "7".repeat(100_000))), &["out of range"]);
    refused(&model(format!("{} @y", "x + ".repeat(10_000))), &["unknown name `y`", "..."]);
    refused("var x\nconst k = @9^9^9^9", &["too large"]);
    let chain =
        |step: fn(usize) -> String| (1..2000).map(step).collect::<String>() + "var x\nconst c0 = pi/4";
    refused(&chain(|i| format!("const c{i} = sin(c{})\n", i - 1)), &["levels deep"]);
    refused(&chain(|i| format!("const c{i} = c{0}*c{0}\n", i - 1)), &["written out"]);
    refused(&format!(r#"{{"init": {}"#, "[".repeat(100_000)), &["JSON"]);
}

#[test]
fn the_deepest_expressions_fit_an_ordinary_stack() {
    for (open, close) in [("sin(", ")"), ("(1 + ", ")"), ("-", ""), ("x*", "")] {
        let text =
            |depth| format!("var x; init x == 0; flow x' = {}x{}", open.repeat(depth), close.repeat(depth));
        let deepest = (1..300)
            .rev()
            .find_map(|depth| Some((depth, Model::parse(&text(depth), &Overrides::default()).ok()?)));
        let (depth, model) = deepest.unwrap();
        assert!((120..=256).contains(&depth), "{open}: {depth}");
        model.write_json(std::io::sink()).unwrap();
    }
}

#[test]
fn bad_overrides_are_refused() {
    for (name, value, words) in [
        ("dealy", "1", "did you mean `delay`"),
        ("x", "1", "it is a variable"),
        ("delay", "1/0", "division by zero"),
        ("delay", "soon", "`soon` is not a value"),
        ("w", "2", "initial set is empty"),
    ] {
        let text = "var x; param w; const delay = 1; init x == 0, w in [0, 1]";
        let error = Model::parse(text, &Overrides::default().set(name, value)).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    }
}

#[test]
fn contradictions_are_errors() {
    let conflict = ["conflicting flows for `x`"];
    refused("var x\nflow x' = 1, @x' = 2", &conflict);
    refused("var x\nflow x' >= 2, @x' in [0, 1]", &conflict);
    refused("var x\nflow x' = -x\nautomaton a { location l { flow @x' = x } }", &conflict);
    let b = "automaton b { location m { flow @x' = 2 } }";
    refused(&format!("var x\nautomaton a {{ location l {{ flow x' = 1 }} }}\n{b}"), &conflict);
    refused(
        &format!(
            "var x\nautomaton a {{ location k {{ when x > 1 goto l }} location l {{ flow x' = 1 }} }}\n{b}"
        ),
        &["conflicting flows for `x` in `a.l, b.m`"],
    );
    let assigning = |name, values| {
        format!("automaton {name} {{ location l {{ when true sync s do {values} goto l }} }}\n")
    };
    refused(&format!("var x\n{}", assigning("a", "x := 1, @x := 2")), &["conflicting assignments"]);
    refused(&format!("var x\n{}{}", assigning("a", "x := 1"), assigning("b", "@x := 2")), &["on label `s`"]);
    for init in ["x > 1, x < 0", "false", "x == 1; invariant x < 1", "x + y > 1, x + y < 1"] {
        refused(&format!("var x, y\ninit @{init}"), &["initial set is empty"]);
    }
}

#[test]
fn probable_slips_are_warnings() {
    warned("var x, y; init x == 0", "leaves `y` unconstrained");
    warned("var x, y; init x == 0; init y == 0", "lines are alternatives");
    warned("var x; init x == 0; flow x' = -x, x' in [0, 1]", "two flows for `x`");
    warned("var x; init x > 0, x < 1 or x == 2", "binds like `and`");
    warned("automaton a { location l { when 1 > 2 goto m } location m {} }", "`a.m` is unreachable");
    warned("clock c; init c == 0; automaton a { location l { when c > 1 urgent goto l } }", "strict guard");
    let looping =
        |name, label| format!("automaton {name} {{ location l {{ when true sync {label} goto l }} }}\n");
    warned(&(looping("a", "lower") + &looping("b", "lowre")), "did you mean `lowre`");
    let ordered = |name, first, second| {
        format!(
            "automaton {name} {{ location l {{ when sync {first} goto m }} location m {{ when sync {second} goto l }} }}"
        )
    };
    warned(&(ordered("a", "up", "down") + &ordered("b", "down", "up")), "`up` can never fire");
}

#[test]
fn a_strict_urgent_guard_is_fine_if_time_can_enter_it_another_way() {
    let model = |guard: &str| {
        format!(
            "var h, v, k; flow h' = v, v' = -1; init h == 1, v == 0, k == 0
             automaton a {{ location l {{ when {guard} urgent do v := -v goto l }} }}"
        )
    };
    for guard in ["h == 0 and v < 0", "h <= 0 and v < 0", "not (h > 0 or v >= 0)", "k < 1"] {
        assert_eq!(warnings(&model(guard)), [""; 0]);
    }
    for guard in ["h < 0 and v < 0", "h < 0 and k == 0", "h == 0 or v < -1", "not (h >= 0)"] {
        warned(&model(guard), "strict guard");
    }
}

#[test]
fn sound_modelling_draws_no_complaint() {
    let text = "
        var x, y, turn
        flow y' = x*y, y' = y*x
        automaton a {
          location drive { flow x' = 1; when x >= 1 sync hand_over do turn := 0 goto rest }
          location rest { when turn > 0 urgent sync enter1 goto rest }
        }
        automaton b {
          location rest { flow x' in [0, 2]; when true sync hand_over do turn := 1 - 1 goto drive }
          location drive { flow x' = -1; when true sync enter2 goto drive }
        }
        init x == 0, y == 0, turn == 0
        horizon 2";
    assert_eq!(warnings(text), [""; 0]);
    let report = Model::parse(text, &Overrides::default()).unwrap().analyze(&Settings::default()).unwrap();
    assert_eq!(report.warnings().count(), 0);
}
