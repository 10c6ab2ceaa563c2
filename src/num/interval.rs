//! Closed, non-empty intervals. Each operation contains its exact result on every choice of reals
//! from the operands.

use super::directed;
use std::ops::{Add, Mul, Neg, Sub};

/// The reals from `lo` to `hi`. An infinite end means that there is no bound on that side.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    lo: f64,
    hi: f64,
}

impl Interval {
    pub(crate) const ZERO: Self = Self { lo: 0.0, hi: 0.0 };
    pub(crate) const ONE: Self = Self { lo: 1.0, hi: 1.0 };
    pub(crate) const UNIT: Self = Self { lo: -1.0, hi: 1.0 };
    pub(crate) const ENTIRE: Self = Self { lo: f64::NEG_INFINITY, hi: f64::INFINITY };
    pub(crate) const NON_NEGATIVE: Self = Self { lo: 0.0, hi: f64::INFINITY };
    pub(crate) const PI: Self = Self { lo: std::f64::consts::PI, hi: std::f64::consts::PI.next_up() };

    /// Ends that describe no interval (a NaN, an overflow, the wrong order) give the whole line,
    /// so that a failed computation can never shrink a set.
    pub(crate) fn new(lo: f64, hi: f64) -> Self {
        if lo <= hi && lo < f64::INFINITY && hi > f64::NEG_INFINITY {
            // Adding zero turns -0 into 0.
            Self { lo: lo + 0.0, hi: hi + 0.0 }
        } else {
            Self::ENTIRE
        }
    }

    pub(crate) fn point(x: f64) -> Self {
        Self::new(x, x)
    }

    /// `[-radius, radius]`.
    pub(crate) fn symmetric(radius: f64) -> Self {
        Self::new(-radius, radius)
    }

    /// The lower bound, or negative infinity.
    pub fn lo(self) -> f64 {
        self.lo
    }

    /// The upper bound, or infinity.
    pub fn hi(self) -> f64 {
        self.hi
    }

    /// Whether `x` lies in the interval.
    pub fn contains(self, x: f64) -> bool {
        self.lo <= x && x <= self.hi
    }

    pub(crate) fn encloses(self, other: Self) -> bool {
        self.lo <= other.lo && other.hi <= self.hi
    }

    pub(crate) fn is_bounded(self) -> bool {
        self.lo.is_finite() && self.hi.is_finite()
    }

    /// A finite member, near the middle if there is one.
    pub(crate) fn mid(self) -> f64 {
        match (self.lo.is_finite(), self.hi.is_finite()) {
            (true, true) => (0.5 * self.lo + 0.5 * self.hi).clamp(self.lo, self.hi),
            (true, false) => self.lo,
            (false, true) => self.hi,
            (false, false) => 0.0,
        }
    }

    /// The width, rounded to nearest: for heuristics.
    pub(crate) fn width(self) -> f64 {
        self.hi - self.lo
    }

    /// The largest absolute value.
    pub(crate) fn mag(self) -> f64 {
        self.lo.abs().max(self.hi.abs())
    }

    /// The smallest absolute value.
    pub(crate) fn mig(self) -> f64 {
        self.lo.max(-self.hi).max(0.0)
    }

    /// The upper bound (`sign` 1), or the upper bound of the negatives (`sign` -1).
    pub(crate) fn top(self, sign: f64) -> f64 {
        if sign > 0.0 { self.hi } else { -self.lo }
    }

    pub(crate) fn hull(self, other: Self) -> Self {
        Self { lo: self.lo.min(other.lo), hi: self.hi.max(other.hi) }
    }

    /// The intersection, if there is one.
    pub(crate) fn meet(self, other: Self) -> Option<Self> {
        let (lo, hi) = (self.lo.max(other.lo), self.hi.min(other.hi));
        (lo <= hi).then_some(Self { lo, hi })
    }

    /// The quotient, unless the divisor contains zero.
    pub(crate) fn checked_div(self, divisor: Self) -> Option<Self> {
        if divisor.lo > 0.0 {
            Some(Self::from_ends(directed::div(self.ends(), divisor.ends())))
        } else if divisor.hi < 0.0 {
            (-self).checked_div(-divisor)
        } else {
            None
        }
    }

    /// The square root, unless some member is negative.
    pub(crate) fn sqrt(self) -> Option<Self> {
        (self.lo >= 0.0).then(|| Self::from_ends(directed::sqrt(self.ends())))
    }

    /// `{x^n}`, which is narrower than a product of independent factors.
    pub(crate) fn powi(self, n: u32) -> Self {
        let power = |x: f64| {
            if x.is_infinite() {
                return if x > 0.0 { Self::new(f64::MAX, x) } else { Self::new(x, f64::MIN) };
            }
            let (mut result, mut base, mut n) = (Self::ONE, Self::point(x), n);
            while n > 0 {
                if n % 2 == 1 {
                    result = result * base;
                }
                n /= 2;
                if n > 0 {
                    base = base * base;
                }
            }
            result
        };
        match n {
            0 => Self::ONE,
            1 => self,
            _ if n % 2 == 1 => Self::new(power(self.lo).lo, power(self.hi).hi),
            _ => Self::new(power(self.mig()).lo.max(0.0), power(self.mag()).hi),
        }
    }

    fn ends(self) -> (f64, f64) {
        (self.lo, self.hi)
    }

    fn from_ends((lo, hi): (f64, f64)) -> Self {
        Self::new(lo, hi)
    }
}

impl Neg for Interval {
    type Output = Self;
    fn neg(self) -> Self {
        Self::new(-self.hi, -self.lo)
    }
}

impl Add for Interval {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self::from_ends(directed::add(self.ends(), other.ends()))
    }
}

impl Sub for Interval {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Interval {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        Self::from_ends(directed::mul(self.ends(), other.ends()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::num::{Ball, Rational, exact};

    fn holds(x: Interval, value: &Rational) -> bool {
        exact(x.lo).is_none_or(|lo| lo <= *value) && exact(x.hi).is_none_or(|hi| *value <= hi)
    }

    #[test]
    fn arithmetic_contains_the_exact_rational_result() {
        let mut rng = fastrand::Rng::with_seed(2);
        for round in 0..1500 {
            let spread = if round % 10 == 0 { 1000 } else { 8 };
            let mut draw = || {
                let mut number = || (rng.f64() - 0.5) * 2f64.powi(rng.i32(-spread..spread));
                let (a, b) = (number(), number());
                let x =
                    if rng.bool() { Interval::point(a) } else { Interval::point(a).hull(Interval::point(b)) };
                (x, exact(a).unwrap())
            };
            let ((x, p), (y, q)) = (draw(), draw());
            assert!(holds(x + y, &(&p + &q)));
            assert!(holds(x - y, &(&p - &q)));
            assert!(holds(x * y, &(&p * &q)));
            assert!(holds(x.powi(2), &p.pow(2)) && holds(x.powi(5), &p.pow(5)));
            assert!(x.checked_div(y).map_or(y.contains(0.0), |z| holds(z, &(&p / &q))));
            let (a, b) = (Ball::from(x), Ball::from(y));
            assert!(holds((a + b).into(), &(&p + &q)));
            assert!(holds((a * b).into(), &(&p * &q)));
        }
    }

    #[test]
    fn exact_results_stay_exact_and_failures_widen() {
        assert_eq!(Interval::point(3.0) - Interval::point(3.0), Interval::ZERO);
        assert_eq!(Interval::ZERO * Interval::ENTIRE, Interval::ZERO);
        assert_eq!(Interval::point(f64::NAN), Interval::ENTIRE);
        assert_eq!(Interval::new(-2.0, 3.0).powi(2), Interval::new(0.0, 9.0));
        assert_eq!(Interval::ENTIRE.powi(2), Interval::NON_NEGATIVE);
    }
}
