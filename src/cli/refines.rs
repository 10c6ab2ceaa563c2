//! The `refines` command.

use super::arguments::constants;
use super::arguments::{binding, seconds};
use super::watch::watched;
use super::{Deadline, Failure, Status, print};
use clap::Args;
use hybound::{Model, Overrides, Settings};
use std::path::PathBuf;
use std::time::Duration;

pub const EXIT_CODES: &str = "\
Exit codes:
  0  the implementation refines the specification
  1  it does not; the output has a run and the reason
  2  bad input or usage
  3  unknown; the output says why";

#[derive(Args)]
pub struct Refines {
    /// A constant-rate model
    implementation: PathBuf,
    /// A constant-rate model that has to follow it, on the variables that both declare and on its own labels
    specification: PathBuf,
    /// A simpler model of the automata with the same names, to be proved and then used; may be repeated
    #[arg(long, value_name = "MODEL")]
    assume: Vec<PathBuf>,
    /// Give a `const` of the implementation another value, or fix a `param`; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = binding)]
    set: Vec<(String, String)>,
    /// Stop after S seconds
    #[arg(long, value_name = "S", value_parser = seconds, allow_negative_numbers = true)]
    timeout: Option<Duration>,
    /// Print one JSON object in place of the text
    #[arg(long)]
    json: bool,
}

pub fn refines(
    Refines { implementation, specification, assume, set, timeout, json }: Refines,
) -> Result<Status, Failure> {
    let deadline = Deadline::start(timeout, 1, json);
    let load = |path| Model::load(path, &Overrides::default());
    let (implementation, specification) =
        (Model::load(implementation, &constants(&set))?, load(specification)?);
    let assumptions = assume.into_iter().map(load).collect::<Result<Vec<_>, _>>()?;
    let mut settings = Settings::default();
    settings.timeout = deadline.left();
    let found =
        watched(&settings.control, || implementation.refines(&specification, &assumptions, &settings))?;
    print(|out| if json { found.write_json(out) } else { write!(out, "{found}") })?;
    Ok(found.verdict().into())
}
