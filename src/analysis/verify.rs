//! Decides a model's properties and bounds its reachable states.

use super::Settings;
use crate::model::System;
use crate::reach::{Finding, Outcome, linear};

pub fn verify(system: &System, settings: &Settings) -> Outcome {
    if linear::is_linear(system) {
        let control = settings.control.with_timeout(settings.timeout);
        return linear::explore(system, &linear::Request { segments: settings.segments, control });
    }
    let reason = "no engine takes this model".to_string();
    let findings = vec![Finding::Unknown(reason.clone()); system.network().properties.len()];
    Outcome { incomplete: Some(reason), findings, ..Outcome::default() }
}
