//! Proved runs and inner bounds in each form of a report.

use super::{OutputFile, Report};
use crate::control::Control;
use crate::falsify::{Hint, Runs};
use crate::format::{self, Overrides};
use crate::kernel::hybrid::Engine;
use crate::kernel::witness::Attained;
use crate::num::Interval;
use crate::reach::{Finding, Outcome, Reached, Segment};
use serde_json::{Value, json};

#[test]
fn a_trace_and_inner_bounds_are_printed_exported_and_read_back() {
    let text = "var x; flow x' = -x + [-1, 1]; init x == 0; horizon 2; always low: x <= 0.8";
    let model = format::read(text, &Overrides::default()).ok().unwrap();
    let trace = Runs::new(&model.system, &Control::default()).violate(0, Hint::default(), 0).unwrap();
    let bounds = vec![Interval::new(-1.0, 1.0)];
    let outcome = Outcome {
        findings: vec![Finding::Unsafe(trace)],
        locations: vec![Reached { place: Vec::new(), engine: Engine::Interval, bounds: bounds.clone() }],
        segments: vec![Segment { location: 0, time: Interval::new(0.0, 2.0), bounds, faces: None }],
        attained: vec![Attained { low: -0.86466471, high: 0.86466471 }],
        ..Outcome::default()
    };
    let report = Report::new(model.into(), outcome, Vec::new());
    let printed = report.to_string();
    for part in ["min x lies in [-1, -0.864664]", "max x lies in [0.864664, 1]", "disturbance", "x': 1"] {
        assert!(printed.contains(part), "{printed}");
    }

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("r.json");
    report.save(OutputFile::new(&path).unwrap(), None).unwrap();
    let export: Value = serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
    let flow = &export["properties"][0]["trace"][1];
    assert_eq!((&flow["disturbances"], &flow["rates"]), (&json!({"x": ["1"]}), &json!({"x": "-x + 1"})));

    let read = Report::load(&path).unwrap();
    let Attained { low, high } = read.outcome.attained[0];
    assert!((-0.86466471..-0.8646647).contains(&low) && high == -low);
    let Finding::Unsafe(trace) = &read.outcome.findings[0] else { panic!("{read}") };
    let curve = &trace[1].course.as_ref().unwrap().path;
    assert!(curve.len() >= 8 && curve.iter().all(|state| (state[0] - 1.0 + (-state[1]).exp()).abs() < 1e-12));
}
