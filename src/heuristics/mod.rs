//! Everything that only proposes: steps, degrees, the choice of stepper, splits, merges and widening.
//!
//! The kernel checks or ignores what comes from here, so an error costs time or tightness and never truth.

mod affine;
mod boxes;
mod clusters;
mod collocation;
mod driver;
mod pilot;
mod span;
mod stiff;
mod stiff_guess;
mod symbols;
mod taylor;
mod timing;
mod trend;
mod widening;

pub use clusters::crowds;
pub use driver::FlowDriver;
pub use pilot::{FlightControl, Style, Survey};
pub use taylor::witness_advice;
pub use timing::{FixpointTiming, SMALL_WORK, Score};
pub use widening::Widening;

/// A width below this share of a value's magnitude is taken for rounding.
const ROUNDING: f64 = 1e-9;
/// Keeps a divisor from being zero.
const TINY: f64 = 1e-60;

/// Into how many rectangles to cut a step so that a plot looks smooth, if a variable moves by `moved` in it.
/// Each may be a tenth wider than the set, plus some four pixels of the variable's whole range.
fn slices_for(moved: f64, width: f64, range: f64) -> f64 {
    moved / (0.1 * width + 0.008 * range)
}
