//! Decides a model's properties and bounds its reachable states.

use super::Settings;
use crate::model::System;
use crate::reach::{Finding, Outcome};

pub fn verify(system: &System, _settings: &Settings) -> Outcome {
    let reason = "no engine takes this model".to_string();
    let findings = vec![Finding::Unknown(reason.clone()); system.network().properties.len()];
    Outcome { incomplete: Some(reason), findings, ..Outcome::default() }
}
