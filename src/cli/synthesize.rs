//! The `synthesize` command.

use super::arguments::{Common, Resources, positive};
use super::watch::watched;
use super::{Deadline, Failure, Status, load, print, spare_all};
use clap::Args;
use hybound::Verdict;

pub const EXIT_CODES: &str = "\
Exit codes:
  0  some values are safe, and all are decided but for thin boxes of a nonlinear model
  1  every value is unsafe
  2  bad input or usage
  3  some values are undecided; the output says which, and why";

#[derive(Args)]
pub struct Synthesize {
    #[command(flatten)]
    common: Common,
    #[command(flatten)]
    resources: Resources,
    /// For a nonlinear model, halve undecided boxes down to this relative width
    #[arg(long, value_name = "R", value_parser = positive, allow_negative_numbers = true)]
    tolerance: Option<f64>,
}

pub fn synthesize(Synthesize { common, resources, tolerance }: Synthesize) -> Result<Status, Failure> {
    let mut settings = resources.settings();
    let deadline = Deadline::start(settings.timeout, 1, common.json);
    common.plot.iter().try_for_each(|file| spare_all(&common.input, file))?;
    let model = load(&common)?;
    common.axes.iter().try_for_each(|axes| model.check_parameter_axes(axes))?;
    (settings.tolerance, settings.timeout) = (tolerance, deadline.left());
    let found = watched(&settings.control, || model.synthesize(&settings))?;
    print(|out| if common.json { found.write_json(out) } else { write!(out, "{found}") })?;
    if let Some(destination) = common.plot {
        found.plot(destination.file, common.axes.as_ref())?;
    }
    Ok(match [Verdict::Safe, Verdict::Unknown].map(|verdict| found.has(verdict)) {
        [true, _] if found.reason().is_none() => Status::Proved,
        [false, false] => Status::Violated,
        _ => Status::Unknown,
    })
}
