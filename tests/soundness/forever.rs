//! Families of models without a horizon, whose analysis has to end at a fixpoint.

use crate::campaign::Family;
use crate::generate::Dice;
use crate::jumps::handing_over;

fn settling(dice: &mut Dice) -> String {
    let ([a, b], c) = (dice.numbers(0.8, 1.5), dice.signed(0.1, 0.4));
    match dice.0.u8(..4) {
        0 => format!("x' = -{a}*x + y, y' = -x - {b}*y + {c}"),
        1 => format!("x' = y, y' = -{a}*sin(x) - {b}*y"),
        2 => format!("x' = {a} - x^3, y' = x - {b}*y"),
        _ => format!("x' = -2*x + {c}*{}, y' = {a}*tanh(x) - y", dice.term(&["x", "y"], 1)),
    }
}

#[test]
fn equilibria() {
    Family::of(8).check("equilibria", |dice| {
        let noise = dice.pick(&["", "", " + [-0.02, 0.02]"]);
        format!("var x, y\n flow {}{noise}\n init {}", settling(dice), dice.east(0.1))
    });
}

/// A state that lingers by an unstable equilibrium, or creeps, must not be taken for settled.
#[test]
fn slow_departures() {
    Family { tolerance: 1e-9, ..Family::of(6) }.check("slow_departures", |dice| {
        let (a, small) = (dice.number(0.5, 0.8), dice.pick(&[1e-5, 1e-3, 0.02]));
        let field = dice.pick(&[
            format!("x' = {a}*x*(1 - x), y' = -y"),
            format!("x' = {a}*(x - x^3), y' = x^2 - 2*y"),
            format!("x' = {small}*(1 - x), y' = -{a}*y"),
        ]);
        format!(
            "var x, y\n flow {field}\n init x in [{small}, 2*{small}], {}",
            dice.start("y", 0.0, 1.0, 0.1)
        )
    });
}

#[test]
fn limit_cycles() {
    Family::of(3).check("limit_cycles", |dice| {
        let [a, b] = dice.numbers(0.7, 1.3);
        let field = dice.pick(&[
            format!("x' = -{b}*y + x*({a} - x^2 - y^2), y' = {b}*x + y*({a} - x^2 - y^2)"),
            format!("x' = y, y' = {a}*(1 - x^2)*y - x"),
        ]);
        format!("var x, y\n flow {field}\n init {}", dice.east(0.05))
    });
}

fn relay(dice: &mut Dice) -> String {
    let ([a, b], delay) = (dice.numbers(0.6, 1.4), dice.number(0.1, 0.6));
    let (loss, start) =
        (dice.pick(&["x", "x^2/4", "2*atan(x)", "x*[1, 1.05]"]), dice.start("x", 1.5, 2.5, 0.2));
    let earliest = dice.pick(&[1.0, 0.5]);
    format!(
        "var x
        clock z
        automaton heater {{
          location on {{ flow x' = {a}*(4 - {loss}); invariant x <= 3; when x == 3 do z := 0 goto late }}
          location late {{ flow x' = {a}*(4 - {loss}); invariant z <= {delay}; when z >= {earliest}*{delay} goto off }}
          location off {{ flow x' = -{b}*{loss}; when x <= 1 urgent do z := 0 goto on }}
        }}
        init {start}, z == 0"
    )
}

#[test]
fn cycles_with_jumps() {
    Family::of(8).check("cycles_with_jumps", |dice| {
        if dice.0.bool() {
            return relay(dice);
        }
        let ([a, period], start) = (dice.numbers(0.4, 1.0), dice.east(0.1));
        let kick = dice.pick(&["x := x + 0.5", "y := y/2 + [0, 0.1]", "x := cos(y), y := x/2"]);
        format!(
            "var x, y
            clock z
            automaton a {{
              location run {{
                flow x' = y - {a}*x, y' = -0.5*sin(x) - y
                invariant z <= {period}
                when z == {period} do z := 0, {kick} goto run
              }}
            }}
            init {start}, z == 0"
        )
    });
}

#[test]
fn cycles_through_both_engines() {
    Family { mixed: true, ..Family::of(5) }.check("cycles_through_both_engines", handing_over);
}

#[test]
fn zeno() {
    Family { judged: 1, ..Family::of(5) }.check("zeno", |dice| {
        let (k, start) = (dice.number(0.4, 0.8), dice.start("x", 1.0, 2.0, 0.1));
        let (drag, horizon) = (dice.pick(&["", " - 0.1*y"]), dice.pick(&["", "", "horizon 8"]));
        let locations = dice.pick(&[
            format!(
                "location air {{ flow x' = y, y' = -9.81{drag}; invariant x >= 0; when x == 0, y < 0 do y := -{k}*y goto air }}"
            ),
            format!(
                "location left {{ flow x' = {k} - 0.1*x, y' = -1; invariant y >= 0; when y == 0 goto right }}
                location right {{ flow x' = -1, y' = {k}{drag}; invariant x >= 0; when x == 0 goto left }}"
            ),
        ]);
        format!("var x, y\n automaton a {{\n {locations}\n }}\n init {start}, y == 0.5\n {horizon}")
    });
}

#[test]
fn unbounded_clocks() {
    Family { judged: 0, ..Family::of(8) }.check("unbounded_clocks", |dice| {
        let (field, start, late) = (settling(dice), dice.east(0.05), dice.number(5.0, 20.0));
        match dice.0.u8(..4) {
            0 => format!("var x, y\n clock t\n flow {field}\n init {start}, t == 0"),
            1 => format!("var x, y, t\n flow {field}, t' = 1 + x^2\n init {start}, t == 0"),
            2 => format!("clock t\n {}, t == 0", relay(dice)),
            _ => format!(
                "var x, y
                clock t
                automaton a {{
                  location waiting {{ flow {field}; when t >= {late} do x := x + 1 goto kicked }}
                  location kicked {{ flow {field} }}
                }}
                init {start}, t == 0"
            ),
        }
    });
}

#[test]
fn fixed_steps_forever() {
    Family { stepped: true, ..Family::of(5) }.check("fixed_steps_forever", |dice| {
        if dice.0.bool() {
            relay(dice)
        } else {
            format!("var x, y\n flow {}\n init {}", settling(dice), dice.east(0.1))
        }
    });
}
