//! The library's entry point: a model, and the questions that can be put to it.

mod convert;
mod refinement;
mod schedule;
mod synthesis;

pub use schedule::TaskSet;

use crate::analysis::{Analysis, Sampling, Settings, analyze, isolated, on_deep_stack, simulate};
use crate::format::limits::FILE_BYTES;
use crate::format::{self, Checked, Error, Overrides, Source};
use crate::kernel::hybrid::Engine;
use crate::reach::Method;
use crate::report::{Axes, Comparison, Report, Simulation};
use std::panic::resume_unwind;
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

const MOST_RUNS: usize = 10_000;

/// A hybrid system with its properties, read and checked.
#[derive(Clone, Debug)]
pub struct Model {
    source: Source,
    checked: Arc<Checked>,
}

impl Model {
    /// Reads a `.hyb` file, its JSON form, or a SpaceEx, Flow*, PHAVer or HyTech model.
    pub fn load(path: impl AsRef<Path>, overrides: &Overrides) -> Result<Self, Error> {
        let path = path.as_ref();
        Self::read(format::open(Source::open(path, FILE_BYTES)?, Some(path), overrides)?, overrides)
    }

    /// Reads the text of a model, in any of the formats of [`Model::load`].
    pub fn parse(text: &str, overrides: &Overrides) -> Result<Self, Error> {
        Self::read(format::open(Source::new("model", text.into(), FILE_BYTES)?, None, overrides)?, overrides)
    }

    fn read(source: Source, overrides: &Overrides) -> Result<Self, Error> {
        // Without optimisation, the nesting that the limits allow needs more than an ordinary stack.
        let read = on_deep_stack("reader", || format::read_source(&source, overrides)).map_err(Error::new)?;
        let checked =
            read.unwrap_or_else(|panic| resume_unwind(panic)).map_err(|error| source.error(error))?;
        Ok(Self { source, checked: checked.into() })
    }

    /// Probable slips in the model, ready to print.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.checked.warnings.iter().map(|warning| self.source.warning(warning))
    }

    /// The names of its variables, clocks and parameters, as declared.
    pub fn variables(&self) -> impl Iterator<Item = &str> {
        self.checked.network.variables.iter().map(|variable| variable.name.as_str())
    }

    /// Fails if its results cannot be drawn on `axes`, or without them on any.
    pub fn check_axes(&self, axes: Option<&Axes>) -> Result<(), Error> {
        let variables: Vec<_> = self.variables().collect();
        if variables.is_empty() {
            return Err(Error::new("the model has no variable to draw"));
        }
        axes.map_or(Ok(()), |axes| axes.among(&variables).map(drop))
    }

    /// Decides the properties and bounds the reachable states.
    ///
    /// An analysis that fails, times out or is interrupted gives a report that says so. The errors
    /// are a setting that is out of range, and a slip that shows only now, such as an empty initial set.
    pub fn analyze(&self, settings: &Settings) -> Result<Report, Error> {
        self.is_whole()?;
        positive("step", settings.step)?;
        positive("tolerance", settings.tolerance)?;
        positive("number of threads", settings.threads.map(|threads| threads as f64))?;
        settings.strategy.conflict().map_or(Ok(()), |conflict| Err(Error::new(conflict)))?;
        let (system, script) =
            (&self.checked.system, self.checked.script.as_ref().filter(|script| !script.commands.is_empty()));
        let read = |text: &String| format::linear_expression(system.network(), text).map_err(Error::from);
        let expressions = settings.ranges.iter().map(read).collect::<Result<Vec<_>, _>>()?;
        if let Some(folder) =
            settings.script_files.as_ref().filter(|folder| script.is_some() && !folder.is_dir())
        {
            return Err(Error::new(format!("cannot write into {}: it is not a folder", folder.display())));
        }
        let Analysis { outcome, transcript, ranges } = analyze(system, script, &expressions, settings);
        if let Some((transcript, folder)) = transcript.as_ref().zip(settings.script_files.as_ref()) {
            transcript.save(folder)?;
        }
        let texts = settings.ranges.iter().map(|text| text.split_whitespace().collect::<Vec<_>>().join(" "));
        let ranges = texts.zip(ranges).collect();
        let exact = outcome.locations.iter().all(|location| location.engine == Engine::Polyhedra)
            && outcome.account.as_ref().is_none_or(|account| {
                account.exact || account.bounds.method == Method::Flowpipe || outcome.incomplete.is_some()
            });
        let places = outcome.locations.iter().map(|location| location.place.as_slice());
        let warnings = self.checked.review(places, exact, outcome.incomplete.is_none());
        let warnings = warnings.map_err(|error| self.source.error(error))?;
        let warnings = warnings.iter().map(|warning| self.source.warning(warning)).collect();
        Ok(Report::new(self.checked.clone(), outcome, warnings).with_script(transcript).with_ranges(ranges))
    }

    /// Analyses the model once for each step, and measures its reach set in the plane of `axes`.
    /// A timeout applies to each analysis; an interrupt skips those that are left.
    pub fn compare(
        &self,
        steps: &[f64],
        axes: Option<&Axes>,
        settings: &Settings,
    ) -> Result<Comparison, Error> {
        self.check_axes(axes)?;
        steps.iter().try_for_each(|step| positive("step", Some(*step)))?;
        let mut runs = Vec::new();
        for &step in steps {
            let start = Instant::now();
            let report = self.analyze(&Settings { step: Some(step), segments: true, ..settings.clone() })?;
            runs.push((step, start.elapsed(), report));
            if settings.control.stop_reason().is_some() {
                break;
            }
        }
        Comparison::new(runs, axes)
    }

    /// Computes sample runs in floating point. They last until the horizon, or without one for a
    /// time that shows what the model does. The same options give the same runs.
    pub fn simulate(&self, sampling: &Sampling) -> Result<Simulation, Error> {
        self.is_whole()?;
        if !(1..=MOST_RUNS).contains(&sampling.runs) {
            return Err(Error::new(format!(
                "the number of runs must be from 1 to {MOST_RUNS}, not {}",
                sampling.runs
            )));
        }
        let (span, runs) =
            isolated("simulation", || simulate(&self.checked.system, sampling)).map_err(Error::new)?;
        Ok(Simulation::new(self.checked.clone(), span, runs))
    }

    /// Fails for a model that can be converted and drawn, but lacks what an analysis needs.
    fn is_whole(&self) -> Result<(), Error> {
        self.checked.lack.clone().map_or(Ok(()), |lack| Err(self.source.error(lack)))
    }
}

fn positive(what: &str, value: Option<f64>) -> Result<(), Error> {
    match value {
        Some(value) if !(value > 0.0 && value.is_finite()) => {
            Err(Error::new(format!("the {what} must be a positive number, not {value}")))
        }
        _ => Ok(()),
    }
}
