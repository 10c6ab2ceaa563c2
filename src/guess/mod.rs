//! Routines that return only floats. The kernel checks whatever it makes of them, so an error here costs
//! tightness and never truth.

mod simplex;

pub use simplex::{Row, solve};
