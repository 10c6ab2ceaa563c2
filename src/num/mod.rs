//! Numbers. The type says how much a value can be trusted: a [`Rational`] is exact, an
//! [`Interval`] or a [`Ball`] encloses a real number, and a bare `f64` is a bound or a guess.

mod ball;
pub mod boxes;
pub mod decimal;
mod directed;
mod elementary;
mod fraction;
mod interval;
mod rational;
mod sums;
mod work;

pub use ball::{Ball, EPS, power_of_two_below, up};
pub use elementary::Function;
pub use fraction::{Rational, integer};
pub use interval::Interval;
pub use rational::{enclose, exact};
pub use sums::{add_scaled, norm, sum_with};
#[cfg(test)]
pub use work::unwatched;
pub use work::{Meter, SECOND, spend, stoppable};
