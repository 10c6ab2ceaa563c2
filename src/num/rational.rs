//! Exact rationals, and the conversions between them and floats.

use super::Interval;
use num_traits::{Signed, ToPrimitive};

/// An exact fraction of unbounded integers.
pub type Rational = num_rational::BigRational;

pub fn integer(n: i64) -> Rational {
    Rational::from_integer(n.into())
}

/// The value of a finite float.
pub fn exact(x: f64) -> Option<Rational> {
    Rational::from_float(x)
}

/// The narrowest interval of floats that contains `value`.
pub fn enclose(value: &Rational) -> Interval {
    if let (true, Some(n)) = (value.is_integer(), value.numer().to_i32()) {
        return Interval::point(n.into());
    }
    // `to_f64` is only a first guess: exact comparisons settle each end.
    let limit = if value.is_negative() { f64::MIN } else { f64::MAX };
    let guess = value.to_f64().filter(|x| x.is_finite()).unwrap_or(limit);
    let (mut lo, mut hi) = (guess, guess);
    while exact(lo).is_some_and(|x| x > *value) {
        (lo, hi) = (lo.next_down(), lo);
    }
    while exact(hi).is_some_and(|x| x < *value) {
        (lo, hi) = (hi, hi.next_up());
    }
    Interval::new(lo, hi)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn enclosures_are_one_float_wide_at_most() {
        assert_eq!(enclose(&(integer(1) / integer(10))), Interval::new(0.1f64.next_down(), 0.1));
        assert_eq!(enclose(&(integer(-3) / integer(4))), Interval::point(-0.75));
        assert_eq!(enclose(&integer(10).pow(400)), Interval::new(f64::MAX, f64::INFINITY));
        assert_eq!(enclose(&integer(10).pow(-400)), Interval::new(0.0, 0f64.next_up()));
    }
}
