//! Reads a result as an outside program would, and looks for sampled states in it.

use crate::ast::Model;
use crate::simulator::Sample;
use hybound::{OutputFile, Report};
use serde::Deserialize;
use std::collections::HashMap;

type Range = [Option<f64>; 2];
type Bounds = HashMap<String, Range>;

#[derive(Deserialize)]
pub struct Export {
    bounds: Bounds,
    #[serde(rename = "final")]
    at_horizon: Option<Bounds>,
    locations: Vec<Location>,
    segments: Option<Vec<Segment>>,
}

#[derive(Deserialize)]
struct Location {
    name: String,
    engine: String,
    bounds: Bounds,
}

#[derive(Deserialize)]
struct Segment {
    location: String,
    time: Option<Range>,
    from: Option<f64>,
    #[serde(rename = "box")]
    bounds: Bounds,
    #[serde(default)]
    faces: Vec<Face>,
}

#[derive(Deserialize)]
struct Face {
    factors: HashMap<String, String>,
    time: Option<String>,
    constant: String,
    relation: String,
}

/// A fraction such as `-184/9`, whose parts may be too large for a double.
fn fraction(text: &str) -> f64 {
    let (above, below) = text.split_once('/').unwrap_or((text, "1"));
    let scaled = |digits: &str| format!("{digits}e-{}", below.len() - 1).parse::<f64>().unwrap();
    scaled(above) / scaled(below)
}

/// How far a value lies outside a range, relative to `1 + |value|`.
fn outside([lo, hi]: Range, value: f64) -> f64 {
    let (lo, hi) = (lo.unwrap_or(f64::NEG_INFINITY), hi.unwrap_or(f64::INFINITY));
    (lo - value).max(value - hi).max(0.0) / (1.0 + value.abs())
}

fn outside_box(bounds: &Bounds, model: &Model, sample: &Sample) -> f64 {
    let sides = model.variables.iter().zip(sample.state);
    sides.map(|(name, value)| outside(bounds[name], value)).fold(0.0, f64::max)
}

impl Face {
    fn outside(&self, model: &Model, sample: &Sample) -> f64 {
        let factors = model.variables.iter().map(|name| self.factors.get(name)).zip(sample.state);
        let terms = factors.chain([(self.time.as_ref(), sample.time), (Some(&self.constant), 1.0)]);
        let terms = terms.filter_map(|(factor, value)| Some((fraction(factor?), value)));
        let (sum, size) = terms.fold((0.0, 0.0), |(sum, size), (factor, value): (f64, f64)| {
            (sum + factor * value, size + factor.abs() * (1.0 + value.abs()))
        });
        if self.relation == "==" { sum.abs() / size } else { sum / size }
    }
}

impl Segment {
    /// How far the sample lies outside, or a lower bound on that if it exceeds `limit`.
    fn outside(&self, model: &Model, sample: &Sample, limit: f64) -> f64 {
        let mut gap = outside(self.time.unwrap_or([self.from, None]), sample.time);
        if gap <= limit {
            gap = gap.max(outside_box(&self.bounds, model, sample));
        }
        if gap <= limit {
            gap = self.faces.iter().map(|face| face.outside(model, sample)).fold(gap, f64::max);
        }
        gap
    }
}

impl Export {
    pub fn with_segments(report: &Report) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("export.json");
        report.save(OutputFile::new(&path).unwrap(), None).unwrap();
        let export: Self = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
        assert!(export.segments.is_some(), "an export has segments");
        export
    }

    pub fn without_segments(report: &Report) -> Self {
        let mut json = Vec::new();
        report.write_json(&mut json).unwrap();
        serde_json::from_slice(&json).unwrap()
    }

    pub fn uses(&self, engine: &str) -> bool {
        self.locations.iter().any(|location| location.engine == engine)
    }

    /// Describes the first sample that a complete result misses by more than `tolerance`.
    pub fn covers(&self, model: &Model, samples: &[Sample], tolerance: f64) -> Result<(), String> {
        let mut last_hit = 0;
        for sample in samples {
            let name = model.place_name(&sample.place);
            let within = |what: &str, gap: f64| {
                if gap <= tolerance {
                    return Ok(());
                }
                let state: Vec<_> = model.variables.iter().zip(sample.state).collect();
                let Sample { time, jumps, .. } = sample;
                Err(format!("{gap:.1e} outside {what}: {name} at time {time} after {jumps} jumps, {state:?}"))
            };
            let gap =
                |bounds: Option<&Bounds>| bounds.map_or(f64::INFINITY, |b| outside_box(b, model, sample));
            let location = self.locations.iter().find(|location| location.name == name);
            within("its location's bounds", gap(location.map(|location| &location.bounds)))?;
            within("the bounds", gap(Some(&self.bounds)))?;
            if Some(sample.time) == model.horizon {
                within("the final box", gap(self.at_horizon.as_ref()))?;
            }
            let Some(segments) = &self.segments else { continue };
            let mut nearest = f64::INFINITY;
            for index in (last_hit..segments.len()).chain(0..last_hit) {
                if segments[index].location == name {
                    nearest = nearest.min(segments[index].outside(model, sample, nearest));
                    if nearest <= tolerance {
                        last_hit = index;
                        break;
                    }
                }
            }
            within("every segment", nearest)?;
        }
        Ok(())
    }
}
