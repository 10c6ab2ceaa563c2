//! Sets of states, conditions on them, their intersections and their hulls.

mod adapt;
mod condition;
mod constraint;
mod eliminate;
mod intersect;
mod noise;
mod parallelotope;
mod set;
mod time_model;

pub use adapt::Adaptation;
pub use condition::{Condition, include, narrow_any};
pub use constraint::Constraint;
pub use parallelotope::Parallelotope;
pub use set::Set;
pub use time_model::{TimeModel, shift_weights};
