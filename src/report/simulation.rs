//! Sample runs as text, JSON, CSV and pictures. Each form says that they are not a proof.

use super::json::{self, Path};
use super::table::{Table, paragraph};
use super::text::{PROPERTIES, VARIABLES, nearest, rest};
use super::{Axes, Format, OutputFile, Report, csv, plot};
use crate::falsify;
use crate::falsify::{Ending, Sample};
use crate::format::serial::Members;
use crate::format::{Checked, Error};
use crate::kernel::hybrid::Engine;
use crate::kernel::witness::{Event, TraceState, Value};
use crate::num::Interval;
use crate::reach::{Outcome, Reached};
use rustc_hash::FxHashMap;
use serde::Serialize;
use std::fmt::{self, Display, Formatter};
use std::io::{self, Write};
use std::sync::Arc;

/// Each way for a run to end, with its name in JSON and its description.
const ENDINGS: [(Ending, &str, &str); 5] = [
    (Ending::Finished, "finished", "lasted the whole time"),
    (Ending::Blocked, "blocked", "could neither stay nor jump"),
    (Ending::Failed, "failed", "met a flow that is undefined or blows up"),
    (Ending::Zeno, "zeno", "kept jumping while time stood still"),
    (Ending::Paused, "cut", "had to be cut short"),
];

/// Runs that were computed in floating point. They give a feel for a model, and prove nothing.
#[derive(Clone, Debug)]
pub struct Simulation {
    /// Has the runs, and the locations and values that they visit.
    pub(super) report: Report,
    span: f64,
}

#[derive(Serialize)]
struct Summary<'a> {
    format: u32,
    proof: bool,
    duration: f64,
    runs: Vec<Run<'a>>,
}

#[derive(Serialize)]
struct Run<'a> {
    ending: &'static str,
    violations: Members<&'a str, f64>,
    legs: Vec<Leg<'a>>,
}

#[derive(Serialize)]
struct Leg<'a> {
    location: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    label: Option<&'a str>,
    #[serde(flatten)]
    path: Path<'a>,
}

fn hull<'a>(states: impl Iterator<Item = &'a Vec<f64>>, dimension: usize) -> Option<Vec<Interval>> {
    let mut states = states.map(|state| state[..dimension].iter().map(|&x| Interval::point(x)));
    let mut bounds: Vec<Interval> = states.next()?.collect();
    states.for_each(|state| bounds.iter_mut().zip(state).for_each(|(side, x)| *side = side.hull(x)));
    Some(bounds)
}

fn last_state(run: &Sample) -> Option<&Vec<f64>> {
    run.legs.last()?.states.last()
}

fn count(number: usize) -> String {
    format!("{number} {}", if number == 1 { "run" } else { "runs" })
}

impl Simulation {
    pub(crate) fn new(model: Arc<Checked>, span: f64, runs: Vec<Sample>) -> Self {
        let (mut locations, mut known) = (Vec::<Reached>::new(), FxHashMap::default());
        for leg in runs.iter().flat_map(|run| &run.legs) {
            let Some(bounds) = hull(leg.states.iter(), model.system.dimension()) else { continue };
            let index = *known.entry(&leg.place).or_insert(locations.len());
            match locations.get_mut(index) {
                Some(seen) => crate::num::boxes::widen(&mut seen.bounds, &bounds),
                None => {
                    locations.push(Reached { place: leg.place.clone(), engine: Engine::Interval, bounds })
                }
            }
        }
        let report = Report::new(model, Outcome { locations, ..Outcome::default() }, Vec::new());
        Self { report: Report { runs: runs.into(), ..report }, span }
    }

    /// The number of runs. It is less than was asked for if the model has only one, if no initial state
    /// was found, or after an interrupt.
    pub fn runs(&self) -> usize {
        self.report.runs.len()
    }

    /// Writes the runs as one JSON object.
    pub fn write_json(&self, writer: impl Write) -> io::Result<()> {
        let report = &self.report;
        let runs = report.runs.iter().map(|run| Run {
            ending: ENDINGS.iter().find(|(ending, ..)| *ending == run.ending).map_or("", |(_, name, _)| name),
            violations: (report.properties.iter().zip(&run.violations))
                .filter_map(|(name, time)| Some((name.as_str(), (*time)?)))
                .collect(),
            legs: (run.legs.iter())
                .map(|leg| Leg {
                    location: report.place_name(&leg.place),
                    label: leg.label.as_deref(),
                    path: report.path(&leg.states),
                })
                .collect(),
        });
        json::write(&Summary { format: 1, proof: false, duration: self.span, runs: runs.collect() }, writer)
    }

    /// Writes an export or a plot, as the file's format says. Without `axes` a plot chooses its own.
    pub fn save(&self, file: OutputFile, axes: Option<&Axes>) -> Result<(), Error> {
        let report = &self.report;
        match file.format() {
            Format::Json => file.write(|out| self.write_json(out)),
            Format::Csv => file.write(|out| csv::write_runs(report, out)),
            Format::Hyb | Format::Dot => Err(file.unfit()),
            Format::Svg | Format::Png => {
                let plane = axes.map_or_else(|| report.plane(true), |axes| axes.among(&report.variables))?;
                plot::save(&[plot::Panel { report, title: None }], plane, file)
            }
        }
    }

    fn properties(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let row = |(property, name): (usize, &String)| {
            if self.report.network().is_some_and(|network| property >= network.properties.len()) {
                return (true, vec![format!("  {name}"), "temporal, so not checked on sample runs".into()]);
            }
            let runs = self.report.runs.iter().enumerate();
            let times: Vec<_> =
                runs.filter_map(|(run, sample)| Some((sample.violations[property]?, run))).collect();
            let said = match times.iter().min_by(|a, b| a.0.total_cmp(&b.0)) {
                None => "no run violates it".into(),
                Some((time, run)) => {
                    format!(
                        "seems violated in {}, soonest in run {} at time {}",
                        count(times.len()),
                        run + 1,
                        nearest(*time)
                    )
                }
            };
            (times.is_empty(), vec![format!("  {name}"), said])
        };
        let mut rows: Vec<_> = self.report.properties.iter().enumerate().map(row).collect();
        rows.sort_by_key(|(holds, _)| *holds);
        Table(rows.into_iter().take(PROPERTIES).map(|(_, row)| row).collect()).fmt(f)?;
        rest(f, self.report.properties.len(), PROPERTIES)
    }

    fn endings(&self, f: &mut Formatter<'_>) -> fmt::Result {
        for (ending, _, meaning) in ENDINGS {
            let mut runs = self.report.runs.iter().enumerate().filter(|(_, run)| run.ending == ending);
            let Some((index, run)) = runs.next() else { continue };
            let example = run.legs.last().zip(last_state(run).and_then(|state| state.last()));
            let example = example.filter(|_| ending != Ending::Finished).map(|(leg, time)| {
                format!(
                    ": run {} in {} at time {}",
                    index + 1,
                    self.report.place_name(&leg.place),
                    nearest(*time)
                )
            });
            paragraph(f, &count(1 + runs.count()), &format!("{meaning}{}", example.unwrap_or_default()))?;
        }
        Ok(())
    }

    fn values(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (report, variables) = (&self.report, &self.report.variables);
        let Some(seen) = report.outcome.bounds().filter(|seen| !seen.is_empty()) else { return Ok(()) };
        let finished = report.runs.iter().filter(|run| run.ending == Ending::Finished);
        let last = hull(finished.filter_map(last_state), variables.len());
        let spread = |x: &Interval| match [x.lo(), x.hi()].map(nearest) {
            [lo, hi] if lo == hi => lo,
            [lo, hi] => format!("{lo} to {hi}"),
        };
        let mut rows = vec![vec!["variable".to_string(), "values seen".into()]];
        rows.extend(
            variables.iter().zip(&seen).take(VARIABLES).map(|(name, x)| vec![name.clone(), spread(x)]),
        );
        if let Some(last) = last {
            rows[0].push(format!("at time {}", nearest(self.span)));
            rows[1..].iter_mut().zip(&last).for_each(|(row, x)| row.push(spread(x)));
        }
        write!(f, "\n{}", Table(rows))?;
        rest(f, variables.len(), VARIABLES)
    }

    /// The start of a run, its state after each jump, and its end.
    fn trace(run: &Sample) -> Vec<TraceState> {
        let state = |event: Event, leg: &falsify::Leg, state: &Vec<f64>| {
            let mut values: Vec<_> = state.iter().map(|&x| Value::Enclosed(Interval::point(x))).collect();
            Some(TraceState { event, place: leg.place.clone(), time: values.pop()?, values, course: None })
        };
        let arrivals = run.legs.iter().enumerate().filter_map(|(index, leg)| {
            let event = if index == 0 { Event::Start } else { Event::Jump { label: leg.label.clone() } };
            state(event, leg, leg.states.first()?)
        });
        let end = run.legs.last().filter(|leg| leg.states.len() > 1);
        arrivals.chain(end.and_then(|leg| state(Event::Flow, leg, leg.states.last()?))).collect()
    }
}

impl Display for Simulation {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let runs = &self.report.runs;
        if runs.is_empty() {
            return writeln!(f, "NO RUN: no initial state was found to start from");
        }
        let number = if runs[0].is_only { "the only run".into() } else { count(runs.len()) };
        let span = nearest(self.span);
        writeln!(f, "SIMULATION, NOT A PROOF: {number} up to time {span} (`hybound analyze` gives proofs)")?;
        self.properties(f)?;
        writeln!(f)?;
        self.endings(f)?;
        let shown = runs.iter().position(|run| run.violations.iter().any(Option::is_some)).unwrap_or(0);
        writeln!(f, "\nRun {}:", shown + 1)?;
        self.report.trace(&Self::trace(&runs[shown]), |x| nearest(x.enclosure().mid())).fmt(f)?;
        self.values(f)?;
        if self.report.network().is_some_and(|network| network.horizon.is_none()) {
            writeln!(f, "\nnote: the model has no horizon; --horizon sets how long the runs last")?;
        }
        Ok(())
    }
}
