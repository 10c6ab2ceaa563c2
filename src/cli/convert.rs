//! `convert`: a model in another form.

use super::arguments::{Destination, Input, binding, destination};
use super::{Failure, Status, spare_all, warn};
use clap::{Args, ValueEnum};
use hybound::{Format, Model, Translation};

#[derive(Args)]
pub struct Convert {
    #[command(flatten)]
    input: Input,
    /// The file to write: .hyb, .json, or .dot for a picture of the automata
    #[arg(short, long, value_name = "FILE", value_parser = model_file)]
    output: Destination,
    /// Replace curved flows by constant rates; the result over-approximates the model
    #[arg(long, value_name = "METHOD")]
    translate: Option<Method>,
    /// For rates: divide locations into N equal parts of a variable's range; may be repeated
    #[arg(long, value_name = "NAME=N", value_parser = parts, requires = "translate")]
    split: Vec<(String, usize)>,
    /// For rates: divide locations at these values of a variable; may be repeated
    #[arg(long, value_name = "NAME=VALUE,...", value_parser = binding, requires = "translate")]
    cut: Vec<(String, String)>,
    /// Round outward to multiples of UNIT what a translation cannot compute exactly [default: 1e-6]
    #[arg(long, value_name = "UNIT", requires = "translate", allow_negative_numbers = true)]
    round: Option<String>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Method {
    /// Bound each derivative by constants in each location
    #[value(alias = "rate")]
    Rates,
    /// Replace each variable with a flow x' = a*x + b by a clock
    #[value(alias = "clock")]
    Clocks,
}

pub fn convert(Convert { input, output, translate, split, cut, round }: Convert) -> Result<Status, Failure> {
    spare_all(&input, &output)?;
    let mut model = Model::load(&input.model, &input.overrides())?;
    model.warnings().for_each(warn);
    if let Some(method) = translate {
        let mut translation = match method {
            Method::Rates => Translation::rates(),
            Method::Clocks => Translation::clocks(),
        };
        translation = round.into_iter().fold(translation, Translation::round);
        translation = split.into_iter().fold(translation, |all, (name, parts)| all.split(name, parts));
        for (name, values) in cut {
            translation = values.split(',').fold(translation, |all, value| all.cut(&name, value));
        }
        model = model.translate(&translation)?;
    }
    model.save(output.file)?;
    Ok(Status::Proved)
}

fn model_file(text: &str) -> Result<Destination, String> {
    destination(text, &[Format::Hyb, Format::Json, Format::Dot], "a model ends in .hyb, .json or .dot")
}

fn parts(text: &str) -> Result<(String, usize), &'static str> {
    let parsed = binding(text).ok().and_then(|(name, count)| Some((name, count.trim().parse().ok()?)));
    parsed.ok_or("expected a variable and a number of parts, such as x=8")
}
