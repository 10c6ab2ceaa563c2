//! `convert` and `completions`: written models read back the same, and pictures keep text as text.

use crate::folder::Folder;
use hybound::{Model, Overrides};

/// Has every construct, and names that are also keywords.
const EVERYTHING: &str = r#"# A "comment" with \N, &lt; and <b>tags</b>
var x, y, flow, do, größe
clock t
param p
const k = 3/2, top = 2*k
flow flow' in [-inf, inf]
invariant 0 <= flow <= 1
automaton a {
  labels never_used
  location goto {
    flow x' in [1, k], y' + größe' <= 1, y' >= 0, größe' >= 0
    invariant x <= top, (y <= 4 or t <= 1)
    when x >= 1 and not (y > 1 or b.two) urgent sync go do x' == x, y' >= x + 1, y' + do' <= 5 goto end
    when (do - 1 > 0) do (y' == 1 or y' == 3 and x > 1), do := [-inf, inf], x := [0, t] goto end
  }
  location end {}
}
automaton b { location one { when sync go do x := 2 goto two } location two {} }
init x == 0, y == 0, flow == 0, do in [0, 2], größe == 0, t == 0, p in (0, 1]
horizon 4
jumps 2
always x <= top implies y <= 9
never late: a.end and y > p
"#;

fn hyb(text: &str) -> String {
    let mut written = Vec::new();
    let model = Model::parse(text, &Overrides::default()).unwrap_or_else(|error| panic!("{error}\n{text}"));
    model.write_hyb(&mut written).unwrap();
    String::from_utf8(written).unwrap()
}

fn json(text: &str) -> String {
    let mut written = Vec::new();
    Model::parse(text, &Overrides::default()).unwrap().write_json(&mut written).unwrap();
    String::from_utf8(written).unwrap()
}

#[test]
fn a_converted_model_gives_the_same_result() {
    let folder = Folder::with(EVERYTHING);
    let result = folder.json("analyze m.hyb --set k=5/4 --set p=1/2", 1);
    for file in ["c.hyb", "c.JSON"] {
        folder.run(&format!("convert m.hyb --set k=5/4 --set p=1/2 -o {file}"), 0);
        assert_eq!(folder.json(&format!("analyze {file}"), 1), result, "{}", folder.read(file));
    }
    let text = folder.read("c.hyb");
    assert!(text.starts_with("# A \"comment\"") && text.contains("const top = 2*k"), "{text}");
}

#[test]
fn every_example_is_written_the_same_a_second_time() {
    let models = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/models")).unwrap();
    let paths =
        models.map(|entry| entry.unwrap().path()).filter(|path| path.extension().is_some_and(|e| e == "hyb"));
    for text in paths.map(|path| std::fs::read_to_string(path).unwrap()).chain([EVERYTHING.into()]) {
        let written = hyb(&text);
        assert_eq!(json(&written), json(&text));
        assert_eq!(hyb(&json(&text)), written);
    }
}

#[test]
fn long_lists_and_sums_are_wrapped() {
    let names: Vec<_> = (0..60).map(|i| format!("x{i}")).chain(["flow".into(), "init".into()]).collect();
    let each = |form: &str, between: &str| {
        names.iter().map(|n| form.replace('@', n)).collect::<Vec<_>>().join(between)
    };
    let text = format!(
        "var {}; flow x0' = {}; automaton a {{ location l {{ when {} sync go do {} goto l }} }}; init {}",
        each("@", ", "),
        each("@", " - "),
        each("-1 < @", " or "),
        each("@ := -@", ", "),
        each("-1 <= @ <= 1", ", ")
    );
    let written = hyb(&text);
    assert!(written.lines().all(|line| line.len() <= 100), "{written}");
    assert_eq!(json(&written), json(&text));
}

#[test]
fn a_comment_cannot_become_a_statement() {
    let written =
        hyb(r#"{"comment": ["a\nhorizon 1", "b\u2028horizon 1\u0000"], "variables": [{"name": "x"}]}"#);
    assert_eq!(written, "# a horizon 1\n# b horizon 1\n\nvar x\n");
}

#[test]
fn a_picture_has_each_location_and_edge_and_escapes_text() {
    let folder = Folder::with(EVERYTHING);
    folder.run("convert m.hyb -o m.dot", 0);
    let graph = folder.read("m.dot");
    assert!(graph.contains(r#"A \"comment\" with \\N, &amp;lt; and <b>tags</b>"#), "{graph}");
    assert_eq!([" -> ", "subgraph", "peripheries=2"].map(|part| graph.matches(part).count()), [4, 2, 2]);
}

#[test]
fn a_failed_conversion_leaves_the_files_alone() {
    let folder = Folder::with("var x; flow x' = y");
    folder.write("old.hyb", "kept");
    for (arguments, words) in [
        ("old.hyb", "unknown name"),
        ("m.hyb", "is the input"),
        ("m.svg", ".hyb, .json or .dot"),
        ("no/m.dot", "cannot write"),
    ] {
        assert!(folder.run(&format!("convert m.hyb -o {arguments}"), 2).1.contains(words), "{arguments}");
    }
    assert_eq!(folder.read("old.hyb"), "kept");
    assert_eq!(std::fs::read_dir(folder.0.path()).unwrap().count(), 2);
}

#[test]
fn each_shell_gets_completions() {
    let folder = Folder::with("");
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        let (script, _) = folder.run(&format!("completions {shell}"), 0);
        assert!(["analyze", "convert", "tolerance"].iter().all(|word| script.contains(word)), "{shell}");
    }
    folder.run("completions cobol", 2);
}

/// Has a constant wherever a model can.
const CONSTANTS: &str =
    "var i, x, y, z, w; const V = 12, R = 1, L = 0.05, k = 1, a = 1, n = 2, first = 1; param m; processor cpu
    flow L*i' = V - R*i, V == m*z' + R*z
    automaton p { location l {
      flow x' in [k*x - a, x + a], k*y <= y' <= y
      compute w on cpu priority first + 1
      when x >= a do L*x' == V + x, y := [k*(y - a), k*(y + a)] goto l
      when true do (x' == a or x' == k and a > 1), y' + R*z' <= a goto l } }
    init i == 0, m in [1, 2]; horizon a; jumps n; always i <= 13";

#[test]
fn converting_and_then_setting_is_setting_and_then_converting() {
    let folders = ["models", "models/imported", "models/flows"]
        .map(|name| format!("{}/{name}", env!("CARGO_MANIFEST_DIR")));
    let own = Folder::with(CONSTANTS);
    let files = folders
        .iter()
        .flat_map(|folder| std::fs::read_dir(folder).unwrap())
        .map(|entry| entry.unwrap().path());
    let files = files.filter(|path| path.extension().is_some_and(|extension| extension != "cfg"));
    let mut compared = 0;
    for path in files.chain([own.0.path().join("m.hyb")]) {
        let written = |model: Result<Model, hybound::Error>| {
            let mut text = Vec::new();
            model.ok()?.write_hyb(&mut text).unwrap();
            let text = String::from_utf8(text).unwrap();
            Some(
                text.lines()
                    .filter(|line| !line.starts_with('#'))
                    .collect::<Vec<_>>()
                    .join("\n")
                    .trim()
                    .to_string(),
            )
        };
        let converted = written(Model::load(&path, &Overrides::default())).unwrap();
        for name in converted.lines().filter_map(|line| line.strip_prefix("const ")?.split(' ').next()) {
            for value in ["0", "3", "-7/3"] {
                let overrides = Overrides::default().set(name, value);
                let direct = written(Model::load(&path, &overrides));
                for form in [converted.clone(), json(&converted)] {
                    let indirect = written(Model::parse(&form, &overrides));
                    // A factor of zero is refused at once in the one, and is a division by zero in the other.
                    if direct.is_some() || value != "0" {
                        assert_eq!(indirect, direct, "{} with {name} = {value}", path.display());
                        compared += usize::from(direct.is_some());
                    }
                }
            }
        }
    }
    assert!(compared > 100);
}

#[test]
fn a_converted_circuit_is_unsafe_where_the_original_is() {
    let folder = Folder::with(
        "var i; const V = 12, R = 1, L = 0.05; flow L*i' = V - R*i; init i == 0; horizon 1; always i <= 13",
    );
    folder.run("convert m.hyb -o c.hyb", 0);
    folder.run("analyze c.hyb", 0);
    folder.run("analyze c.hyb --set V=24", 1);
}
