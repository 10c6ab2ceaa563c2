//! A result as text, JSON, CSV and pictures. Every bound that is printed is rounded outward.

mod axes;
mod comparison;
mod csv;
mod import;
mod json;
mod output;
mod plot;
mod ranges;
mod refinement;
mod schedule;
mod script;
mod simulation;
mod synthesis;
mod table;
#[cfg(test)]
mod tests;
mod text;

pub use axes::Axes;
pub use comparison::{Comparison, Run};
pub use output::{Format, OutputFile};
pub use refinement::Refinement;
pub use schedule::{Schedule, TaskResult};
pub use simulation::Simulation;
pub use synthesis::Synthesis;

use crate::falsify::Sample;
use crate::format::Error;
use crate::model::{Network, System};
use crate::num::Interval;
use crate::reach::{Finding, Outcome, Verdict};
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

/// What an analysis established. It displays as a summary that fits a screen.
#[derive(Clone, Debug)]
pub struct Report {
    outcome: Outcome,
    variables: Vec<String>,
    /// The name of each of the outcome's locations.
    locations: Vec<String>,
    /// The name of each of the outcome's findings.
    properties: Vec<String>,
    warnings: Vec<String>,
    /// Missing from an export that another program wrote or trimmed.
    model: Option<Arc<crate::format::Checked>>,
    /// Simulated runs, for a plot.
    runs: Arc<[Sample]>,
    ranges: Vec<(String, crate::analysis::ranges::Spread)>,
    script: Option<crate::analysis::script::Transcript>,
}

/// The result for one property.
#[derive(Clone, Copy, Debug)]
pub struct PropertyResult<'a> {
    name: &'a str,
    finding: &'a Finding,
}

impl<'a> PropertyResult<'a> {
    /// Its name in the model.
    pub fn name(&self) -> &'a str {
        self.name
    }

    /// Whether it was proved, refuted or neither.
    pub fn verdict(&self) -> Verdict {
        self.finding.verdict()
    }

    /// Why it is unknown, if it is.
    pub fn reason(&self) -> Option<&'a str> {
        if let Finding::Unknown(reason) = self.finding { Some(reason) } else { None }
    }
}

impl Report {
    pub(crate) fn new(model: Arc<crate::format::Checked>, outcome: Outcome, warnings: Vec<String>) -> Self {
        Self {
            variables: model.network.variables.iter().map(|variable| variable.name.clone()).collect(),
            locations: outcome.locations.iter().map(|location| model.system.name(&location.place)).collect(),
            properties: (model.network.properties.iter().map(|property| property.name.clone()))
                .chain(model.network.temporal.iter().map(|property| property.name.clone()))
                .collect(),
            model: Some(model),
            outcome,
            warnings,
            runs: Arc::default(),
            ranges: Vec::new(),
            script: None,
        }
    }

    /// Reads a JSON export. Nothing in it is verified again.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        import::load(path.as_ref())
    }

    /// The verdict on all properties together. `None` if the model has no property.
    pub fn verdict(&self) -> Option<Verdict> {
        self.outcome.verdict()
    }

    /// Whether the bounds cover every reachable state.
    pub fn is_complete(&self) -> bool {
        self.outcome.incomplete.is_none()
    }

    /// The model's bound on the jumps of a run. Verdicts and bounds say nothing about longer runs.
    pub fn jumps(&self) -> Option<usize> {
        self.network()?.jumps
    }

    /// Whether the bounds are those of exactly the reachable states, rounded outward. Otherwise they
    /// may be wider.
    pub fn is_exact(&self) -> bool {
        self.outcome.account.as_ref().is_some_and(|account| account.exact)
    }

    /// The invariant that was found for a location.
    fn invariant(&self, place: &[usize]) -> Option<&str> {
        self.outcome.invariants.iter().find(|(other, _)| other == place).map(|(_, text)| text.as_str())
    }

    /// Why the analysis is not complete, if it is not.
    pub fn reason(&self) -> Option<&str> {
        self.outcome.incomplete.as_deref()
    }

    /// Encloses the variable in every state that was explored: in every reachable state if the
    /// analysis [is complete](Self::is_complete).
    pub fn bounds(&self, variable: &str) -> Option<Interval> {
        let var = self.variable(variable)?;
        self.outcome.locations.iter().map(|location| location.bounds[var]).reduce(Interval::hull)
    }

    /// Encloses the variable at the horizon, if the analysis is complete and a run may last that long.
    pub fn final_bounds(&self, variable: &str) -> Option<Interval> {
        Some(self.at_horizon()?[self.variable(variable)?])
    }

    /// The result for each property, in the model's order, with the temporal ones last.
    pub fn properties(&self) -> impl Iterator<Item = PropertyResult<'_>> {
        let findings = self.properties.iter().zip(&self.outcome.findings);
        findings.map(|(name, finding)| PropertyResult { name, finding })
    }

    /// Warnings that the analysis added to those of the model, ready to print.
    pub fn warnings(&self) -> impl Iterator<Item = &str> {
        self.warnings.iter().map(String::as_str)
    }

    /// Writes the result as one JSON object, without the segments.
    pub fn write_json(&self, writer: impl Write) -> io::Result<()> {
        json::write(&json::Summary::new(self, false), writer)
    }

    /// Has plots draw the simulated runs over the reach set. It fails if they are of another model.
    pub fn overlay(&mut self, simulation: &Simulation) -> Result<(), Error> {
        if self.network() != simulation.report.network() {
            return Err(Error::new("the simulation is of another model"));
        }
        self.runs = simulation.report.runs.clone();
        Ok(())
    }

    /// Writes an export or a plot, as the file's format says. Both need an analysis that kept its
    /// [segments](crate::Settings::segments). Without `axes` a plot chooses its own.
    pub fn save(&self, file: OutputFile, axes: Option<&Axes>) -> Result<(), Error> {
        let missing = self.outcome.segments.is_empty() && !self.outcome.locations.is_empty();
        if missing && self.is_complete() {
            return Err(Error::new("this result has no segments to export or draw"));
        }
        match file.format() {
            Format::Json => file.write(|out| json::write(&json::Summary::new(self, true), out)),
            Format::Csv => file.write(|out| csv::write(self, out)),
            Format::Hyb | Format::Dot => Err(file.unfit()),
            Format::Svg | Format::Png => {
                let plane = axes.map_or_else(|| self.default_plane(), |axes| axes.among(&self.variables))?;
                plot::save(&[plot::Panel { report: self, title: None }], plane, file)
            }
        }
    }

    fn variable(&self, name: &str) -> Option<usize> {
        self.variables.iter().position(|variable| variable == name)
    }

    fn at_horizon(&self) -> Option<&[Interval]> {
        self.outcome.at_horizon.as_deref().filter(|_| self.is_complete())
    }

    /// Whether it has runs and no analysis.
    fn is_simulation(&self) -> bool {
        !self.runs.is_empty() && self.outcome.segments.is_empty() && self.is_complete()
    }

    fn system(&self) -> Option<&System> {
        self.model.as_deref().map(|model| &model.system)
    }

    /// The model, with its constants folded.
    fn network(&self) -> Option<&Network> {
        self.system().map(System::network)
    }

    fn place_name(&self, place: &[usize]) -> String {
        self.system().map(|system| system.name(place)).unwrap_or_default()
    }
}

fn verdict_name(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Safe => "safe",
        Verdict::Unsafe => "unsafe",
        Verdict::Unknown => "unknown",
    }
}

fn engine_name(engine: crate::kernel::hybrid::Engine) -> &'static str {
    match engine {
        crate::kernel::hybrid::Engine::Interval => "interval",
        crate::kernel::hybrid::Engine::Polyhedra => "polyhedra",
    }
}
