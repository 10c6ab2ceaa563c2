//! Midpoint-radius numbers, and the rounding bound that every inner loop relies on.
//!
//! Inner loops round to nearest and never switch the rounding mode. With `u = 2^-53`, a sum of `k`
//! products, in any order and with or without fused multiply-adds, is off by at most
//! `k u / (1 - k u)` times the sum of the products' magnitudes, plus `k 2^-1074` for underflow
//! (Higham, *Accuracy and Stability of Numerical Algorithms*, section 3.1). For `k < 2^26` that is
//! less than `k * EPS * magnitudes + TINY`. Radii are sums of products of non-negative floats, and
//! [`up`] covers their own rounding.

use super::Interval;
use std::ops::{Add, Mul, Neg, Sub};

/// The unit roundoff `2^-53`, with a little to spare.
pub const EPS: f64 = 1.111e-16;

/// Far above all the underflow of one operation, and far enough above the subnormal numbers that
/// products of radii stay fast.
pub const TINY: f64 = 1e-100;

/// An upper bound on a non-negative quantity that was computed as `x` by sums and products of
/// non-negative floats, with fewer than `2^20` roundings along any path: `(1 + u)^(2^20) < 1 + 2e-10`.
#[inline(always)]
pub fn up(x: f64) -> f64 {
    x * (1.0 + 2e-10) + TINY
}

/// The greatest power of two that is at most the magnitude of a normal float.
pub fn power_of_two_below(x: f64) -> f64 {
    f64::from_bits(x.to_bits() & (0x7ff << 52))
}

/// The reals within `rad` of `mid`. After an overflow a field is infinite or NaN, and the ball
/// converts to the whole line.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Ball {
    pub mid: f64,
    pub rad: f64,
}

impl Ball {
    pub const ZERO: Self = Self::exact(0.0);
    pub const ONE: Self = Self::exact(1.0);

    pub const fn exact(mid: f64) -> Self {
        Self { mid, rad: 0.0 }
    }

    /// Contains the real number that one rounding turned into `mid`.
    pub fn rounded(mid: f64) -> Self {
        Self { mid, rad: up(mid.abs() * EPS) }
    }

    /// The largest absolute value, short of one rounding that the caller's [`up`] covers.
    #[inline(always)]
    pub fn mag(self) -> f64 {
        self.mid.abs() + self.rad
    }

    /// Contains the sum of the products of the pairs.
    #[inline(always)]
    pub fn dot(pairs: impl Iterator<Item = (Self, Self)>) -> Self {
        let (mut mid, mut size, mut rad, mut count) = (0.0, 0.0, 0.0, 0.0);
        for (a, b) in pairs {
            let product = a.mid * b.mid;
            mid += product;
            size += product.abs();
            // |ab - a.mid b.mid| <= |a.mid| b.rad + a.rad |b|
            rad += a.mid.abs() * b.rad + a.rad * b.mag();
            count += EPS;
        }
        Self { mid, rad: up(rad + count * size) }
    }
}

impl From<Interval> for Ball {
    #[inline]
    fn from(x: Interval) -> Self {
        let mid = x.mid();
        let rad = (x.hi() - mid).max(mid - x.lo());
        // A difference of floats is zero only if it is exactly zero.
        Self { mid, rad: if rad == 0.0 { 0.0 } else { rad.next_up() } }
    }
}

impl From<Ball> for Interval {
    #[inline]
    fn from(x: Ball) -> Self {
        if x.rad == 0.0 {
            Self::point(x.mid)
        } else {
            Self::new((x.mid - x.rad).next_down(), (x.mid + x.rad).next_up())
        }
    }
}

impl Neg for Ball {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self { mid: -self.mid, rad: self.rad }
    }
}

impl Add for Ball {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let mid = self.mid + other.mid;
        Self { mid, rad: up(self.rad + other.rad + mid.abs() * EPS) }
    }
}

impl Sub for Ball {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Ball {
    type Output = Self;
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self::dot(std::iter::once((self, other)))
    }
}
