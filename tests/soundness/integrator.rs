//! Floating-point integration to about 1e-15 a step, by Gragg's midpoint rule with extrapolation.
//! The method is unrelated to the Taylor series of the engine under test.

use crate::ast::State;
use std::array::from_fn;

const STAGES: usize = 5;

/// The state after one step of length `h`, and an estimate of its error relative to `1 + |x|`.
/// The error is infinite if the step left the domain of the field.
pub fn step(field: &impl Fn(f64, &State) -> State, t: f64, x: &State, h: f64) -> (State, f64) {
    let first = field(t, x);
    // The table holds changes of the state, whose rounding errors are smaller than the state's.
    let mut table = [State::default(); STAGES];
    for stage in 0..STAGES {
        let parts = 2 * (stage + 1);
        let d = h / parts as f64;
        let (mut before, mut now) = (State::default(), first.map(|rate| d * rate));
        for part in 1..parts {
            let rate = field(t + d * part as f64, &from_fn(|i| x[i] + now[i]));
            (before, now) = (now, from_fn(|i| before[i] + 2.0 * d * rate[i]));
        }
        table[stage] = now;
        for row in (0..stage).rev() {
            let ratio = ((stage + 1) as f64 / (row + 1) as f64).powi(2) - 1.0;
            table[row] = from_fn(|i| table[row + 1][i] + (table[row + 1][i] - table[row][i]) / ratio);
        }
    }
    let end: State = from_fn(|i| x[i] + table[0][i]);
    let error: f64 = (0..x.len()).map(|i| (table[0][i] - table[1][i]).abs() / (1.0 + x[i].abs())).sum();
    let defined = error.is_finite() && field(t + h, &end).iter().all(|rate| rate.is_finite());
    (end, if defined { error } else { f64::INFINITY })
}

/// The longest step up to `h` that is accurate, with its end. `None` at a singularity.
pub fn accurate_step(
    field: &impl Fn(f64, &State) -> State,
    t: f64,
    x: &State,
    mut h: f64,
) -> Option<(f64, State)> {
    loop {
        let (end, error) = step(field, t, x, h);
        if error <= 2e-15 {
            return Some((h, end));
        }
        h *= 0.5;
        if h < 1e-9 {
            return None;
        }
    }
}

/// A zero of `f` between two points at which its signs differ, by the Illinois method.
pub fn zero(f: impl Fn(f64) -> f64, mut a: f64, mut b: f64) -> f64 {
    let (mut fa, mut fb) = (f(a), f(b));
    for _ in 0..100 {
        if fb == 0.0 || (b - a).abs() < 1e-15 {
            break;
        }
        let c = (b - fb * (b - a) / (fb - fa)).clamp(a.min(b), a.max(b));
        let fc = f(c);
        (a, fa) = if (fc < 0.0) == (fb < 0.0) { (a, fa / 2.0) } else { (b, fb) };
        (b, fb) = (c, fc);
    }
    b
}
