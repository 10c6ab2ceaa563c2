//! Paving and monotone bounds, each alone on disturbed hybrid models.

use crate::campaign::Family;
use crate::generate::Dice;
use hybound::Method;

fn alone(method: Method, models: u64) -> Family {
    Family { method: Some(method), judged: 1, ..Family::of(models) }
}

/// Two stores that leak into each other, of which a controller fills the first.
fn plant(dice: &mut Dice) -> String {
    let ([a, b], [w, e]) = (dice.numbers(0.6, 1.4), dice.numbers(0.02, 0.3));
    let link = dice.pick(&[
        "(x - y)",
        "tanh(x - y)",
        "(x - y)*[0.8, 1.2]",
        "(x - y)/(1 + y^2/9)",
        "(atan(x) - atan(y))",
    ]);
    let flow =
        |supply: &str| format!("flow x' = {supply} - {a}*x - {link} + [-{w}, {w}], y' = {link} - {b}*y");
    let (on, off) = (flow("4"), flow("0"));
    let locations = match dice.0.u8(..6) {
        0 => format!(
            "location p {{ {on}; invariant x <= 1.2; when x == 1.2 goto q }}
            location q {{ {off}; invariant x >= 0.8; when x == 0.8 goto p }}"
        ),
        1 => format!(
            "location p {{ {on}; invariant x + y <= 1.6; when x + y >= 1.6 - {e} goto q }}
            location q {{ {off}; when x <= 0.5 urgent do y := y*[0.9, 1] goto p }}"
        ),
        2 => format!(
            "location p {{ {on}; invariant 6 - 2*x - y >= 4; when 6 - 2*x - y == 4 goto q }}
            location q {{ {}; invariant 6 - 2*x - y <= 4; when 6 - 2*x - y == 4 goto p }}",
            flow("6 - 2*x - y")
        ),
        3 => format!(
            "location p {{ {on}; invariant c <= 0.5; when c == 0.5 do c := 0, x := x/2 + [-{e}, {e}] goto p }}"
        ),
        4 => format!(
            "location p {{ {on}; when c == 0.4 urgent goto q }}
            location q {{ {off}; invariant c <= 1; when c >= 1 - {e} do c := 0 goto p }}"
        ),
        _ => format!(
            "location p {{ {}; when c >= 3 goto q }}\nlocation q {{ {off} }}",
            flow(dice.pick(&["2 + sin(2*c)", "2"]))
        ),
    };
    let (x, y) = (dice.start("x", 0.4, 0.5, 0.2), dice.start("y", 0.2, 0.4, 0.2));
    format!(
        "var x, y\nclock c\nautomaton a {{\n{locations}\n}}\ninit {x}, {y}, c == 0\n{}",
        dice.pick(&["", "horizon 6"])
    )
}

/// A flow in the plane with a disturbance, which may keep a sign or read an input.
fn flow(dice: &mut Dice) -> String {
    let ([a, b], w) = (dice.numbers(0.5, 1.2), dice.number(0.01, 0.2));
    let (x, y, horizon) =
        (dice.start("x", 0.5, 1.0, 0.4), dice.start("y", 0.5, 1.0, 0.4), dice.pick(&["", "horizon 5"]));
    match dice.0.u8(..4) {
        0 => format!("var x, y\nflow x' = y, y' = -{a}*x - {b}*y - x^3/5 + [-{w}, {w}]\ninit {x}, {y}\n{horizon}"),
        1 => format!("var x, y\nflow x' = x*({a} - x - y*[1, 1 + {w}]), y' = y*(x/2 - {b})\ninit {x}, {y}\n{horizon}"),
        2 => format!(
            "var x, y, u\nflow x' = u - {a}*x + y/4, y' = {b}*(u*tanh(x) - y), «u' = [-1, 1]|u' in [-inf, inf]»
            invariant -{w} <= u <= 1\ninit {x}, {y}, u == 0\n{horizon}"
        ),
        _ => format!("var x, y\nflow {} + [-{w}, {w}]\ninit {x}, {y}\nhorizon 2", dice.field(&["x", "y"])),
    }
}

#[test]
fn paving_holds_controlled_plants() {
    alone(Method::Paving, 12).check("paved plants", plant);
}

#[test]
fn paving_holds_disturbed_flows() {
    Family { replayed: false, ..alone(Method::Paving, 8) }.check("paved flows", flow);
}

#[test]
fn monotone_bounds_hold_controlled_plants() {
    alone(Method::Monotone, 6)
        .check("monotone plants", |dice| plant(dice).replace("horizon 6", "") + "\nhorizon 1.5");
}

#[test]
fn monotone_bounds_hold_disturbed_flows() {
    Family { replayed: false, ..alone(Method::Monotone, 6) }.check("monotone flows", flow);
}
