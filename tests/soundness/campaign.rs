//! Tries a family of models: simulates each, analyses it, and compares.

use crate::ast::Model;
use crate::export::Export;
use crate::generate::Dice;
use crate::reader::{read, spelled};
use crate::replay::replay;
use crate::simulator::{Sample, simulate};
use fastrand::Rng;
use hybound::{Method, Overrides, Report, Settings, Verdict};
use std::fmt::Write;
use std::ops::Range;
use std::time::{Duration, Instant};

const RUNS: usize = 32;
/// How long a model without a horizon is simulated.
const SPAN: f64 = 25.0;

#[derive(Clone, Copy)]
pub struct Family {
    /// The number of models in a default run.
    pub models: u64,
    /// How many of them also get violated properties, which cost far more. In a long run all do.
    pub judged: u64,
    /// The simulator's error, relative to one plus the value.
    pub tolerance: f64,
    /// Whether each analysis gets a random `--step`.
    pub stepped: bool,
    /// Whether most models must see both engines.
    pub mixed: bool,
    /// Whether the first spelling of a model has all of its runs, so that traces can be replayed.
    pub replayed: bool,
    /// The prover to run alone. `HYBOUND_METHOD` sets it for every family.
    pub method: Option<Method>,
}

/// The seeds in `HYBOUND_SEEDS`, if this is a long run.
pub fn long_run() -> Option<Range<u64>> {
    let text = std::env::var("HYBOUND_SEEDS").ok()?;
    let seeds = text.split_once("..").and_then(|(first, end)| Some(first.parse().ok()?..end.parse().ok()?));
    Some(seeds.expect("HYBOUND_SEEDS is a range such as 100..600"))
}

/// What was seen of a model whose results were sound.
pub struct Trial {
    /// Why the analysis was incomplete.
    pub reason: Option<String>,
    /// Only for the log.
    seconds: f64,
    jumped: bool,
    mixed: bool,
}

impl Family {
    pub const fn of(models: u64) -> Self {
        Self {
            models,
            judged: 2,
            tolerance: 2e-11,
            stepped: false,
            mixed: false,
            replayed: true,
            method: None,
        }
    }

    /// Panics unless every result is sound and most are complete.
    pub fn check(self, name: &str, generate: impl Fn(&mut Dice) -> String) {
        let seeds = long_run().unwrap_or(0..self.models);
        let (mut trials, mut failures) = (Vec::new(), Vec::new());
        for seed in seeds {
            let salt =
                name.bytes().fold(0, |hash: u64, byte| hash.wrapping_mul(131).wrapping_add(byte.into()));
            let mut dice = Dice(Rng::with_seed(salt.wrapping_add(seed)).fork());
            let text: String = generate(&mut dice).lines().flat_map(|line| [line.trim(), "\n"]).collect();
            let step = self.stepped.then(|| dice.pick(&[0.01, 0.07, 0.25, 0.3, 1.0, 2.5, 50.0]));
            let title = format!("{name}, seed {seed}, step {step:?}");
            match self.trial(&text, step, seed < self.judged || long_run().is_some(), &mut dice.0) {
                Err(failure) => {
                    println!("# FAILED {title}: {failure}\n{text}");
                    failures.push(seed);
                }
                Ok(trial) => {
                    if trial.reason.is_some() || trial.seconds > 1.0 {
                        let reason = trial.reason.as_deref().unwrap_or("complete");
                        println!("# NOTE {title}, {:.1} s: {reason}\n{text}", trial.seconds);
                    }
                    trials.push(trial);
                }
            }
        }
        assert!(failures.is_empty(), "{} models failed, with the seeds {failures:?}", failures.len());
        let most = |what: &str, test: fn(&Trial) -> bool| {
            let count = trials.iter().filter(|trial| test(trial)).count();
            println!("{name}: {count} of {} models {what}", trials.len());
            assert!(3 * count >= 2 * trials.len(), "too few models {what}");
        };
        most("complete", |trial| trial.reason.is_none());
        most("jump if they have an automaton", |trial| trial.jumped);
        if self.mixed {
            most("use both engines", |trial| trial.mixed);
        }
    }

    /// Analyses a model as it is, with segments. To `judge` it is to go on with properties that its runs violate.
    pub fn trial(self, text: &str, step: Option<f64>, judge: bool, rng: &mut Rng) -> Result<Trial, String> {
        let model = read(text);
        let end = model.horizon.unwrap_or(SPAN);
        let runs: Vec<_> = (0..RUNS).map(|_| simulate(&model, end, rng)).collect();
        if runs.iter().any(Vec::is_empty) {
            return Err("the simulator found no initial state".into());
        }
        let samples = runs.concat();

        let start = Instant::now();
        let plain = analyze(text, step, true, self.method)?;
        let seconds = start.elapsed().as_secs_f64();
        let export = Export::with_segments(&plain);
        if plain.is_complete() {
            export.covers(&model, &samples, self.tolerance)?;
        }
        if plain.is_complete() && judge {
            let run = rng.choice(&runs).unwrap();
            self.verdicts(&started_at(text, &model, &run[0]), step, &model, run, rng)?;
            // On a wider set, a property that barely fails uses up the work limit, so it needs a timeout.
            let varies = |&var: &usize| runs.iter().any(|other| other[0].state[var] != run[0].state[var]);
            let dimensions = (0..model.variables.len()).filter(varies).count();
            let cheap = dimensions == 1 && model.intervals == 0 && model.horizon.is_some();
            if cheap || dimensions > 0 && long_run().is_some() {
                self.verdicts(text, step, &model, &samples, rng)?;
            }
        }
        Ok(Trial {
            reason: plain.reason().map(String::from),
            seconds,
            jumped: model.automata.is_empty() || samples.iter().any(|sample| sample.jumps > 0),
            mixed: export.uses("interval") && export.uses("polyhedra"),
        })
    }

    fn verdicts(
        self,
        text: &str,
        step: Option<f64>,
        model: &Model,
        samples: &[Sample],
        rng: &mut Rng,
    ) -> Result<(), String> {
        let bad: Vec<_> = (0..6).map(|_| self.bad_set(model, samples, rng)).collect();
        let mut properties = String::new();
        for (index, set) in bad.iter().enumerate() {
            let (kind, not) = if rng.bool() { ("never", "") } else { ("always", "not ") };
            writeln!(properties, "{kind} violated_{index}: {not}({set})").unwrap();
        }
        let text = format!("{text}\n{properties}");
        let context = |failure| format!("{failure}\n{text}# which was made from");
        let report = analyze(&text, step, false, self.method).map_err(context)?;
        let violated = report.properties().filter(|property| property.name().starts_with("violated_"));
        let verdicts: Vec<_> = violated.map(|property| property.verdict()).collect();
        assert_eq!(verdicts.len(), bad.len());
        if let Some(index) = verdicts.iter().position(|verdict| *verdict == Verdict::Safe) {
            return Err(context(format!("violated_{index} is called safe")));
        }
        let mut json = Vec::new();
        report.write_json(&mut json).unwrap();
        let json: serde_json::Value = serde_json::from_slice(&json).unwrap();
        let results = json["properties"].as_array().unwrap();
        for (result, set) in results[results.len() - bad.len()..].iter().zip(&bad) {
            if self.replayed && result["verdict"] == "unsafe" {
                replay(&text, set, &result["trace"]).map_err(context)?;
            }
        }
        if report.is_complete() {
            Export::without_segments(&report).covers(model, samples, self.tolerance).map_err(context)?;
        }
        Ok(())
    }

    /// A set that a sample enters by just more than the simulator's error.
    fn bad_set(self, model: &Model, samples: &[Sample], rng: &mut Rng) -> String {
        let chosen = rng.choice(samples).unwrap();
        let margin = |value: f64| 10.0 * self.tolerance * (1.0 + value.abs());
        let named = model.variables.iter().zip(chosen.state);
        let shape = match rng.u8(..6) {
            0 => {
                let side = |(name, x)| format!("{name} in [{:e}, {:e}]", x - margin(x), x + margin(x));
                named.map(side).collect::<Vec<_>>().join(", ")
            }
            1 => {
                let radius: f64 = named.clone().map(|(_, x)| margin(x)).sum();
                let squares: Vec<_> = named.map(|(name, x)| format!("({name} - {x:e})^2")).collect();
                format!("{} <= {:e}", squares.join(" + "), radius * radius)
            }
            // A half-space at the extreme of the samples, along an axis or across two.
            kind => {
                let [u, v] = [(); 2].map(|()| rng.usize(..model.variables.len()));
                let a = if rng.bool() { 1.0 } else { -1.0 };
                let b = if kind == 2 && u != v { f64::from(rng.i8(-4..=4)) / 2.0 } else { 0.0 };
                let inside = |x: &Sample| {
                    a * x.state[u] + b * x.state[v] - margin(x.state[u]) - b.abs() * margin(x.state[v])
                };
                let here = samples.iter().filter(|sample| sample.place == chosen.place);
                let edge = here.map(inside).fold(f64::NEG_INFINITY, f64::max);
                let second = if b == 0.0 { String::new() } else { format!(" + {b}*{}", model.variables[v]) };
                format!("{a}*{}{second} >= {edge:e}", model.variables[u])
            }
        };
        format!("{}, {shape}", place(model, chosen))
    }
}

/// The model with one initial state in place of its own.
fn started_at(text: &str, model: &Model, start: &Sample) -> String {
    let values = model.variables.iter().zip(start.state).map(|(name, x)| format!(", {name} == {x:e}"));
    let rest = text.lines().filter(|line| !line.starts_with("init")).flat_map(|line| [line, "\n"]);
    format!("{}init {}{}", rest.collect::<String>(), place(model, start), values.collect::<String>())
}

/// The condition of being in a sample's locations.
fn place(model: &Model, sample: &Sample) -> String {
    if model.automata.is_empty() { "true".into() } else { model.place_name(&sample.place) }
}

fn analyze(text: &str, step: Option<f64>, segments: bool, method: Option<Method>) -> Result<Report, String> {
    let mut settings = Settings::default();
    settings.step = step;
    settings.segments = segments;
    settings.threads = Some(1);
    let named = std::env::var("HYBOUND_METHOD").ok().map(|name| serde_json::from_value(name.into()).unwrap());
    settings.strategy.method = named.or(method);
    // A prover that is alone does not know when a property is hopeless.
    let is_timed = long_run().is_some() || (!segments && settings.strategy.method.is_some());
    settings.timeout = is_timed.then(|| Duration::from_millis(if segments { 4000 } else { 300 }));
    let model = hybound::Model::parse(&spelled(text, 1), &Overrides::default());
    let report = model.and_then(|model| model.analyze(&settings)).map_err(|error| error.to_string())?;
    match report.reason() {
        Some(reason) if reason.contains("internal error") => Err(reason.into()),
        _ => Ok(report),
    }
}
