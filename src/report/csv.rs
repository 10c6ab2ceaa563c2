//! CSV, with one row for each segment or for each simulated state.

use super::Report;
use crate::num::decimal;
use std::io::{self, Write};

pub fn write(report: &Report, out: impl Write) -> io::Result<()> {
    let mut out = csv::Writer::from_writer(out);
    let ends = report.variables.iter().flat_map(|name| [format!("{name}_lo"), format!("{name}_hi")]);
    let header = ["location", "time_from", "time_to"].map(String::from).into_iter().chain(ends);
    out.write_record(header.map(|title| inert(&title)))?;
    let locations: Vec<_> = report.locations.iter().map(|name| inert(name)).collect();
    let mut ends = Vec::new();
    for segment in &report.outcome.segments {
        ends.clear();
        for [lo, hi] in [segment.time].iter().chain(&segment.bounds).map(|x| decimal::widened(*x)) {
            ends.extend([lo.unwrap_or(f64::NEG_INFINITY), hi.unwrap_or(f64::INFINITY)]);
        }
        out.serialize((&locations[segment.location], &ends))?;
    }
    out.flush()
}

pub fn write_runs(report: &Report, out: impl Write) -> io::Result<()> {
    let mut out = csv::Writer::from_writer(out);
    let header = ["run", "location", "time"].into_iter().chain(report.variables.iter().map(String::as_str));
    out.write_record(header.map(inert))?;
    for (run, leg) in
        report.runs.iter().zip(1..).flat_map(|(run, number)| run.legs.iter().map(move |leg| (number, leg)))
    {
        let location = inert(&report.place_name(&leg.place));
        for (time, values) in leg.states.iter().filter_map(|state| state.split_last()) {
            out.serialize((run, &location, time, values))?;
        }
    }
    out.flush()
}

/// The text in a form that a spreadsheet does not run as a formula.
fn inert(text: &str) -> String {
    if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { format!("'{text}") } else { text.into() }
}
