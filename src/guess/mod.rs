//! Routines that return only floats. The kernel checks whatever it makes of them, so an error here costs
//! tightness and never truth.

mod frames;
mod modes;
mod normals;
mod simplex;

pub use frames::{Axis, best_frame, orthogonal_axes};
pub use modes::{modal_axes, spectrum};
pub use normals::whitening;
pub use simplex::{Row, solve};
