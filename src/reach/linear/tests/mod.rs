//! Tests of the exact search, against closed forms and a rational simulator.

mod cases;
mod random;
mod simulator;
mod strategies;

use super::Request;
use super::explore::{Limits, explore_within};
use crate::format::{Overrides, read};
use crate::kernel::exact::is_linear;
use crate::model::System;
use crate::reach::{Finding, Method, Outcome, Strategy};

const QUICK: Limits = Limits {
    cheap: 2_000_000,
    generous: 2_000_000,
    search: 5_000_000,
    to_horizon: 5_000_000,
    prefix: 500_000,
};

const EXACT: Strategy = Strategy {
    method: Some(Method::Exact),
    direction: None,
    join: None,
    widen: None,
    limit_bits: None,
    limit_constraints: None,
};

fn system(text: &str, values: &[(&str, &str)]) -> System {
    let overrides = values.iter().fold(Overrides::default(), |all, (name, value)| all.set(*name, *value));
    System::new(&read(text, &overrides).unwrap_or_else(|error| panic!("{error:?} in\n{text}")).network)
}

/// Explores a model, and replays each trace.
fn checked(system: &System, strategy: Strategy, limits: Limits) -> Outcome {
    assert!(is_linear(system));
    let outcome = explore_within(system, &Request { segments: true, strategy, ..Request::default() }, limits);
    for (property, finding) in outcome.findings.iter().enumerate() {
        match finding {
            Finding::Unsafe(trace) => assert!(simulator::replay(system, trace).violates(system, property)),
            Finding::Safe(_) => assert!(outcome.incomplete.is_none()),
            Finding::Unknown(reason) => assert!(!reason.is_empty() && !reason.contains("defect"), "{reason}"),
        }
    }
    outcome
}
