//! The JSON form of a result. Segments are written one at a time, never gathered in a tree.

use super::{Report, engine_name, verdict_name};
use crate::format::serial::Members;
use crate::format::{Checked, JsonModel};
use crate::kernel::witness::{Attained, Event, TraceState, Value};
use crate::model::Printer;
use crate::model::Sign;
use crate::num::{Interval, Rational, decimal};
use crate::reach::{Approach, Finding};
use num_traits::Zero;
use serde::{Serialize, Serializer};
use std::io::{self, Write};

pub type Ends = [Option<f64>; 2];

pub const RELATIONS: [(Sign, &str); 3] =
    [(Sign::Negative, "<"), (Sign::NonPositive, "<="), (Sign::Zero, "==")];

/// One line of JSON.
pub fn write(value: &impl Serialize, writer: impl Write) -> io::Result<()> {
    let mut writer = io::BufWriter::new(writer);
    serde_json::to_writer(&mut writer, value)?;
    writeln!(writer)?;
    writer.flush()
}

#[derive(Serialize)]
pub struct Summary<'a> {
    format: u32,
    verdict: Option<&'static str>,
    complete: bool,
    exact: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    search: Option<Approach>,
    #[serde(skip_serializing_if = "Option::is_none")]
    max_jumps: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    max_stay: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<&'a str>,
    bounds: Members<&'a str, Ends>,
    #[serde(rename = "final", skip_serializing_if = "Option::is_none")]
    at_horizon: Option<Members<&'a str, Ends>>,
    #[serde(skip_serializing_if = "Members::is_empty")]
    attained: Members<&'a str, Ends>,
    #[serde(skip_serializing_if = "Members::is_empty")]
    attained_final: Members<&'a str, Ends>,
    properties: Vec<Property<'a>>,
    locations: Vec<Location<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    ranges: Vec<super::ranges::Summary<'a>>,
    notes: &'a [String],
    #[serde(skip_serializing_if = "Option::is_none")]
    script: Option<super::script::Summary<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    model: Option<JsonModel>,
    #[serde(skip_serializing_if = "Option::is_none")]
    segments: Option<Segments<'a>>,
}

#[derive(Serialize)]
struct Property<'a> {
    name: &'a str,
    verdict: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    search: Option<Approach>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    trace: Option<Vec<State<'a>>>,
}

#[derive(Serialize)]
pub(super) struct State<'a> {
    event: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    label: Option<&'a str>,
    location: String,
    time: Ends,
    state: Members<&'a str, Ends>,
    #[serde(skip_serializing_if = "Option::is_none")]
    exact_time: Option<String>,
    #[serde(skip_serializing_if = "Members::is_empty")]
    exact_state: Members<&'a str, String>,
    #[serde(skip_serializing_if = "Members::is_empty")]
    disturbances: Members<&'a str, Vec<String>>,
    #[serde(skip_serializing_if = "Members::is_empty")]
    rates: Members<&'a str, String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    path: Option<Path<'a>>,
}

/// Approximate states, as one column for time and one for each variable.
#[derive(Serialize)]
pub struct Path<'a> {
    time: Column<'a>,
    state: Members<&'a str, Column<'a>>,
}

struct Column<'a>(&'a [Vec<f64>], usize);

impl Serialize for Column<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.iter().map(|state| state[self.1]))
    }
}

#[derive(Serialize)]
struct Location<'a> {
    name: &'a str,
    engine: &'static str,
    bounds: Members<&'a str, Ends>,
    #[serde(skip_serializing_if = "Option::is_none")]
    invariant: Option<&'a str>,
}

struct Segments<'a>(&'a Report);

#[derive(Serialize)]
struct Segment<'a> {
    location: &'a str,
    time: Option<Ends>,
    #[serde(skip_serializing_if = "Option::is_none")]
    from: Option<f64>,
    #[serde(rename = "box")]
    bounds: Members<&'a str, Ends>,
    #[serde(skip_serializing_if = "Option::is_none")]
    faces: Option<Vec<Face<'a>>>,
}

#[derive(Serialize)]
struct Face<'a> {
    factors: Members<&'a str, String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    time: Option<String>,
    constant: String,
    relation: &'static str,
}

impl Report {
    fn names(&self) -> impl Iterator<Item = &str> {
        self.variables.iter().map(String::as_str)
    }

    pub(super) fn named(&self, bounds: &[Interval]) -> Members<&str, Ends> {
        self.names().zip(bounds.iter().map(|x| decimal::widened(*x))).collect()
    }

    /// Inner bounds are rounded inward, which is outward for the bounds on each extreme.
    fn attained(&self, attained: &[Attained]) -> Members<&str, Ends> {
        let end = |x: f64, side: usize| decimal::widened(Interval::point(x))[side];
        self.names().zip(attained.iter().map(|x| [end(x.low, 1), end(x.high, 0)])).collect()
    }

    pub(super) fn path<'a>(&'a self, states: &'a [Vec<f64>]) -> Path<'a> {
        let state = self.names().enumerate().map(|(var, name)| (name, Column(states, var))).collect();
        Path { time: Column(states, self.variables.len()), state }
    }

    pub(super) fn state<'a>(&'a self, state: &'a TraceState, export: bool) -> State<'a> {
        let course = state.course.as_ref();
        let chosen = |var: usize| {
            let values =
                course.into_iter().flat_map(|course| &course.disturbances).filter(|(owner, _)| *owner == var);
            Some(values.map(|(_, value)| value.to_string()).collect::<Vec<_>>())
                .filter(|values| !values.is_empty())
        };
        let rate = |(var, rate): &(usize, _)| {
            Some((self.variables[*var].as_str(), Printer::new(self.network()?).expr(rate)))
        };
        let exact =
            |value: &Value| if let Value::Exact(value) = value { Some(value.to_string()) } else { None };
        let (event, label) = match &state.event {
            Event::Start => ("start", None),
            Event::Flow => ("flow", None),
            Event::Jump { label } => ("jump", label.as_deref()),
        };
        State {
            event,
            label,
            location: self.place_name(&state.place),
            time: decimal::widened(state.time.enclosure()),
            state: self.named(&state.values.iter().map(Value::enclosure).collect::<Vec<_>>()),
            exact_time: exact(&state.time),
            exact_state: self
                .names()
                .zip(&state.values)
                .filter_map(|(name, x)| Some((name, exact(x)?)))
                .collect(),
            disturbances: self
                .names()
                .enumerate()
                .filter_map(|(var, name)| Some((name, chosen(var)?)))
                .collect(),
            rates: course.into_iter().flat_map(|course| &course.rates).filter_map(rate).collect(),
            path: course.filter(|_| export).map(|course| self.path(&course.path)),
        }
    }

    fn face(&self, face: &crate::kernel::exact::Face) -> Face<'_> {
        let spelled = |factor: &Rational| (!factor.is_zero()).then(|| factor.to_string());
        Face {
            factors: self
                .names()
                .zip(&face.factors)
                .filter_map(|(name, k)| Some((name, spelled(k)?)))
                .collect(),
            time: face.factors.get(self.variables.len()).and_then(spelled),
            constant: face.constant.to_string(),
            relation: RELATIONS.iter().find(|(sign, _)| *sign == face.sign).map_or("", |(_, symbol)| symbol),
        }
    }
}

impl<'a> Summary<'a> {
    pub fn new(report: &'a Report, export: bool) -> Self {
        let account = report.outcome.account.as_ref();
        let properties = report.properties().enumerate().map(|(index, property)| Property {
            search: account.and_then(|account| *account.properties.get(index)?),
            name: property.name,
            verdict: verdict_name(property.verdict()),
            reason: property.reason(),
            trace: match property.finding {
                Finding::Unsafe(trace) => {
                    Some(trace.iter().map(|state| report.state(state, export)).collect())
                }
                _ => None,
            },
        });
        let locations =
            report.locations.iter().zip(&report.outcome.locations).map(|(name, location)| Location {
                name,
                engine: engine_name(location.engine),
                bounds: report.named(&location.bounds),
                invariant: report.invariant(&location.place),
            });
        Self {
            format: 1,
            verdict: report.verdict().map(verdict_name),
            max_jumps: report.jumps(),
            max_stay: report.model.as_deref().and_then(Checked::written_stay),
            complete: report.is_complete(),
            exact: report.is_exact(),
            search: account.map(|account| account.bounds),
            reason: report.reason(),
            bounds: report.named(&report.outcome.bounds().unwrap_or_default()),
            at_horizon: report.at_horizon().map(|bounds| report.named(bounds)),
            attained: report.attained(&report.outcome.attained),
            attained_final: report.attained(&report.outcome.attained_at_horizon),
            properties: properties.collect(),
            locations: locations.collect(),
            ranges: report.range_summaries(),
            notes: &report.outcome.notes,
            script: report.script_summary(),
            model: report.model.as_ref().filter(|_| export).map(|model| JsonModel::from(&model.network)),
            segments: export.then_some(Segments(report)),
        }
    }
}

impl Serialize for Segments<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let report = self.0;
        serializer.collect_seq(report.outcome.segments.iter().map(|segment| {
            let time = decimal::widened(segment.time);
            Segment {
                location: &report.locations[segment.location],
                time: time.iter().all(Option::is_some).then_some(time),
                from: time[0].filter(|_| time[1].is_none()),
                bounds: report.named(&segment.bounds),
                faces: segment
                    .faces
                    .as_ref()
                    .map(|faces| faces.iter().map(|face| report.face(face)).collect()),
            }
        }))
    }
}
