//! The commands and their options.

use clap::builder::RangedI64ValueParser;
use clap::{Args, Parser};
use hybound::{Axes, Direction, Format, Hull, Method, OutputFile, Overrides, Settings};
use std::path::PathBuf;
use std::time::Duration;

const EXIT_CODES: &str = "\
Exit codes:
  0  every property is proved, or there is none and the analysis is complete
  1  a property is violated, and a run proves it
  2  bad input or usage
  3  unknown; the output says why";

const SPACEEX: &str = "SpaceEx models";
const LINEAR: &str = "Linear and affine models";

/// Proves what a hybrid system can and cannot do.
#[derive(Parser)]
#[command(name = "hybound", version, after_help = EXIT_CODES)]
pub enum Command {
    /// Decide a model's properties and bound its reachable states
    #[command(alias = "analyse", after_help = EXIT_CODES)]
    Analyze(Analyze),
    /// Find the values of the parameters for which the properties hold
    #[command(alias = "synthesise", after_help = super::synthesize::EXIT_CODES)]
    Synthesize(super::synthesize::Synthesize),
    /// Check that one constant-rate model does only what another allows
    #[command(after_help = super::refines::EXIT_CODES)]
    Refines(super::refines::Refines),
    /// Analyse a model at several steps and compare the areas of its reach sets
    Compare(Compare),
    /// Draw an export without analysing again
    Plot(Plot),
    /// Compute sample runs, to get a feel for a model; not a proof
    Simulate(Simulate),
    /// Write a model as .hyb or JSON, draw its automata, or translate it into a constant-rate one
    Convert(super::convert::Convert),
    /// Find the best and worst response times of real-time tasks, and decide their deadlines
    #[command(after_help = super::schedule::EXIT_CODES)]
    Schedule(super::schedule::Schedule),
    /// Print a script that completes commands and options in a shell
    Completions {
        /// The shell that will read the script
        shell: clap_complete::Shell,
    },
}

#[derive(Args)]
pub struct Analyze {
    #[command(flatten)]
    pub common: Common,
    #[command(flatten)]
    pub limits: Limits,
    /// The time grid of the reported rectangles [default: adaptive]
    #[arg(long, value_name = "H", value_parser = positive, allow_negative_numbers = true)]
    pub step: Option<f64>,
    /// Refine until each bound is within R times its variable's width of a value that a run attains
    #[arg(long, value_name = "R", value_parser = positive, allow_negative_numbers = true)]
    pub tolerance: Option<f64>,
    /// Find the exact range of a linear expression over the reachable states; may be repeated
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    pub range: Vec<String>,
    /// Save the result with its segments, as .json or .csv
    #[arg(long, value_name = "FILE", value_parser = export)]
    pub export: Option<Destination>,
    /// Draw N simulated runs over the reach set
    #[arg(long, value_name = "N", value_parser = runs(), requires = "plot")]
    pub runs: Option<u16>,
    /// Compute every set that a PHAVer script prints exactly, and not one state or a hull of it
    #[arg(long)]
    pub full_sets: bool,
    /// Let a PHAVer script write the files that it names, into this folder
    #[arg(long, value_name = "FOLDER")]
    pub script_files: Option<PathBuf>,
}

#[derive(Args)]
pub struct Simulate {
    #[command(flatten)]
    pub common: Common,
    /// The number of runs
    #[arg(long, value_name = "N", value_parser = runs(), default_value_t = 20)]
    pub runs: u16,
    /// Another seed gives other runs
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// Stop after S seconds, with the runs that there are by then
    #[arg(long, value_name = "S", value_parser = seconds, allow_negative_numbers = true)]
    pub timeout: Option<Duration>,
    /// Save the states of the runs, as .csv or .json
    #[arg(long, value_name = "FILE", value_parser = export)]
    pub export: Option<Destination>,
}

#[derive(Args)]
pub struct Compare {
    #[command(flatten)]
    pub common: Common,
    #[command(flatten)]
    pub limits: Limits,
    /// The steps to compare, such as 5,2,1,0.5
    #[arg(long, value_name = "H,...", value_parser = positive, value_delimiter = ',', required = true)]
    #[arg(allow_negative_numbers = true)]
    pub steps: Vec<f64>,
}

#[derive(Args)]
pub struct Plot {
    /// A file written by `analyze --export FILE.json`
    pub result: PathBuf,
    /// The horizontal and the vertical axis: variables, or `time`
    #[arg(long, value_name = "X,Y", value_parser = axes)]
    pub axes: Option<Axes>,
    /// The picture, .svg or .png
    #[arg(short, long, value_name = "FILE", value_parser = picture)]
    pub output: Destination,
}

#[derive(Args)]
pub struct Input {
    /// A .hyb file or its JSON form, or a SpaceEx, Flow*, PHAVer or HyTech model
    pub model: PathBuf,
    /// The companion .cfg of a SpaceEx or PHAVer model [default for SpaceEx: the model's name with .cfg]
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// Give a `const` another value, or fix a `param`; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = binding)]
    set: Vec<(String, String)>,
    /// Go up to time T in place of the model's horizon; `inf` removes it
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    horizon: Option<String>,
    /// The component that is the system, in place of the .cfg's
    #[arg(long, value_name = "NAME", help_heading = SPACEEX)]
    system: Option<String>,
    /// The initial states, in place of the .cfg's
    #[arg(long, value_name = "CONDITION", help_heading = SPACEEX, allow_hyphen_values = true)]
    initially: Option<String>,
    /// The bad states, in place of the .cfg's
    #[arg(long, value_name = "CONDITION", help_heading = SPACEEX, allow_hyphen_values = true)]
    forbidden: Option<String>,
}

#[derive(Args)]
pub struct Common {
    #[command(flatten)]
    pub input: Input,
    /// Print one JSON object in place of the text
    #[arg(long)]
    pub json: bool,
    /// Draw the result, as .svg or .png
    #[arg(long, value_name = "FILE", value_parser = picture)]
    pub plot: Option<Destination>,
    /// The horizontal and the vertical axis: variables, or `time`
    #[arg(long, value_name = "X,Y", value_parser = axes)]
    pub axes: Option<Axes>,
}

#[derive(Args)]
pub struct Resources {
    /// Stop an analysis after S seconds and report what is established
    #[arg(long, value_name = "S", value_parser = seconds, allow_negative_numbers = true)]
    timeout: Option<Duration>,
    /// The number of threads; the result does not depend on it [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

#[derive(Args)]
pub struct Limits {
    #[command(flatten)]
    resources: Resources,
    /// Use only this method [default: several take turns]
    #[arg(long, help_heading = LINEAR)]
    method: Option<Method>,
    /// Search only in this direction; for two-way, start in it
    #[arg(long, help_heading = LINEAR)]
    direction: Option<Direction>,
    /// Approximate the sets of each location by this hull
    #[arg(long, value_name = "HULL", help_heading = LINEAR)]
    join: Option<Hull>,
    /// Extrapolate a location's set once it has been explored N times
    #[arg(long, value_name = "N", help_heading = LINEAR)]
    widen: Option<usize>,
    /// Round the coefficients of approximate sets outward to N bits
    #[arg(long, value_name = "N", help_heading = LINEAR)]
    limit_bits: Option<usize>,
    /// Keep about N inequalities of each approximate set
    #[arg(long, value_name = "N", help_heading = LINEAR)]
    limit_constraints: Option<usize>,
}

#[derive(Clone)]
pub struct Destination {
    pub path: PathBuf,
    pub file: OutputFile,
}

impl Input {
    pub fn overrides(&self) -> Overrides {
        let overrides = self.config.iter().fold(constants(&self.set), Overrides::config);
        let keys = [("system", &self.system), ("initially", &self.initially), ("forbidden", &self.forbidden)];
        let given = keys.into_iter().filter_map(|(key, value)| Some((key, value.as_ref()?)));
        let overrides = given.fold(overrides, |all, (key, value)| all.config_key(key, value));
        self.horizon.iter().fold(overrides, |all, horizon| all.horizon(horizon.trim()))
    }
}

/// The values that `--set` gives.
pub fn constants(set: &[(String, String)]) -> Overrides {
    set.iter().fold(Overrides::default(), |all, (name, value)| all.set(name, value))
}

impl Resources {
    pub fn settings(&self) -> Settings {
        let mut settings = Settings::default();
        settings.timeout = self.timeout;
        settings.threads = self.threads.map(usize::from);
        settings
    }
}

impl Limits {
    pub fn settings(&self) -> Settings {
        let mut settings = self.resources.settings();
        let strategy = &mut settings.strategy;
        (strategy.method, strategy.direction) = (self.method, self.direction);
        (strategy.join, strategy.widen) = (self.join, self.widen);
        (strategy.limit_bits, strategy.limit_constraints) = (self.limit_bits, self.limit_constraints);
        settings
    }
}

fn runs() -> RangedI64ValueParser<u16> {
    clap::value_parser!(u16).range(1..=10_000)
}

/// A decimal or a fraction.
fn number(text: &str) -> Option<f64> {
    let (above, below) = text.split_once('/').unwrap_or((text, "1"));
    Some(above.trim().parse::<f64>().ok()? / below.trim().parse::<f64>().ok()?).filter(|x| x.is_finite())
}

pub fn positive(text: &str) -> Result<f64, &'static str> {
    number(text).filter(|x| *x > 0.0).ok_or("expected a positive number, such as 0.1 or 1/8")
}

pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = number(text).filter(|x| *x >= 0.0).ok_or("expected a number of seconds")?;
    Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
}

pub fn binding(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE, such as delay=1/2")?;
    Ok((name.trim().into(), value.into()))
}

fn axes(text: &str) -> Result<Axes, &'static str> {
    match text.split(',').map(str::trim).collect::<Vec<_>>()[..] {
        [horizontal, vertical] => Ok(Axes::new(horizontal, vertical)),
        _ => Err("expected two names, such as x,y or time,x"),
    }
}

pub fn destination(text: &str, formats: &[Format], otherwise: &str) -> Result<Destination, String> {
    let file = OutputFile::new(text).map_err(|error| error.message().to_string())?;
    if formats.contains(&file.format()) {
        Ok(Destination { path: text.into(), file })
    } else {
        Err(otherwise.into())
    }
}

pub fn picture(text: &str) -> Result<Destination, String> {
    destination(text, &[Format::Svg, Format::Png], "a plot ends in .svg or .png")
}

fn export(text: &str) -> Result<Destination, String> {
    destination(text, &[Format::Json, Format::Csv], "an export ends in .json or .csv")
}
