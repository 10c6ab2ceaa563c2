//! Every kind of analysis is stopped in the middle of a large input, by counted work and not by a clock.

use super::{
    Sampling, Settings, ranges, refinement, schedule, script, simulate, synthesis, temporal, verify,
};
use crate::control::Control;
use crate::format::{self, Checked, Overrides, Source};
use crate::model::System;
use crate::num::unwatched;
use crate::polyhedra::LinearExpr;
use crate::reach::linear;

/// About a tenth of a second.
const LONGEST_OPERATION: usize = 100_000_000;

fn model(text: &str) -> Checked {
    let source = Source::new("model", text.into(), usize::MAX).unwrap();
    format::read_source(&source, &Overrides::default()).unwrap_or_else(|error| panic!("{}", error.message))
}

fn list(count: usize, between: &str, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(between)
}

/// A ring of `n` variables, each driven by the next through `term`.
fn ring(n: usize, term: &str, rest: &str) -> System {
    let flows = list(n, ", ", |i| {
        format!("x{i}' = -1000*x{i} + 999*{}", term.replace('@', &format!("x{}", (i + 1) % n)))
    });
    let (names, init) = (list(n, ", ", |i| format!("x{i}")), list(n, ", ", |i| format!("x{i} in [0.9, 1]")));
    model(&format!("var {names}; param p; flow {flows}; init {init}, p in [1, 2]; horizon 500; {rest}"))
        .system
}

/// Counters that never repeat a state.
fn counters(rest: &str) -> System {
    let automaton = |i| {
        format!(
            "var n{i}, c{i}; automaton a{i} {{ location l {{ flow c{i}' in [1, 1.{i}1]; invariant c{i} <= p; \
             when c{i} == p do c{i} := 0, n{i} := 2*n{i} + 1 goto l }} }}\n"
        )
    };
    let init = list(4, ", ", |i| format!("n{i} == 0, c{i} == 0"));
    model(&format!("param p\n{}init {init}, p in [1, 2]\n{rest}", list(4, "", automaton))).system
}

/// Stops the work early and late. It returns what it has to say.
#[track_caller]
fn assert_stoppable(work: impl Fn(&Settings) -> String) {
    for fuse in [0, 20_000_000, 300_000_000] {
        unwatched::restart();
        let control = Control::default().with_fuse(fuse);
        let said = work(&Settings { threads: Some(1), control, ..Settings::default() });
        let (total, longest) = unwatched::read();
        assert!(longest < LONGEST_OPERATION, "{longest} units of work cannot be stopped");
        assert!(total < fuse + 2 * LONGEST_OPERATION, "{} units of work follow the stop", total - fuse);
        assert!(total >= fuse, "the input is too small: {said}");
        assert!(!said.contains("defect") && !said.contains("bug"), "{said}");
    }
}

fn analysed(system: &System, settings: &Settings) -> String {
    let outcome = verify(system, settings);
    format!("{:?} {:?}", outcome.incomplete, outcome.findings.iter().map(|found| format!("{found:?}")).next())
}

#[test]
fn analyze_and_compare_can_be_stopped() {
    let affine = ring(300, "@", "always x0 <= 2");
    assert_stoppable(|settings| analysed(&affine, settings));
    let curved = ring(60, "sin(@)", "always x0 <= 2");
    assert_stoppable(|settings| analysed(&curved, settings));
    assert_stoppable(|settings| {
        analysed(&curved, &Settings { step: Some(0.1), segments: true, ..settings.clone() })
    });
    let exact = counters("never n0 == 2*n1 + 100");
    assert_stoppable(|settings| analysed(&exact, settings));
}

#[test]
fn a_stop_while_a_trace_is_built_is_no_defect() {
    let text = "var n; clock x; automaton a { location l { invariant x <= 1; when x == 1 do x := 0, n := n + 1 goto l } }
        init x == 0, n == 0; never n >= 200";
    let (system, mut strategy) = (model(text).system, crate::Strategy::default());
    strategy.method = Some(crate::Method::Exact);
    let run = |fuse| {
        unwatched::restart();
        let control = Control::default().with_fuse(fuse);
        let outcome =
            linear::explore(&system, &linear::Request { segments: false, tight: false, strategy, control });
        (format!("{:?}", outcome.findings), unwatched::read().0)
    };
    let whole = run(1 << 26).1;
    let said: Vec<_> = (0..=40).map(|part| run(whole / 40 * part).0).collect();
    assert!(said.iter().all(|said| !said.contains("defect")));
    assert!(said[0].contains("timeout") && said[40].contains("Unsafe"));
}

#[test]
fn simulate_and_synthesize_can_be_stopped() {
    let curved = ring(60, "sin(p*@)", "always x0 <= 2");
    assert_stoppable(|settings| {
        let sampling = Sampling { runs: 10_000, control: settings.control.clone(), ..Sampling::default() };
        simulate(&curved, &sampling).1.len().to_string()
    });
    for system in [curved.clone(), counters("never n0 == 2*n1 + 100")] {
        assert_stoppable(|settings| {
            format!("{:?}", synthesis::synthesize(&system, settings).map(|found| found.shortfall))
        });
    }
}

#[test]
fn temporal_properties_ranges_and_refinements_can_be_stopped() {
    let system = counters("property far: possibly n0 == 2*n1 + 100");
    assert_stoppable(|settings| format!("{:?}", temporal::decide(&system, &settings.control).1));
    let bounded = counters("invariant n0 + n1 <= 1e300");
    let difference = LinearExpr {
        terms: vec![(1, crate::num::integer(1)), (3, crate::num::integer(-2))],
        ..LinearExpr::default()
    };
    assert_stoppable(|settings| {
        ranges::measure(&system, std::slice::from_ref(&difference), &settings.control).len().to_string()
    });
    assert_stoppable(|settings| {
        format!("{:?}", refinement::refines(system.network(), bounded.network(), &settings.control).reason)
    });
}

#[test]
fn schedules_and_scripts_can_be_stopped() {
    let row = |i: usize| {
        format!(
            "t{i},100,inf,1,3,100,p{},{}",
            i % 3,
            if i.is_multiple_of(4) { String::new() } else { format!("t{}", i - 1) }
        )
    };
    let table = format!(
        "name,min_period,max_period,min_compute,max_compute,deadline,processor,after\n{}",
        list(24, "\n", row)
    );
    let tasks = format::tasks::read(&table).unwrap().0.tasks;
    assert_stoppable(|settings| {
        schedule::schedule(&tasks, &[], &settings.control);
        String::new()
    });
    let endless = model(
        "automaton a contr_var: x, n; synclabs: s; loc l: while x <= 1 wait {x' == 1 & n' == 0}
         when x == 1 sync s do {x' == 0 & n' == n + 1} goto l; initially: l & x == 0 & n == 0; end r = a.reachable; r.print;",
    );
    assert_stoppable(|settings| {
        let commands = endless.script.as_ref().unwrap();
        script::run(commands, &endless.system, &[], settings, &settings.control).lines.concat()
    });
}
