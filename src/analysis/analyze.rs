//! All of one analysis: safety properties, temporal properties, ranges of expressions, and a model's script.

use super::ranges::{Spread, enclosed, measure};
use super::script::{self, Transcript};
use super::{Settings, isolated, temporal, verify};
use crate::kernel::exact::is_linear;
use crate::model::script::Script;
use crate::model::{Expr, System};
use crate::polyhedra::LinearExpr;
use crate::reach::{Finding, Outcome};
use std::time::Instant;

const STUCK: &str = "no run lasts to the horizon: each gets stuck at an invariant, or uses up its jumps, before that; \
                     `hybound simulate` shows where";
/// Temporal properties and ranges may each take this part of a timeout.
const TIMEOUT_PARTS: u32 = 3;

pub struct Analysis {
    /// Its findings are those of the safety properties, and then those of the temporal ones.
    pub outcome: Outcome,
    pub transcript: Option<Transcript>,
    /// One for each expression.
    pub ranges: Vec<Spread>,
}

pub fn analyze(
    system: &System,
    script: Option<&Script>,
    expressions: &[Expr],
    settings: &Settings,
) -> Analysis {
    let start = Instant::now();
    let control = || settings.control.with_timeout(settings.timeout.map(|timeout| timeout / TIMEOUT_PARTS));
    let (findings, notes) = match system.network().temporal.len() {
        0 => Default::default(),
        count => isolated("analysis", || temporal::decide(system, &control()))
            .unwrap_or_else(|reason| (vec![Finding::Unknown(reason); count], Vec::new())),
    };
    let forms = expressions.iter().filter_map(Expr::linear);
    let forms: Vec<_> = forms
        .map(|form| LinearExpr { terms: form.values.into_iter().collect(), constant: form.constant })
        .collect();
    // The ranges of a nonlinear model come from its segments.
    let ranges = match forms.len() {
        0 => Some(Vec::new()),
        count => isolated("analysis", || is_linear(system).then(|| measure(system, &forms, &control())))
            .unwrap_or_else(|reason| Some(vec![Spread::unknown(reason); count])),
    };
    let timeout = settings.timeout.map(|timeout| timeout.saturating_sub(start.elapsed()));
    let settings = Settings { timeout, segments: settings.segments || ranges.is_none(), ..settings.clone() };
    let (mut outcome, transcript) = match script {
        Some(script) => with_script(system, script, &settings),
        None => (safety(system, &settings), None),
    };
    outcome.findings.extend(findings);
    outcome.notes.extend(notes);
    if system.network().horizon.is_some() && outcome.at_horizon.is_none() && outcome.incomplete.is_none() {
        outcome.notes.push(STUCK.into());
    }
    let ranges = ranges.unwrap_or_else(|| expressions.iter().map(|expr| enclosed(expr, &outcome)).collect());
    Analysis { outcome, transcript, ranges }
}

fn safety(system: &System, settings: &Settings) -> Outcome {
    let finished = isolated("analysis", || verify(system, settings).within(system.network().jumps));
    finished.unwrap_or_else(|reason| Outcome::unknown(system, reason))
}

/// The safety properties, and then the script, which takes over their answers.
fn with_script(system: &System, script: &Script, settings: &Settings) -> (Outcome, Option<Transcript>) {
    let (control, stands_alone) =
        (settings.control.with_timeout(settings.timeout), script.stands_alone && !settings.segments);
    let outcome = if stands_alone {
        let reason = "the script does not ask for the states that are reachable from the initial ones";
        Outcome { incomplete: Some(reason.into()), ..Outcome::default() }
    } else {
        safety(system, settings)
    };
    let run = || script::run(script, system, &outcome.findings, settings, &control);
    let failed = |reason| Transcript { incomplete: Some(reason), ..Transcript::default() };
    let transcript = Transcript { stands_alone, ..isolated("script", run).unwrap_or_else(failed) };
    (outcome, Some(transcript))
}
