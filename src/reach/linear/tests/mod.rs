//! Tests of the exact search, against closed forms and a rational simulator.

mod cases;
mod random;
mod simulator;

use super::explore::{Limits, explore_within};
use super::{Request, is_linear};
use crate::format::{Overrides, read};
use crate::model::System;
use crate::reach::{Finding, Outcome};

const QUICK: Limits =
    Limits { search: 20_000_000, after_violations: 2_000_000, to_horizon: 20_000_000, prefix: 2_000_000 };

fn system(text: &str, values: &[(&str, &str)]) -> System {
    let overrides = values.iter().fold(Overrides::default(), |all, (name, value)| all.set(*name, *value));
    System::new(&read(text, &overrides).unwrap_or_else(|error| panic!("{error:?} in\n{text}")).network)
}

/// Explores a model, and replays each trace.
fn checked(system: &System, limits: Limits) -> Outcome {
    assert!(is_linear(system));
    let outcome = explore_within(system, &Request { segments: true, ..Request::default() }, limits);
    for (property, finding) in outcome.findings.iter().enumerate() {
        match finding {
            Finding::Unsafe(trace) => assert!(simulator::replay(system, trace).violates(system, property)),
            Finding::Safe => assert_eq!(outcome.incomplete, None),
            Finding::Unknown(reason) => assert_eq!(Some(reason), outcome.incomplete.as_ref()),
        }
    }
    outcome
}
