//! Short numbers near given ones. Exact polyhedra are fast only while their coefficients are short.

use crate::num::{Interval, Rational, exact, integer};
use num_traits::{Signed, Zero};

/// The significant bits that a constant keeps if it is not rational.
const BITS: i32 = 16;

/// The greatest power of two that is at most `x`, kept well inside the range of floats.
pub fn power_of_two(x: f64) -> f64 {
    f64::from_bits(x.clamp(1e-150, 1e150).to_bits() & (0x7ff << 52))
}

/// Contains `x`, and has ends that are multiples of about `step`, or else of 16 bits at most.
pub fn outward(x: Interval, step: f64) -> Interval {
    let end = |value: f64, round: fn(f64) -> f64| {
        let step = if step.is_finite() { step } else { 0.0 };
        let step = power_of_two(step.max(value.abs() * 2f64.powi(-BITS)));
        round(value / step) * step
    };
    // The hull makes it sound whatever the rounding did.
    x.hull(Interval::new(end(x.lo(), f64::floor), end(x.hi(), f64::ceil)))
}

/// The middle and the half-width of a short interval round `x`. `None` if it is unbounded.
pub fn centred(x: Interval) -> Option<(Rational, Rational)> {
    let x = outward(x, x.width() / 64.0);
    let (lo, hi) = (exact(x.lo())?, exact(x.hi())?);
    Some(((&lo + &hi) / integer(2), (hi - lo) / integer(2)))
}

/// The fraction with the least denominator between two numbers, which may come in either order.
pub fn simplest(a: &Rational, b: &Rational) -> Rational {
    let (mut lo, mut hi) = (a.min(b).clone(), a.max(b).clone());
    if hi.is_negative() {
        return -simplest(&-hi, &-lo);
    }
    if !lo.is_positive() {
        return Rational::zero();
    }
    // The continued fractions of the ends agree up to the first whole number between them.
    let mut wholes = Vec::new();
    while lo.ceil() > hi {
        let whole = lo.floor();
        (lo, hi) = ((hi - &whole).recip(), (lo - &whole).recip());
        wholes.push(whole);
    }
    wholes.into_iter().rev().fold(lo.ceil(), |tail, whole| whole + tail.recip())
}

/// The roundest number from `lo` to `hi`: the multiple of the greatest power of two, or a very simple
/// fraction. Round numbers keep the vertices of polyhedra short.
pub fn short(lo: &Rational, hi: &Rational) -> Rational {
    if lo == hi {
        return lo.clone();
    }
    // The step exceeds the width, so a multiple of it in the range is the only one.
    let [above, below] = (hi - lo).bits();
    let mut step = integer(2).pow(above as i32 - below as i32 + 1);
    while (lo / &step).ceil() * &step > *hi {
        step /= integer(2);
    }
    let (round, simple) = ((lo / &step).ceil() * &step, simplest(lo, hi));
    if simple.denom() < round.denom().min(16.into()) { simple } else { round }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_simplest_fraction_agrees_with_trying_each_denominator() {
        let mut rng = fastrand::Rng::with_seed(2);
        for _ in 0..300 {
            let lo = integer(rng.i64(-500..500)) / integer(rng.i64(1..200));
            let hi = &lo + integer(rng.i64(0..4)) / integer(rng.i64(1..200));
            let least = (1..).find(|&q| (&lo * integer(q)).ceil() <= &hi * integer(q)).unwrap();
            let found = simplest(&hi, &lo);
            assert!(lo <= found && found <= hi);
            assert!((&lo..=&hi).contains(&&short(&lo, &hi)));
            assert_eq!(found.denom(), least.into());
        }
    }
}
