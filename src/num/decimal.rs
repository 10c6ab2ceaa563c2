//! Decimals that are outside the bound that they stand for. The shortest decimal that reads back as
//! a float is not enough: it may lie on either side of that float.

use super::{Interval, Rational, exact, integer};
use num_bigint::BigInt;
use num_traits::{Signed, Zero};

/// A decimal with at most this many digits is the shortest one that reads back as its float.
const SAFE_DIGITS: f64 = 1e15;

/// Floats whose shortest decimals enclose `x`. An end with no finite bound is `None`.
pub fn widened(x: Interval) -> [Option<f64>; 2] {
    // The shortest decimal of the next float lies within half a gap of it, and so still beyond the end.
    let end = |x: f64, next: f64| Some(if is_short(x) { x } else { next }).filter(|x| x.is_finite());
    [end(x.lo(), x.lo().next_down()), end(x.hi(), x.hi().next_up())]
}

/// Whether the shortest decimal of `x` is exactly `x`.
fn is_short(x: f64) -> bool {
    // If x 2^k is whole, then x is the whole number x 10^k, shifted by k decimal places.
    let places = (0..22).find(|&k| (x * f64::from(1 << k)).fract() == 0.0);
    places.is_some_and(|k| x.abs() * 10f64.powi(k) < SAFE_DIGITS)
}

/// The ends of `x`, rounded outward to `digits` significant digits.
pub fn outward(x: Interval, digits: u32) -> [String; 2] {
    outward_ends([x.lo(), x.hi()], digits)
}

/// The first float rounded down, and the second up.
pub fn outward_ends([lo, hi]: [f64; 2], digits: u32) -> [String; 2] {
    [rounded(lo, digits, Rational::floor), rounded(hi, digits, Rational::ceil)]
}

fn rounded(x: f64, digits: u32, round: fn(&Rational) -> Rational) -> String {
    let Some(value) = exact(x).filter(|value| !value.is_zero()) else { return x.to_string() };
    // The exponent sets only the precision: rounding at any place keeps to the same side.
    let exponent = x.abs().log10().floor() as i32 + 1 - digits as i32;
    spell(&round(&(value / integer(10).pow(exponent))).to_integer(), exponent)
}

/// The decimal with `digits` significant digits, at most 18, that is nearest to a finite float.
pub fn nearest(x: f64, digits: usize) -> Option<Rational> {
    let text = format!("{x:.*e}", digits - 1);
    let (mantissa, exponent) = text.split_once('e')?;
    let scale = integer(10).pow(exponent.parse::<i32>().ok()? + 1 - digits as i32);
    Some(integer(mantissa.replace('.', "").parse().ok()?) * scale)
}

/// An exact spelling: a decimal if there is a short one, and otherwise a fraction.
pub fn rational(value: &Rational) -> String {
    let places = value.denom().bits().min(1000) as i32;
    let scaled = value * integer(10).pow(places);
    let fraction = value.to_string();
    let decimal = scaled.is_integer().then(|| spell(&scaled.to_integer(), -places));
    decimal.filter(|decimal| decimal.len() <= fraction.len() + 4).unwrap_or(fraction)
}

/// `mantissa` times ten to the `exponent`.
fn spell(mantissa: &BigInt, exponent: i32) -> String {
    if mantissa.is_zero() {
        return "0".into();
    }
    let (sign, all) = (if mantissa.is_negative() { "-" } else { "" }, mantissa.magnitude().to_string());
    let (digits, point) = (all.trim_end_matches('0'), all.len() as i32 + exponent);
    let zeros = |count: i32| "0".repeat(count as usize);
    let body = match point - digits.len() as i32 {
        _ if !(-4..=10).contains(&point) => {
            format!("{}e{}", format!("{}.{}", &digits[..1], &digits[1..]).trim_end_matches('.'), point - 1)
        }
        _ if point <= 0 => format!("0.{}{digits}", zeros(-point)),
        missing @ 0.. => format!("{digits}{}", zeros(missing)),
        _ => format!("{}.{}", &digits[..point as usize], &digits[point as usize..]),
    };
    format!("{sign}{body}")
}

/// Five digits, for a message that points somewhere and bounds nothing.
pub fn brief(x: f64) -> String {
    let x: f64 = format!("{x:.4e}").parse().unwrap_or(x);
    if x == 0.0 || (1e-4..1e7).contains(&x.abs()) { format!("{x}") } else { format!("{x:e}") }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn value(decimal: &str) -> Rational {
        let (mantissa, exponent) = decimal.split_once('e').unwrap_or((decimal, "0"));
        let places = mantissa.split_once('.').map_or(0, |(_, fraction)| fraction.len() as i32);
        let digits: BigInt = mantissa.replace('.', "").parse().unwrap();
        Rational::from_integer(digits) * integer(10).pow(exponent.parse::<i32>().unwrap() - places)
    }

    #[test]
    fn printed_ends_enclose_the_float_as_exact_decimals() {
        let mut rng = fastrand::Rng::with_seed(5);
        for round in 0..3000 {
            let x = match round % 4 {
                0 => f64::from_bits(rng.u64(..)),
                1 => f64::from(rng.i32(-9999..9999)) / 1000.0,
                2 => rng.i64(-1 << 53..1 << 53) as f64 / 2f64.powi(rng.i32(-8..30)),
                _ => f64::from(rng.i32(..)) / 2f64.powi(rng.i32(0..24)),
            };
            let Some(truth) = exact(x) else { continue };
            let json = widened(Interval::point(x)).map(|end| serde_json::to_string(&end.unwrap()).unwrap());
            for [lo, hi] in [json, outward(Interval::point(x), 7)] {
                let (lo, hi) = (value(&lo), value(&hi));
                assert!(lo <= truth && truth <= hi, "{x:e}");
                assert!((hi - lo) * integer(100_000) <= truth.abs(), "{x:e}");
            }
        }
    }

    #[test]
    fn exact_values_print_as_themselves() {
        assert_eq!(widened(Interval::new(-0.375, 3.0)), [Some(-0.375), Some(3.0)]);
        assert_eq!(widened(Interval::new(f64::MIN, f64::INFINITY)), [None, None]);
        assert_eq!(outward(Interval::new(0.0, f64::INFINITY), 7), ["0", "inf"]);
        assert_eq!(outward(Interval::new(-2500.0, 0.99999999), 7), ["-2500", "1"]);
        assert_eq!(outward(Interval::new(1.23456e-9, 0.00123456), 3), ["1.23e-9", "0.00124"]);
        let fraction = |a, b| rational(&(integer(a) / integer(b)));
        assert_eq!([fraction(184, 9), fraction(-79, 10), fraction(0, 1)], ["184/9", "-7.9", "0"]);
    }
}
