//! The `schedule` command.

use super::arguments::{Destination, picture, seconds};
use super::watch::watched;
use super::{Deadline, Failure, Status, print, spare, warn};
use clap::{Args, ValueEnum};
use hybound::{Reduction, Settings, TaskSet};
use std::path::PathBuf;
use std::time::Duration;

pub const EXIT_CODES: &str = "\
Exit codes:
  0  every deadline is met
  1  a deadline can be missed
  2  bad input or usage
  3  unknown; the output says why";

#[derive(Args)]
pub struct Schedule {
    /// A table with the columns name, min_period, max_period, min_compute, max_compute and deadline,
    /// and optionally priority (1 is more urgent than 2), processor and after
    #[arg(value_name = "TASKS.csv")]
    tasks: PathBuf,
    /// Print one JSON object in place of the text
    #[arg(long)]
    json: bool,
    /// Draw the timeline of a missed deadline, or else the response times, as .svg or .png
    #[arg(long, value_name = "FILE", value_parser = picture)]
    plot: Option<Destination>,
    /// Search for up to S seconds, and report what is established
    #[arg(long, value_name = "S", value_parser = seconds, allow_negative_numbers = true)]
    timeout: Option<Duration>,
    /// Do without these reductions, to check or to measure them
    #[arg(long, value_name = "REDUCTION,...", value_delimiter = ',')]
    without: Vec<Omitted>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Omitted {
    PartialOrder,
    Substitution,
    Instants,
}

pub(super) fn schedule(
    Schedule { tasks, json, plot, timeout, without }: Schedule,
) -> Result<Status, Failure> {
    let deadline = Deadline::start(timeout, 1, json);
    plot.iter().try_for_each(|file| spare(&tasks, file))?;
    let tasks = without.into_iter().fold(TaskSet::load(tasks)?, |tasks, omitted| {
        tasks.without(match omitted {
            Omitted::PartialOrder => Reduction::PartialOrder,
            Omitted::Substitution => Reduction::Substitution,
            Omitted::Instants => Reduction::Instants,
        })
    });
    tasks.warnings().for_each(warn);
    let mut settings = Settings::default();
    settings.timeout = deadline.left();
    let schedule = watched(&settings.control, || tasks.analyze(&settings));
    print(|out| if json { schedule.write_json(out) } else { write!(out, "{schedule}") })?;
    if let Some(destination) = plot {
        schedule.plot(destination.file)?;
    }
    Ok(schedule.verdict().into())
}
