//! The values of the parameters that are safe, unsafe and undecided, as text, JSON and a picture.

use super::json::{Ends, write};
use super::table::paragraph;
use super::text::rest;
use super::{Axes, Format, OutputFile, plot, verdict_name};
use crate::analysis::synthesis::{Division, Side, Tile, VERDICTS};
use crate::format::serial::Members;
use crate::format::{Diagnostic, Error, quoted};
use crate::num::{Rational, decimal, enclose};
use crate::reach::Verdict;
use crate::reach::linear::region::{Notation, condition};
use serde::Serialize;
use std::fmt::{self, Display, Formatter};
use std::io::{self, Write};

/// The most pieces of one part that the text shows.
const PIECES: usize = 8;

/// Which values of a model's parameters satisfy its properties. It displays as a summary that fits a screen.
#[derive(Clone, Debug)]
pub struct Synthesis {
    division: Division,
    parameters: Vec<String>,
    /// Which runs the result is about, such as "for all time".
    span: String,
    max_jumps: Option<usize>,
    max_stay: Option<String>,
}

#[derive(Serialize)]
struct Summary<'a> {
    format: u32,
    method: &'static str,
    exact: bool,
    complete: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    max_jumps: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    max_stay: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<&'a str>,
    parameters: &'a [String],
    domain: String,
    safe: String,
    #[serde(rename = "unsafe")]
    violating: String,
    undecided: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    boxes: Option<Vec<JsonTile<'a>>>,
    notes: &'a [String],
}

#[derive(Serialize)]
struct JsonTile<'a> {
    verdict: &'static str,
    #[serde(rename = "box")]
    bounds: Members<&'a str, Ends>,
    exact_box: Members<&'a str, [Option<String>; 2]>,
}

impl Synthesis {
    pub(crate) fn new(model: &crate::format::Checked, division: Division) -> Self {
        let (network, max_stay) = (model.system.network(), model.written_stay());
        let parameters = division.parameters.iter().map(|&var| network.variables[var].name.clone()).collect();
        let printer = crate::model::Printer::new(network);
        let mut span = network
            .horizon
            .as_ref()
            .map_or("for all time".into(), |end| format!("up to time {}", printer.expr(end)));
        span.extend(network.jumps.map(|jumps| format!(", for runs of at most {jumps} jumps")));
        span.extend(
            max_stay
                .iter()
                .map(|stay| format!(", for runs in which no stay in a location is longer than {stay}")),
        );
        Self { division, parameters, span, max_jumps: network.jumps, max_stay }
    }

    /// The parameters that can have more than one value.
    pub fn parameters(&self) -> impl Iterator<Item = &str> {
        self.parameters.iter().map(String::as_str)
    }

    /// The values with this verdict, as a condition of the model language. It speaks only of the
    /// values that the model's initial states have, and is `false` if there are none.
    pub fn condition(&self, verdict: Verdict) -> String {
        let names: Vec<_> = self.parameters().collect();
        match self.lines(verdict, Notation::Model) {
            lines if lines.len() > 1 && self.division.tiles.is_some() => {
                format!("({})", lines.join(") or ("))
            }
            lines if lines.len() == 1 => lines.concat(),
            _ => condition(self.part(verdict), &names, Notation::Model),
        }
    }

    /// Whether some value has this verdict.
    pub fn has(&self, verdict: Verdict) -> bool {
        !self.part(verdict).is_empty()
    }

    /// Why it stopped early, if it did. Otherwise every value is decided, but for thin boxes of a nonlinear model.
    pub fn reason(&self) -> Option<&str> {
        self.division.shortfall.as_deref()
    }

    /// Writes the result as one JSON object.
    pub fn write_json(&self, writer: impl Write) -> io::Result<()> {
        let tile = |(verdict, tile): &(Verdict, Tile)| {
            let each = || {
                self.parameters().zip(&tile.0).map(|(name, side)| (name, [side.lo.clone(), side.hi.clone()]))
            };
            let nearest = |end: Rational| decimal::rational(&end).parse().unwrap_or(enclose(&end).mid());
            JsonTile {
                verdict: verdict_name(*verdict),
                bounds: each().map(|(name, ends)| (name, ends.map(|end| end.map(nearest)))).collect(),
                exact_box: each()
                    .map(|(name, ends)| (name, ends.map(|end| Some(end?.to_string()))))
                    .collect(),
            }
        };
        let [safe, violating, undecided] = VERDICTS.map(|verdict| self.condition(verdict));
        let summary = Summary {
            format: 1,
            method: if self.division.tiles.is_some() { "paving" } else { "polyhedra" },
            exact: !self.has(Verdict::Unknown),
            complete: self.reason().is_none(),
            max_jumps: self.max_jumps,
            max_stay: self.max_stay.as_deref(),
            reason: self.reason(),
            parameters: &self.parameters,
            domain: self.domain(Notation::Model),
            safe,
            violating,
            undecided,
            boxes: self.division.tiles.as_ref().map(|tiles| tiles.iter().map(tile).collect()),
            notes: &self.division.notes,
        };
        write(&summary, writer)
    }

    /// Draws the values in the plane of two parameters, by default the first two, or along the only one.
    pub fn plot(&self, file: OutputFile, axes: Option<&Axes>) -> Result<(), Error> {
        if !matches!(file.format(), Format::Svg | Format::Png) {
            return Err(Error::new("a plot ends in .svg or .png"));
        }
        let shown = Self::plane(&self.parameters, axes)?;
        plot::save_division(&self.division, &self.parameters, &shown, file)
    }

    /// The indices of the parameters to draw.
    pub(crate) fn plane(parameters: &[String], axes: Option<&Axes>) -> Result<Vec<usize>, Error> {
        let find = |name: &String| {
            parameters.iter().position(|parameter| parameter == name).ok_or_else(|| {
                let help = match parameters {
                    [] | [_] => "the axes are two free parameters; with fewer, leave them out".into(),
                    _ => format!("the axes are two of: {}", parameters.join(", ")),
                };
                Diagnostic::new(format!("{} is not a free parameter", quoted(name))).help(help).into()
            })
        };
        match axes.map(Axes::names) {
            Some([x, y]) if x == y => Err(Error::new("the two axes must differ")),
            Some(names) => names.iter().map(find).collect(),
            None => Ok((0..parameters.len().min(2)).collect()),
        }
    }

    fn part(&self, verdict: Verdict) -> &[crate::polyhedra::Polyhedron] {
        &self.division.parts[VERDICTS.iter().position(|own| *own == verdict).unwrap_or(2)]
    }

    fn domain(&self, notation: Notation) -> String {
        condition(&self.division.domain, &Vec::from_iter(self.parameters()), notation)
    }

    /// One conjunction for each piece of a part.
    fn lines(&self, verdict: Verdict, notation: Notation) -> Vec<String> {
        let names: Vec<_> = self.parameters().collect();
        let Some(tiles) = &self.division.tiles else {
            return self.part(verdict).chunks(1).map(|piece| condition(piece, &names, notation)).collect();
        };
        let side = |(name, side): (&&str, &Side)| match [&side.lo, &side.hi]
            .map(|end| end.as_ref().map(decimal::rational))
        {
            [Some(lo), Some(hi)] => format!("{name} in [{lo}, {hi}]"),
            [Some(lo), None] => format!("{name} >= {lo}"),
            [None, Some(hi)] => format!("{name} <= {hi}"),
            [None, None] => format!("{name} in [-inf, inf]"),
        };
        let own = tiles.iter().filter(|(own, _)| *own == verdict);
        own.map(|(_, tile)| names.iter().zip(&tile.0).map(side).collect::<Vec<_>>().join(" and ")).collect()
    }

    /// The share of the volume of a bounded paving that has this verdict.
    fn share(&self, verdict: Verdict) -> Option<f64> {
        let volume = |wanted: Option<Verdict>| {
            let own = self
                .division
                .tiles
                .iter()
                .flatten()
                .filter(|(own, _)| wanted.is_none_or(|wanted| *own == wanted));
            own.map(|(_, tile)| tile.volume()).sum::<f64>()
        };
        Some(volume(Some(verdict)) / volume(None))
            .filter(|share| share.is_finite() && volume(None).is_finite())
    }
}

impl Display for Synthesis {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let span = &self.span;
        match VERDICTS.map(|verdict| self.has(verdict)) {
            _ if self.reason().is_some() => {
                writeln!(f, "UNKNOWN: some values are neither proved nor refuted {span}")
            }
            [_, false, false] => writeln!(f, "SAFE: every value is proved {span}"),
            [false, _, false] => writeln!(f, "UNSAFE: every value violates a property"),
            [.., false] => writeln!(f, "EXACT: the properties hold {span} for exactly the safe values"),
            _ => writeln!(
                f,
                "PAVED: the properties hold {span} in the safe boxes, and fail in the unsafe ones"
            ),
        }?;
        for (verdict, title) in VERDICTS.into_iter().zip(["safe", "unsafe", "undecided"]) {
            let lines = self.lines(verdict, Notation::Readable);
            if lines.is_empty() {
                continue;
            }
            let share = self.share(verdict).filter(|_| self.parameters.len() > 1);
            writeln!(
                f,
                "\n{title}{}",
                share.map_or(String::new(), |share| format!(" ({:.1}% of the volume)", 100.0 * share))
            )?;
            for (index, line) in lines.iter().take(PIECES).enumerate() {
                paragraph(f, if index == 0 { "  " } else { "or" }, line)?;
            }
            rest(f, lines.len(), PIECES)?;
        }
        let domain = self.domain(Notation::Readable);
        let given = Some(domain.as_str()).filter(|domain| *domain != "true" && self.division.tiles.is_none());
        let notes = self.division.notes.iter().map(|note| ("note:", note.as_str()));
        let remarks = [("given by `init`:", given), ("incomplete:", self.reason())];
        let remarks: Vec<_> =
            remarks.into_iter().filter_map(|(lead, text)| Some((lead, text?))).chain(notes).collect();
        if !remarks.is_empty() {
            writeln!(f)?;
        }
        remarks.into_iter().try_for_each(|(lead, text)| paragraph(f, lead, text))
    }
}
