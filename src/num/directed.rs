//! The basic operations, rounded outward.
//!
//! inari supplies them where it compiles. The portable versions round to nearest, recover the sign
//! of the rounding error exactly, and step one float outward only when they have to.

#[cfg(any(target_arch = "aarch64", all(target_feature = "avx", target_feature = "fma")))]
pub(super) use hardware::{add, div, mul, sqrt};
#[cfg(not(any(target_arch = "aarch64", all(target_feature = "avx", target_feature = "fma"))))]
pub(super) use portable::{add, div, mul, sqrt};

/// The ends of a non-empty interval.
type Ends = (f64, f64);

#[cfg(any(target_arch = "aarch64", all(target_feature = "avx", target_feature = "fma")))]
mod hardware {
    use super::Ends;
    use inari::Interval;

    fn lift(ends: Ends) -> Interval {
        Interval::try_from(ends).unwrap_or(Interval::ENTIRE)
    }

    fn ends(x: Interval) -> Ends {
        (x.inf(), x.sup())
    }

    pub fn add(a: Ends, b: Ends) -> Ends {
        ends(lift(a) + lift(b))
    }

    pub fn mul(a: Ends, b: Ends) -> Ends {
        ends(lift(a) * lift(b))
    }

    pub fn div(a: Ends, b: Ends) -> Ends {
        ends(lift(a) / lift(b))
    }

    pub fn sqrt(a: Ends) -> Ends {
        ends(lift(a).sqrt())
    }

    #[test]
    fn portable_versions_agree_with_inari() {
        use super::portable;
        let mut rng = fastrand::Rng::with_seed(1);
        let mut ends = || {
            let mut number = || match rng.u8(..10) {
                0 => 0.0,
                1 => f64::from(rng.i8(..)),
                _ => (rng.f64() - 0.5) * 2f64.powi(rng.i32(-200..200)),
            };
            let (a, b) = (number(), number());
            match rng.u8(..12) {
                0 => (a, f64::INFINITY),
                1 => (f64::NEG_INFINITY, a),
                _ => (a.min(b), a.max(b)),
            }
        };
        for _ in 0..20_000 {
            let (a, b) = (ends(), ends());
            assert_eq!(portable::add(a, b), add(a, b), "{a:?} + {b:?}");
            assert_eq!(portable::mul(a, b), mul(a, b), "{a:?} * {b:?}");
            if b.0 > 0.0 {
                assert_eq!(portable::div(a, b), div(a, b), "{a:?} / {b:?}");
                assert_eq!(portable::sqrt(b), sqrt(b), "sqrt {b:?}");
            }
        }
    }
}

#[cfg(any(test, not(any(target_arch = "aarch64", all(target_feature = "avx", target_feature = "fma")))))]
mod portable {
    use super::Ends;

    /// Below this size the residual of a product may underflow, and its sign is lost.
    const SMALL: f64 = 1e-290;

    /// Encloses `nearest + error`, of which only the sign of `error` is known (NaN: not even that).
    fn around(nearest: f64, error: f64) -> Ends {
        let known = error.is_finite();
        let lo = if known && error >= 0.0 { nearest } else { nearest.next_down() };
        let hi = if known && error <= 0.0 { nearest } else { nearest.next_up() };
        (lo, hi)
    }

    fn sum(a: f64, b: f64) -> Ends {
        let s = a + b;
        if a.is_infinite() || b.is_infinite() {
            return (s, s);
        }
        // Knuth's two-sum: a + b = s + error exactly.
        let t = s - a;
        around(s, (a - (s - t)) + (b - t))
    }

    fn product(a: f64, b: f64) -> Ends {
        let p = a * b;
        if a == 0.0 || b == 0.0 {
            (0.0, 0.0)
        } else if a.is_infinite() || b.is_infinite() {
            (p, p)
        } else {
            around(p, if p.abs() < SMALL { f64::NAN } else { a.mul_add(b, -p) })
        }
    }

    /// `b` is positive, and at most one operand is infinite.
    fn quotient(a: f64, b: f64) -> Ends {
        let q = a / b;
        if a == 0.0 || a.is_infinite() || b.is_infinite() {
            (q, q)
        } else {
            around(q, if a.abs() < SMALL { f64::NAN } else { (-q).mul_add(b, a) })
        }
    }

    fn root(a: f64) -> Ends {
        let r = a.sqrt();
        if a == 0.0 || a.is_infinite() {
            (r, r)
        } else {
            around(r, if a < SMALL { f64::NAN } else { (-r).mul_add(r, a) })
        }
    }

    pub fn add(a: Ends, b: Ends) -> Ends {
        (sum(a.0, b.0).0, sum(a.1, b.1).1)
    }

    pub fn mul(a: Ends, b: Ends) -> Ends {
        [product(a.0, b.1), product(a.1, b.0), product(a.1, b.1)]
            .into_iter()
            .fold(product(a.0, b.0), |x, y| (x.0.min(y.0), x.1.max(y.1)))
    }

    /// The divisor is positive.
    pub fn div(a: Ends, b: Ends) -> Ends {
        (
            quotient(a.0, if a.0 >= 0.0 { b.1 } else { b.0 }).0,
            quotient(a.1, if a.1 <= 0.0 { b.1 } else { b.0 }).1,
        )
    }

    /// The operand is not negative.
    pub fn sqrt(a: Ends) -> Ends {
        (root(a.0).0, root(a.1).1)
    }
}
