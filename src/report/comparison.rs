//! Analyses of one model at several steps, side by side.

use super::json::{self, Ends};
use super::table::{Table, paragraph};
use super::text::range;
use super::{Axes, Format, OutputFile, Report, plot, verdict_name};
use crate::analysis::compare::{Axis, area};
use crate::format::Error;
use crate::format::serial::Members;
use serde::Serialize;
use std::time::Duration;
use std::{fmt, io};

/// The results of [`Model::compare`](crate::Model::compare). It displays as a table.
#[derive(Clone, Debug)]
pub struct Comparison {
    runs: Vec<Run>,
    plane: [Axis; 2],
}

/// The analysis at one step.
#[derive(Clone, Debug)]
pub struct Run {
    step: f64,
    elapsed: Duration,
    area: f64,
    report: Report,
}

impl Run {
    /// The time grid of its rectangles.
    pub fn step(&self) -> f64 {
        self.step
    }

    /// How long the analysis took.
    pub fn elapsed(&self) -> Duration {
        self.elapsed
    }

    /// The area of the union of its boxes in the plane of the comparison. It may be infinite.
    pub fn area(&self) -> f64 {
        self.area
    }

    /// What it established.
    pub fn report(&self) -> &Report {
        &self.report
    }

    fn short_area(&self) -> String {
        match self.area {
            f64::INFINITY => "unbounded".into(),
            0.0 => "0".into(),
            area @ 1e-4..1e6 => format!("{area:.*}", (3.0 - area.log10().floor()).max(0.0) as usize),
            area => format!("{area:.3e}"),
        }
    }
}

impl Comparison {
    /// `runs` has the step, the duration and the result of each analysis.
    pub(crate) fn new(runs: Vec<(f64, Duration, Report)>, axes: Option<&Axes>) -> Result<Self, Error> {
        let (_, _, first) = runs.first().ok_or_else(|| Error::new("there is no step to compare"))?;
        // Against unbounded time every area would be infinite.
        let timed = first.network().is_some_and(|network| network.horizon.is_some());
        let plane = axes.map_or_else(|| first.plane(timed), |axes| axes.among(&first.variables))?;
        let runs = runs.into_iter().map(|(step, elapsed, report)| Run {
            step,
            elapsed,
            area: area(&report.outcome.segments, plane),
            report,
        });
        Ok(Self { runs: runs.collect(), plane })
    }

    /// One for each step, in the order given. An interrupted comparison has fewer.
    pub fn runs(&self) -> &[Run] {
        &self.runs
    }

    /// Writes the comparison as one JSON object.
    pub fn write_json(&self, writer: impl io::Write) -> io::Result<()> {
        #[derive(Serialize)]
        struct Row<'a> {
            step: f64,
            seconds: f64,
            segments: usize,
            area: f64,
            verdict: Option<&'static str>,
            complete: bool,
            #[serde(skip_serializing_if = "Option::is_none")]
            reason: Option<&'a str>,
            bounds: Members<&'a str, Ends>,
            notes: &'a [String],
        }
        let rows = self.runs.iter().map(|Run { step, elapsed, area, report }| Row {
            step: *step,
            seconds: elapsed.as_secs_f64(),
            segments: report.outcome.segments.len(),
            area: *area,
            verdict: report.verdict().map(verdict_name),
            complete: report.is_complete(),
            reason: explanation(report),
            bounds: report.named(&report.outcome.bounds().unwrap_or_default()),
            notes: &report.outcome.notes,
        });
        let rows: Vec<_> = rows.collect();
        json::write(&serde_json::json!({"format": 1, "axes": self.names(), "runs": rows}), writer)
    }

    /// Draws one panel for each step, on shared axes.
    pub fn plot(&self, file: OutputFile) -> Result<(), Error> {
        if !matches!(file.format(), Format::Svg | Format::Png) {
            return Err(Error::new("a plot is written as .svg or .png"));
        }
        let panels = self.runs.iter().map(|run| {
            let verdict = if run.report.is_complete() {
                run.report.verdict().map(verdict_name)
            } else {
                Some("incomplete")
            };
            let verdict = verdict.map(|verdict| format!(", {verdict}")).unwrap_or_default();
            let title = format!("step {}: area {}{verdict}", run.step, run.short_area());
            plot::Panel { report: &run.report, title: Some(title) }
        });
        plot::save(&panels.collect::<Vec<_>>(), self.plane, file)
    }

    fn names(&self) -> [&str; 2] {
        self.plane.map(|axis| self.runs[0].report.axis_name(axis))
    }
}

fn explanation(report: &Report) -> Option<&str> {
    report.reason().or_else(|| report.properties().find_map(|property| property.reason()))
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [x, y] = self.names();
        let shown = || {
            self.plane
                .into_iter()
                .filter(|axis| *axis != Axis::Time)
                .map(|axis| self.runs[0].report.axis_name(axis))
        };
        let area = format!("area ({x}, {y})");
        let heading = ["step", "seconds", "segments", &area, "verdict"].map(String::from);
        let mut rows = vec![heading.into_iter().chain(shown().map(String::from)).collect()];
        for run in &self.runs {
            let report = &run.report;
            let unasked = if report.is_complete() { "complete" } else { "incomplete" };
            let mut row = vec![
                run.step.to_string(),
                format!("{:.3}", run.elapsed.as_secs_f64()),
                report.outcome.segments.len().to_string(),
                run.short_area(),
                report.verdict().map_or(unasked, verdict_name).into(),
            ];
            row.extend(shown().filter_map(|name| report.bounds(name)).map(|bounds| range(bounds, 6)));
            rows.push(row);
        }
        Table(rows).fmt(f)?;
        let remarks = self.runs.iter().flat_map(|run| {
            let notes = run.report.outcome.notes.iter().map(String::as_str);
            explanation(&run.report).into_iter().chain(notes).take(2).map(|remark| (run.step, remark))
        });
        for (index, (step, remark)) in remarks.take(10).enumerate() {
            paragraph(f, &format!("{}step {step}:", if index == 0 { "\n" } else { "" }), remark)?;
        }
        Ok(())
    }
}
