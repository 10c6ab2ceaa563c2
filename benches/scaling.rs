//! Checks that ten times the input takes at most twenty times as long, for four kinds of large model.

#[allow(dead_code)]
#[path = "speed/problems.rs"]
mod problems;
#[allow(dead_code)]
#[path = "speed/process.rs"]
mod process;

use std::process::ExitCode;

const MOST_RATIO: f64 = 20.0;
const MOST_MEGABYTES: f64 = 1000.0;
const RUNS: usize = 3;

/// A name, the smaller size, the verdict, and the model of a size.
type Family = (&'static str, usize, &'static str, fn(usize) -> String);

const FAMILIES: [Family; 6] = [
    ("terms, linear", 1000, "safe", |n| sum(n, |k| format!("x/{}", n * k))),
    ("terms, sines", 1000, "safe", |n| sum(n, |k| format!("sin(x + {k})/{n}"))),
    ("violated properties", 100, "unsafe", |n| {
        include_str!("../models/thermostat.hyb").to_string()
            + &list(n, "\n", |k| format!("always x <= 2 + {k}/{}", 2 * n))
    }),
    ("independent variables", 100, "safe", |n| {
        let each = |form: &str| list(n, ", ", |k| form.replace('@', &format!("x{k}")));
        format!(
            "var {}; flow {}; init {}; horizon 1; always x1 <= 1.1",
            each("@"),
            each("@' = -@^2"),
            each("@ in [0.9, 1]")
        )
    }),
    ("edges", 100, "safe", edges),
    ("edges, with a horizon", 100, "safe", |n| edges(n) + "; horizon 3"),
];

fn list(count: usize, between: &str, item: impl Fn(usize) -> String) -> String {
    (1..=count).map(item).collect::<Vec<_>>().join(between)
}

fn sum(count: usize, term: impl Fn(usize) -> String) -> String {
    let sum = list(count, " + ", term);
    format!(
        "var x, y; flow x' = -x^3 + {sum}, y' = x - y; init x in [0.9, 1], y in [0, 0.1]; horizon 1; always x <= 3"
    )
}

fn edges(count: usize) -> String {
    let edges = list(count, "; ", |k| format!("when x == {k}/{count} do x := 0 goto l"));
    format!(
        "var x; automaton a {{ location l {{ flow x' = 1 - x^2/4; invariant x <= 1; {edges} }} }}; init x == 0; always x <= 2"
    )
}

fn main() -> process::Result<ExitCode> {
    // Cargo passes `--bench`, except under `cargo test`. Other arguments are for other benchmarks.
    if std::env::args().skip(1).ne(["--bench"]) {
        return Ok(ExitCode::SUCCESS);
    }
    let (folder, mut is_met) = (tempfile::tempdir()?, true);
    println!("| Model | Size | Time | Ten times that | Ratio | MB |\n|---|--:|--:|--:|--:|--:|");
    for (name, size, verdict, model) in FAMILIES {
        let (path, mut seconds, mut megabytes) =
            (folder.path().join("model.hyb"), [f64::INFINITY; 2], 0.0f64);
        for (least, size) in seconds.iter_mut().zip([size, 10 * size]) {
            std::fs::write(&path, model(size))?;
            for _ in 0..RUNS {
                let run = process::hybound(&[path.clone().into()], &[])?;
                is_met &= run.answer.verdict.as_deref() == Some(verdict);
                (*least, megabytes) = (least.min(run.seconds), megabytes.max(run.megabytes));
            }
        }
        let [small, large] = seconds;
        println!("| {name} | {size} | {small:.3} s | {large:.3} s | {:.1} | {megabytes:.0} |", large / small);
        is_met &= large <= MOST_RATIO * small && megabytes <= MOST_MEGABYTES;
    }
    Ok(if is_met { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
