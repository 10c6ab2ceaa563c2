//! Families of models without jumps.

use crate::campaign::Family;
use crate::generate::Dice;

/// The simulator's error without events to locate.
const SMOOTH: f64 = 5e-13;

fn ode(dice: &mut Dice, radius: f64) -> String {
    let variables = &["x", "y", "z"][..dice.0.usize(1..=3)];
    let starts: Vec<_> = variables.iter().map(|name| dice.start(name, -1.5, 1.5, radius)).collect();
    let (names, field, horizon) = (variables.join(", "), dice.field(variables), dice.number(0.5, 4.0));
    format!("var {names}\n flow {field}\n init {}\n horizon {horizon}", starts.join(", "))
}

#[test]
fn points() {
    Family { tolerance: SMOOTH, ..Family::of(30) }.check("points", |dice| ode(dice, 0.0));
}

#[test]
fn thin_sets() {
    Family { tolerance: SMOOTH, ..Family::of(12) }.check("thin_sets", |dice| {
        let radius = dice.pick(&[1e-8, 1e-5, 1e-3]);
        ode(dice, radius)
    });
}

#[test]
fn wide_sets() {
    Family { tolerance: SMOOTH, ..Family::of(10) }.check("wide_sets", |dice| ode(dice, 0.3));
}

#[test]
fn fixed_steps() {
    Family { tolerance: SMOOTH, stepped: true, ..Family::of(10) }
        .check("fixed_steps", |dice| ode(dice, 0.05));
}

/// Fields that grow or have a limited domain, with the functions applied to the state itself.
#[test]
fn bare_functions() {
    Family { tolerance: SMOOTH, ..Family::of(24) }.check("bare_functions", |dice| {
        let function = dice.pick(&[
            "x^2",
            "x^3",
            "x^5/4",
            "1/x",
            "x^(-2)",
            "x^1.5",
            "x^x",
            "2^x",
            "sqrt(x)",
            "exp(x)",
            "log(1 + x)",
            "-log(x)",
            "sin(3*x)",
            "cos(x)",
            "tan(x)",
            "atan(x)",
            "tanh(x)",
        ]);
        let radius = dice.pick(&[0.0, 0.01, 0.2]);
        let (start, horizon) = (dice.start("x", 0.3, 0.6, radius), dice.number(0.1, 0.35));
        format!("var x\n flow x' = {function}\n init {start}\n horizon {horizon}")
    });
}

#[test]
fn polynomials_with_parameters() {
    Family { tolerance: SMOOTH, ..Family::of(8) }.check("polynomials_with_parameters", |dice| {
        let [a, b] = dice.numbers(0.5, 1.5);
        let field = dice.pick(&[
            format!("x' = {a}*x - x*y, y' = p*x*y - {b}*y"),
            format!("x' = y, y' = p*(1 - x^2)*y - {a}*x"),
            format!("x' = y, y' = {a}*x - p*x^3 - 0.2*y"),
            format!("x' = {a} + x^2*y - ({b} + p)*x, y' = {b}*x - x^2*y"),
        ]);
        let [x, y, p] = ["x", "y", "p"].map(|name| dice.start(name, 0.6, 1.3, 0.08));
        let other = dice.pick(&["", "init x in [0.5, 0.7], y in [0.5, 0.7], p == 1, x + y^2 <= 1"]);
        format!(
            "var x, y\n param p\n flow {field}\n init {x}, {y}, {p}\n {other}\n horizon {}",
            dice.number(1.0, 5.0)
        )
    });
}

#[test]
fn disturbances() {
    Family::of(10).check("disturbances", |dice| {
        let ([a, b], d) = (dice.numbers(0.5, 1.5), dice.pick(&[1e-6, 0.01, 0.05, 0.2]));
        let field = match dice.0.u8(..8) {
            0 => format!("x' = -{a}*x + [-{d}, {d}], y' = x - y"),
            1 => format!("x' = y, y' = -{a}*x + [-{d}, {d}]"),
            2 => format!("x' = -[{a}, {a} + {d}]*x + y, y' = -{b}*sin(x)"),
            3 => format!("x' in [-x - {d}, -{a}*x], y' = x*y/4"),
            4 => format!("x' = {a}*cos(y + [0, {d}]), y' = x*[1 - {d}, 1] - y"),
            5 => format!("x' = 0.3*x + [-{d}, {d}]^2 - [0, {d}], y' in [{a}, {a} + {d}]"),
            6 => format!("x' = [-{d}, {d}]*y, y' = {b}*cos(x) - y^3"),
            _ => format!("{} + [-{d}, {d}]", dice.field(&["x", "y"])),
        };
        format!("var x, y\n flow {field}\n init {}\n horizon {}", dice.east(0.05), dice.number(0.5, 4.0))
    });
}

/// An invariant ends the runs that reach it, and the others go on.
#[test]
fn cut_by_an_invariant() {
    Family::of(6).check("cut_by_an_invariant", |dice| {
        let (field, start, edge) = (dice.rotation(), dice.east(0.1), dice.number(0.9, 1.1));
        let invariant = dice.pick(&[
            format!("y <= {edge}"),
            format!("x + 0.3*y > -{edge}"),
            format!("x >= 0 or x^2 + y^2 <= {edge}"),
        ]);
        format!("var x, y\n flow {field}\n invariant {invariant}\n init {start}\n horizon 6")
    });
}

/// With a rate that depends on time alone, the remainder of the Taylor series is the only error.
#[test]
fn integrals() {
    Family { tolerance: SMOOTH, ..Family::of(20) }.check("integrals", |dice| {
        let (a, power) = (dice.number(0.5, 3.0), dice.0.u8(8..40));
        let rate = dice.pick(&[
            format!("t^{power}"),
            format!("exp({a}*t)"),
            format!("sin(5*{a}*t)"),
            format!("1/(1.2 - t)^{a}"),
            format!("sqrt({a}/10 + t)"),
        ]);
        let (start, horizon) = (dice.start("x", -1.0, 1.0, 1.0), dice.number(0.7, 1.1));
        format!("var x\n clock t\n flow x' = {rate}\n init {start}, t == 0\n horizon {horizon}")
    });
}

/// What a disturbance has added grows at a rate that differs across the set. These fields are
/// monotone, so a run from a corner with a constant disturbance attains each bound.
#[test]
fn amplified_disturbances() {
    Family::of(16).check("amplified_disturbances", |dice| {
        let (d, a) = (dice.pick(&[1e-4, 1e-3, 2e-3]), dice.number(0.3, 1.0));
        let rate = dice.pick(&["p*x", "p^2*x", "p*x/2 + x^2/8", "x^2/4"]);
        let horizon = dice.number(1.0, 2.5);
        format!("var x\n param p\n flow x' = {rate} + [-{d}, {d}]\n init x in [0, 0.5], p in [0, {a}]\n horizon {horizon}")
    });
}

/// Affine fields of up to ten variables, some stiff and some driven.
#[test]
fn affine_fields() {
    Family { judged: 1, ..Family::of(10) }.check("affine_fields", |dice| {
        let (count, input) = (dice.pick(&[2, 3, 6, 10]), dice.pick(&["", " + [-0.1, 0.2]"]));
        let names: Vec<_> = (0..count).map(|index| format!("x{index}")).collect();
        let (mut flows, mut starts) = (Vec::new(), Vec::new());
        for (index, name) in names.iter().enumerate() {
            let decay = if index == 0 { dice.pick(&[1.0, 200.0]) } else { dice.number(0.0, 1.5) };
            let [a, b] = [(); 2].map(|()| format!("{}*{}", dice.signed(0.2, 1.5), dice.pick(&names)));
            let input = if index % 3 == 1 { input } else { "" };
            flows.push(format!("{name}' = -{decay}*{name} + {a} + {b} + {}{input}", dice.signed(0.0, 1.0)));
            starts.push(dice.start(name, -1.0, 1.0, 0.2));
        }
        let [names, flows, starts] = [names, flows, starts].map(|parts| parts.join(", "));
        format!("var {names}\n flow {flows}\n init {starts}\n horizon {}", dice.number(0.5, 2.0))
    });
}
