//! Sets of states, and what jumps do to them.

mod condition;
mod constraint;
mod eliminate;
mod intersect;
mod noise;
mod parallelotope;
mod set;

pub use condition::{Condition, include, narrow_any};
pub use constraint::Constraint;
pub use parallelotope::Parallelotope;
pub use set::Set;
