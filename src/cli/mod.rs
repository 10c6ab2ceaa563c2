//! The command line.

use crate::analysis::{Settings, verify};
use crate::format::{self, Overrides, Severity};
use crate::model::System;
use crate::num::Interval;
use crate::reach::Verdict;
use clap::Parser;
use serde_json::{Value, json};
use std::process::ExitCode;

#[derive(Parser)]
enum Command {
    Analyze {
        model: String,
        #[arg(long)]
        set: Vec<String>,
        #[arg(long)]
        horizon: Option<String>,
        #[arg(long)]
        step: Option<f64>,
        #[arg(long)]
        tolerance: Option<f64>,
        #[arg(long)]
        timeout: Option<f64>,
        #[arg(long)]
        threads: Option<usize>,
        #[arg(long)]
        json: bool,
    },
}

pub fn main() -> ExitCode {
    let Command::Analyze { model, set, horizon, step, tolerance, timeout, threads, json } = Command::parse();
    let values = set.iter().filter_map(|s| s.split_once('=')).map(|(a, b)| (a.into(), b.into())).collect();
    let read =
        std::fs::read_to_string(&model).map_err(|error| format!("{model}: {error}")).and_then(|text| {
            format::read(&text, &Overrides { values, horizon })
                .map_err(|e| e.render(Severity::Error, &model, &text))
        });
    let network = match read {
        Ok((network, _)) => network,
        Err(message) => {
            eprintln!("{message}");
            return 2.into();
        }
    };
    let timeout = timeout.and_then(|seconds| std::time::Duration::try_from_secs_f64(seconds).ok());
    let system = System::new(&network);
    let outcome = verify(&system, &Settings { step, tolerance, timeout, threads, ..Settings::default() });
    let named = |bounds: &[Interval]| -> Value {
        network.variables.iter().zip(bounds).map(|(v, b)| (v.name.clone(), json!([b.lo(), b.hi()]))).collect()
    };
    let locations = outcome.locations.iter().map(|l| {
        json!({"name": system.name(&l.place), "engine": format!("{:?}", l.engine), "bounds": named(&l.bounds)})
    });
    let result = json!({
        "verdict": outcome.verdict().map(|verdict| format!("{verdict:?}").to_lowercase()),
        "complete": outcome.incomplete.is_none(),
        "reason": outcome.incomplete,
        "bounds": outcome.bounds().as_deref().map(named),
        "final": outcome.at_horizon.as_deref().map(named),
        "properties": outcome.findings.iter().map(|finding| format!("{finding:?}")).collect::<Value>(),
        "locations": locations.collect::<Value>(),
        "notes": outcome.notes,
    });
    if json {
        println!("{result}");
    } else {
        result.as_object().into_iter().flatten().for_each(|(key, value)| println!("{key}: {value}"));
    }
    match outcome.verdict() {
        Some(Verdict::Unsafe) => 1.into(),
        Some(Verdict::Safe) => 0.into(),
        None if outcome.incomplete.is_none() => 0.into(),
        _ => 3.into(),
    }
}
