//! The steppers.

pub mod affine;
pub mod boxes;
pub mod stiff;
pub mod taylor;
