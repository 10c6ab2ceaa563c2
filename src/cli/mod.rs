//! Runs a command, and turns its result into output and an exit code.

mod arguments;
mod backstop;
mod convert;
mod refines;
mod schedule;
mod synthesize;
mod watch;

use arguments::{Analyze, Command, Common, Compare, Destination, Input, Plot, Simulate};
use backstop::Deadline;
use clap::{CommandFactory, Parser};
use hybound::{Model, Report, Sampling, Verdict};
use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;
use std::time::Duration;
use watch::{catch_interrupt, watched};

const OVERLAY_TIME: Duration = Duration::from_millis(200);

/// The exit codes, in the order in which they win when several runs are summed up.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Status {
    Violated,
    Proved,
    Unknown,
}

/// Displays as a whole message.
type Failure = Box<dyn std::error::Error>;

pub fn run() -> ExitCode {
    backstop::prepare();
    let status = match Command::parse() {
        Command::Analyze(arguments) => analyze(arguments),
        Command::Synthesize(arguments) => synthesize::synthesize(arguments),
        Command::Refines(arguments) => refines::refines(arguments),
        Command::Compare(arguments) => compare(arguments),
        Command::Plot(arguments) => plot(arguments),
        Command::Simulate(arguments) => simulate(arguments),
        Command::Convert(arguments) => convert::convert(arguments),
        Command::Schedule(arguments) => schedule::schedule(arguments),
        Command::Completions { shell } => completions(shell),
    };
    ExitCode::from(match status {
        Ok(Status::Proved) => 0,
        Ok(Status::Violated) => 1,
        Ok(Status::Unknown) => 3,
        Err(failure) => {
            tell(failure);
            2
        }
    })
}

fn analyze(arguments: Analyze) -> Result<Status, Failure> {
    let Analyze { common, limits, step, tolerance, range, export, runs, full_sets, script_files } = arguments;
    let mut settings = limits.settings();
    let deadline = Deadline::start(settings.timeout, 1, common.json);
    let (model, files) = prepare(&common, export.as_ref())?;
    settings.timeout = deadline.left();
    (settings.step, settings.tolerance, settings.segments) = (step, tolerance, !files.is_empty());
    (settings.full_sets, settings.script_files) = (full_sets, script_files);
    settings.ranges = range;
    let mut report = watched(&settings.control, || model.analyze(&settings))?;
    report.warnings().for_each(warn);
    print(|out| if common.json { report.write_json(out) } else { write!(out, "{report}") })?;
    if let Some(runs) = runs {
        let mut sampling = Sampling::default();
        (sampling.runs, sampling.control) = (runs.into(), settings.control.clone());
        // The runs are part of the picture, so they get a moment even when the analysis took all the time.
        sampling.timeout = deadline.left().map(|left| left.max(OVERLAY_TIME));
        report.overlay(&model.simulate(&sampling)?)?;
    }
    for destination in files {
        report.save(destination.file.clone(), common.axes.as_ref())?;
    }
    Ok(status(&report))
}

fn compare(Compare { common, limits, steps }: Compare) -> Result<Status, Failure> {
    let settings = limits.settings();
    Deadline::start(settings.timeout, steps.len(), common.json);
    let (model, _) = prepare(&common, None)?;
    let comparison = watched(&settings.control, || model.compare(&steps, common.axes.as_ref(), &settings))?;
    comparison.runs().iter().take(1).flat_map(|run| run.report().warnings()).for_each(warn);
    print(|out| if common.json { comparison.write_json(out) } else { write!(out, "{comparison}") })?;
    if let Some(destination) = common.plot {
        comparison.plot(destination.file)?;
    }
    // A proof at any step is a proof.
    Ok(comparison.runs().iter().map(|run| status(run.report())).min().unwrap_or(Status::Unknown))
}

fn plot(Plot { result, axes, output }: Plot) -> Result<Status, Failure> {
    spare(&result, &output)?;
    Report::load(result)?.save(output.file, axes.as_ref())?;
    Ok(Status::Proved)
}

fn simulate(Simulate { common, runs, seed, export, timeout }: Simulate) -> Result<Status, Failure> {
    let deadline = Deadline::start(timeout, 1, common.json);
    let (model, files) = prepare(&common, export.as_ref())?;
    let mut sampling = Sampling::default();
    (sampling.runs, sampling.seed, sampling.timeout) = (runs.into(), seed, deadline.left());
    catch_interrupt(&sampling.control);
    let simulation = model.simulate(&sampling)?;
    print(|out| if common.json { simulation.write_json(out) } else { write!(out, "{simulation}") })?;
    if simulation.runs() == 0 {
        return Ok(Status::Unknown);
    }
    for destination in files {
        simulation.save(destination.file.clone(), common.axes.as_ref())?;
    }
    Ok(Status::Proved)
}

fn completions(shell: clap_complete::Shell) -> Result<Status, Failure> {
    // The generator panics if it cannot write.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Command::command(), "hybound", &mut script);
    print(|out| out.write_all(&script)).map(|()| Status::Proved)
}

/// Reads the model, and checks the files to write and the axes.
fn prepare<'a>(
    common: &'a Common,
    export: Option<&'a Destination>,
) -> Result<(Model, Vec<&'a Destination>), Failure> {
    let files: Vec<_> = export.into_iter().chain(&common.plot).collect();
    files.iter().try_for_each(|file| spare_all(&common.input, file))?;
    let model = load(common)?;
    if common.plot.is_some() || common.axes.is_some() {
        model.check_axes(common.axes.as_ref())?;
    }
    Ok((model, files))
}

fn load(common: &Common) -> Result<Model, Failure> {
    let model = Model::load(&common.input.model, &common.input.overrides())?;
    model.warnings().for_each(warn);
    Ok(model)
}

/// Refuses to write over the model or its companion file.
fn spare_all(input: &Input, output: &Destination) -> Result<(), Failure> {
    let beside = ["cfg", "CFG", "Cfg"].map(|extension| input.model.with_extension(extension));
    [&input.model].into_iter().chain(&input.config).chain(&beside).try_for_each(|path| spare(path, output))
}

/// Refuses to write over the input.
fn spare(input: &Path, output: &Destination) -> Result<(), Failure> {
    match (input.canonicalize(), output.path.canonicalize()) {
        (Ok(a), Ok(b)) if a == b => {
            Err(format!("error: {} is the input, and would be overwritten", input.display()).into())
        }
        _ => Ok(()),
    }
}

impl From<Verdict> for Status {
    fn from(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Safe => Self::Proved,
            Verdict::Unsafe => Self::Violated,
            _ => Self::Unknown,
        }
    }
}

fn status(report: &Report) -> Status {
    report.verdict().map_or(if report.is_finished() { Status::Proved } else { Status::Unknown }, Status::from)
}

/// Writes to standard output. A reader that has gone away, as `head` does, is no failure.
fn print(content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Failure> {
    backstop::claim_answer();
    let mut out = io::BufWriter::new(io::stdout().lock());
    match content(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(format!("error: cannot print the result: {error}").into())
        }
        _ => Ok(()),
    }
}

fn warn(warning: impl Display) {
    tell(format_args!("{warning}\n"));
}

/// Writes to standard error, which may be closed.
fn tell(message: impl Display) {
    let _ = writeln!(io::stderr(), "{message}");
}
