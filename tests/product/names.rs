//! Names that Unicode can spell in several ways, and names that are nearly alike.

use crate::folder::Folder;
use hybound::{Model, Overrides, Settings, TaskSet, Verdict};

/// Pairs of spellings of one name.
const SPELLINGS: [[&str; 2]; 4] =
    [["c\u{e9}", "ce\u{301}"], ["cpu", "ｃｐｕ"], ["\u{b5}C", "\u{3bc}C"], ["\u{212b}", "\u{c5}"]];

fn tasks([first, second]: [&str; 2]) -> TaskSet {
    TaskSet::parse(&format!("name,period,compute,deadline,processor\na,10,6,10,{first}\nb,10,6,10,{second}"))
        .unwrap()
}

#[test]
fn two_spellings_are_one_processor() {
    for pair in SPELLINGS.into_iter().chain([["CPU 1", "cpu\u{a0}1"], ["cpu", "c\u{200b}pu"]]) {
        assert_eq!(tasks(pair).analyze(&Settings::default()).verdict(), Verdict::Unsafe, "{pair:?}");
    }
}

#[test]
fn two_spellings_are_one_variable_location_constant_and_label() {
    for [a, b] in SPELLINGS {
        // The second automaton never offers the label, so the first cannot take it.
        let text = format!(
            "var {a}; const k{a} = 1; automaton p {{ location {a} {{ flow {b}' = k{b}; when true sync {a} goto bad }}
             location bad {{ when true goto {b} }} }}; automaton q {{ labels {b}; location l {{}} }}
             init {b} == 0; horizon 1; never p.bad"
        );
        let model = Model::parse(&text, &Overrides::default().set(format!("k{b}"), "2")).unwrap();
        let report = model.analyze(&Settings::default()).unwrap();
        assert_eq!((report.verdict(), report.bounds(a).unwrap().hi()), (Some(Verdict::Safe), 2.0), "{a}");
        let folder = Folder::with(&text);
        folder.run(&format!("analyze m.hyb --plot p.svg --axes time,{b}"), 0);
    }
}

#[test]
fn names_that_differ_only_in_punctuation_get_a_warning() {
    let warns = |pair| tasks(pair).warnings().any(|warning| warning.contains("differ only in punctuation"));
    assert!([["cpu-1", "cpu1"], ["CPU_A", "cpu a"], ["main.core", "main core"]].into_iter().all(warns));
    assert!(![["cpu1", "cpu2"], ["cpu1.1", "cpu11"], ["cpu", "CPU"]].into_iter().any(warns));
    let warnings =
        |text: &str| Model::parse(text, &Overrides::default()).unwrap().warnings().collect::<String>();
    let labels = "automaton a { location l { when true sync shut_off goto l } }; automaton b { location l { when true sync shutoff goto l } }";
    assert!(warnings(labels).contains("`shutoff` and `shut_off` differ only in punctuation"));
    assert!(!warnings("var x, x_, a1_12, a11_2").contains("differ only"));
    // A model that declares both spellings keeps both.
    assert!(warnings("var \u{b5}, \u{3bc}").contains("differ only in how Unicode spells them"));
}
