//! Random pieces of model text.

use fastrand::Rng;

pub struct Dice(pub Rng);

impl Dice {
    /// A short decimal, which is seldom a double.
    pub fn number(&mut self, lo: f64, hi: f64) -> f64 {
        ((lo + (hi - lo) * self.0.f64()) * 1000.0).round() / 1000.0
    }

    pub fn numbers<const N: usize>(&mut self, lo: f64, hi: f64) -> [f64; N] {
        std::array::from_fn(|_| self.number(lo, hi))
    }

    /// A number of either sign with a magnitude in the range.
    pub fn signed(&mut self, lo: f64, hi: f64) -> f64 {
        self.number(lo, hi) * self.pick(&[-1.0, 1.0])
    }

    pub fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        self.0.choice(options).unwrap().clone()
    }

    /// A start for a variable, with its centre between `lo` and `hi` and a radius up to `radius`.
    pub fn start(&mut self, name: &str, lo: f64, hi: f64, radius: f64) -> String {
        let (centre, radius) = (self.number(lo, hi), radius * self.pick(&[0.0, 0.01, 0.5, 1.0, 1.0]));
        if radius == 0.0 {
            format!("{name} == {centre}")
        } else {
            format!("{name} in [{:.12}, {:.12}]", centre - radius, centre + radius)
        }
    }

    /// A function of the variables that is defined everywhere and grows at most linearly.
    pub fn term(&mut self, variables: &[&str], depth: u32) -> String {
        if depth == 0 {
            let name = self.pick(variables);
            return match self.0.u8(..3) {
                0 => format!("({}*{name} + {})", self.signed(0.5, 1.5), self.signed(0.0, 1.0)),
                _ => name.into(),
            };
        }
        let depths = [depth - 1, self.0.u32(..depth)];
        let [a, b] = depths.map(|depth| self.term(variables, depth));
        let c = self.number(1.2, 2.5);
        match self.0.u8(..16) {
            0 => format!("sin({a})"),
            1 => format!("cos({a})"),
            2 => format!("atan({a})"),
            3 => format!("tanh({a})"),
            4 => format!("tan(0.9*sin({a}))"),
            5 => format!("exp(-({a})^2)"),
            6 => format!("log({c} + ({a})^2)"),
            7 => format!("sqrt({c} + ({a})^2)"),
            8 => format!("({a}/({c} + ({b})^2))"),
            9 => format!("({a}*cos({b}))"),
            10 => format!("({c} + sin({a}))^{}", self.pick(&["1.5", "(1/3)", "(-0.5)", "0.7"])),
            11 => format!("(1 + ({a})^2)^{}", self.pick(&["(-1)", "(-2)", "(-1.5)"])),
            12 => format!("{c}^cos({a})"),
            13 => format!("({c} + cos({a}))^tanh({b})"),
            14 => format!("sin(pi*{a}/4)^{}", self.0.u8(2..=5)),
            _ => format!("({a} - {b})"),
        }
    }

    /// A damped field with random couplings, whose solutions exist for all time.
    pub fn field(&mut self, variables: &[&str]) -> String {
        let equation = |(index, name): (usize, &&str)| {
            let next = variables[(index + 1) % variables.len()];
            let turn = self.number(0.0, 1.5) * if index == 0 { -1.0 } else { 1.0 };
            let (damping, weight, depth) = (self.number(0.1, 1.0), self.signed(0.2, 1.0), self.0.u32(1..=2));
            format!("{name}' = {turn}*{next} - {damping}*{name} + {weight}*{}", self.term(variables, depth))
        };
        variables.iter().enumerate().map(equation).collect::<Vec<_>>().join(", ")
    }

    /// A field that turns `(x, y)` anticlockwise about the origin, at about one radian a time unit.
    pub fn rotation(&mut self) -> String {
        let ([a, b], c) = (self.numbers(0.8, 1.3), self.signed(0.0, 0.1));
        match self.0.u8(..5) {
            0 => format!("x' = -{a}*y + {c}*x, y' = {b}*x"),
            1 => format!("x' = -{a}*y, y' = {b}*sin(x) - 0.05*y"),
            2 => format!("x' = -{a}*y, y' = x + 0.3*(1 - x^2)*y"),
            3 => format!("x' = -y + 0.3*x*({a} - x^2 - y^2), y' = {b}*x"),
            _ => format!("x' = -{a}*y, y' = {b}*x + {c}*{}", self.term(&["x", "y"], 1)),
        }
    }

    /// A start from which a rotation goes round at a radius near one.
    pub fn east(&mut self, radius: f64) -> String {
        format!("{}, {}", self.start("x", 0.9, 1.1, radius), self.start("y", -0.2, 0.2, radius))
    }

    /// A function that is negative in the east and positive on some other part of the unit circle.
    pub fn surface(&mut self) -> String {
        let [a, b] = self.numbers(0.2, 0.6);
        match self.0.u8(..8) {
            0 => format!("y - {a} - 0.2"),
            1 => format!("-x - {a}"),
            2 => format!("{b}*y - x - {a}"),
            3 => format!("{a} - x^2 - (y - 1)^2"),
            4 => format!("y - 0.3 - {a}*x^2"),
            5 => format!("-x*y - 0.3 - {a}*x"),
            6 => format!("sin(y) - {a}*exp(x)"),
            _ => format!("y^2 - {a} - 0.1*x^3"),
        }
    }
}
