//! Decides a model's properties and bounds its reachable states.

use super::Settings;
use super::refine::Refinement;
use crate::model::System;
use crate::reach::hybrid::{Atlas, Findings, Obstacle, Start, finish_segments};
use crate::reach::{Finding, Outcome, Reached, Segment, linear};

/// Expressions are walked recursively, to the depth that the readers allow.
const STACK_BYTES: usize = 64 << 20;

pub fn verify(system: &System, settings: &Settings) -> Outcome {
    let control = settings.control.with_timeout(settings.timeout);
    if linear::is_linear(system) {
        return linear::explore(system, &linear::Request { segments: settings.segments, control });
    }
    let atlas = Atlas::new(system);
    let search = || match Start::all(&atlas) {
        Ok(starts) => {
            let mut refinement = Refinement::new(&atlas, settings, &control, starts);
            refinement.run();
            let mut all = Findings::default();
            refinement.pieces.into_iter().for_each(|piece| all.absorb(piece.findings));
            all
        }
        Err(error) => {
            Findings { obstacle: Some(Obstacle::Stopped(error.to_string())), ..Findings::default() }
        }
    };
    let threads =
        rayon::ThreadPoolBuilder::new().num_threads(settings.threads.unwrap_or(0)).stack_size(STACK_BYTES);
    let pool = (settings.threads != Some(1)).then(|| threads.build().ok()).flatten();
    outcome(system, settings, pool.map_or_else(search, |pool| pool.install(search)))
}

fn outcome(system: &System, settings: &Settings, findings: Findings) -> Outcome {
    let time = system.dimension();
    let incomplete = findings.obstacle.as_ref().map(|obstacle| obstacle.describe(system));
    let finding = |property| match (findings.touches.get(&property), &incomplete) {
        (Some(touch), _) => Finding::Unknown(touch.describe(system, property)),
        (None, Some(reason)) => Finding::Unknown(reason.clone()),
        (None, None) => Finding::Safe,
    };
    let mut outcome = Outcome {
        findings: (0..system.network().properties.len()).map(finding).collect(),
        at_horizon: findings
            .at_horizon
            .filter(|_| incomplete.is_none())
            .map(|states| states[..time].to_vec()),
        incomplete,
        ..Outcome::default()
    };
    if let Some(step) = settings.step.filter(|_| findings.subdivided) {
        outcome.notes.push(format!("a step of {step} is too long to validate, so it was subdivided inside"));
    }
    for (location, (place, seen)) in findings.places.into_iter().enumerate() {
        for mut slice in finish_segments(seen.slices, &seen.bounds, settings.step) {
            let when = slice.states.remove(time);
            outcome.segments.push(Segment { location, time: when, bounds: slice.states, faces: slice.faces });
        }
        outcome.locations.push(Reached { place, engine: seen.engine, bounds: seen.bounds[..time].to_vec() });
    }
    outcome
}
