//! Reads a JSON export back. Only `segments` is needed; the rest adds to the picture when it is there.

use super::Report;
use super::json::{Ends, RELATIONS};
use crate::format::serial::{Members, check_version, from_json};
use crate::format::{self, Diagnostic, Error, Overrides, Source, quoted};
use crate::kernel::hybrid::Engine;
use crate::kernel::witness::{Attained, Course, Event, TraceState, Value};
use crate::model::{Network, Place};
use crate::num::{Interval, Rational};
use crate::reach::{self, Account, Approach, Finding, Outcome, Proof, Reached};
use rustc_hash::FxHashMap;
use serde::Deserialize;
use serde_json::value::RawValue;
use std::borrow::Cow;
use std::path::Path;

const EXPORT_BYTES: usize = 2 << 30;

#[derive(Deserialize)]
struct Name<'a>(#[serde(borrow)] Cow<'a, str>);

type Bounds<'a> = Members<Name<'a>, Ends>;

#[derive(Deserialize)]
#[serde(expecting = "the object that `hybound analyze --export` writes")]
struct Export<'a> {
    format: Option<f64>,
    complete: Option<bool>,
    exact: Option<bool>,
    search: Option<Approach>,
    reason: Option<String>,
    #[serde(borrow)]
    bounds: Option<Bounds<'a>>,
    #[serde(rename = "final")]
    at_horizon: Option<Bounds<'a>>,
    attained: Option<Bounds<'a>>,
    attained_final: Option<Bounds<'a>>,
    properties: Option<Vec<Property<'a>>>,
    locations: Option<Vec<Location<'a>>>,
    notes: Option<Vec<String>>,
    model: Option<&'a RawValue>,
    segments: Option<Vec<Segment<'a>>>,
}

#[derive(Deserialize)]
struct Property<'a> {
    name: String,
    verdict: String,
    search: Option<Approach>,
    reason: Option<String>,
    /// Read only beside a model, as another program's traces may have another shape.
    #[serde(borrow)]
    trace: Option<&'a RawValue>,
}

#[derive(Deserialize)]
struct State<'a> {
    event: String,
    label: Option<String>,
    location: String,
    time: Ends,
    #[serde(borrow)]
    state: Bounds<'a>,
    path: Option<Columns<'a>>,
}

#[derive(Deserialize)]
struct Columns<'a> {
    time: Vec<f64>,
    #[serde(borrow)]
    state: Members<Name<'a>, Vec<f64>>,
}

#[derive(Deserialize)]
struct Location<'a> {
    name: String,
    engine: Option<String>,
    #[serde(borrow)]
    bounds: Option<Bounds<'a>>,
}

#[derive(Deserialize)]
#[serde(expecting = "a segment with `location`, `time` and `box`")]
struct Segment<'a> {
    #[serde(borrow)]
    location: Name<'a>,
    time: Option<Ends>,
    from: Option<f64>,
    #[serde(rename = "box")]
    bounds: Bounds<'a>,
    faces: Option<Vec<Face<'a>>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Face<'a> {
    #[serde(borrow)]
    factors: Members<Name<'a>, Name<'a>>,
    time: Option<Name<'a>>,
    constant: Name<'a>,
    relation: Name<'a>,
}

pub fn load(path: &Path) -> Result<Report, Error> {
    let source = Source::open(path, EXPORT_BYTES)?;
    from_json(&source.text, "an export in JSON").and_then(report).map_err(|error| source.error(error))
}

fn report(export: Export) -> Result<Report, Diagnostic> {
    check_version(export.format)?;
    let segments = export.segments.ok_or_else(|| {
        Diagnostic::new("it has no `segments`")
            .help("make an export with `hybound analyze MODEL --export FILE.json`")
    })?;
    let model = export.model.map(|model| format::read(model.get(), &Overrides::default())).transpose();
    let model =
        model.map_err(|error| Diagnostic::new(format!("its `model` is damaged: {}", error.message)))?;
    let network = model.as_ref().map(|model| &model.network);
    let variables: Vec<String> = match network {
        Some(network) => network.variables.iter().map(|variable| variable.name.clone()).collect(),
        None => (segments.first().map(|segment| &segment.bounds).or(export.bounds.as_ref()).into_iter())
            .flat_map(|bounds| bounds.0.iter().map(|(name, _)| name.0.to_string()))
            .collect(),
    };
    let reader = Reader { index: variables.iter().map(String::as_str).zip(0..).collect(), network };
    if reader.index.len() < variables.len() {
        return Err(Diagnostic::new("a box names a variable twice"));
    }

    let reason = export.reason.unwrap_or_else(|| "the export does not say why".into());
    let properties = export.properties.iter().flatten().map(|property| property.search).collect();
    let mut outcome = Outcome {
        account: export.search.map(|bounds| Account {
            exact: export.exact == Some(true),
            bounds,
            properties,
        }),
        incomplete: (export.complete == Some(false)).then_some(reason),
        at_horizon: export.at_horizon.map(|bounds| reader.bounds(&bounds)).transpose()?,
        attained: reader.attained(export.attained)?,
        attained_at_horizon: reader.attained(export.attained_final)?,
        notes: export.notes.unwrap_or_default(),
        ..Outcome::default()
    };
    let mut locations = Vec::new();
    for location in export.locations.into_iter().flatten() {
        let Some(bounds) = location.bounds else { continue };
        let engine = if location.engine.as_deref() == Some("polyhedra") {
            Engine::Polyhedra
        } else {
            Engine::Interval
        };
        outcome.locations.push(Reached {
            place: reader.place(&location.name)?,
            engine,
            bounds: reader.bounds(&bounds)?,
        });
        locations.push(location.name);
    }
    let mut known: FxHashMap<String, usize> = locations.iter().cloned().zip(0..).collect();
    for (number, segment) in segments.into_iter().enumerate() {
        let name = &*segment.location.0;
        let location = known.get(name).copied().unwrap_or(locations.len());
        let numbered =
            |error: Diagnostic| Diagnostic::new(format!("segment {}: {}", number + 1, error.message));
        let read = reader.segment(&segment, location).map_err(numbered)?;
        if location == locations.len() {
            let place = reader.place(name).map_err(numbered)?;
            outcome.locations.push(Reached { place, engine: Engine::Interval, bounds: read.bounds.clone() });
            known.insert(name.into(), location);
            locations.push(name.into());
        }
        outcome.locations[location]
            .bounds
            .iter_mut()
            .zip(&read.bounds)
            .for_each(|(all, x)| *all = all.hull(*x));
        outcome.segments.push(read);
    }
    let mut properties = Vec::new();
    for property in export.properties.into_iter().flatten() {
        outcome.findings.push(match property.verdict.as_str() {
            "safe" => Finding::Safe(Proof::saved()),
            "unsafe" => Finding::Unsafe(reader.trace(property.trace)?),
            _ => Finding::Unknown(property.reason.unwrap_or_default()),
        });
        properties.push(property.name);
    }
    Ok(Report {
        outcome,
        variables,
        locations,
        properties,
        warnings: Vec::new(),
        runs: Default::default(),
        ranges: Vec::new(),
        script: None,
        model: model.map(Into::into),
    })
}

struct Reader<'a> {
    index: FxHashMap<&'a str, usize>,
    network: Option<&'a Network>,
}

fn interval([lo, hi]: Ends) -> Result<Interval, Diagnostic> {
    let (lo, hi) = (lo.unwrap_or(f64::NEG_INFINITY), hi.unwrap_or(f64::INFINITY));
    if lo <= hi {
        Ok(Interval::new(lo, hi))
    } else {
        Err(Diagnostic::new(format!("[{lo}, {hi}] is not an interval")))
    }
}

fn rational(text: &Name) -> Result<Rational, Diagnostic> {
    let value = (text.0.len() <= 100_000).then(|| text.0.parse().ok()).flatten();
    value.ok_or_else(|| Diagnostic::new(format!("{} is not a fraction", quoted(&text.0))))
}

impl Reader<'_> {
    fn variable(&self, name: &Name) -> Result<usize, Diagnostic> {
        let var = self.index.get(&*name.0).copied();
        var.ok_or_else(|| Diagnostic::new(format!("unknown variable {}", quoted(&name.0))))
    }

    fn bounds(&self, named: &Bounds) -> Result<Vec<Interval>, Diagnostic> {
        if named.0.len() < self.index.len() {
            return Err(Diagnostic::new("a box leaves out a variable"));
        }
        let mut bounds = vec![Interval::ENTIRE; self.index.len()];
        for (name, ends) in &named.0 {
            bounds[self.variable(name)?] = interval(*ends)?;
        }
        Ok(bounds)
    }

    fn attained(&self, named: Option<Bounds>) -> Result<Vec<Attained>, Diagnostic> {
        let Some(named) = named else { return Ok(Vec::new()) };
        let mut attained = vec![Attained::NONE; self.index.len()];
        for (name, [low, high]) in &named.0 {
            attained[self.variable(name)?] = Attained {
                low: low.unwrap_or(Attained::NONE.low),
                high: high.unwrap_or(Attained::NONE.high),
            };
        }
        Ok(attained)
    }

    fn course(&self, Columns { time, state }: Columns) -> Result<Course, Diagnostic> {
        if state.0.len() != self.index.len() || state.0.iter().any(|(_, column)| column.len() != time.len()) {
            return Err(Diagnostic::new("a path needs a value of each variable at each time"));
        }
        let mut path: Vec<_> = time.into_iter().map(|time| vec![time; self.index.len() + 1]).collect();
        for (name, column) in &state.0 {
            let var = self.variable(name)?;
            path.iter_mut().zip(column).for_each(|(state, &x)| state[var] = x);
        }
        Ok(Course { path, ..Course::default() })
    }

    fn place(&self, name: &str) -> Result<Place, Diagnostic> {
        let mut parts = name.split(", ");
        let automata = self.network.into_iter().flat_map(|network| &network.automata);
        let place = automata.map(|automaton| {
            let location = parts.next()?.strip_prefix(&automaton.name)?.strip_prefix('.')?;
            automaton.locations.iter().position(|known| known.name == location)
        });
        place
            .collect::<Option<_>>()
            .ok_or_else(|| Diagnostic::new(format!("unknown location {}", quoted(name))))
    }

    fn segment(&self, segment: &Segment, location: usize) -> Result<reach::Segment, Diagnostic> {
        let faces = segment.faces.as_ref().map(|faces| faces.iter().map(|face| self.face(face)).collect());
        Ok(reach::Segment {
            location,
            time: interval(segment.time.unwrap_or([segment.from.or(Some(0.0)), None]))?,
            bounds: self.bounds(&segment.bounds)?,
            faces: faces.transpose()?,
        })
    }

    fn face(&self, face: &Face) -> Result<crate::kernel::exact::Face, Diagnostic> {
        let mut factors = vec![Rational::default(); self.index.len()];
        for (name, factor) in &face.factors.0 {
            factors[self.variable(name)?] = rational(factor)?;
        }
        factors.extend(face.time.as_ref().map(rational).transpose()?);
        let (sign, _) = (RELATIONS.iter().find(|(_, symbol)| *symbol == face.relation.0))
            .ok_or_else(|| Diagnostic::new(format!("unknown relation {}", quoted(&face.relation.0))))?;
        Ok(crate::kernel::exact::Face { factors, constant: rational(&face.constant)?, sign: *sign })
    }

    fn trace(&self, trace: Option<&RawValue>) -> Result<Vec<TraceState>, Diagnostic> {
        let Some(trace) = trace.filter(|_| self.network.is_some()) else { return Ok(Vec::new()) };
        let states: Vec<State> =
            from_json(trace.get(), "a trace").map_err(|error| Diagnostic::new(error.message))?;
        let states = states.into_iter().map(|state| {
            Ok(TraceState {
                event: match state.event.as_str() {
                    "start" => Event::Start,
                    "flow" => Event::Flow,
                    _ => Event::Jump { label: state.label },
                },
                place: self.place(&state.location)?,
                time: Value::Enclosed(interval(state.time)?),
                values: self.bounds(&state.state)?.into_iter().map(Value::Enclosed).collect(),
                course: state.path.map(|path| self.course(path)).transpose()?,
            })
        });
        states.collect()
    }
}
