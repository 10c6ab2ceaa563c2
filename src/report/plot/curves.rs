//! Single runs in a plot: a proved counterexample, and simulated runs.

use super::Painter;
use super::colours::Colours;
use super::frame::{Swatch, dot};
use super::mask::Point;
use super::scene::Style;
use crate::analysis::compare::Axis;
use crate::kernel::witness::{Event, TraceState};
use crate::reach::Finding;
use crate::report::Report;

const TRACE: Style = Style::line(0x000000, 4.0);
const TRACE_JUMP: Style = Style::line(0x000000, 2.5).dashed();
const TRACE_STATE: Style = Style::line(0x000000, 3.0).filled(0xffffff, 1.0);
const VIOLATION: Style = Style::line(0x000000, 3.0).filled(0xe8382c, 1.0);
const OVERLAY: Style = Style::line(0x22303c, 1.4);
const JUMP: Style = Style::line(0x9aa3ab, 1.4).dashed();

/// More circles than this would hide a trace.
const MOST_CIRCLES: usize = 60;

/// The first violating run, and the property that it violates.
pub fn counterexample(report: &Report) -> Option<(&str, &[TraceState])> {
    report.properties().find_map(|property| match property.finding {
        Finding::Unsafe(trace) if !trace.is_empty() => Some((property.name, &trace[..])),
        _ => None,
    })
}

fn middle(state: &TraceState) -> Vec<f64> {
    state.values.iter().chain([&state.time]).map(|value| value.enclosure().mid()).collect()
}

fn path(state: &TraceState) -> impl Iterator<Item = &Vec<f64>> {
    state.course.iter().flat_map(|course| &course.path)
}

/// Of a state that ends with its time.
fn coordinate(state: &[f64], axis: Axis) -> f64 {
    state[if let Axis::Variable(var) = axis { var } else { state.len() - 1 }]
}

/// Where the runs of a report go along an axis.
pub fn extent(report: &Report, axis: Axis) -> impl Iterator<Item = f64> {
    let trace = counterexample(report).into_iter().flat_map(|(_, trace)| trace);
    let simulated = report.runs.iter().flat_map(|run| &run.legs).flat_map(|leg| &leg.states);
    let between = trace.clone().flat_map(path).chain(simulated).map(move |state| coordinate(state, axis));
    trace.map(move |state| coordinate(&middle(state), axis)).chain(between)
}

impl Painter {
    /// The pixels of the states, without those too close to the one before to be seen.
    fn line<'a>(&self, states: impl IntoIterator<Item = &'a Vec<f64>>) -> Vec<Point> {
        let pixel = |state: &Vec<f64>| self.pixel(self.plane.map(|axis| coordinate(state, axis)));
        let mut line: Vec<Point> = states.into_iter().map(pixel).collect();
        line.dedup_by(|a, b| (a[0] - b[0]).hypot(a[1] - b[1]) < 0.5);
        line
    }

    /// Over a reach set the runs are dark. On their own they have the colours of their locations,
    /// whose groups it returns.
    pub(super) fn runs(&mut self, report: &Report, colours: &Colours) -> Vec<usize> {
        let (mut flows, mut jumps) = (vec![Vec::new(); colours.groups.len().max(1)], Vec::new());
        for run in report.runs.iter() {
            for leg in &run.legs {
                let group =
                    if report.is_simulation() { colours.group(&report.place_name(&leg.place)) } else { 0 };
                let mut line = self.line(&leg.states);
                // A stay in one spot is a dot.
                line.extend(line.first().copied().filter(|_| line.len() == 1));
                flows[group].push(line);
            }
            let ends = run
                .legs
                .windows(2)
                .map(|pair| pair[0].states.last().into_iter().chain(pair[1].states.first()));
            jumps.extend(ends.map(|ends| self.line(ends)).filter(|line| line.len() > 1));
        }
        if !report.is_simulation() {
            self.draw(Swatch::Line(OVERLAY), flows.swap_remove(0), "simulated runs (not a proof)".into());
            return Vec::new();
        }
        self.draw(Swatch::Line(JUMP), jumps, "jump".into());
        let drawn =
            flows.into_iter().enumerate().filter(|(_, lines)| !lines.is_empty()).map(|(group, lines)| {
                self.scene.shapes.push((Style::line(colours.groups[group].1, 3.0), lines));
                group
            });
        drawn.collect()
    }

    pub(super) fn trace(&mut self, report: &Report) {
        let Some((property, trace)) = counterexample(report) else { return };
        let states: Vec<_> = trace.iter().map(middle).collect();
        let (mut flows, mut jumps) = (Vec::new(), Vec::new());
        for (ends, state) in states.windows(2).zip(&trace[1..]) {
            let line = self.line(ends[..1].iter().chain(path(state)).chain(&ends[1..]));
            if state.event == Event::Flow { &mut flows } else { &mut jumps }
                .extend((line.len() > 1).then_some(line));
        }
        self.draw(Swatch::Line(TRACE), flows, "violating run".into());
        self.draw(Swatch::Line(TRACE_JUMP), jumps, "its jumps".into());
        let mut points = self.line(&states);
        let last = points.pop().map(|point| dot(point, 11.0));
        points.truncate(if points.len() > MOST_CIRCLES { 1 } else { MOST_CIRCLES });
        self.scene.shapes.push((TRACE_STATE, points.into_iter().map(|point| dot(point, 7.0)).collect()));
        self.draw(Swatch::Dot(VIOLATION), last.into_iter().collect(), format!("violation of {property}"));
    }
}
