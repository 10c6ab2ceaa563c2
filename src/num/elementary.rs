//! Elementary functions of intervals, built on the correctly rounded functions of the `pxfm` crate and
//! widened by one float. That crate is plain Rust, so it is compiled for the same processors as the rest.

use super::Interval;
use std::f64::consts::FRAC_PI_2;

/// A function of one argument that models may call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Function {
    Sqrt,
    Exp,
    Log,
    Sin,
    Cos,
    Tan,
    Atan,
    Tanh,
}

impl Function {
    pub const ALL: [Self; 8] =
        [Self::Sqrt, Self::Exp, Self::Log, Self::Sin, Self::Cos, Self::Tan, Self::Atan, Self::Tanh];

    pub fn name(self) -> &'static str {
        match self {
            Self::Sqrt => "sqrt",
            Self::Exp => "exp",
            Self::Log => "log",
            Self::Sin => "sin",
            Self::Cos => "cos",
            Self::Tan => "tan",
            Self::Atan => "atan",
            Self::Tanh => "tanh",
        }
    }

    /// The value rounded to nearest.
    pub fn at(self, x: f64) -> f64 {
        match self {
            Self::Sqrt => x.sqrt(),
            Self::Exp => pxfm::f_exp(x),
            Self::Log => pxfm::f_log(x),
            Self::Sin => pxfm::f_sin(x),
            Self::Cos => pxfm::f_cos(x),
            Self::Tan => pxfm::f_tan(x),
            Self::Atan => pxfm::f_atan(x),
            Self::Tanh => pxfm::f_tanh(x),
        }
    }

    /// Contains the value at every member of `x`. `None` if some member may be outside the domain.
    pub fn over(self, x: Interval) -> Option<Interval> {
        let ends = || self.near(x.lo()).hull(self.near(x.hi()));
        match self {
            Self::Sqrt => x.sqrt(),
            Self::Exp => ends().meet(Interval::NON_NEGATIVE),
            Self::Log => (x.lo() > 0.0).then(ends),
            Self::Atan => Some(ends()),
            Self::Tanh => ends().meet(Interval::UNIT),
            Self::Tan => {
                let turns = quarter_turns(x);
                (!turns[1] && !turns[3]).then(ends)
            }
            Self::Sin | Self::Cos => {
                // Monotone between the quarter turns at which it is 1 and -1.
                let turns = quarter_turns(x);
                let top = usize::from(self == Self::Sin);
                if turns[top] && turns[top + 2] {
                    return Some(Interval::UNIT);
                }
                let ends = ends();
                let lo = if turns[top + 2] { -1.0 } else { ends.lo() };
                let hi = if turns[top] { 1.0 } else { ends.hi() };
                Interval::new(lo, hi).meet(Interval::UNIT)
            }
        }
    }

    /// Contains the value, or the limit, at `x`.
    fn near(self, x: f64) -> Interval {
        let y = self.at(x);
        // The one argument at which each function has a rational value.
        if x == if self == Self::Log { 1.0 } else { 0.0 } {
            Interval::point(y)
        } else {
            Interval::new(y.next_down(), y.next_up())
        }
    }
}

impl Interval {
    /// `exp(exponent log self)`, which extends to a base of zero if the exponent is positive.
    pub(crate) fn pow(self, exponent: Self) -> Option<Self> {
        if self.lo() == 0.0 && exponent.lo() > 0.0 {
            // The power grows with the base.
            let top =
                Self::new(self.hi().clamp(f64::MIN_POSITIVE, f64::MAX), self.hi().max(f64::MIN_POSITIVE));
            return Some(top.pow(exponent)?.hull(Self::ZERO));
        }
        Function::Exp.over(exponent * Function::Log.over(self)?)
    }
}

/// For each `r` in `0..4`, whether `x` may contain a point `(4k + r) pi/2`.
fn quarter_turns(x: Interval) -> [bool; 4] {
    // Each quotient is off by less than 3e-16 of itself.
    let (lo, hi) = (x.lo() / FRAC_PI_2, x.hi() / FRAC_PI_2);
    let (first, last) = ((lo - lo.abs() * 1e-15).ceil(), (hi + hi.abs() * 1e-15).floor());
    if x.mag() > 1e14 || last - first >= 3.0 {
        return [true; 4];
    }
    let mut turns = [false; 4];
    for k in first as i64..=last as i64 {
        turns[k.rem_euclid(4) as usize] = true;
    }
    turns
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The platform's mathematics library, which shares no code with `pxfm`.
    fn reference(function: Function, x: f64) -> f64 {
        let all = [f64::sqrt, f64::exp, f64::ln, f64::sin, f64::cos, f64::tan, f64::atan, f64::tanh];
        all[function as usize](x)
    }

    #[test]
    fn ranges_contain_the_samples_and_little_else() {
        let mut rng = fastrand::Rng::with_seed(3);
        for _ in 0..300 {
            let (lo, width) = (rng.f64() * 30.0 - 15.0, rng.f64().powi(3) * 8.0);
            for function in Function::ALL {
                let Some(range) = function.over(Interval::new(lo, lo + width)) else { continue };
                let samples = (0..=256).map(|i| reference(function, lo + width * f64::from(i) / 256.0));
                let seen = samples.map(Interval::point).reduce(Interval::hull).unwrap();
                assert!((range + Interval::symmetric(seen.mag() * 4e-16)).encloses(seen));
                assert!((seen + Interval::symmetric(1e-3 * (1.0 + seen.mag()))).encloses(range));
            }
        }
    }

    /// Two correctly rounded libraries must agree to the last bit.
    #[test]
    fn values_are_those_of_core_math() {
        use core_math::{atan, cos, exp, log, sin, tan, tanh};
        let peers = [f64::sqrt, exp, log, sin, cos, tan, atan, tanh];
        let mut rng = fastrand::Rng::with_seed(4);
        let special =
            [0.0, f64::MIN_POSITIVE, 5e-324, 1.0, 709.78, 709.79, 745.1, 745.2, f64::MAX, f64::INFINITY];
        for round in 0..200_000 {
            let x = match round % 4 {
                _ if round < 200 => special[round % special.len()],
                0 => f64::from_bits(rng.u64(..)),
                1 => f64::from(rng.u32(..1 << 20)) * FRAC_PI_2,
                2 => 1.0 + (rng.f64() - 0.5) * 0.5f64.powi(rng.i32(0..50)),
                _ => rng.f64() * 2f64.powi(rng.i32(-30..11)),
            } * if rng.bool() { 1.0 } else { -1.0 };
            for (function, peer) in Function::ALL.into_iter().zip(peers) {
                let (ours, theirs) = (function.at(x), peer(x));
                assert!(ours == theirs || ours.is_nan() && theirs.is_nan(), "{function:?}({x:e}) = {ours:e}");
            }
        }
    }

    #[test]
    fn arguments_outside_the_domain_are_refused() {
        assert_eq!(Function::Sqrt.over(Interval::new(-1e-300, 1.0)), None);
        assert_eq!(Function::Log.over(Interval::new(0.0, 1.0)), None);
        assert_eq!(Function::Tan.over(Interval::new(1.5, 1.6)), None);
        assert_eq!(Function::Tan.over(Interval::ENTIRE), None);
        assert_eq!(Function::Sin.over(Interval::ENTIRE), Some(Interval::UNIT));
        assert_eq!(Function::Exp.over(Interval::ENTIRE), Some(Interval::NON_NEGATIVE));
    }
}
